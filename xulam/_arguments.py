"""What all calls share: groups of options, and the checks of whole numbers, seeds, choices and lists."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from xulam._units import is_number


@dataclass(frozen=True, eq=False)
class Options:
    """Options that travel together. Each field has the name of a public keyword, or holds a further group.

    None means that the user did not choose.
    """

    @classmethod
    def of(cls, keywords: Mapping[str, Any], **more: object) -> Self:
        """Take the keywords that belong to this group, and ignore the others."""
        keywords, values = {**keywords, **more}, {}
        for field in fields(cls):
            group = field.default_factory
            if isinstance(group, type) and issubclass(group, Options):
                values[field.name] = group.of(keywords)
            elif field.name in keywords:
                values[field.name] = keywords[field.name]
        return cls(**values)

    def given(self) -> dict[str, Any]:
        """The options that are not None, by their keywords."""
        found: dict[str, Any] = {}
        for name, value in vars(self).items():
            if isinstance(value, Options):
                found |= value.given()
            elif value is not None:
                found[name] = value
        return found


def whole_number(
    value: object, name: str, most: float = math.inf, *, least: float = 1, hint: str = ""
) -> int:
    """Accept any number with a whole value, such as 8, 8.0 or a NumPy scalar, within its limits."""
    number = value
    if getattr(value, "shape", None) == ():
        number = np.asarray(value)[()]
    if not (is_number(number) and abs(number) < math.inf and number % 1 == 0):
        raise TypeError(f"{name} must be a whole number, not {value!r:.60}.{hint}")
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
