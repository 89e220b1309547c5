"""How many observations a scan has seen, and what was wrong with them."""

import operator
from dataclasses import dataclass

import numpy as np

from xulam._jit import jit
from xulam._messages import warn
from xulam._positions import MISSING
from xulam._tracks.cleaning.usable import (
    ABSORBED_AT_END,
    ABSORBED_HERE,
    EXCLUDED,
    FORWARD_IN_TIME,
    REJECTED,
    gather_usable,
    is_time,
    scratch_track,
    sort_track,
    stored_direction,
)
from xulam._tracks.scan.block import Block, read_only

MOST_REJECTED = 0.5
MOST_REPEATS = 1 / 3
"""Two tracks that are read as one repeat up to half of their times."""
FEWEST_CONFLICTS = 5
MOTIONLESS = (
    "Nothing moves: every track is motionless from its start, as a moored buoy is, so each counts as beached "
    "and no step is left. Check that position= names the positions along the tracks, and not those of the "
    "release. If the particles really are at rest, give absorbed=False."
)


@dataclass(frozen=True)
class Census:
    seen: int = 0
    lacking: int = 0
    """The observations that have no position or time, and are not padding, absorbed or excluded."""
    rejected: int = 0
    """The positions that a quality flag, ``max_speed`` or the screening for false fixes has removed."""
    backward_flags: int = 0
    other_flags: int = 0
    """Of the trajectories that are ``absorbed`` as a whole, those that are stored backward, and the rest."""
    beached: int = 0
    """The trajectories that a flag absorbs in a cell, or that end there at a shore like an edge."""
    halves: int = 0
    """The observations that are not excluded, and that have only one of x and y, as does a neighbour."""
    usable: int = 0
    """The observations that have a cell and a time."""
    repeats: int = 0
    conflicts: int = 0
    """The observations that repeat a time of their track, and those of them that are in another cell."""
    jumps: int = 0
    """The steps that are too fast to believe, but were kept."""
    checked: int = 0
    mixed: int = 0
    """The observations of a ragged array that were checked, and those in rows that seem to mix tracks."""
    stuck: int = 0
    """The trajectories that end motionless in a cell, and were not absorbed."""
    stranded: int = 0
    """The trajectories that end motionless in a cell, and were absorbed for that reason."""
    at_edge: int = 0
    """The trajectories that end at an open edge, in a cell."""

    def __add__(self, other: "Census") -> "Census":
        return Census(*map(operator.add, vars(self).values(), vars(other).values()))

    def check(self, stored_chunk: int) -> None:
        """Refuse tracks that cannot be read as they are. ``stored_chunk`` is that of the `Screen`."""
        if stored_chunk and self.halves >= max(stored_chunk / 10, FEWEST_CONFLICTS):
            raise OSError(
                f"At least {self.halves:,} observations have only one of the two positions, so the Zarr "
                "store seems to have lost a chunk, which xarray reads as NaN. Copy or write it again. If "
                "those values really are missing, leave them out with where=, true where both positions are "
                "known."
            )
        if self.mixed > self.checked / 2:
            raise ValueError(
                "The rows of this ragged array jump about as if each held several tracks. That happens when "
                "the observations are reordered, as by sortby, which leaves the row sizes as they were. Use "
                "the Dataset as it was before, since xulam sorts each track by time itself. If the rows are "
                "right, drop the row sizes and give each observation the id of its track."
            )
        conflicts_matter = self.conflicts >= max(FEWEST_CONFLICTS, self.repeats / 10)
        if self.repeats > MOST_REPEATS * self.usable and conflicts_matter:
            raise ValueError(
                f"{self.repeats / self.usable:.0%} of the observations repeat a time of their trajectory, "
                "often in another cell, so several tracks seem to be read as one. Name their id with "
                "trajectory=. If the times lack their hour, name a finer time with time=. If the repeats are "
                "real, choose among them with where=."
            )
        if self.backward_flags and not self.other_flags:
            raise ValueError(
                "The tracks that are absorbed as a whole are stored backward in time, so it is not clear at "
                "which end they beached. For a backward run, give absorbed= a flag for each observation. If "
                "the tracks went forward and are only listed newest first, store them oldest first."
            )

    def warn(self) -> None:
        """Warn of the faults that make even the counts doubtful."""
        if self.jumps:
            warn(
                f"{self.jumps:,} steps are faster than sound, so some positions or times are garbled, and "
                "the tracks do not show which. To drop the fixes that a track cannot reach, give the highest "
                "speed that is real, in m/s, as in cover(max_speed=3) for drifters."
            )
        if self.rejected > MOST_REJECTED * (self.seen - self.lacking):
            warn(
                f"{self.rejected:,} positions are rejected, by the file's quality flags, by max_speed, or as "
                "false fixes at 0, 0. If that is more than you expect, check the flags and the unit of speed."
            )


