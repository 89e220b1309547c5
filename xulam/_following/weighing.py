"""The second pass: where the paths spend their time, and how much each track sways the transition time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from xulam._following.legs import (
    NO_LEG,
    LegKernel,
    LegRules,
    fill_course,
    find_ends,
    scratch_course,
)
from xulam._following.stays import PIECES, Stays, scratch_stays, shorten, weigh_stays
from xulam._jit import jit
from xulam._tracks.cleaning.usable import scratch_track
from xulam._tracks.scan.block import OWN, Block, read_only
from xulam._tracks.scan.weighting import effective_number, track_weights

_MOST_LEVERAGE = 0.5
"""A track with a larger share of a class often brings the flow there too, so removing it raises nothing."""
_TAYLOR = tuple((-1) ** k / math.factorial(2 * k) for k in range(10, -1, -1))


class Moments(NamedTuple):
    """Sums of the influences of tracks or cohorts on the logarithm of the time, whole (a) and cut (b)."""

    aa: float
    ab: float
    bb: float
    aaaa: float

    @classmethod
    def of(cls, whole: np.ndarray, cut: np.ndarray) -> "Moments":
        return cls(whole @ whole, whole @ cut, cut @ cut, (whole**4).sum())


@dataclass(frozen=True)
class Weighed:
    by_cell: np.ndarray
    """The flow times the step's days, its move along x and its move along y, as (replicate, cell, 3)."""
    sums: np.ndarray
    """The Moments of all tracks and of those in no cohort, and the starters' weights and their squares."""
    by_cohort: pd.DataFrame
    """The two influences of each cohort, if the tracks have cohorts."""

    @property
    def starters(self) -> float:
        """The effective number of tracks with a leg from the source that may lead to the target."""
        return float(effective_number(*self.sums[8:]))

    @property
    def moments(self) -> list[Moments]:
        """Those of the tracks and, if there are cohorts, of those."""
        found = [Moments._make(self.sums[:4])]
        if (n := len(self.by_cohort)) > 1:
            # The influences add up to about 0, which takes one degree of freedom.
            together = Moments.of(*self.by_cohort.to_numpy().T * math.sqrt(n / (n - 1)))
            found.append(Moments._make(self.sums[4:8] + together))
        return found


@dataclass(frozen=True)
class Weigher(LegKernel[Weighed]):
    committors: np.ndarray
    flows: np.ndarray
    """The committor of each state, and the flow of a leg from it, with a row for each replicate."""
    sensitivities: np.ndarray
    """Those of the whole tracks and of the pieces. There are none for replicates."""
    task_names = ("weigh-tracks", "sum-weights")

    def run(self, block: Block, offsets: np.ndarray) -> Weighed:
        total = self.combine([])
        if not block.cells.size:
            return total
        solved = tuple(map(read_only, (self.committors, self.flows, self.sensitivities)))
        positions, weights = (read_only(block["x"]), read_only(block["y"])), self.weights(block, offsets)
        whole, cut, starts = by_track = np.zeros((3, offsets.size - 1))
        out = (total.by_cell, by_track)
        _weigh(self.columns(block, offsets), positions, read_only(offsets), weights, self.rules, solved, out)
        cohorts = np.full(whole.size, OWN) if block.found_cohorts is None else block.found_cohorts
        alone = cohorts == OWN
        total.sums[:] = (
            *Moments.of(whole, cut),
            *Moments.of(whole[alone], cut[alone]),
            starts.sum(),
            starts @ starts,
        )
        return (
            total
            if alone.all()
            else replace(total, by_cohort=_by_cohort(pd.DataFrame(by_track[:2].T, cohorts)[~alone]))
        )

    def combine(self, results: Sequence[Weighed]) -> Weighed:
        cohorts = [part.by_cohort for part in results if len(part.by_cohort)]
        return Weighed(
            sum((part.by_cell for part in results), np.zeros((self.n_weights, self.n_cells, 3))),
            sum((part.sums for part in results), np.zeros(2 * len(Moments._fields) + 2)),
            _by_cohort(pd.concat(cohorts)) if cohorts else pd.DataFrame(),
        )


def _by_cohort(influences: pd.DataFrame) -> pd.DataFrame:
    return influences[influences.any(axis=1)].groupby(level=0).sum()


