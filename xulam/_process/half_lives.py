"""Parse ``half_life``."""

import math
from collections.abc import Callable

import xarray as xr

from xulam._arguments import as_list, is_list
from xulam._units import is_number


def half_lives(half_life: object, span: Callable[[object, str], float]) -> xr.Variable:
    """One half-life, or a list of them along the dimension ``half_life``. Infinity means no decay."""
    if "cell" in getattr(half_life, "dims", ()):
        raise ValueError(
            "half_life has a value for each cell, but it is the same everywhere, and a list compares "
            "several. For a loss that differs from cell to cell, give its share in one lag as beaching=."
        )
    days = [
        math.inf if is_number(each) and each == math.inf else span(each, "half_life")
        for each in as_list(half_life)
    ]
    if not is_list(half_life):
        return xr.Variable((), days[0])
    if not days or len(set(days)) < len(days):
        raise ValueError(f'half_life must list distinct times, as in ["1 year", "5 years"], not {half_life}.')
    return xr.Variable("half_life", days)
