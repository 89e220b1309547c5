"""Lazy variables that decode their times, and that name the file in the error if a read fails."""

from collections.abc import Callable, Hashable, Mapping
from typing import TypedDict

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from xulam._io.readers import cf_time
from xulam._secrets import hiding_secrets
from xulam._tracks.detection import vocabulary

Check = Callable[[tuple[int | slice, ...], np.ndarray], None]
"""It is given the key and the stored values of each read, and raises an error if they cannot be right."""


class _OpenOptions(TypedDict):
    decode_times: bool
    decode_timedelta: xr.coders.CFTimedeltaCoder
    cache: bool
    chunks: None


RAW_TIMES: _OpenOptions = {
    "decode_times": False,
    "decode_timedelta": xr.coders.CFTimedeltaCoder(decode_via_units=False),
    "cache": False,
    "chunks": None,
}
"""The options with which xarray opens a file and leaves its times to `decoded`."""


class _Stored(BackendArray):
    """A lazy array, written as xarray's guide "How to add a new backend" describes."""

    def __init__(
        self, variable: xr.Variable, decode: cf_time.Decoder | None, label: str, check: Check | None
    ) -> None:
        self.variable, self.decode, self.label, self.check = variable, decode, label, check
        self.shape = variable.shape
        self.dtype = np.dtype("datetime64[us]") if decode else variable.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    @hiding_secrets()
    def _read(self, key: tuple[int | slice, ...]) -> np.ndarray:
        try:
            values = self.variable[key].values
            if self.check:
                self.check(key, values)
        except MemoryError:
            raise
        except Exception as error:  # Each codec and file system has its own exception classes.
            raise unreadable(self.label, error) from error
        # The user may load these values and then edit them.
        return self.decode(values) if self.decode else values if values.flags.writeable else values.copy()


def unreadable(label: str, cause: Exception) -> OSError:
    return OSError(
        f"Could not read {label} ({cause}). The file is cut short, corrupt or no longer within reach: "
        "check it, and download, copy or write it again."
    )


def decoded(ds: xr.Dataset, file: str, checks: Mapping[Hashable, Check] | None = None) -> xr.Dataset:
    """Convert the CF times in the standard calendar to datetimes, lazily. ``file`` is used in errors."""
    variables = {
        name: _decoded(name, variable, f"{name} in {file}", (checks or {}).get(name))
        for name, variable in ds.variables.items()
    }
    coords = {name: variables.pop(name) for name in ds.coords}
    return xr.Dataset(variables, coords, ds.attrs)


def _decoded(name: Hashable, variable: xr.Variable, label: str, check: Check | None) -> xr.Variable:
    attrs, encoding = dict(variable.attrs), dict(variable.encoding)
    if " since " in str(attrs.get("units")) and vocabulary.cannot_be_a_time(name):
        del attrs["units"]  # OceanTracker has given the units of its time to other variables.
    decode = cf_time.decoder(attrs, variable.dtype)
    if decode:
        encoding.setdefault("dtype", variable.dtype)
        encoding |= {key: attrs.pop(key) for key in ("units", "calendar") if key in attrs}
    if variable.chunks is None:
        data = indexing.LazilyIndexedArray(_Stored(variable.to_base_variable(), decode, label, check))
    else:
        data = variable.data.map_blocks(decode, dtype="datetime64[us]") if decode else variable.data
    return xr.Variable(variable.dims, data, attrs, encoding)
