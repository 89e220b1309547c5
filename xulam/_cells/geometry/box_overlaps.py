"""The area that each polygon shares with each box of a regular grid.

The edges are cut where they cross the lines of the grid. By Green's theorem, each piece then adds the strip
beneath it to its own box and to the boxes below, with the sign of its direction. The work grows with the
number of corners plus the number of overlaps, while clipping would grow with their product.
"""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import csr_array

from xulam._cells.geometry.longitudes import shortest_span, wrap_all
from xulam._cells.geometry.shapes import directed_edges
from xulam._cells.geometry.surface import mean_height
from xulam._memory import check_memory

_BYTES_PER_BOX = 140
_SLIVER = 1e-7
"""An overlap below this share of both the polygon and the box is rounding error on a shared edge."""


@dataclass(frozen=True)
class Raster:
    """Square boxes, which are numbered row by row from the south-west corner."""

    west: float
    south: float
    size: float
    rows: int
    columns: int
    geographic: bool

    @classmethod
    def around(cls, polygons: np.ndarray, size: float, geographic: bool) -> "Raster":
        """The boxes that hold the polygons, with lines at whole steps from (-180, -90), or from (0, 0)."""
        west, south, east, north = map(float, shapely.total_bounds(polygons))
        if geographic:
            west, east = _longitudes(polygons, west, east)
        boxes = max((east - west) / size, 1) * max((north - south) / size, 1)
        check_memory(
            _BYTES_PER_BOX * boxes,
            f"A grid of about {boxes:.2g} boxes of size={size:g}",
            "Give a larger size, in the units of the positions, or select the cells of a smaller area first.",
        )
        west, columns = _steps(west, east, size, -180 if geographic else 0)
        south, rows = _steps(south, north, size, -90 if geographic else 0)
        if geographic and (columns * size > 360 + 1e-9 or south + rows * size > 90 + 1e-9):
            turn = 360 / size
            if abs(turn - round(turn)) > 1e-7 or south + rows * size > 90 + 1e-9:
                raise ValueError(
                    f"Boxes of size={size:g} would reach past the pole or overlap around the globe. Give a "
                    f"size that divides 180, such as size=180/{math.ceil(180 / size)}."
                )
            west, columns = -180, round(turn)
        return cls(west, south, size, rows, columns, geographic)

    @property
    def centres(self) -> tuple[np.ndarray, np.ndarray]:
        """The x of each column and the y of each row, rounded so that a label such as 0.35 selects one."""
        digits = 9 - math.floor(math.log10(self.size))
        return (
            np.round(self.west + self.size * (np.arange(self.columns) + 0.5), digits),
            np.round(self.south + self.size * (np.arange(self.rows) + 0.5), digits),
        )


def _longitudes(polygons: np.ndarray, west: float, east: float) -> tuple[float, float]:
    """The polygons' own span of longitudes, unless the way across the dateline is shorter."""
    starts, _, ends, _ = shapely.bounds(shapely.get_parts(polygons)).T
    wrapped = wrap_all(starts, -180.0)
    low, high = shortest_span(wrapped, wrapped + ends - starts)
    return (low, high) if high - low < east - west - 1e-6 else (west, east)


def _steps(low: float, high: float, size: float, origin: float) -> tuple[float, int]:
    """Where the steps that cover a span start, and how many there are."""
    slack = _SLIVER * min(1, (high - low) / size)
    first = math.floor((low - origin) / size + slack)
    return origin + first * size, max(math.ceil((high - origin) / size - slack) - first, 1)


def box_overlaps(polygons: np.ndarray, raster: Raster) -> csr_array:
    """The shared areas, with a row for each box and a column for each polygon, all in one arbitrary unit."""
    size, geographic = raster.size, raster.geographic
    if geographic:
        parts, of_polygon = shapely.get_parts(polygons, return_index=True)
        edges, of_part = directed_edges(parts)
        # Each part goes to the turn of the globe on which the grid lies.
        middles = shapely.bounds(parts)[:, ::2].mean(axis=1)
        turns = np.rint((middles - raster.west - raster.columns * size / 2) / 360)
        edges[:, ::2] -= 360 * turns[of_part, None]
        owners = of_polygon[of_part]
    else:
        edges, owners = directed_edges(polygons)
    edges = (edges - [raster.west, raster.south] * 2) / size
    for axis in (0, 1):
        edges, owners = _cut_at_whole_numbers(edges, owners, axis)
    u0, v0, u1, v1 = edges.T
    columns, rows = (np.floor(middle).astype(np.int64) for middle in ((u0 + u1) / 2, (v0 + v1) / 2))

    def height(row: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        base, y0, y1 = (raster.south + size * v for v in (row, start, end))
        return mean_height(base, y0, y1, geographic)

    # A stack holds the boxes of one polygon in one column, from its highest piece down to its lowest.
    order = np.lexsort((-rows, columns, owners))
    owners, columns, rows, widths = owners[order], columns[order], rows[order], (u0 - u1)[order]
    is_top = (np.diff(owners, prepend=-1) != 0) | (np.diff(columns, prepend=0) != 0)
    tops, stack = np.flatnonzero(is_top), np.cumsum(is_top) - 1
    depths = rows[tops] - np.minimum.reduceat(rows, tops) + 1
    starts, total = np.cumsum(depths) - depths, depths.sum()
    slots = starts[stack] + rows[tops][stack] - rows
    areas = np.bincount(slots, widths * height(rows, v0[order], v1[order]), total)
    above = np.concatenate([[0], np.cumsum(np.bincount(slots, widths, total))[:-1]])
    above -= np.repeat(above[starts], depths)

    owners, columns = np.repeat(owners[tops], depths), np.repeat(columns[tops], depths)
    rows = np.repeat(rows[tops] + starts, depths) - np.arange(total)
    whole = height(rows, rows + 1, rows + 1)
    areas += above * whole
    if geographic and math.isclose(raster.columns * size, 360):
        columns %= raster.columns
    kept = areas > _SLIVER * np.minimum(np.abs(whole), np.bincount(owners, areas)[owners])
    boxes = rows[kept].clip(0, raster.rows - 1) * raster.columns + columns[kept].clip(0, raster.columns - 1)
    return csr_array((areas[kept], (boxes, owners[kept])), (raster.rows * raster.columns, len(polygons)))


def _cut_at_whole_numbers(edges: np.ndarray, owners: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    """Cut each edge wherever one of its coordinates passes a whole number."""
    start, end = edges[:, axis], edges[:, axis + 2]
    first = np.floor(np.minimum(start, end))
    counts = np.maximum(np.ceil(np.maximum(start, end)) - first, 1).astype(np.int64)
    source = np.repeat(np.arange(len(edges)), counts)
    low = np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(len(source))
    whole, pieces, is_cut = edges[source], edges[source], counts[source] > 1
    whole, low, other = whole[is_cut], low[is_cut], 1 - axis
    slope = (whole[:, other + 2] - whole[:, other]) / (whole[:, axis + 2] - whole[:, axis])
    for offset in (0, 2):
        along = whole[:, axis + offset].clip(low, low + 1)
        pieces[is_cut, axis + offset] = along
        pieces[is_cut, other + offset] = whole[:, other + offset] + slope * (along - whole[:, axis + offset])
    return pieces, owners[source]
