"""Read a store back into the Dataset or DataArray that was saved."""

import contextlib
import math
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
import zarr
from dask.base import tokenize

from xulam._io.store import format_1, values
from xulam._io.store.attributes import decode_attributes
from xulam._io.store.backends import locate
from xulam._io.store.generations import (
    CONTENTS,
    Pointer,
    is_copy,
    is_generation,
    read_contents,
    read_pointer,
)
from xulam._io.store.groups import SavedGroup, lost
from xulam._io.store.location import METADATA, Document, Location
from xulam._secrets import hiding_secrets
from xulam.typing import Store

_LARGEST_LOADED = 2**24
_UNNAMED = "__xarray_dataarray_variable__"


def open_zarr(store: Store, *, storage_options: dict[str, object] | None = None) -> xr.Dataset | xr.DataArray:
    """Open a result that was saved with ``.ulam.to_zarr``.

    Use this to continue from an earlier result without reading the trajectories again. Counting the
    transitions is usually the slowest step, so it is common to save the counts once and to open them
    for each new analysis.

    Parameters
    ----------
    store : str, os.PathLike, MutableMapping or zarr.abc.store.Store
        Where the result was saved. It can be:

        - a local path, such as ``"counts.zarr"``;
        - a URL, such as ``"s3://bucket/counts.zarr"``, for which S3 needs the ``cloud`` extra;
        - a mapper from ``fsspec.get_mapper``, or a dict or other mapping from keys to bytes;
        - a Zarr store, such as ``zarr.storage.ObjectStore`` or the ``store`` of an Icechunk session.
    storage_options : dict, optional
        Options that fsspec needs to open a URL, such as credentials or an endpoint. For a public
        bucket, give ``{"anon": True}``. They are allowed only if ``store`` is a remote URL.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        The object that was saved, with its coordinates and attributes. A sparse matrix is returned
        as a ``sparse.COO`` array.

    Raises
    ------
    FileNotFoundError
        If there is no Zarr store at that place.
    OSError
        If the write of the store never finished, or if part of it is missing or corrupt.
    ValueError
        If a newer xulam wrote the store in a format that this version does not know.

    See Also
    --------
    xarray.Dataset.ulam.to_zarr : Save a result.
    xulam.open_trajectories : Open the trajectories themselves, from Zarr or another format.

    Notes
    -----
    Most variables are loaded into memory. Two kinds are returned as Dask arrays instead: the variables
    along the trajectories and observations in a result of ``cover``, and any dense variable with more
    than ``2**24`` elements. If one of their chunks is damaged, the error is raised when it is computed.

    ``xarray.open_zarr`` opens the same store, but it cannot detect a missing chunk, and it shows a sparse
    matrix as a list of edges. ``docs/storage.md`` describes the format.

    This function also opens a result that xarray's own ``to_zarr`` saved. In such a store, a missing
    chunk cannot be detected, and is read as the fill value. xarray's ``to_zarr`` fails on a sparse matrix and
    leaves a store of zeros behind, which this function refuses.

    Examples
    --------
    Count the transitions of some tracks, save the counts, and open them again.

    >>> import tempfile
    >>> tracks = xulam.datasets.double_gyre(n_trajectories=200, n_steps=100)
    >>> counts = tracks.ulam.cover(kind="squares", size=0.25).ulam.transitions("5D")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     counts.ulam.to_zarr(f"{folder}/counts.zarr")
    ...     saved = xulam.open_zarr(f"{folder}/counts.zarr")

    Each of the 200 tracks has 95 pairs of positions that are five days apart.

    >>> int(saved.counts.sum())
    19000

    The saved counts are ready for any analysis.

    >>> paths = saved.ulam.tpt(source={"x": 0.4, "y": 0.4}, target={"x": 1.6, "y": 0.4})
    >>> paths.transition_time.attrs["units"]
    'day'
    """
    with hiding_secrets(store):
        return _open(locate(store, storage_options, writing=False))


