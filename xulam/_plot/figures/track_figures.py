"""Stitched tracks: a map of some of them, and the distribution of their durations."""

from itertools import pairwise

import numpy as np
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from xulam._cells.coordinates import cell_coords
from xulam._cells.kinds.polygons import Polygons
from xulam._cells.survey.passes import Positions
from xulam._plot import labels
from xulam._plot.basemap import Basemap
from xulam._plot.colours import DISTINCT
from xulam._plot.curves import tidy
from xulam._plot.maps import END_COLOUR, START_COLOUR
from xulam._plot.options import Options
from xulam._plot.panels import Drawn, Panels, lay_out
from xulam._tracks.detection.layout import detect
from xulam._tracks.spreading import row_offsets

_MOST_LINES, _MOST_DOTS = 40, 5000


def draw_stitched(tracks: xr.Dataset, options: Options) -> Drawn:
    """A forecast gets only the map, since its tracks have no duration of their own.

    One variable is drawn against time, and of more than two, the first two are drawn.
    """
    options.allow(("ax", "projection", "coastlines"), "a map of tracks")
    layout = detect(tracks)
    names = ("time", layout.x) if len(layout.position) == 1 else (layout.x, layout.y)
    points = np.column_stack([tracks[name].values for name in names]).astype(float)
    offsets = row_offsets(tracks["rowsize"].values, "rowsize", len(points))[: _MOST_DOTS + 1]
    points = points[: offsets[-1]]
    # A basemap is made from cells, so the box around the tracks stands in as a single one.
    west, south, east, north = Positions(points[:, 0], points[:, 1], layout.geographic).bounding_box().bounds
    pad = margin = 0.02 * max(east - west, north - south)
    is_map = layout.geographic or len(layout.position) == 2
    if not is_map:
        pad, margin = 0.02 * (east - west), 0.02 * (north - south)
    box = shapely.box(west - pad, south - margin, east + pad, north + margin)
    if layout.geographic:
        box = box.intersection(shapely.box(west - pad, -90, west - pad + 360, 90)).segmentize(90)
    cell = xr.Dataset(coords=cell_coords(Polygons.of([box], layout.geographic)))
    basemap = Basemap.for_options(cell, options)
    with_durations = "exited" not in tracks and not isinstance(options.ax, Axes)
    panels = lay_out(1 + with_durations, options, shape=basemap.shape if is_map else 0.7, maps=1)
    basemap.frame(panels.axes[0], options.coastlines)
    if not is_map:
        panels.axes[0].set(aspect="auto", xlabel=labels.plain(names[0]), ylabel=labels.plain(names[1]))
    _draw_tracks(panels, basemap, points, offsets, tracks["stitched"].values)
    if with_durations:
        _draw_durations(panels.axes[1], tracks["duration"])
    shown = min(len(offsets) - 1, _MOST_LINES)
    return panels.finish(f"{tracks['rowsize'].size:,} stitched tracks, of which {shown} are drawn as lines")


def _draw_tracks(
    panels: Panels, basemap: Basemap, points: np.ndarray, offsets: np.ndarray, jumped: np.ndarray
) -> None:
    ax = panels.axes[0]
    pieces = [
        basemap.lines(piece)
        for a, b in pairwise(offsets[: _MOST_LINES + 1])
        for piece in np.split(points[a:b], np.flatnonzero(jumped[a:b]))
    ]
    ax.add_collection(
        LineCollection(pieces, colors="0.15", linewidths=0.4, alpha=0.35, zorder=3, gid="tracks"),
        autolim=False,
    )
    for name, colour, ends in (("Start", START_COLOUR, offsets[:-1]), ("End", END_COLOUR, offsets[1:] - 1)):
        dots = Line2D(*basemap.place(points[ends]).T, linestyle="", marker="o", ms=2.5, mew=0, color=colour)
        dots.set(zorder=4, gid=name.lower())
        panels.entries[name] = ax.add_artist(dots)


def _draw_durations(ax: Axes, durations: xr.DataArray) -> None:
    unit = labels.unit_of(durations, float(durations.median()))
    ax.hist(
        durations.values, bins=min(round(durations.size**0.5) + 1, 60), color=DISTINCT[0], gid="durations"
    )
    for name, dashes, value in (("Mean", "-", durations.mean()), ("Median", "--", durations.median())):
        ax.axvline(
            float(value), color="black", lw=1, linestyle=dashes, label=f"{name} {unit.text(float(value))}"
        )
    ax.legend(frameon=False, fontsize="small")
    ax.set(xlabel=labels.with_unit("Duration", unit), ylabel="Paths", xlim=(0, None))
    labels.set_ticks(ax.xaxis, unit)
    tidy(ax)
