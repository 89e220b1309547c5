"""Figures of origins, hitting and residence times, and basins."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import numpy as np
import shapely
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from xulam._cells.coordinates import lacks_polygons
from xulam._plot import labels
from xulam._plot.basemap import Basemap
from xulam._plot.colours import classes, distinct
from xulam._plot.curves import Chart, draw_curves
from xulam._plot.maps import CHANCES, TIMES, Layer
from xulam._plot.marks import END_COLOUR
from xulam._plot.options import Options
from xulam._plot.panels import Drawn, Panels
from xulam._plot.views import draw_map, draw_overview
from xulam._plot.window import window_of

_MOST_EIGENVECTORS = 3


def draw_origins(origins: xr.Dataset, options: Options) -> Drawn:
    """Map the posterior probability of each starting cell, and mark the finds.

    If the result covers a range of elapsed times or of dates, a chart also shows the posterior of those.
    """
    layer = Layer(
        origins["posterior"].assign_attrs(long_name="Probability of the origin"), mass="of the probability"
    )
    if (points := _finds(origins)) is not None:
        if not lacks_polygons(origins):  # The marks of the finds replace the outline of their cells.
            layer = replace(layer, values=layer.values.drop_vars("in_observed", errors="ignore"))
        layer = replace(layer, overlays=(partial(_mark_finds, points),), framed=tuple(shapely.points(points)))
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
    """Map the time and the chance to reach the target from each cell, and where mass arrives.

    The chance to arrive within one time is in the title, and that for several times is a chart.
    """
    times = result["hitting_time"].assign_attrs(long_name="Mean time")
    caption = partial(_caption, result, "hitting_time")
    layers = [Layer(times, TIMES, title="Mean time to the target, if it is reached", caption=caption)]
    if "hitting_probability" in result:
        chance = labels.as_chance(result["hitting_probability"], "Chance")
        title = "Chance of ever reaching the target"
        layers.append(Layer(chance, CHANCES, skewed=True, title=title, caption=partial(_arriving, result)))
    is_wide = "in_target" in result.coords and result["in_target"].sum() > 1
    if "arrival_density" in result and options.col is None and is_wide:
        arrivals = labels.as_chance(result["arrival_density"], "Share of the arrivals")
        arrivals = arrivals.where(arrivals > 0).drop_vars(["in_initial", "in_avoid"], errors="ignore")
        title = "Place of arrival"
        layers.append(Layer(arrivals, {"vmin": 0}, title=title, window=window_of(arrivals.notnull())))
    charts = []
    if result.sizes.get("within", 1) > 1 and "arrival_probability" in result:
        charts.append(partial(_draw_arrivals, result.sortby("within")))
    title = labels.lines(
        labels.dated(result, "start", "Leaving"), _arriving(result, {}), _times(result, "hitting_time")
    )
    return draw_overview(layers, options, title, charts)


def _arriving(result: xr.Dataset, index: dict[Hashable, int]) -> str:
    """The chance to arrive from the start: within the one time that was asked for, or else ever."""
    member = result.isel(index)
    if chance := labels.estimate(member, "arrival_probability", is_chance=True):
        return f"Chance from the start, within {labels.tick_texts(member['within'])[0]}: {chance}"
    chance = labels.estimate(member, "mean_hitting_probability", is_chance=True)
    return chance and f"Chance from the start: {chance}"


def _draw_arrivals(result: xr.Dataset, ax: Axes) -> None:
    values = labels.as_chance(result["arrival_probability"], "Share that has arrived")
    interval = labels.ends_of(result, "arrival_probability")
    chart = Chart(values, result["within"], "within", "Time since the start", interval=interval)
    draw_curves(chart, Options(ax=ax)).finish(inset=True)
    ax.set_xlim(left=0)
    for line in ax.lines:
        line.set_marker("o")


def draw_residence_time(result: xr.Dataset, options: Options) -> Drawn:
    """Map the mean time that it takes to leave the region from each of its cells."""
    times, caption = result["residence_time"], partial(_caption, result, "residence_time")
    window = window_of(times.notnull())
    title = labels.lines(labels.dated(result, "start", "Leaving"), _times(result, "residence_time"))
    if np.isinf(times).any():
        title = f"{title or 'Residence time'}, infinite in the region's blank cells"
    return draw_map(Layer(times, {"cmap": TIMES["cmap"]}, caption=caption, window=window), options, title)


def _times(result: xr.Dataset, name: str) -> str:
    """A line for the mean and one for the median, each with its interval."""
    texts = {key: labels.estimate(result, key) for key in (f"mean_{name}", f"median_{name}")}
    return labels.lines(
        *(f"{key.replace('_', ' ').capitalize()} {text}" for key, text in texts.items() if text)
    )


def _caption(result: xr.Dataset, name: str, index: dict[Hashable, int]) -> str:
    median = labels.estimate(result.isel(index), f"median_{name}")
    return median and f"Median {median}"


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
