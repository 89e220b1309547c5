"""A subtraction-free LU factorisation of I - Q, for chains with a region that paths almost never leave.

An ordinary LU factorisation computes each pivot as a difference, so an escape probability below about 1e-16
is lost to cancellation. Here, as in the Grassmann-Taksar-Heyman (GTH) algorithm, each pivot is the sum of the
probabilities of all the ways to leave its state.
"""

import heapq
from typing import TypeVar

import numpy as np
from scipy.sparse import csr_array

from xulam._jit import jit
from xulam._linalg.arrays import Labels, Vector

Growing = TypeVar("Growing", Labels, Vector)


class Elimination:
    def __init__(self, system: csr_array, leak: Vector, order: Labels) -> None:
        self._order = order
        ordered = system[order][:, order]
        self._factors = _eliminate(
            ordered.indptr.astype(np.int64), ordered.indices.astype(np.int64), -ordered.data, leak[order]
        )

    def solve(self, b: Vector, transposed: bool) -> Vector:
        if b.ndim > 1:
            return np.column_stack([self.solve(column, transposed) for column in b.T])
        x = np.empty(len(b))
        x[self._order] = (_substitute_transposed if transposed else _substitute)(
            *self._factors, b[self._order]
        )
        return x


@jit
def _eliminate(
    indptr: Labels, indices: Labels, jumps: Vector, leak: Vector
) -> tuple[Labels, Labels, Labels, Vector, Vector]:
    """Compute the sparse LU factors, one row at a time.

    In `columns` and `values`, row i has its jumps to earlier states (L) from starts[i], and its jumps to
    later states (U) from middles[i].
    """
    size = len(leak)
    starts, middles = np.zeros(size + 1, np.int64), np.zeros(size, np.int64)
    columns, values = np.empty(len(jumps) + size, np.int32), np.empty(len(jumps) + size)
    pivots, escape = np.empty(size), np.empty(size)
    row, seen = np.zeros(size), np.full(size, -1)
    for i in range(size):
        end = starts[i]
        if end + size > len(values):
            columns, values = _doubled(columns), _doubled(values)
        # A heap of the row's columns. It holds a sentinel that is larger than all of them.
        waiting = [np.int64(size)]
        for k in range(indptr[i], indptr[i + 1]):
            row[indices[k]], seen[indices[k]] = jumps[k], i
            heapq.heappush(waiting, indices[k])
        lost, onward, middles[i] = leak[i], 0.0, end
        while len(waiting) > 1:
            j = heapq.heappop(waiting)
            if j == i:
                continue
            columns[end], values[end], end = j, row[j], end + 1
            if j > i:
                onward += row[j]
                continue
            middles[i] = end
            lost += row[j] * escape[j]
            for k in range(middles[j], starts[j + 1]):
                if seen[columns[k]] != i:
                    row[columns[k]], seen[columns[k]] = 0.0, i
                    heapq.heappush(waiting, np.int64(columns[k]))
                row[columns[k]] += row[j] * values[k]
        pivots[i], starts[i + 1] = lost + onward, end
        escape[i] = lost / pivots[i]
        for k in range(middles[i], end):
            values[k] /= pivots[i]
    return starts, middles, columns, values, pivots


@jit
def _doubled(array: Growing) -> Growing:
    longer = np.empty(2 * len(array), array.dtype)
    for k in range(len(array)):
        longer[k] = array[k]
    return longer


@jit
def _substitute(
    starts: Labels, middles: Labels, columns: Labels, values: Vector, pivots: Vector, x: Vector
) -> Vector:
    for i in range(len(x)):
        for k in range(starts[i], middles[i]):
            x[i] += values[k] * x[columns[k]]
        x[i] /= pivots[i]
    for i in range(len(x) - 1, -1, -1):
        for k in range(middles[i], starts[i + 1]):
            x[i] += values[k] * x[columns[k]]
    return x


@jit
def _substitute_transposed(
    starts: Labels, middles: Labels, columns: Labels, values: Vector, pivots: Vector, x: Vector
) -> Vector:
    for i in range(len(x)):
        for k in range(middles[i], starts[i + 1]):
            x[columns[k]] += values[k] * x[i]
    for i in range(len(x) - 1, -1, -1):
        x[i] /= pivots[i]
        for k in range(starts[i], middles[i]):
            x[columns[k]] += values[k] * x[i]
    return x
