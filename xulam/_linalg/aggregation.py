"""Merge the states of a chain into ever fewer, for the multigrid solver.

Each coarser level is a Markov chain again, with jumps and a leak that are sums of positive terms. States are
merged in pairs, as in Notay (2010), along the links that carry the most flux. The flux is that of a rough
stationary density, since the density of a chain from real tracks differs by orders of magnitude between
neighbours. PyAMG's aggregation gives all rows the same weight, and its cycles take several times as long.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from xulam._jit import jit
from xulam._linalg.arrays import Labels, Mask, Vector, row_sums, rows_of, with_values

_SHRINKAGE = 3.5
"""Pairs are merged again until a level has this many times fewer links than the one above it."""
_MOST_MERGERS = 5
_STRONG = 0.25
"""A state pairs only along a link with at least this share of the flux of its strongest link."""
_TRAP = 0.1
"""A group that less than this share of its jumps leave is not merged further on the same level."""
_SWEEPS = 8

Rows = tuple[Labels, Labels, Labels, Vector, Vector]
"""Where each row starts, where it passes the diagonal, the columns, the jumps, and 1 over the diagonal."""


@dataclass(frozen=True, eq=False)
class Level:
    """The system diag(diagonal) - jumps. ``jumps`` has sorted columns, and nothing on its diagonal."""

    jumps: csr_array
    leak: Vector

    @cached_property
    def diagonal(self) -> Vector:
        return row_sums(self.jumps) + self.leak

    @cached_property
    def reverse(self) -> csr_array:
        return self.jumps.T.tocsr()

    @cached_property
    def rows(self) -> Rows:
        return _rows(self.jumps, self.diagonal)

    @cached_property
    def columns(self) -> Rows:
        return _rows(self.reverse, self.diagonal)


@dataclass(frozen=True, eq=False)
class Merger:
    """How the states of one level make up those of the next."""

    groups: Labels
    """The coarse state of each state. One that needs none has the number that follows the last."""
    weights: Vector
    coarse: Level


def merged(level: Level, start: Vector, fewest: int) -> Merger:
    """Merge the states of a level. ``start`` is a first guess of their stationary density."""
    weights = start.copy()
    for _ in range(_SWEEPS):
        # The small source keeps the weights positive upstream, where no mass returns.
        sweep_back(*level.columns, 0.01 * start * level.diagonal, weights)
    flux = with_values(level.jumps, level.jumps.data * np.repeat(weights, np.diff(level.jumps.indptr)))
    leak, activity, groups = level.leak * weights, level.diagonal * weights, np.arange(len(weights))
    # A sweep all but solves for a state that paths mostly leave for good.
    needless = level.leak > 0.8 * level.diagonal
    for _ in range(_MOST_MERGERS):
        links = flux + flux.T
        alone = row_sums(flux) + leak < _TRAP * activity
        pairs, count = _pair(*_arrays(links), needless, alone)
        starts, columns, values, leak = _sum_groups(
            *_arrays(flux), leak, pairs, np.argsort(pairs, kind="stable"), count
        )
        flux = csr_array((values, columns, starts), shape=(count, count))
        activity, groups = np.bincount(pairs, activity)[:count].astype(float), np.append(pairs, count)[groups]
        needless = np.zeros(count, bool)
        if count <= fewest or flux.nnz * _SHRINKAGE <= level.jumps.nnz:
            break
    flux.sort_indices()
    return Merger(groups.astype(np.uint32), weights, Level(flux, leak))


def _arrays(matrix: csr_array) -> tuple[Labels, Labels, Vector]:
    """Numba indexes fastest with unsigned numbers, and compiles once for each type."""
    columns = matrix.indices.astype(np.int32, copy=False).view(np.uint32)
    return matrix.indptr.astype(np.uint64), columns, matrix.data


def _rows(jumps: csr_array, diagonal: Vector) -> Rows:
    starts, columns, values = _arrays(jumps)
    earlier = np.append(0, np.cumsum(jumps.indices < rows_of(jumps)))[jumps.indptr]
    return starts, starts[:-1] + np.diff(earlier).astype(np.uint64), columns, values, 1 / diagonal


@jit
def sweep_back(
    starts: Labels, middles: Labels, columns: Labels, jumps: Vector, inverse: Vector, b: Vector, x: Vector
) -> None:
    """A Gauss-Seidel sweep from the last state to the first."""
    for i in range(len(x) - 1, -1, -1):
        total = b[i]
        for k in range(starts[i], starts[i + 1]):
            total += jumps[k] * x[columns[k]]
        x[i] = total * inverse[i]


@jit
def _pair(starts: Labels, columns: Labels, flux: Vector, needless: Mask, alone: Mask) -> tuple[Labels, int]:
    """Pair each state with a free neighbour or, if no strong link leads to one, add it to a group."""
    groups, count = np.full(len(alone), -1), 0
    for i in range(len(groups)):
        if groups[i] >= 0 or needless[i]:
            continue
        most, most_free, most_taken, free, taken = 0.0, 0.0, 0.0, -1, -1
        for k in range(starts[i], starts[i + 1]):
            j = int(columns[k])
            most = max(most, flux[k])
            if alone[i] or alone[j] or needless[j]:
                continue
            if groups[j] < 0 and flux[k] > most_free:
                most_free, free = flux[k], j
            elif groups[j] >= 0 and flux[k] > most_taken:
                most_taken, taken = flux[k], j
        if most_free > _STRONG * most:
            groups[free] = count
        elif most_taken > _STRONG * most:
            groups[i] = groups[taken]
            continue
        if most > 0:
            groups[i], count = count, count + 1
    for i in range(len(groups)):
        if groups[i] < 0:
            groups[i] = count
    return groups, count


@jit
def _sum_groups(
    starts: Labels, columns: Labels, flux: Vector, leak: Vector, groups: Labels, order: Labels, count: int
) -> tuple[Labels, Labels, Vector, Vector]:
    """The flux between groups as CSR arrays, and their leak. ``order`` sorts the states by their group."""
    firsts, ends, sums = np.zeros(count + 1, np.int64), np.empty(len(flux), np.int32), np.empty(len(flux))
    lost, place, size = np.zeros(count), np.full(count, -1), 0
    for i in order:
        group = groups[i]
        if group == count:
            break
        lost[group] += leak[i]
        for k in range(starts[i], starts[i + 1]):
            other = groups[columns[k]]
            if other == count:
                lost[group] += flux[k]
            elif place[other] >= firsts[group]:
                sums[place[other]] += flux[k]
            elif other != group:
                place[other], ends[size], sums[size] = size, other, flux[k]
                size += 1
        firsts[group + 1] = size
    return firsts, ends[:size].copy(), sums[:size].copy(), lost
