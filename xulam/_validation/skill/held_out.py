"""Tracks in memory, split into folds of whole cohorts, and the observations that forecasts must predict."""

from typing import NamedTuple

import numpy as np

from xulam._following.classes import Classes
from xulam._following.in_memory import TracksInMemory

FOLDS = 5
MOST_FORECASTS = 10_000
SLACK = 1e-5
"""Times that differ by this share of a duration are equal, which allows for their rounding."""


class Cases(NamedTuple):
    """The points from which forecasts start, and those at which their tracks are a duration later."""

    days: float
    starts: np.ndarray
    observed: np.ndarray


class HeldOut:
    def __init__(self, held: TracksInMemory, classes: Classes, random: np.random.Generator) -> None:
        self.held, self.classes = held, classes
        has_points = held.lengths > 0
        lengths = held.lengths[has_points]
        self._ends = np.cumsum(lengths)
        names, self._cohorts = np.unique(held.cohorts[has_points], return_inverse=True)
        self.n_cohorts = names.size
        self.fold = np.repeat(
            (random.permutation(names.size) % FOLDS).astype(np.int8)[self._cohorts], lengths
        )
        self._track_weights = held.track_weights[has_points]
        spans = held.days[self._ends - 1]
        self.clock = held.days + np.repeat(np.cumsum(spans) - spans, lengths)
        """A time for each point that increases through all the tracks, so that one search serves them all."""
        stops = np.flatnonzero(held.steps == 0)
        self.stop = np.repeat(stops, np.diff(stops, prepend=-1))
        """For each point, the one at which its track next ends, has a hole or is lost."""

    def cohorts(self, points: np.ndarray) -> np.ndarray:
        return self._cohorts[np.searchsorted(self._ends, points, "right")]

    def track_weights(self, points: np.ndarray) -> np.ndarray:
        return self._track_weights[np.searchsorted(self._ends, points, "right")]

    def is_lost(self, points: np.ndarray) -> np.ndarray:
        return self.held.state[points] >= self.classes.size

    def last_within(self, points: np.ndarray, days: np.ndarray | float, stops: np.ndarray) -> np.ndarray:
        """The last point of each track that is at most so much later, and not beyond its stop."""
        return np.clip(np.searchsorted(self.clock, self.clock[points] + days, "right") - 1, points, stops)

    def positions(self, points: np.ndarray) -> np.ndarray:
        """An absorbed track is lost at no position, and keeps its last one."""
        points = points - np.isnan(self.held.x[points])
        return np.array([self.held.x[points], self.held.y[points]])

    @property
    def longest(self) -> float:
        """The most days for which a track is followed without a break."""
        return float((self.clock[self.stop] - self.clock).max(initial=0))

    def cases(self, days: float) -> Cases:
        """An even sample of the points whose tracks are still in the domain so much later."""
        starts = np.flatnonzero(self.clock[self.stop] - self.clock >= days * (1 - SLACK))
        if starts.size > MOST_FORECASTS:
            starts = starts[np.linspace(0, starts.size - 1, MOST_FORECASTS).astype(np.int64)]
        observed = self.last_within(starts, days * (1 + SLACK), self.stop[starts])
        is_seen = (observed > starts) & ~self.is_lost(observed)
        return Cases(days, starts[is_seen], observed[is_seen])
