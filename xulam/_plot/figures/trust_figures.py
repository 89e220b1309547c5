"""Figures that show how far a result can be trusted: durations, timescales, the Markov test and influence."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.typing import ColorType
from numpy.typing import NDArray

from xulam._plot import labels
from xulam._plot.colours import DISTINCT, distinct
from xulam._plot.curves import BAND, BAND_LABEL, Chart, draw_curves, summarise, tidy
from xulam._plot.figures.path_figures import headline
from xulam._plot.maps import Layer
from xulam._plot.options import LAYOUT, Options
from xulam._plot.panels import Drawn, Panels, facets, lay_out, reduced
from xulam._plot.views import draw_overview

_GUIDE = "0.25"
_SHOWN_PROBABILITY = 0.95
_MOST_TRAJECTORIES = 10
_LONG_TAIL = 10
"""The axis of durations turns logarithmic if it is so many times as long as the median."""


def draw_durations(durations: xr.Dataset, options: Options) -> Drawn:
    """The distribution of the duration, with its median and its mean."""
    options.allow(LAYOUT, "a plot of durations")
    # With several lags the steps differ in length, so only the cumulative curves can be compared.
    # And from tracks, a single path makes a spike in the probability of each step.
    is_followed = labels.ends_of(durations, "median_duration") is not None
    name = "cumulative" if is_followed or durations["probability"].sizes.get("lag", 1) > 1 else "probability"
    label = "Share of paths that have arrived" if name == "cumulative" else "Probability per step"
    chart = Chart(durations[name], durations["duration"], "duration", "Duration", label)
    panels = draw_curves(chart, options)
    end = _end_of_the_bulk(durations["cumulative"])
    marks = {"median_duration": ("Median", "--"), "transition_time": ("Mean", ":")}
    for variable, (word, dashes) in marks.items():
        if variable in durations and durations[variable].size == durations.sizes.get("sample", 1):
            value = xr.DataArray(
                summarise(durations[variable].values.ravel()), attrs=durations[variable].attrs
            )
            if np.isfinite(value):
                line = panels.axes[0].axvline(float(value), color=_GUIDE, lw=1, ls=dashes, gid=variable)
                panels.entries[f"{word} {labels.estimate(durations, variable) or labels.quantity(value)}"] = (
                    line
                )
                end = max(end, 1.05 * float(value))
    if is_followed and len(panels.axes) == 1:
        _draw_quantiles(panels, durations)
    median = float(durations["median_duration"].min()) if is_followed else np.nan
    for ax in panels.axes if end > 0 else ():
        if end > _LONG_TAIL * median > 0:
            ax.set_xscale("log")
        ax.set_xlim(median / _LONG_TAIL if ax.get_xscale() == "log" else 0, end)
        unit = labels.unit_of(durations["duration"], end)
        labels.set_ticks(ax.xaxis, unit)
        ax.set_xlabel(labels.with_unit("Duration", unit) if ax.get_xlabel() else "")
    when = labels.dated(durations, "start", "")
    return panels.finish(f"Paths that leave{when}" if when else "")


def _draw_quantiles(panels: Panels, durations: xr.Dataset) -> None:
    """Draw the interval of the median, and of any other quantiles, as a bar across each cumulative curve."""
    (ax,), far = panels.axes, 10 * float(durations["duration"].max())
    colours = [line.get_color() for line in ax.lines if line.get_gid() == "curve"]
    others = np.ravel(durations.coords.get("level", ()))
    for name, levels in (("median_duration", np.array([0.5])), ("duration_quantile", others)):
        if (ends := labels.ends_of(durations, name)) and ends[0].size == len(colours) * levels.size:
            low, high = (end.values.reshape(len(colours), -1) for end in ends)
            for row, colour in enumerate(colours):
                heights = levels + 0.012 * (row - (len(colours) - 1) / 2)
                bars = heights, low[row], np.minimum(high[row], far)
                ax.hlines(*bars, colors=[colour], lw=3, alpha=0.4, gid="interval")
            panels.notes["90% interval"] = Line2D([], [], color=_GUIDE, lw=3, alpha=0.4)


def _end_of_the_bulk(cumulative: xr.DataArray) -> float:
    """Return the duration by which nearly all paths have arrived.

    The plot ends there, because the long tail would squeeze the rest of the curve into a narrow strip.
    """
    if "sample" in cumulative.dims:
        cumulative = cumulative.isel(sample=0).copy(
            data=summarise(cumulative.transpose(..., "sample").values)
        )
    short = (cumulative < _SHOWN_PROBABILITY).any([dim for dim in cumulative.dims if dim != "duration"])
    times = cumulative["duration"].values
    return float(times[min(np.flatnonzero(short).max(initial=0) + 1, len(times) - 1)])


def draw_timescales(result: xr.Dataset, options: Options) -> Drawn:
    """Plot each implied timescale against the lag. Where they level off, the chain is nearly Markovian."""
    options.allow(LAYOUT, "a plot of timescales")
    values = result["timescale"]
    if "lag" not in values.dims:
        return draw_curves(Chart(values, values["mode"], "mode", "Mode", "Timescale", True), options).finish()
    hue = "mode" if "mode" in values.dims else None
    panels = draw_curves(Chart(values, values["lag"], "lag", "Lag", "Timescale", True, hue=hue), options)
    for ax in panels.axes:
        limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
        lags = np.linspace(max(limits["xlim"][0], 0), limits["xlim"][1], 200)
        if lags[-1] > limits["ylim"][0] + 0.02 * np.ptp(limits["ylim"]) * (ax.get_yscale() == "linear"):
            unresolved = ax.fill_between(
                lags, 0, lags, fc="none", ec="0.7", hatch="///", lw=0.5, gid="unresolved"
            )
            panels.notes["Shorter than the lag"] = unresolved
            ax.set(**limits)
    return panels.finish()


def draw_markov_test(result: xr.Dataset, options: Options) -> Drawn:
    """Draw a panel for each starting region, with the chain's prediction as lines and the data as dots."""
    options.allow(("ax", "col_wrap"), "a plot of a Markov test")
    result = result.expand_dims([dim for dim in ("region", "to_region") if dim not in result.dims])
    shown = ("step", "to_region", "sample")
    arrays = [reduced(result[name], shown, "region", "A Markov test") for name in ("predicted", "observed")]
    elapsed = labels.in_days(result["elapsed"].squeeze([d for d in result["elapsed"].dims if d != "step"]))
    names = [_region_name(result, "to_region", text) for text in labels.tick_texts(result["to_region"])]
    colours, unit = distinct(len(names)), labels.unit_of(elapsed)
    panels = lay_out(result.sizes["region"], options, shape=0.62)
    for i, (ax, start) in enumerate(zip(panels.axes, labels.tick_texts(result["region"]), strict=True)):
        for j, name in enumerate(names):
            predicted, observed = (a.isel(region=i, to_region=j).transpose("step", ...) for a in arrays)
            panels.entries[f"To {name}"] = _compare(ax, elapsed.values, predicted, observed, colours(j))
        ax.set(xlabel=labels.with_unit("Elapsed time", unit), ylabel="Probability", ylim=(-0.03, 1.03))
        ax.set_title(f"From {_region_name(result, 'region', start)}", fontsize="medium")
        labels.set_ticks(ax.xaxis, unit)
        tidy(ax)
    panels.notes["Predicted"] = Line2D([], [], color=_GUIDE, linewidth=1.4)
    panels.notes["Observed"] = Line2D([], [], color=_GUIDE, linestyle="", marker="o", markersize=4)
    if "sample" in result.dims:
        panels.notes[BAND_LABEL] = Patch(color=_GUIDE, alpha=0.25, linewidth=0)
    panels.outer_labels_only()
    return panels.finish()


