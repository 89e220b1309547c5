"""Read a store back into the Dataset or DataArray that was saved."""

import contextlib
import math
import re
from collections.abc import Hashable, Iterable, Sequence, Set
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from xulam._io.secrets import hiding_secrets
from xulam._io.store.attributes import decode_attributes
from xulam._io.store.backends import locate
from xulam._io.store.chunk_io import Index, StoredArray, lost
from xulam._io.store.generations import CONTENTS, METADATA, is_generation, read_contents, read_pointer
from xulam._io.store.location import Document, Location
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

    ``xarray.open_zarr`` shows no variables in a store that ``.ulam.to_zarr`` wrote, because the arrays
    are in a subgroup. ``docs/storage.md`` describes the format.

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
    while True:
        try:
            return _open_generation(location, pointer["data"])
        except OSError:
            # A writer may have replaced the store, and cleaned up, since the pointer was read.
            opened, pointer = pointer, read_pointer(location)
            if pointer is None or pointer == opened:
                raise
        except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
            raise OSError(
                f"{location.name} is damaged: its description does not fit its data ({error!r}). "
                "Restore it from a copy, or compute the result again."
            ) from error


def _open_generation(location: Location, generation: str) -> xr.Dataset | xr.DataArray:
    contents = read_contents(location, generation)
    if contents is None:
        raise lost(location, f"{generation}/{METADATA}")
    entries = contents["variables"]
    names = [contents.get("name")] + [entry["name"] for entry in entries]
    observed = {dim for entry in entries if entry["name"] == "cell_id" for dim in entry["dimensions"]}
    read = partial(_variable, location, generation, observed if "cell_id" in names else set())
    with ThreadPoolExecutor(8) as pool:
        variables = dict(zip(names[1:], pool.map(read, entries), strict=True))
    coordinates = {entry["name"]: variables[entry["name"]] for entry in entries if entry["role"] != "data"}
    data = {name: variable for name, variable in variables.items() if name not in coordinates}
    dataset = xr.Dataset(data, xr.Coordinates(coordinates, indexes={}))
    for entry in entries:
        if entry["role"] == "index" and len(entry["dimensions"]) == 1:
            dataset = dataset.set_xindex(entry["name"])
    if contents["object"] == "Dataset":
        return dataset.assign_attrs(decode_attributes(contents["attributes"]))
    (key,) = data
    array = dataset[key]
    array.name = contents["name"]
    return array


def _stays_lazy(dims: Iterable[Hashable], shape: Sequence[int], observed: Set[Hashable]) -> bool:
    size = math.prod(shape)
    return size > _LARGEST_LOADED or (size > 0 and not observed.isdisjoint(dims))


def _variable(location: Location, generation: str, observed: set[str], entry: Document) -> xr.Variable:
    def open_array(path: str, stored_type: Document) -> StoredArray:
        if not re.fullmatch(r"\w+", path, flags=re.A):
            raise ValueError(f"{path!r} is not the name of an array")
        return StoredArray.open(location, f"{generation}/{path}", stored_type, entry["name"])

    if edges := entry.get("edges"):
        import sparse

        index = _load(open_array(edges["index"], {"kind": "number", "dtype": "int64"}))
        numbers = _load(open_array(edges["values"], entry["type"]))
        elsewhere = decode_attributes(edges)["elsewhere"]
        data = sparse.COO(index, numbers, shape=tuple(entry["shape"]), fill_value=elsewhere)
    else:
        array = open_array(entry["path"], entry["type"])
        lazy = entry["role"] != "index" and _stays_lazy(entry["dimensions"], entry["shape"], observed)
        data = _lazy(array) if lazy else _load(array)
    if list(data.shape) != entry["shape"]:
        raise ValueError(f"{entry['name']} has the shape {data.shape}")
    encoding = decode_attributes(entry["encoding"])
    if "dtype" in encoding:
        encoding["dtype"] = np.dtype(entry["encoding"]["dtype"])
    attributes = decode_attributes(entry["attributes"])
    return xr.Variable(entry["dimensions"], data, attributes, encoding, fastpath=True)


def _load(array: StoredArray) -> np.ndarray:
    whole = np.empty(array.shape, array.dtype)
    for index in array.indices():
        whole[array.region(index)] = array.read_chunk(index)
    return whole


def _lazy(array: StoredArray) -> da.Array:
    # A generation never changes, so the store and the path are enough to identify the values for Dask.
    token = tokenize(str(array.location.store), array.path)
    return da.map_blocks(
        partial(_read_block, array),
        chunks=da.core.normalize_chunks(array.chunk_shape, array.shape),
        meta=np.empty((0,) * len(array.shape), array.dtype),
        name=f"open-{array.path.partition('/')[2]}-{token}",
    )


def _read_block(array: StoredArray, block_id: Index = ()) -> np.ndarray:
    return array.read_chunk(tuple(block_id))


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
    consolidated = bool(group.get("consolidated_metadata") or location.read(".zmetadata"))
    dataset = xr.open_zarr(location.store, consolidated=consolidated)
    observed = set(dataset["cell_id"].dims) if "cell_id" in dataset else set()
    for name, variable in dataset.variables.items():
        if {"cell", "to_cell"} <= set(variable.dims):
            _check_written(location, str(name))
        if name not in dataset.xindexes and not _stays_lazy(variable.dims, variable.shape, observed):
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
