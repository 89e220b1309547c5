"""The distribution of the number of steps that a reactive path spends outside the source and the target."""

from abc import ABC, abstractmethod

import numpy as np

from xulam._linalg.arrays import Vector
from xulam._process.tail import Tail

MOST_STEPS = 10_000_000
_MOST_WORK = 10**11
"""The limit on steps times matrix elements for a walk with no horizon. It takes a minute or two."""
_MOST_WORK_TO_HORIZON = 2 * 10**12
_WORK_PER_CALL = 10**8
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


def _rest(share: float) -> float:
    return (1 - share) * (1 + _ROUNDING)
