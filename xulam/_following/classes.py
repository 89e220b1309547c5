"""The classes within which tracks are joined: a cell, split by depth, by season and by velocity.

Class ``cell + n_cells * kind`` is one *kind* of a cell. The kinds run through the velocities fastest, then
through the seasons, and then through the layers.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array, diags_array

from xulam._jit import jit
from xulam._linalg.arrays import Mask, Vector, row_sums
from xulam._tracks.cleaning.screening import fix_columns
from xulam._tracks.cleaning.usable import clean_track, scratch_track
from xulam._tracks.months import Months, month_number
from xulam._tracks.scan.block import Block, read_only
from xulam._tracks.survey.steps import velocity

VELOCITIES = 4
"""Each component of the velocity is below or above the mean of its cell."""


@dataclass(frozen=True, eq=False)
class Classes:
    n_cells: int
    depth: Hashable = None
    depth_edges: np.ndarray = field(default_factory=lambda: np.empty(0))
    """The depths at which one layer gives way to the next."""
    months: Months | None = None
    """They are given if joins keep the season."""
    seasons: int = 1
    month_weights: np.ndarray = field(default_factory=lambda: np.empty(0))
    """The weight of a leg that starts in each month, if the months have unequal shares of the data."""
    currents: np.ndarray | None = None
    """The mean (u, v) of each cell. They are given if joins keep the velocity."""

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of layers, of seasons and of velocities."""
        return (
            self.depth_edges.size + 1,
            self.seasons,
            1 if self.currents is None else VELOCITIES,
        )

    @property
    def kinds(self) -> int:
        return math.prod(self.shape)

    @property
    def size(self) -> int:
        return self.kinds * self.n_cells

    def __str__(self) -> str:
        names = (f"layers of {self.depth}", "seasons", "classes of velocity")
        kept = [f"{n} {name}" for n, name in zip(self.shape, names, strict=True) if n > 1]
        return " x ".join([f"{self.n_cells:,} cells", *kept])

    @property
    def calendar(self) -> tuple[np.ndarray, np.ndarray]:
        """The starts and the weights of the months, as `weigh_stays` takes them."""
        return np.empty(0) if self.months is None else self.months.starts, self.month_weights

    def of_block(self, block: Block, offsets: np.ndarray, geographic: bool) -> np.ndarray:
        """The class of each observation. It means nothing for one that is in no cell."""
        if self.kinds == 1:
            return block.cells
        classes = np.zeros(block.cells.size, np.int32)
        if self.depth_edges.size:
            for edge in self.depth_edges:
                classes += block["depth"] > edge
        if self.months is not None:
            _add_seasons(read_only(block["time"]), read_only(self.months.starts), self.seasons, classes)
        if self.currents is not None:
            _add_velocities(
                fix_columns(block), read_only(offsets), geographic, read_only(self.currents), classes
            )
        classes *= self.n_cells
        return np.add(classes, block.cells, out=classes)

    def cell_sums(self, values: Vector) -> Vector:
        """Add up the classes of each cell, along the last axis."""
        return values[..., : self.size].reshape(*values.shape[:-1], self.kinds, self.n_cells).sum(axis=-2)

    def bridges(self, legs: Vector, leads_out: Mask) -> csr_array:
        """Where a class that no leg leads out of sends its mass, as a matrix with rows that add up to 1 or 0.

        It gives up its velocity, then its season, and then its depth, until it finds classes that lead out.
        Those share the mass by their numbers of ``legs``.
        """
        needy = np.flatnonzero(~leads_out) if self.kinds > 1 else np.empty(0, int)
        kind, cell = np.divmod(needy, self.n_cells)
        others = cell[:, None] + self.n_cells * np.arange(self.kinds)
        weights, shares = (legs * leads_out)[others], np.zeros(others.shape)
        for width in np.cumprod(self.shape[::-1]):
            is_alike = np.arange(self.kinds) // width == kind[:, None] // width
            shares = np.where(shares.any(axis=1, keepdims=True), shares, weights * is_alike)
        rows, columns = np.nonzero(shares)
        values = shares[rows, columns] / shares.sum(axis=1)[rows]
        return csr_array((values, (needy[rows], others[rows, columns])), shape=(self.size, self.size))


def bridged(classes: Classes, numbers: csr_array, days: csr_array) -> tuple[csr_array, csr_array, csr_array]:
    """Replace the legs of each class that none leads out of by its bridges, which take no time.

    The matrices have the classes as their first rows and columns. Also returns the bridges.
    """
    n, legs = classes.size, row_sums(numbers)
    bridges = classes.bridges(legs[:n], (np.diff(numbers.indptr) > (numbers.diagonal() > 0))[:n])
    if not bridges.nnz:
        return numbers, days, bridges
    added = bridges.copy()
    added.resize(numbers.shape)
    kept = diags_array(1.0 * (np.diff(added.indptr) == 0), format="csr")
    numbers = kept @ numbers + added
    numbers.sort_indices()
    return numbers, kept @ days, bridges


@jit
def _add_seasons(time: np.ndarray, starts: np.ndarray, seasons: int, classes: np.ndarray) -> None:
    """The seasons are whole months, and the first starts with December."""
    month = 0
    for i in range(time.size):
        if not starts[month] <= time[i] < starts[month + 1]:
            month = month_number(time[i], starts)
        classes[i] = seasons * classes[i] + (month + 1) % 12 * seasons // 12


@jit
def _add_velocities(
    columns: tuple[np.ndarray, ...],
    offsets: np.ndarray,
    geographic: bool,
    currents: np.ndarray,
    classes: np.ndarray,
) -> None:
    """A fix has the velocity of the step that led to it, or of the next if it is the first of its track."""
    cells, time, x, y, flags = columns
    _, cell, place = track = scratch_track(offsets, time)
    for number in range(offsets.size - 1):
        a, b = offsets[number], offsets[number + 1]
        size = clean_track(cells[a:b], time[a:b], flags[a:b], track)[0] if a < b else 0
        for k in range(size):
            if cell[k] >= 0:
                later = min(max(k, 1), size - 1)
                u, v = velocity(x, y, time, a + place[max(later - 1, 0)], a + place[later], geographic)
                kind = 2 * (u > currents[cell[k], 0]) + (v > currents[cell[k], 1])
                classes[a + place[k]] = VELOCITIES * classes[a + place[k]] + kind
