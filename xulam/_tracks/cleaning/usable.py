"""Select the usable observations of one trajectory and sort them by time, as every kernel needs.

docs/method.md states the rules. The observations are copied into three scratch arrays, which are reused for
each trajectory so that they stay in the processor's cache. The inner loops use unsigned indexes, because
Numba then skips its check for negative indexes.
"""

import numpy as np

from xulam._jit import jit
from xulam._positions import MISSING

# Bits of an observation's flag.
ABSORBED_HERE = 1
ABSORBED_AT_END = 2
EXCLUDED = 4
PLACED = 8
"""The observation has a position. The cell of an EXCLUDED observation is MISSING, so it cannot show this."""
REJECTED = 16
"""The observation has a position, but a quality flag has made its cell MISSING."""
ASHORE = 32
"""The producer says that the particle is on land. It is absorbed only if it stays there."""
FORWARD_IN_TIME = 64
"""The track was observed, so it went forward in time in whatever order it is stored."""
AT_EDGE = 128
"""The track leaves by an open edge after this observation or, if this is its earliest, enters before it."""
NEVER = 9_200_000_000_000_000_000
"""A value beyond every real time, both as an int64 and as a float64."""

# The ways in which a trajectory can end.
STOPS, LEAVES_AT_FLAG, LEAVES_AT_END, LEAVES_AT_EDGE = 0, 1, 2, 3
ENTERS = -1
"""The trajectory was absorbed in a backward run. So forward in time it enters the domain, and then stops."""
_ONE = np.uint64(1)

