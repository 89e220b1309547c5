"""Zarr stores."""

import warnings
from typing import Any

import xarray as xr

from xulam._io.readers.decoding import RAW_TIMES
from xulam._io.readers.hints import Hints
from xulam._io.readers.sources import Source, damaged

_CODECS = ("compressor", "compressors", "filters", "serializer")


def is_zarr(source: Source) -> bool:
    return source.is_folder and (source.suffix == ".zarr" or source.has_zarr_metadata)


def zarr_store(source: Source) -> Any:  # xarray accepts a Zarr store, but its annotations do not say so.
    from zarr.storage import FsspecStore

    if source.is_local:
        return source.path
    if source.is_web:
        from xulam._io.readers.formats.web_store import WebStore

        return WebStore.from_url(source.path, dict(source.fs.storage_options), read_only=True)
    return FsspecStore.from_mapper(source.fs.get_mapper(source.path), read_only=True)


def read_zarr(source: Source, hints: Hints) -> xr.Dataset:
    store = zarr_store(source)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated metadata")
            # If a local store is still being written, its consolidated metadata may be out of date.
            consolidated = False if source.is_local else None
            ds = xr.open_dataset(store, engine="zarr", consolidated=consolidated, **RAW_TIMES)
    except FileNotFoundError as error:
        raise FileNotFoundError(
            f"No Zarr group was found at {source.name}. Check the path, and that hidden files such as "
            f'.zgroup were copied too. For a Parcels run under MPI, open "{source.name}/*.zarr".'
        ) from error
    except (ValueError, KeyError, TypeError, RuntimeError) as error:
        raise damaged(source.name, error) from error
    if "xulam_store" in ds.attrs:
        raise ValueError(f"{source.name} holds a result of xulam. Open it with xulam.open_zarr.")
    if not ds.variables:
        raise ValueError(
            f"{source.name} holds no arrays at its top level. Give the path of the group that does; "
            "to open a result of xulam, use xulam.open_zarr."
        )
    # Drop the codecs from the encoding, because those of Zarr 2 would make a later to_zarr fail.
    for variable in ds.variables.values():
        variable.encoding = {key: value for key, value in variable.encoding.items() if key not in _CODECS}
    return ds
