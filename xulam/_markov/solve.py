"""Solves with I - Q, where Q is the part of a chain among states that every path leaves in the end."""

from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from xulam._markov.arrays import Mask, Vector, row_sums, rows_of, submatrix, with_values


class Solver:
    """One factorisation of I - Q, for any number of plain and transposed solves.

    ``leak`` is each row's chance to leave, 1 - Q 1, summed from the jumps that do leave: taken as a
    difference it would lose a small chance to rounding. For a right-hand side of one sign, each
    element of a solution is accurate relative to itself, and is exactly 0 where no path leads.
    """

    def __init__(self, matrix: csr_array, leak: Vector | None = None) -> None:
        if leak is None:
            leak = np.maximum(1 - row_sums(matrix), 0)
        self.size = len(leak)
        self._factors = _factorise(matrix, leak) if self.size else None

    @classmethod
    def within(cls, matrix: csr_array, exit: Vector, inside: Mask) -> "Solver":
        """The solver for paths that stop when they exit or leave ``inside``; vectors lie on ``inside``."""
        return cls(submatrix(matrix, inside), (exit + matrix @ (~inside).astype(float))[inside])

    def solve(self, b: Vector) -> Vector:
        """The x with x = b + Q x. The columns of a 2-D ``b`` are solved for separately."""
        return self._solve(b, "N")

    def solve_transposed(self, b: Vector) -> Vector:
        """The x with x = b + x Q."""
        return self._solve(b, "T")

    def _solve(self, b: Vector, trans: str) -> Vector:
        b = np.asarray(b, dtype=float)
        return b.copy() if self._factors is None else self._factors.solve(b, trans)


def _factorise(matrix: csr_array, leak: Vector) -> Any:
    jumps = with_values(matrix, np.where(rows_of(matrix) == matrix.indices, 0.0, matrix.data))
    system = (diags_array(row_sums(jumps) + leak, format="csr") - jumps).tocsc()
    return _lu(system)


def _lu(system: csc_array) -> Any:
    # An M-matrix needs no pivoting, and without it no solve ever subtracts.
    return splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
