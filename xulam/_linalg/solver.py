"""Choose and run a solver for systems in I - Q.

Q is the transition matrix among transient states, which every path leaves in the end. The cost of an LU
factorisation can be predicted, but that of the iteration cannot: it is quick on a well-sampled flow, and slow
where a few tracks make traps. So the LU is used if it costs less than the iteration would at its best.
Otherwise the iteration is tried, and it gives way to the LU as soon as its pace shows that it will lose.
"""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array

from xulam._linalg.arrays import Mask, Vector, row_sums, submatrix
from xulam._linalg.costs import Cost, banded_cost, cycle_time, frontal_cost
from xulam._linalg.errors import NotConverged
from xulam._linalg.factorisation import Factors, factorised, without_diagonal

if TYPE_CHECKING:
    from xulam._linalg.multigrid import Multigrid

_DIRECT_FIRST = 2.5e8
_DIRECT_AT_MOST = 8e8
"""Limits on the non-zeros of an LU factorisation, as a matter of choice and as a last resort.

Each takes about 12 bytes.
"""
_LEAST_TIME = 2e7
"""An LU that is quicker than this, in nanoseconds, is not worth loading the iteration's compiled code for."""
_SETUP_CYCLES, _SOLVE_CYCLES, _DIGITS = 25, 20, 14
"""At its best, the iteration takes so many cycles to set up, and to gain the digits of one solve."""


class Solver:
    """One factorisation of I - Q, for any number of plain and transposed solves.

    ``leak`` is the probability of leaving from each row, which is 1 minus the row sum of Q. It should be
    summed from the jumps that leave, because the subtraction would lose a small probability to rounding.

    If the right-hand side has one sign, each element of the solution has a small relative error, and is
    exactly 0 where no path leads. ``solves`` is about how many solves will follow. The more there are, the
    larger the LU factorisation that is worthwhile.
    """

    def __init__(self, matrix: csr_array, leak: Vector | None = None, *, solves: int = 2) -> None:
        self._leak = np.maximum(1 - row_sums(matrix), 0) if leak is None else leak
        self.size = len(self._leak)
        self._jumps, self._solves = without_diagonal(matrix), solves
        self._direct: Factors | None = None
        self._multigrid: Multigrid | None = None

    @classmethod
    def within(cls, matrix: csr_array, exit: Vector, inside: Mask, *, solves: int = 2) -> "Solver":
        """The solver for paths that stop when they exit or leave ``inside``.

        Its vectors have one element for each state in ``inside``.
        """
        leak = exit + matrix @ (~inside).astype(float)
        return cls(submatrix(matrix, inside), leak[inside], solves=solves)

    def solve(self, b: Vector) -> Vector:
        """Solve x = b + Q x. The columns of a 2-D ``b`` are separate right-hand sides."""
        return self._solve(b, transposed=False)

    def solve_transposed(self, b: Vector) -> Vector:
        """Solve x = b + x Q."""
        return self._solve(b, transposed=True)

    def roughly(self, b: Vector) -> Vector:
        """A few digits of the largest elements of ``solve``, without a check, for a preconditioner."""
        self._multigrid = self._multigrid or self._new_multigrid()
        return self._multigrid.rough(b)

    @property
    def is_direct(self) -> bool:
        return self._direct is not None

    def time(self, solves: int) -> float:
        """About how many nanoseconds so many more solves will take."""
        direct = solves * 1.5 * self._cost.fill
        if self.is_direct:
            return direct
        iterative = (_SETUP_CYCLES + solves * _SOLVE_CYCLES) * cycle_time(self._jumps)
        return min(iterative, direct + self._cost.time) if self._cost.fill <= _DIRECT_FIRST else iterative

    def _solve(self, b: Vector, *, transposed: bool) -> Vector:
        b = np.asarray(b, dtype=float)
        if not b.size:
            return b.copy()
        if self._direct is None and not self._prefers_direct():
            try:
                self._multigrid = self._multigrid or self._tried_multigrid()
                return self._multigrid.solve(b, transposed)
            except NotConverged:
                if self._cost.fill > _DIRECT_AT_MOST:
                    raise
        if self._direct is None:
            self._multigrid = None
            self._direct = factorised(self._jumps, self._leak)
        return self._direct.solve(b, transposed)

    @cached_property
    def _cost(self) -> Cost:
        banded = banded_cost(self._jumps)
        if banded.time <= self._break_even(min(self._solves, 2)):
            return banded
        return frontal_cost(self._jumps)

    def _break_even(self, solves: int) -> float:
        """The least time that the iteration can take. One more solve checks its accuracy."""
        return max((_SETUP_CYCLES + (solves + 1) * _SOLVE_CYCLES) * cycle_time(self._jumps), _LEAST_TIME)

    def _prefers_direct(self) -> bool:
        return self._cost.time <= self._break_even(self._solves) and self._cost.fill <= _DIRECT_FIRST

    def _new_multigrid(self) -> "Multigrid":
        from xulam._linalg.aggregation import Level
        from xulam._linalg.multigrid import Multigrid

        return Multigrid(Level(self._jumps, self._leak))

    def _tried_multigrid(self) -> "Multigrid":
        multigrid, cost = self._new_multigrid(), self._cost
        if cost.fill <= _DIRECT_FIRST:
            multigrid.allowed = cost.time / cycle_time(self._jumps)
            multigrid.pace = multigrid.allowed / (self._solves + 1) / _DIGITS
        # It must be as accurate as the LU, unless that would take over ten seconds.
        multigrid.check(1e-10 if cost.time < 1e9 else 1e-8 if cost.time < 1e10 else 1e-7)
        return multigrid
