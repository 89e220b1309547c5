"""The land of a map, from the coastline that installs with xulam."""

import numpy as np
import shapely

from xulam._cells.land.gshhg import LARGE_LAKE, Resolution, land_polygons
from xulam._cells.land.shores import typical_area
from xulam._messages import warn
from xulam._plot.outlines import Geometries
from xulam._units import KILOMETRES_PER_DEGREE

# Each resolution serves maps that are at least this many degrees across.
_NARROWEST: dict[Resolution, float] = {"crude": 200.0, "low": 20.0, "intermediate": 0.0}
_NARROWEST_TO_COVER = 0.5
_MOST_HIDDEN = 0.9
_FINEST_DETAIL = 3000


def land_near(bounds: np.ndarray, cells: Geometries, margin: float) -> Geometries:
    """The land within `margin` times its width of a box, in as much detail as its map shows.

    Every lake that ``land=True`` would keep for these cells is water.
    """
    span = (bounds[2:] - bounds[:2]).max()
    resolution = next(name for name, narrowest in _NARROWEST.items() if span >= narrowest)
    smallest_lake = min(LARGE_LAKE, typical_area(cells), (span * KILOMETRES_PER_DEGREE / 30) ** 2)
    try:
        land = land_polygons(resolution, smallest_lake)
    except ImportError as error:
        warn(f"The map is drawn without land. {error}")
        return np.empty(0, object)
    near = [
        shapely.box(*(bounds + margin * span * np.array([-1, -1, 1, 1]) + [turn, 0, turn, 0]))
        for turn in (-720, -360, 0, 360, 720)
    ]
    land = land[np.unique(shapely.STRtree(land).query(near)[1])]
    # Detail that no page can show would only make a PDF large.
    land = shapely.simplify(land, span / _FINEST_DETAIL, preserve_topology=False)
    return land[~shapely.is_empty(land)]


def may_cover(land: Geometries, centres: np.ndarray, span: float) -> bool:
    """Whether land may be painted over the cells.

    It may not if the coastline is too coarse for the map, or if it would hide nearly all the cells.
    """
    if span < _NARROWEST_TO_COVER or not len(centres):
        return False
    lon, lat = centres[:: len(centres) // 500 + 1].T
    places = shapely.STRtree(shapely.points((lon + 180) % 360 - 180, lat))
    return len(np.unique(places.query(land, "contains")[1])) <= _MOST_HIDDEN * len(lon)
