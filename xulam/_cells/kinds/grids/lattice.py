"""The base class of square, hexagonal and triangular grids.

A grid is a lattice of "slots" over the domain's bounding box. The slots that overlap the domain are its
cells.
"""

from abc import abstractmethod
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import shapely

from xulam._cells.covering import MAX_CELLS, Buildable, Fixed, Recipe
from xulam._cells.domain import Domain
from xulam._cells.geometry.shapes import clip, inner_points, prepared
from xulam._cells.locate.frame import UNSURE
from xulam._cells.request import Record, Request
from xulam._cells.tables import shared_table

SLIVER = 1e-9
"""An overlap with the domain that is smaller than this share of a cell is treated as rounding error."""

Numbers = float | np.ndarray
"""One number, or an array with one for each of the cell sizes that are being compared."""


class Grid(Buildable):
    """Cells of side `size` from the domain's south-west corner, numbered row by row."""

    options = ("n", "size", "domain")
    domain: Domain
    step: ClassVar[tuple[float, float]]
    """The distance between columns and the distance between rows, in units of the cell's side."""
    unit: ClassVar[tuple[float, float]]
    """The corners of all slots lie at whole multiples of these x and y lengths, in units of the side."""

    def __init__(self, domain: Domain, size: float, n_cells: int | None = None) -> None:
        self.domain, self.size, self.geographic = domain, size, domain.geographic
        self.reach = 2 * size
        self.n_cells = int(self._table.max()) + 1 if n_cells is None else n_cells

    @classmethod
    def prepare(cls, request: Request) -> Recipe:
        area, size = request.area, request.size
        return Fixed(cls.of_about(area, request.n) if size is None else cls.of_size(area, size))

    @classmethod
    def from_record(cls, record: Record) -> Self:
        return cls(record.area, record.parameters["size"], record.n_cells)

    @staticmethod
    @abstractmethod
    def _shape(width: Numbers, height: Numbers) -> tuple[Numbers, Numbers]:
        """The numbers of rows and columns that cover a box, whose size is in units of the cell's side."""

    @staticmethod
    @abstractmethod
    def _corners(row: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The x and y of the slots' corners, anticlockwise, as multiples of `unit`."""

    @classmethod
    def _count(cls, width: Numbers, height: Numbers) -> Numbers:
        """The approximate number of slots that overlap a box."""
        rows, columns = cls._shape(width, height)
        return rows * columns

    @classmethod
    def of_size(cls, domain: Domain, size: float) -> Self:
        width, height = _lengths(domain)
        with np.errstate(over="ignore"):
            count = cls._count(np.float64(width) / size, np.float64(height) / size)
        if not count <= MAX_CELLS:
            raise ValueError(
                f"size={size:g} makes {count:.3g} {cls.kind} over {domain}, and the limit is {MAX_CELLS:,}. "
                f"The size is in the positions' units: try size={cls._size_for(domain, 10_000):.2g}."
            )
        return cls._checked(domain, size)

    @classmethod
    def of_about(cls, domain: Domain, n: int) -> Self:
        return cls._checked(domain, cls._size_for(domain, n))

    @classmethod
    def _checked(cls, domain: Domain, size: float) -> Self:
        finest = 1e-7 if domain.geographic else 1e-12 * max(map(abs, domain.bounds))
        if size < finest:
            raise ValueError(
                f"Cells of side {size:g} are lost in the rounding of positions over {domain}. "
                f"Use fewer cells, of side {finest:.1g} or more."
            )
        # Limit the size. A larger cell would be clipped to the same domain, but with less precision.
        return cls(domain, min(size, 1e3 * max(_lengths(domain))))

    @classmethod
    def _size_for(cls, domain: Domain, n: int) -> float:
        """Choose a cell size that gives about n cells.

        The candidates are the sizes for which a whole number of columns or of rows fits the box. Sizes that
        leave a thin strip of cells along an edge are penalised.
        """
        width, height = _lengths(domain)
        counts = np.unique(np.rint(np.geomspace(1, 2 * n, 20_000)))
        sizes = np.concatenate([width / cls.step[0] / counts, height / cls.step[1] / counts])
        sizes = np.append(sizes, 4 * max(width, height))
        miss = np.abs(np.log(cls._count(width / sizes, height / sizes) / n))
        for length, step in zip((width, height), cls.step, strict=True):
            miss += 0.05 * ((SLIVER - length / step / sizes) % 1)
        return float(sizes[miss.argmin()])

    def parameters(self) -> dict[str, object]:
        return {"domain": self.domain.record(), "size": self.size}

    def _coordinates(self, units: np.ndarray, axis: int) -> np.ndarray:
        return self.domain.bounds[axis] + units * (self.unit[axis] * self.size)

    def _rings(self, slots: np.ndarray, columns: int) -> np.ndarray:
        x, y = self._corners(*(index[:, None] for index in np.divmod(slots, columns)))
        return np.stack([self._coordinates(x, 0), self._coordinates(y, 1)], axis=-1)

    def _rim(self, rows: int, columns: int) -> np.ndarray:
        """A mask of the slots near the domain's boundary, including all that the boundary crosses."""
        edge = shapely.get_coordinates(shapely.segmentize(self.domain.outline.boundary, self.size / 4))
        column, row = ((edge - self.domain.bounds[:2]) / self.step / self.size).astype(int).T
        rim = np.zeros((rows, columns), bool)
        for up in range(-1, 3):
            for along in range(-1, 3):
                rim[np.clip(row + up, 0, rows - 1), np.clip(column + along, 0, columns - 1)] = True
        return rim.ravel()

    @cached_property
    def _table(self) -> np.ndarray:
        """The cell of each slot, or UNSURE where the slot misses the domain."""
        return shared_table((self.kind, self.domain, self.size), self._number_slots)

    def _number_slots(self) -> np.ndarray:
        width, height = _lengths(self.domain)
        rows, columns = (int(count) for count in self._shape(width / self.size, height / self.size))
        outline, rim = self.domain.outline, self._rim(rows, columns)
        exists = ~rim
        if self.domain.wkt is not None:
            corner = self._rings(np.flatnonzero(exists), columns)[:, 0]
            exists[~rim] = shapely.contains_xy(prepared(outline), *corner.T)
        clipped = clip(shapely.polygons(self._rings(np.flatnonzero(rim), columns)), outline)
        areas = shapely.area(clipped)
        exists[rim] = areas > SLIVER * min(self.size**2, areas.max())
        return np.where(exists, np.cumsum(exists) - 1, UNSURE).astype(np.int32).reshape(rows, columns)

    @cached_property
    def _cells(self) -> tuple[np.ndarray, np.ndarray]:
        slots = np.flatnonzero(self._table >= 0)
        rings = self._rings(slots, self._table.shape[1])
        polygons, centres = shapely.polygons(rings), rings.mean(axis=1)
        rim = np.flatnonzero(self._rim(*self._table.shape)[slots])
        rim = rim[~shapely.covers(prepared(self.domain.outline), polygons[rim])]
        polygons[rim] = clip(polygons[rim], self.domain.outline)
        centres[rim] = inner_points(polygons[rim])
        return polygons, centres

    @property
    def polygons(self) -> np.ndarray:
        return self._cells[0]

    @property
    def centres(self) -> np.ndarray:
        return self._cells[1]

    def _scales(self, across: float, up: float) -> tuple[float, float, float, float]:
        """The constants with which a kernel converts a position to tile coordinates.

        A tile is `across` sides wide and `up` sides high. Returns the x and y scale factors, and then the
        largest x and y tile coordinates. Those stop just short of the box's edge, so that a position on the
        edge falls in a slot that is a cell.
        """
        scales = 1 / (np.array([across, up]) * self.size)
        largest = np.array(_lengths(self.domain)) * scales
        x, y = scales.tolist()
        last_x, last_y = np.maximum(largest - 4 * SLIVER, largest / 2).tolist()
        return x, y, last_x, last_y


def _lengths(domain: Domain) -> tuple[float, float]:
    west, south, east, north = domain.bounds
    return east - west, north - south


def whole(length: Numbers) -> Numbers:
    """Round up to a whole number of at least 1, ignoring an excess that is only rounding error."""
    return np.maximum(np.ceil(length - SLIVER), 1)
