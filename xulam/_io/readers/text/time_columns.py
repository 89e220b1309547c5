"""Find the times of a table, which may be in one column or split over several."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from xulam._io.readers import cf_time
from xulam._io.readers.hints import Hints
from xulam._io.readers.text import date_parts, dates, fields
from xulam._tracks.detection.variables import choices
from xulam._tracks.detection.vocabulary import UNIX_TIME, axis_of, normal, says_time, words
from xulam._units import NANOSECONDS_PER_DAY, unit_nanoseconds

_UNIX_UNITS = {"seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}
_UNIX_SECONDS = (1e8, 5e9)
"""The years 1973 to 2128. That range is narrow enough to show the unit of a Unix time."""


@dataclass(frozen=True)
class Time:
    """One column of times. ``used`` names the columns of the table that it replaces."""

    name: str
    values: np.ndarray
    used: list[str]
    attrs: dict[str, str] = field(default_factory=dict)


def read_times(table: pd.DataFrame, hints: Hints, units: Mapping[str, str]) -> list[Time]:
    """Parse each column that may be the time.

    If there are several, the detection of the layout later chooses one, or asks the user to name it.
    """
    if hints.time is False:
        return []
    named = hints.times(table.columns)
    text = [name for name in table.columns if _is_text(table[name])]
    clocks = [name for name in text if dates.looks_like_clocks(table[name])]
    parts = date_parts.find_parts(table.columns)
    if "T" in named and hints.time is None and table["T"].dtype.kind in "iuf":
        dated = date_parts.has_date(parts) or any(dates.looks_like_dates(table[n]) for n in text)
        if dated or len(named) > 1 or any(dtype.kind == "M" for dtype in table.dtypes):
            named.remove("T")  # If the table has another time, T is the temperature.
    if date_parts.has_date(parts) or any("date" in normal(name) for name in table.columns):
        clocks += [n for n in text if _is_called_clock(n) and dates.looks_like_packed_clocks(table[n])]
    if "year" in parts and hints.time in (parts.get("day of year", ""), parts.get("day of the fix", "")):
        return [_from_named_day(table, parts, str(hints.time))]
    candidates = [name for name in named if name not in clocks]
    if not candidates:
        days = [name for name in table.columns if normal(name) == "date"]
        days = days or [name for name in text if dates.looks_like_dates(table[name])]
        candidates = days if len(days) == 1 else []
    in_degrees = any(map(axis_of, table.columns))
    if len(candidates) == 2 and not clocks and (since := _since_release(table, candidates, hints, units)):
        return [since]
    times = [_column(table[name], hints.date_format, units.get(name), in_degrees) for name in candidates]
    if not times and not date_parts.has_date(parts) and hints.time is None:
        # A name such as gps_time may be that of a duration, so its numbers must be dates.
        numeric = [name for name in table.columns if says_time(name) and table[name].dtype.kind in "iuf"]
        times = [_column(table[name], hints.date_format, units.get(name), False) for name in numeric]
        times = [time for time in times if time.values.dtype.kind == "M" or time.attrs]
    if clocks or "hour" in parts:
        times = [_as_dates_if_whole_days(time) for time in times]
        if len(times) == 1:
            _check_not_day_numbers(times[0], (clocks or [parts["hour"]])[0])
    if not times and date_parts.has_date(parts):
        times = [Time("time", date_parts.from_parts(table, parts), [])]
        if "day of the fix" in parts:
            return times  # The hour and the minute are those of the report.
    if not times and set(clocks) & set(named):
        raise ValueError(
            f"Column {named[0]} holds times of day, but no one column holds their dates. "
            "Call that column date, or write the dates and the times in one."
        )
    if len(times) == 1 and _is_whole_days(times[0].values):
        return [_with_time_of_day(times[0], table, clocks, hints, parts)]
    if len(times) > 1 and (clocks or "hour" in parts) and all(_is_whole_days(time.values) for time in times):
        # If the choice were left to cover, it would get the dates without their time of day.
        raise ValueError(
            f"More than one column could be the date that goes with {(clocks or [parts['hour']])[0]}. "
            f"Tell open_trajectories which: {choices('time', candidates)}."
        )
    return times


def _since_release(
    table: pd.DataFrame, names: list[str], hints: Hints, units: Mapping[str, str]
) -> Time | None:
    """The time of a table that has a date for each track, and the time since that date for each row."""
    date, elapsed = sorted(names, key=lambda name: not dates.looks_like_dates(table[name]))
    if not dates.looks_like_dates(table[date]) or dates.looks_like_dates(table[elapsed]):
        return None
    is_unit = dates.is_units(hints.date_format)
    unit = hints.date_format if is_unit else units.get(elapsed)
    time = _column(table[elapsed], unit if is_unit else None, unit, False)
    if time.values.dtype.kind not in "iuf":
        return None
    start = _column(table[date], None if is_unit else hints.date_format, None, False).values
    rows = pd.DataFrame({"date": start, "time": time.values, "track": 0})
    if ids := hints.possible_ids(table.columns):
        rows["track"] = table.groupby(ids, dropna=False, observed=True).ngroup().to_numpy()
    if (rows.groupby("track")["date"].nunique() > 1).any():
        turns_back = rows.sort_values(["date", "time"]).groupby("track")["time"].diff() < 0
        if _is_whole_days(start) and turns_back.any() and rows.duplicated(["track", "date"]).any():
            raise ValueError(
                f"Column {date} holds only dates, and {elapsed} may be their time of day. If so, write it "
                "like 06:30, or call it hour if it counts hours. Otherwise remove one of the two columns."
            )
        return None
    if size := unit_nanoseconds(unit or ""):
        return Time(elapsed, start + np.rint(time.values * (size / 1000)).astype("m8[us]"), [elapsed])
    return time


def _as_dates_if_whole_days(time: Time) -> Time:
    """Decode numbers such as a spreadsheet's serial dates, so that a time of day can be added to them."""
    decode = cf_time.decoder({"units": time.attrs.get("units")}, time.values.dtype)
    if decode and _is_whole_days(days := decode(time.values)):
        return Time(time.name, days, time.used)
    return time