@dataclass(frozen=True)
class StepTimer(LegKernel[np.ndarray]):
    """For each observation, the flow over the step from it to the next, times the days of that step."""

    committor: np.ndarray
    flow: np.ndarray
    task_names = ("time-steps", "join-steps")

    def run(self, block: Block, offsets: np.ndarray) -> np.ndarray:
        values = np.full(block.cells.size, np.nan)
        solved = read_only(self.committor), read_only(self.flow)
        _time_steps(self.columns(block, offsets), read_only(offsets), self.rules, *solved, values)
        if "weights" in block.columns:
            values[offsets[0] : offsets[-1]] *= np.repeat(track_weights(block, offsets), np.diff(offsets))
        return values

    def combine(self, results: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate([np.empty(0), *results])


@jit
def _step_flows(
    stays: Stays, end: np.ndarray, committor: np.ndarray, flow: np.ndarray, out: np.ndarray
) -> None:
    """Write flow x q(end), summed over the earlier legs that pass each stay, and for one leg from the stay.

    Later legs never end earlier.
    """
    state, counts = stays.course[1], stays.counts
    total, oldest, carrying = 0.0, 0, 0
    for k in range(end.size):
        if end[oldest] <= k:
            if k and end[k - 1] <= k:  # All legs have ended, so nothing need be subtracted.
                total, oldest, carrying = 0.0, k, 0
            while oldest < k and end[oldest] <= k:
                own = out[oldest, 1] * counts[oldest]
                carrying -= own > 0
                total, oldest = max(total - own, 0.0) if carrying else 0.0, oldest + 1
        own = 0.0
        if end[k] != NO_LEG:
            own = (
                stays.weights[k] * flow[np.uint32(state[k])] * committor[np.uint32(state[np.uint32(end[k])])]
            )
        out[k, 0], out[k, 1] = total, own
        total, carrying = total + own * counts[k], carrying + (own > 0)


@jit
def _time_steps(
    columns: tuple[np.ndarray, ...],
    offsets: np.ndarray,
    rules: LegRules,
    committor: np.ndarray,
    flow: np.ndarray,
    values: np.ndarray,
) -> None:
    _, _, place = track = scratch_track(offsets, columns[1])
    days, _, _ = course = scratch_course(place.size)
    stays, end, flows = scratch_stays(place.size), np.empty(place.size, np.int32), np.empty((place.size, 2))
    for number in range(offsets.size - 1):
        a, b = offsets[number], offsets[number + 1]
        if a < b:
            usable, size, longest = fill_course(columns, a, b, rules, track, course)
            size = shorten(course, size, rules.n_classes, longest, stays)
            weigh_stays(stays, size, track[0], columns[5:])
            find_ends(stays.course, size, rules.n_classes, longest, None, end)
            _step_flows(stays, end[:size], committor, flow, flows)
            for stay in range(size):
                first = stays.first[stay]
                for k in range(first, min(stays.first[stay + 1], usable)):
                    carried = flows[stay, 0] + (k + 1 - first) * flows[stay, 1]
                    values[a + place[k]] = carried * (days[k + 1] - days[k]) if carried else 0.0


@jit
def _weigh(
    columns: tuple[np.ndarray, ...],
    positions: tuple[np.ndarray, np.ndarray],
    offsets: np.ndarray,
    weights: np.ndarray,
    rules: LegRules,
    solved: tuple[np.ndarray, ...],
    out: tuple[np.ndarray, np.ndarray],
) -> None:
    (committors, leg_flows, sensitivities), (by_cell, by_track), n = solved, out, rules.n_classes
    _, cell, place = track = scratch_track(offsets, columns[1])
    course, stays = scratch_course(place.size), scratch_stays(place.size)
    end, flows = np.empty(place.size, np.int32), np.empty((place.size, 2))
    moves, summed = np.empty((2, place.size)), np.empty((place.size, 2, 3))
    pending = np.zeros((n + 1, 3)), np.empty(n + 1, np.int64)
    for number in range(offsets.size - 1):
        a, b = offsets[number], offsets[number + 1]
        if a == b:
            continue
        usable, size, longest = fill_course(columns, a, b, rules, track, course)
        size = shorten(course, size, n, longest, stays)
        weigh_stays(stays, size, track[0], columns[5:])
        find_ends(stays.course, size, n, longest, None, end)
        _find_moves(positions[0][a:b], positions[1][a:b], place[:usable], rules.geographic, moves)
        _sum_steps(stays, size, course[0][:usable], moves, summed)
        for replicate, weight in enumerate(weights[number]):
            if weight:
                _step_flows(stays, end[:size], committors[replicate], leg_flows[replicate], flows)
                sums = by_cell[replicate]
                for stay in range(size):
                    if flows[stay, 0] or flows[stay, 1]:
                        own = np.uint32(cell[stays.first[stay]])
                        for i in range(3):
                            carried = (
                                flows[stay, 0] * summed[stay, 0, i] + flows[stay, 1] * summed[stay, 1, i]
                            )
                            sums[own, i] += weight * carried
        if len(sensitivities):
            weight = weights[number, 0]
            whole, starts = track_influence(stays, end[:size], weight, sensitivities[0], pending)
            find_ends(stays.course, size, n, longest / PIECES, stays.cuts, end)
            cut, _ = track_influence(stays, end[:size], weight, sensitivities[1], pending)
            by_track[0, number], by_track[1, number], by_track[2, number] = whole, cut, starts * weight


@jit
def _find_moves(x: np.ndarray, y: np.ndarray, place: np.ndarray, geographic: bool, moves: np.ndarray) -> None:
    """The displacement of each step. On the globe it is east and north, in degrees of a great circle."""
    east, north = moves[0], moves[1]
    for k in range(place.size):
        east[k], north[k] = x[place[k]], y[place[k]]
    for k in range(place.size - 1):
        dx, dy = east[k + 1] - east[k], north[k + 1] - north[k]
        if geographic:
            dx = (dx - 360 * np.rint(dx * (1 / 360))) * _cosine(north[k] + dy / 2)
        east[k], north[k] = dx, dy


@jit
def _cosine(latitude: float) -> float:
    """Taylor's series, which is exact to rounding up to the poles. Unlike math.cos, it compiles to SIMD."""
    square, total = math.radians(latitude) ** 2, 0.0
    for term in _TAYLOR:
        total = total * square + term
    return total


@jit
def _sum_steps(stays: Stays, size: int, days: np.ndarray, moves: np.ndarray, out: np.ndarray) -> None:
    """For each stay, sum the days and the moves of its steps: plainly, and times its legs that take each."""
    for stay in range(size):
        first = stays.first[stay]
        time = east = north = own_time = own_east = own_north = legs = 0.0
        for k in range(first, min(first + stays.counts[stay], days.size - 1)):
            here, legs = np.uint64(k), legs + 1
            dt, dx, dy = days[np.uint64(k + 1)] - days[here], moves[0, here], moves[1, here]
            time, east, north = time + dt, east + dx, north + dy
            own_time, own_east, own_north = own_time + legs * dt, own_east + legs * dx, own_north + legs * dy
        out[stay, 0, 0], out[stay, 0, 1], out[stay, 0, 2] = time, east, north
        out[stay, 1, 0], out[stay, 1, 1], out[stay, 1, 2] = own_time, own_east, own_north


@jit
def track_influence(
    stays: Stays,
    end: np.ndarray,
    weight: float,
    sensitivities: np.ndarray,
    pending: tuple[np.ndarray, np.ndarray],
) -> tuple[float, bool]:
    """How much one track raises the logarithm of the time, and whether it starts any path.

    The first-order change is too small where one track makes much of a state's ways out, as the solution
    has bent towards it. So, as in the jackknife, each state's part is divided by 1 minus that share.
    """
    (days, state, _), (sums, starts), held = stays.course, pending, 0
    q, u, of_u, of_q = sensitivities[0], sensitivities[1], sensitivities[2], sensitivities[3]
    source = len(sums) - 1
    for k in range(end.size):
        if end[k] != NO_LEG:
            stop = np.uint32(end[k])
            i, j = np.uint32(state[k]), np.uint32(state[stop])
            if sums[i, 0] == 0:
                starts[held], held = i, held + 1
            sums[i, 0] = 1
            change = of_u[i] * ((days[stop] - days[k]) * q[j] + u[j] - u[i]) + of_q[i] * (q[j] - q[i])
            legs = stays.counts[k] * stays.weights[k]
            sums[i, 1] += legs * change
            sums[i, 2] += legs * (q[j] if i == source else 1.0 * (i != j))
    influence, starts_a_path = 0.0, sums[source, 2] > 0
    for first in starts[:held]:
        leverage = weight * sums[first, 2] / sensitivities[4, first] if sums[first, 2] else 0.0
        influence += weight * sums[first, 1] / (1 - min(leverage, _MOST_LEVERAGE))
        sums[first, 0] = sums[first, 1] = sums[first, 2] = 0
    # The sum is a relative change. Where it is large, the change in the logarithm is much smaller.
    return math.copysign(math.log1p(abs(influence)), influence), starts_a_path
