"""What the kinds of cells in a space of any number of variables share."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from xulam._cells.covering import Covering, PerCell, Recipe
from xulam._cells.space import Space
from xulam._cells.survey.passes import Positions

_UNEVEN = 10


@dataclass(frozen=True)
class StateRequest:
    """The arguments of ``cover``, already checked against the options that the kind accepts."""

    positions: Positions
    space: Space
    n: int
    size: float | None
    is_scaled: bool
    """Whether the user has given a scale."""

    def check_scale(self, extents: np.ndarray) -> None:
        """Ask for a scale if the units of the variables differ so much that the cells would ignore one."""
        side = self.size or side_for(extents, self.n)
        ignored = (extents > 0) & (extents < side) & (extents * _UNEVEN < extents.max())
        if ignored.any() and not self.is_scaled:
            names, short, long = self.space.names, ignored.argmax(), extents.argmax()
            shares = extents / extents.max()
            scale = {name: float(f"{share or 1:.2g}") for name, share in zip(names, shares, strict=True)}
            raise ValueError(
                f"{names[long]} spans {extents[long]:.3g} and {names[short]} only {extents[short]:.3g}, so "
                f"the cells would hardly divide {names[short]}. To weigh the variables alike, give "
                f"scale={scale}. If their units are comparable as they are, give scale={[1] * len(names)}."
            )


class StateCells(Covering):
    """A kind that ``cover`` builds for a position that is not two variables with one scale."""

    asked_as: ClassVar[str]
    """The name of the two-dimensional kind that this one stands in for."""
    options: ClassVar[tuple[str, ...]]
    most_cells: ClassVar[int]
    has_place = False

    def __init__(self, space: Space) -> None:
        self.space, self.geographic = space, space.geographic

    @classmethod
    @abstractmethod
    def prepare(cls, request: StateRequest) -> Recipe:
        """Read the positions if this kind needs to, and return the recipe for the covering."""

    @abstractmethod
    def _label_rows(self, points: np.ndarray, labels: np.ndarray) -> None:
        """Replace each label of 0 by the cell of its point."""

    @abstractmethod
    def extents(self, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and the highest value of one variable in each cell, as far as regions go."""

    @property
    def axes(self) -> tuple[str, ...]:
        return self.space.names

    @property
    def seam(self) -> float:
        return self.space.seam

    @property
    def polygons(self) -> np.ndarray:
        raise ValueError(f"Cells in {', '.join(self.axes)} have centres, but no polygons.")

    def coordinates(self) -> dict[str, PerCell]:
        units: Mapping[int, str] = {0: "degrees_east", 1: "degrees_north"} if self.geographic else {}
        return {
            f"cell_{name}": PerCell(values, f"{name} of the cell's centre", units.get(axis, "1"))
            for axis, (name, values) in enumerate(zip(self.axes, self.centres.T, strict=True))
        }

    def _labels(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.cells_of(x, y)

    def cells_of(self, x: np.ndarray, y: np.ndarray, *further: np.ndarray) -> np.ndarray:
        cells = np.empty(x.size, np.int32)
        for start, points, labels in self.space.blocks([x, y, *further][: len(self.axes)]):
            self._label_rows(points, labels)
            cells[start : start + labels.size] = labels
        return cells.reshape(x.shape)


def side_for(extents: np.ndarray, n: int) -> float:
    """The side of a cube of which about n fill a box. An axis that is shorter than that is not divided."""
    divided = np.sort(extents[extents > 0])[::-1]
    for count in range(divided.size, 0, -1):
        side = float(np.exp((np.log(divided[:count]).sum() - np.log(n)) / count))
        if side <= divided[count - 1] or count == 1:
            return side
    return 1.0
