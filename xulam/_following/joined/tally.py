"""The first scan, which counts what happens to the legs of each row, and when.

An *event* is a row, an outcome, an age and a limit. The outcomes are the classes, the causes of loss, the
part that overlapping destinations count twice, and the destinations. The age is in half steps, and is odd for
a visit between two points of the grid. An event happens only to legs that start before step ``limit``,
because those that start later have settled by then. The largest limit stands for none.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from xulam._following.joined.grid import Pace
from xulam._following.joined.plan import Plan
from xulam._following.joined.writing import Keys, Mode, write_events
from xulam._following.legs import LegKernel
from xulam._process.causes import CAUSES
from xulam._tracks.cleaning.census import Census
from xulam._tracks.scan.block import Block, read_only
from xulam._tracks.scan.kernel import merged_keys
from xulam._tracks.scan.resampling import random_groups

_EVENTS_AT_ONCE = 2**19
"""So few are added up while they are still in the processor's cache."""


class Totals(NamedTuple):
    legs: np.ndarray
    """The weight of the legs of each row (columns), in each random group of cohorts."""
    leaving: np.ndarray
    """That of the legs that do not end in their own class."""
    fixes: np.ndarray
    """That of the fixes that start a leg, or at which legs stop."""
    tracks: np.ndarray
    """The number of tracks with such a fix in each row, and then in each of the plan's `owners`."""
    seen: np.ndarray
    """The number of all fixes in each cell."""


@dataclass(frozen=True)
class Tally:
    keys: np.ndarray
    sums: np.ndarray
    """The weight of each event and, if they are timed exactly, its weight times its days."""
    totals: Totals
    census: Census = field(default_factory=Census)

    def __sizeof__(self) -> int:
        return self.keys.nbytes + self.sums.nbytes + self.totals.legs.nbytes


@dataclass(frozen=True)
class Counter(LegKernel[Tally]):
    plan: Plan
    pace: Pace
    mode: Mode
    groups: int
    """The cohorts are dealt at random into so many groups, which are counted apart."""
    task_names = ("count-legs", "sum-events")

    @property
    def n_cells(self) -> int:
        return self.plan.n_cells

    @property
    def keys(self) -> Keys:
        outcomes = self.plan.classes.size + len(CAUSES) + self.plan.n_marks + 1
        keys = Keys(outcomes, 2 * self.mode.horizon + 1, self.mode.opening + 2, self.groups)
        if self.plan.n_rows * float(np.prod(keys, dtype=float)) >= 2**63:
            raise ValueError(
                "This question has too many classes, regions and steps. Use fewer cells or regions."
            )
        return keys

    def run(self, block: Block, offsets: np.ndarray) -> Tally:
        total = self.combine([])
        if not block.cells.size:
            return total
        seen, weights = (
            self.plan.observations(block, offsets, self.rules.geographic),
            self.weights(block, offsets),
        )
        groups = (
            random_groups(block.cohorts(offsets), self.groups)
            if self.groups > 1
            else np.zeros(len(weights), np.int64)
        )
        tracks = tuple(
            map(read_only, (offsets, weights.ravel(), groups, self.plan.is_first, self.plan.owners))
        )
        room, done, parts = _EVENTS_AT_ONCE, 0, []
        while done < len(weights):
            out = np.empty(room, np.int64), np.zeros((2, room))
            before, (done, used) = (
                done,
                write_events(
                    seen, tracks, done, self.rules, self.pace, self.mode, self.keys, out, total.totals
                ),
            )
            room *= 2 if done == before else 1
            parts.append(_summed(out[0][:used], out[1][: self._width, :used]))
            if sum(own.size for own, _ in parts[1:]) > 4 * max(parts[0][0].size, room):
                parts = [_added(parts)]
        return Tally(*_added(parts), total.totals) if parts else total

    @property
    def _width(self) -> int:
        return 1 + self.mode.is_passage

    def combine(self, results: Sequence[Tally]) -> Tally:
        rows = self.plan.n_rows
        totals = Totals(
            np.zeros((self.groups, rows)),
            np.zeros(rows),
            np.zeros(rows),
            np.zeros(rows + self.plan.owner(1 + len(self.plan.dates), -1)),
            np.zeros(self.n_cells),
        )
        for part in results:
            for total, more in zip(totals, part.totals, strict=True):
                total += more
        nothing = np.empty(0, np.int64), np.empty((self._width, 0))
        return Tally(*_added([nothing, *((part.keys, part.sums) for part in results)]), totals)

    def finish(self, total: Tally, census: Census) -> Tally:
        return replace(total, census=census)


def _summed(keys: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys in order, and the sum of each row of the values for each."""
    order = np.argsort(keys)
    firsts = np.flatnonzero(np.diff(keys := keys[order], prepend=-1))
    return keys[firsts], np.add.reduceat(values[:, order], firsts, axis=1) if firsts.size else values.copy()


def _added(parts: Sequence[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    if len(parts) == 1:
        return parts[0]
    keys = merged_keys([own for own, _ in parts])
    sums = np.zeros((len(parts[0][1]), keys.size))
    for own, values in parts:
        places = np.searchsorted(keys, own)
        for total, more in zip(sums, values, strict=True):
            total[places] += more
    return keys, sums
