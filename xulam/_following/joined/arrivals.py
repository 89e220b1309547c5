"""The distribution of the time that a passage takes, from the renewal equation."""

import math

import numpy as np
from scipy.sparse import csr_array

from xulam._following.joined.renewal import Events, Renewal
from xulam._linalg.arrays import Vector
from xulam._process.walk import Walk

_EXACT_WORK, _MOST_WORK = 3e7, 1e11
"""Limits on events x steps: up to which times are not binned, and beyond which a median is not sought."""
BINS, _FEWEST_BINS = 192, 48
_BINS_A_LEG = 8
_ROUGH = 4
"""The bins of the replicates, of which only the scatter is used, are so many times as long."""
_HALF = 0.5 * (1 - 1e-13)
_MOST_TRIES = 12


class Arrivals:
    """The events lead to one of ``size`` rows, or else to the arrival, which is the next number.

    With ``any_ending``, what decays has ended too. Otherwise it never arrives.
    """

    def __init__(
        self, events: Events, size: int, step: float, rate: float, *, any_ending: bool, is_rough: bool
    ) -> None:
        self._coarseness = _ROUGH if is_rough else 1
        self._events, self._size, self.step, self._rate, self._any_ending = (
            events,
            size,
            step,
            rate,
            any_ending,
        )
        joins = events.where(events.to < size)
        self._leg = joins.age @ joins.chance / joins.chance.sum() if joins.age.size else np.inf
        self._renewals: dict[int, Renewal] = {}
        self.work = events.row.size + size

    def stride(self, days: float) -> int:
        """The steps in a bin, for a curve of this length."""
        steps = days / self.step
        if steps * self.work * self._coarseness**2 <= _EXACT_WORK:
            return 1
        return int(max(self._coarseness * min(steps / BINS, self._leg / _BINS_A_LEG), 1))

    def cumulative(self, mass: csr_array, stride: int, bins: int) -> Vector:
        """What has arrived by each bin (columns), from each row of ``mass``."""
        if stride not in self._renewals:
            self._renewals[stride] = Renewal.of(self._events.coarsened(stride, self._size), self._size + 1)
        renewal, arrived = self._renewals[stride], np.empty((mass.shape[0], bins + 1))
        for batch in renewal.batches(mass.shape[0], bins):
            starting = np.zeros((self._size + 1, bins + 1, batch.stop - batch.start))
            starting[:-1, 0] = mass[batch].toarray().T
            arrived[batch] = renewal.solve(starting)[-1].T
        left = np.exp(-self._rate * self.step * stride * np.arange(bins + 1))
        return (
            1 - left * (1 - arrived.cumsum(axis=1)) if self._any_ending else (arrived * left).cumsum(axis=1)
        )

    def by(self, mass: csr_array, days: Vector) -> Vector:
        """What has arrived by each of these times (columns). A bin holds the ages up to its middle."""
        found, steps = np.zeros((mass.shape[0], days.size)), np.floor(days / self.step + 1e-6)
        pending = np.ones(days.size, bool)
        while pending.any():
            stride = self.stride(days[pending].max())
            places = (steps + 0.5) / stride - 0.5
            curves = self.cumulative(mass, stride, math.ceil(places[pending].max()))
            done = pending & ((places * self._coarseness >= _FEWEST_BINS) | (stride == 1))
            found[:, done] = [np.interp(places[done], np.arange(curve.size), curve) for curve in curves]
            pending &= ~done
        return np.clip(found, 0, 1)

    def medians(self, mass: csr_array, totals: Vector, means: Vector) -> Vector:
        """In days. It is NaN if nothing arrives or the search takes too long, and infinite if half never do.

        The median is at most twice the mean. Where it is far less, the search is repeated on shorter bins.
        """
        found, pending = np.full(totals.size, np.nan), ~np.isnan(means)
        horizons = np.where(np.isfinite(means), means, min(self._leg, BINS) * self.step)
        for _ in range(_MOST_TRIES + int(math.log2(totals.size))):
            if not pending.any():
                break
            stride = self.stride(horizon := horizons[pending].max())
            bins, rows = math.ceil(horizon / self.step / stride) + 1, np.flatnonzero(pending)
            if bins * self.work > _MOST_WORK or bins * self._size > _MOST_WORK / 1000:
                pending[rows[horizons[rows] == horizon]] = False
                continue
            for row, curve in zip(rows, self.cumulative(mass[rows], stride, bins), strict=True):
                at = int(np.searchsorted(curve, _HALF * totals[row]))
                if at > bins:
                    horizons[row] = horizon * (2 if np.isfinite(means[row]) else 4)
                elif stride > 1 and at * self._coarseness < _FEWEST_BINS:
                    horizons[row] = (at + 1) * stride * self.step
                else:
                    below = curve[at - 1] if at else 0.0
                    steps = (at - 0.5 + (_HALF * totals[row] - below) / (curve[at] - below)) * stride
                    found[row], pending[row] = (at if stride == 1 else round(steps)) * self.step, False
        return np.where(np.isnan(found) & np.isinf(means), np.inf, found)


class JoinedWalk(Walk):
    """The durations of the paths that arrive, given their ``mass`` on the rows and the share that arrives."""

    def __init__(self, arrivals: Arrivals, mass: csr_array, stride: int, mean: float) -> None:
        self._arrivals, self._mass, self._stride, self.mean = arrivals, mass, stride, mean
        self._curve = arrivals.cumulative(mass, stride, math.ceil(mean))[0]
        self._begin(self._curve[0], 1 - self._curve[0], work=arrivals.work)

    def _take(self, until: float, out: Vector) -> int:
        done = self.steps
        if done + 1 >= self._curve.size:
            self._curve = self._arrivals.cumulative(self._mass, self._stride, max(3 * done, 16))[0]
        curve = self._curve[done : done + 1 + out.shape[1]]
        taken = min(np.count_nonzero(1 - curve[1:] > until) + 1, curve.size - 1)
        out[:, :taken] = np.diff(curve)[:taken], np.maximum(1 - curve[1 : taken + 1], 0)
        return int(taken)
