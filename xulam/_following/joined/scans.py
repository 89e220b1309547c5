"""The two scans of one question, for each group and replicate of the tracks."""

import threading
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from dask.delayed import Delayed

from xulam._following.diagnosis import check_steps
from xulam._following.joined.carrying import Carrier
from xulam._following.joined.grid import Pace
from xulam._following.joined.joins import Joins
from xulam._following.joined.planning import Planned
from xulam._following.joined.tally import Counter, Tally
from xulam._following.joined.writing import Mode
from xulam._following.legs import LegKernel, LegRules, Replicates
from xulam._following.question import Legs
from xulam._tracks.cleaning.census import Census

_KEPT = 4
"""Members that share a tally are neighbours, so only the latest few tallies are kept."""


class Subset(NamedTuple):
    """The tracks of one member."""

    group: int | None
    replicate: Replicates | None
    halvings: float
    """That of the `Mode`."""


@dataclass(frozen=True, eq=False)
class Scans:
    legs: Legs
    planned: Planned
    pace: Pace
    mode: Mode
    groups: int
    """The number of random groups of cohorts."""
    is_raw: bool
    _joins: dict[Subset, Joins] = field(default_factory=dict)
    _censuses: dict[int | None, Census] = field(default_factory=dict)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def joins(self, subset: Subset) -> Joins:
        with self._lock:
            if subset not in self._joins:
                self.keep(subset, self.tally(subset).compute())
            return self._joins[subset]

    def tally(self, subset: Subset) -> Delayed:
        return self._scan(self._counter(subset), subset)

    def keep(self, subset: Subset, tally: Tally) -> None:
        inside, counter = bool(tally.totals.seen.any()), self._counter(subset)
        tracks = self.legs.question.survey.tracks
        has_steps = bool(tally.totals.fixes.any() and (tracks["span"] > 0).any())
        check_steps(self.legs, tally.census, inside or len(tracks) > 0, inside, has_steps)
        self._censuses[subset.group] = tally.census
        for old in list(self._joins)[: 1 - _KEPT]:
            del self._joins[old]
        self._joins[subset] = Joins(
            tally, counter.plan, counter.keys, counter.mode, self.pace.step, ends_traps=self.is_raw
        )

    def _counter(self, subset: Subset) -> Counter:
        plan, mode = self.planned.plan, self.mode._replace(halvings=subset.halvings)
        return Counter(self._rules, plan.classes, subset.replicate, plan, self.pace, mode, self.groups)

    @property
    def census(self) -> Census:
        """That of all the groups that were counted."""
        return sum(self._censuses.values(), Census())

    def carry(self, subset: Subset, rows: np.ndarray, starting: np.ndarray, survival: float) -> np.ndarray:
        """``starting`` has the mass of a leg of weight 1 from each of these rows, as (row, step, source)."""
        plan, index = self.planned.plan, np.full(self.planned.plan.n_rows, -1)
        index[rows], shift = np.arange(rows.size), starting.shape[2] if self.mode.horizon else 0
        flat = starting.reshape(rows.size, starting.shape[1] * starting.shape[2])
        carrier = Carrier(
            self._rules, plan.classes, subset.replicate, plan, self.pace, index, flat, shift, survival
        )
        carried = self._scan(carrier, subset).compute() if rows.size else carrier.combine([])
        return np.maximum(carried, 0, out=carried).reshape(*carried.shape[:2], *starting.shape[1:])

    @property
    def _rules(self) -> LegRules:
        return self.legs.rules._replace(n_classes=self.planned.plan.classes.size)

    def _scan(self, kernel: LegKernel, subset: Subset) -> Delayed:
        scan_input = self.legs.scan_input
        columns = {name: column for name, column in scan_input.columns.items() if name != "zones"}
        scan_input = replace(scan_input, columns=columns, group=subset.group).adding(**self.planned.columns)
        is_dealt = self.groups > 1
        return replace(self.legs, scan_input=scan_input).scan(
            kernel, needs_identity=is_dealt, needs_cohorts=is_dealt
        )
