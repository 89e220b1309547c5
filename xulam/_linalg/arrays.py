"""The array types of the numerical code, and the few sparse operations that it shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

Vector = NDArray[np.float64]
Mask = NDArray[np.bool_]
Labels = NDArray[np.integer[Any]]


def from_sorted(rows: Labels, columns: Labels, values: np.ndarray, shape: tuple[int, int]) -> csr_array:
    """A matrix of elements that are listed in C order, with 32-bit indexes where they suffice."""
    index = np.int32 if max(*shape, len(values)) < 2**31 else np.int64
    starts = np.searchsorted(rows, np.arange(shape[0] + 1)).astype(index)
    return csr_array((values, columns.astype(index), starts), shape=shape)


def rows_of(matrix: csr_array) -> Labels:
    """The row of each stored element."""
    return np.repeat(np.arange(matrix.shape[0], dtype=matrix.indices.dtype), np.diff(matrix.indptr))


def row_sums(matrix: csr_array) -> Vector:
    return matrix @ np.ones(matrix.shape[1])


def with_values(matrix: csr_array, values: Vector) -> csr_array:
    """A matrix with new values on the same sparsity pattern.

    The index arrays are shared, so neither matrix may be changed in place.
    """
    return csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)


def submatrix(matrix: csr_array, keep: Mask) -> csr_array:
    """The rows and columns of the kept states."""
    if keep.all():
        return matrix
    stays = np.flatnonzero(np.repeat(keep, np.diff(matrix.indptr)) & keep.take(matrix.indices))
    renumbered = np.cumsum(keep, dtype=matrix.indices.dtype) - 1
    starts = np.searchsorted(stays, matrix.indptr[np.append(keep, True)]).astype(matrix.indptr.dtype)
    size = len(starts) - 1
    return csr_array((matrix.data[stays], renumbered.take(matrix.indices[stays]), starts), shape=(size, size))


def reachable(matrix: csr_array, start: Mask) -> Mask:
    """The states that some path from ``start`` visits, ``start`` included."""
    if start.all() or not start.any():
        return start
    return np.isfinite(dijkstra(matrix, indices=np.flatnonzero(start), unweighted=True, min_only=True))


def ranges(first: Labels, lengths: Labels) -> Labels:
    """The integers of several ranges, one range after another."""
    return np.arange(lengths.sum()) + np.repeat(first - np.cumsum(lengths) + lengths, lengths)
