"""What a scan checks in each track before the kernel sees it, and a quick way to skip the plain tracks."""

import math
from typing import NamedTuple

import numpy as np

from xulam._jit import jit
from xulam._positions import MISSING
from xulam._tracks.cleaning.usable import is_time
from xulam._tracks.scan.block import Block, read_only
from xulam._units import KILOMETRES_PER_DEGREE

IGNORE, WATCH, ABSORB = range(3)
"""What is done about stuck tracks: nothing, count them, or absorb them where they stick."""
QUICK = 0.005
"""In km/s. No current is this fast, and no slower step is ever suspected."""
SHORT = 10.0
"""In km. No shorter step is suspected, since two fixes that are close in time differ by their error."""


class Screen(NamedTuple):
    geographic: bool = False
    """Whether the positions are longitudes and latitudes, without which only ``max_speed`` rejects a fix."""
    stuck: int = IGNORE
    span: float = np.inf
    """The ticks for which a stuck track must stay near its end. It is infinite if that is not tested."""
    seconds: float = np.inf
    """The length of a tick. It is infinite if speeds are not to be judged."""
    max_speed: float = np.inf
    """The user's limit, in km or in the units of the plane, for each tick."""
    may_rest: bool = False
    """Whether the tracks may be walks on a lattice. One is then stuck only if it has never rested before."""
    stored_chunk: int = 0
    """The observations in a chunk of the Zarr store that the positions come from, or 0 if there is none."""

    @property
    def seeks_false_fixes(self) -> bool:
        return self.geographic or self.max_speed < np.inf


def fix_columns(block: Block) -> tuple[np.ndarray, ...]:
    return tuple(map(read_only, (block.cells, block["time"], block["x"], block["y"], block.flags)))


@jit
def kilometres(x: np.ndarray, y: np.ndarray, i: int, j: int) -> float:
    """The great-circle distance between two positions in degrees, by the haversine formula."""
    if x[i] == x[j] and y[i] == y[j]:
        return 0.0
    east, a, b = (
        math.radians(np.float64(x[i]) - x[j]),
        math.radians(np.float64(y[i])),
        math.radians(np.float64(y[j])),
    )
    haversine = math.sin((a - b) / 2) ** 2 + math.cos(a) * math.cos(b) * math.sin(east / 2) ** 2
    return KILOMETRES_PER_DEGREE * math.degrees(2 * math.asin(min(math.sqrt(haversine), 1.0)))


@jit
def may_be_quick(east: float, north: float, ticks: float, seconds: float) -> bool:
    """A cheap test that is true of every step that is both quick and not short."""
    most = KILOMETRES_PER_DEGREE * (abs(east) + abs(north))
    return (most > SHORT) & (most > QUICK * seconds * ticks)


def suspects(block: Block, offsets: np.ndarray, screen: Screen) -> np.ndarray:
    """The numbers of the tracks that may be stuck or hold a false fix."""
    if not screen.geographic or screen.max_speed < np.inf:
        return np.flatnonzero(np.diff(offsets))
    return np.flatnonzero(_are_suspect(fix_columns(block), read_only(offsets), screen.seconds))


@jit
def _are_suspect(columns: tuple[np.ndarray, ...], offsets: np.ndarray, seconds: float) -> np.ndarray:
    cells, time, x, y, _ = columns
    found = np.zeros(offsets.size - 1, np.bool_)
    for number in range(found.size):
        a, b = offsets[number], offsets[number + 1]
        while b > a and cells[b - 1] == MISSING:
            b -= 1
        found[number] = b - a > 1 and not _is_plain(cells[a:b], time[a:b], x[a:b], y[a:b], seconds)
    return found


@jit
def _is_plain(cells: np.ndarray, time: np.ndarray, x: np.ndarray, y: np.ndarray, seconds: float) -> bool:
    """Whether a track has no hole, zero or quick step, runs one way in time, and is moving at its ends."""
    way, faults = 1 if time[1] > time[0] else -1, 0
    for i in range(cells.size - 1):  # The loop is branchless, to allow SIMD.
        ticks = way * (time[i + 1] - time[i])
        faults += (cells[i] == MISSING) | (not ticks > 0) | ((x[i] == 0) & (y[i] == 0))
        faults += may_be_quick(x[i + 1] - x[i], y[i + 1] - y[i], ticks, seconds)
    last = cells.size - 1
    moving = True
    for i in range(1 + (way < 0)):  # The types are those of other callers, so that it is compiled only once.
        end = 1 if i else last
        moving &= kilometres(x, y, np.uint32(end - 1), np.uint32(end)) > 2
    return (
        not faults and moving and is_time(time[0]) and is_time(time[last]) and (x[last] != 0 or y[last] != 0)
    )
