"""Which piece of its cell a position belongs to.

The piece that holds a position also owns the edge nearest to it. So one search for the nearest edge serves
positions at sea and on land. Each cell with several pieces has a small raster, whose pixels name a piece, or
list the few edges that may be nearest, or continue as a quadtree.
"""

import numpy as np
import shapely

from xulam._cells.geometry.shapes import directed_edges
from xulam._cells.locate.frame import flat
from xulam._jit import jit

_LISTED = -4
"""In the table of cells, `_LISTED - k` is raster number k. In a raster or a node, it points at pool[k].

The pool holds there either a count followed by that many edges, or 0 followed by the four entries of a node.
"""
_RASTER_LEVEL, _USUAL_LEVEL, _LAST_LEVEL = 4, 6, 12
_SIDE = 2**_RASTER_LEVEL
_FEW = 16


class PieceIndex:
    """An index of pieces, given in the order of their cells. The cells with none are numbered after them."""

    def __init__(
        self, pieces: np.ndarray, cells: np.ndarray, cell_bounds: np.ndarray, geographic: bool
    ) -> None:
        counts = np.bincount(cells, minlength=len(cell_bounds))
        table = np.where(counts == 1, np.cumsum(counts), len(pieces) + np.cumsum(counts == 0)) - 1
        table[counts > 1] = _LISTED - np.arange((counts > 1).sum())
        some = np.flatnonzero(counts[cells] > 1)
        parts, piece = shapely.get_parts(pieces[some], return_index=True)
        rasters = _LISTED - table[cells[some][piece]]
        frames, edges, part = _laid_out(parts, rasters, cell_bounds[counts > 1], geographic)
        starts = np.searchsorted(rasters[part], np.arange(len(frames) + 1))
        owners = some[piece][part].astype(np.int32)
        self._tables = (table.astype(np.int32), frames, starts, edges, owners, geographic)
        self._pool = _grown_pool(starts, edges, owners)

    def refine(self, x: np.ndarray, y: np.ndarray, labels: np.ndarray) -> None:
        """Replace the cell of each position by its piece, in flat arrays."""
        _refine(flat(x), flat(y), labels, self._pool, *self._tables)


def _laid_out(
    parts: np.ndarray, rasters: np.ndarray, whole: np.ndarray, geographic: bool
) -> tuple[np.ndarray, ...]:
    """Each raster's middle and its pixels per unit of x and y; the edges in pixels; and each edge's part."""
    if not len(parts):
        return np.empty((0, 4)), np.empty((0, 4)), np.empty(0, int)
    firsts = np.flatnonzero(np.diff(rasters, prepend=-1))
    bounds, (edges, part) = shapely.bounds(parts), directed_edges(parts)
    if geographic:
        middles = bounds[:, ::2].mean(axis=1)
        shifts = 360 * np.rint((middles[firsts][rasters] - middles) / 360)
        bounds[:, ::2] += shifts[:, None]
        edges[:, ::2] += shifts[part, None]
    low, high = np.minimum.reduceat(bounds[:, :2], firsts), np.maximum.reduceat(bounds[:, 2:], firsts)
    # A raster spans the land of its cell too, unless the cell lies on both sides of the seam.
    together = whole[:, 2] - whole[:, 0] <= (180 if geographic else np.inf)
    low[together], high[together] = whole[together, :2], whole[together, 2:]
    middle, size, scale = (low + high) / 2, high - low, np.ones_like(low)
    if geographic:
        scale[:, 0] = np.cos(np.radians(middle[:, 1]))
        # In a cell that goes far around the globe, the nearest edge may lie across the seam.
        wide = np.flatnonzero(size[rasters[part], 0] > 120)
        edges = np.vstack([edges, edges[wide] - [360, 0, 360, 0], edges[wide] + [360, 0, 360, 0]])
        part = np.concatenate([part, part[wide], part[wide]])
        order = np.argsort(part, kind="stable")
        edges, part = edges[order], part[order]
    scale *= _SIDE / (1.001 * (size * scale).max(axis=1, keepdims=True))
    edges = (edges - np.tile(middle, 2)[rasters[part]]) * np.tile(scale, 2)[rasters[part]] + _SIDE / 2
    kept = (edges[:, :2] != edges[:, 2:]).any(axis=1)
    return np.hstack([middle, scale]), edges[kept], part[kept]


def _grown_pool(starts: np.ndarray, edges: np.ndarray, owners: np.ndarray) -> np.ndarray:
    lists = np.empty((_LAST_LEVEL + 2, np.diff(starts).max(initial=0)), np.int32)
    stack, size = np.empty((4 * _LAST_LEVEL + 4, 5), np.int64), 16 * _SIDE**2 * len(starts) + 32 * len(edges)
    while True:
        pool = np.empty(size, np.int32)
        if (used := _fill(pool, starts, edges, owners, lists, stack)) >= 0:
            return pool[:used].copy()
        size *= 4


@jit
def _separation(edges: np.ndarray, e: int, u: float, v: float) -> tuple[float, float]:
    """The squared distance to an edge, and that to its line, which is negative on the outer side."""
    du, dv = edges[e, 2] - edges[e, 0], edges[e, 3] - edges[e, 1]
    pu, pv = u - edges[e, 0], v - edges[e, 1]
    along, side, length = pu * du + pv * dv, du * pv - dv * pu, du * du + dv * dv
    across = side * abs(side) / length
    if along >= length:
        pu, pv = u - edges[e, 2], v - edges[e, 3]
    return (abs(across) if 0 < along < length else pu * pu + pv * pv), across


