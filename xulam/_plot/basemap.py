"""The cells of a covering in the coordinates of plain matplotlib axes or of a cartopy projection."""

import functools
from typing import TYPE_CHECKING

import numpy as np
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import NDArray

from xulam._cells.coordinates import centres_of, is_geographic, polygons_of
from xulam._plot import outlines
from xulam._plot.coast import land_near, may_cover
from xulam._plot.options import Options
from xulam._plot.outlines import Geometries, Parts
from xulam._plot.window import Window, given_window

if TYPE_CHECKING:
    from cartopy.crs import Projection
    from cartopy.mpl.geoaxes import GeoAxes

Points = NDArray[np.float64]
_LAND, _COAST = "#dcdcdc", "#555555"
_DEGREE_STEPS = [1, 1.5, 2, 3, 6, 10]


class Basemap:
    """The parts of a map that do not depend on the values. They are computed once for all panels."""

    def __init__(
        self, polygons: Geometries, centres: Points, geographic: bool, options: Options, window: Window | None
    ) -> None:
        """The map shows the user's ``extent``, or else the window, or else all the polygons."""
        first = next(iter(np.ravel(np.asarray(options.ax, dtype=object))), None)
        projection: Projection | None = getattr(first, "projection", options.projection)
        self.geographic, self.projection, self.centres = geographic, projection, centres
        if projection is not None and not geographic:
            raise ValueError(
                "These positions are planar (x, y), not longitude and latitude, so they have no place in a "
                "projection. Draw them on plain matplotlib axes."
            )
        parts = Parts.of(polygons)
        if not len(parts.polygons):
            raise ValueError("There is nothing to draw: every polygon is empty.")
        if options.extent is not None:
            is_all = isinstance(options.extent, str) and options.extent == "all"
            window = None if is_all else given_window(options.extent, geographic)
        if geographic:
            west = outlines.western_edge(parts) if window is None else window[::2].mean() - 180
            parts = outlines.wrapped(parts, west)
        self._in_degrees = parts.polygons
        self.degrees = self.bounds = shapely.total_bounds(parts.polygons) if window is None else window
        self.parts = parts if projection is None else outlines.projected(parts, projection)
        self.paths = self.parts.paths(len(polygons))
        if projection is not None:
            shown = self.parts.polygons if window is None else self.placed(shapely.box(*window))
            if np.all(shapely.is_empty(shown)):
                raise ValueError(
                    "Nothing on this map lies in the part of the Earth that this projection shows."
                )
            low, high = np.transpose([projection.x_limits, projection.y_limits])
            self.bounds = np.clip(shapely.total_bounds(shown).reshape(2, 2), low, high).ravel()

    @classmethod
    def of_cells(cls, obj: xr.DataArray, options: Options, window: Window | None) -> "Basemap":
        if "polygon" not in obj.coords:
            raise ValueError(
                "These cells have no polygons, so there is no map to draw. Give polygons= to from_counts, or "
                "keep the polygon coordinate. For values against cell numbers, use xarray's own .plot()."
            )
        return cls(polygons_of(obj), np.asarray(centres_of(obj), float), is_geographic(obj), options, window)

    @property
    def aspect(self) -> float:
        """The length on the page of one unit along y, divided by that of one unit along x."""
        if self.projection is not None or not self.geographic:
            return 1.0
        return 1 / max(np.cos(np.radians(self.bounds[1::2].mean())), 0.05)

    @property
    def shape(self) -> float:
        """The height of the map divided by its width.

        On a plane, x and y may have different units, so a very thin domain is stretched.
        """
        width, height = self.bounds[2:] - self.bounds[:2]
        shape = self.aspect * height / width
        return shape if self.geographic else float(np.clip(shape, 0.125, 4))

    def place(self, points: Points) -> Points:
        """Convert positions to the coordinates of the axes."""
        if self.projection is not None:
            placed = outlines.project(self.projection, points)
            return np.where(np.isfinite(placed), placed, np.nan)
        if not self.geographic:
            return points
        west = self.bounds[::2].mean() - 180
        return np.c_[(points[:, 0] - west) % 360 + west, points[:, 1]]

    def lines(self, points: Points) -> Points:
        """Convert a line to the coordinates of the axes.

        Where the line leaves one side of the map and returns on the other, a NaN is inserted to break it.
        """
        placed = self.place(points)
        if not self.geographic:
            return placed
        width = 360 if self.projection is None else np.ptp(self.projection.x_limits)
        return np.insert(
            placed, np.flatnonzero(np.abs(np.diff(placed[:, 0])) > width / 4) + 1, np.nan, axis=0
        )

    def outline(self, mask: NDArray[np.bool_]) -> shapely.Geometry:
        """Merge the cells that ``mask`` selects into one geometry."""
        area = shapely.union_all(shapely.make_valid(self.parts.polygons[mask[self.parts.owner]]))
        # Rounding leaves very thin gaps between neighbouring cells. Buffering out and back in closes them.
        hair = 2e-4 * (self.bounds[2:] - self.bounds[:2]).min()
        return area.buffer(hair, join_style="mitre").buffer(-hair, join_style="mitre")

    def placed(self, area: shapely.Geometry) -> shapely.Geometry:
        """Convert a polygon to the coordinates of the axes."""
        parts = Parts.of(np.array([area], object))
        if self.geographic:
            parts = outlines.wrapped(parts, self.degrees[::2].mean() - 180)
        if self.projection is not None:
            parts = outlines.projected(parts, self.projection)
        return shapely.union_all(shapely.make_valid(parts.polygons))

    def frame(self, ax: Axes, coastlines: bool | str) -> None:
        """Set the limits and the ticks, and draw the coast."""
        if getattr(ax, "projection", None) != self.projection:
            raise ValueError(
                "The axes in ax= have different projections. Draw on each with a call of its own."
            )
        if ax.get_autoscale_on():
            ax.set(xlim=self.bounds[::2], ylim=self.bounds[1::2])
        ax.tick_params(labelsize="small")
        if self.projection is not None:
            self._graticule(ax, self.projection)
        elif self.geographic:
            ax.set_aspect(self.aspect)
            for axis, text, bins in (
                (ax.xaxis, _longitude, np.clip(4.5 / self.shape, 3, 7)),
                (ax.yaxis, _latitude, np.clip(9 * self.shape, 4, 7)),
            ):
                axis.set_major_locator(MaxNLocator(int(bins), steps=_DEGREE_STEPS))
                axis.set_major_formatter(FuncFormatter(text))
        else:
            width, height = self.bounds[2:] - self.bounds[:2]
            ax.set(aspect=self.shape * width / height, xlabel="x", ylabel="y")
            ax.locator_params(nbins=5)
        if coastlines and self.geographic:
            self._draw_coast(ax, fill=coastlines != "lines")

    def _graticule(self, ax: "GeoAxes", projection: "Projection") -> None:
        if any(type(artist).__name__ == "Gridliner" for artist in ax.get_children()):
            return
        polar = abs(projection.proj4_params.get("lat_0", 0)) == 90
        if polar and np.allclose(np.abs(self.bounds), self.bounds[2], rtol=0.1):
            radius = np.hypot(*shapely.get_coordinates(self.parts.polygons).T).max()
            if radius < 1.15 * np.abs(self.bounds).max() and np.allclose(ax.get_xlim(), self.bounds[::2]):
                ax.set(xlim=(-radius, radius), ylim=(-radius, radius))
                circle = shapely.get_coordinates(shapely.Point(0.5, 0.5).buffer(0.5, quad_segs=64))
                ax.set_boundary(Path(circle), transform=ax.transAxes)
        lines = ax.gridlines(draw_labels=True, linewidth=0.3, color="0.4", alpha=0.6, rotate_labels=False)
        lines.xlabel_style, lines.ylabel_style = {"size": "small"}, {"size": "x-small" if polar else "small"}
        if polar:
            lines.ylocator = MaxNLocator(4, steps=_DEGREE_STEPS, prune="both")
        lines.top_labels = lines.right_labels = polar
        lines.x_inline, lines.y_inline = False, polar
        lines.set_zorder(2.2)

    def _draw_coast(self, ax: Axes, fill: bool) -> None:
        if self._coast is None:
            return
        land, is_on_top, coast = self._coast
        if fill:
            zorder = 2 if is_on_top else 0.5
            ax.add_artist(PathPatch(land, facecolor=_LAND, lw=0, zorder=zorder, gid="land", in_layout=False))
        lines = LineCollection([coast], colors=_COAST, linewidths=0.4, zorder=2.1, gid="coastlines")
        ax.add_collection(lines, autolim=False)

    @functools.cached_property
    def _coast(self) -> tuple[Path, bool, Points] | None:
        """The land, whether it lies over the cells, and its outline as one line that NaNs break."""
        # A projected map can show far more than the bounding box of the cells, so its margin is wider.
        polygons = land_near(self.degrees, self._in_degrees, 1 if self.projection is None else 3)
        if not len(polygons):
            return None
        if self.projection is None:
            land = outlines.wrapped(Parts.of(polygons), self.bounds[::2].mean() - 180)
        else:
            land = outlines.projected(Parts.of(polygons), self.projection)
        rings = shapely.get_rings(shapely.segmentize(polygons, 1.0))
        points, ring = shapely.get_coordinates(rings, return_index=True)
        points = np.insert(points, np.flatnonzero(np.diff(ring)) + 1, np.nan, axis=0)
        is_on_top = may_cover(polygons, self.centres, (self.degrees[2:] - self.degrees[:2]).max())
        return outlines.one_path(land.polygons), is_on_top, self.lines(_off_the_seam(points))


def _off_the_seam(points: Points) -> Points:
    """Break a coastline where it runs along the antimeridian or a pole.

    Those segments are not real coast. They are only there to close a polygon.
    """
    on_seam = (np.abs(points[:, 0]) > 179.999) | (np.abs(points[:, 1]) > 89.99)
    return np.insert(points, np.flatnonzero(on_seam[1:] & on_seam[:-1]) + 1, np.nan, axis=0)


def _longitude(value: float, _: object) -> str:
    value = round((value + 180) % 360 - 180, 8)
    return f"{abs(value):.8g}°{'' if value in (0, -180, 180) else 'E' if value > 0 else 'W'}"


def _latitude(value: float, _: object) -> str:
    value = round(value, 8)
    return f"{abs(value):.8g}°{'' if value == 0 else 'N' if value > 0 else 'S'}"
