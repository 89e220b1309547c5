"""Maps of variables on cells: a single map, a panel for each member, or an overview of several variables."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from xulam._cells.follow_record import followed_area
from xulam._plot import arrows
from xulam._plot.basemap import Basemap
from xulam._plot.colours import DISCONNECTED_COLOUR, Colours, colours_for, fitting_root, ramp
from xulam._plot.labels import in_days, name_of
from xulam._plot.options import MAP, Options
from xulam._plot.outlines import one_path
from xulam._plot.panels import Drawn, Panels, facets, lay_out, reduced
from xulam._results.matrices import dense

TIMES = {"robust": True, "cmap": ramp("YlGnBu", 0.06, 0.85)}
CHANCES = {"vmin": 0, "vmax": 1}
_HALO = [withStroke(linewidth=2.8, foreground="white")]
START_COLOUR, END_COLOUR = "#009e73", "#0072b2"
REGIONS = {
    "in_source": ("Source", START_COLOUR, "-"),
    "in_initial": ("Start", START_COLOUR, "-"),
    "in_target": ("Target", END_COLOUR, "-"),
    "in_observed": ("Found here", END_COLOUR, "-"),
    "in_region": ("Region", END_COLOUR, "-"),
    "in_avoid": ("Avoided", "#444444", "--"),
}
# A region smaller than this fraction of the map's width is hard to see, so a ring is drawn around it.
_SMALLEST_OUTLINE = 0.012
_MOST_VECTOR_CELLS = 20_000


@dataclass(frozen=True, eq=False)
class Layer:
    """A variable to draw on a map, with a default style that the user's options can override."""

    values: xr.DataArray
    style: dict[str, Any] = field(default_factory=dict)
    skewed: bool = False  # If true, use a root colour scale when most values are far below the largest.
    current: xr.DataArray | None = None
    colours: Colours | None = None
    overlay: Callable[[Axes, Basemap, Panels, dict[Hashable, int]], None] | None = None


def current_of(result: xr.Dataset | xr.DataArray, options: Options, default: bool) -> xr.DataArray | None:
    """Return the current, with x and y along the dimension ``component``, or None to draw no arrows.

    ``default`` says whether to draw arrows if the user has not set ``arrows=``.
    """
    found = isinstance(result, xr.Dataset) and "current_x" in result and "current_y" in result
    if options.arrows and not found:
        raise ValueError(
            "Arrows need current_x and current_y. Plot from the whole tpt result, "
            'as in paths.ulam.plot("reactive_density", arrows=True).'
        )
    if not found or not (default if options.arrows is None else options.arrows):
        return None
    return xr.DataArray(xr.Variable.concat([result[f"current_{c}"].variable for c in "xy"], "component"))


def draw_map(layer: Layer, options: Options, title: str = "") -> Drawn:
    """Draw one map, or one for each member along ``col``, all on the same colour scale."""
    options.allow(MAP, "a map")
    values = checked_values(layer, options.col)
    basemap = Basemap.for_options(values, options)
    colours = colours_of(layer, values, options)
    members = facets(values, options.col)
    panels = lay_out(len(members), options, shape=basemap.shape, maps=len(members))
    for ax, (name, index) in zip(panels.axes, members, strict=True):
        cells = _draw_layer(ax, basemap, panels, layer, values, index, colours, options)
        if name:
            ax.set_title(name, fontsize="medium")
    if options.colorbar:
        colours.add_bar(cells, panels.axes, _shrink(panels, basemap.shape))
    panels.outer_labels_only()
    return panels.finish(title)


def draw_overview(
    layers: Sequence[Layer],
    options: Options,
    title: str = "",
    charts: Sequence[Callable[[Axes], object]] = (),
) -> Drawn:
    """Draw several maps, each with its own colour bar, followed by the charts.

    The user's colour options apply to the first layer only. If the user gives a single Axes or ``col``, only
    that layer is drawn.
    """
    if options.col is not None or isinstance(options.ax, Axes) or len(layers) + len(charts) == 1:
        return draw_map(layers[0], options, title)
    options.allow(MAP, "a map")
    arrays = [checked_values(layer, None) for layer in layers]
    basemap = Basemap.for_options(arrays[0], options)
    scales = [colours_of(layer, arrays[i], Options() if i else options) for i, layer in enumerate(layers)]
    panels = lay_out(len(layers) + len(charts), options, shape=basemap.shape, maps=len(layers), bars=True)
    for ax, layer, values, colours in zip(panels.axes, layers, arrays, scales, strict=False):
        cells = _draw_layer(ax, basemap, panels, layer, values, {}, colours, options)
        ax.set_title(name_of(values), fontsize="medium")
        if options.colorbar:
            colours.add_bar(
                cells, [ax], _shrink(panels, basemap.shape, ax), named=colours.name != name_of(values)
            )
    for ax, chart in zip(panels.axes[len(layers) :], charts, strict=True):
        chart(ax)
    if not charts:
        panels.outer_labels_only()
    return panels.finish(title)


def checked_values(layer: Layer, col: str | None) -> xr.DataArray:
    if "cell" not in layer.values.dims:
        raise ValueError(
            "A map needs the dimension cell. To keep it for one cell, select with a list: cell=[3]."
        )
    values = in_days(reduced(layer.values, ["cell"], col, "A map"))
    if values.dtype.kind not in "biuf":
        raise TypeError(
            f"A map needs real numbers or booleans, and {values.name or 'this array'} holds {values.dtype}. "
            "For complex numbers, plot .real or abs(...)."
        )
    values = values.compute()
    return values.copy(data=dense(values.data))


