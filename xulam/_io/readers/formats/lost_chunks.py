"""Notice that a Zarr store of tracks has lost a chunk of the positions or of the times.

Zarr reads an absent chunk as the fill value, and writers leave out the chunks that hold nothing else. So an
absent chunk counts as lost only if the other variables contradict its fill value. The values are judged as
they are read, and the store is asked about a chunk only when they look wrong.
"""

import os
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from xulam._io.readers.decoding import Check
from xulam._io.readers.formats.zarr_store import zarr_store
from xulam._io.readers.hints import Hints
from xulam._io.readers.sources import Source
from xulam._tracks.detection.layout import Layout

Index = tuple[int, ...]
_NEIGHBOURS = 2
"""This many observations on one side of a chunk show which way the time runs."""


def chunk_checks(ds: xr.Dataset, source: Source, hints: Hints) -> dict[Hashable, Check]:
    """Return a check for each position and for the time, given the Dataset as xarray opened it."""
    if (layout := hints.layout_if_clear(ds)) is None:
        return {}
    witnesses = {layout.x: layout.y, layout.y: layout.x, layout.time: layout.x}
    return {
        name: _ChunkCheck(
            ds.variables[name].to_base_variable(),
            ds.variables[witness].to_base_variable(),
            str(name),
            str(witness),
            layout,
            source,
        )
        for name, witness in witnesses.items()
        if name != witness
        and {name, witness} <= set(ds.variables)
        and set(ds[name].dims) <= set(ds[witness].dims)
        and ds[name].dtype.kind in "fiumM"
    }


@dataclass(frozen=True, repr=False)
class _ChunkCheck:
    variable: xr.Variable
    witness: xr.Variable
    """A position that has a value only where the variable should have one too."""
    name: str
    witness_name: str
    layout: Layout
    source: Source

    @property
    def _sizes(self) -> Index:
        return self.variable.encoding.get("shards") or self.variable.encoding["chunks"]

    def __call__(self, key: tuple[int | slice, ...], values: np.ndarray) -> None:
        """Raise an error if any of the values that were read with this key came from a lost chunk."""
        if not values.size:
            return
        if self.source.is_local and not os.path.isdir(self.source.path):
            raise FileNotFoundError(
                "the store was there when you opened it, but the process that reads it cannot find it. "
                "If Dask's workers do not share this disk, copy the data to an object store"
            )
        ranges = [
            range(n)[part] if isinstance(part, slice) else range(part, part + 1)
            for part, n in zip(key, self.variable.shape, strict=True)
        ]
        values = values.reshape([len(along) for along in ranges])
        for first, last in self._runs(ranges, values, zeros=False):
            # One read clears a whole row of chunks in the unwritten tail of a run.
            if self._is_observed(self._region(first, last)).any():
                for index in ((*first[:-1], at) for at in range(first[-1], last[-1] + 1)):
                    if self._is_absent(index) and self._is_observed(self._region(index, index)).any():
                        raise self._lost(index)
        # Whole numbers have the fill value 0 by default, and that is a valid time.
        for first, last in self._runs(ranges, values, zeros=True) if self.name == self.layout.time else ():
            if self._is_out_of_order(self._region(first, last)) and self._is_absent(first):
                raise self._lost(first)

    def _runs(self, ranges: list[range], values: np.ndarray, *, zeros: bool) -> Iterator[tuple[Index, Index]]:
        """Find the chunks that hold only missing values, or only zeros. Give the ends of each run of them."""
        is_fill = _is_zero if zeros else _is_missing
        chunks, starts = zip(*map(_chunks_along, ranges, self._sizes), strict=True)
        if not is_fill(values[np.ix_(*starts)]).any():
            return
        filled = is_fill(values)
        for axis, at in enumerate(starts):
            filled = np.logical_and.reduceat(filled, at, axis)
        edges = np.argwhere(np.diff(filled, prepend=False, append=False))
        for first, last in zip(edges[::2], edges[1::2], strict=True):
            last[-1] -= 1
            yield (
                tuple(int(along[at]) for along, at in zip(chunks, first, strict=True)),
                tuple(int(along[at]) for along, at in zip(chunks, last, strict=True)),
            )

    def _region(self, first: Index, last: Index) -> dict[Hashable, slice]:
        """The place of some chunks. For times that all tracks share, one chunk of tracks is enough."""
        ends = zip(self.variable.dims, first, last, self._sizes, strict=True)
        shared = zip(self.witness.dims, self.witness.encoding["chunks"], strict=True)
        return {dim: slice(0, size) for dim, size in shared} | {
            dim: slice(low * size, (high + 1) * size) for dim, low, high, size in ends
        }

    def _is_observed(self, region: dict[Hashable, slice]) -> np.ndarray:
        return ~_is_missing(self.witness.isel(region).values)

    def _is_out_of_order(self, region: dict[Hashable, slice]) -> bool:
        """Whether the zeros in a region break the order of the times in most of its tracks."""
        dim = self.layout.observation_dim
        is_ordered = self.layout.form in ("array", "ragged")
        inside = region[dim]
        start = max(inside.start - _NEIGHBOURS, 0)
        around = region | {dim: slice(start, inside.stop + _NEIGHBOURS)}
        witness = self.witness.isel(around).transpose(dim, ...)
        times = self.variable.isel(around, missing_dims="ignore").set_dims(witness.sizes).values
        known = ~(_is_missing(times) | _is_missing(witness.values)).reshape(len(times), -1)
        steps = np.diff(np.where(known, times.astype(float).reshape(known.shape), np.nan), axis=0)
        # In a table, the tracks take turns, so many rows may have the same time.
        wrong = ((steps > 0).any(0) & (steps < 0).any(0)) | ((steps == 0).any(0) & is_ordered)
        observed = known[inside.start - start : inside.stop - start].any(0)
        return bool(2 * (wrong & observed).sum() > observed.sum())

    def _is_absent(self, index: Index) -> bool:
        return not self.source.fs.exists(f"{self.source.path}/{self._key(index)}")

    def _key(self, index: Index) -> str:
        import zarr

        array = zarr.open_array(zarr_store(self.source), path=self.name, mode="r")
        return f"{self.name}/{array.metadata.encode_chunk_key(index)}"

    def _lost(self, index: Index) -> OSError:
        return OSError(
            f"the chunk {self._key(index)} is absent, although {self.witness_name} has values there"
        )


def _chunks_along(wanted: range, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The chunks that a range touches along one axis, and the place in the range at which each begins."""
    edges = size * np.arange(wanted[0] // size, wanted[-1] // size + 1)
    starts = np.unique(np.maximum(-((wanted.start - edges) // wanted.step), 0))
    return (wanted.start + wanted.step * starts) // size, starts


def _is_missing(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "f":
        return ~(np.abs(values) < np.float64(1e30))
    return values == np.iinfo(np.int64).min if values.dtype.kind == "i" else pd.isna(values)


def _is_zero(values: np.ndarray) -> np.ndarray:
    return values == np.zeros((), values.dtype)
