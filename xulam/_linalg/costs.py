"""Predict what an LU factorisation and a multigrid cycle cost, from the links of a chain alone.

Times are in nanoseconds on one AMD EPYC core, but only their ratios decide anything. No clock is read,
so a chain gets the same solver and the same digits on every run. The constants were fitted to real drifters
and to synthetic flows, of 1,000 to 110,000 cells at lags of 1 to 180 days.

An LU factorisation spends most of its time on the dense blocks of the cells that separate the domain into
parts. So its time goes with the cube of the width of a front that sweeps through the domain, and not with the
number of cells. A long lag or a strong noise makes that front thick.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from xulam._linalg.arrays import Labels, rows_of


@dataclass(frozen=True)
class Cost:
    """The time and the non-zeros of an LU factorisation. Each is usually right within a factor of 3."""

    time: float
    fill: float


def cycle_time(jumps: csr_array) -> float:
    return 1.5e5 + 90 * jumps.shape[0] + 2 * jumps.nnz


def banded_cost(jumps: csr_array) -> Cost:
    """A quick estimate, from how far the links reach in the cells' own order. It is seldom too low."""
    rows = np.flatnonzero(np.diff(jumps.indptr))
    first, last = jumps.indices[jumps.indptr[rows]], jumps.indices[jumps.indptr[rows + 1] - 1]
    reach = np.maximum(rows - first, last - rows).astype(float)
    return _cost(jumps, float(np.sqrt((reach**2).sum() / max(len(rows), 1))))


def frontal_cost(jumps: csr_array) -> Cost:
    """An estimate from the fronts of a breadth-first search that starts at a far end of the domain."""
    _, parts = connected_components(jumps, directed=False)
    depths = _depths(jumps, np.unique(parts, return_index=True)[1])
    order = np.argsort(-depths, kind="stable")
    bands = _depths(jumps, order[np.unique(parts[order], return_index=True)[1]]) // 2
    # The fronts in separate basins do not fill in together. A band of two levels is connected even where
    # cells link only to their nearest neighbours.
    within = bands[rows_of(jumps)] == bands[jumps.indices]
    links = csr_array((within.astype(float), jumps.indices.copy(), jumps.indptr.copy()), shape=jumps.shape)
    links.eliminate_zeros()
    widths = np.bincount(connected_components(links, directed=False)[1]) / 2
    # The second term is for a long channel, or for many basins.
    return _cost(jumps, max((widths**3).sum() / (widths**2).sum(), (0.02 * (widths**3).sum()) ** (1 / 3)))


def _depths(jumps: csr_array, roots: Labels) -> Labels:
    return dijkstra(jumps, directed=False, indices=roots, unweighted=True, min_only=True).astype(np.int64)


def _cost(jumps: csr_array, width: float) -> Cost:
    size = jumps.shape[0]
    time = 150 * jumps.nnz + 1000 * size + min(2.8 * width**3, 0.3 * float(size) ** 3)
    return Cost(time, min(20 * width**2 + 4 * jumps.nnz, float(size) ** 2))
