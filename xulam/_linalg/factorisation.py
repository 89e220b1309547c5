"""Solve systems in I - Q by a sparse LU factorisation."""

from typing import Protocol

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from xulam._linalg.arrays import Vector, row_sums, rows_of


class Factors(Protocol):
    """What SuperLU, subtraction-free elimination and multigrid all provide."""

    def solve(self, b: Vector, transposed: bool) -> Vector: ...


class _SuperLU:
    def __init__(self, system: csr_array) -> None:
        # An M-matrix needs no pivoting, and without pivoting the triangular solves never subtract. SuperLU
        # needs CSC format, so it is given the transpose of the CSR matrix, which needs no copy.
        options = {"SymmetricMode": True, "Equil": False}
        self.lu = splu(
            system.T, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, relax=1, panel_size=4, options=options
        )

    def solve(self, b: Vector, transposed: bool) -> Vector:
        return self.lu.solve(b, "N" if transposed else "T")


def factorised(jumps: csr_array, leak: Vector) -> Factors:
    """Factorise with SuperLU, or with subtraction-free elimination if SuperLU is not accurate.

    SuperLU's pivots suffer from cancellation if there is a region that paths almost never leave.
    """
    size = len(leak)
    # Each diagonal element is summed from the probabilities of leaving its cell. Computing it as 1 - Q_ii
    # would suffer from cancellation in a cell that paths rarely leave.
    system = _diagonal(row_sums(jumps) + leak) - jumps
    try:
        factors = _SuperLU(system)
    except RuntimeError:
        # A pivot cancelled to 0. Factorise a shifted matrix, only to get its fill-reducing ordering.
        factors = _SuperLU(system + _diagonal(system.diagonal() + 1))
    else:
        # Every path leaves in the end, so the exact solution for `leak` is all ones. The tolerance is looser
        # for a large factorisation, which would be slow to repeat.
        tolerance = 1e-10 if factors.lu.nnz**2 / size < 1e9 else 1e-8
        if np.abs(factors.solve(leak, False) - 1).max() <= tolerance:
            return factors
    from xulam._linalg.elimination import Elimination

    order = np.argsort(factors.lu.perm_c)
    del factors
    return Elimination(system, leak, order)


def without_diagonal(matrix: csr_array) -> csr_array:
    """The jumps from one state to another, with sorted columns."""
    values = np.where(rows_of(matrix) == matrix.indices, 0.0, matrix.data)
    jumps = csr_array((values, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)
    jumps.eliminate_zeros()
    jumps.sum_duplicates()
    return jumps


def _diagonal(values: Vector) -> csr_array:
    starts = np.arange(len(values) + 1, dtype=np.int32)
    return csr_array((values, starts[:-1], starts), shape=(len(values), len(values)))
