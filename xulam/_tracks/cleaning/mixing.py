"""Signs that the observations of a ragged array were sorted, so that each row holds parts of many tracks.

The times must look sorted across the rows, or shuffled within them, and the rows must jump about or
repeat their times. Either alone is innocent: one long track may be cut into rows, and a coarse walk may jump
at every step.
"""

import numpy as np

from xulam._jit import jit
from xulam._tracks.cleaning.census import Census
from xulam._tracks.cleaning.screening import fix_columns
from xulam._tracks.cleaning.usable import NEVER, clean_track, scratch_track
from xulam._tracks.scan.block import Block, read_only

_FEWEST, _ENOUGH = 20, 2**16
_FEWEST_SHUFFLED = 1000
"""A few rows may have shuffled times and rough steps by chance."""
_FAR = 4
"""A real track gets further in this many steps than in one."""


def count_mixed(block: Block, offsets: np.ndarray) -> Census:
    """How many observations of these whole rows were checked, and how many of them seem mixed."""
    # Reordering affects all rows, so the first few tell as much as all of them.
    offsets = offsets[: max(int(np.searchsorted(offsets, offsets[0] + _ENOUGH)), _FEWEST) + 1]
    size = int(offsets[-1] - offsets[0])
    if offsets.size < 3 or size < _FEWEST:
        return Census()
    return Census(checked=size, mixed=size * _are_mixed(block, offsets))


def _are_mixed(block: Block, offsets: np.ndarray) -> bool:
    time, x, y = (block[name][offsets[0] : offsets[-1]] for name in ("time", "x", "y"))
    rises, falls = _ups_and_downs(time)
    is_sorted, size = not rises or not falls, time.size
    if is_sorted and rises + falls == size - 1 and np.ptp(np.diff(time)) == 0:
        return False  # Evenly spaced times are those of one long series, or only count the observations.
    if not is_sorted and min(rises, falls) <= 2 * offsets.size:
        return _is_misaligned(time, offsets - offsets[0])
    if not is_sorted:
        is_sorted_by_place = any(min(moves) == 0 < max(moves) for moves in map(_ups_and_downs, (x, y)))
        if min(rises, falls) < offsets.size + size / 5 or not (
            size >= _FEWEST_SHUFFLED or is_sorted_by_place
        ):
            return False
    near, far, steps, largest, border, repeats = _roughness(fix_columns(block), read_only(offsets))
    is_rough = (steps >= _FEWEST / 2 and near > 0.8 * far > 0) or repeats > size / 10
    # If the tracks hardly overlap in time, sorting only moves the jumps between them into the rows.
    is_shifted = is_sorted and steps > 0 and largest > 20 * max(border, (near - largest) / steps) > 0
    return bool(is_rough or is_shifted)


def _ups_and_downs(values: np.ndarray) -> tuple[int, int]:
    return int(np.count_nonzero(values[1:] > values[:-1])), int(np.count_nonzero(values[1:] < values[:-1]))


def _is_misaligned(time: np.ndarray, offsets: np.ndarray) -> bool:
    """Whether time runs on across most borders of rows, and turns back within the rows, as after a roll."""
    borders = np.unique(offsets[(offsets > 1) & (offsets < time.size)])
    before, last, first = (time[borders - back].astype(float) for back in (2, 1, 0))
    with np.errstate(all="ignore"):
        ratio = (first - last) / (last - before)
    if np.count_nonzero((ratio > 0) & (ratio < 2)) <= max(borders.size / 2, 1):
        return False
    known = (time > -NEVER) & (time < NEVER)
    steps = known[1:] & known[:-1]
    steps[borders - 1] = False
    rises, falls = (
        np.logical_or.reduceat(steps & test(time[1:], time[:-1]), np.r_[0, borders - 1])
        for test in (np.greater, np.less)
    )
    return bool((rises & falls).mean() > 0.1)


@jit
def _roughness(
    columns: tuple[np.ndarray, ...], offsets: np.ndarray
) -> tuple[float, float, int, float, float, int]:
    """The summed distances over one step and over several, and the number of terms in those sums.

    Also returns the longest step within a row, the longest from one row to the next, and the number of
    repeated times.
    """
    cells, time, x, y, flags = columns
    _, _, place = track = scratch_track(offsets, time)
    near = far = largest = border = 0.0
    steps, previous, repeats = 0, -1, 0
    for number in range(offsets.size - 1):
        a, b = offsets[number], offsets[number + 1]
        if a == b:
            continue
        size, _, _, duplicates = clean_track(cells[a:b], time[a:b], flags[a:b], track)
        repeats += duplicates
        for k in range(1, size):
            step = _apart(x, y, a + place[k - 1], a + place[k])
            largest = max(largest, step)
            if k >= _FAR:
                near, far, steps = (
                    near + step,
                    far + _apart(x, y, a + place[k - _FAR], a + place[k]),
                    steps + 1,
                )
        if size:
            first, last = min(place[0], place[size - 1]), max(place[0], place[size - 1])
            border = max(border, _apart(x, y, previous, a + first)) if previous >= 0 else 0.0
            previous = a + last
    return near, far, steps, largest, border, repeats


@jit
def _apart(x: np.ndarray, y: np.ndarray, i: int, j: int) -> float:
    """A rough distance, in which a turn of the globe counts for nothing."""
    east = abs(np.float64(x[i]) - x[j])
    return min(east, abs(east - 360)) + abs(np.float64(y[i]) - y[j])
