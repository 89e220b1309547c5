"""The legs of one track, on a grid of equal steps in time.

On regular times whose step is that of the grid, nothing is rounded. On a coarser grid each stretch is laid
out from its last fix, so that the rounding of its legs' durations has no bias.
"""

import math
from typing import NamedTuple

import numpy as np

from xulam._following.joined.plan import Observations
from xulam._following.legs import (
    NO_LEG,
    Course,
    LegRules,
    fill_course,
    find_ends,
    scratch_course,
)
from xulam._jit import jit
from xulam._process.causes import BEACHED, BOUNDARY
from xulam._tracks.cleaning.usable import AT_EDGE, Track, scratch_track

SNAP = 2e-3
"""A time that is within this share of a step from the grid is on it."""


class Pace(NamedTuple):
    """Lengths of time are in days."""

    step: float
    """The usual time between two fixes."""
    lag: float
    """The step of the grid."""
    beaching_time: float
    thinning: int
    """Outside the source, only one of so many fixes starts a leg from its class."""


class TrackLegs(NamedTuple):
    """Room for one track. Its arrays are over the points of its course."""

    track: Track
    course: Course
    end: np.ndarray
    outcome: np.ndarray
    """The class of each point or, if it is lost, minus 1 minus the cause."""
    entries: np.ndarray
    """The range of each fix in ``start_rows``, and the first entry from which a leg starts.

    The entry just before the range stands for the class of the fix.
    """
    weights: np.ndarray
    """The weight of each fix for its month."""
    beaching: np.ndarray
    """The time spent in the coast before each point, over the time to beach."""
    at: np.ndarray
    """The place of each point on the grid."""
    runs: np.ndarray
    """The row, the first and the last point of the grid, and the end, of legs that share all four."""
    run_weights: np.ndarray


@jit
def scratch_legs(seen: Observations, offsets: np.ndarray) -> TrackLegs:
    track, starts = scratch_track(offsets, seen.course[1]), 0
    for number in range(offsets.size - 1 if seen.start_offsets.size else 0):
        starts = max(starts, seen.start_offsets[offsets[number + 1]] - seen.start_offsets[offsets[number]])
    room = track[0].size
    return TrackLegs(
        track,
        scratch_course(room),
        np.empty(room, np.int32),
        np.empty(room, np.int64),
        np.zeros((room, 3), np.int64),
        np.ones(room),
        np.zeros(room),
        np.empty(room),
        np.empty((room + starts, 4), np.int64),
        np.empty(room + starts),
    )


@jit
def find_legs(
    seen: Observations, a: int, b: int, rules: LegRules, pace: Pace, legs: TrackLegs
) -> tuple[int, int]:
    """Fill ``legs`` with the track from a up to b. Returns the numbers of its fixes and of its points."""
    (_, cell, place), days, (_, _, flags, _, classes) = legs.track, legs.course[0], seen.course
    fixes, size, longest = fill_course(seen.course, a, b, rules, legs.track, legs.course)
    outcome, starts, own = legs.outcome, seen.start_offsets[a : b + 1], classes[a:b]
    for k in range(fixes):
        outcome[k] = own[place[k]] if cell[k] >= 0 else -1 - BOUNDARY
    entries, weights, months = legs.entries, legs.weights, seen.month_weights[a:b]
    for k in range(fixes if starts.size else 0):
        entries[k, 0], entries[k, 1] = starts[place[k]], starts[place[k] + 1]
    for k in range(fixes if months.size else 0):
        weights[k] = months[place[k]]
    if size > fixes:
        legs.outcome[fixes] = -1 - (BOUNDARY if flags[a + place[fixes - 1]] & AT_EDGE else BEACHED)
        if days[fixes] <= days[fixes - 1]:  # It is lost when its next fix is due.
            days[fixes] += pace.step
    for k in range(1, size if seen.in_coast.size else 0):
        stayed = (days[k] - days[k - 1]) * seen.in_coast[a + place[k - 1]]
        legs.beaching[k] = legs.beaching[k - 1] + stayed / pace.beaching_time
    find_ends(legs.course, size, rules.n_classes, longest, None, legs.end)
    for k in range(fixes):
        is_skipped = pace.thinning > 1 and k % pace.thinning != 0 and legs.course[1][k] < rules.n_classes
        entries[k, 2] = entries[k, 0] - 1 + is_skipped
    return fixes, size


@jit
def lay_out(legs: TrackLegs, fixes: int, size: int, lag: float, from_first: bool) -> int:
    """Put the stretches on the grid, one after another. Returns the number of its points."""
    (days, _, stretch), places, low, length = legs.course, legs.at, 0, 0
    while low < size:
        high = low
        while high + 1 < size and stretch[high + 1] == stretch[low]:
            high += 1
        anchor = days[low] if from_first else days[max(min(high, fixes - 1), low)]
        offset = length + math.ceil((anchor - days[low]) / lag - SNAP)
        for k in range(low, high + 1):
            at = offset + (days[k] - anchor) / lag
            places[k] = np.rint(at) if abs(at - np.rint(at)) <= SNAP else at
        low, length = high + 1, math.ceil(places[high]) + 2
    return length


@jit
def find_runs(
    start_rows: np.ndarray, legs: TrackLegs, fixes: int, n: int, is_first: np.ndarray, firsts: bool
) -> int:
    """Write the runs of the rows that only first fixes start from, or of all others. Returns their number."""
    _, (_, state, _), ends, outcome, entries, months, _, at, runs, weights = legs
    used = 0
    for k in range(min(fixes, 1) if firsts else fixes):
        end, low = ends[k], entries[k, 0]
        if end == NO_LEG or entries[k, 2] == entries[k, 1]:
            continue
        start, weight = int(at[k] + 0.5), 1.0 if firsts else months[k]
        stop = max(int(at[end] + 0.5) if state[end] < n else math.ceil(at[end]), start + 1)
        for entry in range(entries[k, 2], entries[k, 1]):
            row = outcome[k] if entry < low else start_rows[entry]
            if is_first[row] != firsts:
                continue
            run = used - 1
            while run >= 0 and runs[run, 1] == start and runs[run, 2] == stop and runs[run, 0] != row:
                run -= 1
            is_same = run >= 0 and runs[run, 1] == start and runs[run, 2] == stop
            if is_same and (runs[run, 3] == end or (state[end] < n and state[runs[run, 3]] == state[end])):
                weights[run] += weight
            else:
                runs[used, 0], runs[used, 1], runs[used, 2], runs[used, 3] = row, start, stop, end
                weights[used], used = weight, used + 1
    return used


@jit
def sample_grid(legs: TrackLegs, fixes: int, size: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    """For each point of the grid, the last fix in the domain at or before it or -1, and `beaching`."""
    shown, beaching, at, stretch = np.empty(length, np.int64), np.zeros(length), legs.at, legs.course[2]
    k, last, outcome, exposure = 0, -1, legs.outcome, legs.beaching
    for i in range(length):
        while k < size and at[k] <= i:
            last, k = k if outcome[k] >= 0 else last, k + 1
        is_start = k < size and (last < 0 or stretch[k] != stretch[k - 1] or outcome[k - 1] < 0)
        early = k
        while is_start and early < fixes and at[early] < i + 0.5 and outcome[early] < 0:
            early += 1
        shown[i] = early if is_start and early < fixes and at[early] < i + 0.5 else last
        if k and exposure[size - 1]:
            beaching[i] = exposure[k - 1]
            if k < size and stretch[k] == stretch[k - 1]:
                beaching[i] += (exposure[k] - beaching[i]) * (i - at[k - 1]) / (at[k] - at[k - 1])
    return shown, beaching
