"""Heat maps over two labelled dimensions."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import QuadMesh
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from xulam._plot import labels
from xulam._plot.colours import Colours, colours_for, fitting_root
from xulam._plot.curves import REPEATS, summarise
from xulam._plot.options import COLOUR, LAYOUT, Options
from xulam._plot.panels import Drawn, Panels, facets, lay_out, reduced

MOST_WRITTEN = 12  # With more rows or columns than this, the numbers no longer fit in their boxes.
_MOST_BOXES = 200  # With more, a box is thinner than a few pixels, and might not be drawn at all.
_MOST_NAMES = 30
_MOST_WIDE_COLUMNS = 6  # With more, a box has no room for a power of ten that is written in full.
_UNCERTAIN = 3
_LOW, _HIGH, _CHANCE = "xulam_low", "xulam_high", "xulam_chance"


def sweep_table(
    values: xr.DataArray, x: xr.DataArray, along: Hashable, y: xr.DataArray, options: Options
) -> Drawn:
    """Draw the median over seeds and samples for each pair of settings, and mark the failed members."""
    options.allow((*LAYOUT, *COLOUR, "x", "y"), "a heat map")
    across = y.dims[0]
    repeats = [dim for dim in REPEATS if dim in values.dims and dim not in (along, across, options.col)]
    free = [dim for dim in values.dims if dim not in (along, across, *repeats) and values.sizes[dim] > 1]
    col = options.col or (str(free[0]) if free else None)
    values = reduced(values, (along, across, *repeats), col, "A heat map")
    values = values.transpose(*([col] if col else []), across, along, *repeats)
    grid = values.isel(dict.fromkeys(repeats, 0))
    members = values.values.astype(float).reshape(*grid.shape, -1)
    medians, failed = grid.copy(data=summarise(members)), grid.copy(data=np.isnan(members).mean(axis=-1))
    colours = colours_for(medians, options)
    panels = lay_out(len(facets(grid, col)), options, shape=0.62 if col is None else 0.8)
    for ax, (title, index) in zip(panels.axes, facets(grid, col), strict=True):
        mesh = _draw_boxes(ax, medians.isel(index), colours)
        _mark_failures(ax, failed.isel(index).values, panels)
        for axis, ticks, dim in ((ax.xaxis, x, along), (ax.yaxis, y, across)):
            _label_settings(axis, ticks.isel(index, missing_dims="ignore"), dim)
        ax.set_title(title, fontsize="medium")
    if options.colorbar:
        colours.add_bar(mesh, panels.axes)
    panels.outer_labels_only()
    return panels.finish()


def region_table(
    values: xr.DataArray,
    options: Options,
    title: str = "",
    ends: labels.Ends | None = None,
    chances: xr.DataArray | None = None,
) -> Drawn:
    """Draw the value from each ``region`` (rows) to each ``to_region`` (columns) as a heat map.

    If the table is small enough, each number is also written in its box, with its interval and the chance of
    arriving at all. A larger one gets colours that show small values, and dots where they are uncertain.
    """
    options.allow((*LAYOUT, *COLOUR), "a matrix of regions")
    if chances is not None:
        values = values.assign_coords({_CHANCE: chances.variable})
    if ends is not None:
        values = values.assign_coords({_LOW: ends[0].variable, _HIGH: ends[1].variable})
    values = reduced(values, ("region", "to_region"), options.col, "A matrix of regions")
    values = _in_blocks(values.transpose(..., "region", "to_region").compute())
    rows, columns = values.shape[-2:]
    is_written = max(rows, columns) <= MOST_WRITTEN
    if (not is_written or values.attrs.get("units") == "day") and not options.given("norm", "root"):
        options = replace(options, root=fitting_root(values, options.vmax))
    colours, members = colours_for(values, options), facets(values, options.col)
    if is_written and options.col_wrap is None and columns > _MOST_WIDE_COLUMNS // 2:
        options = replace(options, col_wrap=1 if columns > _MOST_WIDE_COLUMNS else 2)
    shape = float(np.clip(0.75 * rows / columns, 0.25, 1)) if is_written else 0.8
    panels = lay_out(len(members), options, shape=shape)
    for ax, (name, index) in zip(panels.axes, members, strict=True):
        member = values.isel(index)
        mesh = _draw_boxes(ax, member, colours)
        if is_written:
            _write_values(ax, member, colours)
        elif _LOW in member.coords:
            _mark_uncertain(ax, member)
        labels.set_names(ax.xaxis, labels.tick_texts(member["to_region"]), _MOST_NAMES)
        labels.set_names(ax.yaxis, labels.tick_texts(member["region"]), _MOST_NAMES)
        for text in ax.get_xticklabels():
            text.set(rotation=35, ha="right", rotation_mode="anchor")
        ax.set(xlabel="To", ylabel="From", ylim=(member.shape[0] - 0.5, -0.5))
        ax.set_title(name, fontsize="medium")
    if options.colorbar:
        colours.add_bar(mesh, panels.axes)
    panels.outer_labels_only()
    wide = f"A dot marks a 90% interval that spans more than a factor of {_UNCERTAIN}"
    note = "The 90% intervals are in brackets" if is_written else wide
    return panels.finish(labels.lines(title, note * (_LOW in values.coords)))


def _in_blocks(values: xr.DataArray) -> xr.DataArray:
    """Join neighbouring regions of a very large table, keeping the largest value so that no link vanishes."""
    sizes = {dim: -(-values.sizes[dim] // _MOST_BOXES) for dim in values.dims[-2:]}
    if max(sizes.values()) == 1:
        return values
    data = values.values.astype(float)
    for axis, size in zip((-2, -1), sizes.values(), strict=True):
        data = np.fmax.reduceat(data, np.arange(0, data.shape[axis], size), axis=axis)
    firsts = values.isel({dim: slice(None, None, size) for dim, size in sizes.items()})
    rows, columns = sizes.values()
    name = f"largest of {rows} \N{MULTIPLICATION SIGN} {columns} values in a box"
    return firsts.copy(data=data).drop_vars([_LOW, _HIGH], errors="ignore").assign_attrs(long_name=name)


def _draw_boxes(ax: Axes, values: xr.DataArray, colours: Colours) -> QuadMesh:
    rows, columns = (np.arange(size + 1) - 0.5 for size in values.shape)
    ax.tick_params(labelsize="small")
    masked = np.ma.masked_invalid(values.values.astype(float))
    return ax.pcolormesh(columns, rows, masked, cmap=colours.cmap, norm=colours.norm, gid="table")


def _write_values(ax: Axes, values: xr.DataArray, colours: Colours) -> None:
    is_narrow = values.shape[1] > _MOST_WIDE_COLUMNS
    for (row, column), value in np.ndenumerate(values.values):
        if not np.isfinite(value):
            continue
        low, high, chance = (
            float(values[name].values[row, column]) if name in values.coords else np.nan
            for name in (_LOW, _HIGH, _CHANCE)
        )
        # Times between sites span days to decades, so each has its own unit if there is room for it.
        has_own_unit = values.attrs.get("units") == "day" and not is_narrow
        unit = labels.unit_of(values, value) if has_own_unit else colours.unit
        text, least, most = (_short(float(each), unit, is_narrow) for each in (value, low, high))
        text = unit.text(value) if has_own_unit else text + "%" * (unit.name == "%")
        details = labels.lines(
            f"({'0' if '<' in least else least}\N{EN DASH}{most})" if low < high and least != most else "",
            f"{labels.percent(chance)} arrive" if value and chance >= 0 and not is_narrow else "",
        )
        *rgb, alpha = colours.cmap(colours.norm(np.array([value])))[0]
        ink = "white" if alpha and np.dot(rgb, (0.3, 0.59, 0.11)) < 0.5 else "black"
        write = partial(ax.annotate, xy=(column, row), textcoords="offset points", ha="center", color=ink)
        lift = 4.0 * len(details.splitlines())
        write(text, xytext=(0, lift), va="center", fontsize="small")
        if details:
            size = "xx-small" if values.shape[1] > 8 else "x-small"
            write(details, xytext=(0, lift - 6), va="top", fontsize=size, gid="details")


def _short(value: float, unit: labels.Unit, is_narrow: bool) -> str:
    """A number without its unit, in as few characters as a box needs."""
    if unit.name == "%":
        return labels.percent(value).replace("under ", "<").replace("over ", ">").removesuffix("%")
    if 0 < abs(value) < 1e-3 * unit.size and is_narrow:
        return f"{value / unit.size:.0e}".replace("e-0", "e-")
    return "\N{INFINITY}" if np.isinf(value) else labels.rounded(value / unit.size)


def _mark_uncertain(ax: Axes, values: xr.DataArray) -> None:
    rows, columns = np.nonzero(((values > 0) & (values[_HIGH] > _UNCERTAIN * values[_LOW])).values)
    size = min(80 / max(values.shape), 3)
    dots = Line2D(columns, rows, linestyle="", marker="o", ms=size, mfc="white", mec="0.2", mew=size / 8)
    ax.add_line(dots).set_gid("uncertain")


def _mark_failures(ax: Axes, share: NDArray[np.float64], panels: Panels) -> None:
    for label, marker, where in (
        ("Failed", "x", share == 1),
        ("Some failed", "+", (share > 0) & (share < 1)),
    ):
        if where.any():
            rows, columns = np.nonzero(where)
            marks = Line2D(columns, rows, linestyle="", marker=marker, color="black", ms=5, gid=label.lower())
            panels.notes[label] = ax.add_line(marks)


def _label_settings(axis: Axis, settings: xr.DataArray, dim: Hashable) -> None:
    """Label an axis with the values of a setting of the sweep.

    A diagnostic, such as the number of cells that hold data, can vary along other dimensions too. Each label
    then shows its median.
    """
    settings, unit = labels.in_days(settings), labels.Unit()
    if settings.dtype.kind in "iuf":
        unit = labels.unit_of(settings)
        numbers = summarise(settings.transpose(dim, ...).values.reshape(settings.sizes[dim], -1))
        texts = [
            labels.number(np.round(v) if v >= 20 else v, 6) if v == v else "" for v in numbers / unit.size
        ]
    else:
        texts = labels.tick_texts(settings)
    labels.set_names(axis, texts, 10)
    axis.set_label_text(labels.with_unit(labels.name_of(settings), unit))
