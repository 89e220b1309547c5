"""A regular grid of boxes in any number of variables.

Squares on a map are a kind of their own, since they are clipped to any domain, and locate three times faster.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from xulam._cells.covering import MAX_CELLS, Fixed, Recipe
from xulam._cells.kinds.grids.squares import Squares
from xulam._cells.registry import register
from xulam._cells.request import Record
from xulam._cells.space import Space
from xulam._cells.state_cells import StateCells, StateRequest, side_for
from xulam._jit import jit

_ROUNDING = 1e-9
"""A value this near to an edge, as a share of a box's side, counts as on it."""


@register
class Boxes(StateCells):
    """The boxes start at the lowest corner of the domain, and the first variable runs fastest."""

    kind = "boxes"
    asked_as = Squares.kind
    options = ("n", "size", "domain", "scale")
    most_cells = MAX_CELLS

    def __init__(self, space: Space, sides: Sequence[float]) -> None:
        super().__init__(space)
        self.sides = np.array(sides, float)
        counts = np.maximum(np.ceil(np.ptp(space.domain, axis=1) / self.sides - _ROUNDING), 1)
        if (total := math.prod(counts.tolist())) > MAX_CELLS:
            raise ValueError(
                f"These boxes would be {total:,.0f} cells, and the limit is {MAX_CELLS:,}. Give a larger "
                "size, or use Voronoi cells, which lie only where the data is."
            )
        self.counts, self.n_cells = counts.astype(np.int64), int(total)

    @classmethod
    def prepare(cls, request: StateRequest) -> Recipe:
        space = request.space
        ends = np.array(space.domain)
        if np.isinf(ends).any():
            found = request.positions.sample(space, 0)
            ends = np.where(np.isinf(ends), np.c_[found.low, found.high], ends)
        extents = np.ptp(ends, axis=1) / space.scale
        request.check_scale(extents)
        if request.size is None:
            side = side_for(extents, request.n)
            sides = np.where(extents > 0, extents / np.maximum(np.rint(extents / side), 1), side)
        else:
            sides = np.full(extents.size, request.size)
        domain = tuple((low, high) for low, high in ends.tolist())
        return Fixed(cls(replace(space, domain=domain), (sides * space.scale).tolist()))

    @classmethod
    def from_record(cls, record: Record) -> Self:
        return cls(
            Space.from_record(record.parameters["space"], record.geographic), record.parameters["sides"]
        )

    def parameters(self) -> dict[str, object]:
        return {"space": self.space.record(), "sides": self.sides.tolist()}

    def extents(self, axis: int) -> tuple[np.ndarray, np.ndarray]:
        (low, high), count = self.space.domain[axis], self.counts[axis]
        edges = np.append(low + self.sides[axis] * np.arange(count), high)
        steps = np.arange(self.n_cells) // self.counts[:axis].prod() % count
        return edges[steps], edges[steps + 1]

    @cached_property
    def centres(self) -> np.ndarray:
        return np.column_stack([np.mean(self.extents(axis), axis=0) for axis in range(len(self.axes))])

    def _label_rows(self, points: np.ndarray, labels: np.ndarray) -> None:
        _find_boxes(points, labels, np.array([low for low, _ in self.space.domain]), self.sides, self.counts)


@jit
def _find_boxes(
    points: np.ndarray, labels: np.ndarray, corner: np.ndarray, sides: np.ndarray, counts: np.ndarray
) -> None:
    for k in range(labels.size):
        if labels[k] == 0:
            cell = 0
            for axis in range(counts.size - 1, -1, -1):
                step = int((points[k, axis] - corner[axis]) / sides[axis] + _ROUNDING)
                cell = cell * counts[axis] + min(step, counts[axis] - 1)
            labels[k] = cell
