"""First passages in a cycle of matrices. A steady chain is a cycle with a period of one step.

Each quantity at phase 0 solves x = b + D x, where D is the product of the matrices over one period, and b is
what a single period adds.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from xulam._chain.cycle import Cycle
from xulam._chain.numerics.period_map import MeanChain, PeriodMap
from xulam._chain.numerics.reach import PhaseGraph
from xulam._linalg.arrays import Mask, Vector
from xulam._linalg.errors import Unsolvable
from xulam._linalg.solver import Solver
from xulam._process.causes import CAUSES
from xulam._process.process import Passage, Visits

_SOLVES_AT_ONCE = 4
"""SuperLU is slower on wider blocks."""


class CyclePassage(Passage):
    """The methods take and return arrays on the active cells. Inside, the outside is one more state."""

    def __init__(self, cycle: Cycle, within: Mask, starts: Mask | None = None, solves: int = 3) -> None:
        self._cycle, self._graph, self._solves = cycle, PhaseGraph(cycle), solves
        self._within = within = np.append(within, False)
        nodes = np.broadcast_to(within, self._graph.shape)
        if starts is not None:
            nodes = nodes & self._graph.after(self._at_phase_0(np.append(starts, False)), within)
        # Paths are followed only while they can still leave. That leaves out every sink, even one that only
        # the order of the seasons makes, so the systems are not singular.
        live = nodes & self._graph.before(~within, within)
        self._traps, self._unknown, self._inside = nodes & ~live, live[0], np.asarray(live.any(axis=0))
        self.trapped, self.has_losses = (
            np.asarray(self._traps[:, :-1].any(axis=0)),
            bool(cycle.chain.exit.any()),
        )

    def arrival(self, target: Mask) -> tuple[Vector, Vector]:
        chance = ends = np.append(target, False).astype(float)
        for step in reversed(range(self._cycle.period)):
            chance = self._back(step, chance) + ends
        chance = ends + np.minimum(self.solve(chance), 1)
        later, weighted = chance, np.zeros(len(chance))
        for step in reversed(range(self._cycle.period)):
            later, weighted = self._back(step, later) + ends, self._back(step, later + weighted)
        return chance[:-1], self.solve(weighted)[:-1]

    def duration(self) -> Vector:
        endless = self._graph.before(self._traps, self._within)[0]
        steps = np.zeros(len(endless))
        for step in reversed(range(self._cycle.period)):
            steps = self._inside + self._back(step, steps)
        steps = np.where(self._unknown, self.solve(steps * ~endless), np.nan)
        return np.where(endless, np.inf, steps)[:-1]

    def visits(self, initial: Vector) -> Iterator[Visits]:
        cycle = self._cycle
        for first in range(0, len(initial), _SOLVES_AT_ONCE):
            batch = slice(first, first + _SOLVES_AT_ONCE)
            mass = self.solve(np.pad(initial[batch], ((0, 0), (0, 1))), transposed=True)
            if not np.isfinite(mass).all():
                raise Unsolvable(
                    "The mass leaves so slowly that the time it stays is too large for float64. Give it a "
                    "shorter half-life with with_loss, or use push_forward for the mass after a given time."
                )
            steps, entered = np.zeros((2, *mass.shape))
            lost = np.zeros((len(mass), len(CAUSES), initial.shape[1]))
            for season in cycle.schedule:
                steps += mass
                lost += mass[:, None, :-1] * cycle.causes[season]
                moved = (cycle.transposed[season] @ mass.T).T
                entered += moved * ~self._within
                mass = moved * self._inside
            yield Visits(batch, steps[:, :-1], entered[:, :-1], lost)

    def solve(self, b: Vector, *, transposed: bool = False) -> Vector:
        """Solve x = b + D x, or x = b + x D, for each row of ``b``. It has the outside as its last state."""
        x, b = np.zeros(b.shape), b * self._unknown
        if self._cycle.period == 1:
            solve = self._solver.solve_transposed if transposed else self._solver.solve
            x[..., self._unknown] = solve(b[..., self._unknown].T).T
            return x
        search = self._graph.after if transposed else self._graph.before
        for row, solution in zip(np.atleast_2d(b), np.atleast_2d(x), strict=True):
            if row.any():
                support = search(self._at_phase_0(row > 0), self._inside)[0] & self._unknown
                solution[:] = self._period_map.solve(row, support, transposed)
        return x

    @cached_property
    def _solver(self) -> Solver:
        no_exit = np.zeros(len(self._unknown))
        return Solver.within(
            self._cycle.closed[self._cycle.season(0)], no_exit, self._unknown, solves=self._solves
        )

    @cached_property
    def _period_map(self) -> PeriodMap:
        return PeriodMap(self._cycle, self._inside, self._unknown, MeanChain(self._cycle, self._inside))

    def _back(self, step: int, values: Vector) -> Vector:
        return self._inside * (self._cycle.closed[self._cycle.season(step)] @ values)

    def _at_phase_0(self, states: Mask) -> Mask:
        nodes = np.zeros(self._graph.shape, bool)
        nodes[0] = states
        return nodes
