"""A weighted summary of the positions, which has a bounded size and is the same for any chunking.

The positions are binned into the "slots" of a fine grid. Each slot keeps a count, sums of integer offsets and
a bounding box, and none of these depends on the order of addition. If the data crowds into a few slots, each
of those is divided by a finer grid, and the positions are read again.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from xulam._cells.domain import Bounds, Domain
from xulam._cells.locate.frame import Frame, flat, place
from xulam._jit import jit

SLOT, COUNT, SUM_X, SUM_Y, WEST, SOUTH, EAST, NORTH = range(8)
"""The columns of a tally. The first four hold whole numbers, which floats add exactly up to 2**53."""
_BITS = 12
_STEPS = 2**_BITS
"""The offset of a position within its slot is quantised to this many steps."""
_STRIPS = 1024
_FEW_POSITIONS = 2**16
"""Shapely finds the hull of so many in less time than the loops that thin them take to load."""
_RUN = 2048


@dataclass(frozen=True)
class Slots:
    grids: np.ndarray
    """Rows of (west, south, slots per unit of x, slots per unit of y, columns, rows, first slot)."""
    finer: np.ndarray
    """For each slot, the index of the finer grid that divides it, or 0 if there is none."""
    decimals: float = 0.0
    """If not 0, the first grid rounds positions to multiples of 1 / decimals."""

    @classmethod
    def over(cls, bounds: Bounds, n_slots: int, geographic: bool) -> "Slots":
        grids = _grids(np.array([bounds]), np.array([n_slots]), 0)
        # Degrees in float32 have errors of up to 2e-5, which differ between longitude conventions. Rounding
        # hides most of that difference.
        decimals = 1e4 if geographic and grids[0, 2:4].max() < 100 else 0.0
        return cls(grids, np.zeros(int(grids[0, 4] * grids[0, 5]), np.int32), decimals)

    def tally(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        rows = np.empty((min(len(x), len(self.finer)), 8))
        where = np.zeros(len(self.finer), np.int32)
        return rows[: _tally(x, y, self.grids, self.finer, self.decimals, where, rows)].copy()


def _grids(boxes: np.ndarray, n_slots: np.ndarray, first: int) -> np.ndarray:
    lengths = boxes[:, 2:] - boxes[:, :2]
    lengths = np.maximum(lengths, 1e-9 * lengths.max(axis=1, keepdims=True))
    columns = np.clip(np.rint(np.sqrt(n_slots * lengths[:, 0] / lengths[:, 1])), 1, n_slots)
    shape = np.column_stack([columns, n_slots // columns])
    sizes = shape.prod(axis=1)
    return np.column_stack([boxes[:, :2], shape / lengths, shape, first + np.cumsum(sizes) - sizes])


@jit
def _tally(
    xs: np.ndarray,
    ys: np.ndarray,
    grids: np.ndarray,
    finer: np.ndarray,
    decimals: float,
    where: np.ndarray,
    rows: np.ndarray,
) -> int:
    used, columns, lines = 0, np.empty(_RUN, np.int64), np.empty(_RUN, np.int64)
    for start in range(0, xs.size, _RUN):
        run_x, run_y = xs[start : start + _RUN], ys[start : start + _RUN]
        _steps_of(run_x, grids[0, 0], grids[0, 2], grids[0, 4], decimals, columns)
        _steps_of(run_y, grids[0, 1], grids[0, 3], grids[0, 5], decimals, lines)
        for k in range(run_x.size):
            x, y, i, j = run_x[k], run_y[k], columns[k], lines[k]
            slot = np.uint32((j >> _BITS) * int(grids[0, 4]) + (i >> _BITS))
            while finer[slot]:
                g = finer[slot]
                i = _step(x, grids[g, 0], grids[g, 2], grids[g, 4])
                j = _step(y, grids[g, 1], grids[g, 3], grids[g, 5])
                slot = np.uint32(grids[g, 6] + (j >> _BITS) * grids[g, 4] + (i >> _BITS))
            if where[slot] == 0:
                rows[used, SLOT], rows[used, COUNT], rows[used, SUM_X], rows[used, SUM_Y] = slot, 0, 0, 0
                rows[used, WEST], rows[used, SOUTH], rows[used, EAST], rows[used, NORTH] = x, y, x, y
                used += 1
                where[slot] = used
            r = np.uint32(where[slot] - 1)
            rows[r, COUNT] += 1
            rows[r, SUM_X] += i & (_STEPS - 1)
            rows[r, SUM_Y] += j & (_STEPS - 1)
            rows[r, WEST], rows[r, EAST] = min(rows[r, WEST], x), max(rows[r, EAST], x)
            rows[r, SOUTH], rows[r, NORTH] = min(rows[r, SOUTH], y), max(rows[r, NORTH], y)
    return used


@jit
def _step(value: float, origin: float, scale: float, slots: float) -> int:
    """Quantise one coordinate: the high bits give the slot, and the low bits the offset within it."""
    return int(min(max((value - origin) * scale * _STEPS, 0.0), slots * _STEPS - 1))


@jit
def _steps_of(
    values: np.ndarray, origin: float, scale: float, slots: float, decimals: float, out: np.ndarray
) -> None:
    """Apply `_step` to an array. This is a separate loop so that it can use SIMD."""
    for k in range(values.size):
        out[k] = _step(
            np.rint(values[k] * decimals) / decimals if decimals else values[k], origin, scale, slots
        )


def add_tallies(tallies: list[np.ndarray]) -> np.ndarray:
    """Add up tallies into one, with its rows sorted by slot."""
    slots = [tally[:, SLOT].astype(np.int64) for tally in tallies]
    if len(tallies) == 1:
        return tallies[0][np.argsort(slots[0])]
    seen = np.bincount(np.concatenate(slots)) > 0
    total = np.empty((seen.sum(), 8))
    total[:] = [0, 0, 0, 0, np.inf, np.inf, -np.inf, -np.inf]
    total[:, SLOT], rank = np.flatnonzero(seen), np.cumsum(seen) - 1
    for tally, some in zip(tallies, slots, strict=True):
        _add(np.require(tally, requirements=["C", "W"]), rank[some], total)
    return total


@jit
def _add(tally: np.ndarray, rows: np.ndarray, total: np.ndarray) -> None:
    for k in range(len(tally)):
        for column in range(COUNT, WEST):
            total[rows[k], column] += tally[k, column]
        for column in range(WEST, EAST):
            total[rows[k], column] = min(total[rows[k], column], tally[k, column])
            total[rows[k], column + 2] = max(total[rows[k], column + 2], tally[k, column + 2])


def hull_corners(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The corners of the positions' convex hull."""
    if len(x) > _FEW_POSITIONS and (width := x.max() - x.min()) > 1e-300:
        # A corner of the hull lies above or below all the positions on one side of it. Few positions do, so
        # use vertical strips to discard the rest before computing the hull.
        strips = (x.min(), (_STRIPS - 1) / width)
        reach = np.full((_STRIPS + 2, 2), -np.inf)
        _reach_of_strips(x, y, strips, reach)
        beside = np.minimum(np.maximum.accumulate(reach)[:-2], np.maximum.accumulate(reach[::-1])[::-1][2:])
        exposed = np.empty(len(x), bool)
        _mark_exposed(x, y, strips, beside, exposed)
        x, y = x[exposed], y[exposed]
    corners = np.column_stack([x, y])
    return shapely.get_coordinates(shapely.linestrings(corners).convex_hull) if len(x) > 1 else corners


