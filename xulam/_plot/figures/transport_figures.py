"""Figures of origins, hitting and residence times, and basins."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from xulam._cells.coordinates import lacks_polygons
from xulam._plot import labels
from xulam._plot.basemap import Basemap
from xulam._plot.colours import classes, distinct
from xulam._plot.curves import Chart, draw_curves
from xulam._plot.maps import CHANCES, END_COLOUR, TIMES, Layer
from xulam._plot.options import Options
from xulam._plot.panels import Drawn, Panels
from xulam._plot.views import draw_map, draw_overview

_MOST_EIGENVECTORS = 3


def draw_origins(origins: xr.Dataset, options: Options) -> Drawn:
    """Map the posterior probability of each starting cell, and mark the finds.

    If the result covers a range of elapsed times or of dates, a chart also shows the posterior of those.
    """
    layer = Layer(origins["posterior"], skewed=True)
    if (points := _finds(origins)) is not None:
        if not lacks_polygons(origins):  # The marks of the finds replace the outline of their cells.
            layer = replace(layer, values=layer.values.drop_vars("in_observed", errors="ignore"))
        layer = replace(layer, overlay=partial(_mark_finds, points))
    if "released_posterior" in origins and "released" in origins.dims:
        return draw_overview([layer], options, charts=[partial(_draw_release, origins["released_posterior"])])
    if "elapsed_posterior" not in origins:
        return draw_map(layer, options, _origin_title(origins))
    chart = Chart(origins["elapsed_posterior"], origins["elapsed"], "elapsed", "Time adrift", "Posterior")
    return draw_overview([layer], options, charts=[lambda ax: draw_curves(chart, Options(ax=ax)).finish()])


def _origin_title(origins: xr.Dataset) -> str:
    if "released" in origins.coords:
        return "Origin" + labels.dated(origins, "released", ", if released")
    if "elapsed" in origins.coords and origins["elapsed"].size == 1:
        return f"Origin {labels.tick_texts(origins['elapsed'])[0]} earlier" + labels.dated(
            origins, "start", ", leaving"
        )
    return ""


def _finds(origins: xr.Dataset) -> np.ndarray | None:
    """The position of each find, if the result came from a table with positions."""
    for names in (("find_lon", "find_lat"), ("find_x", "find_y")):
        if all(name in origins.coords for name in names):
            return np.column_stack([origins[name].values.ravel() for name in names])
    return None


def _mark_finds(points: np.ndarray, ax: Axes, basemap: Basemap, panels: Panels, _: object) -> None:
    x, y = basemap.place(points).T
    marks = Line2D(x, y, ls="", marker="o", ms=6, mfc=END_COLOUR, mec="white", mew=0.9, zorder=5, gid="finds")
    ax.add_artist(marks)
    panels.entries["Finds" if len(points) > 1 else "Find"] = marks


def _draw_release(posterior: xr.DataArray, ax: Axes) -> None:
    times = posterior["released"]
    is_dated = times.dtype.kind == "M"
    x = xr.DataArray(dates.date2num(times.values) if is_dated else times.values, dims="released")
    draw_curves(Chart(posterior, x, "released", "Release", "Posterior", x.size < 30), Options(ax=ax)).finish()
    if is_dated:
        ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=7))
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))


def draw_hitting_time(result: xr.Dataset, options: Options) -> Drawn:
    """Map the mean time to reach the target, the probability of reaching it, and where mass arrives.

    The probability to arrive within one time is in the title, and that for several times is a chart.
    """
    layers = [Layer(result["hitting_time"], style=TIMES)]
    if "hitting_probability" in result:
        layers.append(Layer(result["hitting_probability"], CHANCES, skewed=True))
    if "arrival_density" in result and "in_target" in result.coords and result["in_target"].sum() > 1:
        layers.append(Layer(result["arrival_density"]))
    titles, charts = [_times(result, "hitting_time")], []
    if (arrived := result.get("arrival_probability")) is not None and "within" in result.coords:
        if arrived.size == 1:
            (within,) = labels.tick_texts(result["within"])
            titles.append(f"{labels.number(100 * arrived.item(), 2)}% arrive within {within}")
        elif "within" in arrived.dims:
            charts.append(partial(_draw_arrivals, result.sortby("within")))
    return draw_overview(layers, options, "\n".join(filter(None, titles)), charts)


def _draw_arrivals(result: xr.Dataset, ax: Axes) -> None:
    low, high = (result.get(f"arrival_probability_{end}") for end in ("low", "high"))
    interval = None if low is None or high is None else (low, high)
    values, times = result["arrival_probability"], result["within"]
    chart = Chart(values, times, "within", "Time", "Share that has arrived", True, interval=interval)
    draw_curves(chart, Options(ax=ax)).finish()


def draw_residence_time(result: xr.Dataset, options: Options) -> Drawn:
    """Map the mean time that it takes to leave the region from each of its cells."""
    layer = Layer(result["residence_time"], style={"cmap": TIMES["cmap"]})
    title = _times(result, "residence_time")
    if np.isinf(result["residence_time"]).any():
        title = f"{title or 'Residence time'}, infinite in the region's blank cells"
    return draw_map(layer, options, title)


def _times(result: xr.Dataset, name: str) -> str:
    """A line for the mean and one for the median, each with its interval."""
    lines = [
        f"{key.replace('_', ' ').capitalize()} {labels.quantity(result[key].squeeze())}"
        + labels.interval(result, key)
        for key in (f"mean_{name}", f"median_{name}")
        if key in result and result[key].size == 1 and np.isfinite(result[key]).all()
    ]
    return "\n".join(filter(None, [labels.dated(result, "start", "Leaving"), *lines]))


def draw_basins(basins: xr.Dataset, options: Options) -> Drawn:
    """Map the basins, with the share of mass that each retains, and the eigenvectors that separate them."""
    ids, retention = basins["basin_id"].values, basins["retention"]
    names, label = [str(i) for i in ids], "Basin"
    if retention.size == len(ids):
        names = [f"{i}: {100 * share:.2f}%" for i, share in zip(ids, retention.values.ravel(), strict=True)]
        label = "Share retained per step"
    layers = [Layer(basins["basin"], colours=classes(ids, names, label, options.cmap or distinct(len(ids))))]
    if "right_eigenvector" in basins and "mode" in basins.dims:
        modes = range(basins.sizes["mode"])[1 : 1 + (_MOST_EIGENVECTORS if len(ids) > 3 else 1)]
        for i in modes:
            vector = basins["right_eigenvector"].isel(mode=i)
            layers.append(Layer(vector.assign_attrs(long_name=f"Right eigenvector {vector['mode'].values}")))
    return draw_overview(layers, options)
