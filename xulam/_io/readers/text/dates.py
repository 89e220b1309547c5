"""Parse dates that are written as text. One format must fit the whole column, or an error is raised."""

import re

import numpy as np
import pandas as pd

from xulam._io.readers.text.fields import place, tidy
from xulam._units import unit_nanoseconds

_ORDERS = {
    "year-first": ("%Y %m %d", "%y %m %d", "%Y %b %d", "%Y %B %d"),
    "day-first": ("%d %m %Y", "%d %m %y", "%d %b %Y", "%d %B %Y", "%d %b %y"),
    "month-first": ("%m %d %Y", "%m %d %y", "%b %d %Y", "%B %d %Y", "%b %d %y"),
}
_CLOCK = (
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[AP]M)?"
    r"\s*(?:Z|UTC|GMT)?\s*(?:(?P<sign>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?"
)
_DATE_AND_CLOCK = r"^(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? )?(.*?)(?:[ T_,]+(\d{1,2}:.*))?$"
_CLOCK_FIRST = r"^((?:[A-Z ,]+\d+ )?)(\d{1,2}:[\d:.]+(?: ?[AP]M)?(?: ?(?:Z|UTC|GMT))?),? (\w.*\d\d)$"
"""A clock before the date or, as in ``Mar 4 00:15:00 2031``, before its year."""
_PATTERN = "Correct it, or give the column's strptime pattern as date_format=."
_PACKED_CLOCK = r"(?:[01]\d|2[0-3])[0-5]\d(?:[0-5]\d(?:\.\d+)?)?"
_DIGITS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_LOOKS_LIKE = re.compile(
    r"(?i)(\d\d?:[\d:]+ )?(\d{1,4}([-/.])\d{1,2}\3\d{1,4}\b|\d{4}-\d\d-\d\dT|\d\d?[- ][a-z]{3,9}[- ]\d\d)"
)


def check_format(date_format: str | None) -> None:
    if date_format is None or date_format in _ORDERS:
        return
    if not isinstance(date_format, str) or not ("%" in date_format or is_units(date_format)):
        raise ValueError(
            f'date_format={date_format!r} is not known. Give "day-first", "month-first", "year-first", '
            'a pattern such as "%d/%m/%Y %H:%M", or units such as "hours" or "days since 1899-12-30".'
        )


def is_units(date_format: str | None) -> bool:
    return bool(date_format and (" since " in date_format or unit_nanoseconds(date_format)))


def looks_like_dates(column: pd.Series) -> bool:
    text = tidy(column.dropna().head(20))
    return len(text) > 0 and all(_LOOKS_LIKE.match(cell) for cell in text)


def looks_like_clocks(column: pd.Series) -> bool:
    text = tidy(column.dropna().head(20))
    return len(text) > 0 and all(re.fullmatch(_CLOCK, cell.upper()) for cell in text)


def looks_like_packed_clocks(column: pd.Series) -> bool:
    """Whether the fields are like 0630 or 063000. Only a leading zero tells them from plain numbers."""
    if not tidy(column.head(20)).str.fullmatch(_PACKED_CLOCK).all():
        return False
    text = tidy(column)
    return bool(text.str.startswith("0").any() and text.str.fullmatch(_PACKED_CLOCK).all())


def from_digits(values: np.ndarray) -> np.ndarray | None:
    """Convert numbers such as 20240131 or 202401310600 to datetimes, or return None unless all are dates."""
    known = ~np.isnan(values)
    digits = values[known]
    if not digits.size or not 1e7 < digits.min() <= digits.max() < 1e14 or (digits % 1).any():
        return None
    width = len(str(int(digits[0])))
    years = digits // 10 ** (width - 4)
    if width not in _DIGITS or years.min() < 1900 or years.max() > 2100:
        return None
    parsed = _strictly(pd.Series(digits.astype(np.int64)).astype(str), _DIGITS[width])
    if parsed.hasnans:
        return None
    result = np.full(values.shape, "NaT", "datetime64[us]")
    result[known] = parsed
    return result


def parse(column: pd.Series, date_format: str | None) -> np.ndarray:
    """Parse a column as datetimes in UTC. An empty field becomes NaT."""
    text = tidy(column)
    if date_format and "%" in date_format:
        times = _strictly(text, date_format)
        _refuse(text[times.isna()], f'does not match date_format="{date_format}"')
    elif (times := _iso(text)) is None:
        times = _spelled(text, date_format)
    return times.reindex(column.index).to_numpy(dtype="datetime64[us]")


