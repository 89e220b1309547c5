"""The map of a mass: per area, on a scale that one cell cannot ruin, with the areas that hold most of it."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch

from xulam._cells.area import cell_area
from xulam._cells.coordinates import layer_names
from xulam._plot import labels
from xulam._plot.basemap import Basemap
from xulam._plot.colours import fitting_root, well_sampled
from xulam._plot.maps import Layer
from xulam._plot.marks import cell_mask
from xulam._plot.options import Options
from xulam._plot.outlines import one_path
from xulam._plot.panels import Panels
from xulam._plot.per_area import per_area
from xulam._plot.window import window_of
from xulam._results.densest import densest_cells
from xulam._results.undersampled import UNDERSAMPLED

BULK = 0.99
"""The frame and the colours are fitted to the densest cells that hold this share of the mass."""
_VISIBLE = 0.9999
_CONTOURS: dict[float, dict[str, Any]] = {0.5: {"lw": 0.9}, 0.9: {"lw": 0.6, "ls": (0, (4, 2))}}
_TOP_PERCENTILE, _OUTLIER = 98, 2
"""The scale ends at this percentile of those cells, if the largest value is over so many times as high."""
_NOTABLE = 0.1


def densest(mass: xr.DataArray, *shares: float) -> dict[float, xr.DataArray]:
    """For each share and each member, mark the densest cells that hold that share of the mass."""
    mass = mass.transpose(..., "cell")
    areas = cell_area(mass).values if "polygon" in mass.coords else np.ones(mass.sizes["cell"])
    return {share: mass.copy(data=densest_cells(mass.values.astype(float), areas, share)) for share in shares}


def as_mass(layer: Layer, options: Options) -> Layer:
    """Give a layer the defaults of a mass."""
    mass, has_map = layer.values.compute(), "polygon" in layer.values.coords
    areas = densest(mass, BULK, _VISIBLE, *_CONTOURS)
    bulk, layer = areas[BULK], replace(layer, values=mass)
    if options.per_area or (has_map and options.per_area is None):
        layer = per_area(layer)
    scaled = layer.values.where(bulk)
    if "elapsed" in scaled.dims and (scaled["elapsed"] > 0).any():
        # A release is far denser at time zero, and would make all the later maps look empty.
        scaled = scaled.where(scaled["elapsed"] > 0)
    if (values := well_sampled(scaled)).size:
        top = float(np.percentile(values, _TOP_PERCENTILE, method="lower"))
        top = top if values.max() > _OUTLIER * top else float(values.max())
        root = fitting_root(scaled, options.vmax or top)
        layer = replace(layer, style=layer.style | {"vmin": 0, "vmax": top, "root": root})
    if UNDERSAMPLED in mass.coords:  # Hatching where there is no mass would only hide the map.
        doubted = (mass[UNDERSAMPLED].variable & areas[_VISIBLE].variable).transpose(*mass.dims)
        doubted.attrs = mass[UNDERSAMPLED].attrs
        layer = replace(layer, values=layer.values.assign_coords({UNDERSAMPLED: doubted}))
    layer = replace(layer, window=window_of(bulk, layer.framed))
    if not has_map or layer_names(mass):
        return layer
    return replace(layer, overlays=(partial(_draw_contours, areas, layer.mass), *layer.overlays))


def _draw_contours(
    areas: Mapping[float, xr.DataArray],
    words: str,
    ax: Axes,
    basemap: Basemap,
    panels: Panels,
    index: dict[Hashable, int],
) -> None:
    """A patch that has only cells with little data gets a faint line, so that it does not stand out."""
    for share, style in _CONTOURS.items():
        member = areas[share].isel(index)
        member = member.squeeze([dim for dim in member.dims if dim != "cell"])
        if not (inside := member.values).any():
            continue
        patches, parts = shapely.get_parts(basemap.outline(inside)), basemap.parts
        trusted = parts.polygons[(inside & ~cell_mask(member, UNDERSAMPLED))[parts.owner]]
        held = shapely.STRtree(shapely.point_on_surface(trusted)).query(patches, "contains")[0]
        is_trusted = np.isin(np.arange(len(patches)), held)
        for some, colour in ((patches[is_trusted], "black"), (patches[~is_trusted], "0.7")):
            if some.size:
                outline = PathPatch(one_path(some), fill=False, edgecolor=colour, joinstyle="round", **style)
                outline.set(zorder=1.8, gid="contour", in_layout=False)
                ax.add_artist(outline)
        panels.entries[f"{labels.percent(share)} {words}"] = Line2D([], [], color="black", **style)


def little_data_note(mass: xr.DataArray) -> str:
    """A line for the title, if much of the mass of some panel lies in cells with little data."""
    if UNDERSAMPLED not in mass.coords or "cell" not in mass.dims:
        return ""
    whole = mass.sum("cell")
    shares = (mass.where(mass[UNDERSAMPLED]).sum("cell") / whole.where(whole > 0)).fillna(0).values
    if shares.max(initial=0) < _NOTABLE:
        return ""
    return f"{'Up to ' * (shares.size > 1)}{labels.percent(shares.max())} lies in cells with little data"
