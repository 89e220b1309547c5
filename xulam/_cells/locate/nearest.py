"""Exact nearest-neighbour search among many centres, at little more than the cost of one table look-up.

A box is split into four recursively, until one centre is the nearest in all of it, or until it is one pixel
with only a few candidates. The result is stored as a raster. In pixels that still have many candidates, the
splitting continues as a quadtree.
"""

import numpy as np

from xulam._cells.domain import Bounds
from xulam._cells.geometry.longitudes import wrap
from xulam._cells.locate.frame import UNSURE, Frame, place, run
from xulam._jit import jit
from xulam._positions import MISSING, OUTSIDE

_LISTED = -4
"""An entry of `_LISTED - k` points at pool[k].

The pool holds there either a count followed by that many candidates, or 0 followed by the four entries of a
quadtree node.
"""
_FEW = 8
_DEEPEST = 44
_BATCH = 4096
_PLAIN_DEGREES, _PLAIN_NUMBERS = (998.0, 90.0), (1e30, float(np.nextafter(1e30, 0)))
"""Bounds on the sizes of x and y, from `is_position`.

An x below the first is never a fill value, and a y above the second always is.
"""


class NearestCentre:
    """An index of centres, given as (x, y, 0) or as unit vectors. Positions beyond `bounds` are UNSURE."""

    def __init__(self, centres: np.ndarray, bounds: Bounds, sphere: bool) -> None:
        west, south, east, north = bounds
        width, height = east - west, north - south
        n_pixels = min(max(1024 * len(centres), 2**14), 2**22)
        pixel = max(np.sqrt(width * height / n_pixels), max(width, height) / 2**14)
        shape = (int(height / pixel) + 2, int(width / pixel) + 2)
        # The negative labels come before the pixels and stand for themselves, so one look-up serves all.
        self._entries = np.empty(shape[0] * shape[1] - _LISTED, np.int32)
        self._entries[:-_LISTED] = range(_LISTED, 0)
        self._shape, raster = (float(shape[0]), float(shape[1])), self._entries[-_LISTED:].reshape(shape)
        self._tables = (centres, (west - pixel / 2, south - pixel / 2, float(pixel)), sphere)
        pool = np.empty(2**24 + 64 * len(centres), np.int32)
        depth = int(np.ceil(np.log2(max(shape))))
        lists = np.empty((_DEEPEST + 2, len(centres)), np.int32)
        lists[0] = np.arange(len(centres))
        stack = np.zeros((4 * _DEEPEST + 4, 5), np.int64)
        stack[0, 3] = len(centres)
        self._pool = pool[: _split(raster, pool, *self._tables, depth, lists, stack)].copy()

    def locate(self, x: np.ndarray, y: np.ndarray, frame: Frame) -> np.ndarray:
        return run(_locate, x, y, frame, (self._entries, self._shape, self._pool, *self._tables))


@jit
def _vector(x: float, y: float, sphere: bool) -> tuple[float, float, float]:
    if not sphere:
        return x, y, 0.0
    lon, lat = x * (np.pi / 180), y * (np.pi / 180)
    return np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)


@jit
def _squared(centres: np.ndarray, k: int, point: tuple[float, float, float]) -> float:
    dx, dy, dz = centres[k, 0] - point[0], centres[k, 1] - point[1], centres[k, 2] - point[2]
    return dx * dx + dy * dy + dz * dz


@jit
def _prune(
    centres: np.ndarray, lists: np.ndarray, level: int, count: int, middle: tuple, radius: float
) -> int:
    """Copy to the next level's list the centres that could be the nearest to some point in a ball."""
    best, least = 0, np.inf
    for c in range(count):
        distance = _squared(centres, lists[level, c], middle)
        if distance < least:
            best, least = lists[level, c], distance
    nearest = (centres[best, 0], centres[best, 1], centres[best, 2])
    kept = 0
    for c in range(count):
        k = lists[level, c]
        # Keep this centre if the ball reaches the bisector between it and the centre nearest to `middle`.
        lead = _squared(centres, k, middle) * (1 - 1e-14) - least
        if lead <= 2 * radius * np.sqrt(_squared(centres, k, nearest)):
            lists[level + 1, kept] = k
            kept += 1
    return kept


