"""How likely some finds are, from a start in each cell, when the matrices change with time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from xulam._chain.seasons.cycle import Cycle
from xulam._linalg.arrays import Labels, Mask, Vector

_FAINT = 1e-10
"""Probabilities are scaled up once their sum is below this, so that a long drift cannot underflow."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """The logarithms of the probabilities of some finds. Each step of release is equally likely."""

    by_cell: Vector
    """Of all the finds, from a start in each cell."""
    by_release: Vector
    """Of all the finds, from a release at each step, in a cell that is drawn from the prior."""
    by_find: Vector
    """Of each find alone, from a cell that is drawn from the prior."""
    missed: Mask
    """The finds that cannot come from the origin that explains most of them."""


def weigh_finds(cycle: Cycle, shares: csr_array, steps: Labels, releases: int, prior: Vector) -> Evidence:
    """Find k was made at ``steps[k]``, in a place that has ``shares[k]`` of each cell.

    All were released at one step below ``releases``.
    """
    order = np.argsort(-steps, kind="stable")
    by_cell, by_find = np.full(len(prior), -np.inf), np.full(len(steps), -np.inf)
    by_release, missed = np.empty(releases), np.ones(len(steps), bool)
    possible = np.flatnonzero(prior)
    log_prior = np.log(prior[possible])
    for step, chances, scales in _chances(cycle, shares[order], steps[order]):
        if step >= releases:
            continue
        with np.errstate(divide="ignore"):
            joint = np.log(chances).sum(axis=1) + scales.sum()
            by_find = np.logaddexp(by_find, np.log(np.einsum("i,ij->j", prior, chances)) + scales)
        by_cell = np.logaddexp(by_cell, joint)
        by_release[step] = np.logaddexp.reduce(joint[possible] + log_prior)
        if np.isfinite(by_release[step]):
            missed[:] = False
        elif missed.any():
            misses = chances[possible] == 0
            missed = min(missed, misses[misses.sum(axis=1).argmin()].copy(), key=np.count_nonzero)
    rows = np.argsort(order)
    return Evidence(by_cell - np.log(releases), by_release, by_find[rows] - np.log(releases), missed[rows])


def _chances(cycle: Cycle, shares: csr_array, steps: Labels) -> Iterator[tuple[int, Vector, Vector]]:
    """Go back in time from the last find, with a column for each find that lies ahead.

    ``steps`` must not rise. At each step, the probability of a find from a cell is its element of the columns
    times the exponential of the column's scale.
    """
    matrices = [matrix[:-1, :-1] for matrix in cycle.closed]
    chances, scales = np.zeros((matrices[0].shape[0], 0)), np.zeros(len(steps))
    for step in range(steps[0], -1, -1):
        if ahead := chances.shape[1]:
            chances = matrices[cycle.season(step)] @ chances
            # A product with ones would wake the threads of BLAS at each step, which costs more than the step.
            totals = np.einsum("ij->j", chances)
            if (faint := np.flatnonzero((totals < _FAINT) & (totals > 0))).size:
                chances[:, faint] /= totals[faint]
                scales[faint] += np.log(totals[faint])
        if made := int(np.count_nonzero(steps[ahead:] == step)):
            chances = np.hstack([chances, shares[ahead : ahead + made].T.toarray()])
        yield step, chances, scales


def seasonal_likelihoods(
    cycle: Cycle, observed: Vector, prior: Vector, first: int, last: int
) -> tuple[Vector, Vector]:
    """The probability of being in a region at the steps from ``first`` to ``last``, from step 0.

    ``observed`` is its share of each cell. Returns the probability for each starting cell, averaged over the
    steps, and for each step, averaged over the starting cells with the weights ``prior``.
    """
    matrices = [matrix[:-1, :-1] for matrix in cycle.closed]
    by_cell = observed.astype(float)
    for step in reversed(range(last)):
        by_cell = matrices[cycle.season(step)] @ by_cell + observed * (step >= first)
    if first == last:
        return by_cell, np.array([prior @ by_cell])
    moves, density, by_step = [matrix.T for matrix in matrices], prior, [(prior * observed).sum()]
    for step in range(last):
        density = moves[cycle.season(step)] @ density
        by_step.append((density * observed).sum())
    return by_cell / (last - first + 1), np.array(by_step[first:])
