"""How much of the data the transition time rests on."""

from dataclasses import dataclass

import numpy as np

from xulam._chain.estimation import Chain
from xulam._linalg.arrays import Labels, Vector


@dataclass(frozen=True, eq=False)
class Support:
    """The cells that hold half of the reactive density with the fewest pairs."""

    cells: Labels
    """Their numbers, from the one with the most reactive density."""
    share: float
    """Their share of the pairs."""


def support_of(chain: Chain, reactive: Vector) -> Support:
    """Rank the cells by reactive density per pair, and take as many as hold half of the density."""
    visited = np.flatnonzero((reactive > 0) & ~chain.dead_ends)
    if not visited.size:
        return Support(visited, 1.0)
    ranked = visited[np.argsort(-reactive[visited] / chain.totals[visited])]
    held = np.cumsum(reactive[ranked])
    half = ranked[: np.searchsorted(held, held[-1] / 2) + 1]
    share = float(chain.totals[half].sum() / chain.totals.sum())
    return Support(chain.active[half[np.argsort(-reactive[half], kind="stable")]], share)
