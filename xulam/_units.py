"""Units of time and distance, and lengths of time as xulam prints them."""

import numbers
from typing import TypeGuard

import numpy as np

KILOMETRES_PER_DEGREE = 111.195
"""The length of one degree of a great circle, on a sphere with the mean radius of the Earth."""
DAYS_PER_YEAR = 365.25
NANOSECONDS_PER_DAY = 86_400 * 10**9
_UNITS = {
    "ns nanosecond": 1,
    "us microsecond": 10**3,
    "ms msec millisecond": 10**6,
    "s sec second": 10**9,
    "min minute": 60 * 10**9,
    "h hr hour": 3600 * 10**9,
    "d day": NANOSECONDS_PER_DAY,
    "w week": 7 * NANOSECONDS_PER_DAY,
}
_MONTHS = {"month": 1, "y": 12, "yr": 12, "year": 12}
_NANOSECONDS = {name: size for names, size in _UNITS.items() for name in names.split()}


def unit_nanoseconds(unit: str, year: float = DAYS_PER_YEAR) -> int | None:
    """The length of a unit such as ``"hours"``, or None if it is not a unit of time. ``year`` is in days."""
    unit = unit.strip().lower()
    if months := _MONTHS.get(unit.removesuffix("s")):
        return round(4 * year) * NANOSECONDS_PER_DAY * months // 48
    return _NANOSECONDS.get(unit) or _NANOSECONDS.get(unit.removesuffix("s"))


def is_number(value: object) -> TypeGuard[float]:
    """True for a plain real number. Booleans do not count, nor does timedelta64, which is a NumPy integer."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64)


def _in_best_unit(days: float) -> tuple[float, str, str]:
    for size, word, short in ((1, "day", "D"), (24, "hour", "h"), (1440, "minute", "min")):
        value = round(days * size, 9)
        if value >= 1 and (value * 2 % 1 == 0 or value >= 100):
            return value, word, short
    return days * 86_400, "second", "s"


def describe(value: float, *, has_units: bool = True) -> str:
    """Format a number of days for a message, as in ``5 days`` or ``6 hours``."""
    if not has_units:
        return f"{value:g}"
    number, word, _ = _in_best_unit(value)
    return f"{number:g} {word}{'' if number == 1 else 's'}"


def as_argument(value: float, *, has_units: bool = True) -> str:
    """Format a number of days as a user would type it, with the quotes: ``"5D"``."""
    if not has_units:
        return f"{value:g}"
    number, _, short = _in_best_unit(value)
    return f'"{number:g}{short}"'
