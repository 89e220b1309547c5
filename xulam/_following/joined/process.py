"""One group or replicate of the joined tracks, as a process."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from xulam._following.joined.arrivals import Arrivals, JoinedWalk
from xulam._following.joined.carrying import PRESENT
from xulam._following.joined.joins import Joins
from xulam._following.joined.passage import JoinedPassage
from xulam._following.joined.plan import AT_START
from xulam._following.joined.renewal import Events, Renewal
from xulam._following.joined.scans import Scans, Subset
from xulam._following.joined.states import Pieces
from xulam._following.joined.writing import FIRST_MARK
from xulam._linalg.arrays import Labels, Mask, Vector, row_sums
from xulam._linalg.errors import Unsolvable
from xulam._process.causes import CAUSES, DECAYED, UNRESOLVED
from xulam._process.model import Question
from xulam._process.process import Fates, Outlook, Passage, Process, Snapshot, Visits, Window
from xulam._process.walk import Walk
from xulam._regions.footprints import CellRegion
from xulam._regions.track_cells import TrackCells
from xulam._results.status import ACTIVE, DISCONNECTED, EMPTY
from xulam._units import DAYS_PER_YEAR

_NOISE = 1e-13


def _without_noise(shares: Vector) -> Vector:
    """A share that was added up from its changes may miss 0 by rounding."""
    return np.where(shares > _NOISE, shares, 0)


@dataclass
class Report:
    """What a member has met, for the warnings and the intervals. An array has a value for each start."""

    unresolved: Vector | float = 0.0
    starters: Vector | float = 1.0
    lasting: float = 0.0
    """The days for which the mass was followed."""


@dataclass(eq=False)
class JoinedProcess(Process):
    """``factors`` weights the random groups of cohorts."""

    scans: Scans
    subset: Subset
    factors: Vector
    half_life: float
    question: Question
    covering: TrackCells
    lag: float
    index: int = 0
    report: Report = field(default_factory=Report)

    def __post_init__(self) -> None:
        self.status = np.zeros(self.covering.n, np.int8)

    @cached_property
    def joins(self) -> Joins:
        joins = self.scans.joins(self.subset)
        goes_on = np.bincount(joins.plan.cells, joins.of_states(joins.totals.fixes, 0)) > 0
        self.status = np.where(goes_on, ACTIVE, np.where(joins.totals.seen > 0, DISCONNECTED, EMPTY)).astype(
            np.int8
        )
        return joins

    @cached_property
    def _states(self) -> Pieces:
        return Pieces(self.joins, self.scans.planned, self.question, self.covering)

    @property
    def states(self) -> Pieces:
        return self._states

    @cached_property
    def _events(self) -> Events:
        return self.joins.events(self.factors)

    @cached_property
    def _placing(self) -> csr_array:
        return self.joins.placing(self.states.slot, self.factors)

    @property
    def _survival(self) -> float:
        return 2.0 ** (-self.lag / self.half_life)

    def _renewal(self, events: Events) -> Renewal:
        return Renewal.of(events, self.joins.size + self.joins.n_outcomes)

    def forward(self, initial: Vector, steps: Labels, gains: Sequence[Vector] = ()) -> Iterator[Snapshot]:
        size, last, survival = self.joins.size, int(steps[-1]), self._survival
        joined = self._events.where(self._events.to < size)
        renewal = Renewal.of(joined._replace(chance=joined.chance * survival**joined.age), size)
        for batch in renewal.batches(len(initial), last):
            fresh = np.zeros((initial.shape[1], last + 1, batch.stop - batch.start))
            starting = np.zeros((size, *fresh.shape[1:]))
            fresh[:, 0], starting[:, 0] = initial[batch].T, (initial[batch] @ self._placing).T
            for gain in gains:
                fresh[:, 1:], slots = gain[batch].T[:, None], self._slots(last)
                for slot in np.unique(slots):
                    placed = gain[batch] @ self.joins.placing(slot, self.factors)
                    starting[:, 1 + np.flatnonzero(slots == slot)] = placed.T[:, None]
            mass, lost = self._read(fresh, renewal.solve(starting))
            lost[[DECAYED, UNRESOLVED]] = np.pad(
                lost[[DECAYED, UNRESOLVED], :, :-1], ((0, 0), (0, 0), (1, 0), (0, 0))
            )
            np.cumsum(lost, axis=2, out=lost)
            for row, step in enumerate(steps):
                yield Snapshot(batch, row, mass[:, step].T, lost[:, :, step].transpose(2, 0, 1))

    def _slots(self, last: int) -> Labels:
        """The part of the year whose legs a release takes, at each step after step 0."""
        dates = self.joins.plan.dates
        if len(dates) < 2:
            return np.full(last, self.states.slot)
        months = dates[0].phase + 12 / DAYS_PER_YEAR * self.lag * np.arange(1, last + 1)
        return AT_START + 1 + months.astype(int) % 12

    def _read(self, fresh: Vector, starting: Vector) -> tuple[Vector, Vector]:
        """The mass in each state and the losses, given the mass that is released and that starts legs.

        Each has the steps and the sources as its last axes. What decays or is unresolved goes one step later.
        """
        joins, survival = self.joins, self._survival
        rows = np.flatnonzero(starting.any(axis=(1, 2)) & ~joins.is_dead)
        legs = joins.legs(self.factors)[rows, None, None]
        carried = self.scans.carry(self.subset, joins.rows[rows], starting[rows] / legs, survival)
        lost, pieces = np.zeros((len(CAUSES), *fresh.shape)), joins.plan.n_pieces
        fresh[:pieces] += carried[PRESENT]
        lost[:PRESENT, :pieces], lost[DECAYED] = carried[:PRESENT], -math.expm1(math.log(survival)) * fresh
        np.add.at(lost[UNRESOLVED], joins.states[joins.is_dead], survival * starting[joins.is_dead])
        return fresh, lost

    def _outcomes(self, starts: csr_array, last: int) -> Iterator[tuple[slice, Vector]]:
        """The losses and the destinations at each step before any decay, as (outcome, step, source)."""
        renewal, mass, size = self._renewal(self._events), starts @ self._placing, self.joins.size
        self.report.starters = self.states.starters(starts)
        for batch in renewal.batches(mass.shape[0], last):
            starting = np.zeros((renewal.size, last + 1, batch.stop - batch.start))
            starting[:size, 0] = mass[batch].toarray().T
            outcomes = renewal.solve(starting)[size:]
            if self.scans.mode.reads_presence:
                outcomes[len(CAUSES) :, 1:] = _without_noise(outcomes[len(CAUSES) :, 1:].cumsum(axis=1))
            yield batch, outcomes

    def exchange(self, starts: csr_array, ends: csr_array, free: Vector, window: Window) -> Fates:
        sources, left = starts.shape[0], (self._survival ** np.arange(window.last + 1))[:, None]
        weights = np.array(
            [
                window.weights(step) if step >= window.first else (1.0 * window.settle, 0)
                for step in range(window.last + 1)
            ]
        )
        fates = Fates(np.zeros((sources, ends.shape[0])), np.zeros(sources), np.zeros((sources, len(CAUSES))))
        for batch, outcomes in self._outcomes(starts, window.last):
            lost, arrived = outcomes[: len(CAUSES)], outcomes[FIRST_MARK:]
            in_any = arrived.sum(axis=0) - outcomes[len(CAUSES)]
            afloat = row_sums(starts[batch]) - (lost.sum(axis=0) + window.settle * in_any).cumsum(axis=0)
            lost = lost * left
            lost[DECAYED, 1:] = (1 - self._survival) * (np.maximum(afloat, 0) * left)[:-1]
            fates.arrived[batch] = np.einsum("t,rts->sr", weights[:, 0] * left[:, 0], arrived)
            fates.elsewhere[batch] = weights[:, 1] @ (
                np.maximum(afloat - (not window.settle) * in_any, 0) * left
            )
            fates.lost[batch] = np.einsum("t,cts->sc", weights[:, 1], lost.cumsum(axis=1))
        self.report.unresolved = fates.lost[:, UNRESOLVED].copy()
        return fates

    @property
    def _read_pieces(self) -> Labels:
        marks = self.joins.plan.piece_marks
        assert marks is not None
        return np.flatnonzero(marks >= 0)

    def presence(self, initial: Vector, shares: Vector, steps: Labels) -> tuple[Vector, float]:
        ((_, outcomes),) = self._outcomes(csr_array(initial[None]), int(steps[-1]))
        outcomes = outcomes[..., 0] * self._survival ** np.arange(steps[-1] + 1)
        return shares[self._read_pieces] @ outcomes[FIRST_MARK:, steps], float(outcomes[UNRESOLVED].sum())

    def backward(self, values: csr_array, steps: Labels, span: int = 0) -> Iterator[Outlook]:
        """Only the steps at which the question's mass may have been released are given."""
        size, last = self.joins.size, int(steps[0])
        renewal = self._renewal(self._events.where(self._events.age > 0).reversed())
        releases = np.arange(
            min(math.floor(self.question.release_range / self.lag + 0.5 + 1e-9), last), -1, -1
        )
        found = np.zeros((releases.size, values.shape[1], len(steps)))
        for batch in renewal.batches(len(steps), last):
            ahead, own = np.zeros((renewal.size, last + 1, batch.stop - batch.start)), values[batch].toarray()
            ahead[size + FIRST_MARK :] = own[:, self._read_pieces].T[:, None]
            ahead = (
                _without_noise(renewal.solve(ahead)[:size]) * (self._survival ** np.arange(last + 1))[:, None]
            )
            for column, (read, now) in enumerate(zip(steps[batch], own, strict=True)):
                for place, step in enumerate(releases):
                    ages = slice(max(read - span - step, 0), max(read - step + 1, 0))
                    later = self._placing @ ahead[:, ages, column].sum(axis=1)
                    found[place, :, batch.start + column] = later + now * (read - span <= step <= read)
        for step, outlook in zip(releases, found, strict=True):
            yield Outlook(int(step), outlook[:, steps >= step], np.zeros(np.count_nonzero(steps >= step)))

    def passage(self, within: Mask, *, starts: Mask | None = None, solves: int = 3) -> JoinedPassage:
        rate = math.log(2) / self.half_life if self.scans.mode.is_passage else 0.0  # Else it is in the tally.
        times = self.scans.pace.step, self.lag, rate
        return JoinedPassage(
            self.joins,
            self._events,
            self._placing,
            within,
            starts,
            times,
            self._visits,
            is_rough=self.factors.size > 1,
        )

    def _visits(self, initial: Vector, starting: Vector) -> Iterator[Visits]:
        mass, lost = self._read(initial.T[:, None].copy(), starting[:, None])
        yield Visits(slice(None), mass[:, 0].T, np.zeros(initial.shape), lost[:, :, 0].transpose(2, 0, 1))

    def departures(
        self, source: CellRegion, target: CellRegion, avoid: CellRegion | None
    ) -> tuple[Arrivals, csr_array, float]:
        """The paths from the source, their mass on the rows for each that arrives, and their mean days."""
        start, end = self.states.mask(source), self.states.mask(target)
        passage = self.passage(
            ~(start | end | (avoid is not None and self.states.mask(avoid, may_be_empty=True)))
        )
        legs = self.joins.legs(self.factors) * start[self.joins.states] * ~self.joins.is_dead
        legs *= (self.joins.rows >= self.joins.plan.classes.size) == bool(self.joins.plan.dates)
        paths, days = (legs @ values for values in passage.of_rows(end))
        if not paths > 0:
            raise Unsolvable(
                "No run of tracks leads from the source to the target. Call follow to see which link is "
                "missing."
            )
        self.report.unresolved, self.report.lasting = passage.unresolved_after(legs) / paths, days / paths
        return passage.arrivals(end), csr_array(legs[None] / paths), days / paths

    def reactive_walk(self, source: CellRegion, target: CellRegion, avoid: CellRegion | None) -> Walk:
        arrivals, mass, days = self.departures(source, target, avoid)
        return JoinedWalk(arrivals, mass, round(self.lag / arrivals.step), days / self.lag)

    def note_unresolved(self, share: float) -> None:
        self.report.unresolved = share

    def note_passage(self, passage: Passage, starts: csr_array, days: float) -> None:
        assert isinstance(passage, JoinedPassage)
        self.report.unresolved = passage.unresolved_from(starts)
        self.report.starters, self.report.lasting = self.states.starters(starts), days
