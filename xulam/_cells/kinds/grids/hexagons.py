"""Regular hexagons with a corner to the north. The first is centred on the box's south-west corner."""

import numpy as np

from xulam._cells.kinds.grids.lattice import Grid, Numbers, whole
from xulam._cells.locate.frame import Frame, look_up, place, run
from xulam._cells.registry import register
from xulam._jit import jit

WIDTH = 3**0.5


@register
class Hexagons(Grid):
    kind = "hexagons"
    step = (WIDTH, 1.5)
    unit = (WIDTH / 2, 0.5)

    @staticmethod
    def _shape(width: Numbers, height: Numbers) -> tuple[Numbers, Numbers]:
        return whole((height + 1) / 1.5), whole(width / WIDTH + 0.5)

    @classmethod
    def _count(cls, width: Numbers, height: Numbers) -> Numbers:
        rows, columns = cls._shape(width, height)
        return np.ceil(rows / 2) * columns + np.floor(rows / 2) * whole(width / WIDTH)

    @staticmethod
    def _corners(row: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return 2 * column + row % 2 + np.array([0, 1, 1, 0, -1, -1]), 3 * row + np.array(
            [-2, -1, 1, 2, 1, -1]
        )

    def _labels(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        west, south = self.domain.bounds[:2]
        return run(
            _locate, x, y, self.domain.frame, self._table, (west, south, *self._scales(WIDTH / 2, 1.5))
        )


@jit
def _locate(
    xs: np.ndarray, ys: np.ndarray, labels: np.ndarray, frame: Frame, table: np.ndarray, lattice: tuple
) -> None:
    west, south, x_scale, y_scale, last_u, last_v = lattice
    rows, columns = float(table.shape[0]), float(table.shape[1])
    for k in range(xs.size):
        label, x, y = place(np.float64(xs[k]), np.float64(ys[k]), frame)
        # Cut the plane into tiles that are half a hexagon wide and one row high. Each tile has hexagon
        # centres at two opposite corners, and the position belongs to the nearer one.
        u = min(max((x - west) * x_scale, 0.0), last_u)
        v = min(max((y - south) * y_scale, 0.0), last_v)
        i, j = np.floor(u), np.floor(v)
        falling = i + j - 2 * np.floor((i + j) / 2)
        upper = 1.0 if abs(u - i - falling) + 3 * (v - j) > 2 else 0.0
        column = np.floor((i + abs(upper - falling)) / 2)
        slot = min(j + upper, rows - 1) * columns + min(column, columns - 1)
        labels[k] = np.int32(slot if label == 0 else float(label))
    look_up(labels, table)
