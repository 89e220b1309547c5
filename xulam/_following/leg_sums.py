"""The first pass: the number and the total duration of the legs from each state to each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import csr_array

from xulam._following.legs import (
    AVOID,
    NO_LEG,
    SOURCE,
    TARGET,
    Course,
    LegKernel,
    LegRules,
    fill_course,
    find_ends,
    scratch_course,
)
from xulam._following.stays import PIECES, Stays, reverse, scratch_stays, shorten, weigh_stays
from xulam._jit import jit
from xulam._linalg.arrays import from_sorted, row_sums, with_values
from xulam._tracks.cleaning.census import Census
from xulam._tracks.cleaning.usable import Track, scratch_track
from xulam._tracks.scan.block import Block, read_only
from xulam._tracks.scan.kernel import merged_keys
from xulam._tracks.scan.weighting import effective_number

FORWARD, BACKWARD, CUT = range(3)
"""The three sets of legs: of the tracks, of the reversed tracks, and of the tracks cut into pieces."""

TOTALS = ("fixes", "steps", "tracks", "source_tracks", "target_tracks")
_FIXES, _STEPS, _TRACKS, _SOURCE_TRACKS, _TARGET_TRACKS = range(len(TOTALS))
_ZONES = 2 * AVOID


@dataclass(frozen=True)
class LegSums:
    keys: np.ndarray
    """The flat indexes, in (set of legs, start state, end state), that have legs. They increase."""
    sums: np.ndarray
    """The number of legs and their total duration, with the shape (2, key, replicate)."""
    observed: np.ndarray
    """For each replicate, the days that the tracks spend in the domain."""
    fixes: np.ndarray
    """The number of observations in each cell (rows) with each zone (columns)."""
    totals: np.ndarray
    """One number for each of TOTALS."""
    weight_sums: np.ndarray
    """The sums of the weights (column 0) and of their squares (column 1). They are 1 by default.

    The rows are the visits to each class, and then the tracks that visit the source and the target. A visit
    is a class that a track enters between two ends of legs.
    """
    census: Census = field(default_factory=Census)

    def __sizeof__(self) -> int:
        return self.keys.nbytes + self.sums.nbytes + self.fixes.nbytes

    def total(self, name: str) -> int:
        return int(self.totals[TOTALS.index(name)])

    def effective(self, name: str) -> float:
        """The total of "visits", "source_tracks" or "target_tracks", lowered if the weights are unequal."""
        rows = {"visits": slice(-2), "source_tracks": slice(-2, -1), "target_tracks": slice(-1, None)}[name]
        return float(effective_number(*self.weight_sums[rows].T).sum())

    def visits(self) -> np.ndarray:
        """The effective number of visits to each class."""
        return effective_number(*self.weight_sums[:-2].T)

    def starting_legs(self) -> np.ndarray:
        """The weight of the legs that start in each class."""
        return row_sums(self.matrices(FORWARD)[0])[:-1]

    def starting_classes(self) -> int:
        return int(np.count_nonzero(self.starting_legs()))

    def in_zone(self, zone: int) -> np.ndarray:
        """The number of observations of each cell that lie in exactly the regions with these bits."""
        return self.fixes[:, zone]

    def matrices(self, which: int, replicate: int = 0) -> tuple[csr_array, csr_array]:
        """The number and the total duration of one set of legs, from each start state to each end state."""
        shape = (len(self.weight_sums) - 1, len(self.weight_sums) + 1)
        part = slice(*np.searchsorted(self.keys, np.array([which, which + 1]) * math.prod(shape)))
        numbers, days = self.sums[:, part, replicate]
        # A slice lets the matrices share the memory of the sums, where a mask would copy them.
        held = slice(None) if numbers.all() else numbers > 0
        start, end = np.divmod(self.keys[part][held] - which * math.prod(shape), shape[1])
        matrix = from_sorted(start, end, numbers[held], shape)
        return matrix, with_values(matrix, days[held])


class LegCounter(LegKernel[LegSums]):
    task_names = ("follow-tracks", "sum-legs")

    def run(self, block: Block, offsets: np.ndarray) -> LegSums:
        total = self._nothing()
        if not block.cells.size:
            return total
        # The operating system commits only the pages that are written to.
        room = 3 * block.cells.size
        runs = np.empty(room, np.int64), np.empty(room), np.empty(room)
        run_ends, observed = np.zeros(offsets.size, np.int64), np.zeros(offsets.size - 1)
        out = (run_ends, observed, total.fixes, total.totals, total.weight_sums)
        weights, is_estimate = self.weights(block, offsets), self.replicates is None
        own = weights.ravel() if is_estimate and "weights" in block.columns else np.empty(0)
        _follow(self.columns(block, offsets), read_only(offsets), own, self.rules, is_estimate, runs, out)
        keys, edges = np.unique(runs[0][: run_ends[-1]], return_inverse=True)
        shape = (offsets.size - 1, keys.size)
        sums = [csr_array((part[: edges.size], edges, run_ends), shape).T @ weights for part in runs[1:]]
        return replace(
            total, keys=keys, sums=np.array(sums), observed=(observed[:, None] * weights).sum(axis=0)
        )

    def combine(self, results: Sequence[LegSums]) -> LegSums:
        parts = [self._nothing(), *results]
        keys = merged_keys([part.keys for part in parts])
        sums = np.zeros((2, keys.size, self.n_weights))
        for part in parts:
            places = np.searchsorted(keys, part.keys)
            for total, more in zip(sums, part.sums, strict=True):
                total[places] += more
        observed, fixes, totals, weight_sums = (
            np.sum([getattr(part, name) for part in parts], axis=0)
            for name in ("observed", "fixes", "totals", "weight_sums")
        )
        return LegSums(keys, sums, observed, fixes, totals, weight_sums)

    def finish(self, total: LegSums, census: Census) -> LegSums:
        return replace(total, census=census)

    def _nothing(self) -> LegSums:
        return LegSums(
            np.empty(0, np.int64),
            np.empty((2, 0, self.n_weights)),
            np.zeros(self.n_weights),
            np.zeros((self.n_cells, _ZONES), np.int64),
            np.zeros(len(TOTALS), np.int64),
            np.zeros((self.rules.n_classes + 2, 2)),
        )


@jit
def _follow(
    columns: tuple[np.ndarray, ...],
    offsets: np.ndarray,
    weights: np.ndarray,
    rules: LegRules,
    with_cut: bool,
    runs: tuple[np.ndarray, ...],
    out: tuple[np.ndarray, ...],
) -> None:
    run_ends, observed, fixes, totals, weight_sums = out
    n, used = rules.n_classes, 0
    track = scratch_track(offsets, columns[1])
    course, stays, backward = (
        scratch_course(track[0].size),
        scratch_stays(track[0].size),
        scratch_stays(track[0].size),
    )
    end, visited = np.empty(track[0].size, np.int32), np.full(n, -1)
    pending = np.zeros(n + 1), np.zeros(n + 1), np.empty(n + 1, np.int64)
    for number in range(offsets.size - 1):
        a, b = offsets[number], offsets[number + 1]
        if a < b:
            usable, size, longest = fill_course(columns, a, b, rules, track, course)
            totals[_FIXES] += usable
            size = shorten(course, size, n, longest, stays)
            weigh_stays(stays, size, track[0], columns[5:])
            observed[number], seen = _observe(
                track, course, stays, usable, size, n, columns[3][a:b], fixes, totals
            )
            weight = weights[number] if weights.size else 1.0
            _visits(stays.course[1][:size], a + number, visited, weight, weight_sums)
            for row, zone in ((n, SOURCE), (n + 1, TARGET)):
                if seen & zone:
                    weight_sums[row, 0] += weight
                    weight_sums[row, 1] += weight * weight
            find_ends(stays.course, size, n, longest, None, end)
            used = _add_legs(stays, end[:size], FORWARD, pending, runs, used)
            reversed_size = reverse(stays, size, n, backward)
            find_ends(backward.course, reversed_size, n, longest, None, end)
            used = _add_legs(backward, end[:reversed_size], BACKWARD, pending, runs, used)
            if with_cut:
                find_ends(stays.course, size, n, longest / PIECES, stays.cuts, end)
                used = _add_legs(stays, end[:size], CUT, pending, runs, used)
        run_ends[number + 1] = used


@jit
def _observe(
    track: Track,
    course: Course,
    stays: Stays,
    usable: int,
    size: int,
    n: int,
    zones: np.ndarray,
    fixes: np.ndarray,
    totals: np.ndarray,
) -> tuple[float, int]:
    """Tally the observations of one track by cell and zone.

    Returns the days that it spends in the domain, and the bits of the zones that it visits.
    """
    (_, cell, place), (days, _, stretch) = track, course
    observed, steps, seen, inside = 0.0, 0, 0, False
    first, length = stays.first, stays.first[size]
    for stay in range(size):
        k, stop = first[stay], min(first[stay + 1], usable)
        # The observations of a stay between source and target are all alike, and are tallied at once.
        alike = max(stop - k, 1) if stays.course[1][stay] < n else 1
        while k < stop:
            if cell[k] >= 0:
                zone = zones[place[k]] & (_ZONES - 1)
                fixes[np.uint32(cell[k]), np.uint32(zone)] += alike
                seen, inside = seen | (zone if zone < AVOID else 0), True
                if k + alike < length and stretch[k + alike] == stretch[k]:
                    observed, steps = observed + days[k + alike] - days[k], steps + alike
            k += alike
    totals[_STEPS] += steps
    totals[_TRACKS] += inside
    totals[_SOURCE_TRACKS] += seen & SOURCE != 0
    totals[_TARGET_TRACKS] += seen & TARGET != 0
    return observed, seen


@jit
def _visits(
    state: np.ndarray, stamp: int, visited: np.ndarray, weight: float, weight_sums: np.ndarray
) -> None:
    """Count each class once between two ends of legs. ``stamp`` is larger than any that was used before."""
    for k in range(state.size):
        if state[k] >= visited.size:
            stamp += 1
        elif visited[np.uint32(state[k])] != stamp:
            visited[np.uint32(state[k])] = stamp
            weight_sums[np.uint32(state[k]), 0] += weight
            weight_sums[np.uint32(state[k]), 1] += weight * weight


@jit
def _add_legs(
    stays: Stays,
    end: np.ndarray,
    which: int,
    pending: tuple[np.ndarray, ...],
    runs: tuple[np.ndarray, ...],
    used: int,
) -> int:
    """Write one run for each start state among consecutive legs that end in the same state.

    Returns the number of runs so far. ``pending`` is scratch space, which is left as it was found.
    """
    (days, state, _), counts, (numbers, durations, starts) = stays.course, stays.counts, pending
    side, k = numbers.size, 0
    while k < end.size:
        last, held = -1, 0
        while k < end.size:
            here = np.uint64(k)
            if end[here] != NO_LEG:
                stop, start = np.uint32(end[here]), np.uint32(state[here])
                if state[stop] != last and held:
                    break
                if numbers[start] == 0:
                    starts[held], held = start, held + 1
                legs = counts[here] * stays.weights[here]
                numbers[start] += legs
                durations[start] += legs * (days[stop] - days[here])
                last = state[stop]
            k += 1
        for i in range(held):
            first = starts[i]
            runs[0][used] = (which * side + first) * (side + 2) + last
            runs[1][used], runs[2][used] = numbers[first], durations[first]
            numbers[first] = durations[first] = 0
            used += 1
    return used
