"""The mass that sources build up, in time and in the long run. Each source is a column of one block."""

from collections.abc import Iterator, Sequence

import numpy as np

from xulam._chain.estimation import Chain, listed
from xulam._chain.losses import CAUSES
from xulam._chain.seasons.cycle import Cycle
from xulam._linalg.arrays import Labels, Vector, reachable
from xulam._linalg.errors import Unsolvable
from xulam._linalg.solver import Solver

_SOURCES_AT_ONCE = 32
"""A block this wide reads the matrix once for many sources, and still fits in the processor's cache."""
_SOLVES_AT_ONCE = 4
"""SuperLU is slower on wider blocks."""


def _batches(sources: int, width: int) -> list[slice]:
    return [slice(first, first + width) for first in range(0, sources, width)]


def forecast(
    cycle: Cycle, initial: Vector, gains: Sequence[Vector], kept: Labels
) -> Iterator[tuple[slice, int, Vector, Vector]]:
    """Apply f <- f P + gain to each row of ``initial``, which has the shape (source, cell).

    ``gains`` is empty, or has such an array for each season. For each batch of sources and each of the sorted
    steps ``kept``, this yields the batch, the index in ``kept``, the (source, cell) mass, and the (source,
    cause, cell) mass that has been lost so far.
    """
    moves, causes = [matrix[:-1, :-1].T.tocsr() for matrix in cycle.closed], cycle.causes
    for batch in _batches(len(initial), _SOURCES_AT_ONCE):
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
            yield batch, row, mass.T, lost + visits.T[:, None] * causes[season]


def _sparse_gain(gains: Sequence[Vector], season: int, batch: slice) -> tuple[Labels | slice, Vector]:
    """The cells that gain mass, which are few if the sources are points, and their (cell, source) gains."""
    gain = gains[season][batch].T if gains else np.zeros((0, 0))
    rows = np.flatnonzero(gain.any(axis=1))
    return (rows, gain[rows]) if 4 * len(rows) < len(gain) else (slice(None), np.ascontiguousarray(gain))


def steady_mass(chain: Chain, gain: Vector) -> Vector:
    """Solve f = f P + gain for each row of ``gain``, which has the shape (source, cell)."""
    reached = reachable(chain.matrix, gain.max(axis=0) > 0)
    if (sinks := reached & (chain.sinks >= 0)).any():
        raise Unsolvable(_why_unsteady(chain, chain.active[sinks]))
    solver = Solver.within(chain.matrix, chain.exit, reached, solves=len(gain))
    mass = np.zeros(gain.shape)
    for batch in _batches(len(gain), _SOLVES_AT_ONCE):
        mass[batch, reached] = solver.solve_transposed(gain[batch, reached].T).T
    if not np.isfinite(mass).all():
        raise Unsolvable(
            "The mass leaves so slowly that its steady state is too large for float64. Give it a shorter "
            "half-life with with_loss, or use push_forward for the mass after a given time."
        )
    return mass


def _why_unsteady(chain: Chain, sinks: Labels) -> str:
    if chain.exit.any():
        cause = f"some of the release reaches {listed(sinks)}, which nothing ever leaves"
        drop = ', drop such sinks with component="largest"'
    else:
        cause, drop = "nothing ever leaves the domain, decays or beaches", ""
    return (
        f"There is no steady state: {cause}, so the mass grows without end. Give it a half-life or a "
        f"beaching share with with_loss{drop}, or use push_forward for the mass after a given time."
    )
