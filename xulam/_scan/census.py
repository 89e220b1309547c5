"""How many observations a scan has seen, and what was wrong with them."""

import operator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from xulam._jit import jit
from xulam._messages import warn
from xulam._positions import MISSING
from xulam._scan.block import Block, read_only
from xulam._scan.cleaning import ABSORBED_AT_END, ABSORBED_HERE, EXCLUDED, REJECTED, STALE, is_time

MOST_REJECTED = 0.5


class Padding(IntEnum):
    """How to recognise the padding of a rectangular array, which must not be reported as missing data."""

    NONE = 0
    NO_POSITION_NOR_TIME = 1
    NO_POSITION = 2


@dataclass(frozen=True)
class Census:
    seen: int = 0
    lacking: int = 0
    """The observations that have no position or time, and are not padding, absorbed or excluded."""
    rejected: int = 0
    """The positions that a quality flag, ``max_speed`` or the screening for false fixes has removed."""
    stale: int = 0
    """The observations whose ``cell_id`` is not the cell of their position."""
    backward_flags: int = 0
    """The trajectories that run backward and have an ``absorbed`` flag for the whole trajectory."""
    jumps: int = 0
    """The steps that are too fast to believe, but were kept."""
    mixed: int = 0
    """The observations in rows of a ragged array that seem to mix several tracks."""
    stuck: int = 0
    """The trajectories that end motionless in a cell, and were not absorbed."""
    stranded: int = 0
    """The trajectories that end motionless in a cell, and were absorbed for that reason."""

    def __add__(self, other: "Census") -> "Census":
        return Census(*map(operator.add, vars(self).values(), vars(other).values()))

    def warn(self) -> None:
        """Warn of the faults that make even the counts doubtful."""
        if self.mixed:
            warn(
                "The rows of this ragged array jump about as if each held several tracks. That happens when "
                "the observations are reordered, as by sortby, which leaves the row sizes as they were. If "
                "so, the result is wrong: use the Dataset as it was before."
            )
        elif self.jumps:
            warn(
                f"{self.jumps:,} steps are faster than sound, or far faster than the steps around them, so "
                "some positions or times are probably garbled. To drop such fixes, give cover the highest "
                "speed that is real, in m/s, as in max_speed=3 for drifters."
            )
        if self.rejected > MOST_REJECTED * (self.seen - self.lacking):
            warn(
                f"{self.rejected:,} positions are rejected, by the file's quality flags, by max_speed, or as "
                "false fixes at 0, 0. If that is more than you expect, check the flags and the unit of speed."
            )
        if self.stale:
            warn(
                f"cell_id no longer matches the positions of {self.stale:,} observations, so their cells "
                "were found again from the positions. To refresh it, call .ulam.cover(covered). To leave out "
                "observations, use cover(where=...), since changes to cell_id have no effect."
            )
        if self.backward_flags:
            warn(
                f"{self.backward_flags:,} tracks run backward in time and are absorbed as a whole, so they "
                "leave after their latest position. If they stranded during the backward run, give absorbed= "
                "a flag for each observation instead: they then enter where they stranded."
            )


def take_census(
    block: Block,
    offsets: np.ndarray,
    padding: Padding,
    n_cells: int,
    spared: tuple[bool, bool],
    carried: int = 0,
) -> Census:
    """Count the observations of some tracks in a flat block. Each must go through this exactly once.

    ``spared`` says whether it is no fault to have no position before a track's first one, and after its last.
    The first ``carried`` of each track were counted before.
    """
    cells, time, flags, offsets = map(read_only, (block.cells, block["time"], block.flags, offsets))
    seen = int(offsets[-1] - offsets[0]) - carried * (offsets.size - 1)
    unusable, strays = _count_unusable(cells, time, n_cells)
    if strays:
        raise ValueError("cell_id holds numbers that are not cells of its covering. Run cover again.")
    flagged = bool(flags.any())
    if not (unusable or flagged):
        return Census(seen)
    return Census(seen, *_count_faults(cells, time, flags, offsets, int(padding), flagged, spared, carried))


@jit
def _count_unusable(cells: np.ndarray, time: np.ndarray, n_cells: int) -> tuple[int, int]:
    """Count the observations with no cell or time, and those with an impossible cell. This loop uses SIMD."""
    unusable = strays = 0
    for i in range(cells.size):
        unusable += (cells[i] == MISSING) | (not is_time(time[i]))
        strays += (cells[i] < MISSING) | (cells[i] >= n_cells)
    return unusable, strays


@jit
def _count_faults(
    cells: np.ndarray,
    time: np.ndarray,
    flags: np.ndarray,
    offsets: np.ndarray,
    padding: int,
    flagged: bool,
    spared: tuple[bool, bool],
    carried: int,
) -> tuple[int, int, int, int]:
    """Count what is lacking, rejected and stale, and the backward tracks with a flag for the whole track."""
    lacking = rejected = stale = backward = 0
    for number in range(offsets.size - 1):
        a, b, gone = offsets[number], offsets[number + 1], False
        first, stop = a, b
        while spared[0] and first < b and cells[first] == MISSING:
            first += 1
        while spared[1] and stop > first and cells[stop - 1] == MISSING:
            stop -= 1
        if first == b and not spared[1]:  # A whole track with no position is no late release.
            first = a
        for i in range(a, b):
            flag = flags[np.uint64(i)] if flagged else 0
            gone |= flag & (ABSORBED_HERE | ABSORBED_AT_END) != 0  # Nothing is expected of it any more.
            if i >= a + carried:
                placed, timed = cells[np.uint64(i)] != MISSING, is_time(time[np.uint64(i)])
                pads = not placed and (padding == 2 or (padding == 1 and not timed) or not first <= i < stop)
                lacking += not (pads or gone or flag & (EXCLUDED | REJECTED) != 0 or (placed and timed))
                rejected, stale = rejected + (flag & REJECTED != 0), stale + (flag & STALE != 0)
        if not carried and b - a > 1 and flagged and flags[a] & ABSORBED_AT_END:
            backward += is_time(time[a + 1]) and is_time(time[a]) and time[a + 1] < time[a]
    return lacking, rejected, stale, backward
