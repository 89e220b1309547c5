"""The cells of a covering, as regions see them: their variables, their sizes and their layers."""

from functools import cached_property

import numpy as np
import shapely
import xarray as xr

from xulam._cells.coordinates import (
    any_covering_of,
    centres_of,
    check_covering,
    check_same_covering,
    state_names,
    wkt_of,
)
from xulam._cells.covering import Covering
from xulam._cells.geometry.places import describe_ranges
from xulam._cells.kinds.layered import Layered
from xulam._cells.state_cells import StateCells
from xulam._linalg.arrays import Labels, Mask, Vector
from xulam._regions.intervals import covered_shares, lengths
from xulam._regions.overlay import Overlay
from xulam._regions.region import Axes, NoCell, Region, cell_set, parse_region


class Cells:
    """The cells of counts, of covered tracks or of a result. Nothing is drawn until it is needed."""

    def __init__(self, obj: xr.Dataset) -> None:
        self.obj, self.n = obj, check_covering(obj)["n_cells"]

    @cached_property
    def covering(self) -> Covering:
        return any_covering_of(self.obj)

    @cached_property
    def plan(self) -> Covering:
        """The cells of one layer."""
        return self.covering.plan if isinstance(self.covering, Layered) else self.covering

    @cached_property
    def overlay(self) -> Overlay:
        centres = centres_of(self.obj)
        return Overlay(
            self.plan, self.plan.centres if centres is None else centres[: self.plan.n_cells], self._polygons
        )

    @cached_property
    def _wkt(self) -> np.ndarray:
        return wkt_of(self.obj)

    def _polygons(self, cells: Labels) -> np.ndarray:
        return (
            shapely.from_wkt(self._wkt[cells]) if "polygon" in self.obj.coords else self.plan.polygons[cells]
        )

    @cached_property
    def axes(self) -> Axes:
        plan, layers = self.plan, self.covering.variables
        if isinstance(plan, StateCells):
            has_map = plan.geographic or len(plan.axes) == 2
            aliases = plan.axes if has_map and not plan.geographic else ()
            return Axes(plan.geographic, has_map, aliases, (*plan.axes, *layers), may_be_partial=True)
        aliases = ("x", "y") if plan.geographic_is_guessed else ()
        return Axes(plan.geographic, plan.has_place, aliases if plan.geographic else self._own_names, layers)

    @property
    def _own_names(self) -> list[str]:
        return state_names(self.obj)[:2]

    def parse(self, given: object, name: str) -> Region:
        if isinstance(given, Region):
            return given
        return cell_set(given, name) or parse_region(given, name, self.axes)

    @cached_property
    def sizes(self) -> Vector:
        """The area of water in each cell, times the thickness of its layer."""
        return np.outer(self.thicknesses, self.plan_sizes).ravel()

    @cached_property
    def plan_sizes(self) -> Vector:
        """The size of each cell of one layer. Cells that have no geometry count as equal."""
        plan = self.plan
        if isinstance(plan, StateCells):
            return np.prod([lengths(*plan.extents(axis)) for axis in range(len(plan.axes))], axis=0)
        return self.overlay.cell_areas if plan.has_place else np.ones(plan.n_cells)

    def sizes_of(self, cells: Labels) -> Vector:
        """The sizes of a few cells, without drawing the others."""
        if not self.plan.has_place or not cells.size:
            return self.sizes[cells]
        layers, on_map = np.divmod(cells, self.plan.n_cells)
        distinct, which = np.unique(on_map, return_inverse=True)
        return self.thicknesses[layers] * self.overlay.areas(distinct)[which]

    @cached_property
    def thicknesses(self) -> Vector:
        """The thickness of each layer. Cells without layers are one layer."""
        return _each_layer([lengths(edges[:-1], edges[1:]) for edges in self._edges.values()])

    @property
    def _edges(self) -> dict[str, np.ndarray]:
        return self.covering.edges if isinstance(self.covering, Layered) else {}

    def layer_shares(self, region: Region) -> Vector:
        """The share of each layer that lies in a region. If it does not bound a variable, that is all."""
        if stray := [key for key in region.ranges if key not in self.axes.variables]:
            raise ValueError(
                f"The {region.name} is a point, a line or a single value, and so means cells, but the cells "
                f"do not depend on {stray[0]!r}. Give a range of each variable, or cover with levels=."
            )
        shares = []
        for key, edges in self._edges.items():
            low, high = region.ranges.get(key, (-np.inf, np.inf))
            shares.append(covered_shares(edges[:-1], edges[1:], low, high))
            if not shares[-1].any():
                raise NoCell(
                    f"The {region.name} has {key}={low if low == high else (low, high)}, which is in no "
                    f"layer: they reach from {edges[0]:g} to {edges[-1]:g}, and touching one is not enough."
                )
        return _each_layer(shares)

    def state_shares(self, plan: StateCells, region: Region) -> Vector:
        """The share of each cell in a space of variables that lies in a region."""
        names, ranges = plan.axes, {key: ends for key, ends in region.ranges.items() if key in plan.axes}
        if region.shape is not None:
            if not region.is_box:
                raise TypeError(
                    f"These cells are in {', '.join(names)} and have no polygons, so the {region.name} is a "
                    f"dict that bounds any of those, as in {{{names[0]!r}: (low, high)}}, or a boolean "
                    "DataArray on `cell`."
                )
            west, south, east, north = region.shape.bounds
            ranges = {names[0]: (west, east), names[1]: (south, north)} | ranges
        if len(ranges) == len(names) and all(low == high for low, high in ranges.values()):
            point = [np.array(ranges[name][:1]) for name in names]
            shares = 1.0 * (np.arange(plan.n_cells) == plan.cells_of(point[0], point[:2][-1], *point[2:]))
        else:
            shares = np.ones(plan.n_cells)
            for name, (low, high) in ranges.items():
                extents = plan.extents(axis := names.index(name))
                turns = (-360, 0, 360) if plan.geographic and axis == 0 else (0,)
                shares *= np.minimum(sum(covered_shares(*extents, low + t, high + t) for t in turns), 1)
        if not shares.any():
            span = {
                key: (min(values), max(values)) for key, values in zip(names, plan.centres.T, strict=True)
            }
            raise NoCell(
                f"The {region.name}, at {describe_ranges(ranges)}, has no cell. The centres span "
                f"{describe_ranges(span)}. With more than one variable, a Voronoi cell counts only if "
                "its centre is inside, so widen the ranges, or give one number for every variable to take a "
                "point's cell."
            )
        return shares

    def listed(self, region: Region) -> Mask:
        """The cells that a region names by their numbers or by a mask."""
        given, name = region.cells, region.name
        if isinstance(given, xr.DataArray):
            check_same_covering(self.obj, given, f"the {name} and the data")
            labels = given["cell"].values
            if not np.array_equal(np.sort(labels), np.arange(self.n)):
                raise ValueError(
                    f"The {name} is a mask on {len(labels)} cells, not on all the covering's {self.n}, which "
                    "are numbered from 0. Fill it with mask.reindex(cell=counts.cell, fill_value=False)."
                )
            return np.asarray(given.values)[np.argsort(labels)]
        numbers, mask = np.zeros(0, int) if given is None else given, np.zeros(self.n, bool)
        if (stray := (numbers < 0) | (numbers >= self.n)).any():
            raise NoCell(
                f"The {name} names cell {numbers[stray][0]}, but the cells are numbered from 0 to "
                f"{self.n - 1}."
            )
        mask[numbers.astype(int)] = True
        return mask


def _each_layer(factors: list[Vector]) -> Vector:
    """The product of a factor for each variable, with the layers of the last variable running fastest."""
    return np.prod(np.meshgrid(*factors, [1.0], indexing="ij"), axis=0).ravel()
