"""Expand a value for each row or trajectory to a value for each observation, one block at a time."""

from typing import Any

import numpy as np
import pandas as pd

from xulam._tracks.identity import NO_ID


def row_offsets(sizes: np.ndarray, name: str, observations: int) -> np.ndarray:
    sizes = np.nan_to_num(np.ravel(sizes))
    if (sizes < 0).any() or (sizes % 1 != 0).any():
        raise ValueError(
            f"{name!r} holds negative or fractional lengths, so the file is damaged. Fetch it again."
        )
    offsets = np.concatenate([[0], np.cumsum(sizes.astype(np.int64))])
    if offsets[-1] != observations:
        raise ValueError(
            f"{name!r} adds up to {offsets[-1]:,}, but there are {observations:,} observations, so they "
            "cannot be split into rows. The file is cut short, or a selection (isel, where, dropna) changed "
            "one and not the other: select with cover(where=...) instead."
        )
    return offsets


def repeat_rows(values: np.ndarray, offsets: np.ndarray, block_info: Any = None) -> np.ndarray:
    ((start, stop),) = block_info[None]["array-location"]
    first, last = np.searchsorted(offsets, start, "right") - 1, np.searchsorted(offsets, stop, "left")
    return np.repeat(values[first:last], np.diff(np.clip(offsets[first : max(first, last) + 1], start, stop)))


def _is_index(index: np.ndarray) -> np.ndarray:
    return (index >= 0) & (index < 2**31 - 1)  # Anything else is a fill value.


def index_keys(index: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        keys = index.astype(np.uint64)
    if not (index.size and _is_index(index.min()) and _is_index(index.max())):
        keys[~_is_index(index)] = NO_ID
    return keys


def take_rows(index: np.ndarray, values: np.ndarray) -> np.ndarray:
    index = np.where(_is_index(index), index, 0).astype(np.int64)
    if index.size and index.max() >= len(values):
        raise ValueError(
            f"An observation belongs to trajectory number {index.max()}, but there are only {len(values)}. "
            "The index must count from 0; to select trajectories, use cover(where=...), not isel."
        )
    return values[index]


def value_of_id(keys: np.ndarray, table: pd.Series, argument: str) -> np.ndarray:
    rows = table.index.get_indexer(keys)
    if ((rows < 0) & (keys != NO_ID)).any():
        raise ValueError(
            f"{argument} has no value for some trajectories. Label it with every id in the Dataset."
        )
    return table.to_numpy()[rows]
