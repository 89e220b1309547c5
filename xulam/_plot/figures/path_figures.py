"""Figures of transition paths: the overview of a ``tpt`` result, the dynamical geography, and the routes."""

from collections.abc import Hashable

import numpy as np
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from xulam._cells.coordinates import lacks_polygons
from xulam._plot import labels
from xulam._plot.basemap import Basemap
from xulam._plot.colours import classes, ramp
from xulam._plot.maps import CHANCES, TIMES, Layer, current_of
from xulam._plot.options import Options
from xulam._plot.panels import Drawn, Panels, reduced, snapshots
from xulam._plot.state_space import ROUTE_COLOURS, draw_in_space
from xulam._plot.views import draw_map, draw_overview

_MOST_ROUTES = 6
_MOST_SEASONS = 24


def draw_paths(paths: xr.Dataset, options: Options) -> Drawn:
    """Map the reactive density with arrows of the current, the remaining time, and both committors."""
    for time in ("phase", "elapsed"):
        if time in paths.dims:
            return _draw_over_time(paths, time, options)
    layers = [_density(paths, options)]
    if "remaining_time" in paths:
        layers.append(Layer(paths["remaining_time"], TIMES))
    committors = [name for name in ("forward_committor", "backward_committor") if name in paths]
    layers += [Layer(paths[name], CHANCES, skewed=True) for name in committors]
    return draw_overview(layers, options, headline(paths))


def _density(paths: xr.Dataset, options: Options, arrows: bool = True) -> Layer:
    def caption(index: dict[Hashable, int]) -> str:
        return "" if headline(paths) else labels.estimate(paths.isel(index), "transition_time")

    current = current_of(paths, options, arrows)
    return Layer(paths["reactive_density"], skewed=True, current=current, caption=caption)


def _draw_over_time(paths: xr.Dataset, time: str, options: Options) -> Drawn:
    """The reactive density in the middle of each season or, for a horizon or many seasons, at a few times."""
    if options.col is not None:
        return draw_map(_density(paths, options), options, headline(paths))
    reduced(paths["reactive_density"], ("cell", time), None, "A map")
    paths = paths.dropna(time, how="all", subset=["reactive_density"])
    seasons = [name for name, c in paths.coords.items() if c.dims == (time,) and name != time]
    if time == "phase" and seasons and len(set(paths[seasons[0]].values)) <= _MOST_SEASONS:
        names = paths[seasons[0]].values
        edges = np.r_[0, np.flatnonzero(names[1:] != names[:-1]) + 1, len(names)]
        paths = paths.isel({time: (edges[:-1] + edges[1:]) // 2}).swap_dims({time: seasons[0]})
        paths = paths.isel({seasons[0]: [0]}) if isinstance(options.ax, Axes) else paths
        return draw_map(_density(paths, options), options.but(col=seasons[0]), headline(paths))
    # Skip the first and the last time, because no transition path is in progress then.
    paths = snapshots(paths, time, options, last=False)
    return draw_map(_density(paths, options), options.but(col=time), headline(paths))


def headline(result: xr.Dataset) -> str:
    """Return a title that gives the transition time, or "" unless the result has exactly one."""
    if not (time := labels.estimate(result, "transition_time")):
        return ""
    if "horizon" in result.coords and result["horizon"].size == 1:
        time += f", of the paths that end within {labels.tick_texts(result['horizon'])[0]}"
    return f"Transition time {time}"


def draw_geography(geography: xr.Dataset, options: Options) -> Drawn:
    """Map the regions with arrows of the current.

    The colour bar gives the mean and the range of the remaining time in each region.
    """
    region = geography["region"]
    mean, low, high = (
        geography[f"{name}_remaining_time"].squeeze(drop=True) for name in ("mean", "min", "max")
    )
    ids = geography["region_id"].values
    names, label = [str(i) for i in ids], "Region, from short to long remaining time"
    if mean.size == len(ids):
        unit = labels.unit_of(high)
        rows = np.c_[mean.values.ravel(), low.values.ravel(), high.values.ravel()] / unit.size
        gap = "\n" if len(ids) <= 6 else " "
        names = [
            f"{labels.number(m, 2)}{gap}({labels.number(a, 2)} to {labels.number(b, 2)})" for m, a, b in rows
        ]
        label = labels.with_unit("Mean remaining time", unit)
    colours = classes(ids, names, label, options.cmap or ramp("YlGnBu", 0.08, 0.5 if len(ids) <= 4 else 0.7))
    return draw_map(Layer(region, current=current_of(geography, options, True), colours=colours), options)


def draw_pathways(result: xr.Dataset, options: Options) -> Drawn:
    """Draw the dominant routes and the likeliest path on a map of the reactive density.

    A route that carries a larger share of the current gets a wider line.
    """
    if "polygon" in result.coords and "line" not in result.coords:
        raise ValueError(
            "These pathways have lost their lines, as after mean or quantile: routes cannot be averaged. "
            'Pick one member, as with .isel(sample=0), or draw .ulam.plot("reactive_density").'
        )

    def overlay(ax: Axes, basemap: Basemap, panels: Panels, index: dict[Hashable, int]) -> None:
        member = result.isel(index)
        shares = member["share"].values.ravel()
        for i, line in enumerate(member["line"].values.ravel()):
            width = 0.8 + 3.2 * np.sqrt(np.nan_to_num(shares[i] / np.nanmax(shares, initial=1e-300)))
            named = i < _MOST_ROUTES
            colour = ROUTE_COLOURS[i] if named else "0.45"
            drawn = _draw_route(ax, basemap, line, color=colour, lw=width, zorder=3.8 - i / (2 * len(shares)))
            if drawn is not None:
                share = "" if index else f": {labels.percent(shares[i])}"
                panels.entries[f"Route {i + 1}{share}" if named else "Other routes"] = drawn
        line = member["likeliest_line"].values.item()
        if drawn := _draw_route(ax, basemap, line, color="black", lw=1.1, linestyle=(0, (3, 2)), zorder=3.9):
            drawn.set_path_effects([])
            panels.entries["Likeliest path"] = drawn

    style = {"cmap": ramp("bone_r", 0.04, 0.5)}
    if lacks_polygons(result):
        layer = Layer(result["reactive_density"], style=style, skewed=True)
        return draw_in_space([layer], options, "", result["pathway_cell"])
    current = current_of(result, options, False)
    return draw_map(
        Layer(result["reactive_density"], style=style, skewed=True, current=current, overlays=(overlay,)),
        options,
    )


def _draw_route(ax: Axes, basemap: Basemap, wkt: object, *, lw: float, **style: object) -> Line2D | None:
    line = shapely.from_wkt(wkt) if isinstance(wkt, str) and wkt else shapely.LineString()
    if line.is_empty:
        return None
    points = shapely.get_coordinates(shapely.segmentize(line, 1.0) if basemap.geographic else line)
    drawn = Line2D(*basemap.lines(points).T, linewidth=lw, solid_capstyle="round", gid="route")
    drawn.set(path_effects=[withStroke(linewidth=lw + 1, foreground="white")], **style)
    ax.add_artist(drawn)
    return drawn