def clocks(column: pd.Series) -> pd.Series:
    """Convert times of day to the time since midnight UTC. Empty fields are left out."""
    text = tidy(column)
    codes, distinct = pd.factorize(text)
    spelled = pd.Series(distinct, dtype=object).str.upper()
    spelled = spelled.str.replace(r"^(\d\d)(\d\d)$", r"\1:\2", regex=True)
    parts = spelled.str.replace(r"^(\d\d)(\d\d)(\d\d)", r"\1:\2:\3", regex=True).str.extract(f"^{_CLOCK}$")
    hour, minute = parts["hour"].astype(float), parts["minute"].astype(float)
    second = parts["second"].fillna("0").str.replace(",", ".").astype(float)
    valid = (hour <= np.where(parts["half"].isna(), 24, 12)) & (minute < 60) & (second < 61)
    _refuse(
        text[~valid.to_numpy()[codes]],
        "is not a time of day in UTC",
        "Write it like 18:30, or with its offset from UTC, like 18:30-05:00.",
    )
    hour = hour.where(parts["half"].isna(), hour % 12 + 12 * (parts["half"] == "PM"))
    zone = parts["zone_hour"].astype(float).fillna(0) * 60 + parts["zone_minute"].astype(float).fillna(0)
    seconds = (hour * 60 + minute - zone.mask(parts["sign"] == "-", -zone)) * 60 + second
    ticks = np.rint(seconds.to_numpy(dtype=float) * 1e6).astype("timedelta64[us]")
    return pd.Series(ticks[codes], text.index)


def _strictly(text: pd.Series, pattern: str) -> pd.Series:
    times = pd.to_datetime(text, format=pattern, errors="coerce", utc=True).dt.tz_convert(None)
    return times.dt.as_unit("us").mask(
        text.isin(["now", "today"])
    )  # pandas would read these as the current time.


def _iso(text: pd.Series) -> pd.Series | None:
    if not text.str.match(r"\d{4}-\d\d-\d\d|\d{8}T").all():
        return None
    times = _strictly(text, "ISO8601")
    return None if times.hasnans else times


def _spelled(text: pd.Series, order: str | None) -> pd.Series:
    upper = text.str.upper().str.replace(r"\s+", " ", regex=True)
    if upper.head(1).str.match(_CLOCK_FIRST).any():
        upper = upper.str.replace(_CLOCK_FIRST, r"\1\3 \2", regex=True)
    parts = upper.str.extract(_DATE_AND_CLOCK)
    since_midnight = clocks(parts[1].rename(text.name)).reindex(text.index, fill_value=pd.Timedelta(0))
    return _days(parts[0], text, order) + since_midnight


def _days(days: pd.Series, written: pd.Series, order: str | None) -> pd.Series:
    codes, distinct = pd.factorize(days)
    words = pd.Series([" ".join(re.findall(r"\d+|[^\W\d]+", day)) for day in distinct], dtype=object)
    tried = [
        (name, _strictly(words, pattern).to_numpy())
        for name, patterns in _ORDERS.items()
        for pattern in patterns
        if order not in _ORDERS or name == order
    ]
    if words.str.fullmatch(r"\d{4} ?\d{3}").all():
        tried.append(("ordinal", _ordinal(words)))
    readings = [(name, dates) for name, dates in tried if not np.isnat(dates).any()]
    if not readings:
        name, closest = max(tried, key=lambda reading: (~np.isnat(reading[1]))[codes].sum())
        like = f"{name} date like the others" if (~np.isnat(closest)).any() else "date that xulam knows"
        _refuse(written[np.isnat(closest)[codes]], f"is not a {like}")
    first = readings[0][1]
    differs = np.any([dates != first for _, dates in readings], axis=0)
    if differs.any():
        at = differs.argmax()
        options = " or ".join(
            f'{pd.Timestamp(dates[at]):%d %B %Y} (date_format="{name}")'.lstrip("0")
            for name, dates in readings
        )
        raise ValueError(f"{place(written[codes == at])}, may be {options}. Say which with that argument.")
    return pd.Series(first[codes], days.index)


def _ordinal(words: pd.Series) -> np.ndarray:
    """Parse a year and a day of the year. pandas would take day 366 of a short year for New Year's Day."""
    dates = _strictly(words.str.replace(" ", ""), "%Y%j")
    return dates.where(dates.dt.year == words.str[:4].astype(int)).to_numpy()


def _refuse(cells: pd.Series, problem: str, remedy: str = _PATTERN) -> None:
    if len(cells):
        raise ValueError(f"{place(cells)}, {problem}. {remedy}")
