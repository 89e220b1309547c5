"""The pairs of whole trajectories, found in Numba. docs/method.md states the rules."""

import math
from typing import Any

import numpy as np

from xulam._jit import jit
from xulam._positions import MISSING, OUTSIDE

# Bits of an observation's flag.
ABSORBED_HERE = 1
ABSORBED_AT_END = 2
EXCLUDED = 4
PLACED = 8
"""It has a position. Set only beside EXCLUDED, which hides that from the cell id."""

NEVER = 9_200_000_000_000_000_000
"""Beyond every real time, as an int64 and as a float64."""

# How a trajectory ends.
_STOPS, _LEAVES_AT_FLAG, _LEAVES_AT_END = 0, 1, 2
# The end of a start that has no observation for one.
_NO_END, _EXIT = -2, -1

GAP_BINS = 2048


@jit
def is_time(time: Any) -> bool:
    return -NEVER < time < NEVER


@jit
def _gather(
    cells: np.ndarray,
    time: np.ndarray,
    flags: np.ndarray,
    start: int,
    stop: int,
    at: np.ndarray,
    rows: np.ndarray,
) -> tuple[int, int]:
    """Put a trajectory's usable times in order in `at`, and where each is stored in `rows`.

    Returns their number and how the trajectory ends. If at a flag, that moment follows them in `at`.
    """
    size, ordered, ending = 0, True, _STOPS
    leave, previous = at.dtype.type(NEVER), at.dtype.type(-NEVER)
    for row in range(start, stop):
        now = time[row]
        if flags.size and flags[row] & (ABSORBED_HERE | ABSORBED_AT_END):
            ending = max(ending, _LEAVES_AT_END)
            if flags[row] & ABSORBED_HERE:
                if is_time(now):
                    leave = min(leave, now)
                continue
        if cells[row] != MISSING and is_time(now):
            ordered &= now >= previous
            at[size], rows[size], previous = now, row, now
            size += 1
    if not ordered:
        _sort(at, rows, size)
    if ending == _STOPS:
        return size, ending
    while size and at[size - 1] >= leave:
        size -= 1
    for row in range(start, stop):
        lost = flags[row] & (EXCLUDED | PLACED | ABSORBED_HERE) == EXCLUDED | PLACED
        if size and lost and at[size - 1] < time[row] < leave:
            return size, _STOPS  # It had left the study before: losing a drogue is not beaching.
    at[size] = leave
    return size, _LEAVES_AT_FLAG if is_time(leave) else _LEAVES_AT_END


@jit
def _sort(at: np.ndarray, rows: np.ndarray, size: int) -> None:
    """Stably, so that the first stored of two equal times stays first."""
    backward = True
    for i in range(1, size):
        backward &= at[i] < at[i - 1]
    order = np.arange(size - 1, -1, -1) if backward else np.argsort(at[:size], kind="mergesort")
    times, stored = at[:size].copy(), rows[:size].copy()
    for i in range(size):
        at[i], rows[i] = times[order[i]], stored[order[i]]


@jit
def _drop_duplicates(at: np.ndarray, rows: np.ndarray, size: int, low: Any, high: Any) -> tuple[int, int]:
    """Returns the new size, and how many were dropped at times from `low` up to `high`."""
    kept = 1
    while kept < size and at[kept] != at[kept - 1]:
        kept += 1
    dropped = 0
    for i in range(kept, size):
        if at[i] == at[kept - 1]:
            dropped += low <= at[i] < high
        else:
            at[kept], rows[kept] = at[i], rows[i]
            kept += 1
    at[kept] = at[size]
    return kept, dropped


@jit
def _note_gaps(at: np.ndarray, first: int, last: int, gaps: np.ndarray) -> None:
    """Add the times between observations to a histogram whose rows are a bin's count, least and greatest."""
    i = first
    while i < last:
        gap, begin = at[i + 1] - at[i], i
        while i < last and at[i + 1] - at[i] == gap:
            i += 1
        mantissa, exponent = math.frexp(float(gap))
        slot = min(max((exponent + 63) * 16 + int(mantissa * 32), 0), GAP_BINS - 1)
        gaps[0, slot] += i - begin
        gaps[1, slot], gaps[2, slot] = min(gaps[1, slot], gap), max(gaps[2, slot], gap)


@jit
def _mark_stretches(at: np.ndarray, size: int, max_gap: float, rounding: Any, stretch: np.ndarray) -> None:
    """Number the stretches between holes longer than `max_gap`. A pair must stay within one."""
    precision, epoch = rounding
    stretch[0] = 0
    for i in range(1, size):
        slack = precision * max(abs(at[i] - epoch), abs(at[i - 1] - epoch)) + (
            1e-9 * max_gap if precision else 0.0
        )
        stretch[i] = stretch[i - 1] + (at[i] - at[i - 1] > max_gap + slack)


