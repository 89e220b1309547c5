"""The part of each cell that each of some regions covers, and the three rules that follow from it."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
import xarray as xr
from scipy.sparse import csr_array

from xulam._cells.state_cells import StateCells
from xulam._linalg.arrays import Labels, Mask, Vector, rows_of, with_values
from xulam._regions.cells import Cells
from xulam._regions.messages import check_placed
from xulam._regions.outlines import region_coord
from xulam._regions.region import Region

_ROUNDING = 1e-9


class Footprints:
    """Some regions on the cells. Each matrix has a row for each region, and a column for each cell."""

    def __init__(self, cells: Cells, regions: Sequence[Region]) -> None:
        self.cells, self.regions = cells, regions
        self.shapes = np.full(len(regions), None, object)
        """Each region on the map of the cells, or None if it is given in another way."""
        self._own: list[tuple[Labels, Labels, Vector]] = []
        for row, region in enumerate(regions):
            if region.cells is not None:
                self._add(row, 1.0 * cells.listed(region))
            elif isinstance(plan := cells.plan, StateCells):
                self._add(row, np.kron(cells.layer_shares(region), cells.state_shares(plan, region)))
            elif region.shape is None:
                self._add(row, np.repeat(cells.layer_shares(region), plan.n_cells))
            else:
                self.shapes[row] = region.shape
        self.dimensions = shapely.get_dimensions(self.shapes)
        """0 for points, 1 for lines, 2 for polygons, and -1 for a region that has no shape."""

    def _add(self, row: int, shares: np.ndarray) -> None:
        cells = np.flatnonzero(shares)
        self._own.append((np.full(len(cells), row), cells, shares[cells]))

    @cached_property
    def layers(self) -> Vector:
        """The share of each layer that each region covers."""
        keys = [tuple(region.ranges.items()) for region in self.regions]
        known = {
            key: self.cells.layer_shares(region)
            for key, region in dict(zip(keys[::-1], self.regions[::-1], strict=True)).items()
        }
        return np.array([known[key] for key in keys])

    @cached_property
    def _measures(self) -> csr_array:
        """The share of each cell. For points and lines, it is their number or their length instead."""
        found = list(self._own)
        if (self.dimensions >= 0).any():
            flat = self.cells.overlay.measures(self.shapes).tocoo()
            entry, layer = np.nonzero(self.layers[flat.row])
            rows, cells = flat.row[entry], flat.col[entry] + layer * self.cells.plan.n_cells
            found.append((rows, cells, flat.data[entry] * self.layers[rows, layer]))
        return self.matrix(*map(np.concatenate, zip(*found, strict=True)))

    def matrix(self, rows: Labels, cells: Labels, values: Vector) -> csr_array:
        return csr_array((values, (rows, cells)), shape=(len(self.regions), self.cells.n))

    @cached_property
    def _thin(self) -> tuple[Mask, Labels, Labels]:
        """Which elements of the measures are of points or lines, and the region and the layer of those."""
        rows = rows_of(self._measures)
        thin = np.isin(self.dimensions[rows], (0, 1))
        layers = self._measures.indices[thin] // self.cells.plan.n_cells if thin.any() else rows[thin]
        return thin, rows[thin], layers

    @cached_property
    def shares(self) -> csr_array:
        """The share of each cell that each region covers. A point or a line has its cells whole."""
        values, (thin, rows, layers) = self._measures.data.copy(), self._thin
        if thin.any():
            values[thin] = self.layers[rows, layers]
        # A cell that is covered but for rounding must keep nothing back.
        return with_values(self._measures, np.where(values > 1 - _ROUNDING, 1.0, values))

    @cached_property
    def amounts(self) -> csr_array:
        """Weights that spread a mass evenly over each region: by area, by length, or over its points."""
        values, (thin, _, layers) = self._measures.data.copy(), self._thin
        values[thin] *= self.cells.thicknesses[layers]
        values[~thin] *= self.cells.sizes_of(self._measures.indices[~thin])
        return with_values(self._measures, values)


class CellRegion:
    """One region on the cells. If it is a place that lies in no cell, it raises `NoCell`."""

    def __init__(self, cells: Cells, given: object, name: str, *, must_be_placed: bool = True) -> None:
        self.name, self.cells = name, cells
        self.region = cells.parse(given, name)
        self._footprint = Footprints(cells, [self.region])
        if must_be_placed and (shape := self._footprint.shapes[0]) is not None:
            check_placed(cells, shape, name, np.flatnonzero(self.shares))

    @cached_property
    def shares(self) -> Vector:
        """The weights with which a destination reads out the mass in each cell."""
        return self._footprint.shares.toarray()[0]

    @cached_property
    def amounts(self) -> Vector:
        """The weights with which a release spreads its mass over the cells."""
        return self._footprint.amounts.toarray()[0]

    @cached_property
    def mask(self) -> Mask:
        """The cells of a source or a target, which are those that it covers by more than half.

        If those hold less than half of the region, it is too small or too thin for the cells, and takes each
        cell that it overlaps.
        """
        overlapped, mostly = self.shares > 0, self.shares > 0.5 + _ROUNDING
        if (mostly == overlapped).all() or not mostly.any():
            return overlapped
        holds_half = self.amounts[mostly].sum() >= (0.5 - _ROUNDING) * self.amounts.sum()
        return mostly if holds_half else overlapped

    def coord(self, values: Vector | None = None) -> xr.Variable:
        """A coordinate that marks the cells of the mask, or those that have some of other values."""
        inside = self.mask if values is None else values > 0
        return region_coord(inside, f"the cell is in the {self.name}", self.region.shape)


def avoid_coord(avoid: CellRegion | None, cells: Cells) -> xr.Variable:
    """A result has it even if nothing is avoided, so that it can be joined to one in which something is."""
    inside, shape = (np.zeros(cells.n, bool), None) if avoid is None else (avoid.mask, avoid.region.shape)
    return region_coord(inside, "the cell is avoided", shape)


class PathRegions(NamedTuple):
    """The regions of transition paths."""

    source: CellRegion
    target: CellRegion
    avoid: CellRegion | None

    @classmethod
    def of(cls, cells: Cells, source: object, target: object, avoid: object) -> "PathRegions":
        ends = CellRegion(cells, source, "source"), CellRegion(cells, target, "target")
        return cls(*ends, None if avoid is None else CellRegion(cells, avoid, "avoid"))

    def coords(self) -> dict[str, xr.Variable]:
        avoided = avoid_coord(self.avoid, self.source.cells)
        return {"in_source": self.source.coord(), "in_target": self.target.coord(), "in_avoid": avoided}
