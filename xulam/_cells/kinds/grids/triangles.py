"""Equilateral triangles in rows, pointing north and south in turn."""

import numpy as np

from xulam._cells.kinds.grids.lattice import Grid, Numbers, whole
from xulam._cells.locate.frame import Frame, look_up, place, run
from xulam._cells.registry import register
from xulam._jit import jit

HEIGHT = 3**0.5 / 2


@register
class Triangles(Grid):
    kind = "triangles"
    step = unit = (0.5, HEIGHT)

    @staticmethod
    def _shape(width: Numbers, height: Numbers) -> tuple[Numbers, Numbers]:
        return whole(height / HEIGHT), whole(2 * width) + 1

    @staticmethod
    def _corners(row: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        north = (row + column) % 2 == 1
        return column + np.where(north, [-1, 1, 0], [1, -1, 0]), row + np.where(north, [0, 0, 1], [1, 1, 0])

    def _labels(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        west, south = self.domain.bounds[:2]
        return run(_locate, x, y, self.domain.frame, self._table, (west, south, *self._scales(*self.step)))


@jit
def _locate(
    xs: np.ndarray, ys: np.ndarray, labels: np.ndarray, frame: Frame, table: np.ndarray, lattice: tuple
) -> None:
    west, south, x_scale, y_scale, last_u, last_v = lattice
    columns = float(table.shape[1])
    for k in range(xs.size):
        label, x, y = place(np.float64(xs[k]), np.float64(ys[k]), frame)
        # Cut the plane into tiles that are half a side wide and one row high. One of its diagonals divides
        # each tile between two triangles.
        u = min(max((x - west) * x_scale, 0.0), last_u)
        v = min(max((y - south) * y_scale, 0.0), last_v)
        i, j = np.floor(u), np.floor(v)
        falling = i + j - 2 * np.floor((i + j) / 2)
        slot = j * columns + i + (1.0 if u - i >= abs(v - j - falling) else 0.0)
        labels[k] = np.int32(slot if label == 0 else float(label))
    look_up(labels, table)
