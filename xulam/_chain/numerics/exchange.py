"""How much of the mass from each of many starts is in, or settles in, each of many destinations.

The answer is linear in the starts and in the destinations. So it can be found by pushing each start forward,
or by pulling each destination back, and the side that has fewer of them is chosen.
"""

import numpy as np
from scipy.sparse import block_array, block_diag, csr_array, eye_array, hstack, vstack

from xulam._chain.cycle import Cycle
from xulam._jit import jit
from xulam._linalg.arrays import Vector
from xulam._process.causes import CAUSES
from xulam._process.process import Fates, Window

_WIDEST_BLOCK = 256
_VALUES_IN_BLOCK = 2**24
_LANES = 16
"""The compiled product is fastest on a multiple of this many columns. On fewer, SciPy's is as fast."""
_NEGLIGIBLE = 1e-290
"""Less than this becomes 0, because many processors are very slow on subnormal numbers."""


def exchange(cycle: Cycle, starts: csr_array, shares: csr_array, free: Vector, window: Window) -> Fates:
    """Follow the density in each row of ``starts``. A row of ``shares`` is a destination's part of each cell.

    ``free`` is the part of each cell that lies in no destination.
    Each cause of loss becomes a state that keeps what it gets, so it is measured just as a destination is.
    """
    n_ends, n_causes = shares.shape[0], len(CAUSES)
    gauges = block_diag([vstack([shares, csr_array(free[None, :])]), eye_array(n_causes)], format="csr")
    starts = hstack([starts, csr_array((starts.shape[0], n_causes))], format="csr")
    is_forward = starts.shape[0] <= gauges.shape[0]
    matrices = {}
    for season in np.unique(cycle.schedule).tolist():
        moves = [cycle.closed[season][:-1, :-1], csr_array(cycle.causes[season].T)]
        matrix = block_array([moves, [None, eye_array(n_causes)]], format="csr")
        matrices[season] = matrix.T.tocsr() if is_forward else matrix
    steps = _Steps(cycle, matrices, window, free, np.arange(gauges.shape[0]) < n_ends)
    if is_forward:
        found = np.vstack([steps.forward(starts[rows], gauges) for rows in _blocks(*starts.shape)])
    else:
        found = np.hstack([steps.backward(starts, gauges, rows) for rows in _blocks(*gauges.shape)])
    return Fates(found[:, :n_ends], found[:, n_ends], found[:, n_ends + 1 :])


def _blocks(count: int, n_states: int) -> list[slice]:
    widest = min(max(_VALUES_IN_BLOCK // n_states // _LANES, 1) * _LANES, _WIDEST_BLOCK)
    return [slice(first, first + widest) for first in range(0, count, widest)]


class _Steps:
    """The two recursions. Both work on a block that has a row for each state."""

    def __init__(
        self, cycle: Cycle, matrices: dict[int, csr_array], window: Window, free: Vector, is_end: np.ndarray
    ) -> None:
        self._cycle, self._matrices, self._window, self._is_end = cycle, matrices, window, is_end
        self._claimed = np.flatnonzero((free < 1) & window.settle)
        self._kept = free[self._claimed, None]

    def forward(self, starts: csr_array, gauges: csr_array) -> Vector:
        count = starts.shape[0]
        mass, spare = _zero_blocks(starts.shape[1], count)
        mass[:, :count] = starts.T.toarray()
        found, ends = np.zeros((gauges.shape[0], mass.shape[1])), gauges[self._is_end]
        for step in range(self._window.last + 1):
            if step:
                mass, spare = self._product(step - 1, mass, spare), mass
            if step >= self._window.first:
                arrived, rest = self._window.weights(step)
                if rest:
                    found += np.where(self._is_end, arrived, rest)[:, None] * (gauges @ mass)
                else:
                    found[: ends.shape[0]] += arrived * (ends @ mass)
                mass[self._claimed] *= self._kept
        return found[:, :count].T

    def backward(self, starts: csr_array, gauges: csr_array, rows: slice) -> Vector:
        """The block holds what a unit of mass in each state will add to each gauge, from this step on."""
        some, is_end = gauges[rows].tocoo(), self._is_end[rows]
        worth, spare = _zero_blocks(gauges.shape[1], some.shape[0])
        for step in range(self._window.last, -1, -1):
            if step < self._window.last:
                worth, spare = self._product(step, worth, spare), worth
            if step >= self._window.first:
                worth[self._claimed] *= self._kept
                weights = np.where(is_end, *self._window.weights(step))
                worth[some.col, some.row] += weights[some.row] * some.data
        return (starts @ worth)[:, : some.shape[0]]

    def _product(self, step: int, block: Vector, spare: Vector) -> Vector:
        matrix = self._matrices[self._cycle.season(step)]
        if block.shape[1] < _LANES:
            return matrix @ block
        _multiply(matrix.indptr, matrix.indices, matrix.data, block, spare)
        return spare


def _zero_blocks(n_states: int, count: int) -> list[Vector]:
    """Two blocks of at least ``count`` columns, whose rows start where the lines of the cache do."""
    width = count if count < _LANES else -(-count // _LANES) * _LANES
    blocks = []
    for _ in range(2):
        memory = np.zeros(n_states * width + 8)
        offset = -memory.ctypes.data % 64 // 8
        blocks.append(memory[offset : offset + n_states * width].reshape(n_states, width))
    return blocks


@jit
def _multiply(starts: np.ndarray, columns: np.ndarray, values: Vector, block: Vector, out: Vector) -> None:
    """A CSR matrix times a block. Four elements at a time spare most of the reads and writes of ``out``."""
    width = block.shape[1]
    for row in range(len(starts) - 1):
        total, k, stop = out[row], starts[row], starts[row + 1]
        total[:] = 0
        while k + 4 <= stop:
            a, b, c, d = (
                block[columns[k]],
                block[columns[k + 1]],
                block[columns[k + 2]],
                block[columns[k + 3]],
            )
            p, q, r, s = values[k], values[k + 1], values[k + 2], values[k + 3]
            for j in range(width):
                total[j] += (p * a[j] + q * b[j]) + (r * c[j] + s * d[j])
            k += 4
        for rest in range(k, stop):
            a, p = block[columns[rest]], values[rest]
            for j in range(width):
                total[j] += p * a[j]
        for j in range(width):
            total[j] = total[j] if total[j] > _NEGLIGIBLE else 0.0
