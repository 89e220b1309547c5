"""The ``lag`` and ``sample`` coordinates of counts."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xulam._tracks.clock import Clock
from xulam._units import DAYS_PER_YEAR, NANOSECONDS_PER_DAY, unit_nanoseconds

_LONG_NAME = "time between the two ends of a pair"
_YEAR = "days_in_year"
"""An attribute of the lag, which only the counts of a model calendar have."""


def read_lag(obj: xr.Dataset) -> tuple[xr.Variable, bool]:
    """Read the lag as floats, whether it is stored as a timedelta or as a number.

    Also returns whether the lag has units. If it has, the floats are in days.
    """
    if "lag" not in obj.variables:
        raise ValueError(
            "These counts have lost their lag, as happens when counts at different lags are added or "
            "summed over lag, and after quantile. Counts at different lags make no one chain: pick one with "
            ".sel(lag=...), and add counts with xulam.add_counts, which checks them."
        )
    lag = obj.variables["lag"]
    unit = unit_nanoseconds(str(lag.attrs.get("units", "")))
    if lag.dtype.kind == "m":
        values, has_units = lag.values / np.timedelta64(1, "D"), True
    elif lag.dtype.kind in "iuf":
        values, has_units = lag.values.astype(float), unit is not None
        values = values if unit is None else values * unit / NANOSECONDS_PER_DAY
    else:
        raise ValueError(
            f"The lag coordinate holds {lag.dtype} values, not lengths of time. "
            'Set it again, as in .assign_coords(lag=pandas.Timedelta("5D")).'
        )
    if not np.all((values > 0) & np.isfinite(values)):
        raise ValueError(
            f"Every lag must be positive, but the lag coordinate holds {lag.values}. Count again."
        )
    return xr.Variable(lag.dims, values), has_units


def days_in_year(counts: xr.Dataset) -> float:
    return float(counts.variables["lag"].attrs.get(_YEAR, DAYS_PER_YEAR))


def lag_coordinate(lag: float | np.timedelta64) -> xr.Variable:
    """The coordinate for one lag, which is a plain number if time has no units."""
    if isinstance(lag, np.timedelta64):
        return xr.Variable((), lag, {"long_name": _LONG_NAME})
    return xr.Variable((), float(lag), {"long_name": _LONG_NAME, "units": "1"})


def lag_labels(ticks: Sequence[float], clock: Clock, *, as_dimension: bool) -> xr.Variable:
    lags = [lag if clock.tick is None else np.timedelta64(round(lag * clock.tick), "ns") for lag in ticks]
    coords = [lag_coordinate(lag) for lag in lags]
    labels = xr.Variable.concat(coords, "lag") if as_dimension else coords[0]
    if clock.year != DAYS_PER_YEAR:
        labels.attrs[_YEAR] = clock.year
    return labels


def sample_labels(samples: int) -> xr.Variable:
    return xr.Variable("sample", np.arange(samples), {"long_name": "bootstrap replicate", "units": "1"})
