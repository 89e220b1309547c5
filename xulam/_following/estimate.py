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
from xulam._following.legs import SOURCE, TARGET, Replicates
from xulam._following.question import Legs
from xulam._following.weighing import Weighed, Weigher
from xulam._process.ensemble import Found
from xulam._results.status import ACTIVE, DISCONNECTED, EMPTY
from xulam._tracks.scan.resampling import Bootstrap

VISITS = 30
"""The visits that the average class should have. With fewer, single tracks make traps and dead ends."""
MOST_SUMS = 2**23
"""Replicates are followed in batches that hold at most this many sums over legs, to bound the memory."""
MOST_AT_ONCE = 100


@dataclass(frozen=True, eq=False)
class Estimate:
    """The sums of a first pass, for the data itself or for one replicate, and their solution."""

    legs: Legs
    sums: LegSums
    replicate: int = 0

    @classmethod
    def of(cls, legs: Legs) -> list["Estimate"]:
        """One for each group. They share their read of the data."""
        groups = legs.by_group()
        return list(map(cls, groups, dask.compute(*(each.sums() for each in groups))))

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
        """The paths that meet a dead end, for each that reaches the target."""
        return self.forward.unresolved / self.forward.expected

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
            "unresolved_paths": self.forward.unresolved,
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
        in_source, in_target = self.sums.in_zone(SOURCE) > 0, self.sums.in_zone(TARGET) > 0
        backward = Joined(*self.sums.matrices(BACKWARD, self.replicate), classes)
        committor = _committor(forward, classes, in_source, in_target)
        remaining, time = (
            np.where(committor == 1, 0.0, np.nan),
            _mean(forward, classes, forward.weighted_time),
        )
        np.divide(time, committor, out=remaining, where=np.isfinite(time) & (committor > 1e-300))
        return {
            "forward_committor": committor,
            "backward_committor": _committor(backward, classes, in_target, in_source),
            "remaining_time": remaining,
            "leg_flow": _mean(forward, classes, forward.flow),
        }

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
            sums = self.legs.sums(batch).compute()
            yield batch, [Estimate(self.legs, sums, i) for i in range(batch.stop - first)]


def _mean(joined: Joined, classes: Classes, values: np.ndarray) -> np.ndarray:
    """The mean over the legs of each cell, or NaN if it has none."""
    legs = joined.legs[: joined.n]
    totals = np.tile(classes.cell_sums(legs), classes.kinds)
    return classes.cell_sums(legs / np.where(totals > 0, totals, np.nan) * values[: joined.n])


def _committor(joined: Joined, classes: Classes, in_start: np.ndarray, in_goal: np.ndarray) -> np.ndarray:
    """In a cell from which no leg starts, the cell's observations decide."""
    mean = np.minimum(_mean(joined, classes, joined.committor), 1)
    return np.where(np.isnan(mean), np.where(in_goal, 1.0, np.where(in_start, 0.0, np.nan)), mean)
