"""Curves along one dimension. A second dimension sets their colours, and a third gives one panel each.

Repeated runs do not get a curve each. The curve is their median, with the values along ``seed`` drawn as dots
and those along ``sample`` as a band.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NotRequired, TypedDict

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import ColorType
from numpy.typing import NDArray

from xulam._plot import labels
from xulam._plot.colours import DISTINCT, distinct, ramp
from xulam._plot.options import Options
from xulam._plot.panels import Panels, facets, lay_out, reduced

REPEATS = ("seed", "sample")
BAND, BAND_LABEL = (0.05, 0.95), "90% of samples"
_MOST_CURVES = 24
_MARKERS = "osD^vP<>"
_GREY = "0.35"
_ROW = 0.04  # The marks of one curve's failures take up this fraction of the height of the axes.


class _LineStyle(TypedDict):
    color: ColorType
    marker: str
    label: NotRequired[str]
    linestyle: NotRequired[str]


@dataclass(frozen=True, eq=False)
class Chart:
    """The data and the labels of a plot of ``values`` against ``x``.

    Each curve runs along the dimension ``along``. ``x`` may vary along the other dimensions too.
    """

    values: xr.DataArray
    x: xr.DataArray
    along: Hashable
    x_label: str = ""
    y_label: str = ""
    markers: bool = False
    nan_is_failure: bool = False
    hue: Hashable | None = None
    interval: labels.Ends | None = None
    """The ends of a 90% interval around each value, which are drawn as a band."""


def draw_curves(chart: Chart, options: Options) -> Panels:
    """Draw the chart. The caller can add to the panels that are returned, and must call ``finish``."""
    chart, col = _arranged(chart, options.col)
    members = facets(chart.values, col)
    panels = lay_out(len(members), options, shape=0.56 if len(members) == 1 else 0.75)
    for ax in panels.axes[1:] if panels.own else ():
        ax.sharey(panels.axes[0])
    for ax, (title, index) in zip(panels.axes, members, strict=True):
        for member, style in _styles(chart, ax):
            picked = index | member
            _draw_curve(ax, chart, chart.x.isel(picked), chart.values.isel(picked), style, panels)
            _draw_interval(ax, chart, picked, style["color"], panels)
        if title:
            ax.set_title(title, fontsize="medium")
    for ax in panels.axes:
        _frame(ax, chart)
    _set_failures_apart(panels.axes, labels.unit_of(chart.values))
    panels.outer_labels_only()
    return panels


def _draw_interval(
    ax: Axes, chart: Chart, picked: dict[Hashable, int], colour: ColorType, panels: Panels
) -> None:
    if chart.interval is None or "sample" in chart.values.dims or not _is_numeric(chart.x):
        return
    x, low, high = (
        summarise(array.isel(picked).transpose(chart.along, ...).values.reshape(array.sizes[chart.along], -1))
        for array in (chart.x.astype(float), *chart.interval)
    )
    order = np.argsort(x, kind="stable")
    ax.fill_between(x[order], low[order], high[order], color=colour, alpha=0.15, linewidth=0, gid="interval")
    panels.notes["90% interval"] = Patch(color=_GREY, alpha=0.25, linewidth=0)


def _arranged(chart: Chart, col: str | None) -> tuple[Chart, Hashable | None]:
    """Decide which dimension gives the colours and which the panels."""
    values = labels.in_days(chart.values)
    if values.dtype.kind not in "biuf":
        raise TypeError(
            f"A curve needs real numbers, and {values.name or 'this array'} holds {values.dtype}."
        )
    free = [
        d for d in values.dims if d not in (chart.along, col, chart.hue, *REPEATS) and values.sizes[d] > 1
    ]
    hue = chart.hue if chart.hue != col else None
    if col is None and len(free) > (hue is None):
        col = str(free.pop(0))
    if hue is None and free:
        hue = free.pop(0)
    shown = [dim for dim in (chart.along, hue, *REPEATS) if dim != col or dim == chart.along]
    values = reduced(values, shown, col, "A chart of curves").astype(float).compute()
    if hue is not None and values.sizes[hue] > _MOST_CURVES:
        raise ValueError(
            f"The dimension {hue!r} would make {values.sizes[hue]} curves, and the limit is {_MOST_CURVES}. "
            f"Pick some with .isel({hue}=...), or reduce it."
        )
    x = labels.in_days(chart.x)
    x = x.squeeze([dim for dim in x.dims if dim not in values.dims])
    wide = xr.DataArray(x.variable.set_dims(dict(values.sizes)), name=x.name, attrs=x.attrs)
    return Chart(**{**vars(chart), "values": values, "x": wide, "hue": hue}), col


def _styles(chart: Chart, ax: Axes) -> Sequence[tuple[dict[Hashable, int], _LineStyle]]:
    """Return the indexer and the line style of each curve."""
    if chart.hue is None:
        earlier = sum(line.get_gid() == "curve" for line in ax.lines)
        return [({}, {"color": DISTINCT[earlier % len(DISTINCT)], "marker": "o" if chart.markers else ""})]
    names = labels.member_titles(chart.values, chart.hue)
    ordered = chart.values[chart.hue].dtype.kind in "fmM" or len(names) > len(DISTINCT)
    colours = ramp("viridis", 0, 0.85, len(names)) if ordered else distinct(len(names))
    markers = _MARKERS if chart.markers else [""]
    return [
        ({chart.hue: i}, {"color": colours(i), "marker": markers[i % len(markers)], "label": name})
        for i, name in enumerate(names)
    ]


def summarise(values: NDArray[np.float64], q: float | Sequence[float] = 0.5) -> NDArray[np.float64]:
    """Compute quantiles over the last axis, ignoring values that are not finite."""
    # NumPy's nanquantile loops in Python, which takes seconds on a long axis of durations.
    ordered = np.sort(np.where(np.isfinite(values), values, np.nan), axis=-1)
    last = np.maximum(np.isfinite(values).sum(axis=-1, keepdims=True) - 1, 0)
    place = last * np.atleast_1d(q)
    below, above = (np.take_along_axis(ordered, to(place).astype(int), -1) for to in (np.floor, np.ceil))
    quantiles = np.moveaxis(below + (above - below) * (place % 1), -1, 0)
    return quantiles if np.ndim(q) else quantiles[0]


def _draw_curve(
    ax: Axes, chart: Chart, x: xr.DataArray, y: xr.DataArray, style: _LineStyle, panels: Panels
) -> None:
    n = y.sizes[chart.along]
    if not _is_numeric(x):
        x = xr.DataArray(xr.Variable([chart.along], np.arange(n)).set_dims(dict(y.sizes)))
        style = style | {"linestyle": "", "marker": style["marker"] or "o"}
    xs, ys = (array.transpose(chart.along, ...).values.reshape(n, -1).astype(float) for array in (x, y))
    order = np.argsort(summarise(xs), kind="stable")
    if not chart.nan_is_failure:
        order = order[np.isfinite(ys[order]).any(axis=1)]
    xs, ys = xs[order], ys[order]
    if not len(order):
        return
    at = summarise(xs)
    (line,) = ax.plot(at, summarise(ys), markersize=4, linewidth=1.4, gid="curve", **style)
    if "label" in style:
        panels.entries[style["label"]] = line
    if "sample" in y.dims and chart.along != "sample":
        low, high = summarise(ys, BAND)
        ax.fill_between(at, low, high, color=style["color"], alpha=0.2, linewidth=0, gid="band")
        if chart.markers:  # The band is invisible at an isolated point, so draw a bar there too.
            ax.vlines(at, low, high, color=style["color"], alpha=0.45, linewidth=0.8)
        panels.notes[BAND_LABEL] = Patch(color=_GREY, alpha=0.25, linewidth=0)
    elif ys.shape[1] > 1:
        dots: dict[str, Any] = {"linestyle": "", "marker": ".", "markersize": 6, "alpha": 0.55, "mew": 0}
        ax.plot(xs.ravel(), ys.ravel(), color=style["color"], gid="seeds", **dots)
        panels.notes["Each seed"] = Line2D([], [], color=_GREY, **dots)
    if chart.nan_is_failure:
        _mark_failures(ax, at, np.isnan(ys), style["color"], panels)


def _mark_failures(
    ax: Axes, at: NDArray[np.float64], failed: NDArray[np.bool_], colour: ColorType, panels: Panels
) -> None:
    """Mark the failed members along the bottom of the axes, in one row for each curve."""
    height = min(_strip([ax]) + _ROW, 0.3) - _ROW / 2
    every, some = failed.all(axis=1), failed.any(axis=1)
    for label, marker, where in (("Failed", "x", every), ("Some failed", "+", some & ~every)):
        if where.any():
            look: dict[str, Any] = {"linestyle": "", "marker": marker, "markersize": 5, "mew": 1.3}
            panels.notes[label] = Line2D([], [], color=_GREY, **look)
            look |= {"color": colour, "transform": ax.get_xaxis_transform(), "gid": label.lower()}
            ax.plot(at[where], np.full(where.sum(), height), **look)


def _strip(axes: Sequence[Axes]) -> float:
    """The fraction of the height of the axes that the marks of failed members take up."""
    marks = [line for ax in axes for line in ax.lines if line.get_gid() in ("failed", "some failed")]
    return max((np.ravel(line.get_ydata())[0] + _ROW / 2 for line in marks), default=0.0)


def _set_failures_apart(axes: Sequence[Axes], unit: labels.Unit) -> None:
    """Put the marks of failures in a grey strip below the scale, so that they are not read as values."""
    if not (strip := _strip(axes)):
        return
    for ax, (low, high) in zip(axes, [ax.get_ylim() for ax in axes], strict=True):
        scale = ax.yaxis.get_transform()
        foot, top = scale.transform(np.array([low, high]))
        bottom = scale.inverted().transform(np.array([foot - (top - foot) * strip / (1 - strip)]))[0]
        ax.set_ylim(bottom, high)
        ax.add_artist(Rectangle((0, 0), 1, strip, transform=ax.transAxes, color="0.93", lw=0, zorder=1))
        labels.set_ticks(ax.yaxis, unit, floor=low)


def _is_numeric(x: xr.DataArray) -> bool:
    return x.dtype.kind in "iuf"


def _frame(ax: Axes, chart: Chart) -> None:
    x_unit = labels.unit_of(chart.x) if _is_numeric(chart.x) else labels.Unit()
    y_unit = labels.unit_of(chart.values)
    if chart.markers and _spans_decades(chart.values.values):
        ax.set_yscale("log")
    elif not (chart.values < 0).any():
        ax.update_datalim([(np.nan_to_num(ax.dataLim.x0, posinf=0), 0)], updatex=False)
        for line in ax.lines:
            line.sticky_edges.y.append(0)
    if not _is_numeric(chart.x):
        first = chart.x.isel({dim: 0 for dim in chart.x.dims if dim != chart.along})
        labels.set_names(ax.xaxis, labels.tick_texts(first), 12)
        ax.set_xlim(-0.5, first.size - 0.5)
    elif chart.markers and _is_geometric(chart.x.values):
        ax.set_xscale("log")
    ax.autoscale_view()
    if _is_numeric(chart.x):
        labels.set_ticks(ax.xaxis, x_unit)
    if chart.x.dtype.kind in "iu" and ax.get_xscale() == "linear":
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    labels.set_ticks(ax.yaxis, y_unit)
    ax.set_xlabel(labels.with_unit(chart.x_label or labels.name_of(chart.x), x_unit))
    ax.set_ylabel(labels.with_unit(chart.y_label or labels.name_of(chart.values), y_unit))
    tidy(ax)


def tidy(ax: Axes) -> None:
    """Apply the style that all charts share."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize="small")
    ax.grid(linewidth=0.4, color="0.9")
    ax.set_axisbelow(True)


def _spans_decades(values: NDArray[np.float64]) -> bool:
    values = values[np.isfinite(values)]
    return bool(values.size and 0 < 20 * values.min() < values.max())


def _is_geometric(x: NDArray[np.float64]) -> bool:
    """True if the points are more evenly spread on a logarithmic axis than on a linear one."""
    x = np.unique(x[np.isfinite(x)])
    if len(x) < 3 or not 0 < 10 * x[0] <= x[-1]:
        return False
    return bool(np.diff(np.log(x)).max() / np.log(x[-1] / x[0]) < np.diff(x).max() / (x[-1] - x[0]))
