"""H3 cells, clipped to the domain and numbered in the order of their indexes.

The H3 library needs one Python call for each position, which is slow. So the cells are drawn as polygons for
the compiled kernel, and the library is called only for positions so near an edge that the drawing may be off.
"""

from functools import cached_property
from types import ModuleType
from typing import NamedTuple, Self

import numpy as np
import shapely

from xulam._cells.covering import MAX_CELLS, Buildable, Fixed, Recipe
from xulam._cells.domain import Domain
from xulam._cells.geometry import sphere
from xulam._cells.geometry.longitudes import copies, wrap_all
from xulam._cells.geometry.shapes import clip_on_globe, prepared
from xulam._cells.locate.frame import UNSURE, Frame, place, run
from xulam._cells.locate.polygon_index import PolygonIndex
from xulam._cells.registry import register
from xulam._cells.request import Record, Request
from xulam._cells.tables import shared_table
from xulam._jit import jit
from xulam._memory import check_memory
from xulam._messages import require

FINEST = 15
_BYTES_PER_CELL = 4500


class _Cells(NamedTuple):
    indexes: np.ndarray
    centres: np.ndarray
    polygons: np.ndarray


@register
class H3(Buildable):
    kind = "h3"
    options = ("n", "resolution", "domain")
    finest_resolution = FINEST
    geographic = True
    domain: Domain

    def __init__(self, domain: Domain, resolution: int, n_cells: int | None = None) -> None:
        self.domain, self.resolution = domain, resolution
        self.n_cells = len(self._cells.indexes) if n_cells is None else n_cells

    @classmethod
    def prepare(cls, request: Request) -> Recipe:
        request.need_degrees('kind="h3"', "a regular grid or Voronoi cells")
        library()
        return Fixed(cls.of(request.area, request.n, request.resolution))

    @classmethod
    def from_record(cls, record: Record) -> Self:
        return cls(record.area, record.parameters["resolution"], record.n_cells)

    @classmethod
    def of(cls, domain: Domain, n: int, resolution: int | None) -> "H3":
        """Build the cells at a resolution. If it is None, use the one that gives closest to n cells."""
        counts = _expected_counts(domain)
        if resolution is None:
            resolution = int(np.abs(np.log(counts / n)).argmin())
        cells = f"about {counts[resolution]:.2g} H3 cells over {domain}"
        advice = f"Try resolution={max((counts < 20_000).sum() - 1, 0)}."
        if counts[resolution] > MAX_CELLS:
            raise ValueError(
                f"resolution={resolution} makes {cells}, and the limit is {MAX_CELLS:,}. {advice}"
            )
        check_memory(_BYTES_PER_CELL * counts[resolution], f"Drawing {cells}", advice)
        return cls(domain, resolution)

    def parameters(self) -> dict[str, object]:
        return {"domain": self.domain.record(), "resolution": self.resolution}

    @property
    def centres(self) -> np.ndarray:
        return self._cells.centres

    @property
    def polygons(self) -> np.ndarray:
        return self._cells.polygons

    @property
    def _tolerance(self) -> float:
        """How far a drawn edge may stray from the true one, in degrees."""
        return 2e-4 * _side(self.resolution)

    @cached_property
    def _cells(self) -> _Cells:
        return shared_table((self.kind, self.domain, self.resolution), self._draw)

    def _draw(self) -> _Cells:
        indexes, centres = _near(self.domain, self.resolution)
        rings = [library().cell_to_boundary(index) for index in indexes.tolist()]
        corners = sphere.to_vectors(np.array([corner for ring in rings for corner in ring])[:, ::-1])
        owners = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
        polygons = clip_on_globe(sphere.draw(corners, owners, self._tolerance), self.domain.outline)
        exists = shapely.area(polygons) > 0
        centres[:, 0] = wrap_all(centres[:, 0], self.seam)
        return _Cells(indexes[exists], centres[exists], polygons[exists])

    @cached_property
    def _index(self) -> PolygonIndex:
        return shared_table(
            self.digest, lambda: PolygonIndex(self.polygons, True, margin=4 * self._tolerance)
        )

    def _labels(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        labels = run(_in_frame, x, y, self.domain.frame)
        np.copyto(labels, self._index.locate(x, y), where=labels == UNSURE)
        return labels

    def _locate_unsure(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        ask, indexes = library().latlng_to_cell, self._cells.indexes
        found = np.array(
            [ask(*at, self.resolution) for at in zip(y.tolist(), x.tolist(), strict=True)], np.int64
        )
        labels = np.searchsorted(indexes, found).clip(max=len(indexes) - 1)
        # These positions are in an H3 cell that only touches the domain, and so is not in the covering.
        if (touching := indexes[labels] != found).any():
            labels[touching] = super()._locate_unsure(x[touching], y[touching])
        return labels


@jit
def _in_frame(xs: np.ndarray, ys: np.ndarray, labels: np.ndarray, frame: Frame) -> None:
    for k in range(xs.size):
        label = place(np.float64(xs[k]), np.float64(ys[k]), frame)[0]
        labels[k] = UNSURE if label == 0 else label


def library() -> ModuleType:
    require("h3", "h3", 'kind="h3"')
    return require("h3.api.basic_int", "h3", 'kind="h3"')


def _side(resolution: int | np.ndarray) -> float | np.ndarray:
    """The mean side of a cell, in degrees of arc."""
    return 11.5 / np.sqrt(7.0) ** resolution


def _expected_counts(domain: Domain) -> np.ndarray:
    """Estimate the number of cells at each resolution, from the domain's area and its perimeter."""
    outline = shapely.segmentize(domain.outline, 1.0)
    equal_area = shapely.transform(
        outline, lambda xy: np.column_stack([xy[:, 0], np.sin(np.radians(xy[:, 1]))])
    )
    vectors = [
        sphere.to_vectors(shapely.get_coordinates(ring)) for ring in shapely.get_parts(outline.boundary)
    ]
    edge = np.degrees(sum(np.linalg.norm(np.diff(ring, axis=0), axis=1).sum() for ring in vectors))
    resolutions = np.arange(FINEST + 1)
    return 1 + equal_area.area / 720 * 120 * 7.0**resolutions + edge / (3 * _side(resolutions))


def _near(domain: Domain, resolution: int) -> tuple[np.ndarray, np.ndarray]:
    """The indexes and centres of all cells that may overlap the domain.

    The search starts at the coarsest resolution, and refines only the cells that are near the domain.
    """
    h3, outline = library(), prepared(domain.outline)
    indexes = np.array(h3.get_res0_cells(), np.int64)
    for level in range(resolution + 1):
        if level:
            indexes = np.array(
                [k for parent in indexes.tolist() for k in h3.cell_to_children(parent)], np.int64
            )
        indexes.sort()
        lat, lon = np.array([h3.cell_to_latlng(index) for index in indexes.tolist()]).T
        reach = 1.5 * _side(level)  # This radius contains the largest cell and all its descendants.
        across = np.minimum(reach / np.cos(np.radians(np.minimum(np.abs(lat) + reach, 90))), 180)
        boxes = shapely.box(lon - across, lat - reach, lon + across, lat + reach)
        boxes, owners = copies(boxes, domain.bounds[0], domain.bounds[2])
        kept = np.unique(owners[shapely.intersects(outline, boxes)])
        indexes, centres = indexes[kept], np.column_stack([lon[kept], lat[kept]])
    return indexes, centres
