"""Convert numbers with CF time units to datetimes, even if there are fill values among them."""

from collections.abc import Callable, Hashable, Mapping
from functools import partial

import cftime
import numpy as np

from xulam._units import NANOSECONDS_PER_DAY, unit_nanoseconds

_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_INT32_FILLS = (-(2**31), -(2**31) + 1)

Decoder = Callable[[np.ndarray], np.ndarray]


def decoder(attrs: Mapping[Hashable, object], dtype: np.dtype) -> Decoder | None:
    """Return a function that converts the stored numbers to datetime64, or None if they should stay numbers.

    This replaces xarray's own decoding, which fails on a fill value that is not masked. In a model calendar,
    xarray also creates slow cftime objects and turns padding into the reference date. Counting works on the
    numbers, so such times are not decoded.
    """
    unit, since, origin = str(attrs.get("units", "")).partition(" since ")
    size = unit_nanoseconds(unit)
    calendar = str(attrs.get("calendar", "standard")).lower()
    if not since or not size or dtype.kind not in "iuf" or calendar not in _REAL_CALENDARS:
        return None
    if size > 7 * NANOSECONDS_PER_DAY:  # Months and years do not have a fixed length.
        return None
    try:
        start = cftime.num2date(0, "days since " + origin, calendar)
        start = start.change_calendar("proleptic_gregorian")
    except (ValueError, TypeError):
        return None
    return partial(_decode, start=np.datetime64(start.isoformat(), "us"), size=size)


def _decode(values: np.ndarray, *, start: np.datetime64, size: int) -> np.ndarray:
    limit = min(2**62 * 1000 // size, 2**63 - 2**11)
    is_int32 = values.dtype.itemsize == 4 and values.dtype.kind == "i"
    least = max(-limit, *_INT32_FILLS) if is_int32 else -limit
    # Most blocks hold no fill value, which their extremes show in less time than a mask takes.
    is_clean = values.size and values.min() > least and values.max() < limit
    real = None if is_clean else (values > least) & (values < limit)
    if real is not None:
        values = np.where(real, values, 0)
    if values.dtype.kind == "f":
        ticks = np.rint(np.multiply(values, size / 1000, dtype=np.float64)).astype(np.int64)
    else:
        whole = values.astype(np.int64, copy=False)
        ticks = whole * (size // 1000) if size >= 1000 else whole // 1000
    ticks += start.astype(np.int64)
    dates = np.asarray(ticks).view("datetime64[us]")
    return dates if real is None else np.where(real, dates, np.datetime64("NaT", "us"))
