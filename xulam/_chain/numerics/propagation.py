"""Move mass forward, and carry values backward, through the matrices of a cycle."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array

from xulam._chain.cycle import Cycle
from xulam._linalg.arrays import Labels, Vector
from xulam._process.causes import CAUSES
from xulam._process.process import Outlook, Snapshot

_SOURCES_AT_ONCE = 32
"""A block this wide reads the matrix once for many sources, and still fits in the processor's cache."""
_FAINT = 1e-10
"""A column is scaled up once its sum is below this, so that a long drift cannot underflow."""


def forward(cycle: Cycle, initial: Vector, kept: Labels, gains: Sequence[Vector]) -> Iterator[Snapshot]:
    """Apply f <- f P + gain to each row of ``initial``.

    A matrix that has no gain of its own, as for a season that the counts lack, gets the mean gain.
    """
    moves, causes = [matrix[:-1, :-1].T.tocsr() for matrix in cycle.closed], cycle.causes
    if 0 < len(gains) < len(moves):
        gains = [*gains, *[np.mean(gains, axis=0)] * (len(moves) - len(gains))]
    for first in range(0, len(initial), _SOURCES_AT_ONCE):
        batch = slice(first, first + _SOURCES_AT_ONCE)
        mass = np.array(initial[batch].T, order="C")
        # The loss is linear in the mass, so the mass is summed while one matrix acts, and multiplied once.
        visits, lost = np.zeros(mass.shape), np.zeros((mass.shape[1], len(CAUSES), len(mass)))
        season, done = cycle.season(0), 0
        rows, gain = _sparse_gain(gains, season, batch)
        for row, stop in enumerate(kept):
            for step in range(done, stop):
                if cycle.season(step) != season:
                    lost += visits.T[:, None] * causes[season]
                    visits[:], season = 0, cycle.season(step)
                    rows, gain = _sparse_gain(gains, season, batch)
                visits += mass
                mass = moves[season] @ mass
                if gains:
                    mass[rows] += gain
            done = stop
            yield Snapshot(batch, row, mass.T, lost + visits.T[:, None] * causes[season])


def _sparse_gain(gains: Sequence[Vector], season: int, batch: slice) -> tuple[Labels | slice, Vector]:
    """The cells that gain mass, which are few if the sources are points, and their (cell, source) gains."""
    gain = gains[season][batch].T if gains else np.zeros((0, 0))
    rows = np.flatnonzero(gain.any(axis=1))
    return (rows, gain[rows]) if 4 * len(rows) < len(gain) else (slice(None), np.ascontiguousarray(gain))


def backward(cycle: Cycle, values: csr_array, steps: Labels, span: int) -> Iterator[Outlook]:
    """Apply v <- P v to a block that gains a column for each row of ``values`` when that is first read."""
    matrices = [matrix[:-1, :-1] for matrix in cycle.closed]
    block, scales = np.zeros((values.shape[1], 0)), np.zeros(len(steps))
    for step in range(steps[0], -1, -1):
        if ahead := block.shape[1]:
            block, is_read = matrices[cycle.season(step)] @ block, steps[:ahead] - span <= step
            if is_read.any():
                block[:, is_read] += values[np.flatnonzero(is_read)].T.toarray()
            # A product with ones would wake the threads of BLAS at each step, which costs more than the step.
            totals = np.einsum("ij->j", block)
            if (faint := np.flatnonzero((totals < _FAINT) & (totals > 0) & ~is_read)).size:
                block[:, faint] /= totals[faint]
                scales[faint] += np.log(totals[faint])
        if joining := int(np.count_nonzero(steps[ahead:] == step)):
            block = np.hstack([block, values[ahead : ahead + joining].T.toarray()])
        yield Outlook(step, block, scales)
