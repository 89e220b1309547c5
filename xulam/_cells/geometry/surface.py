"""The areas of polygons whose edges are straight in longitude and latitude, or on a plane."""

import numpy as np
import shapely

from xulam._cells.geometry.shapes import directed_edges
from xulam._units import KILOMETRES_PER_DEGREE


def surface_areas(polygons: np.ndarray, geographic: bool) -> np.ndarray:
    """The area of each polygon, in square kilometres on the sphere or in the units of the plane.

    By Green's theorem, the area on the sphere is minus the integral of sin(lat) d(lon) around the outline.
    """
    if not geographic:
        return shapely.area(polygons)
    edges, owners = directed_edges(polygons)
    x0, y0, x1, y1 = edges.T
    south = shapely.bounds(polygons)[owners, 1]
    strips = (x0 - x1) * mean_height(south, y0, y1, geographic)
    return KILOMETRES_PER_DEGREE**2 * np.bincount(owners, strips, len(polygons))


def mean_height(base: np.ndarray, y0: np.ndarray, y1: np.ndarray, geographic: bool) -> np.ndarray:
    """The area between the level `base` and a straight edge from `y0` to `y1`, for each unit of its width."""
    middle = (y0 + y1) / 2
    if not geographic:
        return middle - base
    return np.degrees(np.sin(np.radians(middle)) * np.sinc((y1 - y0) / 360) - np.sin(np.radians(base)))
