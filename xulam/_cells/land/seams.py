"""Join the polygons that are one area on the globe, but lie at both ends of a window of longitudes."""

import numpy as np
import shapely

from xulam._cells.geometry.longitudes import turned
from xulam._cells.geometry.shapes import linked

_TOLERANCE = 1e-8
"""In degrees. Edges this close are the same edge."""


def joined_across_seam(parts: np.ndarray, owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Make a multipolygon of the parts that have one owner and share an edge across the seam."""
    if not len(parts):
        return parts, owners
    west, _, east, _ = shapely.bounds(parts).T
    first, last = np.full(owners.max() + 1, np.inf), np.full(owners.max() + 1, -np.inf)
    np.minimum.at(first, owners, west)
    np.maximum.at(last, owners, east)
    lefts = np.flatnonzero(west + 360 <= last[owners] + _TOLERANCE)
    rights = np.flatnonzero(east >= first[owners] + 360 - _TOLERANCE)
    if not lefts.size:
        return parts, owners
    moved = shapely.buffer(turned(parts[lefts], 1), _TOLERANCE, quad_segs=1)
    left, right = shapely.STRtree(parts[rights]).query(moved, "intersects")
    same = owners[lefts[left]] == owners[rights[right]]
    left, right = left[same], rights[right[same]]
    shared = (
        shapely.length(shapely.intersection(moved[left], shapely.boundary(parts[right]))) > 100 * _TOLERANCE
    )
    groups = linked(len(parts), lefts[left[shared]], right[shared])
    _, firsts, sizes = np.unique(groups, return_index=True, return_counts=True)
    joined = parts[firsts]
    for group in np.flatnonzero(sizes > 1):
        joined[group] = shapely.multipolygons(parts[groups == group])
    return joined, owners[firsts]
