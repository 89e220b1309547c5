"""Short ways to make coverings and results, and slow ways to check them."""

import dask.array as da
import numpy as np
import shapely
import xarray as xr

from xulam._cells.coordinates import cell_coords
from xulam._cells.options.building import build_covering
from xulam._cells.options.land import LandRule
from xulam._cells.survey.passes import Positions
from xulam._regions.cells import Cells
from xulam._regions.footprints import CellRegion

GRIDS = ["squares", "hexagons", "triangles"]
GLOBE = {"lon": (-180, 180), "lat": (-90, 90)}


def positions(x=(0.0,), y=(0.0,), geographic=True, chunks=-1, where=None):
    x, y, where = (v if v is None else da.from_array(np.asarray(v), chunks) for v in (x, y, where))
    return Positions(x, y, geographic, where)


def cover(kind, x=(0.0,), y=(0.0,), geographic=True, chunks=-1, **options):
    return build_covering(kind, positions(x, y, geographic, chunks), **options)


def result(covering):
    return xr.Dataset({"value": ("cell", np.arange(covering.n_cells, dtype=float))}, cell_coords(covering))


def scatter(bounds, n, seed=0):
    return np.random.default_rng(seed).uniform(bounds[:2], bounds[2:], (n, 2)).T.copy()


def on_globe(n, seed=0, south=-90):
    lon, height = scatter((-180, np.sin(np.radians(south)), 180, 1), n, seed)
    return lon, np.degrees(np.arcsin(height))


def distance_to_cell(covering, x, y):
    """From each position to the polygon of the cell that it was given."""
    labels = covering.locate(x, y)
    assert (labels >= 0).all()
    turns = (-360, 0, 360) if covering.geographic else (0,)
    return np.min(
        [shapely.distance(covering.polygons[labels], shapely.points(x + k, y)) for k in turns], axis=0
    )


def assert_tiles(covering, outline, rel=1e-7):
    """The polygons are valid, and cover the outline once."""
    polygons = covering.polygons
    assert len(polygons) == covering.n_cells
    assert shapely.is_valid(polygons).all()
    assert {polygon.geom_type for polygon in polygons} <= {"Polygon", "MultiPolygon"}
    assert abs(shapely.area(polygons).sum() - outline.area) <= rel * outline.area
    assert shapely.union_all(polygons).symmetric_difference(outline).area <= rel * outline.area


def separations(x, y, centres, metric="plane"):
    """From every position to every centre; on the sphere, the haversine."""
    dx, dy = x[:, None] - centres[:, 0], y[:, None] - centres[:, 1]
    if metric == "plane":
        return np.hypot(dx, dy)
    parallels = np.cos(np.radians(y))[:, None] * np.cos(np.radians(centres[:, 1]))
    return np.sqrt(np.sin(np.radians(dy) / 2) ** 2 + parallels * np.sin(np.radians(dx) / 2) ** 2)


def assert_nearest(covering, x, y, metric="plane", slack=0.0):
    apart = separations(x, y, covering.centres, metric)
    labels = covering.locate(x, y)
    assert (labels >= 0).all()
    assert (apart[np.arange(len(x)), labels] <= apart.min(axis=1) * (1 + 1e-12) + slack).all()


def region_mask(obj, region, name):
    return CellRegion(Cells(obj), region, name).mask


def with_land(covering, land):
    return LandRule.of(land, covering.geographic)(covering)
