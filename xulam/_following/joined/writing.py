"""The compiled loops that write the events of each track. `tally.py` says what an event is."""

import math
from typing import NamedTuple

import numpy as np

from xulam._following.joined.grid import (
    SNAP,
    Pace,
    TrackLegs,
    find_legs,
    find_runs,
    lay_out,
    sample_grid,
    scratch_legs,
)
from xulam._following.joined.plan import Observations
from xulam._following.legs import IN_SOURCE, NO_LEG, LegRules
from xulam._jit import jit
from xulam._process.causes import BEACHED, CAUSES

FIRST_MARK = len(CAUSES) + 1
"""After the classes and the causes comes what overlapping destinations count twice, and then those."""
_GOLDEN = (math.sqrt(5) - 1) / 2
"""Its multiples spread evenly from 0 to 1, so that rounding by them has no bias."""
_BEACHING_PARTS = 16
"""In a passage, what beaches along a leg is timed to one such part of its age."""


class Mode(NamedTuple):
    is_passage: bool = False
    """If so, legs run until they stop, their ages are in steps of the data, and their days are summed."""
    horizon: int = 0
    """The oldest age that matters, in steps. If it is 0, ages are dropped, and weights decay instead."""
    stride: int = 1
    """In a passage, the ages of joins are rounded to multiples of this."""
    opening: int = 0
    """The step from which particles settle, if they may pass destinations before that."""
    halvings: float = 0.0
    """The share of a half-life that one step takes, if ages are dropped."""
    reads_presence: bool = False
    """If so, the events in destinations are the changes in the mass that is there, after age 0."""


class Keys(NamedTuple):
    """The number of values of each part of a key. The row comes first, and then these in order."""

    outcomes: int
    ages: int
    limits: int
    groups: int


