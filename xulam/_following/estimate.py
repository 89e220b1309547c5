"""What the passes over the legs give: the numbers of ``follow``, before they are labelled."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from dask.delayed import Delayed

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
"""The visits that the average cell should have. With fewer, single tracks make traps and dead ends."""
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
    def of(cls, legs: Legs) -> "Estimate":
        return cls(legs, legs.sums().compute())

    @cached_property
    def forward(self) -> Joined:
        return Joined(*self.sums.matrices(FORWARD, self.replicate))

    @cached_property
    def cut(self) -> Joined:
        return Joined(*self.sums.matrices(CUT))

    @cached_property
    def bias(self) -> Bias:
        return stitching_bias(self.forward, self.cut)

    @property
    def visits(self) -> float:
        """The mean number of visits to the cells that hold observations between source and target.

        Visits of unequal weight count for less, as the heaviest of them decide where a cell leads.
        """
        return self.sums.effective("visits") / max(int(np.count_nonzero(self.sums.in_zone(0))), 1)

    def second_pass(self) -> Delayed:
        """The lazy Weighed of the data itself."""
        whole = self.forward.sensitivities
        cut = self.cut.sensitivities if self.cut.expected > 0 else whole
        solved = self.forward.committor[None], self.forward.flow[None], np.array([whole, cut])
        return self.legs.scan(Weigher(self.legs.rules, None, *solved))

    def certainty(self, weighed: Weighed) -> Found:
        """The numbers that say how far the time holds. They are the same for all replicates."""
        low, high = interval(self.forward.time, self.bias, weighed.moments)
        return {
            "transition_time_low": low,
            "transition_time_high": high,
            "stitching_bias": math.expm1(self.bias.log),
            "n_source_trajectories": self.sums.total("source_tracks"),
            "n_target_trajectories": self.sums.total("target_tracks"),
            "n_stuck": self.sums.census.stranded,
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
        dead_end = between & ~is_end & (self.forward.legs[:-1] == 0)
        return np.where(dead_end, DISCONNECTED, np.where(occupied, ACTIVE, EMPTY)).astype(np.int8)

    def per_cell(self) -> Found:
        """The variables on cells that the first pass gives."""
        forward, n = self.forward, self.legs.rules.n_cells
        in_source, in_target = self.sums.in_zone(SOURCE) > 0, self.sums.in_zone(TARGET) > 0
        backward = Joined(*self.sums.matrices(BACKWARD, self.replicate))
        committor, starts = _committor(forward, in_source, in_target), forward.legs[:n] > 0
        remaining = np.where(committor == 1, 0.0, np.nan)
        np.divide(forward.weighted_time[:n], committor, out=remaining, where=starts & (committor > 1e-300))
        return {
            "forward_committor": committor,
            "backward_committor": _committor(backward, in_target, in_source),
            "remaining_time": remaining,
            "leg_flow": np.where(starts, forward.flow[:n], np.nan),
        }

    def weighed_per_cell(self, weighed: Weighed, status: np.ndarray) -> Found:
        """The variables on cells that the second pass gives."""
        shares = weighed.by_cell[self.replicate] / self.sums.observed[self.replicate]
        shares[status != ACTIVE] = np.nan
        return dict(zip(("reactive_density", "current_x", "current_y"), shares.T, strict=True))

    def replicates(self, bootstrap: Bootstrap) -> Iterator[tuple[Replicates, list["Estimate"]]]:
        """The first pass of each replicate, a batch at a time."""
        step = int(np.clip(MOST_SUMS // max(self.sums.keys.size, self.legs.rules.n_cells), 1, MOST_AT_ONCE))
        for first in range(0, bootstrap.samples, step):
            batch = Replicates(bootstrap.seed, first, min(first + step, bootstrap.samples))
            sums = self.legs.sums(batch).compute()
            yield batch, [Estimate(self.legs, sums, i) for i in range(batch.stop - first)]


def _committor(joined: Joined, in_start: np.ndarray, in_goal: np.ndarray) -> np.ndarray:
    """In a cell from which no leg starts, the cell's observations decide."""
    by_zone = np.where(in_goal, 1.0, np.where(in_start, 0.0, np.nan))
    return np.where(joined.legs[:-1] > 0, joined.committor[: joined.n], by_zone)
