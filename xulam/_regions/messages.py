"""Say in words where cells are, and why a place has none."""

import numpy as np
import shapely

from xulam._cells.coordinates import Labelled, centres_of, is_geographic, state_names, state_values
from xulam._cells.domain import describe
from xulam._cells.geometry.places import axis_names
from xulam._cells.geometry.sphere import to_vectors
from xulam._linalg.arrays import Labels
from xulam._regions.cells import Cells
from xulam._regions.region import NoCell


def check_placed(cells: Cells, shape: shapely.Geometry, name: str, found: Labels) -> None:
    """Refuse a shape that has no cell, or that has the cells ``found`` only as they reach over a gap."""
    plan, overlay, geographic = cells.plan, cells.overlay, cells.plan.geographic
    is_swapped = isinstance(shape, shapely.Point) and plan.looks_swapped(shape.x, shape.y)
    if found.size and not is_swapped:
        if not (far := overlay.far_from_data(shape, np.unique(found % plan.n_cells))).size:
            return
        distant = plan.locate(*far[:1].T.copy())
        others = f", as it does in {len(far) - 1:,} other places" if len(far) > 1 else ""
        raise NoCell(
            f"The {name} lies far from the data at {_place(shapely.Point(far[0]), geographic)}{others}. "
            f"Cells reach over land and other gaps, so it would stand for the distant "
            f"{cell_places(cells.obj, distant)}. Check the place. If you mean that cell, give "
            f"{{'cell': {distant.tolist()}}}."
        )
    where, advice = _place(shape, geographic), ""
    swapped = shapely.transform(shape, lambda xy: xy[:, ::-1])
    on_globe = not geographic or np.abs(swapped.bounds[1::2]).max() <= 90
    if on_globe and overlay.measures(np.array([swapped], object)).nnz:
        advice = " Are {} and {} swapped? Try {}.".format(
            *axis_names(geographic), _as_typed(swapped, geographic)
        )
    if found.size:
        raise NoCell(
            f"The {name}, at {where}, is far from all the data.{advice} "
            f"To take the nearest cell anyway, give {{'cell': [{found[0]}]}}."
        )
    centres = overlay.centres
    nearest = _nearest(
        centres, shapely.get_coordinates(shape.centroid), np.ones(len(centres), bool), geographic
    )
    extent = describe([*centres.min(axis=0), *centres.max(axis=0)], geographic)
    raise NoCell(
        f"The {name}, at {where}, lies in no cell: it is outside the domain or away from the data, and "
        f"touching a cell is not enough.{advice} The cells' centres span {extent}; the nearest cell is "
        f"{nearest}, at {_place(shapely.Point(centres[nearest]), geographic)}."
    )


def _place(geometry: shapely.Geometry, geographic: bool) -> str:
    if not isinstance(geometry, shapely.Point):
        return describe(geometry.bounds, geographic)
    x, y = axis_names(geographic)
    return f"{x} {geometry.x:g}, {y} {geometry.y:g}"


def _as_typed(geometry: shapely.Geometry, geographic: bool) -> str:
    x, y = axis_names(geographic)
    west, south, east, north = geometry.bounds
    if isinstance(geometry, shapely.Point):
        return f"{{{x!r}: {west:g}, {y!r}: {south:g}}}"
    return f"{{{x!r}: ({west:g}, {east:g}), {y!r}: ({south:g}, {north:g})}}"


def _nearest(centres: np.ndarray, points: np.ndarray, candidates: np.ndarray, geographic: bool) -> int:
    from scipy.spatial import KDTree

    if geographic:
        centres, points = to_vectors(centres), to_vectors(points)
    cells = np.flatnonzero(candidates)
    return int(cells[KDTree(points).query(centres[cells])[0].argmin()])


def cell_place(obj: Labelled, cell: int) -> str:
    """Where the centre of a cell is, in words."""
    return _centre(obj, cell, 6)


def _centre(obj: Labelled, cell: int, digits: int) -> str:
    names = state_names(obj)
    values = state_values(obj, names)[cell]
    return ", ".join(f"{name} {value:.{digits}g}" for name, value in zip(names, values, strict=True))


def listed(labels: Labels) -> str:
    """Name a few cells in a message."""
    more = f" and {len(labels) - 5:,} more" if len(labels) > 5 else ""
    return f"cell{'s' if len(labels) > 1 else ''} {', '.join(map(str, labels[:5]))}{more}"


def cell_places(obj: Labelled, cells: np.ndarray) -> str:
    """Name the first few of some cells in a message, each with its place if it has one."""
    if not state_names(obj):
        return listed(cells)
    named = [f"{cell} ({_centre(obj, cell, 4 if is_geographic(obj) else 6)})" for cell in cells[:3]]
    more = f" and {len(cells) - 3:,} more" if len(cells) > 3 else ""
    return f"cell{'s' * (len(cells) > 1)} {', '.join(named)}{more}"


def nearest_to(obj: Labelled, points: np.ndarray, candidates: np.ndarray) -> int:
    """The one of the `candidates` whose centre is nearest to any of some points."""
    return _nearest(np.asarray(centres_of(obj)), points, candidates, is_geographic(obj))


def nearest_cell(obj: Labelled, mask: np.ndarray, candidates: np.ndarray) -> int:
    """The one of the `candidates` that is nearest to any cell of `mask`."""
    return nearest_to(obj, np.asarray(centres_of(obj))[mask], candidates)


def nearest_cell_hint(obj: Labelled, mask: np.ndarray, candidates: np.ndarray) -> str:
    """A phrase for error messages that names the active cell nearest to the cells of `mask`.

    `candidates` is the mask of the active cells.
    """
    cells, centres = np.flatnonzero(candidates), centres_of(obj)
    if not cells.size:
        return "no cell is active"
    if centres is None or not mask.any():
        return f"the active cells include {', '.join(map(str, cells[:5]))}"
    nearest = nearest_cell(obj, mask, candidates)
    return f"the nearest active cell is {nearest}, at {cell_place(obj, nearest)}"
