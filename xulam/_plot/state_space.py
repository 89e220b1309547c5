"""Variables on cells that have no polygons: a line along one variable, and projections of several."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.lines import Line2D

from xulam._cells.coordinates import has_labels, state_names, state_values
from xulam._plot import labels
from xulam._plot.colours import DISTINCT, Colours
from xulam._plot.curves import tidy
from xulam._plot.maps import Layer, checked_values, colours_of
from xulam._plot.marks import REGIONS, cell_mask
from xulam._plot.options import COLOUR, LAYOUT, Options
from xulam._plot.panels import Drawn, Panels, facets, lay_out, reduced

_MOST_MARKERS, _MOST_VECTOR_POINTS = 60, 5000
ROUTE_COLOURS = DISTINCT[1:2] + DISTINCT[3:]


def draw_in_space(
    layers: Sequence[Layer], options: Options, title: str, routes: xr.DataArray | None = None
) -> Drawn:
    """``routes`` has the cells of each pathway at each step. A projection draws the first few as lines."""
    names = state_names(layers[0].values)
    if len(names) == 1:
        only_first = options.col is not None or isinstance(options.ax, Axes)
        return _draw_lines(layers[:1] if only_first else layers, names[0], options, title)
    return _draw_projections(layers[0], names, options, title, routes)


def _draw_lines(layers: Sequence[Layer], name: str, options: Options, title: str) -> Drawn:
    options.allow(LAYOUT, "a line along the cells")
    arrays = [checked_values(layer, options.col) for layer in layers]
    shown = [(array, *member) for array in arrays for member in facets(array, options.col)]
    panels = lay_out(len(shown), options)
    for ax, (array, heading, index) in zip(panels.axes, shown, strict=True):
        member, unit = array.isel(index).sortby(f"cell_{name}"), labels.unit_of(array)
        x, y = member[f"cell_{name}"].values, np.ma.masked_invalid(member.values.astype(float))
        # Labels have no order, so no line joins them.
        is_label = has_labels(array)
        marker = "o" if is_label or len(x) <= _MOST_MARKERS else ""
        ax.plot(x, y, color=DISTINCT[1], marker=marker, ms=3, linestyle="" if is_label else "-", gid="cells")
        for key, (label, colour, _) in REGIONS.items():
            if (inside := cell_mask(member, key)).any():
                (ticks,) = ax.plot(x[inside], np.zeros(inside.sum()), "|", color=colour, ms=9, mew=2, gid=key)
                ticks.set(transform=ax.get_xaxis_transform(), clip_on=False)
                panels.entries[label] = ticks
        ax.set(xlabel=_axis_label(array, name), ylabel=labels.with_unit(labels.name_of(array), unit))
        ax.locator_params("x", integer=is_label)
        ax.set_title(heading, fontsize="medium")
        labels.set_ticks(ax.yaxis, unit)
        tidy(ax)
    panels.outer_labels_only(y=len(arrays) == 1)
    return panels.finish(title)


def _draw_projections(
    layer: Layer, names: list[str], options: Options, title: str, routes: xr.DataArray | None
) -> Drawn:
    """Draw the centres of the cells in each pair of the first three variables, or in ``x`` and ``y``."""
    options.allow((*LAYOUT, *COLOUR, "x", "y"), "a projection of the cells")
    values = checked_values(layer, options.col)
    colours, members = colours_of(layer, values, options), facets(values, options.col)
    pairs = list(combinations(names[:3], 2))
    if options.given("x", "y") or len(members) > 1 or isinstance(options.ax, Axes):
        pairs = [_chosen(names, options)]
    shown = [(pair, *member) for member in members for pair in pairs]
    panels = lay_out(len(shown), options, shape=0.9)
    for ax, (pair, heading, index) in zip(panels.axes, shown, strict=True):
        dots = _draw_centres(ax, panels, values.isel(index), pair, colours)
        if routes is not None:
            _draw_routes(ax, panels, values.isel(index), pair, routes.isel(index))
        ax.set_title(heading, fontsize="medium")
    if options.colorbar:
        colours.add_bar(dots, panels.axes)
    if len(pairs) == 1:
        panels.outer_labels_only()
    return panels.finish(title)


def _chosen(names: list[str], options: Options) -> tuple[str, str]:
    for given in (options.x, options.y):
        if given is not None and (given not in names or options.x == options.y):
            raise ValueError(f"x= and y= name two of the cells' variables, which are {names}, not {given!r}.")
    spare = (name for name in names if name not in (options.x, options.y))
    return options.x or next(spare), options.y or next(spare)


def _draw_centres(
    ax: Axes, panels: Panels, member: xr.DataArray, pair: tuple[str, str], colours: Colours
) -> PathCollection:
    """Cells hide each other in a projection, so those of the largest magnitude are drawn on top."""
    points, values = state_values(member, pair), member.values.astype(float)
    x, y = points.T
    known = np.flatnonzero(np.isfinite(values))
    order = known[np.argsort(np.abs(values[known]), kind="stable")]
    size = np.clip(9000 / max(len(np.unique(points[known], axis=0)), 1), 3, 60)
    many = len(order) > _MOST_VECTOR_POINTS
    dots = ax.scatter(x[order], y[order], s=size, c=values[order], cmap=colours.cmap, norm=colours.norm, lw=0)
    dots.set(gid="cells", rasterized=many, zorder=2)
    for key, (label, colour, _) in REGIONS.items():
        if (inside := cell_mask(member, key)).any():
            rings = ax.scatter(
                x[inside], y[inside], s=1.6 * size, facecolors="none", edgecolors=colour, lw=0.6
            )
            rings.set(gid=key, rasterized=many, zorder=1)
            panels.entries[label] = Line2D([], [], marker="o", linestyle="", mfc="none", color=colour)
    ax.set(xlabel=_axis_label(member, pair[0]), ylabel=_axis_label(member, pair[1]))
    tidy(ax)
    return dots


def _draw_routes(
    ax: Axes, panels: Panels, member: xr.DataArray, pair: tuple[str, str], routes: xr.DataArray
) -> None:
    rows = reduced(routes, ["pathway", "step"], None, "A projection").transpose("pathway", "step").values
    for number, (cells, colour) in enumerate(zip(rows, ROUTE_COLOURS, strict=False)):
        if (cells := cells[cells >= 0]).size:
            x, y = state_values(member.reindex(cell=cells), pair).T
            (line,) = ax.plot(x, y, color=colour, lw=1.4, zorder=4 - number / 10, gid="route")
            panels.entries[f"Route {number + 1}"] = line


def _axis_label(array: xr.DataArray, name: str) -> str:
    units = str(array[f"cell_{name}"].attrs.get("units", "1"))
    return labels.plain(name if units in ("", "1") else f"{name} ({units.replace('_', ' ')})")