def _from_named_day(table: pd.DataFrame, parts: dict[str, str], name: str) -> Time:
    """The dates in a column of days of the year that the user has named as the time."""
    ignored = ("month", "day") if name == parts.get("day of the fix") else ("month", "day", "day of the fix")
    kept = {part: column for part, column in parts.items() if part not in ignored}
    time = Time(name, date_parts.from_parts(table, kept), [name])
    if "day of the fix" in kept or not _is_whole_days(time.values):
        return time
    return _with_time_of_day(time, table, [], Hints(time=name), parts)


def _is_called_clock(name: str) -> bool:
    return bool(re.search("time|utc|gmt|hhmm", normal(name)))


def _with_time_of_day(
    day: Time, table: pd.DataFrame, clocks: list[str], hints: Hints, parts: dict[str, str]
) -> Time:
    named = hints.times(table.columns)
    chosen = [name for name in clocks if name in named]
    chosen = chosen or [name for name in clocks if _is_called_clock(name) or "hour" in normal(name)]
    if len(chosen) == 1:
        (clock,) = chosen
        values = day.values + dates.clocks(table[clock]).reindex(table.index).to_numpy("timedelta64[us]")
        return Time(clock if clock in named else day.name, values, [*day.used, clock])
    if "hour" in parts:
        sizes = {"hour": 3600, "minute": 60, "second": 1}
        _check_hours(table[parts["hour"]])
        seconds = sum(
            fields.numbers(table[parts[part]]) * float(sizes[part]) for part in sizes if part in parts
        )
        return Time(day.name, day.values + np.rint(seconds * 1e6).astype("timedelta64[us]"), day.used)
    unread = [n for n in table.columns if n not in day.used and normal(n) in ("time", "time_utc", "hhmm")]
    if not (clocks or unread):
        return day
    is_daily = not table[hints.ids(table.columns)].assign(**{day.name: day.values}).duplicated().any()
    if is_daily and hints.time == day.name:
        return day
    use = (
        f"give {choices('time', chosen or clocks)} to open_trajectories" if clocks else "write it like 06:30"
    )
    alone = f"give time={day.name!r}" if is_daily else "remove that column"
    raise ValueError(
        f"Column {day.name} holds only dates, and {' or '.join(chosen or clocks or unread)} may be their "
        f"time of day. If so, {use}. To use the dates alone, {alone}."
    )


