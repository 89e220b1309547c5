"""Write a Dataset or a DataArray as a new generation of a store."""

import contextlib
import json
import math
import re
import uuid
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any, TypeAlias

import dask
import dask.array as da
import dask.local
import dask.threaded
import numpy as np
import xarray as xr
from zarr.codecs import Crc32cCodec, ZstdCodec

from xulam._io.store import values
from xulam._io.store.attributes import encode_attributes
from xulam._io.store.backends import locate
from xulam._io.store.generations import POINTER, Written, check_writable, write_generation
from xulam._io.store.groups import NewGroup
from xulam._io.store.location import METADATA, Document, Location
from xulam._io.store.read import stays_lazy
from xulam._results.matrices import dense, is_sparse
from xulam._secrets import hiding_secrets

if TYPE_CHECKING:
    from sparse import SparseArray

Data: TypeAlias = "np.ndarray | da.Array | SparseArray"

# These parts of the encoding are saved because they say how the original file stored its times. xulam needs
# that to estimate their rounding error and to recognise padding.
_KEPT_ENCODING = ("units", "calendar", "_FillValue", "missing_value", "scale_factor", "add_offset")
# With these attributes, other programs would decode values that are decoded already.
_DECODING = {"_FillValue", "missing_value", "scale_factor", "add_offset", "coordinates", "dtype", POINTER}
# Chunk sizes are counted in elements, not in bytes, so that the variables of one Dataset get the same chunks.
_FEWEST, _USUAL, _MOST, _USUAL_TEXT = 2**19, 2**21, 2**24, 2**16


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
    contents: Document
    if isinstance(obj, xr.DataArray):
        name = None if obj.name is None else _text(obj.name)
        dataset = obj.to_dataset(name=_unused(name or "values", {*map(str, obj.coords), *map(str, obj.dims)}))
        contents = {"object": "DataArray", "name": name, "attributes": {}}
    else:
        dataset = obj
        contents = {"object": "Dataset", "attributes": encode_attributes(obj.attrs, "the Dataset")}
    # Describe every variable first, so that most errors are raised before anything is written to the store.
    data = {name: _data(variable) for name, variable in dataset.variables.items()}
    entries = [_entry(dataset, name, variable, data[name]) for name, variable in dataset.variables.items()]
    arrays = _name_arrays(entries, list(data.values()))
    fill = partial(_fill, location, dataset, contents | {"variables": entries}, list(data.values()))
    write_generation(location, arrays, fill, overwrite=overwrite)


def _entry(obj: xr.Dataset, name: Hashable, variable: xr.Variable, data: Data) -> Document:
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


def _name_arrays(entries: list[Document], data: list[Data]) -> set[str]:
    """Give each entry the names of its arrays, which are safe as paths, and return all of those names."""
    dims = {dim for entry in entries for dim in entry["dimensions"]}
    arrays: set[str] = set()

    def add(name: str, is_dimension: bool = False) -> str:
        safe = re.sub(r"^(?![A-Za-z])", "v", re.sub(r"\W", "_", name, flags=re.A))[:100]
        arrays.add(path := _unused(safe, arrays if is_dimension else arrays | dims))
        return path

    for entry, array in zip(entries, data, strict=True):
        entry["path"] = add(entry["name"], entry["name"] in entry["dimensions"] and not is_sparse(array))
    for entry, array in zip(entries, data, strict=True):
        if is_sparse(array):
            path = entry.pop("path")
            entry["edges"] = {"values": path, "positions": [add(f"{path}_{d}") for d in entry["dimensions"]]}
    return arrays


def _fill(
    location: Location, dataset: xr.Dataset, contents: Document, data: list[Data], generation: str
) -> Written:
    entries = contents["variables"]
    data = _with_sparse_computed(entries, data)
    # Workers would write to their own copies of such a store, so this process fetches their chunks.
    writes_here = location.in_this_process and not _tasks_run_here()
    plain = _plain_dataset(dataset, entries, data)
    if writes_here:
        plain = _fetched_by_chunk(plain)
    group = NewGroup(location, f"{generation}/")
    writes = plain.to_zarr(group, zarr_format=3, consolidated=False, write_empty_chunks=True, compute=False)
    if plain.__dask_graph__():
        writes.compute(scheduler="threads" if writes_here else None)
    arrays = {str(name): json.loads(group.metadata[f"{name}/{METADATA}"]) for name in plain.variables}
    chunks = {key for name, variable in plain.variables.items() for key in _chunk_keys(str(name), variable)}
    return Written(json.loads(group.metadata[METADATA])["attributes"], arrays, chunks, contents)


def _with_sparse_computed(entries: list[Document], data: list[Data]) -> list[Data]:
    """Gather the sparse matrices, and with them the small variables, so that shared tasks run only once."""
    if not any(isinstance(array, da.Array) and is_sparse(array) for array in data):
        return data
    wanted = {i: data[i] for i, entry in enumerate(entries) if not stays_lazy(entry, entries)}
    (computed,) = dask.compute(wanted)
    return [_with_its_fill_value(computed.get(i, array), array) for i, array in enumerate(data)]


def _with_its_fill_value(computed: Any, original: Data) -> Data:
    """Restore the fill value of a COO array, which Dask's distributed scheduler resets to 0 in transit."""
    import sparse

    if not isinstance(computed, sparse.COO) or computed.fill_value != 0:
        return computed
    fill_value = getattr(da.utils.meta_from_array(original), "fill_value", 0)
    if fill_value == 0:
        return computed
    return sparse.COO(computed.coords, computed.data, shape=computed.shape, fill_value=fill_value)