@jit
def _find_ends(
    at: np.ndarray,
    rows: np.ndarray,
    stretch: np.ndarray,
    span: Any,
    ending: int,
    lag: Any,
    tolerance: Any,
    rounding: Any,
    ends: np.ndarray,
) -> bool:
    """For each start in the span, where its end is stored. False if the times are too coarse for the lag."""
    first, last, size = span
    allowed, chosen = tolerance
    precision, epoch = rounding
    stop = size + (ending == _LEAVES_AT_FLAG)
    if precision and not chosen and first < last:
        largest = max(abs(at[first] - epoch), abs(at[last - 1] - epoch))
        if precision * (largest + lag) >= lag / 2:
            return False
    later = first
    for i in range(first, last):
        while later < stop and at[later] - at[i] < lag:
            later += 1
        end = later
        if later == stop or at[later] - at[i] != lag:
            slack = precision * max(abs(at[i] - epoch), abs(at[i] + lag - epoch))
            if chosen:
                slack = min(slack, allowed, (lag - allowed) / 2)
            limit = allowed + slack if chosen else max(allowed, slack)
            early = float(lag - (at[later - 1] - at[i]))
            late = float(at[later] - at[i] - lag) if later < stop else np.inf
            if early <= limit and early <= late + slack:
                end = later - 1
            elif late > limit and not (later == stop and ending != _STOPS):
                ends[i] = _NO_END
                continue
        if stretch.size and stretch[min(end, stop - 1)] != stretch[i]:
            ends[i] = _NO_END
        else:
            ends[i] = rows[end] if end < size else _EXIT
    return True


@jit
def _add_runs(
    cells: np.ndarray,
    groups: np.ndarray,
    rows: np.ndarray,
    ends: np.ndarray,
    span: Any,
    layer: int,
    side: int,
    runs: np.ndarray,
    used: int,
) -> tuple[int, bool]:
    """Append (key, count) for each run of equal pairs; a slow drifter makes long ones."""
    previous, length, inside = -1, 0, False
    for i in range(span[0], span[1]):
        end = ends[i]
        group = groups[rows[i]] if groups.size else 0
        if end == _NO_END or group < 0:
            continue
        edge = (cells[rows[i]] + 1) * side + (cells[end] if end >= 0 else OUTSIDE) + 1
        inside |= edge != 0
        key = (layer + group) * side * side + edge
        # Without a branch: where runs break is too random to predict.
        same = key == previous
        used += 1 - same
        length = length * same + 1
        runs[used - 1, 0], runs[used - 1, 1], previous = key, length, key
    return used, inside


@jit
def pair_up(
    cells: np.ndarray,
    time: np.ndarray,
    flags: np.ndarray,
    groups: np.ndarray,
    offsets: np.ndarray,
    windows: np.ndarray,
    lags: np.ndarray,
    tolerances: np.ndarray,
    chosen: bool,
    max_gap: float,
    rounding: Any,
    n_groups: int,
    side: int,
    gaps: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int, int]:
    """The pairs of the trajectories that `offsets` delimits, for every lag.

    `flags`, `groups` and `windows` may be empty. A window limits the times of a trajectory's starts.
    Returns the runs of pairs, where each trajectory's runs end, which trajectories touch a cell, the
    number of starts (-1 if the times are too coarse for a lag), and the number of duplicates.
    """
    tracks = offsets.size - 1
    longest = 0
    for track in range(tracks):
        longest = max(longest, offsets[track + 1] - offsets[track])
    at = np.empty(longest + 1, time.dtype)
    rows, ends = np.empty(longest + 1, np.int64), np.empty(longest, np.int64)
    stretch = np.empty(longest + 1 if max_gap < np.inf else 0, np.int64)
    # Only the pages that runs are written to take memory.
    runs = np.empty(((offsets[tracks] - offsets[0]) * lags.size, 2), np.int64)
    run_ends, paired = np.empty(tracks, np.int64), np.zeros(tracks, np.bool_)
    used = starts = duplicates = 0
    low, high = time.dtype.type(-NEVER), time.dtype.type(NEVER)
    for track in range(tracks):
        run_ends[track] = used
        size, ending = _gather(cells, time, flags, offsets[track], offsets[track + 1], at, rows)
        if size == 0:
            continue
        if windows.size:
            low, high = windows[track, 0], windows[track, 1]
        size, dropped = _drop_duplicates(at, rows, size, low, high)
        first, last = 0, size
        while first < last and at[first] < low:
            first += 1
        while first < last and at[last - 1] >= high:
            last -= 1
        starts += last - first
        duplicates += dropped
        _note_gaps(at, first, min(last, size - 1), gaps)
        if stretch.size:
            _mark_stretches(at, size + (ending == _LEAVES_AT_FLAG), max_gap, rounding, stretch)
        span = (first, last, size)
        for k in range(lags.size):
            if not _find_ends(
                at, rows, stretch, span, ending, lags[k], (tolerances[k], chosen), rounding, ends
            ):
                return runs[:0], run_ends, paired, -1, 0
            used, inside = _add_runs(cells, groups, rows, ends, span, k * n_groups, side, runs, used)
            paired[track] |= inside
        run_ends[track] = used
    return runs[:used], run_ends, paired, starts, duplicates