def _check_hours(column: pd.Series) -> None:
    hours = fields.numbers(column)
    if (wrong := (hours < 0) | (hours > 24)).any():
        raise ValueError(
            f"{fields.place(column[wrong])}, is not an hour of the day. "
            "Write it like 6 or 06:00, or rename the column."
        )


def _is_text(column: pd.Series) -> bool:
    return column.dtype.kind == "O" and pd.api.types.infer_dtype(column.dropna().head(20).tolist()) in (
        "string",
        "date",
        "time",
    )


def _is_whole_days(values: np.ndarray) -> bool:
    return values.dtype.kind == "M" and bool(((values == values.astype("M8[D]")) | np.isnat(values)).all())


def _column(column: pd.Series, date_format: str | None, unit: str | None, in_degrees: bool) -> Time:
    name = str(column.name)
    # Seven digits could also be the seconds of a model, so they are read as YYYYDDD only where dates are due.
    ordinal = in_degrees or "date" in normal(name)
    if column.dtype.kind in "mM":
        return Time(name, fields.plain(column), [name])
    if date_format and dates.is_units(date_format):
        return Time(name, _unrounded(fields.numbers(column), date_format), [name], {"units": date_format})
    if column.dtype.kind in "iuf":
        if date_format and "%" in date_format:
            return Time(name, dates.parse(_digits(column, date_format), date_format), [name])
        return _numeric(name, fields.plain(column), unit, ordinal)
    if hasattr(next(iter(column.dropna()), None), "calendar"):  # These are cftime dates.
        return Time(name, fields.plain(column), [name])
    sample = fields.tidy(column.dropna().head(100))
    if not date_format and sample.str.fullmatch(r"[-+]?\d*[.,]?\d+(?:[eE][-+]?\d+)?").mean() > 0.5:
        return _numeric(name, fields.numbers(column, grouping=True), unit, ordinal)
    if len(sample) and sample.str.match(r"-?\d+ days?\b").all():
        elapsed = pd.to_timedelta(fields.tidy(column)).reindex(column.index)
        return Time(name, elapsed.to_numpy(), [name])
    return Time(name, dates.parse(column, date_format), [name])


def _digits(column: pd.Series, pattern: str) -> pd.Series:
    """Write numbers as text for a pattern such as %d%m%y, with the leading zero that they have lost."""
    width = len(datetime.datetime(2000, 1, 1).strftime(pattern))
    return column.map(f"{{:0{width}.0f}}".format, na_action="ignore")


def _unrounded(values: np.ndarray, units: str) -> np.ndarray:
    in_days = unit_nanoseconds(units.partition(" since ")[0]) == NANOSECONDS_PER_DAY
    return date_parts.unrounded(values) if in_days and values.dtype == np.float64 else values


def _numeric(name: str, values: np.ndarray, unit: str | None, ordinal: bool) -> Time:
    for counted, per_second in _UNIX_UNITS.items() if set(UNIX_TIME) & set(words(name)) else ():
        if _UNIX_SECONDS[0] < pd.Series(values).median() / per_second < _UNIX_SECONDS[1]:
            return Time(name, values, [name], {"units": f"{counted} since 1970-01-01"})
    if unit and dates.is_units(unit):
        return Time(name, _unrounded(values, unit), [name])
    as_dates = dates.from_digits(values.astype(float))
    if as_dates is None and ordinal:
        as_dates = date_parts.from_ordinal(values.astype(float))
    return Time(name, values if as_dates is None else as_dates, [name])


def _check_not_day_numbers(time: Time, clock: str) -> None:
    """Refuse whole numbers that seem to count days, since a time of day cannot be added to them.

    Spreadsheets count days from 30 December 1899, so 25,569 is in 1970 and 55,000 is in 2050.
    """
    if time.values.dtype.kind not in "iuf" or time.attrs:
        return
    known = time.values[~np.isnan(time.values)]
    if not known.size or (known % 1).any() or known.max() >= 55_000:
        return
    if known.min() > 25_569 or "date" in normal(time.name):
        raise ValueError(
            f"Column {time.name} holds plain numbers such as {known[0]:g}, so the time of day in {clock} "
            'cannot be added to it. Say what they count, as in date_format="days since 1899-12-30" for the '
            "dates of a spreadsheet."
        )
