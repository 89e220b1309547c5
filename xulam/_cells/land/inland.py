"""Judge from a sample of the positions whether the tracks are at sea, and whether they end at a shore."""

import numpy as np
import shapely

from xulam._cells.land.gshhg import land_polygons
from xulam._cells.land.shores import NearLand, typical_side

_SAMPLE = 2000
_COASTAL_STRIP = 0.2
"""In degrees. A position nearer to the water may have beached, or be at sea by a finer coastline."""


def even_sample(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Some of the weighted points, such that each stands for an equal part of the positions."""
    # Particles that have beached repeat one position for a long time, and must not outweigh the rest.
    totals = np.cumsum(np.minimum(weights, np.quantile(weights, 0.9)))
    return points[np.searchsorted(totals, (np.arange(_SAMPLE) + 0.5) / _SAMPLE * totals[-1])]


def inland_share(points: np.ndarray, land: NearLand, cells: np.ndarray, geographic: bool) -> float:
    """The share of some points that lie too far inland to count for the nearest water of these cells."""
    if not len(points):
        return 0.0
    margin = min(typical_side(cells) / 4, _COASTAL_STRIP if geographic else np.inf)
    discs = shapely.STRtree(shapely.buffer(shapely.points(points), margin, quad_segs=2))
    return len(np.unique(discs.query(land.polygons, "contains")[1])) / len(points)


def is_by_shore(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Whether each place is near the built-in coastline, on either side of it."""
    shores = shapely.STRtree(shapely.boundary(land_polygons("low")))
    near = shores.query(shapely.buffer(shapely.points(lon, lat), _COASTAL_STRIP, quad_segs=2), "intersects")[
        0
    ]
    return np.isin(np.arange(lon.size), near)
