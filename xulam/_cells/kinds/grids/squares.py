"""Squares. A position on an edge belongs to the cell to its east or north."""

from functools import cached_property

import numpy as np

from xulam._cells.geometry.longitudes import snap
from xulam._cells.kinds.grids.lattice import SLIVER, Grid, Numbers, whole
from xulam._cells.locate.frame import Frame, place, run
from xulam._cells.registry import register
from xulam._jit import jit


@register
class Squares(Grid):
    kind = "squares"
    step = unit = (1.0, 1.0)

    @staticmethod
    def _shape(width: Numbers, height: Numbers) -> tuple[Numbers, Numbers]:
        return whole(height), whole(width)

    @staticmethod
    def _corners(row: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return column + np.array([1, 1, 0, 0]), row + np.array([0, 1, 1, 0])

    def _coordinates(self, units: np.ndarray, axis: int) -> np.ndarray:
        return self._lines[axis][units]

    @cached_property
    def _lines(self) -> tuple[np.ndarray, np.ndarray]:
        x, y = self._lines_along(0), self._lines_along(1)
        return snap(x) if self.geographic else x, y

    def _lines_along(self, axis: int) -> np.ndarray:
        low, high = self.domain.bounds[axis], self.domain.bounds[axis + 2]
        lines = low + self.size * np.arange(float(whole((high - low) / self.size)) + 1)
        # 3 * 0.1 is not 0.3, but a position typed as 0.3 should lie on that line.
        short = np.round(lines, 6 - int(np.floor(np.log10(self.size))))
        lines = np.where(np.abs(short - lines) < 1e-3 * SLIVER * self.size, short, lines) + 0.0
        lines[0], lines[-1] = low, high
        return lines

    def _labels(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return run(_locate, x, y, self.domain.frame, self._table, 1 / self.size, *self._lines)


@jit
def _interval(value: float, lines: np.ndarray, scale: float) -> int:
    """The index of the interval between grid lines that holds a value.

    Scaling the value can be off by one, so the result is checked against the lines that the polygons use.
    """
    last = lines.size - 2
    k = min(int((value - lines[0]) * scale), last)
    if value < lines[np.uint32(k)]:
        return max(k - 1, 0)
    if value >= lines[np.uint32(k + 1)]:
        return min(k + 1, last)
    return k


@jit
def _locate(
    xs: np.ndarray,
    ys: np.ndarray,
    labels: np.ndarray,
    frame: Frame,
    table: np.ndarray,
    scale: float,
    x_lines: np.ndarray,
    y_lines: np.ndarray,
) -> None:
    for k in range(xs.size):
        label, x, y = place(np.float64(xs[k]), np.float64(ys[k]), frame)
        if label == 0:
            label = table[np.uint32(_interval(y, y_lines, scale)), np.uint32(_interval(x, x_lines, scale))]
        labels[k] = label
