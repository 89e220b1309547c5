"""Convert any time axis to plain numbers: int64 or float64 "ticks" of a known length."""

import datetime
import operator
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xulam._units import DAYS_PER_YEAR, NANOSECONDS_PER_DAY, unit_nanoseconds

NO_TIME = np.iinfo(np.int64).min
Ticks = TypeVar("Ticks", float, np.ndarray, da.Array)
_MODEL_YEARS = {"360_day": 360.0, "noleap": 365.0, "365_day": 365.0, "all_leap": 366.0, "366_day": 366.0}
_CF_KEYS = ("units", "calendar")
_FIELDS = ("year", "month", "day", "hour", "minute", "second", "microsecond")


@dataclass(frozen=True)
class Clock:
    tick: int | None
    """Nanoseconds in a tick, or None if the axis has no units."""
    integer: bool = True
    precision: float = 0.0
    """The relative rounding error of times that were stored as floats."""
    epoch: float = 0.0
    """The reference date of those floats, in ticks. Their rounding error grows with the distance from it."""
    unit: str | None = None
    """The unit of the times if the Dataset holds them as numbers with units, and otherwise None."""
    absent: bool = False
    """Whether the Dataset has no time variable. One tick is then one observation."""
    year: float = DAYS_PER_YEAR
    """The mean number of days in a year of the calendar."""

    @property
    def has_units(self) -> bool:
        return self.tick is not None

    def in_days(self, ticks: Ticks) -> Ticks:
        """Convert ticks to days. On an axis that has no units, they stay as they are."""
        return ticks if self.tick is None else ticks * self.tick / NANOSECONDS_PER_DAY


def clock_of(time: xr.Variable | None) -> Clock:
    if time is None:
        return Clock(None, absent=True)
    return replace(_ticks_of(time), year=_MODEL_YEARS.get(calendar_name(time).lower(), DAYS_PER_YEAR))


def calendar_name(time: xr.Variable) -> str:
    """The calendar that a time declares or, if it holds dates of cftime, that of the first of them."""
    if (name := time.attrs.get("calendar", time.encoding.get("calendar"))) or time.dtype.kind != "O":
        return str(name)
    dates = np.asarray(time.data.blocks[(0,) * time.ndim] if time.chunks else time.values)
    return next((date.calendar for date in dates.flat if hasattr(date, "calendar")), "")