def _open(location: Location) -> xr.Dataset | xr.DataArray:
    pointer = read_pointer(location)
    if pointer is None:
        return _open_plain(location)
    if is_copy(location, pointer):
        raise OSError(
            f"{location.name} is incomplete: it has no folder {pointer.generation}. If you copied the store, "
            "copy all of it again. If xarray's own to_zarr wrote it, open it with xarray.open_zarr."
        )
    while True:
        try:
            return _Saved(location, pointer).open()
        except OSError:
            # A writer may have replaced the store, or moved its arrays, since the pointer was read.
            opened, pointer = pointer, read_pointer(location)
            if pointer is None or pointer == opened:
                raise


def stays_lazy(entry: Document, entries: list[Document]) -> bool:
    """Whether a variable may be too large to load. Those along the observations of covered tracks may be."""
    observed = {dim for other in entries if other["name"] == "cell_id" for dim in other["dimensions"]}
    size = math.prod(entry["shape"])
    is_large = size > _LARGEST_LOADED or (size > 0 and not observed.isdisjoint(entry["dimensions"]))
    return is_large and entry["role"] != "index" and "edges" not in entry


@dataclass(frozen=True)
class _Saved:
    """The result that a pointer names."""

    location: Location
    pointer: Pointer

    def open(self) -> xr.Dataset | xr.DataArray:
        with self._checking("its description"):
            contents = read_contents(self.location, self.pointer.generation)
            if contents is None:
                raise lost(self.location, f"{self.pointer.generation}/{METADATA}")
            entries = contents["variables"]
            with ThreadPoolExecutor(8) as pool:
                found = pool.map(self._variable, entries, [stays_lazy(entry, entries) for entry in entries])
                variables = {entry["name"]: variable for entry, variable in zip(entries, found, strict=True)}
            coords = {e["name"]: variables.pop(e["name"]) for e in entries if e["role"] != "data"}
            dataset = xr.Dataset(variables, xr.Coordinates(coords, indexes={}))
            for entry in entries:
                if entry["role"] == "index" and len(entry["dimensions"]) == 1:
                    dataset = dataset.set_xindex(entry["name"])
            if contents["object"] == "DataArray":
                (array,) = dataset.data_vars.values()
                array.name = contents["name"]
                return array
            dataset.attrs = decode_attributes(contents["attributes"])
        return format_1.migrated(dataset) if self.pointer.version == 1 else dataset

    def _variable(self, entry: Document, is_lazy: bool) -> xr.Variable:
        if "edges" in entry:
            data = self._sparse(entry)
        else:
            data = (self._lazy if is_lazy else self._load)(entry["path"], entry["type"])
        if list(data.shape) != entry["shape"]:
            raise ValueError(f"{entry['name']} has the shape {data.shape}")
        encoding = decode_attributes(entry["encoding"])
        if "dtype" in encoding:
            encoding["dtype"] = np.dtype(entry["encoding"]["dtype"])
        attributes = decode_attributes(entry["attributes"])
        return xr.Variable(entry["dimensions"], data, attributes, encoding, fastpath=True)

    def _sparse(self, entry: Document) -> Any:
        import sparse

        edges = entry["edges"]
        numbers = self._load(edges["values"], entry["type"])
        load = partial(self._load, stored={"kind": "number", "dtype": "int64"})
        if self.pointer.version == 1:
            positions = format_1.edge_positions(edges, load)
        else:
            positions = np.empty((len(entry["shape"]), numbers.size), np.int64)
            for along, path in zip(positions, edges["positions"], strict=True):
                along[:] = load(path)
        elsewhere = decode_attributes(edges)["elsewhere"]
        return sparse.COO(positions, numbers, shape=tuple(entry["shape"]), fill_value=elsewhere)

    def _array(self, path: str) -> zarr.Array:
        if not re.fullmatch(r"\w+", path, flags=re.A):
            raise ValueError(f"{path!r} is not the name of an array")
        prefix = "" if self.pointer.is_at_top else f"{self.pointer.generation}/"
        return zarr.Array.open(SavedGroup(self.location, f"{prefix}{path}/"))

    def _load(self, path: str, stored: Document) -> np.ndarray:
        return values.decode(np.asarray(self._array(path)[...]), stored)

    def _lazy(self, path: str, stored: Document) -> da.Array:
        array = self._array(path)
        # A generation never changes, so the store and the path are enough to identify the values for Dask.
        token = tokenize(str(self.location.store), self.pointer.generation, self.pointer.is_at_top)
        return da.map_blocks(
            partial(self._read_chunk, array, path, stored),
            chunks=da.core.normalize_chunks(array.chunks, array.shape),
            meta=np.empty((0,) * array.ndim, stored["dtype"]),
            name=f"open-{path}-{token}",
        )

    def _read_chunk(
        self, array: zarr.Array, path: str, stored: Document, block_id: tuple[int, ...] = ()
    ) -> np.ndarray:
        with self._checking(f"a chunk of {path}"):
            return values.decode(np.asarray(array.blocks[tuple(block_id)]), stored)

    @contextlib.contextmanager
    def _checking(self, part: str) -> Iterator[None]:
        """Report damage, and make sure that what was read belongs to this result and not to a later one."""
        try:
            yield
        except (AttributeError, IndexError, KeyError, RuntimeError, TypeError, ValueError) as error:
            self._check_current(part)
            raise OSError(
                f"{self.location.name} is damaged: {part} or its data is corrupt ({error!r}). "
                "Restore it from a copy, or compute the result again."
            ) from error
        self._check_current(part)

    def _check_current(self, part: str) -> None:
        # A writer changes the pointer before it touches the arrays at the top.
        if self.pointer.is_at_top and read_pointer(self.location) != self.pointer:
            raise OSError(
                f"{self.location.name} was replaced since you opened it, so {part} is gone. Open it again."
            )


