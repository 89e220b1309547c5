"""The cells of another covering, cut by land: each connected piece of water in one of them is a cell."""

from functools import cached_property
from typing import Literal, Self

import numpy as np
import shapely
from numpy.typing import ArrayLike

from xulam._cells.covering import Covering, PerCell
from xulam._cells.geometry.shapes import exact_wkt, inner_points
from xulam._cells.geometry.sphere import turn
from xulam._cells.land.cutting import cut
from xulam._cells.land.nested_record import nested, unnested
from xulam._cells.land.shores import Coastline, typical_side
from xulam._cells.locate.dry_cells import DryCells
from xulam._cells.locate.nearest_polygon import NearestPolygon
from xulam._cells.locate.piece_index import PieceIndex
from xulam._cells.registry import register
from xulam._cells.request import Record
from xulam._cells.tables import shared_table
from xulam._memory import check_memory

_BYTES_PER_CELL = 2700
_FAR_DEGREES = 3.0
"""A place is far inland if it is more than a cell's side from its cell, or more than this many degrees."""
_STEPS_PER_SIDE = 64


@register
class Coastal(Covering):
    kind = "coastal"

    def __init__(
        self, base: Covering, land: list[str], text: np.ndarray, cells: np.ndarray, coast_lengths: np.ndarray
    ) -> None:
        self.base, self.land, self._text = base, land, text
        self._base_cells, self._coast_lengths = np.array(cells, "<i8"), np.array(coast_lengths, float)
        self.geographic, self.domain, self.n_cells = base.geographic, base.domain, len(text)
        self.reach = 2 * base.reach
        # These cells reach beyond their polygons, over the land. The class itself keeps False, because the
        # stored centres define nothing.
        self.defined_by_centres = True  # type: ignore[misc]

    @classmethod
    def of(cls, covering: Covering, coastline: Coastline) -> "Coastal":
        """Cut a covering. If it was cut before, it is cut further, unless that was by the same land."""
        earlier = covering if isinstance(covering, Coastal) else None
        base = earlier.base if earlier else covering
        check_memory(
            _BYTES_PER_CELL * base.n_cells,
            f"Cutting {base.n_cells:,} cells by land",
            "Use a smaller domain, or fewer cells.",
        )
        land = coastline.near(base.polygons)
        if earlier is None:
            polygons, cells, lengths = cut(base.polygons, land, base.geographic)
        elif land.name in earlier.land:
            return earlier
        else:
            uncut = base.polygons[earlier._base_cells]
            polygons, pieces, lengths = cut(earlier.polygons, land, base.geographic, uncut)
            cells = earlier._base_cells[pieces]
        if not len(polygons):
            raise ValueError(
                "Land covers all the cells, so none is left. Check the domain, and that land= gives the land "
                "and not the water. For a lake or a river that the built-in coastline lacks, give the land "
                "around it as land=."
            )
        coastal = cls(
            base, [*(earlier.land if earlier else ()), land.name], exact_wkt(polygons), cells, lengths
        )
        coastal.polygons = polygons
        return coastal

    @classmethod
    def from_record(cls, record: Record) -> Self:
        base, land = unnested(record.parameters["base"], record.geographic), record.parameters["land"]
        return cls(
            base, land, record.wkt(), record.coordinate("base_cell"), record.coordinate("coast_length")
        )

    @property
    def cuts_nothing(self) -> bool:
        return (
            np.array_equal(self._base_cells, np.arange(self.base.n_cells)) and not self._coast_lengths.any()
        )

    def parameters(self) -> dict[str, object]:
        return {"base": nested(self.base), "land": self.land, "crs": self.base.parameters().get("crs")}

    def _per_cell(self) -> bytes:
        return self._base_cells.tobytes() + ";".join(self._text).encode()

    def coordinates(self) -> dict[str, PerCell]:
        units = "km" if self.geographic else "1"
        return {
            "base_cell": PerCell(self._base_cells, "number of the cell before land cut it", "1"),
            "coast_length": PerCell(self._coast_lengths, "length of the cell's coast", units),
        }

    @cached_property
    def wkt(self) -> np.ndarray:
        return self._text

    @cached_property
    def polygons(self) -> np.ndarray:
        return shared_table((self.digest, "pieces"), lambda: shapely.from_wkt(self._text))

    @cached_property
    def _uncut(self) -> np.ndarray:
        return shared_table((self.base.digest, "polygons"), lambda: self.base.polygons)

    @cached_property
    def centres(self) -> np.ndarray:
        centres = self.base.centres[self._base_cells]
        moved = (self._coast_lengths > 0) | ~shapely.intersects(self.polygons, shapely.points(centres))
        parts, owners = shapely.get_parts(self.polygons[moved], return_index=True)
        largest = np.lexsort((-shapely.area(parts), owners))[np.flatnonzero(np.diff(owners, prepend=-1))]
        centres[moved] = inner_points(parts[largest])
        return centres

    @property
    def seam(self) -> float:
        return self.base.seam

    def looks_swapped(self, x: float, y: float) -> bool:
        return self.base.looks_swapped(x, y)

    def is_remote(self, points: np.ndarray) -> np.ndarray:
        far = min(typical_side(self._uncut), _FAR_DEGREES if self.geographic else np.inf)
        is_inland = _distances(self, self.polygons, points) > far
        is_inland[is_inland] = self.on_land(points[is_inland])
        return is_inland | self.base.is_remote(points)

    def on_land(self, points: np.ndarray) -> np.ndarray:
        """Whether each (x, y) lies in the part of a cell that land took away."""
        tolerance = 1e-6 * typical_side(self._uncut)
        was_covered = _distances(self.base, self._uncut, points) <= tolerance
        return was_covered & (_distances(self, self.polygons, points) > tolerance)

    @cached_property
    def _index(self) -> PieceIndex:
        return shared_table(
            self.digest,
            lambda: PieceIndex(self.polygons, self._base_cells, shapely.bounds(self._uncut), self.geographic),
        )

    @cached_property
    def _dry_cells(self) -> DryCells:
        def build() -> DryCells:
            step = np.sqrt(shapely.area(self.polygons).mean()) / _STEPS_PER_SIDE
            nearest = NearestPolygon(self.polygons, step, self.geographic)
            bounds = shapely.bounds(np.delete(self._uncut, self._base_cells))
            return DryCells(bounds, self.n_cells, nearest, self.geographic)

        return shared_table((self.digest, "dry"), build)

    def locate(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        return self._labels(np.asarray(x), np.asarray(y))  # The base covering checks shapes and the domain.

    def _labels(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        cells = self.base.locate(x, y)
        order: Literal["C", "F"] = "C" if cells.flags.c_contiguous else "F"
        dtype = np.float32 if x.dtype == y.dtype == np.float32 else np.float64
        x, y = (np.asarray(values, dtype).ravel(order) for values in (x, y))
        labels = cells.ravel(order)
        self._index.refine(x, y, labels)
        if labels.size and labels.max() >= self.n_cells:
            self._dry_cells.relabel(x, y, labels)
        return labels.reshape(cells.shape, order=order)


def _distances(covering: Covering, outlines: np.ndarray, points: np.ndarray) -> np.ndarray:
    """From each (x, y) to the polygon of its cell, or NaN if it has no cell."""
    x, y = points.T.copy()
    cells = covering.locate(x, y)
    polygons = np.where(cells >= 0, outlines[cells.clip(min=0)], None)
    if not covering.geographic:
        return shapely.distance(polygons, shapely.points(x, y))
    middle = shapely.bounds(polygons)[:, ::2].mean(axis=1)
    x = np.where(cells >= 0, middle + turn(x - middle), 0)
    distances, out = np.zeros(len(x)), ~shapely.intersects_xy(polygons, x, y)
    turned = (shapely.points(x[out] + east, y[out]) for east in (-360, 0, 360))
    distances[out] = np.min([shapely.distance(polygons[out], each) for each in turned], axis=0)
    return distances
