"""A tally, turned into the chances of what follows a start in each row."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array

from xulam._following.joined.plan import ANY_TIME, Plan
from xulam._following.joined.renewal import NEVER, Events
from xulam._following.joined.tally import Tally
from xulam._following.joined.writing import Keys, Mode
from xulam._linalg.arrays import Vector, ranges
from xulam._process.causes import UNRESOLVED


class Joins:
    """Only the rows that are used are kept, and are numbered anew. The other outcomes follow them.

    A row is *dead* if no leg is followed from it. Its mass is unresolved one step later. If ``ends_traps``,
    so is a class that no leg leads out of, which in cells of xulam's choice is a fault of thin data.
    """

    def __init__(
        self, tally: Tally, plan: Plan, keys: Keys, mode: Mode, step: float, *, ends_traps: bool
    ) -> None:
        self.plan, self.totals, self.census = plan, tally.totals, tally.census
        n, self.pooled = plan.classes.size, tally.totals.legs.sum(axis=0)
        leads_out = self.totals.leaving[:n] > 0
        bridges = plan.classes.bridges(self.pooled[:n], leads_out)
        is_bridged = np.diff(bridges.indptr) > 0
        self._joined = diags_array(1.0 * ~is_bridged, format="csr") + bridges
        is_followed = self.pooled > 0
        is_followed[:n] &= leads_out if ends_traps else ~is_bridged
        held = tally.sums[0] != 0
        distinct, self._groups = np.divmod(tally.keys[held], keys.groups)
        self._sums, self._firsts = tally.sums[:, held], np.flatnonzero(np.diff(distinct, prepend=-1))
        row, to, age, limit = np.unravel_index(distinct[self._firsts], (plan.n_rows, *keys[:3]))
        # An event that ends in a class with bridges becomes one for each of them.
        ends = csr_array(self._joined, copy=True)
        ends.resize((keys.outcomes,) * 2)
        ends = ends + diags_array(1.0 * (np.arange(keys.outcomes) >= n), format="csr")
        lengths = np.diff(ends.indptr)[to] * is_followed[row]
        entries, source = ranges(ends.indptr[to], lengths), np.repeat(np.arange(row.size), lengths)
        row, to, age, limit, share = (
            row[source],
            ends.indices[entries],
            age[source],
            limit[source],
            ends.data[entries],
        )
        is_used = is_followed | (np.arange(plan.n_rows) < plan.n_pieces)
        is_used[to[to < n]] = True
        self.rows = np.flatnonzero(is_used)
        self.size, self.n_outcomes = self.rows.size, keys.outcomes - n
        self.states, self.is_dead = plan.states_of(self.rows), ~is_followed[self.rows]
        self._numbers = np.cumsum(is_used) - 1
        is_settling = (to >= n + UNRESOLVED + 1) & (mode.opening > 0)
        dead = np.flatnonzero(self.is_dead)
        columns = (
            (self._numbers[row], dead),
            (
                np.where(to < n, self._numbers[np.minimum(to, n - 1)], to - n + self.size),
                self.size + UNRESOLVED,
            ),
            ((age + 1) // 2, 1),
            (np.where(is_settling, np.maximum(mode.opening - age // 2, 0), 0), 0),
            # Where a leg starts is read only at step 0. Later, the leg that led there has been read already.
            (np.where(age == 0, 1, np.where(limit > mode.opening, NEVER, limit)), NEVER),
            (share, 1.0),
            (source, -1),
        )
        events = Events._make(np.append(own, np.broadcast_to(more, dead.shape)) for own, more in columns)
        events = events.where(np.argsort(events.row, kind="stable"))
        self._events, self._sources, self._step = events, events.days.astype(np.int64), step

    def legs(self, factors: Vector) -> Vector:
        """The weight of the legs of each row, or 1 if it is dead. Each random group has a factor."""
        return np.where(self.is_dead, 1.0, (factors @ self.totals.legs)[self.rows])

    def events(self, factors: Vector) -> Events:
        sums = (
            np.add.reduceat(self._sums * factors[self._groups], self._firsts, axis=1)
            if self._firsts.size
            else self._sums
        )
        weights, days = (
            np.append(sums[0], 1)[self._sources],
            np.append(sums[-1] / np.where(sums[0] > 0, sums[0], 1), self._step)[self._sources],
        )
        return self._events._replace(
            chance=self._events.chance * weights / self.legs(factors)[self._events.row], days=days
        )

    def placing(self, slot: int, factors: Vector) -> csr_array:
        """The share of each state's mass (rows) that starts in each row (columns).

        A state with no leg in this part of the year takes those of any time.
        """
        plan, n = self.plan, self.plan.classes.size
        legs = np.zeros(plan.n_rows)
        legs[self.rows] = self.legs(factors) * ~self.is_dead
        states = np.arange(plan.n_states)
        own = (
            np.where(self.pooled[plan.row(slot, 0) + states] > 0, plan.row(slot, 0), plan.row(ANY_TIME, 0))
            + states
        )
        has_own, pieces = self.pooled[own] > 0, states[: plan.n_pieces]
        classes = np.flatnonzero((legs[:n] > 0) & ~has_own[np.arange(n) % plan.n_pieces])
        totals = plan.classes.cell_sums(legs)
        idle = pieces[(totals == 0) & ~has_own[pieces]]
        parts = (
            (states[has_own], own[has_own], np.ones(has_own.sum())),
            (classes % plan.n_pieces, classes, legs[classes] / totals[classes % plan.n_pieces]),
            (idle, idle, np.ones(idle.size)),
        )
        state, row, share = map(np.concatenate, zip(*parts, strict=True))
        return csr_array((share, (state, self._numbers[row])), shape=(plan.n_states, self.size))

    def of_states(self, values: Vector, slot: int) -> Vector:
        """Add up a total of the rows for each state, in one part of the year."""
        own = values[self.plan.row(slot, 0) : self.plan.row(slot + 1, 0)].copy()
        if slot == ANY_TIME:
            own[: self.plan.n_pieces] = self.plan.classes.cell_sums(values)
        return own

    @cached_property
    def to_states(self) -> csr_array:
        """The matrix that adds up the rows of each state."""
        return csr_array(
            (np.ones(self.size), (np.arange(self.size), self.states)), shape=(self.size, self.plan.n_states)
        )
