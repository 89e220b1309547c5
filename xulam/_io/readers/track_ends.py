"""Read the first and the last fixes of a sample of the tracks that occur in several files."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import dask
import dask.array as da
import numpy as np
import pandas as pd

from xulam._io.readers import common_time
from xulam._io.readers.parts import Part

_KEPT = 50
"""The number of fixes that are kept at each end of a track. Two pieces may overlap by this many."""
_SAMPLES = (32, 1024)
"""Files are compared by this many tracks. The larger sample is for a file that has none of the smaller."""


@dataclass(frozen=True)
class TrackEnds:
    """The ends of some tracks of one file. Each array has a row for each track, in the order of time."""

    numbers: np.ndarray
    """The number of each track's id among the ids of all files. They are sorted."""
    times: np.ndarray
    """The times of the first fix and of the last fixes. A short track repeats its first fix."""
    places: np.ndarray
    """The positions at those times, in three dimensions."""
    step: np.ndarray
    """The usual time between two fixes, or NaN if the track has only one."""
    speed: np.ndarray
    """A high speed for the track, or NaN if it has only one fix."""

    @classmethod
    def of(cls, fixes: np.ndarray, geographic: bool) -> Self:
        """Summarise rows of (number, time, x, y), which are sorted."""
        number, time, x, y = fixes.T
        places = _on_sphere(x, y) if geographic else np.stack([x, y, 0 * x], axis=-1)
        numbers, starts, sizes = np.unique(number, return_index=True, return_counts=True)
        rows = starts[:, None] + np.maximum(sizes[:, None] + np.arange(-_KEPT - 1, 0), 0)
        rows[:, 0] = starts
        moves = (np.diff(number) == 0) & (np.diff(time) > 0)
        steps, owners = np.diff(time)[moves], number[1:][moves]
        speeds = np.linalg.norm(np.diff(places, axis=0), axis=-1)[moves] / steps
        step = pd.Series(steps).groupby(owners).median().reindex(numbers)
        speed = pd.Series(speeds).groupby(owners).quantile(0.9).reindex(numbers)
        # A track that has been slow so far may speed up to what is usual for the others.
        speed = speed.clip(lower=speed.dropna().median())
        return cls(numbers, time[rows], places[rows], step.to_numpy(), speed.to_numpy())


def track_ends(parts: Sequence[Part], numbers: np.ndarray) -> list[TrackEnds]:
    """Read the ends in each file. ``numbers`` has the number of the id of each track of each file."""
    files = np.repeat(np.arange(len(parts)), [len(part.labels) for part in parts])
    own = np.split(numbers, np.cumsum([len(part.labels) for part in parts])[:-1])
    times = common_time.times(parts)
    for most in _SAMPLES:
        is_sampled = _sample(files, numbers, most)
        rows = [np.flatnonzero(is_sampled[each]) for each in own]
        (blocks,) = dask.compute(list(map(_blocks, parts, times, own, rows)))
        fixes = [_ends(np.concatenate([np.empty((0, 4)), *np.ravel(each)])) for each in blocks]
        if all(len(found) or len(wanted) < most for found, wanted in zip(fixes, rows, strict=True)):
            break
    return [TrackEnds.of(each, parts[0].layout.geographic) for each in fixes]


def _sample(files: np.ndarray, numbers: np.ndarray, most: int) -> np.ndarray:
    """Mark some of the ids that each file shares with an earlier one. They lie in few of its chunks."""
    earlier = pd.Series(files).groupby(numbers).shift()
    is_sampled = np.zeros(len(numbers), bool)
    for _, shared in pd.Series(numbers).groupby([earlier, files]):
        first = np.sort(shared.to_numpy())[: most**2]
        is_sampled[first[:: -(-len(first) // most)]] = True
    return is_sampled


def _blocks(
    part: Part, times: da.Array, numbers: np.ndarray, rows: np.ndarray
) -> da.Array | list[np.ndarray]:
    """The ends of some tracks within each chunk, as an array of arrays."""
    if not rows.size:
        return []
    layout, span = part.layout, slice(None)
    if layout.form == "ragged":
        span = slice(*np.append(0, np.cumsum(part.row_sizes()))[[rows[0], rows[-1] + 1]])
    elif layout.form == "array" and len(layout.dims) == 2:
        span = slice(rows[0], rows[-1] + 1)
    columns = [each[span] for each in (part.keys(), times, part.column(layout.x), part.column(layout.y))]
    return da.map_blocks(
        _ends_in_block,
        *columns,
        wanted=(part.labels.index.to_numpy(np.uint64)[rows], numbers[rows]),
        geographic=layout.geographic,
        chunks=tuple((1,) * count for count in columns[0].numblocks),
        meta=np.empty((0,) * columns[0].ndim, object),
    )


def _ends_in_block(
    keys: np.ndarray, *columns: np.ndarray, wanted: tuple[np.ndarray, np.ndarray], geographic: bool
) -> np.ndarray:
    rows = pd.Index(wanted[0]).get_indexer(keys.ravel())
    time, x, y = (column.ravel()[rows >= 0] for column in columns)
    if time.dtype.kind in "Mm":
        time = (time - np.zeros((), time.dtype)) / np.timedelta64(1, "s")
    fixes = np.stack([wanted[1][rows[rows >= 0]], time, x, y], axis=-1, dtype=float)
    is_valid = (np.abs(fixes) < 1e30).all(axis=1)
    if geographic:
        is_valid &= np.abs(y) <= 90
    holder = np.empty((1,) * keys.ndim, object)
    holder[(0,) * keys.ndim] = _ends(fixes[is_valid])
    return holder


def _ends(fixes: np.ndarray) -> np.ndarray:
    fixes = fixes[np.lexsort((fixes[:, 1], fixes[:, 0]))]
    number = fixes[:, 0]
    rows = np.arange(len(fixes))
    first, stop = np.searchsorted(number, number, "left"), np.searchsorted(number, number, "right")
    return fixes[(rows < first + _KEPT) | (rows >= stop - _KEPT)]


def _on_sphere(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)
