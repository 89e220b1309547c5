"""Find the tracks that end motionless, which usually means that they have beached.

docs/method.md gives the rule.
"""

import numpy as np

from xulam._jit import jit
from xulam._tracks.cleaning.census import Census
from xulam._tracks.cleaning.screening import ABSORB, Screen, fix_columns, kilometres
from xulam._tracks.cleaning.usable import (
    ABSORBED_AT_END,
    ABSORBED_HERE,
    Track,
    clean_track,
    is_time,
    runs_backward,
    scratch_track,
)
from xulam._tracks.scan.block import Block, read_only

REPEATS = 5
"""A track is stuck if it repeats its last position exactly this many times."""
KILOMETRES, DAYS = 1.0, 10
"""In longitude and latitude, it is also stuck if it stays this near to its last position for this long."""


@jit
def _still_fixes(track: Track, size: int, x: np.ndarray, y: np.ndarray, span: float, way: int) -> int:
    """How many observations a cleaned track is stuck for, at its last (way 1) or its first (way -1) end."""
    at, _, place = track
    end, same = size - 1 if way > 0 else 0, 1
    while (
        same < size
        and x[place[end - way * same]] == x[place[end]]
        and y[place[end - way * same]] == y[place[end]]
    ):
        same += 1
    near = same
    while (
        span < np.inf and near < size and kilometres(x, y, place[end - way * near], place[end]) <= KILOMETRES
    ):
        near += 1
    if abs(at[end] - at[end - way * (near - 1)]) >= span:
        return near
    return same if same > REPEATS else 0


@jit
def _never_rested(track: Track, size: int, still: int, x: np.ndarray, y: np.ndarray, way: int) -> bool:
    """Whether a track made some steps before it stuck, and moved in each of them."""
    place, first = track[2], 0 if way > 0 else still - 1
    for k in range(first, first + size - still):
        if x[place[k]] == x[place[k + 1]] and y[place[k]] == y[place[k + 1]]:
            return False
    return size - still >= REPEATS


@jit
def _is_flagged(flags: np.ndarray, bits: int) -> bool:
    found = 0
    for i in range(flags.size):
        found |= flags[i] & bits
    return found != 0


@jit
def _flag_stuck(
    columns: tuple[np.ndarray, ...],
    offsets: np.ndarray,
    numbers: np.ndarray,
    span: float,
    may_rest: bool,
    out: np.ndarray,
) -> int:
    """Flag the stuck observations of these tracks in ``out``. Returns how many tracks are stuck in a cell."""
    cells, time, x, y, flags = columns
    at, cell, _ = track = scratch_track(offsets, time)
    # A drifter that ran aground may lie there for weeks before its record ends, so it is absorbed earlier.
    inside, settled = 0, ABSORBED_HERE if out.size else ABSORBED_HERE | ABSORBED_AT_END
    for number in numbers:
        a, b = offsets[number], offsets[number + 1]
        if _is_flagged(flags[a:b], settled):
            continue
        size = clean_track(cells[a:b], time[a:b], flags[a:b], track)[0]
        way = still = 0
        for trial in range(2 if size else 0):  # A backward run may also stick at its earliest times.
            if not still and (trial == 0 or runs_backward(track, size)):
                way = 1 - 2 * trial
                still = _still_fixes(track, size, x[a:b], y[a:b], span, way)
        if still and (not may_rest or _never_rested(track, size, still, x[a:b], y[a:b], way)):
            inside += cell[size - 1 if way > 0 else 0] >= 0
            for i in range(a, b if out.size else a):
                if is_time(time[i]) and (
                    time[i] >= at[size - still] if way > 0 else time[i] <= at[still - 1]
                ):
                    out[i] |= ABSORBED_HERE
    return inside


def with_stuck(
    block: Block, offsets: np.ndarray, numbers: np.ndarray, screen: Screen
) -> tuple[Block, Census]:
    """Find which of these whole tracks are stuck and not yet absorbed. Flag them, if that is asked for."""
    flags = np.empty(0, np.uint8)
    if screen.stuck == ABSORB:
        flags = block.flags.copy() if block.flags.size else np.zeros(block.cells.size, np.uint8)
    inside = _flag_stuck(fix_columns(block), read_only(offsets), numbers, screen.span, screen.may_rest, flags)
    if screen.stuck != ABSORB:
        return block, Census(stuck=inside)
    return Block({**block.columns, "flags": flags}) if flags.any() else block, Census(stranded=inside)
