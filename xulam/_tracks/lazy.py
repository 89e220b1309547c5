"""Putting variables and values into Dask graphs."""

import itertools
from collections.abc import Callable, Hashable, Iterable, Mapping

import dask
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from dask.delayed import Delayed
from dask.task_spec import DataNode
from numpy.typing import DTypeLike

_UNDECODED = {"_FillValue", "missing_value", "scale_factor", "add_offset"}
_FIRST = 2**18


def unpacked(variable: xr.Variable) -> xr.Variable:
    """Decode any fill values and scale factors that remain in a variable's attributes."""
    if not _UNDECODED & set(variable.attrs):
        return variable
    raw = xr.Dataset({"values": variable.to_base_variable()})
    decoded = xr.decode_cf(raw, decode_times=False, decode_timedelta=False, concat_characters=False)
    return decoded["values"].variable


def is_in_memory(variable: xr.Variable) -> bool:
    """Whether the values can be used without reading a file or computing a Dask graph."""
    if variable.chunks is not None:
        return False
    if (
        isinstance(variable, xr.IndexVariable)
        or not isinstance(variable.dtype, np.dtype)
        or not variable.ndim
    ):
        return True
    # xarray has no public call for this. Two slices of an array in memory are views of the same array, while
    # those of a file are new arrays. The slices are empty, so that nothing is read.
    try:
        first, second = (variable[(slice(0),) * variable.ndim].values for _ in range(2))
    except Exception:  # Only the slice of a file can fail, as it does if xarray decodes it with cftime.
        return False
    return first.base is not None and first.base is second.base


def first_values(variable: xr.Variable) -> np.ndarray:
    """Read about 250,000 values from the start of a variable, as a flat array."""
    first = {dim: slice(round(_FIRST ** (1 / variable.ndim))) for dim in variable.dims}
    values = unpacked(variable.isel(first)).values.ravel()
    return values.astype(object) if values.dtype.kind in "SUT" else values


def distinct_values(array: da.Array, most: int | None = None) -> np.ndarray:
    """Find the distinct values in one streaming pass, and return at most `most` of them."""
    find = dask.delayed(_distinct, pure=True)
    parts = dask.compute(*(find(block, most) for block in array.to_delayed().ravel()))
    return _distinct(np.concatenate(parts), most)


def _distinct(block: np.ndarray, most: int | None) -> np.ndarray:
    return pd.unique(block.ravel().astype(object) if block.dtype.kind in "SUT" else block.ravel())[:most]


def graph_node(value: object, name: str) -> Delayed:
    """Wrap a value as one node of the graph, so that it is sent to each worker once, not with each task."""
    return dask.delayed(value, name=f"{name}-{dask.base.tokenize(value)}", traverse=False)


def as_dask(variable: xr.Variable, chunks: Mapping[Hashable, tuple[int, ...]]) -> da.Array:
    if variable.chunks is not None:
        wanted = {variable.get_axis_num(dim): sizes for dim, sizes in chunks.items()}
        return variable.data.rechunk(wanted)
    if is_in_memory(variable):
        return _views(variable.values, tuple(chunks.get(dim, -1) for dim in variable.dims))
    bare = xr.Dataset({"column": variable.to_base_variable()})
    lazy = bare.chunk({dim: chunks.get(dim, -1) for dim in variable.dims}, name_prefix="read-")
    return lazy["column"].data


def _views(array: np.ndarray, wanted: tuple) -> da.Array:
    """Like `da.from_array`, but without copying the whole array."""
    chunks = da.core.normalize_chunks(wanted, array.shape)
    name = f"in-memory-{dask.base.tokenize(array, chunks)}"
    keys = [(name, *index) for index in np.ndindex(*map(len, chunks))]
    edges = (itertools.pairwise(itertools.accumulate(sizes, initial=0)) for sizes in chunks)
    boxes: Iterable[tuple] = itertools.product(*(itertools.starmap(slice, pairs) for pairs in edges))
    parts = (array[(*box, ...)] for box in boxes)
    graph = {key: DataNode(key, part) for key, part in zip(keys, parts, strict=True)}
    return da.Array(graph, name, chunks, meta=np.empty((0,) * array.ndim, array.dtype))


def blockwise(
    function: Callable[..., np.ndarray], array: da.Array, *arguments: object, dtype: DTypeLike
) -> da.Array:
    name = function.__name__.strip("_").replace("_", "-")
    return da.map_blocks(function, array, *arguments, meta=np.empty((0,) * array.ndim, dtype), token=name)
