"""Parse lengths of time, in the forms in which users give them."""

import datetime
import math
import re
from fractions import Fraction

import numpy as np
import pandas as pd
import xarray as xr

from xulam._tracks.clock import Clock
from xulam._tracks.lags import days_in_year, lag_coordinate, read_lag
from xulam._units import DAYS_PER_YEAR, NANOSECONDS_PER_DAY, as_argument, is_number, unit_nanoseconds

_TERM = re.compile(r"\s*(\d+\.?\d*(?:e[-+]?\d+)?|\.\d+)\s*([a-z]+)\s*")


def nanoseconds(value: object, name: str, year: float = DAYS_PER_YEAR) -> int:
    """Convert a duration with units to nanoseconds.

    The result is a Python integer, since timedelta64 in nanoseconds overflows after 292 years.
    """
    if getattr(value, "shape", None) == () and not isinstance(value, np.generic):
        value = np.asarray(value)[()]
    if isinstance(value, str):
        text = value.strip().lower()
        terms = [(float(number), unit_nanoseconds(unit, year)) for number, unit in _TERM.findall(text)]
        if terms and not _TERM.sub("", text) and all(size for _, size in terms):
            return sum(int(n) * size + round(n % 1 * size) for n, size in terms if size)
        # pandas reads "1 days 06:00:00", ISO 8601 durations and negative durations.
        if ":" in text or text.startswith(("p", "-")):
            try:
                return int(pd.Timedelta(value).value)
            except ValueError:
                pass
    elif isinstance(value, np.timedelta64) and not np.isnat(value):
        unit, count = np.datetime_data(value.dtype)
        size = unit_nanoseconds({"m": "min", "M": "month"}.get(unit, unit), year)
        if size:
            return int(value.astype(np.int64)) * count * size
    elif isinstance(value, datetime.timedelta):
        return value // datetime.timedelta(microseconds=1) * 1000 + getattr(value, "nanoseconds", 0)
    elif is_number(value):
        raise ValueError(
            f"{name}={value} has no unit, but the times have one. "
            f'Say which you mean, as in {name}="{value}D" for days or "{value}h" for hours.'
        )
    raise ValueError(
        f'{name}={value!r} is not a length of time. Write it like "5D", "6h", "30min" or "2 years", '
        "or give a timedelta."
    )


def length(value: object, name: str, *, has_units: bool, year: float = DAYS_PER_YEAR) -> float:
    """Convert a duration to days. If the time axis has no units, the duration must be a plain number."""
    if has_units:
        return nanoseconds(value, name, year) / NANOSECONDS_PER_DAY
    if getattr(value, "shape", None) == ():
        value = np.asarray(value)[()]
    if not is_number(value) or not np.isfinite(number := float(value)):
        raise ValueError(
            f"The time axis has no units, so {name} must be a plain number in its terms, not {value!r}. "
            'To use units, set them on the time first, as in ds["time"].attrs["units"] = "seconds". For a '
            'table, give open_trajectories date_format="hours" or the like for the time since a release, '
            '"seconds since 1970-01-01" for Unix time, or "days since 1899-12-30" for the dates of a '
            "spreadsheet."
        )
    return number


def in_ticks(value: object, name: str, clock: Clock) -> Fraction:
    if clock.absent and isinstance(value, str | datetime.timedelta | np.timedelta64):
        raise ValueError(
            f"No time variable was found, so {name} counts observations and must be a plain number, not "
            f"{value!r}. If the Dataset has a time, name it with cover(time=...)."
        )
    if clock.tick is None:
        return Fraction(length(value, name, has_units=False))
    if is_number(value) and value == 0:
        return Fraction(0)
    if is_number(value) and clock.unit is not None and value > 0:
        raise ValueError(
            f"{name}={value} has no unit, but the times are in {clock.unit}. Say which you mean, as in "
            f"{name}={as_argument(clock.in_days(float(value)))} for {value} {clock.unit}."
        )
    return Fraction(nanoseconds(value, name, clock.year), clock.tick)


def span(counts: xr.Dataset, value: object, name: str, *, may_be_zero: bool = False) -> float:
    """Like `length`, on the time axis of these counts. It must be positive, or 0 if ``may_be_zero``."""
    return _positive(
        length(value, name, has_units=read_lag(counts)[1], year=days_in_year(counts)),
        value,
        name,
        may_be_zero,
    )


def span_on(clock: Clock, value: object, name: str, *, may_be_zero: bool = False) -> float:
    """Like `span`, on the time axis of tracks."""
    return _positive(clock.in_days(float(in_ticks(value, name, clock))), value, name, may_be_zero)


def _positive(days: float, value: object, name: str, may_be_zero: bool) -> float:
    if days < 0 or (days == 0 and not may_be_zero):
        raise ValueError(f"{name} must be {'at least' if may_be_zero else 'longer than'} 0, not {value!r}.")
    return days


def longest(value: object, name: str, clock: Clock, what: str) -> float:
    """An upper limit on a length of time, in ticks. It is infinite if the option was left out."""
    if value is None:
        return math.inf
    ticks = in_ticks(value, name, clock)
    if ticks <= 0:
        raise ValueError(f"{name}={value!r} is not positive. Give the longest {what}.")
    return float(ticks)


def given_lag(lag: object) -> xr.Variable:
    """The ``lag`` coordinate of counts that were made elsewhere."""
    if isinstance(lag, xr.DataArray | np.ndarray) and lag.ndim == 0:
        lag = np.asarray(lag)[()]
    size = float(lag) if is_number(lag) else nanoseconds(lag, "lag")
    if not 0 < size < np.inf:
        raise ValueError(f'The lag must be positive and finite, not {lag!r}. Give, for example, lag="5D".')
    if is_number(lag):
        return lag_coordinate(size)
    if size >= 2**63:
        raise ValueError(f"lag={lag!r} is beyond 292 years, the most that fits. Give it as a plain number.")
    return lag_coordinate(np.timedelta64(int(size), "ns"))
