"""Combine several files into one Dataset, in the layout that is cheapest to count."""

from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar

import dask
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xulam._io.readers import common_time
from xulam._io.readers.parts import Part
from xulam._io.readers.runs import find_runs
from xulam._tracks.chunks import CHUNK
from xulam._tracks.cleaning.beaching import beaching_flags
from xulam._tracks.cleaning.quality import find_flags
from xulam._tracks.detection.layout import ONE_TRACK_PER_FILE
from xulam._tracks.detection.spelling import check_spellings

Values = TypeVar("Values", np.ndarray, da.Array)
_OBS = "obs"


def combine(parts: Sequence[Part], repeated_ids: str | None, *, one_track_each: bool) -> xr.Dataset:
    """Combine the files into one Dataset.

    If no trajectories are joined, files whose tracks are already contiguous become a contiguous ragged array,
    and two-dimensional arrays are stacked. Every other case becomes an indexed ragged array.

    `one_track_each` says that the user gave ``trajectory=False``. The result is then marked, so that giving
    the same to `cover` does not join the files into one track.
    """
    _check_alike(parts)
    first = parts[0].layout
    dim = first.trajectory_dim or "traj"
    ids, numbers = _identify(parts, repeated_ids)
    is_joined = len(ids) < len(numbers)
    if is_joined and first.time is None:
        raise ValueError(
            'The files have no time, so the pieces of a track have no order. Use repeated_ids="separate".'
        )
    variables: dict[Hashable, object] = {}
    lay_out: Callable[[list[da.Array]], da.Array] = _end_to_end
    dims: tuple[Hashable, ...] = (_OBS,)
    if not is_joined and all(part.is_in_order for part in parts):
        sizes = np.concatenate([part.row_sizes() for part in parts])
        mark = {ONE_TRACK_PER_FILE: "true"} if one_track_each else {}
        variables["rowsize"] = dim, sizes, {"sample_dimension": _OBS} | mark
    elif not is_joined and all(len(part.layout.dims) == 2 for part in parts):
        lay_out, dims = _stacked, (dim, _OBS)
    else:
        variables["trajectory_index"] = _OBS, _index(parts, numbers), {"instance_dimension": dim}
    for name, (example, columns) in _observations(parts).items():
        encoding = {
            key: example.encoding[key] for key in ("dtype", "units", "calendar") if key in example.encoding
        }
        is_time = name == first.time
        variables.setdefault(
            name, xr.Variable(dims, lay_out(columns), example.attrs, encoding if is_time else None)
        )
    _, kept = np.unique(numbers, return_index=True)
    for name in _common([part.per_trajectory() for part in parts]):
        values = _alike([part.ds.variables[name].values.ravel() for part in parts])
        if values:
            variables.setdefault(name, (dim, np.concatenate(values)[kept], parts[0].ds.variables[name].attrs))
    attrs = {
        key: value
        for key, value in parts[0].ds.attrs.items()
        if all(np.array_equal(part.ds.attrs.get(key, ()), value) for part in parts)
    }
    return xr.Dataset(variables, {first.trajectory or dim: (dim, ids, {"cf_role": "trajectory_id"})}, attrs)


def _check_alike(parts: Sequence[Part]) -> None:
    for describe in (_kind_of_position, common_time.kind_of_time):
        expected = describe(parts[0])
        for part in parts:
            if describe(part) != expected:
                raise ValueError(
                    f"{parts[0].name} has {expected}, but {part.name} has {describe(part)}, "
                    "so they cannot be combined. Open them apart, or convert one."
                )


def _kind_of_position(part: Part) -> str:
    if part.layout.geographic:
        return "longitudes and latitudes"
    return f"planar positions in units of {part.ds.variables[part.layout.x].attrs.get('units', 1)}"


