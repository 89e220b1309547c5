"""Voronoi cells: a position belongs to its nearest centre, in the plane or on the sphere."""

from functools import cached_property, partial
from typing import TYPE_CHECKING, Self

import numpy as np
import shapely

from xulam._cells.covering import Buildable, Recipe
from xulam._cells.domain import Domain
from xulam._cells.geometry import sphere
from xulam._cells.geometry.longitudes import wrap_all
from xulam._cells.geometry.shapes import areas_only, clip, clip_on_globe
from xulam._cells.geometry.validity import is_valid
from xulam._cells.kinds.voronoi.fitting import Fit
from xulam._cells.locate.nearest import NearestCentre
from xulam._cells.registry import register
from xulam._cells.request import Record, Request
from xulam._cells.tables import shared_table

if TYPE_CHECKING:
    from scipy.spatial import KDTree

_FAR_SHARE, _FAR_DEGREES = 0.05, 3.0
"""A gap to the data is far if it is more than this share of the data's width, or than this many degrees."""
_FAR_SPACINGS = 1.5


@register
class Voronoi(Buildable):
    """Voronoi cells around given centres.

    `hull` is the WKT of an outline that limits only the drawn polygons. A position beyond it still belongs to
    its nearest centre.
    """

    kind = "voronoi"
    options = ("n", "domain", "metric")
    most_cells = 200_000
    is_fitted = defined_by_centres = True

    def __init__(
        self,
        centres: np.ndarray,
        geographic: bool,
        domain: Domain | None,
        hull: str,
        seam: float,
        metric: str,
    ) -> None:
        self._centres = np.array(centres, "<f8", order="C")
        self._centres.flags.writeable = False
        self.geographic, self.domain, self.hull, self._seam, self.metric = (
            geographic,
            domain,
            hull,
            seam,
            metric,
        )
        self.n_cells = len(centres)

    @classmethod
    def prepare(cls, request: Request) -> Recipe:
        if request.metric == "sphere":
            request.need_degrees('metric="sphere"', 'metric="plane"')
        return partial(cls._fitted, Fit.of(request.positions, request.n, request.domain, request.metric))

    @classmethod
    def _fitted(cls, fit: Fit, seed: int) -> Self:
        return cls(fit.centres(seed), fit.geographic, fit.domain, fit.hull, fit.seam, fit.metric)

    @classmethod
    def from_record(cls, record: Record) -> Self:
        hull, seam, metric = (record.parameters[name] for name in ("hull", "seam", "metric"))
        return cls(record.centres(), record.geographic, record.domain, hull, seam, metric)

    def looks_swapped(self, x: float, y: float) -> bool:
        # Without a domain every point has a cell, so no other check would notice a point given as (lat, lon).
        if not self.geographic or self.domain is not None:
            return False
        hull = shapely.from_wkt(self.hull)
        typed, swapped = (shapely.Point((a - self.seam) % 360 + self.seam, b) for a, b in ((x, y), (y, x)))
        return hull.intersects(swapped) and hull.distance(typed) > np.sqrt(hull.area / self.n_cells)

    def is_remote(self, points: np.ndarray) -> np.ndarray:
        # Only the centres tell where the data was. k-means leaves hardly any position further from its centre
        # than the neighbouring centres are, so the rest of the distance is about the gap to the data.
        remote, cells = np.zeros(len(points), bool), self.locate(*points.T.copy())
        inside = cells >= 0
        points, cells = points[inside], cells[inside]
        if self.geographic:
            points[:, 0] = wrap_all(points[:, 0], self.seam)
        hull = shapely.from_wkt(self.hull)
        far = min(_FAR_SHARE * np.sqrt(hull.area), _FAR_DEGREES if self.geographic else np.inf)
        centres = self._vectors(self.centres[cells])
        distance = np.linalg.norm(self._vectors(points) - centres, axis=1)
        spacing = self._centre_tree().query(centres, [3])[0][:, 0]
        if self.metric == "sphere":
            distance, spacing = np.degrees(distance), np.degrees(spacing)
        remote[inside] = distance > np.maximum(_FAR_SPACINGS * spacing, spacing + far)
        if self.metric == "plane":
            remote[inside] |= shapely.distance(hull, shapely.points(points)) > far
        return remote

    @property
    def centres(self) -> np.ndarray:
        return self._centres

    @property
    def seam(self) -> float:
        return self._seam

    def parameters(self) -> dict[str, object]:
        domain = None if self.domain is None else self.domain.record()
        return {"domain": domain, "hull": self.hull, "metric": self.metric, "seam": self.seam}

    def _per_cell(self) -> bytes:
        return self._centres.tobytes()

    def _vectors(self, xy: np.ndarray) -> np.ndarray:
        return sphere.to_vectors(xy) if self.metric == "sphere" else np.column_stack([xy, np.zeros(len(xy))])

    @cached_property
    def _index(self) -> NearestCentre:
        def build() -> NearestCentre:
            bounds = shapely.from_wkt(self.hull).bounds
            return NearestCentre(self._vectors(self.centres), bounds, self.metric == "sphere")

        return shared_table(self.digest, build)

    def _labels(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        everywhere = (self.geographic, self.seam, -np.inf, -np.inf, np.inf, np.inf)
        return self._index.locate(x, y, everywhere if self.domain is None else self.domain.frame)

    def _locate_unsure(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self._centre_tree().query(self._vectors(np.column_stack([x, y])))[1]

    def _centre_tree(self) -> "KDTree":
        from scipy.spatial import KDTree

        return shared_table((self.digest, "tree"), lambda: KDTree(self._vectors(self.centres)))

    @cached_property
    def polygons(self) -> np.ndarray:
        outline = shapely.from_wkt(self.hull)
        if self.domain is not None:
            outline = areas_only(np.array([outline.intersection(self.domain.outline)], object))[0]
        if self.metric == "plane":
            return clip(_planar_cells(self.centres, shapely.from_wkt(self.hull).bounds), outline)
        tolerance = max(2e-4 * np.sqrt(outline.area / self.n_cells), 1e-6)
        return clip_on_globe(sphere.voronoi_cells(self._vectors(self.centres), tolerance), outline)


def _planar_cells(centres: np.ndarray, bounds: tuple) -> np.ndarray:
    """The Voronoi polygons of centres in the plane.

    Four distant points are added so that every cell is bounded, even if the centres are few or collinear.
    """
    low, high = np.array(bounds[:2]), np.array(bounds[2:])
    far = (low + high) / 2 + 3 * (high - low).max() * np.array([[-1, -1.1], [1.2, -1], [1, 1.3], [-1.4, 1]])
    diagram = shapely.voronoi_polygons(shapely.multipoints(np.vstack([centres, far])), ordered=True)
    cells = shapely.get_parts(diagram)[: len(centres)]
    # Where four cells meet in a point, rounding can reverse a tiny edge and make a polygon self-intersect.
    twisted = ~is_valid(cells)
    cells[twisted] = shapely.convex_hull(cells[twisted])
    return cells
