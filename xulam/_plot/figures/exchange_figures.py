"""Figures of the exchange between regions."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xulam._plot import labels
from xulam._plot.heatmaps import MOST_WRITTEN, region_table
from xulam._plot.maps import TIMES
from xulam._plot.options import Options
from xulam._plot.panels import Drawn


def draw_connectivity(result: xr.Dataset, options: Options) -> Drawn:
    """Draw the matrix of probabilities between regions.

    Two extra columns show the mass that is elsewhere in the domain and the mass that has left it. A table
    that is too large for its numbers lacks them, as they would take the whole range of the colours.
    """
    probability = result["probability"]
    rows, columns = (probability.sizes.get(dim, 1) for dim in ("region", "to_region"))
    if max(rows, columns + 2) > MOST_WRITTEN:
        return region_table(probability.assign_attrs(long_name="Probability"), options, _title(result))
    # Few larvae settle and most die, so the colours would otherwise show only the deaths.
    if "to_share" in result.coords and not options.given("norm", "vmin", "vmax", "robust"):
        options = replace(options, vmax=float(probability.fillna(0).values.max(initial=0)) or None)
    rest = {"elsewhere": "(elsewhere)", "exited": "(exited)"}
    rest = {name: label for name, label in rest.items() if name in result}
    column = {**probability.sizes, "to_region": 1}
    extra = [result[name].variable.set_dims(column) for name in rest]
    joined = xr.Variable.concat([probability.variable, *extra], "to_region")
    names = np.array([*probability["to_region"].values, *rest.values()], dtype=object)
    coords = {dim: probability[dim].variable for dim in probability.dims} | {"to_region": names}
    table = xr.DataArray(joined, coords=coords, attrs={"long_name": "Probability"})
    return region_table(table, options, _title(result))


def draw_travel_times(result: xr.Dataset, options: Options) -> Drawn:
    """Draw the matrix of median times between sites. A box is blank if nothing arrives."""
    medians = result["median_hitting_time"].assign_attrs(long_name="Median travel time")
    title = "Median time of those that arrive" + labels.dated(result, "start", ", leaving")
    return region_table(medians, options.but(cmap=options.cmap or TIMES["cmap"]), title)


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
