"""First passages of the joined tracks. Their means need only linear systems."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from xulam._following.joined.arrivals import Arrivals
from xulam._following.joined.joins import Joins
from xulam._following.joined.renewal import Events
from xulam._linalg.arrays import Mask, Vector, reachable, submatrix
from xulam._linalg.solver import Solver
from xulam._process.causes import UNRESOLVED
from xulam._process.process import Passage, Timing, Visits


class JoinedPassage(Passage):
    """The methods take and return arrays on the states. Inside, they are on the rows.

    ``rate`` is that of decay, a day. ``readout`` turns the mass that starts in each row into `Visits`.
    """

    def __init__(
        self,
        joins: Joins,
        events: Events,
        placing: csr_array,
        within: Mask,
        starts: Mask | None,
        times: tuple[float, float, float],
        readout: Callable[[Vector, Vector], Iterator[Visits]],
        *,
        is_rough: bool,
    ) -> None:
        self._is_rough = is_rough
        self._joins, self._placing, self._readout, self._within = joins, placing, readout, within
        self._step, self._lag, self._rate = times
        self.events, inside = events, within[joins.states]
        size, chances = joins.size, events.chance * np.exp(-self._rate * events.days)
        shape = (size, size + joins.n_outcomes)
        self._chances, self._days = (
            csr_array((values, (events.row, events.to)), shape=shape)
            for values in (chances, chances * events.days)
        )
        self._links = links = self._chances[:, :size]
        self._decayed = np.bincount(events.row, -events.chance * np.expm1(-self._rate * events.days), size)
        leaves = self._leak(inside) > 0
        self.has_losses = bool((self._leak(np.ones(size, bool)) * ~joins.is_dead).any())
        if starts is not None:
            inside = inside & reachable(links, placing.T @ starts > 0)
        self._inside, self._live = (
            inside,
            inside & reachable(_from_rows(links, inside).T.tocsr(), inside & leaves),
        )
        self._traps = inside & ~self._live
        self.trapped = self._traps @ joins.to_states > 0

    def _leak(self, rows: Mask) -> Vector:
        return self._decayed + self._chances @ self._padded(~rows, 1)

    def _padded(self, values: np.ndarray, beyond: float = 0.0) -> Vector:
        return np.append(values, np.full(self._joins.n_outcomes, float(beyond)))

    @cached_property
    def _solver(self) -> Solver:
        return Solver(submatrix(self._links, self._live), self._leak(self._live)[self._live], solves=3)

    def _solved(self, values: Vector, *, transposed: bool = False) -> Vector:
        x = np.zeros(values.shape)
        if values[self._live].any():
            solve = self._solver.solve_transposed if transposed else self._solver.solve
            x[self._live] = solve(values[self._live])
        return x

    def of_rows(self, target: Mask) -> tuple[Vector, Vector]:
        """The chance to arrive from each row after one leg or more, and that times the mean days."""
        if (key := target.tobytes()) not in self._arrivals:
            ends = target[self._joins.states]
            chance = self._padded(np.minimum(self._solved(self._chances @ self._padded(ends)), 1) + ends)
            days = self._days @ chance
            self._arrivals[key] = (
                np.minimum(self._chances @ chance, 1),
                days + self._links @ self._solved(days),
            )
        return self._arrivals[key]

    @cached_property
    def _arrivals(self) -> dict[bytes, tuple[Vector, Vector]]:
        return {}

    def arrival(self, target: Mask) -> tuple[Vector, Vector]:
        chance, days = (self._placing @ (values * self._live) for values in self.of_rows(target))
        return np.where(target, 1, np.minimum(chance, 1)), days / self._lag

    @cached_property
    def _durations(self) -> Vector:
        """Mass decays once a step, as in a forecast."""
        events = self.events
        days = events.days
        if self._rate:
            days = self._step * np.expm1(-self._rate * days) / math.expm1(-self._rate * self._step)
        endless = reachable(_from_rows(self._links, self._inside).T.tocsr(), self._traps)
        return np.where(
            endless,
            np.inf,
            self._solved(
                np.bincount(events.row, events.chance * days, self._joins.size).astype(float) * ~endless
            ),
        )

    def duration(self) -> Vector:
        return np.where(self._within, self._placing @ self._durations / self._lag, np.nan)

    def _starting(self, initial: Vector) -> Vector:
        """The mass that ever starts a leg in each row (rows), from each source."""
        return self._solved((initial @ self._placing).T, transposed=True)

    def ending(self, start: Vector) -> tuple[Vector, float]:
        ended = self._starting(start) @ self._chances
        entered = (ended[: self._joins.size] * ~self._inside) @ self._joins.to_states
        return entered, float(ended[self._joins.size + UNRESOLVED])

    def unresolved_from(self, starts: csr_array) -> Vector:
        """The mass of each start that meets a dead end."""
        first = self._chances[:, [self._joins.size + UNRESOLVED]].toarray()[:, 0]
        return starts @ (self._placing @ self._solved(first))

    def unresolved_after(self, legs: Vector) -> float:
        """The mass that meets a dead end or a trap, if these weights on the rows each start a leg."""
        first = legs @ self._links
        ended = (legs + self._solved(first, transposed=True)) @ self._chances
        return float(ended[self._joins.size + UNRESOLVED] + ended[: self._joins.size] @ self._traps)

    def visits(self, initial: Vector) -> Iterator[Visits]:
        return self._readout(initial, self._starting(initial))

    def arrivals(self, target: Mask | None) -> Arrivals:
        """When paths end in the target or, if it is None, in any way."""
        events, size = self.events, self._joins.size
        goes_on = self._padded(self._inside)[events.to] > 0
        counts = ~goes_on if target is None else self._padded(target[self._joins.states])[events.to] > 0
        timed = events._replace(to=np.where(goes_on, events.to, size)).where(goes_on | counts)
        return Arrivals(
            timed, size, self._step, self._rate, any_ending=target is None, is_rough=self._is_rough
        )

    def timing(self, starts: csr_array, target: Mask | None, within: Vector) -> Timing:
        mass, arrivals = starts @ self._placing, self.arrivals(target)
        if target is None:
            totals, means = np.ones(mass.shape[0]), mass @ self._durations
        else:
            totals, days = (mass @ values for values in self.of_rows(target))
            means = days / np.where(totals > 0, totals, np.nan)
        return Timing(
            arrivals.medians(mass, totals, means) / self._lag, arrivals.by(mass, within * self._lag)
        )


def _from_rows(links: csr_array, rows: Mask) -> csr_array:
    kept = csr_array(links.multiply(rows[:, None]))
    kept.eliminate_zeros()
    return kept