def take_census(block: Block, offsets: np.ndarray, n_cells: int) -> Census:
    """Count the observations of some whole tracks in a flat block. Each must go through this exactly once."""
    cells, time, flags, offsets = map(read_only, (block.cells, block["time"], block.flags, offsets))
    seen, unordered = int(offsets[-1] - offsets[0]), np.zeros(offsets.size - 1, bool)
    unusable, strays = _count_unusable(cells, time, offsets, n_cells, unordered)
    if strays:
        raise ValueError("cell_id holds numbers that are not cells of its covering. Run cover again.")
    faults = (0, 0, 0, 0, 0, 0)
    if unusable or flags.any():
        halves = np.isnan(block["x"]) != np.isnan(block["y"]) if "x" in block.columns else np.empty(0, bool)
        faults = _count_faults(cells, time, flags, offsets, halves)
    repeats = _count_repeats(cells, time, flags, offsets, unordered) if unordered.any() else (0, 0)
    return Census(seen, *faults, seen - unusable, *repeats)


@jit
def _count_unusable(
    cells: np.ndarray, time: np.ndarray, offsets: np.ndarray, n_cells: int, unordered: np.ndarray
) -> tuple[int, int]:
    """Count the observations with no cell or time, and those with an impossible cell.

    Also mark the tracks that may repeat a time. The inner loops are branchless, to allow SIMD.
    """
    unusable = strays = 0
    for number in range(unordered.size):
        own, at = cells[offsets[number] : offsets[number + 1]], time[offsets[number] : offsets[number + 1]]
        for i in range(own.size):
            unusable += (own[i] == MISSING) | (not is_time(at[i]))
            strays += (own[i] < MISSING) | (own[i] >= n_cells)
        size, rises, falls = own.size, 0, 0
        while size and own[size - 1] == MISSING:
            size -= 1
        for i in range(size - 1):
            rises += at[i + 1] > at[i]
            falls += at[i + 1] < at[i]
        unordered[number] = max(rises, falls) < size - 1
    return unusable, strays


@jit
def _count_faults(
    cells: np.ndarray, time: np.ndarray, flags: np.ndarray, offsets: np.ndarray, halves: np.ndarray
) -> tuple[int, int, int, int, int, int]:
    """Count the fields of the `Census` from `lacking` to `halves`.

    ``halves`` marks the observations that have only one of x and y, as after the loss of a chunk.
    """
    lacking = rejected = backward = other = beached = halved = 0
    for number in range(offsets.size - 1):
        a, b, gone, is_inside = offsets[number], offsets[number + 1], False, False
        # What comes before the first position or after the last is padding, a late release or a deletion.
        first, stop = a, b
        while first < b and cells[first] == MISSING:
            first += 1
        while stop > first and cells[stop - 1] == MISSING:
            stop -= 1
        for i in range(a, b):
            flag = flags[np.uint64(i)] if flags.size else 0
            gone |= flag & ABSORBED_HERE != 0  # Nothing is expected of it any more.
            timed = is_time(time[np.uint64(i)])
            usable = timed and cells[np.uint64(i)] != MISSING
            is_inside = cells[np.uint64(i)] >= 0 if usable and not gone else is_inside
            is_half = timed and halves.size > 0 and halves[np.uint64(i)]
            if is_half and not (gone or flag & (EXCLUDED | REJECTED) != 0):
                # A chunk reaches along a track or across tracks, while damaged fixes are scattered.
                halved += (i > a and halves[i - 1]) or (i >= b - a and halves[i - (b - a)])
            is_due = first <= i < stop or is_half
            lacking += is_due and not (usable or gone or flag & (EXCLUDED | REJECTED) != 0)
            rejected += flag & REJECTED != 0
        beached += is_inside and flags.size > 0 and (gone or flags[stop - 1] & ABSORBED_AT_END != 0)
        if first < b and flags.size and flags[a] & (ABSORBED_AT_END | FORWARD_IN_TIME) == ABSORBED_AT_END:
            rises, falls = stored_direction(time[first:stop])
            backward, other = backward + (falls and not rises), other + rises
    return lacking, rejected, backward, other, beached, halved


@jit
def _count_repeats(
    cells: np.ndarray, time: np.ndarray, flags: np.ndarray, offsets: np.ndarray, unordered: np.ndarray
) -> tuple[int, int]:
    at, cell, _ = track = scratch_track(offsets, time)
    repeats = conflicts = 0
    for number in range(unordered.size):
        if unordered[number]:
            a, b = offsets[number], offsets[number + 1]
            size, _ = gather_usable(cells[a:b], time[a:b], flags[a:b], track)
            sort_track(track, size)
            kept = 0
            for k in range(1, size):
                kept = kept if at[k] == at[kept] else k
                repeats, conflicts = repeats + (kept != k), conflicts + (cell[k] != cell[kept])
    return repeats, conflicts