def _region_name(result: xr.Dataset, dim: str, text: str) -> str:
    return f"region {text}" if result[dim].dtype.kind in "iuf" else text


def _compare(
    ax: Axes, times: NDArray[np.float64], predicted: xr.DataArray, observed: xr.DataArray, colour: ColorType
) -> Line2D:
    model, data = (array.values.reshape(len(times), -1) for array in (predicted, observed))
    (line,) = ax.plot(times, summarise(model), color=colour, linewidth=1.4, gid="predicted")
    ax.plot(times, summarise(data), color=colour, linestyle="", marker="o", markersize=4, gid="observed")
    if "sample" in predicted.dims:
        ax.fill_between(times, *summarise(model, BAND), color=colour, alpha=0.2, linewidth=0, gid="band")
    if "sample" in observed.dims:
        ax.vlines(times, *summarise(data, BAND), color=colour, linewidth=1)
    return line


def draw_influence(result: xr.Dataset, options: Options) -> Drawn:
    """Map the sensitivity of the transition time, and chart the trajectories that affect it most."""
    if "polygon" not in result.coords:
        return draw_changes(result["transition_time_change"], options)
    layer = Layer(result["sensitivity"], skewed=True)
    charts = [lambda ax: draw_changes(result["transition_time_change"], Options(ax=ax))]
    return draw_overview([layer], options, headline(result), charts)


def draw_changes(change: xr.DataArray, options: Options) -> Drawn:
    """Draw a bar for each of the most influential trajectories.

    A trajectory comes first if there is no transition time at all without it.
    """
    options.allow(LAYOUT, "a plot of the most influential trajectories")
    change = reduced(change, ["trajectory"], options.col, "A plot of influence")
    members = facets(change, options.col)
    panels, unit = lay_out(len(members), options, shape=0.5), labels.unit_of(change)
    for ax, (title, index) in zip(panels.axes, members, strict=True):
        member = change.isel(index)
        order = np.argsort(-np.nan_to_num(np.abs(member.values), nan=np.inf), kind="stable")
        top = member.isel(trajectory=order[:_MOST_TRAJECTORIES])
        exact = top["exact"].values if "exact" in top.coords else np.ones(top.size, dtype=bool)
        solved = np.isfinite(top.values)
        colours = np.where(exact, DISTINCT[0], DISTINCT[5])
        ax.barh(np.arange(top.size), np.where(solved, top.values, 0), height=0.7, color=colours, gid="change")
        for row in np.flatnonzero(~solved).tolist():
            ax.text(0, row, " no answer without it", va="center", fontsize="small", color=DISTINCT[1])
        if not exact.all():
            panels.entries |= {"Exact": Patch(color=DISTINCT[0]), "First order": Patch(color=DISTINCT[5])}
        ax.axvline(0, color=_GUIDE, linewidth=0.8)
        ax.set_yticks(np.arange(top.size), labels.tick_texts(top["trajectory"]))
        ax.set(ylim=(top.size - 0.4, -0.6), ylabel="Trajectory left out")
        ax.set_xlabel(labels.with_unit("Change in transition time", unit))
        ax.set_title(title, fontsize="medium")
        labels.set_ticks(ax.xaxis, unit)
        tidy(ax)
    return panels.finish()
