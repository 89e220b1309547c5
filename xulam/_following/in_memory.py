"""All cleaned tracks in memory, with their legs, for stitching."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xulam._following.legs import (
    INITIAL,
    LegKernel,
    LegRules,
    fill_course,
    find_ends,
    scratch_course,
)
from xulam._following.start_date import StartDate
from xulam._jit import jit
from xulam._linalg.arrays import ranges
from xulam._tracks.cleaning.usable import scratch_track
from xulam._tracks.scan.block import Block, read_only
from xulam._tracks.scan.weighting import track_weights

FURTHER = "further"
_OVER_TRACKS = 4


class TracksInMemory(NamedTuple):
    """Arrays over the points of all courses, one track after another, and then four over the tracks."""

    days: np.ndarray
    x: np.ndarray
    y: np.ndarray
    """NaN at the point where an absorbed track is lost."""
    further: np.ndarray
    """A row for each point, with the columns of the block whose names start with `further`."""
    cell: np.ndarray
    state: np.ndarray
    steps: np.ndarray
    """The number of steps of the leg that starts at the point, or 0 if none does."""
    is_initial: np.ndarray
    is_near: np.ndarray
    """Whether the point is near the date of the start. All are if there is no date."""
    weight: np.ndarray
    """The weight of the point's track and of its month."""
    track_weights: np.ndarray
    cohorts: np.ndarray
    identities: np.ndarray
    lengths: np.ndarray


@dataclass(frozen=True)
class Collector(LegKernel[list[TracksInMemory]]):
    start: StartDate | None = None
    task_names = ("collect-tracks", "list-tracks")

    def run(self, block: Block, offsets: np.ndarray) -> list[TracksInMemory]:
        if not block.cells.size:
            return []
        room, lengths = block.cells.size + offsets.size, np.zeros(offsets.size - 1, np.int64)
        days, origin, numbers = np.empty(room), np.empty(room, np.int64), np.empty((3, room), np.int32)
        used = _collect(
            self.columns(block, offsets), read_only(offsets), self.rules, days, origin, numbers, lengths
        )
        origin = origin[:used]
        x, y = (np.where(origin < 0, np.nan, block[name][origin]) for name in "xy")
        names = sorted(name for name in block.columns if name.startswith(FURTHER))
        further = np.array([block[name][origin] for name in names], float).reshape(len(names), used).T
        is_initial = (block["zones"][origin] & INITIAL != 0) & (origin >= 0)
        is_near = np.ones(used, bool) if self.start is None else self.start.holds(block["time"][origin])
        cell, state, steps = numbers[:, :used].copy()
        weights = block["weights"][origin] if "weights" in block.columns else np.ones(used, np.int8)
        if self.classes.months is not None and self.classes.month_weights.size:
            weights = (
                weights * self.classes.month_weights[self.classes.months.of_ticks(block["time"][origin])]
            )
        return [
            TracksInMemory(
                days[:used].copy(),
                x,
                y,
                further,
                cell,
                state,
                steps,
                is_initial,
                is_near,
                weights,
                track_weights(block, offsets) if "weights" in block.columns else np.ones(lengths.size),
                block.cohorts(offsets),
                block.identities(offsets),
                lengths,
            )
        ]

    def combine(self, results: Sequence[list[TracksInMemory]]) -> list[TracksInMemory]:
        return [part for parts in results for part in parts]


def in_one_order(parts: list[TracksInMemory]) -> TracksInMemory:
    """Join the parts in the order of the tracks' identities, so that layout and chunks do not matter.

    This empties the list, so that each part is freed as soon as it is copied.
    """
    *_, identities, lengths = by_track = [
        np.concatenate([part[i] for part in parts]) for i in range(-_OVER_TRACKS, 0)
    ]
    order = np.argsort(identities, kind="stable")
    starts = np.empty_like(lengths)
    starts[order] = np.cumsum(lengths[order]) - lengths[order]
    columns = [
        np.empty((lengths.sum(), *same[0].shape[1:]), np.result_type(*{each.dtype for each in same}))
        for same in list(zip(*parts, strict=True))[:-_OVER_TRACKS]
    ]
    while parts:
        part = parts.pop()
        starts, own = np.split(starts, [starts.size - part.lengths.size])
        points = ranges(own, part.lengths)
        for column, values in zip(columns, part, strict=False):
            column[points] = values
    return TracksInMemory._make([*columns, *(values[order] for values in by_track)])


@jit
def _collect(
    columns: tuple[np.ndarray, ...],
    offsets: np.ndarray,
    rules: LegRules,
    days: np.ndarray,
    origin: np.ndarray,
    numbers: np.ndarray,
    lengths: np.ndarray,
) -> int:
    _, cell, place = track = scratch_track(offsets, columns[1])
    course, end, used = scratch_course(place.size), np.empty(place.size, np.int32), 0
    for number in range(offsets.size - 1):
        a, b = offsets[number], offsets[number + 1]
        if a == b:
            continue
        usable, size, longest = fill_course(columns, a, b, rules, track, course)
        if not size or cell[:size].max() < 0:
            continue
        find_ends(course, size, rules.n_classes, longest, None, end)
        for k in range(size):
            days[used], origin[used] = course[0][k], a + place[k] if k < usable else -1
            numbers[0, used], numbers[1, used], numbers[2, used] = cell[k], course[1][k], max(end[k] - k, 0)
            used += 1
        lengths[number] = size
    return used
