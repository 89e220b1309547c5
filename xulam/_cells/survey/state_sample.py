"""The extent of positions in any number of variables, and a sample of them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from xulam._cells.space import Space


class StateSample(NamedTuple):
    """The distinct points with the lowest hashes, which do not depend on the order or the chunks."""

    low: np.ndarray
    high: np.ndarray
    hashes: np.ndarray
    points: np.ndarray


def sample_states(space: Space, size: int, *columns: np.ndarray) -> StateSample:
    """The extent of the points in the domain, and at most `size` of them."""
    d = len(columns)
    total = StateSample(np.full(d, np.inf), np.full(d, -np.inf), np.empty(0, np.uint64), np.empty((0, d)))
    waiting: list[StateSample] = []
    for _, points, labels in space.blocks(columns):
        axes = np.ascontiguousarray(points[labels == 0].T) + 0.0
        hashes = np.zeros(axes.shape[1], np.uint64)
        for values in axes:
            hashes = pd.util.hash_array(hashes ^ values.view(np.uint64))
        kept = hashes < total.hashes[-1] if 0 < size == len(total.hashes) else np.full(hashes.size, size > 0)
        low, high = axes.min(axis=1, initial=np.inf), axes.max(axis=1, initial=-np.inf)
        waiting.append(StateSample(low, high, hashes[kept], axes.T[kept]))
        if sum(len(part.hashes) for part in waiting) > size:
            total, waiting = add_samples([total, *waiting], size), []
    return add_samples([total, *waiting], size)


def add_samples(parts: list[StateSample], size: int) -> StateSample:
    lows, highs, hashes, points = zip(*parts, strict=True)
    distinct, first = np.unique(np.concatenate(hashes), return_index=True)
    kept = np.concatenate(points)[first[:size]]
    return StateSample(np.min(lows, axis=0), np.max(highs, axis=0), distinct[:size].copy(), kept)
