"""The linear equations that join the legs, and their adjoints. Arrays lie on the states of `legs.py`."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from xulam._following.classes import Classes, bridged
from xulam._following.legs import IN_TARGET
from xulam._linalg.arrays import Mask, Vector, reachable, row_sums, rows_of, submatrix, with_values
from xulam._linalg.solver import Solver


class Joined:
    """The solution for one set of legs, given their number and total duration between each two states."""

    def __init__(self, numbers: csr_array, days: csr_array, classes: Classes) -> None:
        self.n = n = numbers.shape[0] - 1
        numbers, days, self.bridges = bridged(classes, numbers, days)
        self._numbers, self._days, self._is_real = (
            numbers,
            days,
            np.append(np.diff(self.bridges.indptr) == 0, True),
        )
        self._totals = row_sums(numbers)
        self.legs = self._totals * self._is_real
        """The number of legs from each start state that are followed."""
        links = numbers[:n, :n]
        arriving = numbers @ self._only(IN_TARGET)
        # Reachability, not a threshold, decides where the committor is 0.
        self.leads = reachable(links.T.tocsr(), arriving[:n] > 0)
        """The classes from which some run of legs leads to the target."""
        self._leading, self._solver = np.flatnonzero(self.leads), self._solver_on(self.leads, 3)
        self.committor = np.minimum(self._solved(arriving), 1.0) + self._only(IN_TARGET)
        self.complete = float(arriving[n])
        self.expected = float((numbers @ self.committor)[n])

    def _solver_on(self, classes: Mask, solves: int) -> Solver:
        totals, within = (
            self._totals[: self.n][classes],
            submatrix(self._numbers[: self.n, : self.n], classes),
        )
        elsewhere = (self._numbers @ np.append(~classes, [True] * 3).astype(float))[: self.n][classes]
        return Solver(
            with_values(within, within.data / totals[rows_of(within)]), elsewhere / totals, solves=solves
        )

    def reached(self) -> Mask:
        """The classes in which some run of legs from the source is joined."""
        return reachable(
            self._numbers[: self.n, : self.n], self._numbers[[self.n], : self.n].toarray().ravel() > 0
        )

    @cached_property
    def unresolved(self) -> Vector:
        """The departures from the source that stop in each class from which no run of legs reaches an end."""
        n, back = self.n, self._numbers[: self.n, : self.n].T.tocsr()
        ends = (self._numbers @ np.append(np.zeros(n), np.ones(3)))[:n] > 0
        reached, goes_on = self.reached(), reachable(back, ends)
        dead = reached & ~goes_on
        carried, before = np.append(np.zeros(n), 1.0), reached & goes_on & reachable(back, dead)
        if before.any():
            arriving = (self._numbers.T @ carried)[:n][before]
            joined = self._solver_on(before, 1).solve_transposed(arriving)
            carried[:n][before] = joined / self._totals[:n][before]
        return (self._numbers.T @ carried)[:n] * dead

    def _only(self, state: int) -> Vector:
        return (np.arange(self.n + 3) == self.n + state).astype(float)

    def _solved(self, sums: Vector) -> Vector:
        """The x on the classes that is the mean, over a class's legs, of a given term plus x at the end."""
        x = np.zeros(self.n + 3)
        x[self._leading] = self._solver.solve(sums[self._leading] / self._totals[self._leading])
        return x

    def _carried(self, from_source: float, more: Vector | float = 0.0) -> Vector:
        """What each leg carries, if a class shares all that arrives at it among the legs that start there."""
        x = np.zeros(self.n + 1)
        x[self.n] = from_source
        arriving = (self._numbers.T @ x + more)[self._leading]
        x[self._leading] = self._solver.solve_transposed(arriving) / self._totals[self._leading]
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
        return self._carried(1.0) * self._is_real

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
        rows[3, :-2] = self._carried(-self.time, self._days.T @ self.flow) * self._is_real
        rows[4, :-2] = np.append(self._totals[:-1] - self._numbers.diagonal()[: self.n], self.expected)
        rows[2:4] /= self.expected * self.time
        return rows
