"""Small results to draw, and ways to read a figure back."""

import numpy as np
import shapely
import xarray as xr
from matplotlib.text import Text

import xulam
from xulam._cells.coordinates import cell_coords
from xulam._cells.kinds.polygons import Polygons

WHITE, LAND, MAGENTA = (255, 255, 255), (220, 220, 220), (221, 95, 221)
RED, BLUE = (255, 0, 0), (0, 0, 255)

# The chain of the worked example in the method. Cell 4 is disconnected, and cell 5 is empty.
COUNTS = np.array(
    [
        [2, 2, 0, 0, 0, 0],
        [1, 2, 2, 0, 0, 0],
        [0, 1, 1, 2, 0, 0],
        [1, 0, 0, 3, 1, 0],
        [0, 0, 0, 0, 0, 0],
        [0, 0, 0, 0, 0, 0],
    ]
)
SOURCE, TARGET = {"cell": [0]}, {"cell": [3]}


def row_counts(lag="1D"):
    """The worked example on a row of squares of 10 degrees, from longitude 0 eastwards."""
    cells = [shapely.box(10 * i, -5, 10 * i + 10, 5) for i in range(6)]
    exits, entries = [0, 1, 0, 0, 0, 0], [0, 1, 0, 0, 0, 0]
    counts = xulam.from_counts(COUNTS, lag=lag, exits=exits, entries=entries, polygons=cells)
    return counts.assign_coords(cell_coords(Polygons.of(cells, geographic=True)))


def on_cells(polygons, values=None, *, geographic=True, **attrs):
    values = np.arange(len(polygons), dtype=float) if values is None else np.asarray(values)
    coords = cell_coords(Polygons.of(list(polygons), geographic=geographic))
    return xr.DataArray(values, dims="cell", coords=coords, name="value", attrs=attrs)


def squares(west, east, south, north, side):
    x, y = (a.ravel() for a in np.meshgrid(np.arange(west, east, side), np.arange(south, north, side)))
    return shapely.box(x, y, x + side, y + side)


def colours_at(ax, *points):
    """The rendered colour at each point: longitude and latitude on cartopy's axes, else data coordinates."""
    ax.figure.canvas.draw()
    image = np.asarray(ax.figure.canvas.buffer_rgba())
    points = np.array(points, dtype=float)
    if hasattr(ax, "projection"):
        import cartopy.crs as ccrs

        points = ax.projection.transform_points(ccrs.PlateCarree(), *points.T)[:, :2]
    pixels = ax.transData.transform(points).astype(int)
    return [tuple(int(channel) for channel in image[-1 - y, x, :3]) for x, y in pixels]


def tagged(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def words(drawn):
    """All visible text, after a real draw."""
    drawn.figure.canvas.draw()
    return [text.get_text() for text in drawn.figure.findobj(Text) if text.get_visible() and text.get_text()]


def ticks(axis):
    """The labels of the ticks in view, each with its place in data coordinates."""
    axis.figure.canvas.draw()
    low, high = sorted(axis.get_view_interval())
    pairs = zip(axis.get_ticklabels(), axis.get_ticklocs(), strict=True)
    return {text.get_text(): place for text, place in pairs if low <= place <= high}


def maps_of(figure):
    return [ax for ax in figure.axes if tagged(ax, "cells")]