Out = tuple[np.ndarray, np.ndarray]
"""Room for the keys, and for the two sums."""
Marks = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Where the entries of each point start, and the destination and the share of each entry."""


@jit
def _emit(out: Out, used: int, key: int, weight: float, days: float) -> int:
    """Returns the number of events so far, which goes on rising when there is no more room."""
    keys, sums = out
    if 0 < used <= keys.size and keys[used - 1] == key:
        sums[0, used - 1] += weight
        sums[1, used - 1] += weight * days
        return used
    if used < keys.size:
        keys[used], sums[0, used], sums[1, used] = key, weight, weight * days
    return used + 1


@jit
def _key(keys: Keys, row: int, outcome: int, age: int, limit: int, group: int) -> int:
    return (((row * keys.outcomes + outcome) * keys.ages + age) * keys.limits + limit) * keys.groups + group


@jit
def write_events(
    seen: Observations,
    tracks: tuple[np.ndarray, ...],
    first: int,
    rules: LegRules,
    pace: Pace,
    mode: Mode,
    keys: Keys,
    out: Out,
    totals: tuple[np.ndarray, ...],
) -> tuple[int, int]:
    """Write whole tracks from number ``first`` on, while there is room. Returns the next, and the events."""
    (offsets, weights, groups, is_first, owners), n, used = tracks, rules.n_classes, 0
    legs, stamps, has_firsts = scratch_legs(seen, offsets), np.full(totals[3].size, -1), is_first.any()
    for number in range(first, weights.size):
        a, b, weight, group = offsets[number], offsets[number + 1], weights[number], groups[number]
        if a == b or not weight:
            continue
        fixes, size = find_legs(seen, a, b, rules, pace, legs)
        # A key that no event has keeps this track's events apart from those that are complete.
        before, used = used, _emit(out, used, 0, 0.0, 0.0) if used else 0
        if mode.is_passage:
            used = _write_passage(
                seen.start_rows, legs, fixes, n, is_first, weight, group, pace, mode, keys, out, used
            )
        for phase in range(0 if mode.is_passage else 1 + has_firsts):
            length = lay_out(legs, fixes, size, pace.lag, phase == 1)
            runs = find_runs(seen.start_rows, legs, fixes, n, is_first, phase == 1)
            used = _write_runs(
                seen, a, legs, (fixes, size, length, runs), n, weight, group, mode, keys, out, used
            )
        if used > out[0].size:
            return number, before
        _add_totals(seen.start_rows, legs, fixes, n, is_first, owners, weight, group, number, stamps, totals)
    return weights.size, used


@jit
def _add_totals(
    start_rows: np.ndarray,
    legs: TrackLegs,
    fixes: int,
    n: int,
    is_first: np.ndarray,
    owners: np.ndarray,
    weight: float,
    group: int,
    number: int,
    stamps: np.ndarray,
    totals: tuple[np.ndarray, ...],
) -> None:
    (_, cell, _), (_, state, _), ends, outcome, entries, months = legs[:6]
    starting, leaving, held, tracks, in_cell = totals
    for k in range(fixes):
        end, low = ends[k], entries[k, 0]
        if cell[k] >= 0:
            in_cell[cell[k]] += 1
        if cell[k] < 0 or (end == NO_LEG and state[k] <= n + IN_SOURCE):
            continue
        for entry in range(low - 1, entries[k, 1]):
            row = outcome[k] if entry < low else start_rows[entry]
            own = weight * (k == 0) if is_first[row] else weight * months[k]
            if own:
                held[row] += own
                for place in (row, owners.size + owners[row]):
                    tracks[place] += stamps[place] != number
                    stamps[place] = number
            if end != NO_LEG and entry >= entries[k, 2]:
                starting[group, row] += own
                leaving[row] += own * (outcome[end] != row or state[end] >= n)


@jit
def _write_passage(
    start_rows: np.ndarray,
    legs: TrackLegs,
    fixes: int,
    n: int,
    is_first: np.ndarray,
    weight: float,
    group: int,
    pace: Pace,
    mode: Mode,
    keys: Keys,
    out: Out,
    used: int,
) -> int:
    _, (days, state, _), ends, outcomes, entries, months, beaching = legs[:7]
    limit = keys.limits - 1
    for k in range(fixes):
        end, low = ends[k], entries[k, 0]
        if end == NO_LEG or entries[k, 2] == entries[k, 1]:
            continue
        time = days[end] - days[k]
        age = max(
            math.floor(time / pace.step + 0.5) if state[end] < n else math.ceil(time / pace.step - SNAP), 1
        )
        if state[end] < n and age > mode.stride:
            age = int(age / mode.stride + k * _GOLDEN % 1) * mode.stride
        outcome = outcomes[end] if outcomes[end] >= 0 else n - 1 - outcomes[end]
        for entry in range(entries[k, 2], entries[k, 1]):
            row = outcomes[k] if entry < low else start_rows[entry]
            if k and is_first[row]:
                continue
            own = weight if is_first[row] else weight * months[k]
            since = k
            while beaching[since] < beaching[end]:
                until = min(since + 1 + (since - k) // _BEACHING_PARTS, end)
                if beaching[until] > beaching[since]:
                    lost, when = (
                        -own * math.expm1(beaching[since] - beaching[until]),
                        (days[since + 1] + days[until]) / 2 - days[k],
                    )
                    key = _key(
                        keys,
                        row,
                        n + BEACHED,
                        2 * min(math.ceil(when / pace.step - SNAP), mode.horizon),
                        limit,
                        group,
                    )
                    used, own = (
                        _emit(out, used, key, lost, when),
                        own * math.exp(beaching[since] - beaching[until]),
                    )
                since = until
            used = _emit(
                out, used, _key(keys, row, outcome, 2 * min(age, mode.horizon), limit, group), own, time
            )
    return used


@jit
def _marks_at(seen: Observations, a: int, legs: TrackLegs, fixes: int) -> Marks:
    """The destinations of each fix of a track.

    What overlapping destinations count twice is the destination -1.
    """
    offsets, place, room = seen.mark_offsets, legs.track[2], 0
    for k in range(fixes if offsets.size else 0):
        room += offsets[a + place[k] + 1] - offsets[a + place[k]] + 1
    starts, which, shares, used = np.zeros(fixes + 1, np.int64), np.empty(room, np.int64), np.empty(room), 0
    for k in range(fixes if offsets.size else 0):
        total = 0.0
        for entry in range(offsets[a + place[k]], offsets[a + place[k] + 1]):
            which[used], shares[used] = seen.marks[entry], seen.mark_shares[entry]
            total, used = total + shares[used], used + 1
        if total > 1 + 1e-9:
            which[used], shares[used], used = -1, total - 1, used + 1
        starts[k + 1] = used
    return starts, which, shares


@jit
def _differ(marks: Marks, i: int, j: int) -> bool:
    starts, which, shares = marks
    differs = starts[i + 1] - starts[i] != starts[j + 1] - starts[j]
    for k in range(0 if differs else starts[i + 1] - starts[i]):
        differs |= (
            which[starts[i] + k] != which[starts[j] + k] or shares[starts[i] + k] != shares[starts[j] + k]
        )
    return differs


@jit
def _emit_marks(out: Out, used: int, marks: Marks, i: int, key: int, stride: int, weight: float) -> int:
    """``key`` is that of the event in the first destination."""
    for entry in range(marks[0][i], marks[0][i + 1]):
        if used < out[0].size:
            out[0][used], out[1][0, used] = key + stride * marks[1][entry], weight * marks[2][entry]
        used += 1
    return used


@jit
def _write_runs(
    seen: Observations,
    a: int,
    legs: TrackLegs,
    sizes: tuple[int, int, int, int],
    n: int,
    weight: float,
    group: int,
    mode: Mode,
    keys: Keys,
    out: Out,
    used: int,
) -> int:
    (fixes, size, length, runs), (_, (_, state, _), _, outcomes, _, _, _, at, table, weights) = sizes, legs
    if not runs:
        return used
    shown, beaching = sample_grid(legs, fixes, size, length)
    stride, inside = keys.ages * keys.limits * keys.groups, _marks_at(seen, a, legs, fixes)
    # The fixes in destinations, at each point of the grid (even) and just before it (odd).
    visits, following = np.full(2 * length, -1), np.full(length + 1, length)
    for k in range(fixes - 1 if mode.opening else -1, -1, -1):
        if at[k] != np.rint(at[k]) and inside[0][k + 1] > inside[0][k]:
            visits[2 * math.ceil(at[k]) - 1] = k
    for i in range(length - 1, 0, -1):
        k, before = shown[i], shown[i - 1]
        if mode.opening:
            visits[2 * i] = k if k >= 0 and inside[0][k + 1] > inside[0][k] else -1
        elif mode.reads_presence and min(k, before) >= 0 and _differ(inside, k, before):
            visits[2 * i] = k
        is_busy = visits[2 * i] >= 0 or visits[2 * i - 1] >= 0 or beaching[i] > beaching[i - 1]
        following[i] = i if is_busy else following[i + 1]
    for run in range(runs):
        row, start, stop, end = table[run, 0], table[run, 1], table[run, 2], table[run, 3]
        own, limit, i = weight * weights[run], keys.limits - 1, following[start + 1]
        outcome = outcomes[end] if outcomes[end] >= 0 else n - 1 - outcomes[end]
        marked, step = _key(keys, row, n + FIRST_MARK, 0, limit, group), 2 * keys.limits * keys.groups
        if not mode.horizon:
            hazard = beaching[stop] - beaching[start] + math.log(2) * mode.halvings * (stop - start)
            used = _emit(out, used, _key(keys, row, outcome, 0, limit, group), own * math.exp(-hazard), 0.0)
            used = _emit(
                out, used, _key(keys, row, n + BEACHED, 0, limit, group), -own * math.expm1(-hazard), 0.0
            )
            continue
        # The fix whose destinations hold the leg, and the last point of the grid at which any do.
        present, last = -1, stop if state[end] < n else stop - 1
        if mode.reads_presence:
            used, i = _emit_marks(out, used, inside, shown[start], marked, stride, own), start + 1
        while i <= min(stop, start + mode.horizon) and limit > 0:
            age = i - start
            if present >= 0:
                used, present = _emit_marks(out, used, inside, present, marked + age * step, stride, -own), -1
            if beaching[i] > beaching[i - 1]:
                lost = -own * math.expm1(beaching[i - 1] - beaching[i])
                used = _emit(out, used, _key(keys, row, n + BEACHED, 2 * age, limit, group), lost, 0.0)
                own -= lost
            if mode.reads_presence and i <= last:
                present = shown[i]
                used = _emit_marks(out, used, inside, present, marked + age * step, stride, own)
            for half in range(2 * i - 1, 2 * i + 1 if mode.opening else 0):
                k, earliest = visits[half], mode.opening - (half - 2 * start) // 2
                if 0 <= k <= end and (half % 2 or i <= last) and limit > max(earliest, 0):
                    key = _key(keys, row, n + FIRST_MARK, half - 2 * start, limit, group)
                    used, limit = _emit_marks(out, used, inside, k, key, stride, own), earliest
            i = following[i + 1]
        if present >= 0 and last - start < mode.horizon:
            used = _emit_marks(out, used, inside, present, marked + (last + 1 - start) * step, stride, -own)
        if limit > 0 and stop - start <= mode.horizon:
            if state[end] == n + IN_SOURCE:
                used = _emit_marks(out, used, inside, end, marked + (stop - start) * step, stride, own)
            else:
                used = _emit(out, used, _key(keys, row, outcome, 2 * (stop - start), limit, group), own, 0.0)
    return used
