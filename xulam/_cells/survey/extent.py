"""The bounding box of the positions, which may cross the dateline."""

from collections.abc import Sequence

import numpy as np

from xulam._cells.domain import Bounds, Domain
from xulam._cells.geometry.longitudes import shortest_span, snap
from xulam._cells.locate.frame import Frame, place
from xulam._jit import jit


def extents_of(geographic: bool, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The bounding box of the positions in each degree of longitude, as (-west, -south, east, north).

    West and south are negated so that boxes can be merged with a maximum. Planar positions get a single box.
    """
    extents = np.full((361 if geographic else 1, 4), -np.inf)
    _extend(x, y, (geographic, -180.0, -np.inf, -np.inf, np.inf, np.inf), extents)
    return extents


def add_extents(parts: list[np.ndarray]) -> np.ndarray:
    return np.maximum.reduce(parts)


@jit
def _extend(xs: np.ndarray, ys: np.ndarray, frame: Frame, extents: np.ndarray) -> None:
    for k in range(xs.size):
        label, x, y = place(np.float64(xs[k]), np.float64(ys[k]), frame)
        if label == 0:
            r = np.uint32(x + 180.0 if frame[0] else 0.0)
            if -x > extents[r, 0] or -y > extents[r, 1] or x > extents[r, 2] or y > extents[r, 3]:
                extents[r, 0], extents[r, 1] = max(extents[r, 0], -x), max(extents[r, 1], -y)
                extents[r, 2], extents[r, 3] = max(extents[r, 2], x), max(extents[r, 3], y)


def box_around(extents: np.ndarray, geographic: bool) -> Domain:
    """The smallest box that holds the extents of at least one position."""
    extents = extents[np.isfinite(extents[:, 0])]
    south, north = -extents[:, 1].max(), extents[:, 3].max()
    west, east = -extents[0, 0], extents[0, 2]
    if geographic:
        west, east = shortest_span(-extents[:, 0], extents[:, 2])
    return Domain(geographic, with_area((west, south, east, north), geographic))


def with_area(bounds: Sequence[float], geographic: bool) -> Bounds:
    """Widen bounds a little if they are only a line or a point, so that they have an area."""
    west, south, east, north = (float(value) + 0.0 for value in bounds)
    scale = max(abs(west), abs(south))
    pad = max(
        1e-3 * max(east - west, north - south) or 1e-3 * scale or 0.5, 1e-6 if geographic else 1e-9 * scale
    )
    if west == east:
        west, east = (
            snap(np.array([west - pad, east + pad])).tolist() if geographic else (west - pad, east + pad)
        )
    if south == north:
        limit = 90.0 if geographic else np.inf
        south, north = max(south - pad, -limit), min(north + pad, limit)
    return west, south, east, north
