"""What the passes over the legs give: the numbers of ``follow``, before they are labelled."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import dask
import numpy as np
from dask.delayed import Delayed

from xulam._following.classes import Classes
from xulam._following.confidence import Bias, interval, stitching_bias
from xulam._following.equations import Joined
from xulam._following.leg_sums import BACKWARD, CUT, FORWARD, LegSums
from xulam._following.legs import AVOID, SOURCE, TARGET, Replicates
from xulam._following.question import Legs
from xulam._following.region_fixes import RegionFixCounter
from xulam._following.weighing import Weighed, Weigher
from xulam._process.ensemble import Found
from xulam._results.status import ACTIVE, DISCONNECTED, EMPTY
from xulam._tracks.scan.resampling import Bootstrap

VISITS = 30
"""The visits that the average class should have. With fewer, single tracks make traps and dead ends."""
MOST_SUMS = 2**23
"""Replicates are followed in batches that hold at most this many sums over legs, to bound the memory."""
MOST_AT_ONCE = 100
_FEW = 3
"""So many visits to a class may all end there by chance."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """The sums of a first pass, for the data itself or for one replicate, and their solution."""

    legs: Legs
    sums: LegSums
    weighted_fixes: np.ndarray | None = None
    """The result of a `RegionFixCounter`, or None if all observations count alike."""
    replicate: int = 0

    @classmethod
    def of(cls, legs: Legs) -> list["Estimate"]:
        """One for each group. They share their read of the data."""
        groups = legs.by_group()
        passes = dask.compute(*(_first_pass(each, None) for each in groups))
        return [cls(each, *found) for each, found in zip(groups, passes, strict=True)]

    @cached_property
    def forward(self) -> Joined:
        return Joined(*self.sums.matrices(FORWARD, self.replicate), self.legs.classes)

    @cached_property
    def cut(self) -> Joined:
        return Joined(*self.sums.matrices(CUT), self.legs.classes)

    @cached_property
    def bias(self) -> Bias:
        return stitching_bias(self.forward, self.cut)

    @property
    def visits(self) -> float:
        """The mean number of visits to the classes from which legs start.

        Visits of unequal weight count for less, as the heaviest of them decide where a class leads.
        """
        # Half as many do for a class of velocity, as a leg rarely begins and ends in the same one.
        return (
            math.sqrt(self.legs.classes.shape[2])
            * self.sums.effective("visits")
            / max(self.sums.starting_classes(), int(np.count_nonzero(self.sums.in_zone(0))), 1)
        )

    def second_pass(self) -> Delayed:
        """The lazy Weighed of the data itself."""
        whole = self.forward.sensitivities
        cut = self.cut.sensitivities if self.cut.expected > 0 else whole
        solved = self.forward.committor[None], self.forward.flow[None], np.array([whole, cut])
        return self.legs.scan(Weigher(self.legs.rules, self.legs.classes, None, *solved), needs_cohorts=True)

    @property
    def n_cohorts(self) -> int:
        return self.legs.question.survey.findings.n_cohorts

    @property
    def months(self) -> np.ndarray | None:
        return self.legs.question.months_observed(self.legs.scan_input.group)

    @property
    def dead_ends(self) -> float:
        """The paths that meet a dead end, for each that reaches the target.

        A few tracks may end by chance where no other has been, so the largest such dead end is left out.
        """
        classes = self.legs.classes
        unresolved = classes.cell_sums(self.forward.unresolved)
        is_lone = self.sums.visits().reshape(classes.kinds, -1).max(axis=0) <= _FEW
        return max(unresolved.sum() - unresolved[is_lone].max(initial=0), 0) / self.forward.expected

    def certainty(self, weighed: Weighed) -> Found:
        """The numbers that say how far the time holds. They are the same for all replicates."""
        low, high = interval(self.forward.time, self.bias, weighed, self.dead_ends)
        return {
            "transition_time_low": low,
            "transition_time_high": high,
            "stitching_bias": math.expm1(self.bias.log),
            "n_source_trajectories": self.sums.total("source_tracks"),
            "n_target_trajectories": self.sums.total("target_tracks"),
            "n_stuck": self.sums.census.stranded,
            "n_beached": self.sums.census.beached,
            "n_at_edge": self.sums.census.at_edge,
            "n_cohorts": self.n_cohorts,
            "unresolved_paths": self.forward.unresolved.sum(),
            "months_observed": 0 if self.months is None else self.months.size,
        }

    def scalars(self) -> Found:
        forward = self.forward
        return {
            "transition_time": forward.time,
            "transition_rate": forward.expected / self.sums.observed[self.replicate],
            "complete_paths": forward.complete,
            "expected_paths": forward.expected,
        }

    def status(self) -> np.ndarray:
        """A cell is disconnected if tracks end in it and none goes on from it."""
        occupied, between = self.sums.fixes.any(axis=1), self.sums.in_zone(0) > 0
        is_end = self.sums.in_zone(SOURCE) + self.sums.in_zone(TARGET) > 0
        dead_end = between & ~is_end & (self.legs.classes.cell_sums(self.forward.legs) == 0)
        return np.where(dead_end, DISCONNECTED, np.where(occupied, ACTIVE, EMPTY)).astype(np.int8)

    def per_cell(self) -> Found:
        """The variables on cells that the first pass gives."""
        forward, classes = self.forward, self.legs.classes
        between, source, target, avoided = self._fixes().T
        backward = Joined(*self.sums.matrices(BACKWARD, self.replicate), classes)
        of_legs, back_of_legs = (
            np.minimum(_mean(each, classes, each.committor), 1) for each in (forward, backward)
        )
        committor = _over_fixes(of_legs, between, target, source + avoided)
        time = _over_fixes(
            _mean(forward, classes, forward.weighted_time), between, 0, source + target + avoided
        )
        return {
            "forward_committor": committor,
            "backward_committor": _over_fixes(back_of_legs, between, source, target + avoided),
            "remaining_time": time / np.where(committor > 1e-300, committor, np.nan),
            "leg_committor": of_legs,
            "leg_flow": _mean(forward, classes, forward.flow),
        }

    def _fixes(self) -> np.ndarray:
        """The weight of each cell's observations between, in the source, in the target and in avoid."""
        if self.weighted_fixes is not None:
            return self.weighted_fixes[..., self.replicate]
        fixes = self.sums.fixes
        return np.column_stack([fixes[:, [0, SOURCE, TARGET]], fixes[:, AVOID:].sum(axis=1)])

    def weighed_per_cell(self, weighed: Weighed, status: np.ndarray) -> Found:
        """The variables on cells that the second pass gives."""
        shares = weighed.by_cell[self.replicate] / self.sums.observed[self.replicate]
        shares[status != ACTIVE] = np.nan
        return dict(zip(("reactive_density", "current_x", "current_y"), shares.T, strict=True))

    def replicates(self, bootstrap: Bootstrap) -> Iterator[tuple[Replicates, list["Estimate"]]]:
        """The first pass of each replicate, a batch at a time."""
        step = int(np.clip(MOST_SUMS // max(self.sums.keys.size, self.legs.classes.size), 1, MOST_AT_ONCE))
        for first in range(0, bootstrap.samples, step):
            batch = Replicates(bootstrap.seed, first, min(first + step, bootstrap.samples))
            sums, fixes = dask.compute(*_first_pass(self.legs, batch))
            yield batch, [Estimate(self.legs, sums, fixes, i) for i in range(batch.stop - first)]


def _mean(joined: Joined, classes: Classes, values: np.ndarray) -> np.ndarray:
    """The mean over the legs of each cell, or NaN if it has none."""
    legs = joined.legs[: joined.n]
    totals = np.tile(classes.cell_sums(legs), classes.kinds)
    return classes.cell_sums(legs / np.where(totals > 0, totals, np.nan) * values[: joined.n])


def _over_fixes(
    of_legs: np.ndarray, between: np.ndarray, ones: np.ndarray | int, zeros: np.ndarray
) -> np.ndarray:
    """The mean over each cell's observations. Those between have the value of the legs, if there are any."""
    known = np.where(np.isnan(of_legs), 0, between)
    total = known + ones + zeros
    return (known * np.nan_to_num(of_legs) + ones) / np.where(total > 0, total, np.nan)


def _first_pass(legs: Legs, batch: Replicates | None) -> tuple[Delayed, Delayed | None]:
    """The sums, and the weighted observations if the maps need them."""
    if SOURCE not in legs.question.zones or (batch is None and legs.question.tracks.weights is None):
        return legs.sums(batch), None
    return legs.sums(batch), legs.scan(RegionFixCounter(legs.rules, legs.classes, batch), needs_identity=True)
