"""One streaming pass over positions of any number of variables: their extent, and a sample of them."""

from collections.abc import Sequence
from typing import NamedTuple

import dask
import dask.array as da
import numpy as np
import pandas as pd

from xulam._cells.space import Space

_FAN_IN = 4


class StateSample(NamedTuple):
    """The distinct points with the lowest hashes, which do not depend on the order or the chunks."""

    low: np.ndarray
    high: np.ndarray
    hashes: np.ndarray
    points: np.ndarray


def sample_states(
    columns: Sequence[da.Array], where: da.Array | None, space: Space, size: int
) -> StateSample:
    """The extent of the points in the domain, and at most `size` of them."""
    shared = dask.delayed(space, traverse=False, pure=True)
    arrays = [*columns, *([] if where is None else [where])]
    chunks = zip(*(array.to_delayed().ravel() for array in arrays), strict=True)
    parts = [dask.delayed(_of_chunk, pure=True)(shared, size, *chunk) for chunk in chunks]
    while len(parts) > 1:
        starts = range(0, len(parts), _FAN_IN)
        parts = [dask.delayed(_joined, pure=True)(parts[k : k + _FAN_IN], size) for k in starts]
    return parts[0].compute()


def _of_chunk(space: Space, size: int, *arrays: np.ndarray) -> StateSample:
    d = len(space.names)
    columns = [values[arrays[d]] for values in arrays[:d]] if len(arrays) > d else arrays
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
            total, waiting = _joined([total, *waiting], size), []
    return _joined([total, *waiting], size)


def _joined(parts: list[StateSample], size: int) -> StateSample:
    lows, highs, hashes, points = zip(*parts, strict=True)
    distinct, first = np.unique(np.concatenate(hashes), return_index=True)
    kept = np.concatenate(points)[first[:size]]
    return StateSample(np.min(lows, axis=0), np.max(highs, axis=0), distinct[:size].copy(), kept)
