"""Each cell of another covering times each layer of some variables, such as depth."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from xulam._cells.covering import MAX_CELLS, Covering, PerCell
from xulam._cells.geometry.places import read_ends, stored_ends
from xulam._cells.locate.frame import flat
from xulam._cells.registry import register, stored_kind
from xulam._cells.request import Record
from xulam._jit import jit
from xulam._positions import MISSING, OUTSIDE, is_value

_FEW_EDGES = 24
"""Up to this many edges, comparing a value with all of them is faster than a binary search."""
_BLOCK = 2048


@register
class Layered(Covering):
    """The cells of `plan` are numbered within each layer, and the layers of the last variable run fastest."""

    kind = "layered"

    def __init__(self, plan: Covering, edges: Mapping[str, np.ndarray], units: Mapping[str, str]) -> None:
        self.plan, self.edges, self.units = plan, dict(edges), dict(units)
        self.variables = tuple(edges)
        self.geographic, self.has_place, self.domain = plan.geographic, plan.has_place, plan.domain
        self.shape = tuple(len(values) - 1 for values in edges.values())
        self.n_layers = math.prod(self.shape)
        self.n_cells = self.n_layers * plan.n_cells
        if self.n_cells > MAX_CELLS:
            raise ValueError(
                f"{plan.n_cells:,} cells in each of {self.n_layers:,} layers make {self.n_cells:,} cells, "
                f"and the limit is {MAX_CELLS:,}. Give fewer edges in levels=, or a smaller domain."
            )

    @classmethod
    def from_record(cls, record: Record) -> Self:
        stored, levels = record.parameters["plan"], record.parameters["levels"]
        n = stored["n_cells"]
        first_layer = replace(
            record,
            n_cells=n,
            parameters=stored["parameters"],
            centres=lambda: record.centres()[:n],
            wkt=lambda: record.wkt()[:n],
            coordinate=lambda name: record.coordinate(name)[:n],
        )
        edges = {level["name"]: np.array(read_ends(level["edges"])) for level in levels}
        return cls(stored_kind(stored["kind"]).from_record(first_layer), edges, {})

    def parameters(self) -> dict[str, object]:
        plan = self.plan
        return {
            "plan": {"kind": plan.kind, "n_cells": int(plan.n_cells), "parameters": plan.parameters()},
            "levels": [{"name": name, "edges": stored_ends(edges)} for name, edges in self.edges.items()],
        }

    def _per_cell(self) -> bytes:
        return self.plan.digest.encode()

    @property
    def axes(self) -> tuple[str, ...]:
        return self.plan.axes

    @property
    def centres(self) -> np.ndarray:
        return np.tile(self.plan.centres, (self.n_layers, 1))

    @property
    def polygons(self) -> np.ndarray:
        return np.tile(self.plan.polygons, self.n_layers)

    @cached_property
    def wkt(self) -> np.ndarray:
        return np.tile(self.plan.wkt, self.n_layers)

    def coordinates(self) -> dict[str, PerCell]:
        found = {
            name: coordinate._replace(values=np.tile(coordinate.values, self.n_layers))
            for name, coordinate in self.plan.coordinates().items()
        }
        for name, edges in self.edges.items():
            low, high = self.on_cells(name, edges[:-1]), self.on_cells(name, edges[1:])
            middle = np.where(np.isinf(low), high, np.where(np.isinf(high), low, low / 2 + high / 2))
            units = self.units.get(name, "1")
            found[f"cell_{name}"] = PerCell(middle, f"{name} at the middle of the cell's layer", units)
            found[f"cell_{name}_low"] = PerCell(low, f"lowest {name} of the cell's layer", units)
            found[f"cell_{name}_high"] = PerCell(high, f"highest {name} of the cell's layer", units)
        return found

    def on_cells(self, name: str, values: np.ndarray) -> np.ndarray:
        """Spread a value for each layer of one variable to all the cells."""
        layers = np.unravel_index(np.arange(self.n_layers), self.shape)[self.variables.index(name)]
        return np.repeat(values[layers], self.plan.n_cells)

    def _labels(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        raise ValueError(
            f"A position alone has no cell here, as the cells depend on {self.variables[0]!r} too."
        )

    def cells_of(self, x: np.ndarray, y: np.ndarray, *further: np.ndarray) -> np.ndarray:
        if x.flags.f_contiguous and not x.flags.c_contiguous:
            return self.cells_of(x.T, y.T, *(values.T for values in further)).T
        own = len(further) - len(self.variables)
        labels = np.ascontiguousarray(self.plan.cells_of(x, y, *further[:own]))
        stride = self.n_cells
        for edges, values in zip(self.edges.values(), map(flat, further[own:]), strict=True):
            stride //= len(edges) - 1
            # The edges get the precision of the values, so that 27.8 in float32 lies on an edge of 27.8.
            _add_layers(values, edges.astype(values.dtype), stride, labels.reshape(-1))
        return labels


@jit
def _add_layers(values: np.ndarray, edges: np.ndarray, stride: int, labels: np.ndarray) -> None:
    inner, lowest, highest = edges[1:-1], edges[0], edges[-1]
    layers = np.empty(_BLOCK, np.int32)
    for start in range(0, values.size, _BLOCK):
        some, found = values[start : start + _BLOCK], labels[start : start + _BLOCK]
        if inner.size <= _FEW_EDGES:
            layers[:] = 0
            for edge in inner:
                for k in range(some.size):
                    layers[k] += some[k] >= edge
        else:
            layers[: some.size] = np.searchsorted(inner, some, side="right")
        for k in range(some.size):
            value, label = some[k], found[k]
            cell = label + layers[k] * np.int32(stride) if (value >= lowest) & (value <= highest) else OUTSIDE
            found[k] = (cell if label >= 0 else label) if is_value(value) else MISSING
