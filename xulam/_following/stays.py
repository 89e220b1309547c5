"""A course in short, which makes the work on its legs depend on the classes it enters and not on its fixes.

Consecutive observations in one class start legs that all end at the same place. So one *stay* stands for
them, with their number and their mean time. An observation at which a leg can end is always a stay of its
own.
"""

from typing import NamedTuple

import numpy as np

from xulam._following.legs import IN_SOURCE, IN_TARGET, LOST, Course
from xulam._jit import jit
from xulam._tracks.months import month_number

PIECES = 4
"""The bias from stitching is measured by cutting each track into this many pieces."""


class Stays(NamedTuple):
    course: Course
    counts: np.ndarray
    first: np.ndarray
    """The index, in the full course, of the first observation of each stay."""
    cuts: np.ndarray
    """Whether one of the PIECES ends there."""
    weights: np.ndarray
    """The weight of each leg of the stay, for its month."""


@jit
def scratch_stays(room: int) -> Stays:
    course = np.empty(room + 1), np.empty(room, np.int32), np.zeros(room, np.int64)
    return Stays(
        course,
        np.empty(room, np.int32),
        np.empty(room + 1, np.int64),
        np.empty(room, np.bool_),
        np.ones(room),
    )


@jit
def shorten(course: Course, size: int, n: int, longest: float, out: Stays) -> int:
    """Write the stays of a course, and return their number. With a longest leg, each has one observation.

    Of a run of observations in the source, in the target or lost, only the first and the last are kept.
    """
    days, state, stretch = course
    (means, states, stretches), counts, first, cuts, _ = out
    used = low = 0
    while low < size:
        high = size - 1 if stretch[low] == stretch[size - 1] else low
        while high + 1 < size and stretch[high + 1] == stretch[low]:
            high += 1
        k = low
        for piece in range(PIECES + 1):
            cut = low + (high - low) * piece // PIECES
            while k <= cut:
                own, total, stop = state[np.uint64(k)], days[np.uint64(k)], k + 1
                if longest == np.inf:
                    while stop < cut and state[np.uint64(stop)] == own:
                        total, stop = total + days[np.uint64(stop)], stop + 1
                count = stop - k if own < n else 1
                means[used] = total / count if own < n else days[k]
                states[used], stretches[used], counts[used] = own, stretch[low], count
                first[used], cuts[used] = k, k == cut
                used, k = used + 1, stop if own < n else max(stop - 1, k + 1)
        low = high + 1
    means[used], first[used] = days[size], size
    return used


@jit
def weigh_stays(stays: Stays, size: int, at: np.ndarray, calendar: tuple[np.ndarray, np.ndarray]) -> None:
    """Give each stay the weight of the month in which its middle lies. ``at`` has the ticks of the course."""
    starts, weights = calendar
    for stay in range(size if weights.size else 0):
        stays.weights[stay] = weights[
            month_number(at[stays.first[stay] + stays.counts[stay] // 2], starts) % 12
        ]


@jit
def reverse(stays: Stays, size: int, n: int, out: Stays) -> int:
    """Write the stays backward in time, with the source and the target exchanged. Returns their number.

    A track that enters in a backward run is lost at the end of its reversed course.
    """
    (days, state, stretch), (new_days, new_state, new_stretch) = stays.course, out.course
    for k in range(size):
        back = size - 1 - k
        own = state[back]
        new_state[k] = (
            n + IN_TARGET if own == n + IN_SOURCE else n + IN_SOURCE if own == n + IN_TARGET else own
        )
        new_days[k], new_stretch[k], out.counts[k] = -days[back], stretch[back], stays.counts[back]
        out.weights[k] = stays.weights[back]
    if np.isnan(days[size]):
        return size
    new_days[size], new_state[size], new_stretch[size], out.counts[size] = (
        -days[size],
        n + LOST,
        stretch[0],
        1,
    )
    return size + 1
