"""Finding a table's time, in one column or several."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from xulam._files import cells, dates
from xulam._files.hints import Hints
from xulam._messages import warn
from xulam._trajectories.names import normal

_PARTS = {
    "year": ("year", "yr", "yyyy"),
    "month": ("month", "mon", "mo"),
    "day": ("day", "dd"),
    "hour": ("hour", "hr", "hh"),
    "minute": ("minute", "min"),
    "second": ("second", "sec", "ss"),
}


@dataclass(frozen=True)
class Time:
    """One column of times, and the columns that went into it."""

    name: str
    values: np.ndarray
    used: list[str]
    attrs: dict[str, str] = field(default_factory=dict)


def read_times(table: pd.DataFrame, hints: Hints) -> list[Time]:
    """Each column that may be the time. If there are several, detection chooses or asks."""
    named = hints.times(table.columns)
    text = [name for name in table.columns if _is_text(table[name])]
    days = [name for name in text if dates.looks_like_dates(table[name])]
    clocks = [name for name in text if dates.looks_like_clocks(table[name])]
    clocks = [name for name in clocks if name in named or "time" in normal(name) or normal(name) == "hour"]
    candidates = [name for name in named if name not in clocks]
    if not candidates:
        candidates = [name for name in table.columns if normal(name) == "date"] or (
            days if len(days) == 1 else []
        )
    times = [_column(table[name], hints.date_format) for name in candidates]
    if not times and (parts := _parts(table)):
        times = [_from_parts(table, parts)]
    if not times and clocks:
        raise ValueError(
            f"Column {clocks[0]} holds times of day, but no one column holds their dates. "
            'Name it with time="...", or write the dates in that column too.'
        )
    if len(times) == 1 and len(clocks) == 1 and _is_whole_days(times[0].values):
        (day,), (clock,) = times, clocks
        values = day.values + dates.clocks(table[clock]).reindex(table.index).to_numpy("timedelta64[us]")
        return [Time(clock if clock in named else day.name, values, [*day.used, clock])]
    return times


def _is_text(column: pd.Series) -> bool:
    return column.dtype.kind == "O" and pd.api.types.infer_dtype(column.dropna().head(20).tolist()) in (
        "string",
        "date",
        "time",
    )


def _is_whole_days(values: np.ndarray) -> bool:
    return values.dtype.kind == "M" and bool(((values == values.astype("M8[D]")) | np.isnat(values)).all())


def _column(column: pd.Series, date_format: str | None) -> Time:
    name = str(column.name)
    if column.dtype.kind in "mM":
        return Time(name, cells.plain(column), [name])
    if date_format and " since " in date_format:
        return Time(name, cells.numbers(column), [name], {"units": date_format})
    if column.dtype.kind in "iuf":
        if date_format and "%" in date_format:
            return Time(name, dates.parse(column.map("{:.0f}".format), date_format), [name])
        return _numeric(name, cells.plain(column))
    if hasattr(next(iter(column.dropna()), None), "calendar"):  # cftime
        return Time(name, cells.plain(column), [name])
    sample = cells.tidy(column.dropna().head(100))
    if not date_format and sample.str.fullmatch(r"[-+]?\d*[.,]?\d+(?:[eE][-+]?\d+)?").mean() > 0.5:
        return _numeric(name, cells.numbers(column, grouping=True))
    if len(sample) and sample.str.match(r"-?\d+ days?\b").all():
        elapsed = pd.to_timedelta(cells.tidy(column)).reindex(column.index)
        return Time(name, elapsed.to_numpy(), [name])
    return Time(name, dates.parse(column, date_format), [name])


def _numeric(name: str, values: np.ndarray) -> Time:
    as_dates = dates.from_digits(values.astype(float))
    return Time(name, values if as_dates is None else as_dates, [name])


def warn_of_serial_dates(name: str, values: np.ndarray) -> None:
    """Spreadsheets count days from 1899; 25,569 is 1970 and 55,000 is 2050."""
    known = values[~np.isnan(values)] if values.dtype.kind in "iuf" else values[:0]
    if known.size and known.min() > 25_569 and known.max() < 55_000:
        warn(
            f"Column {name} holds plain numbers such as {known[0]:g}, so time has no units. If they are "
            'a spreadsheet\'s dates, give date_format="days since 1899-12-30".'
        )


def _parts(table: pd.DataFrame) -> dict[str, str]:
    found = {part: name for part, known in _PARTS.items() for name in table.columns if normal(name) in known}
    return found if {"year", "month", "day"} <= found.keys() else {}


def _from_parts(table: pd.DataFrame, parts: dict[str, str]) -> Time:
    values = {part: cells.numbers(table[name]).astype(float) for part, name in parts.items()}
    times = from_calendar(values["year"], values["month"], values["day"], table.index)
    for part, size in (("hour", 3600), ("minute", 60), ("second", 1)):
        if part in values:
            times = times + np.rint(values[part] * size * 1e6).astype("timedelta64[us]")
    return Time("time", times, [])


def from_calendar(year: np.ndarray, month: np.ndarray, day: np.ndarray, rows: pd.Index) -> np.ndarray:
    """Datetimes from numbers, where the day may have a fraction."""
    known = np.isfinite(year + month + day)
    valid = (year % 1 == 0) & (year >= 1000) & (year <= 9999) & np.isin(month, range(1, 13))
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("datetime64[M]")
    length = ((months + 1).astype("datetime64[D]") - months).astype(np.int64)
    valid &= (day >= 1) & (day < length + 1)
    if (wrong := known & ~valid).any():
        at = wrong.argmax()
        raise ValueError(
            f"There is no day {day[at]:g} in month {month[at]:g} of the year {year[at]:g} "
            f"({rows.name} {rows[at]}). Correct it; years need four digits."
        )
    offsets = np.rint(np.where(valid, day - 1, 0) * 86_400e6).astype("timedelta64[us]")
    return np.where(valid, months + offsets, np.datetime64("NaT", "us"))
