"""What a map draws over its cells: the user's regions, and the cells that cannot be trusted."""

from typing import Any

import numpy as np
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from xulam._cells.geometry.shapes import by_dimension
from xulam._plot.basemap import Basemap
from xulam._plot.colours import DISCONNECTED_COLOUR
from xulam._plot.labels import plain
from xulam._plot.outlines import one_path
from xulam._plot.panels import Panels
from xulam._regions.outlines import OUTLINE, has_own_outline
from xulam._results.undersampled import UNDERSAMPLED

HALO = [withStroke(linewidth=2.8, foreground="white")]
START_COLOUR, END_COLOUR = "#009e73", "#0072b2"
REGIONS = {
    "in_source": ("Source", START_COLOUR, "-"),
    "in_initial": ("Start", START_COLOUR, "-"),
    "in_release": ("Release", START_COLOUR, "-"),
    "in_target": ("Target", END_COLOUR, "-"),
    "in_observed": ("Found here", END_COLOUR, "-"),
    "in_region": ("Region", END_COLOUR, "-"),
    "in_avoid": ("Avoided", "#444444", "--"),
}
# A region smaller than this fraction of the map's width is hard to see, so a ring is drawn around it.
_SMALLEST_OUTLINE = 0.012


def cell_mask(member: xr.DataArray, name: str) -> NDArray[np.bool_]:
    """The cells that a boolean coordinate marks. There are none if it is absent."""
    if name not in member.coords or member[name].dims != ("cell",):
        return np.zeros(member.sizes["cell"], bool)
    return member[name].fillna(False).values.astype(bool)


def with_checked_regions(values: xr.DataArray) -> xr.DataArray:
    """Forget each shape that ``concat`` or a selection has parted from its cells.

    A region that has no shape and marks every cell is dropped. It bounds some variable, and not the place.
    """
    bare = {
        name: values[name] for name in REGIONS if name in values.coords and not has_own_outline(values[name])
    }
    values = values.assign_coords({name: (coord.dims, coord.data) for name, coord in bare.items()})
    return values.drop_vars([name for name, coord in bare.items() if coord.all() and name != values.name])


def draw_regions(ax: Axes, basemap: Basemap, member: xr.DataArray, panels: Panels) -> None:
    for name in REGIONS:
        if not (inside := cell_mask(member, name)).any():
            continue
        # Leave out the region's disconnected cells. They are not in the chain, and may lie in another ocean.
        used = inside & ~_disconnected(member)
        used = used if used.any() else inside
        if OUTLINE in member[name].attrs:
            shape = shapely.from_wkt(member[name].attrs[OUTLINE])
            draw_shape(ax, basemap, shape, name, panels)
            if not shape.area:  # A point or a line stands for its cells.
                cells = PathPatch(one_path(basemap.outline(used)), fill=False, edgecolor=REGIONS[name][1])
                cells.set(linewidth=0.7, zorder=4, gid=f"{name}_cells", in_layout=False)
                ax.add_artist(cells)
        else:
            _draw_area(ax, basemap.outline(used), name, panels)


def draw_shape(ax: Axes, basemap: Basemap, shape: shapely.Geometry, name: str, panels: Panels) -> None:
    """Draw a geometry in the style of one of the `REGIONS`."""
    label, colour, dashes = REGIONS[name]
    points, lines, areas = by_dimension(shape)
    if points.size:
        x, y = basemap.place(shapely.get_coordinates(points)).T
        dots = Line2D(x, y, linestyle="", marker="o", ms=6, mfc=colour, mec="white", mew=0.9, zorder=5)
        panels.entries[label] = ax.add_artist(dots)
        dots.set(gid=f"{name}_points", in_layout=False)
    for line in shapely.segmentize(lines, 1.0) if basemap.geographic else lines:
        drawn = Line2D(*basemap.lines(shapely.get_coordinates(line)).T, color=colour, ls=dashes, lw=1.6)
        panels.entries[label] = ax.add_artist(drawn)
        drawn.set(path_effects=HALO, zorder=4, gid=f"{name}_line", in_layout=False)
    if areas.size:
        _draw_area(ax, basemap.placed(shapely.multipolygons(areas)), name, panels)


def _draw_area(ax: Axes, area: shapely.Geometry, name: str, panels: Panels) -> None:
    if area.is_empty:
        return
    label, colour, dashes = REGIONS[name]
    style: dict[str, Any] = {"fill": False, "edgecolor": colour, "linewidth": 1.4, "linestyle": dashes}
    ax.add_artist(PathPatch(one_path(area), **style, path_effects=HALO, zorder=4, gid=name, in_layout=False))
    panels.entries[label] = Patch(**style)
    west, south, east, north = shapely.bounds(area)
    if max(east - west, north - south) < _SMALLEST_OUTLINE * np.ptp(ax.get_xlim()):
        ring = Line2D([(west + east) / 2], [(south + north) / 2], marker="o", ms=10, mfc="none", mew=1.4)
        ring.set(color=colour, path_effects=HALO, zorder=4, gid=f"{name}_ring")
        ax.add_artist(ring)


def _disconnected(member: xr.DataArray) -> NDArray[np.bool_]:
    # A cell that has a value is not marked. After concat or fillna, the flag may describe a different
    # member from the one that the value came from.
    return cell_mask(member, "disconnected") & member.isnull().values


def draw_doubts(ax: Axes, basemap: Basemap, member: xr.DataArray, panels: Panels) -> None:
    """Hatch the disconnected cells, and pale those whose value rests on little data.

    Hatching alone would not show in a cell that is a few pixels wide.
    """
    if (cells := _disconnected(member)).any():
        style = {"fill": False, "edgecolor": DISCONNECTED_COLOUR, "hatch": "/////", "lw": 0.4}
        panels.entries["Disconnected"] = _cover(ax, basemap, cells, "disconnected", style)
    is_estimate = member.dtype.kind == "f"
    if is_estimate and (cells := cell_mask(member, UNDERSAMPLED) & member.notnull().values).any():
        style = {"facecolor": (1, 1, 1, 0.6), "edgecolor": "0.55", "hatch": "\\" * 5, "lw": 0}
        rule = plain(member[UNDERSAMPLED].attrs.get("long_name", ""))
        panels.notes[f"Little data: {rule}".strip(": ")] = _cover(ax, basemap, cells, UNDERSAMPLED, style)


def _cover(ax: Axes, basemap: Basemap, cells: NDArray[np.bool_], name: str, style: dict[str, Any]) -> Patch:
    path = Path.make_compound_path(*(basemap.paths[i] for i in np.flatnonzero(cells)))
    ax.add_artist(PathPatch(path, **style, zorder=1.5, gid=name, in_layout=False))
    return Patch(**style)
