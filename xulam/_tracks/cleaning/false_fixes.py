"""Positions that a track cannot have had: zeros from a receiver with no fix, spikes, and fast fixes.

The docstring of `transitions` gives the rules. Each function here takes a cleaned track, and removes what it
rejects.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xulam._jit import jit
from xulam._positions import MISSING
from xulam._tracks.cleaning.census import Census
from xulam._tracks.cleaning.screening import QUICK, SHORT, Screen, fix_columns, kilometres, may_be_quick
from xulam._tracks.cleaning.usable import Track, clean_track, scratch_track
from xulam._tracks.scan.block import Block, read_only
from xulam._tracks.scan.kernel import Kernel

SOUND = 0.34
"""In km/s. Nothing that drifts or flies is this fast."""
FLIGHT = 0.04
"""In km/s. No bird or storm goes out and back this fast."""
_SPIKE = 10
"""The steps to a spike and from it are this many times as fast as the track moves around it."""
_SAME_PLACE = 1.0
"""In km. A track that comes back this near to where it left may be that of a bird with a nest."""
_FAR = 100.0
"""In km. A shorter step does no harm, however fast it is, since it hardly leaves its cell."""
_NEAR_ZERO = 250.0
"""In km. A fix at 0, 0 is always believed if the track is this near to it just before or after."""


def without_false_fixes(
    block: Block, offsets: np.ndarray, numbers: np.ndarray, screen: Screen
) -> tuple[Block, Census]:
    """Make the false fixes of these whole tracks missing, and count the jumps that stay."""
    false = np.zeros(block.cells.size, bool)
    jumps = _mark(block, offsets, numbers, screen, false)
    if not (rejected := np.count_nonzero(false)):
        return block, Census(jumps=jumps)
    cells = {
        name: np.where(false, np.int32(MISSING), column)
        for name, column in block.columns.items()
        if name.startswith("cells")
    }
    return Block({**block.columns, **cells}), Census(rejected=int(rejected), jumps=jumps)


@dataclass(frozen=True)
class FalseFixFinder(Kernel[np.ndarray]):
    """Gives 1 for each observation that is a false fix, or needs more than a speed, and otherwise 0."""

    integer: bool
    screen: Screen
    task_names = ("find-false-fixes", "join-false-fixes")

    @property
    def time_dtype(self) -> type:
        return np.int64 if self.integer else np.float64

    @property
    def n_cells(self) -> int:
        return 1

    def run(self, block: Block, offsets: np.ndarray) -> np.ndarray:
        false, numbers = np.zeros(block.cells.size, bool), np.flatnonzero(np.diff(offsets))
        _mark(block, offsets, numbers, self.screen, false)
        return false.astype(float)

    def combine(self, results: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate([np.empty(0), *results])


def _mark(block: Block, offsets: np.ndarray, numbers: np.ndarray, screen: Screen, false: np.ndarray) -> int:
    """Set ``false`` at each rejected fix of these tracks. Returns the number of jumps that are left."""
    cells = np.empty(np.diff(offsets).max(initial=0), np.int32)
    # Numba compiles `clean_track` only once if the cells are always read-only, and leaves out what is None.
    limit, room = screen.max_speed if screen.max_speed < np.inf else None, (cells, read_only(cells))
    *columns, flags = fix_columns(block)
    # The fixes that ``max_speed`` rejects are those that ``cell_id`` shows, which knows nothing of beaching.
    fixes = (*columns, flags if limit is None else flags[:0])
    return _mark_tracks(
        fixes, read_only(offsets), numbers, screen.geographic, screen.seconds, limit, false, room
    )


@jit
def _mark_tracks(
    columns: tuple[np.ndarray, ...],
    offsets: np.ndarray,
    numbers: np.ndarray,
    geographic: bool,
    seconds: float,
    max_speed: float | None,
    false: np.ndarray,
    room: tuple[np.ndarray, np.ndarray],
) -> int:
    cells, time, xs, ys, flags = columns
    (usable, as_read_only), track, jumps = room, scratch_track(offsets, time), 0
    for number in numbers:
        a, b = offsets[number], offsets[number + 1]
        x, y, own = xs[a:b], ys[a:b], false[a:b]
        again = True
        while again:  # A rejected fix may have hidden a duplicate of its time, which is then judged too.
            for i in range(b - a):
                usable[i] = MISSING if own[i] else cells[a + i]
            size, _, _, duplicates = clean_track(as_read_only[: b - a], time[a:b], flags[a:b], track)
            before = size
            if geographic:
                _mark_zeros(track, size, x, y, seconds, own)
                size = _without(track, size, own)
                _mark_spikes(track, size, x, y, seconds, own)
                size = _without(track, size, own)
            if max_speed is not None:
                _mark_too_fast(track, size, x, y, geographic, max_speed, own)
                size = _without(track, size, own)
            again = duplicates > 0 and size < before
        jumps += _jumps(track, size, x, y, seconds)
    return jumps


@jit
def _without(track: Track, size: int, false: np.ndarray) -> int:
    at, _, place = track
    kept = 0
    for k in range(size):
        at[kept], place[kept] = at[k], place[k]
        kept += not false[place[k]]
    return kept


@jit
def _speed(track: Track, i: int, j: int, x: np.ndarray, y: np.ndarray, geographic: bool) -> float:
    """For each tick, between two observations of a cleaned track."""
    at, _, place = track
    a, b = place[i], place[j]
    way = (
        kilometres(x, y, a, b) if geographic else math.hypot(np.float64(x[a]) - x[b], np.float64(y[a]) - y[b])
    )
    return way / abs(at[j] - at[i])


@jit
def _mark_zeros(
    track: Track, size: int, x: np.ndarray, y: np.ndarray, seconds: float, false: np.ndarray
) -> None:
    """Reject each run of fixes at exactly 0, 0 that the track, as it otherwise moves, could not reach."""
    at, _, place = track
    zero, zeros = np.empty(size, np.bool_), 0
    for k in range(size):
        zero[k] = x[place[k]] == 0 and y[place[k]] == 0
        zeros += zero[k]
    if zeros == 0 or zeros == size:
        return
    fastest = longest = 0.0
    for k in range(1, size):
        if not (zero[k - 1] or zero[k]):
            way = kilometres(x, y, place[k - 1], place[k])
            fastest, longest = max(fastest, way / (at[k] - at[k - 1])), max(longest, way)
    first = 0
    for last in range(size):
        if not zero[last]:
            first = last + 1
        elif last + 1 == size or not zero[last + 1]:
            is_real = False
            for k in (first, last + 1):  # These are the steps into the run and out of it.
                if 0 < k < size:
                    ticks = at[k] - at[k - 1]
                    reach = (
                        3 * min(fastest * ticks, max(longest, _NEAR_ZERO))
                        if fastest
                        else QUICK * seconds * ticks
                    )
                    is_real |= kilometres(x, y, place[k - 1], place[k]) <= max(reach, _NEAR_ZERO)
            for k in range(first, last + 1):
                false[place[k]] = not is_real


@jit
def _quick_speed(track: Track, k: int, x: np.ndarray, y: np.ndarray, seconds: float) -> float:
    """The speed in km/s of the step to observation k, or 0 if that is short or slower than QUICK."""
    at, _, place = track
    way = kilometres(x, y, place[k - 1], place[k])
    speed = way / (seconds * (at[k] - at[k - 1]))
    return speed if way > SHORT and speed > QUICK else 0.0


@jit
def _dart(track: Track, size: int, k: int, x: np.ndarray, y: np.ndarray, seconds: float) -> float:
    """The speed in km/s at which the track darts to observation k and back, or 0 if it does not."""
    place, degrees = track[2], np.bool_(True)
    is_end = k == 0 or k == size - 1
    speed = min(
        _quick_speed(track, max(k, 1), x, y, seconds),
        _quick_speed(track, min(k + 1, size - 1), x, y, seconds),
    )
    if speed <= FLIGHT and (is_end or kilometres(x, y, place[k - 1], place[k + 1]) < _SAME_PLACE):
        return 0.0
    # One calm side is enough, since the other may hold the next spike.
    before = _speed(track, k - 2, k - 1, x, y, degrees) if k >= 2 else np.inf
    after = _speed(track, k + 1, k + 2, x, y, degrees) if k + 2 < size else np.inf
    calm = max(min(before, after), 0.0 if is_end else _speed(track, k - 1, k + 1, x, y, degrees))
    return speed if 0 < _SPIKE * calm < speed * seconds else 0.0


@jit
def _mark_spikes(
    track: Track, size: int, x: np.ndarray, y: np.ndarray, seconds: float, false: np.ndarray
) -> None:
    """Reject the fixes to which a track darts, unless its other steps show that it can move like that."""
    at, _, place = track
    darts = np.zeros(size)
    quick = very_quick = supersonic = 0
    for k in range(size if size >= 4 else 0):
        step = max(k, 1)
        i, j = place[step - 1], place[step]
        # Passing the arrays to a function costs far more than this test, which nearly all steps fail.
        if may_be_quick(x[j] - x[i], y[j] - y[i], at[step] - at[step - 1], seconds):
            darts[k] = _dart(track, size, k, x, y, seconds)
            if k and not (darts[k - 1] or darts[k]):
                speed = _quick_speed(track, step, x, y, seconds)
                quick, very_quick = quick + (0 < speed <= FLIGHT), very_quick + (speed > FLIGHT / 2)
                supersonic += speed > SOUND
    if supersonic > size / 10:  # The track jumps about all the time, so its speeds cannot tell what is false.
        return
    believable = SOUND if very_quick > size / 10 else FLIGHT if quick else QUICK
    for k in range(size):
        false[place[k]] = darts[k] > believable


@jit
def _jumps(track: Track, size: int, x: np.ndarray, y: np.ndarray, seconds: float) -> int:
    """Count the long steps that are faster than sound."""
    (at, _, place), jumps = track, 0
    for k in range(1, size):
        i, j, ticks = place[k - 1], place[k], at[k] - at[k - 1]
        if may_be_quick(x[j] - x[i], y[j] - y[i], ticks, seconds):
            jumps += kilometres(x, y, i, j) > max(_FAR, SOUND * seconds * ticks)
    return jumps


@jit
def _mark_too_fast(
    track: Track,
    size: int,
    x: np.ndarray,
    y: np.ndarray,
    geographic: bool,
    max_speed: float,
    false: np.ndarray,
) -> None:
    """Go both ways from the longest run of slow steps, and reject what the last good fix cannot reach."""
    limit = max_speed * (1 + 1e-9)
    start = anchor = longest = 0
    for k in range(1, size):
        if _speed(track, k - 1, k, x, y, geographic) > limit:
            start = k
        elif k - start > longest:
            anchor, longest = start, k - start
    for way in (1, -1):
        good = anchor
        for k in range(anchor + way, size if way > 0 else -1, way):
            if _speed(track, good, k, x, y, geographic) > limit:
                false[track[2][k]] = True
            else:
                good = k
