"""Build dates from numbers: a year with a month and a day, or a year with a day of the year."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from xulam._io.readers.text import fields
from xulam._tracks.detection.vocabulary import normal

_PARTS = {
    "year": ("year", "yr", "yyyy", "yy"),
    "month": ("month", "mon", "mo"),
    "day": ("day", "dd", "dy"),
    "hour": ("hour", "hr", "hh"),
    "minute": ("minute", "min", "mn", "mi"),
    "second": ("second", "sec", "ss"),
    "day of year": ("doy", "day_of_year", "dayofyear", "yday", "yearday", "year_day", "jday", "julian_day"),
    "day of the fix": ("pos_doy",),
}
_MICROSECONDS_PER_DAY = 86_400e6


def find_parts(columns: Iterable[str]) -> dict[str, str]:
    """Name the column that holds each part of a date, for the parts that the table has."""
    names = list(columns)
    parts = {part: name for part, known in _PARTS.items() for name in names if normal(name) in known}
    # MM may be the month or the minute. The minute follows the hour, or else it is the one in lower case.
    # pandas calls a second such column mm.1.
    unclear = [name for name in names if normal(name) in ("mm", "mm_1")]
    after_hour = names[names.index(parts["hour"]) + 1 :][:1] if "hour" in parts else []
    unclear.sort(key=lambda name: (name in after_hour, name.islower()))
    if unclear and "month" not in parts and "day" in parts:
        parts["month"] = unclear.pop(0)
        after_hour = unclear
    if unclear and unclear[-1] in after_hour:
        parts.setdefault("minute", unclear[-1])
    return parts


def has_date(parts: dict[str, str]) -> bool:
    has_day = {"month", "day"} <= parts.keys() or not parts.keys().isdisjoint(
        ("day of year", "day of the fix")
    )
    return "year" in parts and has_day


def from_parts(table: pd.DataFrame, parts: dict[str, str]) -> np.ndarray:
    """Build the dates of a table for which `has_date` holds. They include any fraction of a day."""
    year = _full_years(table[parts["year"]])
    if "day of the fix" in parts:
        day = _days(table[parts["day of the fix"]])
        if "day of year" in parts:
            # The year is that of the report, which may be sent just after New Year with a fix from before it.
            gap = np.nan_to_num(day - _days(table[parts["day of year"]]))
            year = year - (gap > 183) + (gap < -183)
        return from_day_of_year(year, day, table.index)
    if {"month", "day"} <= parts.keys():
        month, day = (fields.numbers(table[parts[part]]) for part in ("month", "day"))
        return from_calendar(year, month, unrounded(day), table.index)
    return from_day_of_year(year, _days(table[parts["day of year"]]), table.index)


def _days(column: pd.Series) -> np.ndarray:
    days = fields.numbers(column).astype(float)
    return unrounded(np.where(np.isin(np.trunc(abs(days)), (999, 9999)), np.nan, days))


def unrounded(days: np.ndarray) -> np.ndarray:
    """Restore the round times of day that were lost when days were written with a few decimals.

    For example, 8.0417 is one o'clock on the 8th, and not three seconds later.
    """
    days = np.where(np.isfinite(days), days, np.nan)
    known = days[~np.isnan(days)]
    decimals = next((n for n in range(9) if (abs(known - known.round(n)) < 1e-10).all()), 9)
    error = 0.51 * 10.0**-decimals
    for per_day in (24, 48, 96, 144, 1440):
        steps = np.rint(days * per_day) / per_day
        # Steps that are not much longer than the error would fit any times.
        if error * per_day < 0.125 and not (abs(days - steps) > error).any():
            return steps
    return np.where(abs(days - steps) <= error, steps, days) if decimals > 3 else days


def _full_years(column: pd.Series) -> np.ndarray:
    """Give years of two digits their century. They are from 1969 to 2068, unless they run across 69."""
    years = fields.numbers(column).astype(float)
    years = np.where(np.isin(years, (-999, -9999)), np.nan, years)
    present = set(np.unique(years[~np.isnan(years)]).tolist())
    if not present <= set(range(100)) or len(present) == 100:
        return years
    first = 69
    while {first - 1, first} <= present:
        first -= 1
    return years + np.where(years >= first, 1900, 2000)


def _is_year(year: np.ndarray) -> np.ndarray:
    return (year % 1 == 0) & (year >= 1000) & (year <= 9999)


def from_day_of_year(year: np.ndarray, day: np.ndarray, rows: pd.Index) -> np.ndarray:
    """Build datetimes from the year and the day of the year, which is 1.0 at the start of 1 January."""
    years = np.where(_is_year(year), year - 1970, 0).astype(np.int64).astype("datetime64[Y]")
    times = _days_into(years, day, _is_year(year))
    if (wrong := np.isfinite(year + day) & np.isnat(times)).any():
        at = wrong.argmax()
        raise ValueError(
            f"There is no day {day[at]:g} in the year {year[at]:g} ({rows.name} {rows[at]}). "
            "Correct it: the days of each year count from 1, and a year has two or four digits."
        )
    return times


def from_calendar(year: np.ndarray, month: np.ndarray, day: np.ndarray, rows: pd.Index) -> np.ndarray:
    """Build datetimes from the numbers of the year, the month and the day. The day may have a fraction."""
    year, month, day = (np.asarray(part, float) for part in (year, month, day))
    valid = _is_year(year) & np.isin(month, range(1, 13))
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("datetime64[M]")
    times = _days_into(months, day, valid)
    if (wrong := np.isfinite(year + month + day) & np.isnat(times)).any():
        at = wrong.argmax()
        raise ValueError(
            f"There is no day {day[at]:g} in month {month[at]:g} of the year {year[at]:g} "
            f"({rows.name} {rows[at]}). Correct it; all years must have two digits, or all four."
        )
    return times


def _days_into(periods: np.ndarray, day: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """The time of a day of each month or year, or NaT if that period has no such day."""
    following = periods + np.ones((), periods.dtype.str.replace("M8", "m8"))
    length = (following.astype("datetime64[D]") - periods.astype("datetime64[D]")).astype(np.int64)
    valid = valid & (day >= 1) & (day < length + 1)
    offsets = np.rint(np.where(valid, day - 1, 0) * _MICROSECONDS_PER_DAY).astype("timedelta64[us]")
    return np.where(valid, periods + offsets, np.datetime64("NaT", "us"))


def from_ordinal(values: np.ndarray) -> np.ndarray | None:
    """Convert numbers such as 2024031 (YYYYDDD) to datetimes, or return None unless all are such dates."""
    known = values[~np.isnan(values)]
    if not known.size or not 1_900_001 <= known.min() <= known.max() < 2_100_367:
        return None
    year, day = np.divmod(values, 1000)
    try:
        return from_day_of_year(year, unrounded(day.round(8)), pd.RangeIndex(len(values)))
    except ValueError:
        return None
