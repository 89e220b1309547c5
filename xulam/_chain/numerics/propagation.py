"""Where mass goes in a given number of steps, and where it came from. Mass that exits never returns."""

import numpy as np

from xulam._chain.estimation import Chain
from xulam._linalg.arrays import Vector

_PARTICLES = 500


def likelihoods(
    chain: Chain, observed: Vector, prior: Vector, first: int, last: int
) -> tuple[Vector, Vector]:
    """The probability of being in a region at the steps from ``first`` to ``last``.

    ``observed`` is its share of each cell. Returns the probability for each starting cell, averaged over the
    steps, and for each step, averaged over the starting cells with the weights ``prior``.
    """
    chance = observed.astype(float)
    by_cell, by_step = np.zeros(len(chance)), np.zeros(last - first + 1)
    for step in range(last + 1):
        if step >= first:
            by_cell += chance
            by_step[step - first] = (prior * chance).sum()
        chance = chain.matrix @ chance
    return by_cell / len(by_step), by_step


def unresolved(chain: Chain, density: Vector, steps: int) -> float:
    """The share of a density of mass 1 that exits from dead ends within so many steps.

    This serves only a warning, so on a large chain it is estimated from a few particles, to about 0.01.
    """
    dead_ends, matrix, lost = chain.dead_ends, chain.matrix, 0.0
    if not dead_ends.any():
        return lost
    if matrix.nnz <= 100 * _PARTICLES:
        moves = matrix.T
        for _ in range(steps):
            lost, density = lost + density[dead_ends].sum(), moves @ density
        return lost
    random, thresholds = np.random.default_rng(0), np.append(0, np.cumsum(matrix.data))
    cells = random.choice(len(density), _PARTICLES, p=density)
    for _ in range(steps):
        lost += dead_ends[cells].sum() / _PARTICLES
        edges = np.searchsorted(thresholds, thresholds[matrix.indptr[cells]] + random.random(len(cells))) - 1
        cells = matrix.indices[edges[edges < matrix.indptr[cells + 1]]]
    return lost
