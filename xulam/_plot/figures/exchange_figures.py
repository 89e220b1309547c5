"""Figures of the exchange between regions."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xulam._plot import labels
from xulam._plot.colours import from_cream
from xulam._plot.figures.destination_figures import draw_destinations, has_one_start
from xulam._plot.heatmaps import MOST_WRITTEN, region_table
from xulam._plot.maps import TIMES
from xulam._plot.options import Options
from xulam._plot.panels import Drawn


def draw_connectivity(result: xr.Dataset, options: Options) -> Drawn:
    """Draw the matrix of probabilities between regions.

    Two extra columns show the mass that is elsewhere in the domain and the mass that has left it. A table
    that is too large for its numbers lacks them, as they would take the whole range of the colours.
    """
    probability = labels.as_chance(result["probability"], "Probability")
    ends = labels.ends_of(result, "probability")
    rows, columns = (probability.sizes.get(dim, 1) for dim in ("region", "to_region"))
    if max(rows, columns + 2) > MOST_WRITTEN:
        return region_table(probability, options, _title(result), ends)
    # Few larvae settle and most die, so the colours would otherwise show only the deaths.
    if "to_share" in result.coords and not options.given("norm", "vmin", "vmax", "robust"):
        top = float(probability.fillna(0).values.max(initial=0)) or None
        options = replace(options, vmax=top, cmap=options.cmap or from_cream().with_extremes(over="0.85"))
    rest = {f"({name})": result[name].variable for name in ("elsewhere", "exited") if name in result}
    names = np.array([*probability["to_region"].values, *rest], dtype=object)
    coords = {dim: probability[dim].variable for dim in probability.dims} | {"to_region": names}

    def widened(table: xr.DataArray, factor: float) -> xr.DataArray:
        extra = [factor * column.set_dims({**table.sizes, "to_region": 1}) for column in rest.values()]
        joined = xr.Variable.concat([table.variable, *extra], "to_region")
        return xr.DataArray(joined, coords=coords, attrs=probability.attrs)

    ends = ends and (widened(ends[0], np.nan), widened(ends[1], np.nan))
    return region_table(widened(probability, 1), options, _title(result), ends)


def draw_travel_times(result: xr.Dataset, options: Options) -> Drawn:
    """Draw the matrix of median times between sites, or maps if there is only one start.

    A box is blank if nothing arrives.
    """
    if has_one_start(result) and not options.given("ax", "col"):
        return draw_destinations(result, options)
    medians = result["median_hitting_time"].assign_attrs(long_name="Median travel time")
    title = "Median time of those that arrive" + labels.dated(result, "start", ", leaving")
    ends, chances = labels.ends_of(result, "median_hitting_time"), result.get("mean_hitting_probability")
    return region_table(medians, options.but(cmap=options.cmap or TIMES["cmap"]), title, ends, chances)


def _title(result: xr.Dataset) -> str:
    times = {
        name: labels.tick_texts(result[name])[0]
        for name in ("duration", "settle_from", "mean_from")
        if name in result.coords and result[name].size == 1
    }
    if "duration" not in times:
        return ""
    when = labels.dated(result, "start", ", leaving")
    for name, words in (("settle_from", "Settled"), ("mean_from", "Mean")):
        if name in times:
            return f"{words} from {times[name]} to {times['duration']}{when}"
    return f"After {times['duration']}{when}"
