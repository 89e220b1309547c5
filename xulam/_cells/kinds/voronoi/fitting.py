"""Fit the centres of Voronoi cells to a summary of the positions, without reading the data again."""

from dataclasses import dataclass

import numpy as np
import shapely

from xulam._cells.domain import Domain
from xulam._cells.geometry import sphere
from xulam._cells.geometry.longitudes import wrap_all
from xulam._cells.geometry.shapes import clip_on_globe, wkt_of
from xulam._cells.kinds.voronoi.kmeans import fit_centres
from xulam._cells.request import TooFewPositions
from xulam._cells.survey.extent import with_area
from xulam._cells.survey.passes import Positions
from xulam._cells.survey.summary import EAST, NORTH, SOUTH, WEST, Summary

_DETAILED_HULL = 2000
"""A hull with more corners than this is simplified, as when the positions lie on a circle."""


@dataclass(frozen=True)
class Fit:
    points: np.ndarray
    weights: np.ndarray
    n: int
    geographic: bool
    domain: Domain | None
    hull: str
    seam: float
    metric: str

    @classmethod
    def of(cls, positions: Positions, n: int, domain: Domain | None, metric: str) -> "Fit":
        summary = positions.summary(domain, n)
        points, weights = summary.weighted_points
        if len(points) < n:
            raise TooFewPositions(
                f"n={n} asks for more cells than the {len(points)} distinct positions"
                f"{'' if domain is None else ' in the domain'}. Try n={max(len(points) // 20, 1)}, "
                "as each cell needs many positions."
            )
        seam = (domain or positions.bounding_box()).seam
        hull = (
            _spherical_hull(summary, seam)
            if metric == "sphere"
            else _planar_hull(summary, positions.geographic)
        )
        return cls(points, weights, n, positions.geographic, domain, wkt_of(hull.normalize()), seam, metric)

    def centres(self, seed: int) -> np.ndarray:
        if self.metric == "sphere":
            centres = sphere.to_degrees(
                fit_centres(sphere.to_vectors(self.points), self.weights, self.n, seed, True)
            )
            centres[:, 0] = wrap_all(centres[:, 0], self.seam)
        else:
            vectors = np.column_stack([self.points, np.zeros(len(self.points))])
            centres = fit_centres(vectors, self.weights, self.n, seed, False)[:, :2]
            if self.geographic:
                centres[:, 1] = centres[:, 1].clip(-90, 90)
        centres = np.unique(centres[:, ::-1], axis=0)[:, ::-1]
        if len(centres) < self.n:
            raise TooFewPositions(
                f"n={self.n} asks for more cells than the {len(centres)} distinct positions that can be told "
                f"apart. Try n={max(len(centres) // 20, 1)}, as each cell needs many positions."
            )
        return centres


def _planar_hull(summary: Summary, geographic: bool) -> shapely.Geometry:
    hull = shapely.multipoints(summary.corners).convex_hull
    west, south, east, north = with_area(hull.bounds, geographic)
    extent = max(east - west, north - south)
    # Collinear positions have a hull with no area, so widen it to get cells that can be drawn.
    if hull.area <= 1e-12 * (east - west) * (north - south):
        hull = hull.buffer(1e-3 * extent, cap_style="square", join_style="mitre")
    elif len(summary.corners) > _DETAILED_HULL:
        hull = hull.simplify(1e-6 * extent).buffer(2e-6 * extent, join_style="mitre")
    else:
        return hull
    return hull.intersection(shapely.box(-720, -90, 720, 90)) if geographic else hull


def _spherical_hull(summary: Summary, seam: float) -> shapely.Geometry:
    """The spherical convex hull of the slots' bounding boxes, which is a little wider than the data's."""
    boxes = summary.tally
    corners = np.concatenate([boxes[:, [x, y]] for x in (WEST, EAST) for y in (SOUTH, NORTH)])
    vectors = sphere.to_vectors(corners)
    margin = max(1e-3 * np.degrees(np.ptp(vectors, axis=0).max()), 1e-5)
    hull, window = sphere.convex_hull(vectors, margin), shapely.box(seam, -90, seam + 360, 90)
    return window if hull is None else clip_on_globe(np.array([hull], object), window)[0]
