"""How much of each of some geometries lies in each cell of a map."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import shapely
from scipy.sparse import csr_array

from xulam._cells.covering import Covering
from xulam._cells.geometry.longitudes import copies
from xulam._cells.geometry.shapes import by_dimension, clip
from xulam._cells.geometry.sphere import turn
from xulam._cells.geometry.surface import surface_areas
from xulam._cells.locate.nearest_polygon import NearestPolygon
from xulam._linalg.arrays import Labels, Mask, Vector
from xulam._units import KILOMETRES_PER_DEGREE

TOUCHING = 1e-7
"""An overlap below this share of both the cell and the region is treated as rounding error on an edge."""
_POINTS_ON_A_LINE = 997
_STEPS_PER_SIDE = 32
_STEPS_PER_OUTLINE = 2000


def _lengths(lines: np.ndarray, geographic: bool) -> np.ndarray:
    if not geographic:
        return shapely.length(lines)
    parts, owners = shapely.get_parts(lines, return_index=True)
    xy, of_part = shapely.get_coordinates(parts, return_index=True)
    first = np.flatnonzero(np.diff(of_part) == 0)
    east, north = (xy[first + 1] - xy[first]).T
    east = east * np.cos(np.radians(xy[first, 1] + north / 2))
    return np.bincount(owners[of_part[first]], np.hypot(east, north), len(lines)) * KILOMETRES_PER_DEGREE


def overlapping(geometries: np.ndarray, geographic: bool) -> bool:
    """Whether any two geometries have more area in common than a rounded border explains."""
    owners = np.flatnonzero(shapely.area(geometries) > 0)
    shapes = geometries[owners]
    if geographic and owners.size:
        shapes, kept = copies(shapes, -180, 180)
        owners = owners[kept]
    tree, sizes = shapely.STRtree(shapes), shapely.area(shapes)
    for k, shape in enumerate(shapes):
        others = tree.query(shape, "intersects")
        others = others[owners[others] > owners[k]]
        common = shapely.area(shapely.intersection(shape, shapes[others]))
        if (common > 1e-4 * np.minimum(sizes[others], sizes[k])).any():
            return True
    return False


class Overlay:
    """The cells of a map, ready to be laid over many geometries.

    ``polygons`` returns the polygons of given cells, so that only those near the geometries are drawn.
    """

    def __init__(
        self, covering: Covering, centres: np.ndarray, polygons: Callable[[Labels], np.ndarray]
    ) -> None:
        self.covering, self.geographic = covering, covering.geographic
        self.centres, self.polygons = centres, polygons

    @cached_property
    def cell_areas(self) -> Vector:
        return self.areas(np.arange(self.covering.n_cells))

    def areas(self, cells: Labels) -> Vector:
        return surface_areas(self.polygons(cells), self.geographic)

    def measures(self, geometries: np.ndarray) -> csr_array:
        """The points, the length or the share of the area that each geometry (a row) has in each cell.

        In a geometry that has polygons, a point or a line has a share of 1. None has no cell.
        """
        dimensions = shapely.get_dimensions(geometries)
        rows = np.flatnonzero(dimensions == 0)
        xy, owners = shapely.get_coordinates(geometries[rows], return_index=True)
        cells = self.covering.locate(*xy.T.copy()) if len(xy) else owners
        found = [(rows[owners][cells >= 0], cells[cells >= 0], np.ones((cells >= 0).sum()))]
        if (rows := np.flatnonzero(dimensions > 0)).size:
            near = self._within_reach(shapely.total_bounds(geometries[rows]))
            tree = shapely.STRtree(self.polygons(near))
            for row in rows:
                cells, sizes = self._measure(geometries[row], near, tree)
                found.append((np.full(len(cells), row), cells, sizes))
        rows, cells, sizes = map(np.concatenate, zip(*found, strict=True))
        return csr_array((sizes, (rows, cells)), shape=(len(geometries), self.covering.n_cells))

    def _within_reach(self, bounds: np.ndarray) -> Labels:
        low, high = bounds.reshape(2, 2)
        offsets = self.centres - (low + high) / 2
        if self.geographic:
            offsets[:, 0] = turn(offsets[:, 0])
        return np.flatnonzero((np.abs(offsets) <= (high - low) / 2 + self.covering.reach).all(axis=1))

    def _measure(
        self, geometry: shapely.Geometry, near: Labels, tree: shapely.STRtree
    ) -> tuple[Labels, Vector]:
        """``tree`` holds the polygons of the cells ``near``."""
        points, lines, areas = by_dimension(geometry)
        crossed, lengths = self._over_copies(self._crossed, lines, near, tree)
        if lines.size and self.covering.defined_by_centres:
            crossed, lengths = self._beyond_polygons(lines, crossed, lengths)
        if not (points.size or areas.size):
            return crossed, lengths
        located = self.covering.locate(*shapely.get_coordinates(points).T.copy()) if points.size else crossed
        whole = np.union1d(crossed, located[located >= 0])
        cut, shares = self._over_copies(self._cut, areas, near, tree)
        partly = ~np.isin(cut, whole)
        return np.append(whole, cut[partly]), np.append(np.ones(len(whole)), shares[partly])

    def _over_copies(
        self,
        measure: Callable[[shapely.Geometry, shapely.STRtree], tuple[Labels, Vector]],
        parts: np.ndarray,
        near: Labels,
        tree: shapely.STRtree,
    ) -> tuple[Labels, Vector]:
        """Measure some parts together. On the globe, they are moved to the longitudes of the cells."""
        found: list[tuple[Labels, Vector]] = [(np.zeros(0, int), np.zeros(0))]
        if parts.size and near.size:
            shapes = np.array([shapely.union_all(parts) if parts.size > 1 else parts[0]], object)
            if self.geographic:
                shapes = copies(shapes, *self._span)[0]
            found += [measure(shape, tree) for shape in shapes]
        cells, sizes = map(np.concatenate, zip(*found, strict=True))
        return near[cells], sizes

    @cached_property
    def _span(self) -> tuple[float, float]:
        """Longitudes between which all the polygons lie."""
        reach = min(self.covering.reach, 360)
        return self.centres[:, 0].min() - reach, self.centres[:, 0].max() + reach

    def _cut(self, polygon: shapely.Geometry, tree: shapely.STRtree) -> tuple[Labels, Vector]:
        cells = tree.query(polygon, "intersects")
        if not cells.size:
            return cells, np.zeros(0)
        whole = tree.geometries[cells]
        pieces = clip(whole, polygon)
        drawn, full = shapely.area(pieces), shapely.area(whole)
        kept = drawn > TOUCHING * np.minimum(full, polygon.area)
        shares, partly = np.ones(len(cells)), kept & (drawn < full)
        if partly.any():
            own, every = (surface_areas(some[partly], self.geographic) for some in (pieces, whole))
            shares[partly] = own / every
        return cells[kept], shares[kept]

    def _crossed(self, line: shapely.Geometry, tree: shapely.STRtree) -> tuple[Labels, Vector]:
        cells = tree.query(line, "intersects")
        pieces = shapely.intersection(tree.geometries[cells], line)
        least = TOUCHING * np.minimum(shapely.length(tree.geometries[cells]), line.length)
        kept = shapely.length(pieces) > least
        cells, pieces = cells[kept], pieces[kept]
        # A stretch along the edge between two cells lies in both, so each of them takes half of it.
        along = shapely.intersection(shapely.boundary(tree.geometries[cells]), line)
        return cells, _lengths(pieces, self.geographic) - _lengths(along, self.geographic) / 2

    def _beyond_polygons(self, lines: np.ndarray, cells: Labels, lengths: Vector) -> tuple[Labels, Vector]:
        """Add the cells that some lines meet only where they reach beyond their polygons."""
        steps = (np.arange(_POINTS_ON_A_LINE) + 0.5) / _POINTS_ON_A_LINE
        xy = shapely.get_coordinates(shapely.line_interpolate_point(lines[:, None], steps, normalized=True))
        located = self.covering.locate(*xy.T.copy())
        is_new = (located >= 0) & ~np.isin(located, cells)
        is_new[is_new] = ~self.covering.on_land(xy[is_new])
        each = np.repeat(_lengths(lines, self.geographic) / _POINTS_ON_A_LINE, _POINTS_ON_A_LINE)
        return np.append(cells, located[is_new]), np.append(lengths, each[is_new])

    def is_beyond(self, xy: np.ndarray, furthest: float | None) -> Mask:
        """Whether each point is further from the polygon of its cell than ``furthest``, as it may be on land.

        By default that is a quarter of the width of the cell.
        """
        cells = self.covering.locate(*xy.T.copy())
        beyond = (cells >= 0) & self.covering.defined_by_centres
        if beyond.any():
            distinct, which = np.unique(cells[beyond], return_inverse=True)
            polygons, (x, y) = self.polygons(distinct)[which], xy[beyond].T
            if self.geographic:
                middle = shapely.bounds(polygons)[:, ::2].mean(axis=1)
                x = middle + turn(x - middle)
            is_out = ~shapely.intersects(polygons, shapely.points(x, y))
            beyond[beyond], polygons = is_out, polygons[is_out]
        if beyond.any():
            limit = np.sqrt(surface_areas(polygons, self.geographic)) / 4 if furthest is None else furthest
            beyond[beyond] = self._distances(xy[beyond], polygons) > limit
        return beyond

    def far_from_data(self, geometry: shapely.Geometry, cells: Labels) -> np.ndarray:
        """One (x, y) in each part of a geometry that has a cell, although it lies wholly far from the data.

        A line or a polygon is judged where it comes nearest to the centres of the geometry's ``cells``.
        """
        if not self.covering.defined_by_centres:
            return np.empty((0, 2))
        points, *others = by_dimension(geometry)
        xy = shapely.get_coordinates(points)
        far = [xy[self.covering.is_remote(xy)]]
        for part in np.concatenate(others):
            near = self.centres[cells]
            if self.geographic:
                middle = np.mean(part.bounds[::2])
                near[:, 0] = middle + turn(near[:, 0] - middle)
            if not shapely.intersects_xy(part, *near.T).any():
                xy = shapely.get_coordinates(shapely.shortest_line(part, shapely.multipoints(near)))[:1]
                if self.covering.is_remote(xy)[0] and self.measures(np.array([part], object)).nnz:
                    far.append(xy)
        return np.concatenate(far)

    def nearest(self, geometries: np.ndarray, allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The `allowed` cell that is nearest to each geometry, and its distance in km or on the plane."""
        candidates = np.flatnonzero(allowed)
        polygons = self.polygons(candidates)
        step = np.sqrt(np.median(shapely.area(polygons))) / _STEPS_PER_SIDE
        outlines = shapely.segmentize(
            geometries, np.maximum(step, shapely.length(geometries) / _STEPS_PER_OUTLINE)
        )
        xy, owners = shapely.get_coordinates(outlines, return_index=True)
        cells = NearestPolygon(polygons, step, self.geographic).locate(*xy.T)
        distances = self._distances(xy, polygons[cells])
        best = np.lexsort((distances, owners))[np.flatnonzero(np.diff(owners, prepend=-1))]
        return candidates[cells[best]], distances[best]

    def _distances(self, xy: np.ndarray, polygons: np.ndarray) -> np.ndarray:
        if not self.geographic:
            return shapely.distance(shapely.points(xy), polygons)
        start = xy[shapely.get_coordinates(polygons, return_index=True)[1]]

        def around_each_point(corners: np.ndarray) -> np.ndarray:
            """The azimuthal equidistant projection, in which the distances from the middle are true."""
            east, lat, own = np.radians([turn(corners[:, 0] - start[:, 0]), corners[:, 1], start[:, 1]])
            x = np.cos(lat) * np.sin(east)
            y = np.cos(own) * np.sin(lat) - np.sin(own) * np.cos(lat) * np.cos(east)
            z = np.sin(own) * np.sin(lat) + np.cos(own) * np.cos(lat) * np.cos(east)
            return np.column_stack([x, y]) / np.sinc(np.arctan2(np.hypot(x, y), z) / np.pi)[:, None]

        outlines = shapely.boundary(shapely.transform(polygons, around_each_point))
        return np.degrees(shapely.distance(shapely.Point(0, 0), outlines)) * KILOMETRES_PER_DEGREE