def _ticks_of(time: xr.Variable) -> Clock:
    kind = time.dtype.kind
    if kind in "fiu":
        unit = str(time.attrs.get("units", "")).lower().partition(" since ")[0].strip()
        thirty_days = unit.startswith("month") and str(time.attrs.get("calendar")).lower() == "360_day"
        tick = 30 * NANOSECONDS_PER_DAY if thirty_days else unit_nanoseconds(unit)
        stored = np.dtype(time.encoding.get("dtype", time.dtype))
        precision = max((float(np.finfo(d).eps) for d in (time.dtype, stored) if d.kind == "f"), default=0.0)
        return Clock(tick, kind != "f", precision, unit=unit if tick else None)
    if kind not in "MmO":
        raise _not_times(f"values of type {time.dtype}")
    unit, count = ("us", 1) if kind == "O" else np.datetime_data(_fixed_length(time.dtype))
    tick = count * int(np.timedelta64(1, unit) // np.timedelta64(1, "ns"))  # type: ignore[call-overload]
    if np.dtype(time.encoding.get("dtype", "int64")) != np.float32:
        return Clock(tick)
    epoch = 0.0
    if kind != "m" and "units" in time.encoding:
        zero = as_dates(np.zeros(1), {key: time.encoding[key] for key in _CF_KEYS if key in time.encoding})
        epoch = float(ticks(zero if zero.dtype.kind == "O" else zero.astype("M8[us]"))[0]) * 1000 / tick
    return Clock(tick, precision=float(np.finfo(np.float32).eps), epoch=epoch)


def _fixed_length(dtype: np.dtype) -> np.dtype:
    return np.dtype(f"{dtype.kind}8[s]") if np.datetime_data(dtype)[0] in ("Y", "M", "generic") else dtype


def _not_times(found: str) -> ValueError:
    return ValueError(
        f"The time variable holds {found}, not dates, durations or numbers. "
        "Read the table with xulam.open_trajectories, and name this variable there with time=."
    )


def ticks(time: np.ndarray) -> np.ndarray:
    """Convert a block of times to ticks. A missing time is NO_TIME, NaN or a huge fill value."""
    if time.dtype.kind in "Mm":
        return time.astype(_fixed_length(time.dtype), copy=False).view(np.int64)
    if time.dtype.kind != "O":
        return time.astype(np.float64 if time.dtype.kind == "f" else np.int64, copy=False)
    known = ~pd.isna(time)
    result = np.full(time.shape, NO_TIME)
    result[known] = _microseconds(time[known])
    return result


def _microseconds(dates: np.ndarray) -> np.ndarray:
    import cftime

    if dates.size == 0:
        return np.empty(0, np.int64)
    if isinstance(dates[0], cftime.datetime):
        return _cftime_microseconds(dates)
    if isinstance(dates[0], datetime.date | np.datetime64):
        return pd.to_datetime(dates, utc=True).as_unit("us").asi8
    if isinstance(dates[0], datetime.timedelta):
        return pd.to_timedelta(dates).as_unit("us").asi8
    raise _not_times(f"values such as {dates[0]!r}")


def _cftime_microseconds(dates: np.ndarray) -> np.ndarray:
    """cftime takes microseconds to convert a date, so it is given only one date of each month.

    Within a month, the fields of the dates tell how far they are apart in every calendar.
    """
    import cftime

    # One object often stands at many places, and is then looked at only once.
    places, first = _distinct(np.fromiter(map(id, dates), np.int64, dates.size))
    objects = dates[first].tolist()
    year, month, day, hour, minute, second, microsecond = (
        np.fromiter(map(operator.attrgetter(field), objects), np.int64, len(objects)) for field in _FIELDS
    )
    in_month = (((day * 24 + hour) * 60 + minute) * 60 + second) * 10**6 + microsecond
    # The standard calendar skips ten days in October 1582, so the rest of that month counts as another.
    months, one = _distinct(2 * (12 * year + month) + ((year == 1582) & (day >= 15)))
    known = cftime.date2num(dates[first[one]], "microseconds since 1970-01-01", dates[0].calendar)
    return ((known - in_month[one])[months] + in_month)[places]


def _distinct(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct keys. Returns the number of each key, and one index at which each number occurs."""
    codes, distinct = pd.factorize(keys)
    where = np.empty(distinct.size, np.int64)
    where[codes] = np.arange(keys.size)
    return codes, where


def has_calendar(time: xr.Variable) -> bool:
    return time.dtype.kind in "MO" or " since " in str(time.attrs.get("units", ""))


def as_dates(time: np.ndarray, attrs: Mapping[Hashable, object]) -> np.ndarray:
    """Decode numbers with CF units to datetime64 or cftime. Times that are already dates are unchanged."""
    if time.dtype.kind in "MO":
        return time
    encoded = xr.Variable("obs", time, {key: attrs[key] for key in _CF_KEYS if key in attrs})
    return xr.decode_cf(xr.Dataset({"time": encoded}))["time"].values


def calendar_field(time: np.ndarray, field: str, attrs: Mapping[Hashable, object]) -> np.ndarray:
    """The month, year, hour or the like of each time in a block, or -1 where there is no time."""
    known = abs(time) < 1e30 if time.dtype.kind == "f" else ~pd.isna(time)
    result = np.full(time.shape, -1, np.int32)
    if known.any():
        result[known] = getattr(xr.DataArray(as_dates(time[known], attrs)).dt, field).values
    return result
