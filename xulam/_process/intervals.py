"""The 90% intervals of an analysis, from the same analysis on a few balanced replicates.

The cohorts are dealt into 16 random groups. Each replicate gives half of the groups a weight of 1.5 and the
others 0.5, by a row of a Hadamard matrix (Fay's method of balanced repeated replication). No leg is ever
dropped, so each replicate has an answer, and the method also holds for medians, as a jackknife does not.
"""

from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr
from scipy.linalg import hadamard
from scipy.special import stdtrit

from xulam._messages import warn

GROUPS, _SWING = 16, 0.5
FACTORS = 1 + _SWING * hadamard(GROUPS)
"""The weight of each group (columns) in each replicate. The first weights all alike, and is the centre."""
STARTERS, UNRESOLVED_SHARE = "xulam_starters", "xulam_unresolved"
"""Replicates give the tracks that start the paths, and the mass that meets a dead end, in these variables."""
LEVEL = 0.9
MOST_DEAD_ENDS, _SLOWER = 0.05, 5
"""A few paths that meet a dead end may take so many times as long as the others. More may take any time."""

Bounds = tuple[xr.DataArray, xr.DataArray]
Rule = Callable[[xr.DataArray, xr.DataArray, xr.Dataset], Bounds]
"""It takes an estimate, its replicates, and the whole result of the first of those."""
_QUANTILE = float(stdtrit(GROUPS - 1, (1 + LEVEL) / 2))


def slowing(dead_ends: np.ndarray | float) -> np.ndarray:
    """The factor on the upper end of a time, given the paths that meet a dead end for each that arrives."""
    return np.where(
        np.greater(dead_ends, MOST_DEAD_ENDS), np.inf, (1 + _SLOWER * dead_ends) / (1 + dead_ends)
    )


def _variance(replicates: xr.DataArray) -> xr.DataArray:
    changes = replicates.isel(sample=slice(1, None)) - replicates.isel(sample=0, drop=True)
    return (changes**2).mean("sample", skipna=False) / _SWING**2


def of_share(estimate: xr.DataArray, replicates: xr.DataArray, first: xr.Dataset) -> Bounds:
    """Wilson's interval, for as many independent tries as would give the same variance.

    A share of 0 or 1 shows no variance, so there the tries are the tracks that start the paths.
    """
    centre, variance = replicates.isel(sample=0, drop=True), _variance(replicates)
    spread = centre * (1 - centre)
    is_seen = (estimate > 0) & (centre > 0) & (1 - centre > 1e-9) & (variance > 0)
    odds = _QUANTILE**2 / (spread / variance.where(is_seen)).fillna(first[STARTERS]).clip(min=1)
    half = np.sqrt(odds * (estimate * (1 - estimate)).clip(min=0) + odds**2 / 4)
    low, high = ((estimate + odds / 2 + sign * half) / (1 + odds) for sign in (-1, 1))
    unknown = first[UNRESOLVED_SHARE]
    high = xr.where(unknown > MOST_DEAD_ENDS, high + unknown, high * (1 + unknown))
    return low.where(estimate != 0, 0).clip(0, estimate), high.clip(estimate, np.maximum(estimate, 1))


def of_logarithm(estimate: xr.DataArray, replicates: xr.DataArray, first: xr.Dataset) -> Bounds:
    half = _QUANTILE * np.sqrt(_variance(replicates))
    return estimate - half, estimate + half


def of_positive(estimate: xr.DataArray, replicates: xr.DataArray, first: xr.Dataset) -> Bounds:
    """The interval is symmetric in the logarithm. A value of 0 or infinity is its own interval."""
    is_plain = (estimate > 0) & np.isfinite(estimate)
    logs = xr.apply_ufunc(np.log, replicates.where((replicates > 0) & np.isfinite(replicates)))
    factor = np.exp((_QUANTILE * np.sqrt(_variance(logs))).clip(max=700)).where(is_plain, 1)
    return estimate / factor, estimate * factor


def of_time(estimate: xr.DataArray, replicates: xr.DataArray, first: xr.Dataset) -> Bounds:
    low, high = of_positive(estimate, replicates, first)
    arriving = first.get("mean_hitting_probability", 1.0)
    slower = xr.apply_ufunc(slowing, first[UNRESOLVED_SHARE] / np.maximum(arriving, 1e-300))
    return low, (high.where(high > 0) * slower).fillna(high)


def lacks_answers(result: xr.Dataset, replicates: xr.Dataset, rules: Mapping[str, Rule]) -> bool:
    """Whether the replicates give no bounds for some number. A share needs none, if it has no variance."""
    for name in (name for name in rules if name in result and rules[name] is not of_share):
        own, centre = result.variables[name], replicates.variables[name].isel(sample=0)
        if (np.isfinite(own) & (own != 0) & ~(np.isfinite(centre) & (centre != 0))).any():
            return True
    return False


def with_bounds(result: xr.Dataset, replicates: xr.Dataset, rules: Mapping[str, Rule]) -> xr.Dataset:
    """Add ``<name>_low`` and ``<name>_high`` for each name that the result has."""
    bare, added, unbounded = replicates.drop_vars(replicates.coords), {}, []
    for name in (name for name in rules if name in result):
        own = result.variables[name]
        bounds = rules[name](xr.DataArray(own), bare[name], bare.isel(sample=0))
        for end, word, values in zip(("low", "high"), ("lower", "upper"), bounds, strict=True):
            long_name = f"{word} end of the 90% interval of the {own.attrs['long_name']}"
            added[f"{name}_{end}"] = (
                own.dims,
                values.transpose(*own.dims).values,
                own.attrs | {"long_name": long_name},
            )
        if rules[name] is of_time and (np.isinf(bounds[1]) & np.isfinite(xr.DataArray(own))).any():
            unbounded.append(name)
    if unbounded:
        warn(
            f"The interval of {unbounded[0]} has no upper end. For each 100 paths that arrive, over "
            f"{100 * MOST_DEAD_ENDS:.0f} meet a dead end, where tracks stop and none goes on, and those may "
            "take any time. Use longer tracks or fewer cells, or ask for the chance within a time."
        )
    return result.assign(added)
