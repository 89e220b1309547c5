"""The linear equations that join the legs, and their adjoints. Arrays lie on the states of `legs.py`."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from xulam._following.legs import IN_TARGET
from xulam._linalg.arrays import Vector, reachable, row_sums, rows_of, submatrix, with_values
from xulam._linalg.solver import Solver


class Joined:
    """The solution for one set of legs, given their number and total duration between each two states."""

    def __init__(self, numbers: csr_array, days: csr_array) -> None:
        self.n = n = numbers.shape[0] - 1
        self._numbers, self._days = numbers, days
        self.legs = row_sums(numbers)
        """The number of legs from each start state."""
        links = numbers[:n, :n]
        arriving = numbers @ self._only(IN_TARGET)
        # Reachability, not a threshold, decides where the committor is 0.
        self.leads = reachable(links.T.tocsr(), arriving[:n] > 0)
        """The cells from which some run of legs leads to the target."""
        self._cells = np.flatnonzero(self.leads)
        totals, within = self.legs[self._cells], submatrix(links, self.leads)
        elsewhere = np.append(~self.leads, [True] * 3).astype(float)
        self._solver = Solver(
            with_values(within, within.data / totals[rows_of(within)]),
            (numbers @ elsewhere)[self._cells] / totals,
            solves=3,
        )
        self.committor = np.minimum(self._solved(arriving), 1.0) + self._only(IN_TARGET)
        self.complete = float(arriving[n])
        self.expected = float((numbers @ self.committor)[n])

    def _only(self, state: int) -> Vector:
        return (np.arange(self.n + 3) == self.n + state).astype(float)

    def _solved(self, sums: Vector) -> Vector:
        """The x on the cells that is the mean, over a cell's legs, of a given term plus x at the end."""
        x = np.zeros(self.n + 3)
        x[self._cells] = self._solver.solve(sums[self._cells] / self.legs[self._cells])
        return x

    def _carried(self, from_source: float, more: Vector | float = 0.0) -> Vector:
        """What each leg carries, if a cell shares all that arrives at it among the legs that start there."""
        x = np.zeros(self.n + 1)
        x[self.n] = from_source
        arriving = (self._numbers.T @ x + more)[self._cells]
        x[self._cells] = self._solver.solve_transposed(arriving) / self.legs[self._cells]
        return x

    @cached_property
    def weighted_time(self) -> Vector:
        """u: the mean time to the target, counting 0 for a path that does not get there."""
        return self._solved(self._days @ self.committor)

    @cached_property
    def time(self) -> float:
        total = self._days @ self.committor + self._numbers @ self.weighted_time
        return float(total[self.n] / self.expected)

    @cached_property
    def flow(self) -> Vector:
        """The flow of one leg from each start state. It is the adjoint of u."""
        return self._carried(1.0)

    @property
    def joins(self) -> float:
        """How often the mean path jumps from one track to another, per day."""
        n = self.n
        return float((self.flow * self.legs)[:n] @ self.committor[:n] / (self.expected * self.time))

    @cached_property
    def sensitivities(self) -> np.ndarray:
        """The rows that `track_influence` reads: q, u, their adjoints, and the ways out of each state."""
        rows = np.zeros((5, self.n + 3))
        rows[0], rows[1], rows[2, :-2] = self.committor, self.weighted_time, self.flow
        rows[3, :-2] = self._carried(-self.time, self._days.T @ self.flow)
        rows[4, :-2] = np.append(self.legs[:-1] - self._numbers.diagonal()[: self.n], self.expected)
        rows[2:4] /= self.expected * self.time
        return rows