def _plain_dataset(dataset: xr.Dataset, entries: list[Document], data: list[Data]) -> xr.Dataset:
    """Return the Dataset that xarray writes, and that other programs will see."""
    variables: dict[str, xr.Variable] = {}
    coordinates: set[str] = set()
    taken = {*map(str, dataset.dims), *map(str, dataset.variables)}
    for entry, array in zip(entries, data, strict=True):
        attrs = _plain_attributes(dataset.variables[entry["name"]].attrs.items())
        path, dims = entry.get("path", ""), entry["dimensions"]
        if edges := entry.get("edges"):
            import sparse

            matrix, path = sparse.as_coo(array), edges["values"]
            edges |= encode_attributes({"elsewhere": matrix.fill_value}, repr(entry["name"]))
            array, dims = matrix.data, [_unused(f"{path}_edge", taken)]
            axes = zip(edges["positions"], entry["dimensions"], matrix.coords, matrix.shape, strict=True)
            for name, dim, along, size in axes:
                labels = {"long_name": f"position along {dim}", "dimension": dim, "dimension_size": int(size)}
                variables[name] = _encoded(dims, along, {"kind": "number", "dtype": "int64"}, name, labels)
                coordinates.add(name)
        variables[path] = _encoded(dims, array, entry["type"], entry["name"], attrs)
        coordinates |= set() if entry["role"] == "data" else {path}
    coords = {name: variables.pop(name) for name in list(variables) if name in coordinates}
    return xr.Dataset(variables, xr.Coordinates(coords, indexes={}), _plain_attributes(dataset.attrs.items()))


def _plain_attributes(attributes: Iterable[tuple[Any, object]]) -> Document:
    """Select the attributes that strict JSON can hold. They are for other programs."""
    plain = {}
    for key, value in attributes:
        if key not in _DECODING and not key.startswith("_"):
            value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
            with contextlib.suppress(TypeError, ValueError):
                plain[key] = json.loads(json.dumps(value, allow_nan=False))
    return plain


def _encoded(dims: Sequence[str], data: Data, stored: Document, name: str, attrs: Document) -> xr.Variable:
    dtype = values.encoded_dtype(stored)
    chunks = _chunk_shape(data, is_text=dtype.kind == "T")
    encode = partial(_encode_block, stored, name)
    if isinstance(data, da.Array) and data.size:
        data = data.map_blocks(encode, meta=np.empty((0,) * data.ndim, dtype))
        data = data.rechunk(chunks, method="tasks") if data.ndim else data
    else:
        data = encode(data if data.size else np.empty(data.shape, data.dtype))
    # The codecs are named, so that the format does not change when a Zarr release changes its defaults.
    encoding = {"chunks": chunks, "compressors": (ZstdCodec(level=1), Crc32cCodec()), "_FillValue": None}
    return xr.Variable(dims, data, attrs | values.cf_attributes(stored, data), encoding)


def _encode_block(stored: Document, name: str, block: Data) -> np.ndarray:
    is_objects = stored["dtype"] == "object"
    return values.encode(np.asarray(block, dtype=object) if is_objects else dense(block), stored, name)


def _chunk_shape(data: Data, *, is_text: bool) -> tuple[int, ...]:
    """Choose a regular chunk shape that is neither tiny nor huge, and close to Dask's if there is one."""
    if isinstance(data, da.Array):
        sizes, most = [max(*chunks, 1) for chunks in data.chunks], _MOST
        for axis in reversed(range(data.ndim)):
            factor = -(-_FEWEST // math.prod(sizes))
            sizes[axis] = max(min(sizes[axis] * factor, data.shape[axis]), 1)
    else:
        sizes, most = [max(n, 1) for n in data.shape], _USUAL_TEXT if is_text else _USUAL
    for axis in range(data.ndim):
        while math.prod(sizes) > most and sizes[axis] > 1:
            sizes[axis] = -(-sizes[axis] // 2)
    return tuple(sizes)


def _chunk_keys(name: str, variable: xr.Variable) -> Iterator[str]:
    axes = zip(variable.shape, variable.encoding["chunks"], strict=True)
    for index in product(*(range(-(-n // size)) for n, size in axes)):
        yield "/".join([name, "c", *map(str, index)])


def _tasks_run_here() -> bool:
    return dask.base.get_scheduler() in (None, dask.threaded.get, dask.local.get_sync)


def _fetched_by_chunk(plain: xr.Dataset) -> xr.Dataset:
    """Compute a Dataset on the cluster, and return one whose tasks each fetch a chunk from there."""
    held, scheduler = plain.persist(), dask.base.get_scheduler()

    def fetch(array: da.Array, block_id: tuple[int, ...] = ()) -> np.ndarray:
        return np.asarray(array.blocks[tuple(block_id)].compute(scheduler=scheduler))

    for variable in held.variables.values():
        if isinstance(array := variable.data, da.Array):
            meta = np.empty((0,) * array.ndim, array.dtype)
            name = f"fetch-{uuid.uuid4().hex}"
            variable.data = da.map_blocks(partial(fetch, array), chunks=array.chunks, meta=meta, name=name)
    return held
