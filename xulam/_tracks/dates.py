"""Parse dates, in the forms in which users give them."""

import datetime

import cftime
import numpy as np
import pandas as pd

from xulam._units import is_number

Instant = np.datetime64 | np.float64
"""A date, or a number on a time axis that has no units."""
DATE_FORMS = 'Write it year first, like "2007-03-08" or "2007-03-08T12:00", or give a datetime'
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")


def as_date(value: object, name: str) -> np.datetime64 | None:
    """A date in UTC, or None if the value is not one.

    Text must start with the year, since "03/08/2007" is in March for some users and in August for others.
    """
    if getattr(value, "shape", None) == ():
        value = np.asarray(value)[()]
    if isinstance(value, cftime.datetime):
        if value.calendar not in _REAL_CALENDARS:
            raise ValueError(
                f"{name} is in the {value.calendar} calendar, but steps follow the Gregorian one. "
                'Give the nearest real date as text, like "2007-03-08".'
            )
        value = np.datetime64(value.isoformat())
    if isinstance(value, str):
        text = str(value).strip()
        if not text[:4].isdecimal():
            return None
        value = pd.to_datetime(text, format="ISO8601", errors="coerce")
    if not isinstance(value, datetime.date | np.datetime64) or pd.isna(value):
        return None
    if isinstance(value, datetime.datetime) and value.tzinfo is not None:
        value = value.astimezone(datetime.UTC).replace(tzinfo=None)
    return np.datetime64(value).astype("M8[us]")


def date_text(date: np.datetime64) -> str:
    """A date as a user would write it, without the time of day if that is midnight."""
    return str(np.datetime_as_string(date, unit="auto"))


def instant(value: object, name: str, *, has_units: bool) -> Instant:
    """A date or, if the time axis has no units, a plain number on that axis."""
    if has_units:
        if (date := as_date(value, name)) is None:
            raise ValueError(f"{name} is {value!s:.60}, which is not a date. {DATE_FORMS}.")
        return date
    number = np.asarray(value)[()] if getattr(value, "shape", None) == () else value
    if not (is_number(number) and np.isfinite(number)):
        raise ValueError(
            f"The time axis has no units, so {name[0].lower()}{name[1:]} must be a plain number in its "
            f"terms, not {value!s:.60}. To use dates, count tracks whose time has units."
        )
    return np.float64(number)


def instant_text(time: Instant) -> str:
    return date_text(time) if isinstance(time, np.datetime64) else f"{time:g}"


def since(times: np.ndarray, beginning: Instant) -> np.ndarray:
    """The days from ``beginning`` to each of the times, or their plain differences if they are numbers."""
    lengths = times - beginning
    return lengths / np.timedelta64(1, "D") if isinstance(beginning, np.datetime64) else lengths


def after(beginning: Instant, lengths: np.ndarray) -> np.ndarray:
    """The inverse of `since`."""
    if isinstance(beginning, np.datetime64):
        return beginning + np.rint(lengths * 86_400e6).astype("m8[us]")
    return beginning + lengths