def colours_of(layer: Layer, values: xr.DataArray, options: Options) -> Colours:
    if layer.colours is not None and not options.given("norm", "root", "vmin", "vmax", "robust"):
        return layer.colours
    style = {name: value for name, value in layer.style.items() if not options.given(name)}
    if options.norm is not None or options.given("vmin", "vmax"):
        style = {name: value for name, value in style.items() if name not in ("vmin", "vmax")}
    if layer.skewed and not options.given("norm", "root"):
        style["root"] = fitting_root(values, style.get("vmax", options.vmax))
    return colours_for(values, options.but(**style), pale=layer.current is not None)


def _draw_layer(
    ax: Axes,
    basemap: Basemap,
    panels: Panels,
    layer: Layer,
    values: xr.DataArray,
    index: dict[Hashable, int],
    colours: Colours,
    options: Options,
) -> PathCollection:
    member = values.isel(index)
    # The cells are drawn first, so that users find them as ax.collections[0].
    cells = _draw_cells(ax, basemap, member, colours)
    basemap.frame(ax, options.coastlines)
    _draw_regions(ax, basemap, member, panels)
    _draw_disconnected(ax, basemap, member, panels)
    if layer.current is not None:
        current = layer.current.isel(index, missing_dims="ignore")
        current = reduced(current, ["cell", "component"], None, "Arrows").transpose("cell", "component")
        full = arrows.strong(layer.current.transpose(..., "component").values)
        panels.entries[arrows.LABEL] = arrows.draw_arrows(ax, basemap, current.values, full)
    if layer.overlay is not None:
        layer.overlay(ax, basemap, panels, index)
    return cells


def _draw_cells(ax: Axes, basemap: Basemap, member: xr.DataArray, colours: Colours) -> PathCollection:
    many = len(basemap.paths) > _MOST_VECTOR_CELLS
    cells = PathCollection(
        basemap.paths,
        array=np.ma.masked_invalid(member.values.astype(float)),
        cmap=colours.cmap,
        norm=colours.norm,
        # Antialiasing leaves pale lines between cells. A thin edge in the cell's own colour covers them.
        edgecolors="face",
        linewidths=0 if many else 0.25 if len(basemap.paths) > 2000 else 0.5,
        antialiaseds=not many,
        snap=False,
        transform=ax.transData,
        rasterized=many,
        in_layout=False,
        zorder=1,
        gid="cells",
    )
    ax.add_collection(cells, autolim=False)
    return cells


def _disconnected(member: xr.DataArray) -> NDArray[np.bool_]:
    if "disconnected" not in member.coords or member["disconnected"].dims != ("cell",):
        return np.zeros(member.size, dtype=bool)
    # A cell that has a value is not marked. After concat or fillna, the flag may describe a different
    # member from the one that the value came from.
    return member["disconnected"].values.astype(bool) & member.isnull().values


def _draw_disconnected(ax: Axes, basemap: Basemap, member: xr.DataArray, panels: Panels) -> None:
    cells = np.flatnonzero(_disconnected(member))
    if len(cells):
        path = Path.make_compound_path(*(basemap.paths[i] for i in cells))
        style: dict[str, Any] = {"fill": False, "edgecolor": DISCONNECTED_COLOUR, "hatch": "/////", "lw": 0.4}
        ax.add_artist(PathPatch(path, **style, zorder=1.5, gid="disconnected", in_layout=False))
        panels.entries["Disconnected"] = Patch(**style)


def _draw_regions(ax: Axes, basemap: Basemap, member: xr.DataArray, panels: Panels) -> None:
    for name, (label, colour, dashes) in REGIONS.items():
        if name not in member.coords or member[name].dims != ("cell",):
            continue
        inside = member[name].values.astype(bool)
        # Leave out the region's disconnected cells. They are not in the chain, and may lie in another ocean.
        used = inside & ~_disconnected(member)
        exact = followed_area(member, name.removeprefix("in_"))
        area = basemap.outline(used if used.any() else inside) if exact is None else basemap.placed(exact)
        if area.is_empty:
            continue
        style: dict[str, Any] = {"fill": False, "edgecolor": colour, "linewidth": 1.4, "linestyle": dashes}
        ax.add_artist(
            PathPatch(one_path(area), **style, path_effects=_HALO, zorder=4, gid=name, in_layout=False)
        )
        panels.entries[label] = Patch(**style)
        west, south, east, north = shapely.bounds(area)
        if max(east - west, north - south) < _SMALLEST_OUTLINE * np.ptp(ax.get_xlim()):
            ring = Line2D([(west + east) / 2], [(south + north) / 2], marker="o", ms=10, mfc="none", mew=1.4)
            ring.set(color=colour, path_effects=_HALO, zorder=4, gid=f"{name}_ring")
            ax.add_artist(ring)


def _shrink(panels: Panels, shape: float, ax: Axes | None = None) -> float:
    """Return the length of a colour bar as a fraction of the height that is available to it.

    The bar is as high as a wide map, and shorter than a tall map.
    """
    if panels.own:
        stacked = ax is None and len(panels.axes) > panels.columns
        return 0.6 if stacked else 0.7 if shape > 0.75 else 1.0
    ax = ax or panels.axes[0]
    filled = ax.get_position().height / ax.get_position(original=True).height
    return 1.0 if filled > 0.99 else 0.85 * filled  # The bar takes some of the width, so a wide map shrinks.
