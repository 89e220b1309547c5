"""Choose how to show variables on cells: as a map, as a map for each layer, or in the space of the states."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from xulam._cells.coordinates import lacks_polygons, layer_names, state_values
from xulam._plot import labels, maps
from xulam._plot.basemap import Basemap
from xulam._plot.maps import Layer
from xulam._plot.marks import with_checked_regions
from xulam._plot.masses import as_mass
from xulam._plot.options import Options
from xulam._plot.panels import MAX_PANELS, Drawn, Panels, facets, reduced
from xulam._plot.per_area import per_area
from xulam._plot.state_space import draw_in_space

_PANEL = "layer"


def draw_map(layer: Layer, options: Options, title: str = "") -> Drawn:
    """Draw one variable, with a panel for each member along ``col``."""
    return draw_overview([layer], options, title)


def draw_overview(
    layers: Sequence[Layer],
    options: Options,
    title: str = "",
    charts: Sequence[Callable[[Axes], object]] = (),
) -> Drawn:
    """Draw several variables and some charts, or only the first variable if it needs several panels."""
    first, *others = (replace(layer, values=with_checked_regions(layer.values)) for layer in layers)
    if first.mass and first.values.sizes.get("cell"):
        first = as_mass(first, options)
    elif options.per_area:
        first = per_area(first)
    layers, values, options = [first, *others], first.values, options.but(per_area=None)
    if "cell" in values.dims and lacks_polygons(values):
        return draw_in_space(layers, options, title)
    if "cell" in values.dims and "polygon" in values.coords and layer_names(values):
        numbers, names = _layers_of(values)
        if len(names) > 1:
            return _draw_each_layer(layers[0], numbers, names, options, title)
        title = "; ".join(filter(None, [title, *names]))
    return maps.draw_overview(layers, options, title, charts)


def _layers_of(values: xr.DataArray) -> tuple[np.ndarray, list[str]]:
    """The number of each cell's layer among those that the array holds, and the names of those layers."""
    variables = layer_names(values)
    ends = state_values(values, [f"{name}_{end}" for name in variables for end in ("low", "high")])
    distinct, numbers = np.unique(ends, axis=0, return_inverse=True)
    units = [str(values[f"cell_{name}"].attrs.get("units", "1")) for name in variables]
    names = [
        ", ".join(
            labels.plain(f"{name} {low:g} to {high:g}" + f" {unit}" * (unit not in ("", "1")))
            for name, unit, (low, high) in zip(variables, units, row.reshape(-1, 2), strict=True)
        )
        for row in distinct
    ]
    return numbers.ravel(), names


def _draw_each_layer(
    layer: Layer, numbers: np.ndarray, names: list[str], options: Options, title: str
) -> Drawn:
    """Draw a map for each layer, and for each member along ``col``, all on one colour scale."""
    values = reduced(layer.values, ["cell"], options.col, "A map")
    members = facets(values, options.col)
    if len(members) * len(names) > MAX_PANELS or isinstance(options.ax, Axes):
        name = f"cell_{layer_names(values)[0]}"
        room = "ax= is a single Axes" if isinstance(options.ax, Axes) else f"the limit is {MAX_PANELS}"
        raise ValueError(
            f"These cells need {len(members) * len(names)} maps, since each layer has its own, and {room}. "
            f"Pick a layer, as in x.sel(cell=x.{name} == {values[name].values[0]:g})."
        )
    places, _ = pd.factorize(values["polygon"].values)
    cells = np.full((len(names), places.max() + 1), -1)
    cells[numbers, places] = np.arange(places.size)

    def stacked(array: xr.Variable, fill: object) -> xr.Variable:
        picks = xr.Variable((_PANEL, "cell"), cells)
        parts = [array.isel(index | {"cell": picks}, missing_dims="ignore") for _, index in members]
        return xr.Variable.concat(
            parts if cells.min() >= 0 else [p.where(picks >= 0, fill) for p in parts], _PANEL
        )

    coords = {}
    for key, coord in values.coords.items():
        if "cell" in coord.dims and coord.dtype == bool:
            coords[key] = stacked(coord.variable, False)
        elif options.col not in coord.dims:
            coords[key] = coord.variable.isel(cell=cells.max(axis=0), missing_dims="ignore")
    titles = [", ".join(filter(None, [member, name])) for member, _ in members for name in names]
    coords[_PANEL] = xr.Variable(_PANEL, np.array(titles, object))

    def overlay(ax: Axes, basemap: Basemap, panels: Panels, index: dict[Hashable, int]) -> None:
        for each in layer.overlays:
            each(ax, basemap, panels, members[index[_PANEL] // len(names)][1])

    flat = xr.DataArray(stacked(values.variable, np.nan), coords, name=values.name, attrs=values.attrs)
    current = None if layer.current is None else xr.DataArray(stacked(layer.current.variable, np.nan))
    columns = options.col_wrap or (len(names) if len(members) > 1 and len(names) <= 4 else None)
    each = replace(layer, values=flat, current=current, overlays=(overlay,), caption=None)
    return maps.draw_map(each, options.but(col=_PANEL, col_wrap=columns), title)
