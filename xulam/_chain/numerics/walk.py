"""The distribution of the number of steps that a reactive path spends outside the source and the target."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from xulam._chain.numerics.committors import Paths
from xulam._chain.numerics.tail import MODES, Tail, slow_tail
from xulam._jit import jit
from xulam._linalg.arrays import Labels, Vector, rows_of, submatrix, with_values
from xulam._linalg.errors import NotConverged
from xulam._linalg.solver import Solver

MOST_STEPS = 10_000_000
_MOST_WORK = 10**11
"""The limit on steps times matrix elements for a walk with no horizon. It takes a minute or two."""
_MOST_WORK_TO_HORIZON = 2 * 10**12
_WORK_PER_CALL = 10**8
_LEAST_WAIT = 10**8
"""A walk with less work than this is too short to gain from a search for its slow modes."""
_ROUNDING = 1e-13
"""A margin for rounding, so that a cumulative probability of exactly one half reaches the median."""


class Walk(ABC):
    """The reactive paths that have just left the source, followed one step at a time.

    ``probability[n]`` is the probability of a duration of n steps, and ``remaining[n]`` that of a longer
    one. Both are sums of positive terms, so each is accurate however small it is. Once only slow modes are
    left, later values come from a `Tail`. ``mean`` is the mean number of steps.
    """

    mean: float
    _may_find_tail = False

    def _begin(self, direct: float, under_way: float, *, work: int) -> None:
        """Start from the step that leaves the source. ``work`` is the number of products in a step."""
        self._work = work
        self._tail: Tail | None = None
        self._rows = np.array([[direct], [under_way]])
        self.probability, self.remaining = self._rows
        self.most_steps = min(MOST_STEPS, _MOST_WORK // work)

    @abstractmethod
    def _take(self, until: float, out: Vector) -> int:
        """Write what arrives and what remains at each step to ``out``; returns the steps taken."""

    def _find_tail(self, ahead: float) -> Tail | None:
        """A formula for all later steps, if one is known yet. About ``ahead`` more steps are wanted."""
        return None

    @property
    def steps(self) -> int:
        return len(self.probability) - 1

    def extend(self, steps: int | None, share: float | None = None) -> None:
        """Extend the distribution to ``steps``, or until the cumulative probability reaches ``share``.

        Without ``steps``, it goes as far as the limits allow.
        """
        until = -1.0 if share is None else _rest(share)
        if steps is not None and steps * self._work > _MOST_WORK_TO_HORIZON:
            if self._may_find_tail or share is not None:
                self._walk(self.most_steps, until)
            if self._tail is None and self.remaining[-1] > until:
                raise ValueError(
                    f"The durations reach to {steps:,} steps, and each step takes {self._work:,} "
                    f"multiplications. The limit is {_MOST_WORK_TO_HORIZON:.0e} in all. Give a shorter "
                    "horizon, or count at a longer lag."
                )
        self._walk(self.most_steps if steps is None else steps, until)
        if self._tail is None:
            return
        steps = MOST_STEPS if steps is None else steps
        steps = steps if share is None else int(min(steps, self.quantile(share)))
        if steps > self.steps:
            self._append(self._tail.between(self.steps + 1, steps))

    def quantile(self, share: float) -> float:
        """The fewest steps with a cumulative probability of at least ``share``. NaN beyond the work limit."""
        self._walk(self.most_steps, _rest(share))
        reached = self.remaining <= _rest(share)
        if reached.any():
            return float(np.argmax(reached))
        return np.nan if self._tail is None else self._tail.first_below(_rest(share))

    def _walk(self, steps: int, until: float) -> None:
        """Advance up to ``steps``, stopping early once the tail is known or at most ``until`` remains.

        The compiled loop runs in short pieces, so that Ctrl-C can interrupt it.
        """
        while self.steps < steps and self.remaining[-1] > until and self._tail is None:
            done = self.steps
            piece = np.empty((2, min(steps - done, _WORK_PER_CALL // self._work + 1, max(done // 4, 512))))
            self._append(piece[:, : self._take(until, piece)])
            ahead = float(steps - self.steps)
            if until > 0:
                ahead = min(ahead, max(self.mean, done) * np.log(max(self.remaining[-1] / until, 1)))
            self._tail = self._find_tail(ahead)

    def _append(self, piece: Vector) -> None:
        first, end = len(self.probability), len(self.probability) + piece.shape[1]
        if end > self._rows.shape[1]:
            self._rows = np.pad(self._rows[:, :first], ((0, 0), (0, max(end - first, first // 2))))
        self._rows[:, first:end] = piece
        self.probability, self.remaining = self._rows[:, :end]


class SteadyWalk(Walk):
    """The walk in a chain with one matrix."""

    _may_find_tail = True

    def __init__(self, paths: Paths) -> None:
        matrix = paths.chain.matrix
        first = matrix.T @ (paths.departed * paths.source)
        # The walk is conditioned on reaching the target (Doob's h-transform), so its total mass is the
        # probability that a reactive path is still under way.
        bound = paths.interior & (paths.forward > 1e-300)
        committor = paths.forward[bound]
        into = submatrix(matrix, bound).T.tocsr()
        self._into = with_values(into, into.data * (committor[rows_of(into)] / committor[into.indices]))
        self._arrays = into.indptr.astype(np.uint64), into.indices.astype(np.uint32), self._into.data
        self._arrival = (matrix @ paths.target.astype(float))[bound] / committor
        self._mass = first[bound] * committor / paths.rate
        direct = first[paths.target].sum() / paths.rate
        self.mean, self._searched = paths.time, 0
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


def _rest(share: float) -> float:
    return (1 - share) * (1 + _ROUNDING)


def median_steps(paths: Paths) -> float:
    """The median duration in steps; NaN if it lies beyond the limit on steps."""
    return SteadyWalk(paths).quantile(0.5)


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
