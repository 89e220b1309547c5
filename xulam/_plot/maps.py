"""Maps of variables on cells: a single map, a panel for each member, or an overview of several variables."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection

from xulam._plot import arrows
from xulam._plot.basemap import Basemap
from xulam._plot.colours import Colours, colours_for, fitting_root, ramp
from xulam._plot.labels import in_days, lines, name_of
from xulam._plot.marks import draw_doubts, draw_regions
from xulam._plot.options import MAP, Options
from xulam._plot.panels import Drawn, Panels, facets, lay_out, reduced
from xulam._plot.window import Window
from xulam._results.matrices import dense

TIMES: dict[str, Any] = {"robust": True, "cmap": ramp("YlGnBu", 0.06, 0.85)}
CHANCES = {"vmin": 0, "vmax": 1}
_MOST_VECTOR_CELLS = 20_000
_MOST_COLUMNS = 4

Overlay = Callable[[Axes, Basemap, Panels, dict[Hashable, int]], None]
"""It draws on the map of the member that has this index."""


@dataclass(frozen=True, eq=False)
class Layer:
    """A variable to draw on a map, with a default style that the user's options can override."""

    values: xr.DataArray
    style: dict[str, Any] = field(default_factory=dict)
    skewed: bool = False  # If true, use a root colour scale when most values are far below the largest.
    current: xr.DataArray | None = None
    colours: Colours | None = None
    overlays: tuple[Overlay, ...] = ()
    title: str = ""
    """What the map shows, if the name of the values does not say it."""
    caption: Callable[[dict[Hashable, int]], str] | None = None
    """It gives the lines below the name of the member that has this index."""
    window: Window | None = None
    mass: str = ""
    """For a mass, the words that follow "90%" in the legend. `masses.py` then sets the defaults."""
    framed: tuple[shapely.Geometry, ...] = ()
    """What the window of a mass must show, besides the mass and the regions."""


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
    basemap = Basemap.of_cells(values, options, layer.window)
    colours = colours_of(layer, values, options)
    n = len(facets(values, options.col))
    panels = lay_out(n, options, shape=basemap.shape, maps=n)
    cells = _draw_members(panels.axes, basemap, panels, layer, values, colours, options)
    if options.colorbar:
        colours.add_bar(cells, panels.axes, _shrink(panels, basemap.shape))
    panels.outer_labels_only()
    return panels.finish(lines(layer.title, title))


def draw_overview(
    layers: Sequence[Layer],
    options: Options,
    title: str = "",
    charts: Sequence[Callable[[Axes], object]] = (),
) -> Drawn:
    """Draw several maps, each with its own colour bar, followed by the charts.

    The user's colour options apply to the first layer only. If the user gives a single Axes or ``col``, only
    that layer is drawn. But if the layers have titles, a few members get a row for each layer.
    """
    n = layers[0].values.sizes.get(options.col, 1)
    has_rows = (
        all(layer.title for layer in layers) and n <= _MOST_COLUMNS and not options.given("ax", "col_wrap")
    )
    if (options.col and not has_rows) or isinstance(options.ax, Axes) or len(layers) + len(charts) == 1:
        return draw_map(layers[0], options, title)
    options.allow(MAP, "a map")
    arrays = [checked_values(layer, options.col) for layer in layers]
    basemap = Basemap.of_cells(arrays[0], options, layers[0].window)
    scales = [colours_of(layer, arrays[i], Options() if i else options) for i, layer in enumerate(layers)]
    options, maps = options.but(col_wrap=n) if n > 1 else options, n * len(layers)
    panels = lay_out(maps + len(charts), options, shape=basemap.shape, maps=maps, bars=n == 1)
    for row, (layer, values, colours) in enumerate(zip(layers, arrays, scales, strict=True)):
        axes = panels.axes[row * n : (row + 1) * n]
        own = Basemap.of_cells(values, options, layer.window) if row and layer.window is not None else basemap
        cells = _draw_members(axes, own, panels, layer, values, colours, options)
        for ax in axes:
            ax.set_title(lines(layer.title or name_of(values), ax.get_title()), fontsize="medium")
        if options.colorbar:
            shrink = _shrink(panels, basemap.shape, axes[0])
            colours.add_bar(cells, axes, shrink, named=colours.name != name_of(values))
    for ax, chart in zip(panels.axes[maps:], charts, strict=True):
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
    if options.given("norm", "vmin", "vmax", "robust"):
        style = {name: value for name, value in style.items() if name not in ("vmin", "vmax")}
    if options.norm is not None:
        style.pop("root", None)
    if layer.skewed and not options.given("norm", "root"):
        style["root"] = fitting_root(values, style.get("vmax", options.vmax))
    return colours_for(values, options.but(**style), pale=layer.current is not None)


def _draw_members(
    axes: Sequence[Axes],
    basemap: Basemap,
    panels: Panels,
    layer: Layer,
    values: xr.DataArray,
    colours: Colours,
    options: Options,
) -> PathCollection:
    for ax, (name, index) in zip(axes, facets(values, options.col), strict=True):
        member = values.isel(index)
        # The cells are drawn first, so that users find them as ax.collections[0].
        cells = _draw_cells(ax, basemap, member, colours)
        basemap.frame(ax, options.coastlines)
        draw_regions(ax, basemap, member, panels)
        draw_doubts(ax, basemap, member, panels)
        if layer.current is not None:
            current = layer.current.isel(index, missing_dims="ignore")
            current = reduced(current, ["cell", "component"], None, "Arrows").transpose("cell", "component")
            full = arrows.strong(layer.current.transpose(..., "component").values)
            panels.entries[arrows.LABEL] = arrows.draw_arrows(ax, basemap, current.values, full)
        for overlay in layer.overlays:
            overlay(ax, basemap, panels, index)
        if name:
            ax.set_title(lines(name, layer.caption(index) if layer.caption else ""), fontsize="medium")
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
