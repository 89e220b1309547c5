"""Convert between (cell, to_cell) arrays, dense or COO, and SciPy's sparse matrices."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from xulam._linalg.arrays import from_sorted, rows_of

Array = Any
"""A NumPy, COO or Dask array. They share no base class."""

DENSE_BY_DEFAULT = 2**24
DENSE_AT_MOST = 2**29
_AT_ONCE = 2**20


def use_sparse(shape: Sequence[int], sparse: bool | None = None) -> bool:
    """Whether a variable of this shape is held as ``sparse.COO``."""
    if sparse is not None and not isinstance(sparse, bool | np.bool_):
        raise TypeError(f"sparse must be True, False or None, not {sparse!r}.")
    size = math.prod(int(length) for length in shape)
    if sparse is None:
        return size > DENSE_BY_DEFAULT
    if not sparse and size > DENSE_AT_MOST:
        raise ValueError(
            f"A dense array of shape {tuple(shape)} would take {size * 8 / 1e9:,.1f} GB, and the limit is "
            f"{DENSE_AT_MOST * 8 / 1e9:.1f} GB. Leave out sparse=False."
        )
    return bool(sparse)


def is_sparse(data: Array) -> bool:
    """True for an array of the ``sparse`` package, and for a Dask array whose chunks are such arrays."""
    return type(getattr(data, "_meta", data)).__module__.partition(".")[0] == "sparse"


def dense(data: Array) -> Array:
    return data.todense() if is_sparse(data) else np.asarray(data)


def unstack(data: Array) -> Callable[[int], csr_array]:
    """Return a function that extracts one matrix from a (..., cell, to_cell) array.

    The function takes the flat index of the matrix along the leading axes.
    """
    *leading, size, _ = data.shape
    if not is_sparse(data):

        def from_dense(index: int) -> csr_array:
            values = data[np.unravel_index(index, leading)].ravel()
            held = np.flatnonzero(values != 0)
            return from_sorted(held // size, held % size, values[held], (size, size))

        return from_dense

    data = data.asformat("coo")
    *outer, rows, columns = data.coords
    starts = _starts(outer, leading) if leading else np.array([0, data.nnz])

    def from_coo(index: int) -> csr_array:
        part = slice(starts[index], starts[index + 1])
        return from_sorted(rows[part], columns[part], data.data[part], (size, size))

    return from_coo


def _starts(outer: Sequence[np.ndarray], leading: Sequence[int]) -> np.ndarray:
    """Where each matrix starts among the elements of a COO array, which are sorted in C order."""
    sizes = np.zeros(math.prod(leading) + 1, np.int64)
    for first in range(0, outer[0].size, _AT_ONCE):
        members = np.ravel_multi_index([index[first : first + _AT_ONCE] for index in outer], leading)
        sizes[members[0] + 1 : members[-1] + 2] += np.bincount(members - members[0])
    return np.cumsum(sizes, out=sizes)


def stack(matrices: Sequence[csr_array], shape: Sequence[int], sparse: bool | None = None) -> Array:
    """Stack matrices, listed in C order, into one array of shape (*shape, cell, to_cell)."""
    full = (*shape, *matrices[0].shape)
    dtype = np.result_type(*{matrix.dtype for matrix in matrices})
    if not use_sparse(full, sparse):
        array = np.zeros((len(matrices), *matrices[0].shape), dtype)
        for layer, matrix in zip(array, matrices, strict=True):
            layer[rows_of(matrix), matrix.indices] = matrix.data
        return array.reshape(full)
    from sparse import COO

    size = sum(np.count_nonzero(matrix.data) for matrix in matrices)
    where, values, used = np.empty((len(full), size), np.int64), np.empty(size, dtype), 0
    for member, matrix in zip(np.ndindex(*shape), matrices, strict=True):
        ordered = matrix if matrix.has_sorted_indices else matrix.sorted_indices()
        held = ordered.data != 0
        part = slice(used, used := used + int(np.count_nonzero(held)))
        for axis, index in enumerate((*member, rows_of(ordered)[held], ordered.indices[held])):
            where[axis, part] = index
        values[part] = ordered.data[held]
    return COO(where, values, full, has_duplicates=False, sorted=True)
