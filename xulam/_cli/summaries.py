"""The summary that the command prints for each kind of result."""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from xulam._cli.printing import coordinate, report
from xulam._results.decisions import DECISIONS, endings
from xulam._units import DAYS_PER_YEAR, describe

_MOST_LINKS = 10
_FATES = {"boundary": "left the domain"}


def of_chain(counts: xr.Dataset, paths: xr.Dataset) -> None:
    fates = counts["observations"].to_series()
    tally = ", ".join(f"{number:,} {fate}" for fate, number in fates.items() if number)
    report("observations", f"{fates.sum():,}: {tally}")
    report("tracks", endings(*(int(counts[f"n_{name}"]) for name in ("stuck", "beached", "at_edge"))))
    active = paths["status"] == 2
    ends = {end: int((paths[f"in_{end}"] & active).sum()) for end in ("source", "target")}
    report(
        "cells",
        f"{active.size:,}: {int(active.sum()):,} active, "
        f"of which {ends['source']:,} in the source and {ends['target']:,} in the target",
    )
    report("transition time", _time(paths))
    report("transition rate", _rate(paths))


def of_followed(result: xr.Dataset, summarise: Callable[[xr.Dataset], None]) -> None:
    """Say what was decided about the tracks, and then summarise each group of --by."""
    for name in DECISIONS:
        report(name, result.attrs[name])
    groups = [dim for dim in result.dims if dim not in ("cell", "elapsed", "cause", "region", "to_region")]
    if not groups:
        summarise(result)
    for i in range(result.sizes[groups[0]]) if groups else ():
        report("group", f"{groups[0]} = {result[groups[0]].values[i]}")
        group = result.isel({groups[0]: i})
        if group["transition_time" if "transition_time" in group else "exited"].notnull().any():
            summarise(group)


def forecast(result: xr.Dataset) -> None:
    end = result.isel(elapsed=-1)
    mass = end["density"].fillna(0).values
    fates = {"afloat": mass.sum(), **end["lost"].to_series().rename(_FATES)}
    report("after", _duration(end["elapsed"]))
    report("mass", ", ".join(f"{_percent(share)} {fate}" for fate, share in fates.items() if share))
    if not mass.any():
        return
    for axis in ("lon", "lat") if "cell_lon" in end.coords else ("x", "y"):
        centres = end[f"cell_{axis}"].values
        # Longitudes are ordered from the far side of the globe, so that the dateline splits no patch.
        order = np.argsort((centres - centres[mass.argmax()] + 180) % 360 if axis == "lon" else centres)
        shares = np.cumsum(mass[order]) / mass.sum()
        low, median, high = map(coordinate, centres[order][np.searchsorted(shares, [0.05, 0.5, 0.95])])
        report(axis, f"median {median}; 90% of what is afloat is from {low} to {high}")


def links(result: xr.Dataset) -> None:
    probability = result["probability"].fillna(0).values
    found = np.count_nonzero(probability)
    first = next((result[name] for name in ("settle_from", "mean_from") if name in result.coords), None)
    window = "" if first is None else f"{_duration(first)} to "
    report("settling" if "settle_from" in result.coords else "after", window + _duration(result["duration"]))
    report("links", f"{found:,} of {probability.size:,} are above 0")
    for index in np.argsort(-probability, axis=None, kind="stable")[: min(found, _MOST_LINKS)]:
        start, end = np.unravel_index(index, probability.shape)
        link = result.isel(region=start, to_region=end)
        share, low, high = (float(link[f"probability{bound}"]) for bound in ("", "_low", "_high"))
        interval = "no interval" if math.isnan(low) else f"90% interval {_percent(low)} to {_percent(high)}"
        report("", f"{link['region'].item()} -> {link['to_region'].item()}: {_percent(share)}; {interval}")


def _duration(time: xr.DataArray) -> str:
    return describe(float(time), has_units=time.attrs["units"] == "day")


def _percent(share: float) -> str:
    if 0 < share < 1e-4:
        return "under 0.01%"
    return f"{100 * share:.2g}%" if share < 0.1 else f"{100 * share:.1f}%"


def paths(result: xr.Dataset) -> None:
    source, target = (int(result[f"n_{end}_trajectories"]) for end in ("source", "target"))
    report("visits", f"{source:,} tracks visit the source and {target:,} the target")
    report(
        "paths",
        f"{float(result['expected_paths']):,.1f} expected, {int(result['complete_paths']):,} seen whole",
    )
    low, high = (float(result[f"transition_time_{end}"]) for end in ("low", "high"))
    unit = " days" * _has_units(result)
    interval = "no interval" if math.isnan(low) else f"90% interval {_rounded(low)} to {_rounded(high)}{unit}"
    report("followed time", f"{_time(result)}; {interval}")
    report("median", f"{_rounded(float(result['median_duration']))}{unit}")
    report("transition rate", _rate(result))


def _has_units(paths: xr.Dataset) -> bool:
    return paths["transition_time"].attrs["units"] == "day"


def _time(paths: xr.Dataset) -> str:
    time = float(paths["transition_time"])
    if not _has_units(paths):
        return f"{_rounded(time)}, in the units of the time axis"
    return f"{_rounded(time)} days" + f" ({time / DAYS_PER_YEAR:.2f} years)" * (time >= DAYS_PER_YEAR)


def _rate(paths: xr.Dataset) -> str:
    return f"{float(paths['transition_rate']):.4g} {'a day' if _has_units(paths) else 'per unit'}"


def _rounded(value: float) -> str:
    return f"{value:.1f}" if value >= 100 else f"{value:.4g}"