@jit
def _nearest(
    edges: np.ndarray, listed: np.ndarray, start: int, stop: int, u: float, v: float
) -> tuple[int, float, float]:
    """The nearest of the edges listed[start:stop], with its `_separation`. With no list, of a range of edges.

    Of the edges that meet in a nearest corner, the one whose line is furthest away faces the point.
    """
    best, least, facing = start, np.inf, 0.0
    for c in range(start, stop):
        e = int(listed[c]) if listed.size else c
        squared, across = _separation(edges, e, u, v)
        if squared < least or (squared == least and abs(across) > abs(facing)):
            best, least, facing = e, squared, across
    return best, least, facing


@jit
def _may_win(edges: np.ndarray, e: int, best: int, u: float, v: float, half: float) -> bool:
    """Whether an edge may be as near as the one that is best at (u, v), anywhere in a square around that.

    The places that are nearer to one point of the best edge than to this edge form a convex set. So it is
    enough to try the corners.
    """
    du, dv = edges[best, 2] - edges[best, 0], edges[best, 3] - edges[best, 1]
    share = min(max(((u - edges[best, 0]) * du + (v - edges[best, 1]) * dv) / (du * du + dv * dv), 0.0), 1.0)
    foot_u, foot_v = edges[best, 0] + share * du, edges[best, 1] + share * dv
    for corner in range(4):
        a, b = u + half * (2 * (corner & 1) - 1), v + half * ((corner & 2) - 1)
        if _separation(edges, e, a, b)[0] <= (a - foot_u) ** 2 + (b - foot_v) ** 2 + 1e-10:
            return True
    return False


@jit
def _fill(
    pool: np.ndarray,
    starts: np.ndarray,
    edges: np.ndarray,
    owners: np.ndarray,
    lists: np.ndarray,
    stack: np.ndarray,
) -> int:
    """Fill the rasters, which start the pool, depth first. Returns how much is used, or -1 if it is full.

    Each row of the stack is a box: (level, column, row, number of candidates, index of its entry).
    """
    used = (starts.size - 1) * _SIDE * _SIDE
    for raster in range(starts.size - 1):
        count = starts[raster + 1] - starts[raster]
        for c in range(count):
            lists[0, c] = starts[raster] + c
        stack[0, 0], stack[0, 1], stack[0, 2], stack[0, 3], top = 0, 0, 0, count, 1
        while top:
            top -= 1
            level, i, j = stack[top, 0], stack[top, 1], stack[top, 2]
            count, slot, side = stack[top, 3], stack[top, 4], _SIDE / (1 << level)
            u, v, radius = (i + 0.5) * side, (j + 0.5) * side, 0.7072 * side
            first = level * lists.shape[1]
            best, least, facing = _nearest(edges, lists.reshape(-1), first, first + count, u, v)
            entry, is_clear = np.int64(owners[best]), least > radius * radius
            kept, is_mixed, furthest = 0, False, (np.sqrt(least) + 2 * radius) ** 2
            for c in range(0 if is_clear and facing > 0 else count):
                e = np.int64(lists[level, c])
                if _separation(edges, e, u, v)[0] <= furthest and _may_win(edges, e, best, u, v, side / 2):
                    lists[level + 1, kept] = e
                    kept, is_mixed = kept + 1, is_mixed or owners[e] != entry
            divide = is_mixed and (level < _USUAL_LEVEL or (kept > _FEW and level < _LAST_LEVEL))
            if is_mixed and level >= _RASTER_LEVEL:
                if used + kept + 5 > pool.size:
                    return -1
                entry, pool[used] = _LISTED - used, 0 if divide else kept
                for c in range(0 if divide else kept):
                    pool[used + 1 + c] = lists[level + 1, c]
                used += 5 if divide else kept + 1
            if level > _RASTER_LEVEL:
                pool[slot] = entry
            elif level == _RASTER_LEVEL or not divide:
                span = _SIDE >> level
                for row in range(j * span, (j + 1) * span):
                    for column in range(i * span, (i + 1) * span):
                        pool[(raster * _SIDE + row) * _SIDE + column] = entry
            for child in range(4 if divide else 0):
                stack[top, 0], stack[top, 3], stack[top, 4] = level + 1, kept, used - 4 + child
                stack[top, 1], stack[top, 2] = 2 * i + (child & 1), 2 * j + (child >> 1)
                top += 1
    return used


@jit
def _refine(
    xs: np.ndarray,
    ys: np.ndarray,
    labels: np.ndarray,
    pool: np.ndarray,
    table: np.ndarray,
    frames: np.ndarray,
    starts: np.ndarray,
    edges: np.ndarray,
    owners: np.ndarray,
    geographic: bool,
) -> None:
    no_list = pool[:0]
    for k in range(labels.size):
        label = labels[k]
        if label >= 0:
            label = table[np.uint32(label)]
        if label <= _LISTED:
            raster = np.uint32(_LISTED - label)
            east = np.float64(xs[k]) - frames[raster, 0]
            if geographic and abs(east) > 180:
                east -= 360 * np.rint(east / 360)
            u = east * frames[raster, 2] + _SIDE / 2
            v = (np.float64(ys[k]) - frames[raster, 1]) * frames[raster, 3] + _SIDE / 2
            if (u >= 0) & (u < _SIDE) & (v >= 0) & (v < _SIDE):
                label, finer = pool[np.uint32((raster * _SIDE + int(v)) * _SIDE + int(u))], 2.0
                while label <= _LISTED and pool[_LISTED - label] == 0:
                    label = pool[_LISTED - label + 1 + (int(u * finer) & 1) + 2 * (int(v * finer) & 1)]
                    finer *= 2
                if label <= _LISTED:
                    start = _LISTED - label + 1
                    label = owners[_nearest(edges, pool, start, start + pool[start - 1], u, v)[0]]
            else:
                label = owners[_nearest(edges, no_list, starts[raster], starts[raster + 1], u, v)[0]]
        labels[k] = label
