"""Subtract land from cells, and separate the connected pieces of water that remain."""

from typing import NamedTuple

import numpy as np
import shapely

from xulam._cells.geometry.shapes import areas_only, directed_edges, is_polygonal, prepared
from xulam._cells.land.seams import joined_across_seam
from xulam._cells.land.shores import NearLand
from xulam._units import KILOMETRES_PER_DEGREE

SLIVER = 1e-9
"""A piece with less than this share of its cell's area is rounding error."""
_OFFSET = 1e-7
"""An edge is coast if there is land this share of the cell's width beyond it."""


class Pieces(NamedTuple):
    """In the order of their cells, and within a cell from the largest to the smallest."""

    polygons: np.ndarray
    cells: np.ndarray
    coast_lengths: np.ndarray


def cut(cells: np.ndarray, land: NearLand, geographic: bool, uncut: np.ndarray | None = None) -> Pieces:
    """The pieces of water in some polygons. If other land has cut them, `uncut` has them as they were."""
    bounds = shapely.bounds(cells)
    offsets = _OFFSET * (bounds[:, 2:] - bounds[:, :2]).max(axis=1)
    boxes = shapely.box(*(bounds + 2 * offsets[:, None] * [-1, -1, 1, 1]).T)
    dry, local = _land_by_cell(boxes, land.polygons)
    coastal = ~shapely.is_missing(local)
    water = cells.copy()
    water[dry] = None
    water[coastal] = shapely.difference(cells[coastal], local[coastal], grid_size=land.grid)
    parts, owners = _single_polygons(water)
    kept = shapely.area(parts) > SLIVER * shapely.area(cells)[owners]
    parts, owners = parts[kept], owners[kept]
    if geographic:
        parts, owners = joined_across_seam(parts, owners)
    order = np.lexsort((-shapely.area(parts), owners))
    parts, owners = parts[order], owners[order]
    lengths = np.zeros(len(parts))
    some = np.flatnonzero(coastal[owners] | (uncut is not None))
    edges, piece = directed_edges(parts[some])
    cell = owners[some][piece]
    beyond = _beyond(edges, offsets[cell])
    shapely.prepare(local)
    is_coast = shapely.intersects_xy(local[cell], *beyond)
    if uncut is not None:
        is_coast |= shapely.intersects_xy(uncut[cell], *beyond)
    lengths[some] = np.bincount(piece[is_coast], _lengths(edges[is_coast], geographic), len(some))
    return Pieces(parts, owners, lengths)


def _land_by_cell(boxes: np.ndarray, land: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which boxes lie wholly on land, and the land in each of the others, or None where there is none."""
    tree, dry = shapely.STRtree(boxes), np.zeros(len(boxes), bool)
    land = prepared(land)
    mass, cell = tree.query(land, "intersects")
    dry[cell[shapely.contains_properly(land[mass], boxes[cell])]] = True
    mass, cell = mass[~dry[cell]], cell[~dry[cell]]
    near = land[mass]
    for k in np.flatnonzero(shapely.get_num_coordinates(land) > 256):
        near[mass == k] = _cropped(land[k], shapely.bounds(boxes[cell[mass == k]]))
    parts, pair = _single_polygons(near)
    order = np.argsort(cell[pair], kind="stable")
    local = np.full(len(boxes), None, object)
    if len(parts):
        shapely.multipolygons(parts[order], indices=cell[pair][order], out=local)
    return dry, local


def _cropped(land: shapely.Geometry, bounds: np.ndarray) -> np.ndarray:
    """For each box, a part of a large polygon that holds all of it in the box, and has few corners."""
    cropped = np.full(len(bounds), land, object)
    if len(bounds) > 8 and shapely.get_num_coordinates(land) > 256:
        along = bounds[:, np.ptp(bounds[:, :2], axis=0).argmax()]
        for half in np.array_split(np.argsort(along, kind="stable"), 2):
            around = shapely.box(*bounds[half, :2].min(axis=0), *bounds[half, 2:].max(axis=0))
            cropped[half] = _cropped(areas_only(shapely.intersection([around], land))[0], bounds[half])
    return cropped


def _single_polygons(geometries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    parts, owners = shapely.get_parts(geometries, return_index=True)
    kept = is_polygonal(parts) & ~shapely.is_empty(parts)
    return parts[kept], owners[kept]


def _beyond(edges: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The x and y of a point just outside the middle of each edge."""
    steps = edges[:, 2:] - edges[:, :2]
    outward = steps[:, ::-1] * [1, -1] * (offsets / np.hypot(*steps.T))[:, None]
    return (edges[:, :2] + steps / 2 + outward).T


def _lengths(edges: np.ndarray, geographic: bool) -> np.ndarray:
    steps = edges[:, 2:] - edges[:, :2]
    if not geographic:
        return np.hypot(*steps.T)
    # An edge is straight in longitude and latitude, and not a great circle. This is Simpson's rule along it.
    start, middle, end = (
        np.hypot(steps[:, 0] * np.cos(np.radians(edges[:, 1] + share * steps[:, 1])), steps[:, 1])
        for share in (0, 0.5, 1)
    )
    return KILOMETRES_PER_DEGREE * (start + 4 * middle + end) / 6
