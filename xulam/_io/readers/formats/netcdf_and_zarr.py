"""netCDF files and Zarr stores."""

import io
import warnings
from typing import IO, Any, TypedDict

import xarray as xr

from xulam._io.readers.formats import truncation
from xulam._io.readers.sources import Source, damaged

_CODECS = ("compressor", "compressors", "filters", "serializer")


class _OpenOptions(TypedDict):
    decode_times: bool
    decode_timedelta: xr.coders.CFTimedeltaCoder
    cache: bool
    chunks: None


_RAW_TIMES: _OpenOptions = {
    "decode_times": False,
    "decode_timedelta": xr.coders.CFTimedeltaCoder(decode_via_units=False),
    "cache": False,
    "chunks": None,
}


def read_netcdf(source: Source) -> xr.Dataset:
    """Open a netCDF file, lazily if it is local and not compressed.

    Other files are read into memory, because the netCDF library cannot seek in them.
    """
    content = None if source.is_local and not source.is_compressed else source.content
    with open(source.path, "rb") if content is None else io.BytesIO(content) as file:
        _check_length(file, source.name)
    try:
        if content is None:
            return xr.open_dataset(source.path, engine="netcdf4", **_RAW_TIMES)
        return _load(content)
    except (OSError, RuntimeError) as error:
        raise damaged(source.name, getattr(error, "strerror", None) or error) from error


def _load(content: bytes) -> xr.Dataset:
    import netCDF4

    # The netCDF library reads the header of a classic file in blocks, and fails if a block runs past the end
    # of the buffer. The padding prevents that.
    padding = bytes(2**16) if content.startswith(b"CDF") else b""
    store = xr.backends.NetCDF4DataStore(netCDF4.Dataset("memory", memory=content + padding))
    with xr.open_dataset(store, **_RAW_TIMES) as ds:
        return ds.load()


def _check_length(file: IO[bytes], name: str) -> None:
    if file.read(3) != b"CDF":
        return
    length = file.seek(0, io.SEEK_END)
    file.seek(0)
    try:
        expected = truncation.expected_length(file)
    except (ValueError, IndexError, OverflowError, OSError) as error:
        raise damaged(name, error) from error
    if length < expected:
        raise damaged(name, f"it has {length:,} bytes, and its header describes {expected:,}")


def zarr_store(source: Source) -> Any:  # xarray accepts a Zarr store, but its annotations do not say so.
    from zarr.storage import FsspecStore

    if source.is_local:
        return source.path
    return FsspecStore.from_mapper(source.fs.get_mapper(source.path), read_only=True)


def read_zarr(source: Source) -> xr.Dataset:
    store = zarr_store(source)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Failed to open Zarr store with consolidated metadata")
            # If a local store is still being written, its consolidated metadata may be out of date.
            consolidated = False if source.is_local else None
            ds = xr.open_dataset(store, engine="zarr", consolidated=consolidated, **_RAW_TIMES)
    except FileNotFoundError as error:
        raise FileNotFoundError(
            f"No Zarr group was found at {source.name}. Check the path, and that hidden files such as "
            f'.zgroup were copied too. For a Parcels run under MPI, open "{source.name}/*.zarr".'
        ) from error
    except (ValueError, KeyError, TypeError, RuntimeError) as error:
        raise damaged(source.name, error) from error
    if not ds.variables:
        raise ValueError(
            f"{source.name} holds no arrays at its top level. Give the path of the group that does; "
            "to open a result of xulam, use xulam.open_zarr."
        )
    # Drop the codecs from the encoding, because those of Zarr 2 would make a later to_zarr fail.
    for variable in ds.variables.values():
        variable.encoding = {key: value for key, value in variable.encoding.items() if key not in _CODECS}
    return ds
