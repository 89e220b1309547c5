"""Cut a track at its holes, in which it may have gone anywhere unseen. docs/method.md gives the rule."""

import numpy as np

from xulam._jit import jit
from xulam._tracks.cleaning.usable import EXCLUDED, PLACED, is_time

STEPS = 10
"""A hole is longer than this many of the track's median steps."""
_RECURRING, _STEPS_OF_A_BURST = 10, 20
"""So many long steps, with at most so many steps for each, are the rhythm of a tag that sends in bursts."""


@jit
def longest_step(at: np.ndarray) -> float:
    """The longest time between two of these sorted times that is not a hole."""
    least, most = np.inf, 0.0
    for i in range(at.size - 1):
        step = float(at[i + 1] - at[i])
        least, most = min(least, step), max(most, step)
    if most <= STEPS * least:
        return np.inf
    steps = np.empty(at.size - 1)
    for i in range(steps.size):
        steps[i] = at[i + 1] - at[i]
    limit, long = STEPS * _median(steps), 0
    for step in steps:
        if step > limit:
            steps[long], long = step, long + 1
    if long >= _RECURRING and long * _STEPS_OF_A_BURST > steps.size:
        return STEPS * _median(steps[:long])
    return limit


@jit
def _median(values: np.ndarray) -> float:
    """Hoare's selection, which reorders the values. Of two in the middle, it takes the lower."""
    low, high, middle = 0, values.size - 1, (values.size - 1) // 2
    while low < high:
        pivot, i, j = values[middle], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j], i, j = values[j], values[i], i + 1, j - 1
        low, high = i if j < middle else low, j if middle < i else high
    return values[middle]


@jit
def cut_at_masks(at: np.ndarray, time: np.ndarray, flags: np.ndarray, stretch: np.ndarray) -> None:
    """Start a new stretch wherever ``where`` has left out a position between two of the sorted times ``at``.

    ``time`` and ``flags`` are those of the track as it is stored.
    """
    masked, after = np.zeros(at.size if flags.size else 0, np.bool_), 0
    for i in range(flags.size):
        if (
            flags[i] & (EXCLUDED | PLACED) == EXCLUDED | PLACED
            and is_time(time[i])
            and at[0] < time[i] < at[-1]
        ):
            if not (after and at[after - 1] < time[i] <= at[after]):
                low, after = 0, at.size - 1
                while after - low > 1:
                    half = (low + after) // 2
                    low, after = (half, after) if at[half] < time[i] else (low, half)
            masked[after] |= time[i] < at[after]
    cuts = 0
    for k in range(masked.size):
        cuts += masked[k]
        stretch[k] += cuts
