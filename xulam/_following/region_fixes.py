"""The weight of each cell's observations in each region, for weighted tracks and replicates."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from xulam._following.in_memory import Collector
from xulam._following.legs import LegKernel
from xulam._tracks.scan.block import Block

_PARTS = 4


class RegionFixCounter(LegKernel[np.ndarray]):
    """Gives the shape (cell, part, replicate). The parts are between, the source, the target and avoid."""

    task_names = ("weigh-fixes", "sum-fixes")

    def run(self, block: Block, offsets: np.ndarray) -> np.ndarray:
        total = self.combine([])
        for held in Collector(self.rules, self.classes, None).run(block, offsets):
            inside, tracks = held.cell >= 0, np.repeat(np.arange(held.lengths.size), held.lengths)
            rows = _PARTS * held.cell[inside] + np.maximum(held.state[inside] - self.classes.size + 1, 0)
            shape = (_PARTS * self.n_cells, held.lengths.size)
            fixes = csr_array((np.ones(rows.size), (rows, tracks[inside])), shape=shape)
            total += (fixes @ self.weights(block, offsets)).reshape(total.shape)
        return total

    def combine(self, results: Sequence[np.ndarray]) -> np.ndarray:
        return sum(results, np.zeros((self.n_cells, _PARTS, self.n_weights)))
