"""The Chapman-Kolmogorov test, which compares k steps of the chain with pairs that are k lags apart."""

from collections.abc import Sequence

import numpy as np

from xulam._chain.components import Selection
from xulam._chain.estimation import Chain, Counts
from xulam._linalg.arrays import Mask, Vector, submatrix
from xulam._results.status import ACTIVE


def observe(later: Counts, selection: Selection, regions: Mask) -> tuple[Vector, Vector]:
    """Reduce the pairs of one longer lag to what the test needs of them.

    Returns the pairs that start in each active cell, and the observed probabilities with shape
    (region, to_region). These are NaN where no pair starts in the region.
    """
    active, later = selection.cells, later.selected(selection)
    inside = regions[:, active].T.astype(float)
    pairs = submatrix(later.graph, active)
    starts = pairs.sum(axis=1) + later.exits[active]
    return starts, _shares(inside.T @ (pairs @ inside), starts @ inside)


def predict(
    chain: Chain, whole: Counts, starts: Vector, steps: Sequence[int], regions: Mask, out: Vector
) -> None:
    """Write the predicted probabilities to `out`, which has the shape (step, region, to_region).

    `starts` has a row for each step, as `observe` gives it. So the prediction and the observation have the
    same initial density, and differ only through the dynamics.

    A longer pair may have been outside the domain between its two ends. So here the outside is a state that
    can keep mass and return it later, while absorbed mass never returns. `whole` tells the two apart: its
    last cell is the outside, so its exits are only the absorbed pairs.
    """
    inside = regions[:, chain.status == ACTIVE].T.astype(float)
    straying, returning, staying = _through_outside(chain, whole)
    arrives, from_outside, done = inside, np.zeros(len(regions)), 0
    for index, step in enumerate(steps):
        for _ in range(step - done):
            arrives, from_outside = (
                chain.matrix @ arrives + np.outer(straying, from_outside),
                returning * (chain.reinjection @ arrives) + staying * from_outside,
            )
        done = step
        initial = inside * starts[index, :, None]
        out[index] = _shares(initial.T @ arrives, initial.sum(axis=0))


def _shares(pairs: Vector, totals: Vector) -> Vector:
    return pairs / np.where(totals > 0, totals, np.nan)[:, None]


def _through_outside(chain: Chain, whole: Counts) -> tuple[Vector, float, float]:
    """The one-step probabilities of going outside from each active cell, of returning, and of staying out."""
    into, out_of = whole.graph[:, [-1]].toarray().ravel(), whole.graph[[-1], :].toarray().ravel()
    entering = out_of[chain.active].sum()
    total = max(entering + out_of[-1] + whole.exits[-1], 1)
    return into[chain.active] / np.maximum(chain.totals, 1), entering / total, out_of[-1] / total
