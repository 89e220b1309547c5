"""The domain of a study: a box or any polygon, in the plane or on the globe."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypedDict

import numpy as np
import shapely

from xulam._cells.geometry.longitudes import GRAIN, seam_of, shortest_span, snap, wrap_all
from xulam._cells.geometry.places import axis_names, geometry_of
from xulam._cells.geometry.shapes import areas_only, clip_on_globe, is_polygonal, wkt_of
from xulam._cells.locate.frame import Frame
from xulam._cells.locate.polygon_index import PolygonIndex
from xulam._cells.tables import shared_table

Bounds = tuple[float, float, float, float]


class StoredDomain(TypedDict):
    """A domain as it is stored in the JSON of the `covering` coordinate."""

    bounds: list[float]
    wkt: str | None


@dataclass(frozen=True)
class Domain:
    """A region that includes its boundary.

    Its west edge lies in [-180, 180) and its longitudes increase eastward, so they may exceed 180.
    """

    geographic: bool
    bounds: Bounds
    """West, south, east, north."""
    wkt: str | None = None
    """The outline as WKT, or None if the domain is a box."""

    @cached_property
    def outline(self) -> shapely.Geometry:
        return shapely.box(*self.bounds) if self.wkt is None else shapely.from_wkt(self.wkt)

    @property
    def seam(self) -> float:
        return seam_of(self.bounds[0], self.bounds[2]) if self.geographic else 0.0

    @property
    def frame(self) -> Frame:
        """The bounding box that the kernels test first.

        Around a polygon it is slightly too wide, so that `holds` decides about positions on the edge.
        """
        west, south, east, north = self.bounds
        pad = 0.0 if self.wkt is None else GRAIN if self.geographic else 2e-15 * max(map(abs, self.bounds))
        return self.geographic, self.seam, west - pad, south - pad, east + pad, north + pad

    def holds(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Which positions lie in the outline or on its edge."""
        index = shared_table(self, lambda: PolygonIndex(np.array([self.outline], object), self.geographic))
        return index.locate(x, y) >= 0

    def record(self) -> StoredDomain:
        return {"bounds": list(self.bounds), "wkt": self.wkt}

    @classmethod
    def from_record(cls, record: StoredDomain, geographic: bool) -> "Domain":
        west, south, east, north = map(float, record["bounds"])
        return cls(geographic, (west, south, east, north), record["wkt"])

    def __str__(self) -> str:
        return describe(self.bounds, self.geographic)


def describe(bounds: Sequence[float], geographic: bool) -> str:
    x, y = axis_names(geographic)
    return f"{x} {bounds[0]:g} to {bounds[2]:g}, {y} {bounds[1]:g} to {bounds[3]:g}"


def parse_domain(domain: object, geographic: bool) -> Domain | None:
    """Parse the `domain` argument. The result does not depend on the longitude convention that was used."""
    if domain is None or isinstance(domain, Domain):
        return domain
    outline = geometry_of(domain, geographic, "domain")
    x, y = axis_names(geographic)
    advice = f"Give a box, {{{x!r}: (low, high), {y!r}: (low, high)}}, or a shapely polygon."
    if outline is None:
        raise TypeError(f"The domain is a {type(domain).__name__}, which does not name its axes. {advice}")
    if not is_polygonal(np.array([outline], object))[0]:
        raise ValueError(f"The domain is a {outline.geom_type}, not an area. {advice}")
    return domain_of(outline, geographic)


def domain_of(outline: shapely.Geometry, geographic: bool) -> Domain:
    """The domain of some valid polygons."""
    if geographic:
        outline = _in_one_window(outline)
    west, south, east, north = (value + 0.0 for value in outline.bounds)
    is_box = outline.equals(outline.envelope)
    return Domain(geographic, (west, south, east, north), None if is_box else wkt_of(outline.normalize()))


def _in_one_window(outline: shapely.Geometry) -> shapely.Geometry:
    """Move all parts into one window of longitudes, and rejoin any that GeoJSON split at the dateline."""
    parts = shapely.get_parts(outline)
    wests, _, easts, _ = shapely.bounds(parts).T
    starts = wrap_all(wests, -180.0)
    west, _ = shortest_span(starts, starts + easts - wests)
    moved = [
        shapely.transform(part, lambda xy, shift=shift: np.column_stack([snap(xy[:, 0] + shift), xy[:, 1]]))
        for part, shift in zip(parts, 360 * np.rint((wrap_all(wests, west) - wests) / 360), strict=True)
    ]
    joined = shapely.union_all(areas_only(shapely.make_valid(np.array(moved, object))))
    if joined.bounds[2] - west > 360 + GRAIN:
        return clip_on_globe(np.array([joined], object), shapely.box(-180, -90, 180, 90))[0]
    return joined