Track = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The time and the cell of each usable observation, and its index in the trajectory as it was stored."""


@jit
def is_time(time: float) -> bool:
    return (time > -NEVER) & (time < NEVER)


@jit
def scratch_track(offsets: np.ndarray, time: np.ndarray) -> Track:
    """Arrays with room for the longest trajectory, and for one more observation."""
    room = 1
    for number in range(offsets.size - 1):
        room = max(room, offsets[number + 1] - offsets[number] + 1)
    return np.empty(room, time.dtype), np.empty(room, np.int32), np.empty(room, np.uint32)


@jit
def clean_track(
    cells: np.ndarray, time: np.ndarray, flags: np.ndarray, track: Track
) -> tuple[int, int, float, int]:
    """Fill ``track`` with one trajectory, leaving out missing, duplicate and absorbed observations.

    Returns the number of observations, the way that the trajectory ends, the time at which it is absorbed,
    and the number of duplicates. ``flags`` may be empty. The time of absorption is not a real time if the
    flag has none.
    """
    size, increasing = gather_usable(cells, time, flags, track)
    enters, leave = _enters(time, flags, track, size)
    if not increasing:
        sort_track(track, size)
    if enters:
        ending = STOPS if _is_excluded_between(time, flags, leave, track[0][0]) else ENTERS
    else:
        size, ending, leave = _absorb(time, flags, track[0], size)
    duplicates = 0
    if not increasing:
        size, duplicates = _drop_duplicates(track, size)
    if ending == STOPS and size > 1 and flags.size and flags[track[2][size - 1]] & AT_EDGE:
        ending = LEAVES_AT_EDGE
    return size, ending, leave, duplicates


@jit
def enters_at_edge(flags: np.ndarray, track: Track, size: int) -> bool:
    """Whether a cleaned track comes in by an open edge, which it may do however it ends."""
    return size > 1 and flags.size > 0 and flags[track[2][0]] & AT_EDGE != 0


@jit
def gather_usable(cells: np.ndarray, time: np.ndarray, flags: np.ndarray, track: Track) -> tuple[int, bool]:
    """Copy the usable observations. Returns their number, and whether their times increase strictly."""
    at, cell, place = track
    # These loops are branchless, to allow SIMD. They do all the work for a track with no fault.
    faults = not (is_time(time[0]) and is_time(time[time.size - 1]))
    for i in range(time.size):
        at[i], cell[i], place[i] = time[i], cells[i], i
        faults |= cells[i] == MISSING
    for i in range(time.size - 1):
        faults |= not time[i + 1] > time[i]
    for i in range(flags.size):
        faults |= flags[i] != 0
    if not faults:
        return time.size, True
    size, increasing, previous = np.uint64(0), True, at.dtype.type(-NEVER)
    for i in range(time.size):
        if cells[i] != MISSING and is_time(time[i]) and not (flags.size and flags[i] & ABSORBED_HERE):
            increasing &= time[i] > previous
            at[size], cell[size], place[size], previous = time[i], cells[i], i, time[i]
            size += _ONE
    return np.int64(size), increasing  # type: ignore[return-value]


@jit
def sort_track(track: Track, size: int) -> None:
    """Sort by time. The sort is stable, so observations at the same time keep their stored order."""
    at, cell, place = track
    forward = backward = True
    for i in range(1, size):
        forward &= at[i] >= at[i - 1]
        backward &= at[i] < at[i - 1]
    if forward:
        return
    if backward:
        for i in range(size // 2):
            j = size - 1 - i
            at[i], at[j], cell[i], cell[j], place[i], place[j] = (
                at[j],
                at[i],
                cell[j],
                cell[i],
                place[j],
                place[i],
            )
        return
    # A merge sort from the bottom up. Numba takes several times as long to compile its own.
    times, cells, places, width = (
        np.empty(size, at.dtype),
        np.empty(size, np.int32),
        np.empty(size, np.uint32),
        1,
    )
    while width < size:
        for start in range(0, size - width, 2 * width):
            right, stop = start + width, min(start + 2 * width, size)
            if at[right - 1] <= at[right]:
                continue
            for i in range(width):
                times[i], cells[i], places[i] = at[start + i], cell[start + i], place[start + i]
            left, to = 0, start
            while left < width:
                if right < stop and at[right] < times[left]:
                    at[to], cell[to], place[to] = at[right], cell[right], place[right]
                    right += 1
                else:
                    at[to], cell[to], place[to] = times[left], cells[left], places[left]
                    left += 1
                to += 1
        width *= 2


@jit
def stored_direction(time: np.ndarray) -> tuple[bool, bool]:
    """Whether the times ever rise from one to the next, and whether they ever fall."""
    rises = falls = False
    last = -1
    for i in range(time.size):
        if is_time(time[i]):
            if last >= 0:
                rises, falls = rises or time[i] > time[last], falls or time[i] < time[last]
            last = i
    return rises, falls


@jit
def runs_backward(track: Track, size: int) -> bool:
    """Whether a cleaned track was stored from its latest observation to its earliest."""
    place = track[2]
    ordered = size > 1
    for i in range(1, size):
        ordered &= place[i] < place[i - 1]
    return ordered


@jit
def _enters(time: np.ndarray, flags: np.ndarray, track: Track, size: int) -> tuple[bool, float]:
    """Whether a track that is not sorted yet runs backward and then strands, and the latest flagged time."""
    at, _, place = track
    latest, flagged = at.dtype.type(-NEVER), False
    for i in range(flags.size if size else 0):
        if flags[i] & ABSORBED_HERE:
            if i < place[size - 1] or (is_time(time[i]) and time[i] >= at[size - 1]):
                return False, latest
            latest, flagged = max(latest, time[i]) if is_time(time[i]) else latest, True
    for i in range(1, size if flagged else 0):
        flagged &= at[i] <= at[i - 1]
    return flagged and (is_time(latest) or at[size - 1] < at[0]), latest


@jit
def _is_excluded_between(time: np.ndarray, flags: np.ndarray, low: float, high: float) -> bool:
    """Whether ``where`` leaves out a position between two times.

    A trajectory that is excluded next to its absorption makes no exit. For example, a drifter that beaches
    after it has lost its drogue was no longer part of the study.
    """
    for i in range(flags.size):
        if flags[i] & (EXCLUDED | PLACED | ABSORBED_HERE) == EXCLUDED | PLACED and low < time[i] < high:
            return True
    return False


@jit
def _absorb(time: np.ndarray, flags: np.ndarray, at: np.ndarray, size: int) -> tuple[int, int, float]:
    """Drop the observations from the time at which the trajectory is absorbed.

    Returns the new size, the way that the trajectory ends, and the time at which it is absorbed.
    """
    leave, leaves = at.dtype.type(NEVER), False
    for i in range(flags.size):
        leaves |= flags[i] & (ABSORBED_HERE | ABSORBED_AT_END) != 0
        if flags[i] & ABSORBED_HERE and is_time(time[i]):
            leave = min(leave, time[i])
    while size and at[size - 1] >= leave:
        size -= 1
    if not (leaves and size) or _is_excluded_between(time, flags, at[size - 1], leave):
        return size, STOPS, leave
    return size, LEAVES_AT_FLAG if is_time(leave) else LEAVES_AT_END, leave


@jit
def _drop_duplicates(track: Track, size: int) -> tuple[int, int]:
    """Keep only the first observation at each time. Returns the new size, and the number dropped."""
    at, cell, place = track
    kept = min(size, 1)
    for i in range(1, size):
        if at[i] != at[kept - 1]:
            at[kept], cell[kept], place[kept] = at[i], cell[i], place[i]
            kept += 1
    return kept, size - kept


@jit
def mark_stretches(
    at: np.ndarray, max_gap: float, rounding: tuple[float, float], stretch: np.ndarray
) -> None:
    """Split a trajectory at gaps longer than `max_gap`, and write each observation's `stretch` number."""
    precision, epoch = rounding
    longest = max_gap * (1 + 1e-9) if precision else max_gap
    stretch[0] = 0
    for i in range(1, at.size):
        slack = precision * max(abs(at[i] - epoch), abs(at[i - 1] - epoch))
        stretch[i] = stretch[i - 1] + (at[i] - at[i - 1] > longest + slack)
