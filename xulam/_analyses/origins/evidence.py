"""How likely some finds are, from a start in each state."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from xulam._linalg.arrays import Labels, Mask, Vector
from xulam._process.process import Process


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


def weigh_finds(process: Process, shares: csr_array, steps: Labels, releases: int, prior: Vector) -> Evidence:
    """Find k was made at ``steps[k]``, in a place that has ``shares[k]`` of each state.

    All were released at one step below ``releases``.
    """
    order = np.argsort(-steps, kind="stable")
    by_cell, by_find = np.full(len(prior), -np.inf), np.full(len(steps), -np.inf)
    by_release, missed = np.empty(releases), np.ones(len(steps), bool)
    possible = np.flatnonzero(prior)
    log_prior = np.log(prior[possible])
    for step, chances, scales in process.backward(shares[order], steps[order]):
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
