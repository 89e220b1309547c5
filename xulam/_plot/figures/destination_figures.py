"""The chance and the time to arrive from one place at each of several others, as maps and with intervals."""

from functools import partial

import numpy as np
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.lines import Line2D

from xulam._cells.coordinates import record_of, strings
from xulam._plot import labels
from xulam._plot.basemap import Basemap
from xulam._plot.colours import DISTINCT
from xulam._plot.curves import tidy
from xulam._plot.maps import TIMES, Layer, draw_overview
from xulam._plot.marks import HALO, draw_shape
from xulam._plot.options import Options
from xulam._plot.panels import Drawn, Panels
from xulam._plot.window import part_bounds, window_around

_MOST_NAMES = 20


def has_one_start(trips: xr.Dataset) -> bool:
    """Whether a result of ``travel_times`` leads from one place on a map to several, with no groups."""
    medians = trips["median_hitting_time"]
    needed = {"region_outline", "to_region_outline", "covering", "mean_hitting_probability"}
    return needed <= set(trips.variables) and medians.size == medians.sizes.get("to_region", 0) > 1


def draw_destinations(trips: xr.Dataset, options: Options) -> Drawn:
    trips = trips.squeeze([dim for dim in trips["median_hitting_time"].dims if dim != "to_region"]).compute()
    chance, title = "mean_hitting_probability", "Chance of ever arriving"
    if "arrival_probability" in trips:
        trips = trips.sortby("within").isel(within=-1) if "within" in trips.dims else trips
        chance, title = (
            "arrival_probability",
            f"Chance of arriving within {labels.tick_texts(trips['within'])[0]}",
        )
    places, geographic = shapely.from_wkt(strings(trips["to_region_outline"])), record_of(trips)["geographic"]
    start, names = (
        shapely.from_wkt(strings(trips["region_outline"]).item()),
        labels.tick_texts(trips["to_region"]),
    )
    west, south, east, north = shapely.bounds(places).T
    x, y = ("cell_lon", "cell_lat") if geographic else ("cell_x", "cell_y")
    coords = {"polygon": shapely.to_wkt(places), x: (west + east) / 2, y: (south + north) / 2}
    window = window_around(part_bounds([*places, start]), geographic)

    def overlay(ax: Axes, basemap: Basemap, panels: Panels, _: object) -> None:
        borders = PathCollection(basemap.paths, facecolors="none", edgecolors="0.3", linewidths=0.5)
        borders.set(transform=ax.transData, zorder=2.5, in_layout=False)
        ax.add_collection(borders, autolim=False)
        draw_shape(ax, basemap, start, "in_initial", panels)
        for name, place in zip(
            names * (len(names) <= _MOST_NAMES), basemap.place(basemap.centres), strict=False
        ):
            text = ax.text(
                place[0], place[1], name, ha="center", va="center", fontsize="x-small", zorder=6, clip_on=True
            )
            text.set(path_effects=HALO, in_layout=False)
        if charts and f"{chance}_low" in trips:
            panels.notes["90% interval"] = Line2D([], [], color=DISTINCT[0], lw=1.4, marker="o", ms=4)

    shown = {
        chance: (labels.as_chance(trips[chance], "Chance"), {"vmin": 0}, title),
        "median_hitting_time": (
            trips["median_hitting_time"].assign_attrs(long_name="Median time"),
            {"cmap": TIMES["cmap"].reversed()},
            "Median time to first arrival, of all that ever arrive",
        ),
    }
    layers, charts = [], []
    for name, (values, style, heading) in shown.items():
        on_map = xr.DataArray(values.values, {key: ("cell", c) for key, c in coords.items()}, "cell", name)
        layers.append(
            Layer(on_map.assign_attrs(values.attrs), style, title=heading, window=window, overlays=(overlay,))
        )
        charts += [partial(_draw_intervals, values, labels.ends_of(trips, name), names)] * (
            len(names) <= _MOST_NAMES
        )
    origin = labels.tick_texts(trips["region"])[0] if trips["region"].dtype.kind in "OUT" else "the start"
    return draw_overview(
        layers, options, f"From {origin}" + labels.dated(trips, "start", ", leaving"), charts
    )


def _draw_intervals(values: xr.DataArray, ends: labels.Ends | None, names: list[str], ax: Axes) -> None:
    rows, unit = np.arange(len(names)), labels.unit_of(values)
    ax.plot(values.values, rows, "o", color=DISTINCT[0], ms=4, gid="estimates", clip_on=False)
    if ends is not None:
        low, high = (end.values for end in ends)
        known = np.r_[values.values, high]
        # An interval with no upper end, or with a very distant one, runs off the chart.
        edge = (
            1.05 * min(known[np.isfinite(known)].max(initial=0), 4 * float(values.fillna(0).max()) or np.inf)
            or 1
        )
        ax.hlines(rows, low, np.minimum(high, edge), color=DISTINCT[0], lw=1.4, gid="interval")
        ax.plot(
            np.full((high > edge).sum(), edge), rows[high > edge], ">", color=DISTINCT[0], ms=4, clip_on=False
        )
        ax.set_xlim(right=edge)
    for line in ax.lines:
        line.set_in_layout(False)
    ax.set_yticks(rows, names)
    ax.set(xlabel=labels.with_unit(labels.name_of(values), unit), ylim=(len(names) - 0.5, -0.5))
    ax.set_xlim(left=0)
    labels.set_ticks(ax.xaxis, unit)
    tidy(ax)