def _open_plain(location: Location) -> xr.Dataset | xr.DataArray:
    """Open a store that xarray's own ``to_zarr`` wrote.

    Such a store does not record which chunks should exist, so a missing chunk cannot be detected.
    """
    group = location.read_json(METADATA) or location.read_json(".zgroup")
    if group is None:
        raise _no_store(location)
    if CONTENTS in group.get("attributes", {}):
        raise ValueError(f"{location.name} is the inside of a xulam store. Open the folder that holds it.")
    if group.get("node_type", "group") != "group":
        raise ValueError(f"{location.name} is a bare Zarr array, not a result. Open the folder above it.")
    consolidated = bool(group.get("consolidated_metadata") or location.read_json(".zmetadata"))
    dataset = xr.open_zarr(location.store, consolidated=consolidated)
    entries: list[Document] = [
        {"name": name, "dimensions": variable.dims, "shape": variable.shape, "role": "data"}
        for name, variable in dataset.variables.items()
    ]
    for entry, (name, variable) in zip(entries, dataset.variables.items(), strict=True):
        if {"cell", "to_cell"} <= set(variable.dims):
            _check_written(location, str(name))
        if name not in dataset.xindexes and not stays_lazy(entry, entries):
            variable.load()
            if variable.dtype.kind == "T":  # shapely and netCDF do not accept NumPy's StringDType.
                variable.data = variable.data.astype(object)
                variable.encoding = {}
    return dataset[_UNNAMED].rename(None) if list(dataset.data_vars) == [_UNNAMED] else dataset


def _check_written(location: Location, name: str) -> None:
    try:
        files = {key.rpartition("/")[2] for key in location.keys_under(name)}
    except OSError:  # The user may not have permission to list the store.
        return
    if files and files <= {METADATA, ".zarray", ".zattrs"}:
        raise OSError(
            f"{location.name} holds no values of {name!r}, which would read as zeros. xarray's to_zarr "
            "leaves this behind when it fails on a sparse matrix: save to a new name with .ulam.to_zarr. "
            "If the matrix really is all zeros, open the store with xarray.open_zarr."
        )


def _no_store(location: Location) -> OSError:
    with contextlib.suppress(OSError):  # Listing may be forbidden, or impossible, as it is over HTTP.
        if any(map(is_generation, location.entries())):
            return OSError(
                f"{location.name} is incomplete: its write failed, was killed or is still running. "
                "Save the result to it again."
            )
    return FileNotFoundError(
        f"There is no Zarr store at {location.name}. Check the name; for a file of trajectories, "
        "use xulam.open_trajectories."
    )