@jit
def _split(
    raster: np.ndarray,
    pool: np.ndarray,
    centres: np.ndarray,
    origin: tuple,
    sphere: bool,
    depth: int,
    lists: np.ndarray,
    stack: np.ndarray,
) -> int:
    """Fill the raster and the pool, depth first. Returns how much of the pool is used.

    Each row of the stack is a box: (level, column, row, number of candidates, index of its entry in the
    pool).
    """
    west, south, pixel = origin
    rounding = 4e-15 * (abs(west) + abs(south) + pixel * (1 << depth))
    used, top = 0, 1
    while top:
        top -= 1
        level, i, j, count, slot = stack[top, 0], stack[top, 1], stack[top, 2], stack[top, 3], stack[top, 4]
        span = 1 << max(depth - level, 0)
        if level <= depth and (j * span >= raster.shape[0] or i * span >= raster.shape[1]):
            continue
        side = pixel * (1 << depth) / (1 << level)
        middle = _vector(west + (i + 0.5) * side, south + (j + 0.5) * side, sphere)
        radius = (0.7072 * side + rounding) * (np.pi / 180 if sphere else 1.0)
        count = _prune(centres, lists, level, count, middle, radius)
        divide = count > 1 and (level < depth or (count > _FEW and level < _DEEPEST and side > rounding))
        entry = lists[level + 1, 0]
        if count > 1 and level >= depth:
            entry = _LISTED - used
            if used + count + 5 > pool.size:
                entry, divide = UNSURE, False
            elif divide:
                pool[used] = 0
                used += 5
            else:
                pool[used] = count
                for c in range(count):
                    pool[used + 1 + c] = lists[level + 1, c]
                used += count + 1
        if level > depth:
            pool[slot] = entry
        elif level == depth or not divide:
            for row in range(j * span, min((j + 1) * span, raster.shape[0])):
                for column in range(i * span, min((i + 1) * span, raster.shape[1])):
                    raster[row, column] = entry
        for child in range(4 if divide else 0):
            stack[top, 0], stack[top, 1], stack[top, 2] = level + 1, 2 * i + (child & 1), 2 * j + (child >> 1)
            stack[top, 3], stack[top, 4] = count, used - 4 + child
            top += 1
    return used


@jit
def _locate(xs: np.ndarray, ys: np.ndarray, labels: np.ndarray, frame: Frame, tables: tuple) -> None:
    """Locate the positions in batches that stay in the CPU cache through three loops.

    The first finds the pixels. It does what `place` does with as few comparisons as possible, since those are
    slow in SIMD. The second looks them up. The third settles the few positions that are left.
    """
    entries, (rows, columns), pool, centres, (left, bottom, pixel), sphere = tables
    geographic, seam, west, south, east, north = frame
    scale = 1 / pixel
    most_x, most_y = _PLAIN_DEGREES if geographic else _PLAIN_NUMBERS
    for first in range(0, xs.size, _BATCH):
        size = min(_BATCH, xs.size - first)
        for i in range(size):
            k = np.uint64(first + i)
            x, y = np.float64(xs[k]), np.float64(ys[k])
            is_plain, is_missing = abs(x) < most_x, not abs(y) <= most_y
            x = wrap(x, seam) if geographic else x
            u, v = np.floor((x - left) * scale), np.floor((y - bottom) * scale)
            index = v * columns + u if _least(u, columns - 1 - u, v, rows - 1 - v) >= 0 else float(UNSURE)
            index = index if _least(x - west, east - x, y - south, north - y) >= 0 else float(OUTSIDE)
            index = index if is_plain else float(_LISTED)
            labels[k] = np.int32((float(MISSING) if is_missing else index) - _LISTED)
        for i in range(size):
            k = np.uint64(first + i)
            labels[k] = entries[np.uint32(labels[k])]
        for i in range(size):
            k = np.uint64(first + i)
            if labels[k] > _LISTED:
                continue
            label, x, y = place(np.float64(xs[k]), np.float64(ys[k]), frame)
            u, v = (x - left) * scale, (y - bottom) * scale
            if label == 0:
                on_raster = 0 <= u < columns and 0 <= v < rows
                label = entries[np.uint32(int(v) * columns + int(u) - _LISTED)] if on_raster else UNSURE
            while label <= _LISTED and pool[np.uint32(_LISTED - label)] == 0:
                u, v = 2 * (u - np.floor(u)), 2 * (v - np.floor(v))
                label = pool[_LISTED - label + 1 + int(u) + 2 * int(v)]
            if label <= _LISTED:
                start, point, least = _LISTED - label + 1, _vector(x, y, sphere), np.inf
                for c in range(start, start + pool[np.uint32(start - 1)]):
                    candidate = pool[np.uint32(c)]
                    distance = _squared(centres, candidate, point)
                    label = candidate if distance < least else label
                    least = distance if distance < least else least
            labels[k] = label


@jit
def _least(a: float, b: float, c: float, d: float) -> float:
    """Unlike `min`, this compiles to the processor's own instruction."""
    a, c = a if a < b else b, c if c < d else d
    return a if a < c else c
