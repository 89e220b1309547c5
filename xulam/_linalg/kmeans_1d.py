"""Regions of similar remaining time, found by exact one-dimensional k-means."""

import numpy as np

from xulam._jit import jit
from xulam._linalg.arrays import Labels, Vector
from xulam._linalg.errors import Unsolvable


def regions_of(times: Vector, n: int) -> Labels:
    """The partition with the least sum of squares, numbered from the shortest times to the longest.

    In one dimension the clusters are intervals, so dynamic programming finds the global optimum, and no
    random seed is needed.
    """
    values, which, weights = np.unique(times, return_inverse=True, return_counts=True)
    if len(values) < n:
        raise Unsolvable(
            f"The remaining time takes {len(values)} distinct values, too few for {n} regions. "
            "Ask for fewer regions, or use more cells."
        )
    centred = values - np.median(values)
    sums = np.zeros((3, len(values) + 1))
    np.cumsum([weights, weights * centred, weights * centred**2], axis=1, out=sums[:, 1:])
    cost = np.append(0.0, np.full(len(values), np.inf))
    splits = np.zeros((n, len(cost)), np.int32)
    for split in splits:
        cost = _add_cluster(cost, sums, split)
    starts = [len(values)]
    for split in splits[:0:-1]:
        starts.append(split[starts[-1]])
    return np.searchsorted(starts[::-1], which, side="right")


@jit
def _add_cluster(before: Vector, sums: Vector, split: Labels) -> Vector:
    """One step of the dynamic programme: the least cost of each prefix when it has one more cluster.

    The start of that last cluster is written to ``split``. The best start never moves left as the prefix
    grows, so divide and conquer applies: the answer for the middle prefix limits the search on both sides.
    """
    cost = np.full(len(before), np.inf)
    pending = [(1, len(before) - 1, 0, len(before) - 2)]
    while pending:
        low, high, first, last = pending.pop()
        end, best = (low + high) // 2, first
        for start in range(first, min(last, end - 1) + 1):
            weight, total = sums[0, end] - sums[0, start], sums[1, end] - sums[1, start]
            trial = before[start] + (sums[2, end] - sums[2, start]) - total * total / weight
            if trial < cost[end]:
                cost[end], best = trial, start
        split[end] = best
        if low < end:
            pending.append((low, end - 1, first, best))
        if end < high:
            pending.append((end + 1, high, best, last))
    return cost
