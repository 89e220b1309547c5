"""The legs of one track: the state of each observation, and where the leg that starts there ends.

With n classes, the *state* of an observation between source and target is its class. The other states are
``n + IN_SOURCE``, ``n + IN_TARGET`` and ``n + LOST``. So a leg starts wherever the state is at most n, and
one array over the states holds the committor at any end.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xulam._following.classes import Classes
from xulam._jit import jit
from xulam._positions import OUTSIDE
from xulam._tracks.cleaning.holes import cut_at_masks, longest_step
from xulam._tracks.cleaning.usable import (
    ENTERS,
    LEAVES_AT_FLAG,
    STOPS,
    Track,
    clean_track,
    enters_at_edge,
    is_time,
    mark_stretches,
)
from xulam._tracks.scan.block import Block, read_only
from xulam._tracks.scan.kernel import Kernel, Result
from xulam._tracks.scan.resampling import replicate_weights
from xulam._tracks.scan.weighting import track_weights

SOURCE, TARGET, AVOID, INITIAL = 1, 2, 4, 8
"""The bits of an observation's zone, which say what regions it lies in."""
IN_SOURCE, IN_TARGET, LOST = range(3)
NO_LEG = -1

Course = tuple[np.ndarray, np.ndarray, np.ndarray]
"""For each usable observation of a track: its time in days, its state, and the number of its stretch."""


class LegRules(NamedTuple):
    """What defines the legs. Lengths of time are in ticks, and are infinite where there is no limit."""

    n_classes: int
    max_gap: float
    max_leg: float
    cuts_holes: bool
    """Whether a track is cut where it is masked and, if there is no `max_gap`, at its own holes."""
    days_per_tick: float
    integer: bool
    rounding: tuple[float, float]
    """The relative rounding error of the times, and the tick from which they count."""
    geographic: bool


@dataclass(frozen=True)
class Replicates:
    """A range of the replicates of a bootstrap."""

    seed: int
    first: int
    stop: int


@dataclass(frozen=True)
class LegKernel(Kernel[Result]):
    """What the kernels over legs share."""

    rules: LegRules
    classes: Classes
    replicates: Replicates | None

    @property
    def time_dtype(self) -> type:
        return np.int64 if self.rules.integer else np.float64

    @property
    def n_cells(self) -> int:
        return self.classes.n_cells

    @property
    def n_weights(self) -> int:
        return 1 if self.replicates is None else self.replicates.stop - self.replicates.first

    def weights(self, block: Block, offsets: np.ndarray) -> np.ndarray:
        """The weight of each track in each replicate, or one column for the estimate itself."""
        if (some := self.replicates) is None:
            draws = np.ones((offsets.size - 1, 1))
        else:
            draws = replicate_weights(block.cohorts(offsets), np.uint64(some.seed), some.first, some.stop)
        return draws * track_weights(block, offsets)[:, None] if "weights" in block.columns else draws

    def columns(self, block: Block, offsets: np.ndarray) -> tuple[np.ndarray, ...]:
        """The columns that ``fill_course`` takes, and then the calendar of the classes."""
        classes = self.classes.of_block(block, offsets, self.rules.geographic)
        return tuple(
            map(
                read_only,
                (block.cells, block["time"], block.flags, block["zones"], classes, *self.classes.calendar),
            )
        )


@jit
def scratch_course(room: int) -> Course:
    return np.empty(room + 1), np.empty(room, np.int32), np.zeros(room, np.int64)


@jit
def fill_course(
    columns: tuple[np.ndarray, ...], a: int, b: int, rules: LegRules, track: Track, course: Course
) -> tuple[int, int, float]:
    """Fill ``track`` and ``course`` with the observations from a up to b, which are one trajectory.

    Returns the number of usable observations, the length of the course, and the longest leg in days.
    The course of an absorbed track has one more point, at which it is lost.
    """
    cells, time, flags, zones, classes = columns[:5]
    (at, cell, place), (days, state, stretch), n = track, course, rules.n_classes
    fixes, ending, leave, _ = clean_track(cells[a:b], time[a:b], flags[a:b], track)
    if not fixes:
        days[0] = np.nan
        return 0, 0, 0.0
    own, kinds, start = zones[a:b], classes[a:b], at[0]
    for k in range(fixes):
        zone = own[place[k]]
        inside = n + IN_SOURCE if zone & SOURCE else n + IN_TARGET if zone & TARGET else kinds[place[k]]
        state[k] = n + LOST if cell[k] < 0 or zone & AVOID else inside
    size = fixes + (ending > STOPS)
    at[fixes], cell[fixes], state[fixes] = (
        leave if ending == LEAVES_AT_FLAG else at[fixes - 1],
        OUTSIDE,
        n + LOST,
    )
    for k in range(size):
        days[k] = (at[k] - start) * rules.days_per_tick
    max_gap = longest_step(at[:fixes]) if rules.cuts_holes and rules.max_gap == np.inf else rules.max_gap
    if max_gap < np.inf:
        mark_stretches(at[:size], max_gap, rules.rounding, stretch)
    else:
        stretch[:size] = 0
    if rules.cuts_holes:
        cut_at_masks(at[:size], time[a:b], flags[a:b], stretch)
    gap = at[0] - leave if ending == ENTERS and is_time(leave) else 0
    enters = ending == ENTERS or enters_at_edge(flags[a:b], track, fixes)
    # For ``reverse``, the place after the course holds the time at which the track enters, or else NaN.
    days[size] = -gap * rules.days_per_tick if enters and gap <= max_gap else np.nan
    precision, epoch = rules.rounding
    slack = precision * max(abs(at[0] - epoch), abs(at[size - 1] - epoch))
    return fixes, size, (rules.max_leg * (1 + 1e-9) + slack) * rules.days_per_tick


@jit
def find_ends(
    course: Course, size: int, n: int, longest: float, cuts: np.ndarray | None, end: np.ndarray
) -> None:
    """Write the index at which each leg ends, or NO_LEG. A leg also ends wherever ``cuts`` is true."""
    days, state, stretch = course
    stop = within = size - 1
    for k in range(size - 1, -1, -1):
        here, after = np.uint64(k), np.uint64(k + 1)
        if k == size - 1 or stretch[after] != stretch[here]:
            end[here], stop, within = NO_LEG, k, k
            continue
        stop = k + 1 if state[after] >= n or (cuts is not None and cuts[after]) else stop
        while longest < np.inf and within > k + 1 and days[within] - days[k] > longest:
            within -= 1
        end[here] = min(stop, within) if state[here] <= n else NO_LEG
