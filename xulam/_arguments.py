"""The checks of whole numbers, seeds, choices and lists of values, which all calls share."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xulam._units import is_number


class NotWhole(TypeError, ValueError):
    """A value is not a whole number.

    Existing programs catch this as a TypeError or as a ValueError, so it inherits from both.
    """


def whole_number(
    value: object, name: str, most: float = math.inf, *, least: float = 1, hint: str = ""
) -> int:
    """Accept any number with a whole value, such as 8, 8.0 or a NumPy scalar, within its limits."""
    number = value
    if getattr(value, "shape", None) == ():
        number = np.asarray(value)[()]
    if not (is_number(number) and abs(number) < math.inf and number % 1 == 0):
        raise NotWhole(f"{name} must be a whole number, not {value!r:.60}.{hint}")
    whole = int(number)
    if not least <= whole <= most:
        allowed = f"from {least} to {most:,}" if most < math.inf else "larger"
        remedy = f"Give a whole number of at least {least}" if whole < least else f"Its limit is {most:,}"
        raise ValueError(f"{name} must be {allowed}, not {whole}. {remedy}.")
    return whole


def random_seed(seed: object) -> int:
    """Accept a whole number that is not negative."""
    number = whole_number(seed, "seed", least=-math.inf, hint=" Try seed=0.")
    if number < 0:
        raise ValueError(f"seed={number} is negative. Try seed={-number}.")
    return number


def one_of(value: object, name: str, choices: Sequence[str], others: str = "") -> str:
    """Accept one of a few words. ``others`` describes any other forms that the argument takes."""
    if not isinstance(value, str) or value not in choices:
        *first, last = [f'"{choice}"' for choice in choices] + [others] * bool(others)
        raise ValueError(f"{name} must be {', '.join(first)} or {last}, not {value!r:.60}.")
    return value


def is_list(value: object) -> bool:
    """Whether an argument lists several values, which then become a dimension of the result."""
    return isinstance(value, list | tuple | range | pd.Index | pd.Series) or getattr(value, "ndim", 0) > 0


def as_list(value: Any) -> list:
    if not is_list(value):
        return [value]
    return list(value.values if isinstance(value, xr.DataArray) else value)
