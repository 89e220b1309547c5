"""Convert the values of a variable to one of Zarr's plain types (booleans, numbers, UTF-8 text), and back.

xarray's own conversions are not exact. It turns missing text into an empty string, fails on a missing date of
a model calendar and on nanoseconds that span three centuries, and does not bring back the unit of a date.
"""

import datetime
from collections.abc import Iterator

import cftime
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from xulam._io.store.location import Document

NO_TEXT = "\0"
NO_TIME = np.iinfo(np.int64).min

_NUMBERS = {"bool", "float16", "float32", "float64", "complex64", "complex128"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_TIME_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_CALENDAR_UNITS = "microseconds since 1970-01-01"


def describe_type(dtype: np.dtype, samples: Iterator[np.ndarray], name: str) -> Document:
    """Describe how values of this dtype are stored. ``samples`` is read only if the dtype is ``object``."""
    if dtype.name in _NUMBERS:
        return {"kind": "number", "dtype": dtype.name}
    if dtype.kind in "mM":
        return {"kind": "time", "dtype": dtype.name}
    if dtype.kind in "UT":
        return {"kind": "text", "dtype": "T" if dtype.kind == "T" else dtype.str[1:]}
    if dtype.kind == "S":
        return {"kind": "bytes", "dtype": dtype.str[1:]}
    if dtype.kind != "O":
        raise _unstorable(name, f"values of type {dtype}")
    first = next((value for block in samples for value in block.flat if not _is_missing(value)), "")
    if isinstance(first, str | bytes):
        return {"kind": "text" if isinstance(first, str) else "bytes", "dtype": "object"}
    if isinstance(first, datetime.datetime):  # Times with a time zone come from pandas as such objects.
        return {"kind": "time", "dtype": "datetime64[ns]"}
    if isinstance(first, cftime.datetime) and first.calendar:
        calendar = {"calendar": first.calendar, "has_year_zero": bool(first.has_year_zero)}
        return {"kind": "calendar", "dtype": "object", **calendar}
    raise _unstorable(name, f"{type(first).__name__} objects")


def encoded_dtype(stored: Document) -> np.dtype:
    return np.dtype(
        {"number": stored["dtype"], "time": "int64", "calendar": "int64"}.get(stored["kind"], "T")
    )


def cf_attributes(stored: Document, encoded: object) -> Document:
    """Return the CF attributes that other programs need in order to read the stored integers as times."""
    if stored["kind"] == "calendar":
        # xarray fails on such dates if one is missing. CF reads "after" like "since", but xarray does not.
        is_complete = isinstance(encoded, np.ndarray) and not (encoded == NO_TIME).any()
        units = _CALENDAR_UNITS if is_complete else _CALENDAR_UNITS.replace("since", "after")
        return {"units": units, "calendar": stored["calendar"]}
    if stored["kind"] != "time":
        return {}
    dtype: np.dtype = np.dtype(stored["dtype"])
    units = _TIME_UNITS[np.datetime_data(dtype)[0]]
    if dtype.kind == "m":
        return {"units": units, "dtype": dtype.name}
    return {"units": f"{units} since 1970-01-01", "calendar": "proleptic_gregorian"}


def encode(values: np.ndarray, stored: Document, name: str) -> np.ndarray:
    kind = stored["kind"]
    if kind == "time" and values.dtype == object:
        in_utc = pd.to_datetime(values.ravel(), utc=True).tz_convert(None).as_unit("ns")
        values = in_utc.to_numpy().reshape(values.shape)
    if kind in ("number", "time"):
        if not np.can_cast(values.dtype, stored["dtype"]):
            raise TypeError(f"{name!r} claims to be {stored['dtype']} but holds {values.dtype}. Compute it.")
        values = values.astype(stored["dtype"], copy=False)
        return values if kind == "number" else values.view(np.int64)
    objects = values.astype(object).ravel()
    present = ~pd.isna(objects)
    if kind == "calendar":
        encoded = np.full(objects.shape, NO_TIME)
        encoded[present] = _microseconds(objects[present], stored, name)
    else:
        texts = [_text(v, kind, name) if ok else NO_TEXT for v, ok in zip(objects, present, strict=True)]
        encoded = np.array(texts, "T")
    return encoded.reshape(values.shape)


def decode(encoded: np.ndarray, stored: Document) -> np.ndarray:
    kind, dtype = stored["kind"], np.dtype(stored["dtype"])
    if kind == "number":
        return encoded.astype(dtype, copy=False)
    if kind == "time":
        return encoded.view(dtype)
    values = np.full(encoded.size, np.nan, dtype=object)
    if kind == "calendar":
        present = encoded.ravel() != NO_TIME
        if present.any():
            values[present] = cftime.num2date(
                encoded.ravel()[present],
                _CALENDAR_UNITS,
                stored["calendar"],
                has_year_zero=stored["has_year_zero"],
            )
    else:
        values[:] = [
            np.nan if text == NO_TEXT else text if kind == "text" else text.encode("latin-1")
            for text in encoded.ravel().tolist()
        ]
    return values.reshape(encoded.shape).astype(dtype, copy=False)


def _is_missing(value: object) -> bool:
    return pd.isna(value) is True


def _text(value: object, kind: str, name: str) -> str:
    if not isinstance(value, str if kind == "text" else bytes):
        raise _unstorable(name, f"both {kind} and {type(value).__name__} objects")
    text = value.decode("latin-1") if isinstance(value, bytes) else str(value)
    if text == NO_TEXT:
        raise ValueError(f"{name!r} holds a lone NUL character, which a store reads as missing. Replace it.")
    return text


def _microseconds(dates: np.ndarray, stored: Document, name: str) -> ArrayLike:
    calendar = stored["calendar"]
    if any(getattr(date, "calendar", None) != calendar for date in dates):
        raise _unstorable(name, f"both {calendar} dates and other objects")
    if not dates.size:
        return []
    return cftime.date2num(dates, _CALENDAR_UNITS, calendar, has_year_zero=stored["has_year_zero"])


def _unstorable(name: str, found: str) -> TypeError:
    return TypeError(
        f"{name!r} holds {found}, but a store holds only numbers, booleans, times and text. "
        f"Convert it with .astype(float) or .astype(str), or leave it out with .drop_vars({name!r})."
    )
