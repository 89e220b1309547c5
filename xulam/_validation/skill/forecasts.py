"""Forecasts by particles, from the joined tracks and from a chain, which see all the folds but one."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from xulam._validation.skill.energy_score import energy_scores
from xulam._validation.skill.held_out import FOLDS, SLACK, Cases, HeldOut

PARTICLES = 8
TOLERANCE = 1 / 20
"""The end of a pair may miss the lag by this share of it."""
_NONE = -1
Random = np.random.Generator


class Particles(NamedTuple):
    points: np.ndarray
    remains: np.ndarray
    """False for a particle that has left the domain or is absorbed."""


class Forecast(Protocol):
    def __call__(self, starts: np.ndarray, days: float, random: Random) -> Particles:
        """Move one particle from each start. One that finds no data stays where it is."""


class Method(Protocol):
    def without(self, fold: int) -> Forecast: ...


def scores(
    method: Method, tracks: HeldOut, cases: Sequence[Cases], geographic: bool, seed: int
) -> list[np.ndarray]:
    """For each duration, the score of each forecast. A duration's scores do not depend on the others."""
    found = [np.empty(each.starts.size) for each in cases]
    for fold in range(FOLDS):
        forecast = method.without(fold)
        for values, (days, starts, observed) in zip(found, cases, strict=True):
            own = tracks.fold[starts] == fold
            moved = forecast(np.repeat(starts[own], PARTICLES), days, np.random.default_rng([seed, fold]))
            points, remains = (each.reshape(-1, PARTICLES) for each in moved)
            values[own] = energy_scores(
                tracks.positions(points), remains, tracks.positions(observed[own]), geographic
            )
    return found


class _Choices:
    """Draws a column from a row of a matrix, with chances in proportion to the values."""

    def __init__(self, matrix: csr_array) -> None:
        self._columns, self._offsets = matrix.indices, matrix.indptr
        self.totals, sizes = matrix.sum(axis=1), np.diff(matrix.indptr)
        # Each row is scaled to 1, so that heavy rows cannot drown one whose weights are tiny.
        self._sums = np.append(0, np.cumsum(matrix.data / np.repeat(self.totals, sizes)))

    def draw(self, rows: np.ndarray, random: Random) -> np.ndarray:
        """An empty row gives -1."""
        first, stop = self._offsets[rows], self._offsets[rows + 1]
        drawn = np.searchsorted(self._sums, self._sums[first] + random.random(rows.size), "right") - 1
        found, has_any = np.full(rows.size, _NONE), first < stop
        found[has_any] = self._columns[np.minimum(drawn, stop - 1)[has_any]]
        return found


def _members(
    labels: np.ndarray, points: np.ndarray, weights: np.ndarray, shape: tuple[int, int]
) -> csr_array:
    """The weights of some points, in the rows of their labels."""
    return csr_array((weights.astype(float), (labels[points], points)), shape=shape)


def _outside_fold(members: csr_array, tracks: HeldOut, fold: int) -> csr_array:
    kept = members.copy()
    kept.data[tracks.fold[kept.indices] == fold] = 0
    kept.eliminate_zeros()
    return kept


class Persistence:
    """The particle stays where it is."""

    def without(self, fold: int) -> Forecast:
        return lambda starts, days, random: Particles(starts, np.ones(starts.size, bool))


