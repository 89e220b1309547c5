"""Choose the part of the Earth, or of the plane, that a map shows."""

from collections.abc import Mapping, Sequence

import numpy as np
import shapely
import xarray as xr
from numpy.typing import NDArray

from xulam._cells.coordinates import is_geographic, polygons_of
from xulam._cells.domain import domain_of
from xulam._cells.geometry.longitudes import shortest_span, wrap_all
from xulam._cells.geometry.places import axis_names, geometry_of
from xulam._plot.outlines import Geometries
from xulam._regions.outlines import OUTLINE, has_own_outline

Window = NDArray[np.float64]
"""West, south, east and north. Across the dateline, the east is above 180."""

_FRAMED = ("in_initial", "in_release", "in_observed", "in_target", "in_region")
_MARGIN = 0.06
_SHAPES = (0.45, 1.2)
"""The least and the greatest height of a window that xulam chooses, as a fraction of its width."""


def given_window(extent: object, geographic: bool) -> Window:
    """Parse the option ``extent``."""
    shape = geometry_of(extent, geographic, "extent")
    if shape is None or not shape.envelope.area:
        x, y = axis_names(geographic)
        raise (TypeError if shape is None else ValueError)(
            f"extent={extent!r:.80} is no area with named axes. Give a box, as in "
            f'{{{x!r}: (low, high), {y!r}: (low, high)}}, a geometry, or "all" for every cell.'
        )
    if isinstance(extent, Mapping) or not geographic or shapely.get_dimensions(shape) < 2:
        return np.array(shape.bounds)
    return np.array(domain_of(shape, geographic).bounds)


def window_around(boxes: NDArray[np.float64], geographic: bool) -> Window:
    """A window with a margin around some bounding boxes."""
    inner = _joined(boxes[np.isfinite(boxes).all(axis=1)], geographic)
    centre, size = (inner[:2] + inner[2:]) / 2, inner[2:] - inner[:2]
    if geographic:  # On the page, a degree of longitude is shorter than one of latitude.
        shortening = max(np.cos(np.radians(centre[1])), 0.05)
        size = np.maximum(size, [size[1] / _SHAPES[1] / shortening, size[0] * _SHAPES[0] * shortening])
    size = np.where(size > 0, size, size.max() or 1.0) * (1 + 2 * _MARGIN)
    low, high = centre - size / 2, centre + size / 2
    if geographic:
        low[1], high[1] = max(low[1], -90), min(high[1], 90)
        if size[0] >= 360:
            low[0], high[0] = centre[0].round() - 180, centre[0].round() + 180
    return np.r_[low, high]


def window_of(marked: xr.DataArray, others: Sequence[shapely.Geometry] = ()) -> Window | None:
    """A window around the user's regions, any other shapes, and the cells that any member marks.

    It is None, for all the cells, if it would show nearly all of them anyway.
    """
    if "polygon" not in marked.coords or "cell" not in marked.dims or not marked.any():
        return None
    polygons, geographic = polygons_of(marked), is_geographic(marked)
    shapes = [*others, *polygons[marked.any([dim for dim in marked.dims if dim != "cell"]).values]]
    for name, coord in marked.coords.items():
        if name in _FRAMED and has_own_outline(coord):
            shapes.append(shapely.from_wkt(coord.attrs[OUTLINE]))
        elif name in _FRAMED and coord.dims == ("cell",) and not coord.all():
            shapes.extend(polygons[coord.values.astype(bool)])
    window, whole = window_around(part_bounds(shapes), geographic), _joined(part_bounds(polygons), geographic)
    if not geographic:
        window = np.clip(window.reshape(2, 2), whole[:2], whole[2:]).ravel()
    fills = (window[2:] - window[:2]) / (whole[2:] - whole[:2])
    # Around cells that are narrower than the window, it shows where they are.
    return None if (abs(fills - 1) < 2.5 * _MARGIN).all() else window


def part_bounds(shapes: Sequence[shapely.Geometry] | Geometries) -> NDArray[np.float64]:
    """The box around each part, as a shape that is cut at the dateline would span the globe."""
    parts = shapely.get_parts(np.asarray(shapes, object))
    return shapely.bounds(parts[~shapely.is_empty(parts)])


def _joined(boxes: NDArray[np.float64], geographic: bool) -> Window:
    """The smallest box around some others. It keeps their own longitudes if those give the same box."""
    joined = np.r_[boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)]
    if geographic:
        wests = wrap_all(boxes[:, 0], -180.0)
        west, east = shortest_span(wests, wests + boxes[:, 2] - boxes[:, 0])
        if east - west < joined[2] - joined[0] - 1e-6:
            joined[::2] = west, east
    return joined
