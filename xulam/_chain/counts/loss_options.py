"""Parse ``half_life`` and ``beaching``."""

import math

import numpy as np
import xarray as xr

from xulam._arguments import as_list, is_list
from xulam._cells.values.broadcast import place_of, values_on_cells
from xulam._tracks.durations import span
from xulam._units import is_number


def half_lives(counts: xr.Dataset, half_life: object) -> xr.Variable:
    """One half-life, or a list of them along the dimension ``half_life``. Infinity means no decay."""
    if "cell" in getattr(half_life, "dims", ()):
        raise ValueError(
            "half_life has a value for each cell, but it is the same everywhere, and a list compares "
            "several. For a loss that differs from cell to cell, give its share in one lag as beaching=."
        )
    days = [
        math.inf if is_number(each) and each == math.inf else span(counts, each, "half_life")
        for each in as_list(half_life)
    ]
    if not is_list(half_life):
        return xr.Variable((), days[0])
    if not days or len(set(days)) < len(days):
        raise ValueError(f'half_life must list distinct times, as in ["1 year", "5 years"], not {half_life}.')
    return xr.Variable("half_life", days)


def beaching_shares(counts: xr.Dataset, beaching: object) -> xr.DataArray:
    """The share that beaches in each cell in one step."""
    if isinstance(beaching, xr.DataArray | np.ndarray) and beaching.ndim == 0:
        beaching = beaching.item()
    if is_number(beaching):
        shares = xr.DataArray(np.full(counts.sizes["cell"], float(beaching)), dims="cell")
    elif isinstance(beaching, str | bool | np.bool_ | dict) or hasattr(beaching, "__geo_interface__"):
        raise TypeError(
            f"beaching must be a share from 0 to 1, or one for each cell, not a {type(beaching).__name__}. "
            'On cells that land has cut, try beaching=0.1 * (counts["coast_length"] > 0).'
        )
    else:
        if isinstance(beaching, xr.DataArray) and "cell" not in beaching.dims:
            raise ValueError(
                f"beaching lies on {beaching.dims}, but needs the dimension cell. For the same shares in "
                'every cell, multiply it by xarray.ones_like(counts["cell"]).'
            )
        shares = values_on_cells(counts, beaching, "beaching")
    wrong = ~((shares.values >= 0) & (shares.values <= 1))
    if wrong.any():
        first = int(wrong.argmax())
        where = "" if is_number(beaching) else f" in {place_of(shares, first)}"
        raise ValueError(
            f"beaching is {shares.values.flat[first]:g}{where}, but it is the share of the mass that beaches "
            "in one lag, so it must lie from 0 to 1. Divide a percentage by 100, and turn a rate r into "
            "1 - exp(-r * lag)."
        )
    return shares