class JoinedTracks:
    """The process of `simulate`. A start tells it only the cell and the layer."""

    def __init__(self, tracks: HeldOut) -> None:
        self._tracks, held, n = tracks, tracks.held, tracks.classes.size
        legs = np.flatnonzero((held.steps > 0) & (held.weight > 0))
        self._legs = _members(held.state, legs, held.weight[legs], (n, held.state.size))
        leaving = legs[held.state[legs + held.steps[legs]] != held.state[legs]]
        self._leads_out = np.zeros((FOLDS, n), bool)
        self._leads_out[tracks.fold[leaving], held.state[leaving]] = True

    def without(self, fold: int) -> Forecast:
        tracks, held = self._tracks, self._tracks.held
        legs = _Choices(_outside_fold(self._legs, tracks, fold))
        leads_out = np.delete(self._leads_out, fold, axis=0).sum(axis=0) > 0
        bridges, first = _Choices(tracks.classes.bridges(legs.totals, leads_out)), self._first(legs.totals)

        def forecast(starts: np.ndarray, days: float, random: Random) -> Particles:
            points, left = starts.copy(), np.full(starts.size, days * (1 + SLACK))
            classes = first.draw(held.state[starts], random)
            moving, classes, is_first = np.flatnonzero(classes != _NONE), classes[classes != _NONE], True
            while moving.size:
                begin = legs.draw(classes, random)
                moving, begin = moving[begin != _NONE], begin[begin != _NONE]
                end = begin + held.steps[begin]
                last = tracks.last_within(begin, left[moving], end)
                # After a join, a particle is at the end of its last leg until the new one has a fix.
                points[moving] = np.where(is_first | (last > begin), last, points[moving])
                left[moving] -= held.days[last] - held.days[begin]
                moving = moving[(last == end) & ~tracks.is_lost(last) & (left[moving] > 2 * SLACK * days)]
                classes, is_first = held.state[points[moving]], False
                others = bridges.draw(classes, random)
                classes = np.where(others == _NONE, classes, others)
            return Particles(points, ~tracks.is_lost(points))

        return forecast

    def _first(self, legs: np.ndarray) -> _Choices:
        """For each class, those of its cell and layer or, if they have no ``legs``, all those of its cell."""
        classes = self._tracks.classes
        kind, cell = np.divmod(np.arange(classes.size), classes.n_cells)
        others, width = (
            cell[:, None] + classes.n_cells * np.arange(classes.kinds),
            classes.kinds // classes.shape[0],
        )
        weights = legs[others] * (np.arange(classes.kinds) // width == kind[:, None] // width)
        weights = np.where(weights.any(axis=1, keepdims=True), weights, legs[others])
        rows, columns = np.nonzero(weights)
        return _Choices(
            csr_array((weights[rows, columns], (rows, others[rows, columns])), (classes.size,) * 2)
        )


class Chain:
    """A Markov chain on the cells. In the end, a particle lies at a random observation of its cell."""

    def __init__(self, tracks: HeldOut, lag: float) -> None:
        self._tracks, self._lag, held, n = tracks, lag, tracks.held, tracks.classes.n_cells
        inside = np.flatnonzero(held.cell >= 0)
        self._fixes = _members(held.cell, inside, tracks.track_weights(inside), (n, held.cell.size))
        starts, ends = _pairs(tracks, lag)
        self.n_pairs = int(np.count_nonzero(~tracks.is_lost(ends)))
        # The column after the cells is the outside.
        to = np.where(tracks.is_lost(ends), n, held.cell[ends])
        rows = tracks.fold[starts].astype(np.int64) * n + held.cell[starts]
        counts = csr_array((tracks.track_weights(starts), (rows, to)), shape=(FOLDS * n, n + 1))
        counts.eliminate_zeros()
        self._counts = [counts[fold * n : (fold + 1) * n] for fold in range(FOLDS)]

    def without(self, fold: int) -> Forecast:
        tracks, n = self._tracks, self._tracks.classes.n_cells
        one, *others = (counts for k, counts in enumerate(self._counts) if k != fold)
        steps, fixes = _Choices(sum(others, one)), _Choices(_outside_fold(self._fixes, tracks, fold))

        def forecast(starts: np.ndarray, days: float, random: Random) -> Particles:
            cells, remains = tracks.held.cell[starts], np.ones(starts.size, bool)
            for _ in range(round(days / self._lag)):
                to = steps.draw(cells, random)
                remains &= to < n
                cells = np.where(remains & (to != _NONE), to, cells)
            points = fixes.draw(cells, random)
            return Particles(np.where(points == _NONE, starts, points), remains)

        return forecast


def _pairs(tracks: HeldOut, lag: float) -> tuple[np.ndarray, np.ndarray]:
    """The points that have another a lag later, or are lost by then, and those others."""
    starts = np.flatnonzero(tracks.held.steps > 0)
    stops, due = tracks.stop[starts], tracks.clock[starts] + lag
    before = tracks.last_within(starts, lag, stops)
    after = np.minimum(before + 1, stops)
    ends = np.where(tracks.clock[after] - due < due - tracks.clock[before], after, before)
    late = tracks.clock[ends] - due
    is_pair = (late <= TOLERANCE * lag) & ((late >= -TOLERANCE * lag) | tracks.is_lost(ends))
    return starts[is_pair], ends[is_pair]