def _identify(parts: Sequence[Part], repeated_ids: str | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the ids of the combined Dataset, and the index into them of each trajectory of each file."""
    files = np.repeat(np.arange(len(parts)), [len(part.labels) for part in parts])
    labels = [part.labels.to_numpy() for part in parts]
    if not all(values.dtype.kind in "iu" for values in labels):
        labels = [values.astype(str).astype(object) for values in labels]
    ids = np.concatenate([values if values.dtype == object else values.astype(np.int64) for values in labels])
    unlabelled = next((part for part in parts if part.layout.trajectory is None), None)
    # In arrays of the same height, the row can stand for the id.
    has_ids = not unlabelled or all(
        part.layout.form == "array" and len(part.labels) == len(parts[0].labels) > 1 for part in parts
    )
    if unlabelled and not has_ids and repeated_ids == "join":
        raise ValueError(f"{unlabelled.name} has no ids to join by. Name their variable with trajectory=.")
    numbers, distinct = pd.factorize(ids)
    check_spellings(distinct)
    if (files == files[np.unique(numbers, return_index=True)[1]][numbers]).all():
        return ids, np.arange(len(ids))
    if repeated_ids == "join":
        return distinct, numbers
    tracks = np.arange(len(ids))
    if repeated_ids is None and has_ids and parts[0].layout.time is not None:
        # Rows of one file are different tracks, even if they have the same id.
        copies = pd.Series(numbers).groupby([files, numbers]).cumcount().to_numpy()
        numbers, _ = pd.factorize(copies * len(ids) + numbers)
        files = find_runs(parts, numbers)[files]
        tracks, _ = pd.factorize(files * len(ids) + numbers)
    firsts = np.unique(tracks, return_index=True)[1]
    if len(firsts) == numbers.max() + 1:
        return ids[firsts], tracks
    folder = parts[0].name
    while folder and not all(part.name.startswith(f"{folder}/") for part in parts):
        folder = folder.rpartition("/")[0]
    names = [part.name.removeprefix(f"{folder}/") for part in parts]
    return np.array([f"{names[files[at]]}:{ids[at]}" for at in firsts], object), tracks


def _observations(parts: Sequence[Part]) -> dict[Hashable, tuple[xr.Variable, list[da.Array]]]:
    """Collect the variables on observations that every file has.

    Each name maps to the first file's variable, which supplies the attributes, and to the values of all
    files.
    """
    ds, layout = parts[0].ds, parts[0].layout
    found = {
        layout.x: (ds.variables[layout.x], [part.column(part.layout.x) for part in parts]),
        layout.y: (ds.variables[layout.y], [part.column(part.layout.y) for part in parts]),
    }
    found = {
        name: (example, [_floats(column) for column in columns]) for name, (example, columns) in found.items()
    }
    if layout.time is not None:
        found[layout.time] = ds.variables[layout.time], common_time.times(parts)
    for name in _common([part.per_observation() for part in parts]):
        if columns := _alike([part.column(name) for part in parts]):
            found[name] = ds.variables[name], columns
    flags = [set(find_flags(part.ds, part.layout)) for part in parts]
    names = {name for own in flags for flag in own for name in (flag.name, flag.unless)} - {None}
    if any(own != flags[0] for own in flags) or not names <= found.keys():
        found = {name: value for name, value in found.items() if name not in names}
        found["position_flag"] = _merged_flag(parts)
    ashore = [set(beaching_flags(part.stream)) for part in parts]
    if any(own != ashore[0] for own in ashore):  # OpenDrift numbers its codes anew in each run.
        names = {flag.name for own in ashore for flag in own}
        found = {name: value for name, value in found.items() if name not in names}
        attrs = {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "afloat stranded"}
        found["stranded"] = xr.Variable((), 0, attrs), [part.ashore().astype(np.int8) for part in parts]
    return found


def _merged_flag(parts: Sequence[Part]) -> tuple[xr.Variable, list[da.Array]]:
    """One quality flag for files whose own flags differ in name or meaning, or that do not all have one."""
    attrs = {
        "long_name": "rejected by its file's quality flags",
        "flag_values": np.array([0, 1], np.int8),
        "flag_meanings": "good bad",
    }
    return xr.Variable((), 0, attrs), [part.rejected().astype(np.int8) for part in parts]


def _floats(column: da.Array) -> da.Array:
    return column if column.dtype.kind == "f" else column.astype(float)


def _common(lists: list[list[Hashable]]) -> list[Hashable]:
    everywhere = set.intersection(*map(set, lists))
    return [name for name in lists[0] if name in everywhere]


def _alike(arrays: list[Values]) -> list[Values]:
    """Return the arrays in types that can be concatenated.

    The list is empty if that is impossible, as when one file has numbers and another has text or dates.
    """
    kinds = {array.dtype.kind for array in arrays}
    if len(kinds) == 1 or kinds <= set("biuf"):
        return arrays
    return [array.astype(object) for array in arrays] if kinds <= set("OUT") else []


def _stacked(arrays: list[da.Array]) -> da.Array:
    width = max(array.shape[1] for array in arrays)
    return da.concatenate([_padded(array, width) for array in arrays])


def _padded(array: da.Array, width: int) -> da.Array:
    if array.shape[1] == width:
        return array
    fill = np.full((), {"f": np.nan, "M": "NaT", "m": "NaT"}.get(array.dtype.kind, 0), array.dtype)
    shape, chunks = (len(array), width - array.shape[1]), (array.chunks[0], max(array.chunks[1]))
    return da.concatenate([array, da.full(shape, fill[()], dtype=array.dtype, chunks=chunks)], axis=1)


def _end_to_end(arrays: list[da.Array]) -> da.Array:
    """Flatten and concatenate the arrays, and merge small chunks.

    Each chunk is flattened by itself. That moves no data between chunks, and keeps the observations of each
    trajectory in order.
    """
    whole = da.concatenate([piece for array in arrays for piece in _flat(array)])
    sizes = [0]
    for size in whole.chunks[0]:
        if sizes[-1] and sizes[-1] + size > CHUNK:
            sizes.append(0)
        sizes[-1] += size
    return whole.rechunk((tuple(sizes),))


def _flat(array: da.Array) -> list[da.Array]:
    if array.ndim == 1 or array.npartitions == 1:
        return [array.ravel()]
    return [block.ravel() for block in array.blocks.ravel()]


def _index(parts: Sequence[Part], numbers: np.ndarray) -> da.Array:
    columns, start = [], 0
    for part in parts:
        stop = start + len(part.labels)
        table = pd.Series(numbers[start:stop], part.labels.index.astype(np.uint64))
        keys = part.keys()
        meta = np.empty((0,) * keys.ndim, np.int32)
        columns.append(da.map_blocks(_look_up, keys, dask.delayed(table, traverse=False), meta=meta))
        start = stop
    return _end_to_end(columns)


def _look_up(keys: np.ndarray, table: pd.Series) -> np.ndarray:
    """Map each key to its trajectory's index, or to -1 for an observation that has no id."""
    # Build a new Index for each task, because a pandas Index is not safe to share between threads.
    rows = pd.Index(table.index.to_numpy()).get_indexer(keys.ravel())
    return np.append(table.to_numpy(), -1)[rows].astype(np.int32).reshape(keys.shape)
