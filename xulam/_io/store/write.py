"""Write a Dataset or a DataArray as a new generation of a store."""

import re
from collections.abc import Hashable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

import dask.array as da
import numpy as np
import xarray as xr

from xulam._io.secrets import hiding_secrets
from xulam._io.store import values
from xulam._io.store.attributes import encode_attributes
from xulam._io.store.backends import locate
from xulam._io.store.chunk_io import StoredArray, array_metadata, choose_chunks
from xulam._io.store.generations import CONTENTS, METADATA, check_writable, write_generation
from xulam._io.store.lazy_writes import LazyWrite, write_lazily
from xulam._io.store.location import Document, Location
from xulam._results.matrices import is_sparse

if TYPE_CHECKING:
    from sparse import SparseArray

Data: TypeAlias = "np.ndarray | da.Array | SparseArray"

# These parts of the encoding are saved because they say how the original file stored its times. xulam needs
# that to estimate their rounding error and to recognise padding.
_KEPT_ENCODING = ("units", "calendar", "_FillValue", "missing_value", "scale_factor", "add_offset")
_EDGE_INDEX = {"kind": "number", "dtype": "int64"}


def check_store(store: str, *, overwrite: bool) -> None:
    """Raise the error that ``to_zarr`` would raise about this place, and write nothing."""
    with hiding_secrets(store):
        check_writable(locate(store, None, writing=True), overwrite=overwrite)


def to_zarr(
    obj: xr.Dataset | xr.DataArray, store: object, mode: str, storage_options: dict[str, object] | None
) -> None:
    if mode not in ("w", "w-"):
        raise ValueError(
            f'mode must be "w-", which refuses to replace a result, or "w", which replaces it, not '
            f"{mode!r:.60}. To add to a result, open it, merge the two, and save the whole."
        )
    with hiding_secrets(store):
        _write(obj, locate(store, storage_options, writing=True), overwrite=mode == "w")


def _write(obj: xr.Dataset | xr.DataArray, location: Location, *, overwrite: bool) -> None:
    variables = dict(obj.coords.variables)
    contents: Document
    if isinstance(obj, xr.DataArray):
        name = None if obj.name is None else _text(obj.name)
        key = _unused(name or "values", {*map(str, obj.coords), *map(str, obj.dims)})
        variables[key] = obj.variable
        contents = {"object": "DataArray", "name": name, "attributes": {}}
    else:
        variables = dict(obj.variables)
        contents = {"object": "Dataset", "attributes": encode_attributes(obj.attrs, "the Dataset")}
    # Describe every variable first, so that most errors are raised before anything is written to the store.
    data = {name: _data(variable) for name, variable in variables.items()}
    entries = [_entry(obj, name, variable, data[name]) for name, variable in variables.items()]
    contents["variables"] = entries
    write_generation(location, partial(_fill, location, contents, list(data.values())), overwrite=overwrite)


def _entry(obj: xr.Dataset | xr.DataArray, name: Hashable, variable: xr.Variable, data: Data) -> Document:
    name = _text(name)
    if isinstance(obj.xindexes.get(name), xr.indexes.PandasMultiIndex):
        raise TypeError(
            f"{variable.dims[0]!r} is a MultiIndex, which a store cannot hold. "
            f"Call .unstack({variable.dims[0]!r}) or .reset_index({variable.dims[0]!r}) first."
        )
    encoding = {key: variable.encoding[key] for key in _KEPT_ENCODING if key in variable.encoding}
    if "dtype" in variable.encoding and data.dtype.kind in "iufmMO":
        held = variable.encoding["dtype"]
        encoding |= {"dtype": held.name} if isinstance(held, np.dtype) and held.kind in "iuf" else {}
    return {
        "name": name,
        "role": "index" if name in obj.xindexes else "coordinate" if name in obj.coords else "data",
        "dimensions": [_text(dim) for dim in variable.dims],
        "shape": list(variable.shape),
        "type": values.describe_type(data.dtype, _samples(data), name),
        "attributes": encode_attributes(variable.attrs, repr(name)),
        "encoding": encode_attributes(encoding, repr(name)),
    }


def _text(name: Hashable) -> str:
    if not isinstance(name, str):
        raise TypeError(f"Names in a store are text, but one is {name!r}. Change it with .rename(...).")
    return str(name)


def _unused(name: str, taken: set[str]) -> str:
    """Append underscores until the name is not taken, ignoring letter case as some file systems do."""
    folded = {other.casefold() for other in taken}
    while name.casefold() in folded:
        name += "_"
    return name


