"""netCDF files."""

import io
from typing import IO

import xarray as xr

from xulam._io.readers.decoding import RAW_TIMES
from xulam._io.readers.formats import truncation
from xulam._io.readers.hints import Hints
from xulam._io.readers.sources import Source, damaged

_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def is_netcdf(source: Source) -> bool:
    return source.head.startswith(_SIGNATURES)


def read_netcdf(source: Source, hints: Hints) -> xr.Dataset:
    """Open a netCDF file, lazily if it is local and not compressed.

    Other files are read into memory, because the netCDF library cannot seek in them.
    """
    content = None if source.is_local and not source.is_compressed else source.content
    with open(source.path, "rb") if content is None else io.BytesIO(content) as file:
        _check_length(file, source.name)
    try:
        if content is None:
            return xr.open_dataset(source.path, engine="netcdf4", **RAW_TIMES)
        return _load(content)
    except (OSError, RuntimeError) as error:
        raise damaged(source.name, getattr(error, "strerror", None) or error) from error


def _load(content: bytes) -> xr.Dataset:
    import netCDF4

    # The netCDF library reads the header of a classic file in blocks, and fails if a block runs past the end
    # of the buffer. The padding prevents that.
    padding = bytes(2**16) if content.startswith(b"CDF") else b""
    store = xr.backends.NetCDF4DataStore(netCDF4.Dataset("memory", memory=content + padding))
    with xr.open_dataset(store, **RAW_TIMES) as ds:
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
