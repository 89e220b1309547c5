"""Long tracks made from legs: at an open end, a track jumps to a random leg of the same class."""

from copy import deepcopy
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from xulam._following.in_memory import TracksInMemory
from xulam._following.legs import IN_TARGET
from xulam._jit import jit
from xulam._linalg.arrays import Labels, Vector
from xulam._memory import check_memory, memory_limit

_BYTES_A_POSITION = 40
"""The point, the time and the jump of a stitched position, and its coordinates in the result."""
RUNNING, ARRIVED, EXITED, UNRESOLVED = range(4)
"""How a stitched track ends: its time is up, it is in the target, it is lost, or it finds no leg."""


class Stitched(NamedTuple):
    points: np.ndarray
    """For each observation of each track, its index in the `TracksInMemory`."""
    days: np.ndarray
    jumped: np.ndarray
    """Whether the observation is the first after a jump."""
    lengths: np.ndarray
    endings: np.ndarray


def leg_weights(held: TracksInMemory, committor: Vector) -> Vector:
    """For each point, its weight times the committor at the end of its leg. It is 0 where no leg starts."""
    ends = held.state[np.arange(held.steps.size) + held.steps]
    return np.where(held.steps > 0, committor[ends] * held.weight, 0.0)


def stitch(
    held: TracksInMemory,
    bridges: csr_array,
    starts: Labels,
    weights: Vector,
    horizon: float,
    random: np.random.Generator,
) -> Stitched:
    """Make a track from each of the starts, choosing among the legs of a class by their weights.

    A class that has ``bridges`` takes the legs of the classes that they lead to.
    """
    n, is_bridged = bridges.shape[0], np.diff(bridges.indptr) > 0
    choices = np.flatnonzero((held.state < n) & (weights > 0))
    members = csr_array((weights[choices], (held.state[choices], choices)), shape=(n, weights.size))
    members = (diags_array(1.0 * ~is_bridged, format="csr") + (bridges > 0)) @ members
    members.sort_indices()
    choices, offsets, cumulative = (
        members.indices.astype(np.int64),
        members.indptr.astype(np.int64),
        members.data,
    )
    for a, b in pairwise(offsets):  # One sum over all classes would drown one whose weights are tiny.
        np.cumsum(cumulative[a:b], out=cumulative[a:b])
    course = (held.days, held.x, held.state, held.steps)
    legs = (choices, offsets, cumulative)
    # A first walk with the same random numbers only counts, so that nothing but the result takes memory.
    most = int(memory_limit() // _BYTES_A_POSITION)
    made, size = _walk(course, legs, starts, horizon, deepcopy(random), _blank(starts.size, 0), most)
    check_memory(
        _BYTES_A_POSITION * size,
        f"The first {made + 1:,} tracks alone",
        f"Ask for n={max(made, 1)} or fewer, and call again with another seed for more.",
    )
    stitched = _blank(starts.size, size)
    _walk(course, legs, starts, horizon, random, stitched, size)
    return stitched


def _blank(tracks: int, size: int) -> Stitched:
    per_point = np.empty(size, np.int64), np.empty(size), np.empty(size, bool)
    return Stitched(*per_point, np.empty(tracks, np.int64), np.empty(tracks, np.int8))


@jit
def _walk(
    course: tuple[np.ndarray, ...],
    legs: tuple[np.ndarray, ...],
    starts: np.ndarray,
    horizon: float,
    random: np.random.Generator,
    out: Stitched,
    most: int,
) -> tuple[int, int]:
    """Walk from each start, and write the points to `out` if it has room for any.

    Returns the number of finished tracks and of points, and stops once the points are more than `most`. The
    start of a leg after a jump is not added, as it has the same time as the end before it.
    """
    (days, x, state, steps), (choices, offsets, cumulative) = course, legs
    n, total = offsets.size - 1, 0
    for path in range(starts.size):
        start = first = starts[path]
        left, ending, before, begin = horizon, -1, 0.0, total
        while ending < 0:
            stop = last = start + steps[start]
            while days[last] - days[start] > left:
                last -= 1
            size = max(last + 1 - first - np.isnan(x[last]), 0)  # An absorbed track is lost at no position.
            if total + size > most:
                return path, total + size
            for k in range(size if out.points.size else 0):
                out.points[total + k], out.jumped[total + k] = first + k, k == 0 and first > start
                out.days[total + k] = before + (days[first + k] - days[start])
            elapsed, here = days[last] - days[start], state[last]
            total, before, left = total + size, before + elapsed, left - elapsed
            if last < stop or (here < n and left <= 2e-9 * horizon < np.inf):
                ending = RUNNING
            elif here >= n:
                ending = ARRIVED if here == n + IN_TARGET else EXITED
            elif offsets[here] == offsets[here + 1]:
                ending = UNRESOLVED
            else:
                own = cumulative[offsets[here] : offsets[here + 1]]
                drawn = min(np.searchsorted(own, random.random() * own[-1], "right"), own.size - 1)
                start = choices[offsets[here] + drawn]
                first = start + 1
        out.lengths[path], out.endings[path] = total - begin, ending
    return starts.size, total
