"""Draw a sweep, or another array that has no ``cell`` dimension, as curves or as a heat map."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xulam._plot import labels
from xulam._plot.colours import DISTINCT
from xulam._plot.curves import BAND, BAND_LABEL, REPEATS, Chart, draw_curves, tidy
from xulam._plot.heatmaps import sweep_table
from xulam._plot.options import LAYOUT, Options
from xulam._plot.panels import Drawn, lay_out

_SIZES = ("n", "size", "resolution")
_TIMES = ("duration", "elapsed", "phase")
_NAMES = {
    "n": "Cells asked for",
    "n_cells": "Cells",
    "n_occupied": "Cells that hold data",
    "n_active": "Active cells",
    "size": "Side of a cell",
    "resolution": "H3 resolution",
    "kind": "Covering",
    "lag": "Lag",
}


def draw_series(values: xr.DataArray, result: xr.Dataset | xr.DataArray, options: Options) -> Drawn:
    """Draw curves against ``x``, or a heat map if ``y`` is given too.

    Each of ``x`` and ``y`` names a dimension or a variable of the result.
    """
    if values.ndim == 0:
        found = f" ({labels.quantity(values)})" if values.dtype.kind in "iuf" else ""
        raise ValueError(
            f"{values.name or 'This array'} is one number{found}, so there is nothing to draw. "
            "A sweep has a dimension for each argument that is given as a list."
        )
    if values.squeeze().dims == ("sample",) and not options.given("x", "y", "col"):
        return _draw_spread(values.squeeze(), options)
    x = _axis(result, values, options.x or _default_dimension(values, (options.y, options.col)), "x")
    along = x.dims[0] if x.ndim == 1 else _default_dimension(x, (options.y, options.col))
    if options.y is not None:
        y = _axis(result, values, options.y, "y")
        if y.ndim != 1 or y.dims[0] == along:
            raise ValueError(
                f'y={options.y!r} must be a dimension other than that of x, as in x="n", y="lag".'
            )
        return sweep_table(values, x, along, y, options)
    options.allow((*LAYOUT, "x", "y"), 'curves (for a heat map, give y= too, as in y="lag")')
    settings = along not in _TIMES and values.sizes[along] <= 200
    interval = labels.ends_of(result, values.name)
    chart = Chart(values, x, along, markers=settings, nan_is_failure=settings, interval=interval)
    return draw_curves(chart, options).finish()


def _draw_spread(values: xr.DataArray, options: Options) -> Drawn:
    """Draw the samples as a histogram. A curve would mislead, because their order has no meaning."""
    options.allow(("ax",), "a histogram of samples")
    numbers, unit = values.values.astype(float), labels.unit_of(values)
    solved = numbers[np.isfinite(numbers)]
    panels = lay_out(1, options, shape=0.5)
    (ax,) = panels.axes
    ax.hist(solved, bins="sqrt", color=DISTINCT[0], gid="samples")
    if solved.size:
        low, high = np.quantile(solved, BAND)
        band = ax.axvspan(low, high, color="0.88", linewidth=0, zorder=0, gid="band")
        panels.notes[f"{BAND_LABEL}: {labels.rounded(low / unit.size)} to {unit.text(high)}"] = band
    ax.set(xlabel=labels.with_unit(labels.name_of(values), unit), ylabel="Samples")
    labels.set_ticks(ax.xaxis, unit)
    tidy(ax)
    failed = numbers.size - solved.size
    return panels.finish(f"{failed} of {numbers.size} samples failed" if failed else "")


def _default_dimension(values: xr.DataArray, taken: tuple[str | None, ...]) -> Hashable:
    known = [dim for dim in (*_TIMES, *_SIZES, "lag") if dim in values.dims]
    others = [dim for dim in reversed(values.dims) if dim not in REPEATS]
    dims = [dim for dim in (*known, *others, *values.dims) if dim not in taken] or list(values.dims)
    return next((dim for dim in dims if values.sizes[dim] > 1), dims[0])


def _axis(
    result: xr.Dataset | xr.DataArray, values: xr.DataArray, name: Hashable, argument: str
) -> xr.DataArray:
    variables = result.variables if isinstance(result, xr.Dataset) else result.coords
    usable = [key for key in variables if result[key].ndim and set(result[key].dims) <= set(values.dims)]
    if name not in (choices := list(dict.fromkeys([*values.dims, *usable]))):
        hint = "" if isinstance(result, xr.Dataset) else " For a diagnostic, plot from the whole sweep."
        raise ValueError(f"{argument}={name!r} is not one of {choices}.{hint}")
    axis = result[name]
    if axis.ndim > 1 and axis.dtype.kind not in "iufm":
        raise ValueError(f"{argument}={name!r} holds no numbers, so it cannot be an axis.")
    return axis.assign_attrs(long_name=_NAMES[name]) if name in _NAMES else axis