def _data(variable: xr.Variable) -> Data:
    """Return the variable's data as a NumPy, sparse or Dask array. pandas arrays are converted to NumPy."""
    data = variable.data
    return data if isinstance(data, da.Array) or is_sparse(data) else variable.values


def _samples(data: Data) -> Iterator[np.ndarray]:
    for block in data.blocks.ravel() if isinstance(data, da.Array) else [data]:
        yield np.asarray(block)


def _fill(
    location: Location, contents: Document, data: list[Data], generation: str
) -> tuple[Document, set[str]]:
    entries = contents["variables"]
    group = _Group(location, generation, entries)
    matrices = []
    for entry, array in zip(entries, data, strict=True):
        if is_sparse(array):
            matrices.append((entry, array))
        else:
            attributes = _plain(entry["attributes"]) | values.cf_attributes(entry["type"])
            entry["path"] = group.add(entry["name"], array, entry["dimensions"], entry["type"], attributes)
    group.write_metadata()
    computed = write_lazily(group.lazy_writes, [array for _, array in matrices])
    for (entry, _), matrix in zip(matrices, computed, strict=True):
        entry["edges"] = _add_edges(group, entry, matrix)
    group.write_metadata()
    group.write_chunks_in_memory()
    coordinates = [entry["path"] for entry in entries if entry["role"] == "coordinate" and "path" in entry]
    attributes = _plain(contents["attributes"]) | {CONTENTS: contents}
    return attributes | ({"coordinates": " ".join(coordinates)} if coordinates else {}), group.keys


def _plain(attributes: Document) -> Document:
    """Select the attributes whose values are text. Other programs need these to label an array."""
    return {key: text for key, text in attributes.items() if isinstance(text, str) and key[:1] != "_"}


def _add_edges(group: "_Group", entry: Document, matrix: Data) -> Document:
    import sparse

    matrix, name = sparse.as_coo(matrix), entry["name"]
    edge, axis = (_unused(f"{name}_{word}", group.dims) for word in ("edge", "axis"))
    index = matrix.coords.astype(np.int64, copy=False)
    return {
        "index": group.add(f"{name}_index", index, [axis, edge], _EDGE_INDEX, {"axes": entry["dimensions"]}),
        "values": group.add(
            f"{name}_values", matrix.data, [edge], entry["type"], _plain(entry["attributes"])
        ),
        **encode_attributes({"elsewhere": matrix.fill_value}, repr(name)),
    }


@dataclass
class _Group:
    """The arrays of one generation, and the writes that have not been done yet."""

    location: Location
    generation: str
    entries: list[Document]
    keys: set[str] = field(default_factory=set)
    lazy_writes: list[LazyWrite] = field(default_factory=list)
    _paths: set[str] = field(default_factory=set)
    _metadata_writes: list[partial[None]] = field(default_factory=list)
    _chunk_writes: list[partial[None]] = field(default_factory=list)

    @property
    def dims(self) -> set[str]:
        return {dim for entry in self.entries for dim in entry["dimensions"]}

    def add(self, name: str, data: Data, dims: Sequence[str], stored_type: Document, attrs: Document) -> str:
        path = _unused(re.sub(r"^(?![A-Za-z])", "v", re.sub(r"\W", "_", name, flags=re.A))[:100], self._paths)
        self._paths.add(path)
        text = values.zarr_type(stored_type) == "string"
        chunks = choose_chunks(data.shape, data.chunks if isinstance(data, da.Array) else None, text=text)
        metadata = array_metadata(data.shape, chunks, dims, stored_type)
        array = StoredArray(metadata, stored_type, name, self.location, f"{self.generation}/{path}")
        key = f"{array.path}/{METADATA}"
        self.keys |= {key, *map(array.key, array.indices())}
        self._metadata_writes.append(
            partial(self.location.write_json, key, {**metadata, "attributes": attrs})
        )
        if not isinstance(data, da.Array):
            blocks = ((index, data[array.region(index)]) for index in array.indices())
            self._chunk_writes += [partial(array.write_chunk, index, block) for index, block in blocks]
        elif data.size:
            self.lazy_writes.append(LazyWrite(array, data))
        return path

    def write_metadata(self) -> None:
        """Create the arrays that were added. Icechunk accepts a chunk only once its array exists."""
        _run_and_clear(self._metadata_writes)

    def write_chunks_in_memory(self) -> None:
        """Write the arrays that are in memory directly, without sending them through a cluster."""
        _run_and_clear(self._chunk_writes)


def _run_and_clear(writes: list[partial[None]]) -> None:
    pool = ThreadPoolExecutor(8)
    try:
        for write in [pool.submit(write) for write in writes]:
            write.result()
    finally:
        pool.shutdown(cancel_futures=True)
    writes.clear()
