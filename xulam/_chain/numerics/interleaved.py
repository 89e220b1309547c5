"""A sparse matrix whose rows are stored in fours, for thousands of products with one vector at a time.

In a short row, each addition waits for the one before. Four rows at once keep the processor busy, which makes
a product about 1.5 times as fast as SciPy's. This is the sliced ELLPACK format (Kreutzer and others, 2014).
"""

import numpy as np
from scipy.sparse import csr_array

from xulam._jit import jit
from xulam._linalg.arrays import Labels, Vector, ranges

_WINDOW = 256
"""Rows are sorted by length in windows of this many, so that the four of a group need little padding."""


class Interleaved:
    def __init__(self, matrix: csr_array) -> None:
        lengths = np.pad(np.diff(matrix.indptr), (0, -matrix.shape[0] % 4))
        rows = np.lexsort((lengths, np.arange(len(lengths)) // _WINDOW))
        starts = np.append(0, np.cumsum(lengths[rows].reshape(-1, 4).max(axis=1)))
        group, lane = np.divmod(np.argsort(rows), 4)
        places = 4 * ranges(starts[group], lengths) + np.repeat(lane, lengths)
        columns, values = np.zeros(4 * starts[-1], np.uint32), np.zeros(4 * starts[-1])
        columns[places], values[places] = matrix.indices, matrix.data
        self._size = matrix.shape[0]
        self._arrays = (
            starts.astype(np.uint64),
            *(a.reshape(-1, 4) for a in (rows.astype(np.uint32), columns, values)),
        )

    def __matmul__(self, x: Vector) -> Vector:
        return _product(*self._arrays, x)[: self._size]


@jit
def _product(starts: Labels, rows: Labels, columns: Labels, values: Vector, x: Vector) -> Vector:
    y = np.empty(rows.size)
    for group in range(len(rows)):
        a = b = c = d = 0.0
        for k in range(starts[group], starts[group + 1]):
            a += values[k, 0] * x[columns[k, 0]]
            b += values[k, 1] * x[columns[k, 1]]
            c += values[k, 2] * x[columns[k, 2]]
            d += values[k, 3] * x[columns[k, 3]]
        y[rows[group, 0]], y[rows[group, 1]], y[rows[group, 2]], y[rows[group, 3]] = a, b, c, d
    return y
