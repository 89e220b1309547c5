"""The distribution of the duration of reactive paths in a chain with one matrix."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from xulam._chain.numerics.committors import Paths
from xulam._jit import jit
from xulam._linalg.arrays import Labels, Mask, Vector, rows_of, submatrix, with_values
from xulam._linalg.errors import NotConverged
from xulam._linalg.solver import Solver
from xulam._process.tail import MODES, Tail, slow_tail
from xulam._process.walk import Walk

_LEAST_WAIT = 10**8
"""A walk with less work than this is too short to gain from a search for its slow modes."""


class SteadyWalk(Walk):
    """The walk in a chain with one matrix."""

    _may_find_tail = True

    @classmethod
    def of(cls, paths: Paths) -> "SteadyWalk":
        first = paths.chain.matrix.T @ (paths.departed * paths.source) / paths.rate
        return cls(paths.chain.matrix, first, paths.interior, paths.target, paths.forward, paths.time)

    def __init__(
        self, matrix: csr_array, first: Vector, interior: Mask, target: Mask, forward: Vector, mean: float
    ) -> None:
        """``first`` is the mass at step 0, for each path that arrives. ``forward`` is the committor."""
        # The walk is conditioned on reaching the target (Doob's h-transform), so its total mass is the
        # probability that a reactive path is still under way.
        bound = interior & (forward > 1e-300)
        committor = forward[bound]
        into = submatrix(matrix, bound).T.tocsr()
        self._into = with_values(into, into.data * (committor[rows_of(into)] / committor[into.indices]))
        self._arrays = into.indptr.astype(np.uint64), into.indices.astype(np.uint32), self._into.data
        self._arrival = (matrix @ target.astype(float))[bound] / committor
        self._mass = first[bound] * committor
        direct = first[target].sum()
        self.mean, self._searched = mean, 0
        self._candidate: Tail | None = None
        self._begin(direct, self._mass.sum(), work=into.nnz + len(committor) + 1)

    def _take(self, until: float, out: Vector) -> int:
        return _advance(*self._arrays, self._arrival, self._mass, until, out)

    def _find_tail(self, ahead: float) -> Tail | None:
        if (hazard := self._settled_hazard()) is not None:
            return Tail(self.steps, np.array([hazard]), self.remaining[-1:].copy())
        # Searching takes at most half as long as walking, and is left out if the walk will soon end.
        earlier = self._candidate
        waited = min(self.steps - self._searched, ahead / 2) * self._work
        if waited < _LEAST_WAIT or self.steps < 1.25 * self._searched or waited < 2 * self._search_time:
            return None
        self._searched = self.steps
        try:
            self._candidate = found = slow_tail(self._solver, self._mass, self.steps)
        except NotConverged:
            self._search_time = np.inf
            return None
        if earlier is None or found is None:
            return None
        walked = np.array([self.probability[earlier.origin + 1 :], self.remaining[earlier.origin + 1 :]])
        return found if earlier.is_confirmed(walked, found) else None

    @cached_property
    def _solver(self) -> Solver:
        return Solver(self._into.T.tocsr(), self._arrival, solves=3 * MODES)

    @cached_property
    def _search_time(self) -> float:
        """In nanoseconds, which is about the time of one product of the walk."""
        return self._solver.time(3 * MODES) / 3 + MODES**2 * len(self._mass)

    def _settled_hazard(self) -> float | None:
        """The chance of arriving in a step, once steps no longer change the shape of the mass."""
        total = self._mass.sum()
        if not total:
            return 0.5  # No mass is left, so all later probabilities are 0 for any hazard rate.
        hazard = float((self._mass * self._arrival).sum() / total)
        settled = (self._into @ self._mass <= self._mass * (1 - hazard + 4e-15) + 1e-280).all()
        return hazard if settled and 1e-12 < hazard < 0.99 else None


def median_steps(paths: Paths) -> float:
    """The median duration in steps; NaN if it lies beyond the limit on steps."""
    return SteadyWalk.of(paths).quantile(0.5)


@jit
def _advance(
    starts: Labels, columns: Labels, values: Vector, arrival: Vector, mass: Vector, until: float, out: Vector
) -> int:
    """Move ``mass`` in place, writing what arrives and what remains at each step; returns the steps taken."""
    moved = np.empty_like(mass)
    for step in range(out.shape[1]):
        arrived = remaining = 0.0
        for cell in range(len(mass)):
            total = 0.0
            for k in range(starts[cell], starts[cell + 1]):
                total += values[k] * mass[columns[k]]
            moved[cell] = total if total > 1e-290 else 0.0  # Subnormal numbers are very slow.
            arrived += mass[cell] * arrival[cell]
            remaining += total
        for cell in range(len(mass)):
            mass[cell] = moved[cell]
        out[0, step], out[1, step] = arrived, remaining
        if remaining <= until:
            return step + 1
    return out.shape[1]