@jit
def _reach_of_strips(x: np.ndarray, y: np.ndarray, strips: tuple, reach: np.ndarray) -> None:
    for k in range(x.size):
        s = np.uint32((x[k] - strips[0]) * strips[1]) + np.uint32(1)
        if y[k] > reach[s, 0]:
            reach[s, 0] = y[k]
        if -y[k] > reach[s, 1]:
            reach[s, 1] = -y[k]


@jit
def _mark_exposed(
    x: np.ndarray, y: np.ndarray, strips: tuple, beside: np.ndarray, exposed: np.ndarray
) -> None:
    for k in range(x.size):
        s = np.uint32((x[k] - strips[0]) * strips[1])
        exposed[k] = (y[k] > beside[s, 0]) | (-y[k] > beside[s, 1])


@dataclass(frozen=True)
class Summary:
    slots: Slots
    tally: np.ndarray
    corners: np.ndarray
    """The corners of the convex hull of the positions."""

    @cached_property
    def weighted_points(self) -> tuple[np.ndarray, np.ndarray]:
        """The centroid and the count of each slot that holds positions."""
        slot, count = self.tally[:, SLOT], self.tally[:, COUNT].copy()
        grids = self.slots.grids[np.searchsorted(self.slots.grids[:, 6], slot, "right") - 1]
        row, column = np.divmod((slot - grids[:, 6]).astype(int), grids[:, 4].astype(int))
        offsets = (self.tally[:, SUM_X : SUM_Y + 1] / count[:, None] + 0.5) / _STEPS
        return grids[:, :2] + (np.column_stack([column, row]) + offsets) / grids[:, 2:4], count

    @cached_property
    def _shares(self) -> np.ndarray:
        """The expected share of the k-means centres in each slot.

        In two dimensions, the density of the centres is proportional to the square root of the data's
        density.
        """
        sides = (self.tally[:, EAST:] - self.tally[:, WEST:EAST]).max(axis=1)
        demand = np.sqrt(self.tally[:, COUNT]) * sides
        return demand / demand.sum() if demand.any() else demand

    def resolves(self, n: int) -> bool:
        """Whether a finer summary would make little difference to n centres."""
        count = self.tally[:, COUNT]
        if not self._shares.any():
            return True
        crowded = (n * self._shares > 0.5) & (count >= 16)
        return len(count) >= n and count[crowded].sum() < 0.05 * count.sum()

    def refined(self, n_slots: int) -> Slots:
        """Add about n_slots finer slots, shared among the slots that hold more than one distinct position."""
        wanted = np.floor(n_slots * self._shares)
        if 4 * np.count_nonzero(self._shares) <= n_slots:
            wanted = np.where(self._shares > 0, np.maximum(wanted, 4), 0)
        chosen, old = self.tally[wanted >= 4], self.slots
        grids = _grids(chosen[:, WEST:], wanted[wanted >= 4], len(old.finer))
        finer = np.concatenate([old.finer, np.zeros(int((grids[:, 4] * grids[:, 5]).sum()), np.int32)])
        finer[chosen[:, SLOT].astype(int)] = len(old.grids) + np.arange(len(grids))
        return Slots(np.vstack([old.grids, grids]), finer, old.decimals)


def summarise(domain: Domain, slots: Slots, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The tally of the positions that lie in a domain, and the corners of their convex hull."""
    if domain.wkt is not None:
        inside = domain.holds(x, y)
        x, y = flat(x[inside]), flat(y[inside])
    kept = np.empty((2, len(x)))
    x, y = kept[:, : _gather(x, y, domain.frame, kept)]
    return slots.tally(x, y), hull_corners(x, y)


def add_summaries(parts: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    tallies, corners = zip(*parts, strict=True)
    return add_tallies(list(tallies)), hull_corners(*np.concatenate(corners).T.copy())


@jit
def _gather(xs: np.ndarray, ys: np.ndarray, frame: Frame, kept: np.ndarray) -> int:
    count = 0
    for k in range(xs.size):
        label, x, y = place(np.float64(xs[k]), np.float64(ys[k]), frame)
        if label == 0:
            kept[0, count], kept[1, count] = x + 0.0, y + 0.0
            count += 1
    return count
