"""Recognise a variable that is still just as xarray opened it, and read it by a quicker route.

The evidence is the Dask graph itself, and never a name, an attribute or the encoding, which all survive an
edit. The graph must hold nothing but xarray's lazy array and the tasks that cut it into chunks. An edit, a
slice or a rechunk adds a layer, so such a variable is computed as it stands.

xarray has no public way to look inside its lazy arrays. So only wrappers of exactly the known types are
opened, and if xarray changes them, the only cost is the speed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import dask.array as da
import numpy as np
import xarray as xr
from dask.array.core import getter
from xarray.core import indexing

from xulam._tracks.direct.stored_times import decode_times
from xulam._tracks.direct.zarr_chunks import Box, ChunkFiles

Step = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class DirectArray:
    """The stored values of a variable, and the steps that decode them."""

    stored: ChunkFiles | indexing.ImplicitToExplicitIndexingAdapter
    steps: tuple[Step, ...]
    shape: tuple[int, ...]
    dtype: np.dtype

    @classmethod
    def of(cls, lazy: Any) -> Self | None:
        """Take apart one of xarray's lazy arrays. The result is None if that would save nothing."""
        inner, steps, has_times = lazy, [], False
        while _is_xarrays(inner, "CopyOnWriteArray", "MemoryCachedArray"):
            inner = inner.array  # If it was written to or loaded, this holds the values in memory.
        while _is_xarrays(inner, "_ElementwiseFunctionArray"):
            is_time = isinstance(inner.func, partial) and _is_named(inner.func.func, "decode_cf_datetime")
            steps.append(partial(decode_times, inner.func, inner.dtype) if is_time else inner.func)
            inner, has_times = inner.array, has_times or is_time
        if not (_is_xarrays(inner, "LazilyIndexedArray") and inner.ndim):
            return None
        files = ChunkFiles.of(inner.array.get_array()) if _is_whole_zarr_array(inner) else None
        if files is None and not has_times:
            return None
        stored = files or indexing.ImplicitToExplicitIndexingAdapter(inner, indexing.OuterIndexer)
        return cls(stored, tuple(reversed(steps)), lazy.shape, lazy.dtype)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: tuple[int | slice, ...]) -> np.ndarray:
        if isinstance(self.stored, ChunkFiles) and not _is_box(key, self.ndim):
            values = np.asarray(self.stored.array[key])
        else:
            values = np.asarray(self.stored[key])  # type: ignore[index]
        for step in self.steps:
            values = np.asarray(step(values))
        return values


def direct_array(variable: xr.Variable) -> DirectArray | None:
    """The quicker form of a variable that is neither in Dask nor in memory, if it has one."""
    try:
        return DirectArray.of(variable._data)
    except (AttributeError, KeyError, TypeError):
        return None


def read_directly(array: da.Array) -> da.Array:
    """An array with the same values and chunks, which is quicker to compute if this one is untouched."""
    try:
        lazy = _opened(array)
        direct = None if lazy is None else DirectArray.of(lazy)
    except (AttributeError, KeyError, TypeError):
        return array
    if direct is None or (direct.shape, direct.dtype) != (array.shape, array.dtype):
        return array
    meta = np.empty((0,) * array.ndim, array.dtype)
    return da.from_array(direct, array.chunks, f"direct-{array.name}", asarray=True, fancy=False, meta=meta)


def _opened(array: da.Array) -> object | None:
    """The lazy array of xarray that a Dask array cuts into chunks, if it does nothing else."""
    layers, original = array.dask.layers, f"original-{array.name}"
    if len(layers) != 2 or layers.keys() != {original, array.name}:
        return None
    task, adapter = layers[array.name].task, layers[original][original]
    is_plain = task.func is getter and not task.kwargs and not layers[array.name].annotations
    return adapter.array if is_plain and _is_xarrays(adapter, "ImplicitToExplicitIndexingAdapter") else None


def _is_whole_zarr_array(lazy: Any) -> bool:
    if not _is_xarrays(lazy.array, "ZarrArrayWrapper") or lazy.shape != lazy.array.shape:
        return False
    return _is_box(lazy.key.tuple, lazy.ndim)  # With the same shape, such slices must cover everything.


def _is_box(key: Box | tuple[int | slice, ...], ndim: int) -> bool:
    return len(key) == ndim and all(isinstance(part, slice) and part.step in (None, 1) for part in key)


def _is_xarrays(value: object, *names: str) -> bool:
    return _is_named(type(value), *names)


def _is_named(definition: object, *names: str) -> bool:
    is_from_xarray = getattr(definition, "__module__", "").startswith("xarray.")
    return is_from_xarray and getattr(definition, "__name__", None) in names
