"""Putting variables and values into Dask graphs."""

from collections.abc import Callable, Hashable
from typing import Any

import dask
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from dask.delayed import Delayed
from dask.task_spec import DataNode


def distinct_values(array: da.Array, most: int | None = None) -> np.ndarray:
    """The values that occur, in one streaming pass; the first `most` of them if there are more."""
    find = dask.delayed(_distinct, pure=True)
    parts = dask.compute(*(find(block, most) for block in array.to_delayed().ravel()))
    return _distinct(np.concatenate(parts), most)


def _distinct(block: np.ndarray, most: int | None) -> np.ndarray:
    return pd.unique(block.ravel().astype(object) if block.dtype.kind in "SUT" else block.ravel())[:most]


def graph_node(value: object, name: str) -> Delayed:
    """A value as one node of the graph, which goes to each worker once rather than with each task."""
    return dask.delayed(value, name=f"{name}-{dask.base.tokenize(value)}", traverse=False)


def as_dask(variable: xr.Variable, chunks: dict[Hashable, Any]) -> da.Array:
    if variable.chunks is not None:
        return variable.data.rechunk({variable.get_axis_num(dim): sizes for dim, sizes in chunks.items()})
    # xarray has no public test for this. Should it drop the attribute, the cost is only a copy.
    if getattr(variable, "_in_memory", False):
        return _views(variable.values, tuple(chunks.get(dim, -1) for dim in variable.dims))
    bare = xr.Dataset({"column": variable.to_base_variable()})
    return bare.chunk({dim: chunks.get(dim, -1) for dim in variable.dims}, name_prefix="read-")["column"].data


def _views(array: np.ndarray, wanted: tuple) -> da.Array:
    """Like `da.from_array`, but without copying the whole array."""
    chunks = da.core.normalize_chunks(wanted, array.shape)
    name = f"in-memory-{dask.base.tokenize(array, chunks)}"
    keys = [(name, *index) for index in np.ndindex(*map(len, chunks))]
    parts = (array[(*where, ...)] for where in da.core.slices_from_chunks(chunks))
    graph = {key: DataNode(key, part) for key, part in zip(keys, parts, strict=True)}
    return da.Array(graph, name, chunks, meta=np.empty((0,) * array.ndim, array.dtype))


def blockwise(
    function: Callable[..., np.ndarray], array: da.Array, *arguments: object, dtype: Any
) -> da.Array:
    name = function.__name__.strip("_").replace("_", "-")
    return da.map_blocks(function, array, *arguments, meta=np.empty((0,) * array.ndim, dtype), token=name)
