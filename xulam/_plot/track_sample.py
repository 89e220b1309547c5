"""Read a random sample of raw tracks, with a bound on how much of the data is read."""

import math
from dataclasses import dataclass

import dask
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from dask.delayed import Delayed

from xulam._tracks.cleaning.usable import NEVER
from xulam._tracks.identity import NO_ID
from xulam._tracks.scan.columns import placed
from xulam._tracks.stream import Stream

MOST_TRACKS = 500
MOST_READ = 2**25
"""Of more positions than this, only some chunks are read, which are spread evenly through the data."""
_MOST_POINTS = 2**20

Chunk = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class TrackSample:
    fixes: pd.DataFrame
    """The ``key`` of the track, the ``time`` in ticks, ``x`` and ``y``, sorted by the first two."""
    n_tracks: int | None
    """The tracks in all the data, if that is known."""
    has_whole_tracks: bool
    """False if a track may go on in a chunk that was not read."""


def sample_tracks(stream: Stream) -> TrackSample:
    layout, keys = stream.layout, _keys(stream)
    chunks = _chunks_to_read(stream)
    is_all = len(chunks) == keys.npartitions
    key_blocks = _blocks(keys, chunks)
    seen = np.concatenate(dask.compute(*map(dask.delayed(_distinct), key_blocks)))
    seen = pd.unique(seen[seen != NO_ID])
    n_tracks = stream.ds.sizes.get(layout.trajectory_dim, len(seen) if is_all else None)
    is_whole = is_all
    if layout.form == "array":
        along = layout.dims.index(layout.observation_dim)
        is_whole = len({chunk[along] for chunk in chunks}) == keys.numblocks[along]
    elif layout.form == "ragged" and not is_all and (whole := _whole_rows(stream, chunks)).size:
        seen, is_whole = whole, True
    # Evenly spaced numbers would fall into step with a release on a grid, which a hash does not.
    chosen = seen[np.argsort(pd.util.hash_array(seen))[:MOST_TRACKS]]
    usable = placed(stream) if (rejected := stream.rejected()) is None else placed(stream) & ~rejected
    time = da.arange(keys.size, chunks=keys.chunks) if (ticks := stream.ticks()) is None else ticks
    columns = [time, stream.column(layout.x), stream.column(layout.y), usable]
    parts = [
        dask.delayed(_fixes)(chosen, _MOST_POINTS // len(chunks), *blocks)
        for blocks in zip(key_blocks, *(_blocks(column, chunks) for column in columns), strict=True)
    ]
    fixes = pd.concat(dask.compute(*parts)).sort_values(["key", "time"], ignore_index=True)
    return TrackSample(fixes, n_tracks, is_whole)


def _keys(stream: Stream) -> da.Array:
    """A number for the track of each observation. Where rows are tracks, no id is read."""
    if stream.layout.form not in ("array", "ragged"):
        return stream.keys()
    if (dim := stream.layout.trajectory_dim) is None:
        return stream.column(xr.Variable((), np.uint64(0)))
    return stream.column(xr.Variable([dim], np.arange(stream.ds.sizes[dim], dtype=np.uint64)))


def _chunks_to_read(stream: Stream) -> list[Chunk]:
    """An array gives up tracks before it gives up times, so that those which are drawn are whole."""
    dims, counts = stream.layout.dims, [len(sizes) for sizes in stream.chunks]
    room = max(MOST_READ * math.prod(counts) // math.prod(stream.sizes.values()), 2)
    picks = {}
    for dim in sorted(dims, key=lambda dim: dim == stream.layout.trajectory_dim):
        count = counts[dims.index(dim)]
        picks[dim] = np.linspace(0, count - 1, min(room, count)).round().astype(int)
        room //= len(picks[dim])
    grid = np.meshgrid(*(picks[dim] for dim in dims), indexing="ij")
    return list(zip(*(axis.ravel().tolist() for axis in grid), strict=True))


def _whole_rows(stream: Stream, chunks: list[Chunk]) -> np.ndarray:
    """The rows of a ragged array that lie wholly in the chunks."""
    offsets, (sizes,) = stream.read_offsets(), stream.chunks
    is_skipped = ~np.isin(np.arange(len(sizes)), chunks)
    skipped_before = np.interp(offsets, np.cumsum([0, *sizes]), np.cumsum([0, *(is_skipped * sizes)]))
    return np.flatnonzero((np.diff(skipped_before) == 0) & (np.diff(offsets) > 0)).astype(np.uint64)


def _blocks(column: da.Array, chunks: list[Chunk]) -> list[Delayed]:
    blocks = column.to_delayed(optimize_graph=False)
    return [blocks[chunk] for chunk in chunks]


def _distinct(keys: np.ndarray) -> np.ndarray:
    return pd.unique(keys.ravel())


def _fixes(
    chosen: np.ndarray,
    most: int,
    keys: np.ndarray,
    time: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    usable: np.ndarray,
) -> pd.DataFrame:
    """The fixes of the chosen tracks in one chunk. If there are too many, each track is thinned evenly."""
    kept = pd.Series(keys.ravel()).isin(chosen).to_numpy().reshape(keys.shape) & usable
    kept &= (time > -NEVER) & (time < NEVER)
    columns = {"key": keys[kept], "time": time[kept], "x": x[kept].astype(float), "y": y[kept].astype(float)}
    fixes = pd.DataFrame(columns)
    if (stride := -(-len(fixes) // max(most, 1))) > 1:
        fixes = fixes.sort_values(["key", "time"])
        is_last = ~fixes["key"].duplicated(keep="last")
        fixes = fixes[(fixes.groupby("key").cumcount() % stride == 0) | is_last]
    return fixes
