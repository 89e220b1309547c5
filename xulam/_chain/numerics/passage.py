"""First passages in a cycle of matrices. A steady chain is a cycle with a period of one step.

Each quantity at phase 0 solves x = b + D x, where D is the product of the matrices over one period, and b is
what a single period adds.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from xulam._chain.cycle import Cycle
from xulam._chain.numerics.period_map import MeanChain, PeriodMap
from xulam._chain.numerics.reach import PhaseGraph
from xulam._chain.numerics.walk import SteadyWalk
from xulam._linalg.arrays import Mask, Vector
from xulam._linalg.errors import Unsolvable
from xulam._linalg.solver import Solver
from xulam._process.causes import CAUSES
from xulam._process.process import Passage, Timing, Visits
from xulam._process.walk import Walk

_WORK_OF_A_CALL = 10**5
"""A step in Python takes as long as many products, so a walk gives up after about a million."""
_SOLVES_AT_ONCE = 4
"""SuperLU is slower on wider blocks."""


class _CycleWalk(Walk):
    """The paths from a mass at phase 0, which is scaled so that 1 arrives in the end."""

    def __init__(self, cycle: Cycle, first: Vector, inside: Mask, ends: Mask) -> None:
        self._cycle, self._mass, self._inside, self._ends, self.mean = cycle, first, inside, ends, 0.0
        self._begin(0.0, 1.0, work=max(matrix.nnz for matrix in cycle.closed) + _WORK_OF_A_CALL)

    def _take(self, until: float, out: Vector) -> int:
        left = self.remaining[-1]
        for taken in range(out.shape[1]):
            moved = self._cycle.transposed[self._cycle.season(self.steps + taken)] @ self._mass
            self._mass, arrived = moved * self._inside, moved @ self._ends
            out[:, taken] = arrived, (left := max(left - arrived, 0))
            if left <= until:
                return taken + 1
        return out.shape[1]


class CyclePassage(Passage):
    """The methods take and return arrays on the active cells. Inside, the outside is one more state."""

    def __init__(self, cycle: Cycle, within: Mask, starts: Mask | None = None, solves: int = 3) -> None:
        self._cycle, self._graph, self._solves = cycle, PhaseGraph(cycle), solves
        self._arrivals: dict[bytes, tuple[Vector, Vector]] = {}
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
        chance, weighted = self._arrival(np.append(target, False))
        return chance[:-1], weighted[:-1]

    def _arrival(self, target: Mask) -> tuple[Vector, Vector]:
        """The same with the outside. It is solved once for each target."""
        if (key := target.tobytes()) not in self._arrivals:
            self._arrivals[key] = self._solved_arrival(target.astype(float))
        return self._arrivals[key]

    def _solved_arrival(self, ends: Vector) -> tuple[Vector, Vector]:
        chance = ends
        for step in reversed(range(self._cycle.period)):
            chance = self._back(step, chance) + ends
        chance = ends + np.minimum(self.solve(chance), 1)
        later, weighted = chance, np.zeros(len(chance))
        for step in reversed(range(self._cycle.period)):
            later, weighted = self._back(step, later) + ends, self._back(step, later + weighted)
        return chance, self.solve(weighted)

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

    def timing(self, starts: csr_array, target: Mask | None, steps: Vector) -> Timing:
        ends = ~self._within if target is None else np.append(target, False)
        chance, weighted = self._arrival(ends)
        whole = np.floor(steps + 1e-9).astype(int)
        found = Timing(np.full(starts.shape[0], np.nan), np.zeros((starts.shape[0], steps.size)))
        for row in np.flatnonzero((totals := starts @ chance[:-1]) > 1e-300):
            first = np.append(starts[[row]].toarray()[0], 0) / totals[row]
            walk = (
                SteadyWalk(
                    self._cycle.closed[self._cycle.season(0)],
                    first,
                    self._inside,
                    ends,
                    chance,
                    first @ weighted,
                )
                if self._cycle.period == 1
                else _CycleWalk(self._cycle, first, self._inside, ends)
            )
            share = 0.5 / (totals[row] if target is None else 1)
            found.medians[row] = walk.quantile(share) if share < 1 else np.inf
            walk.extend(int(whole.max(initial=0)))
            found.arrived[row] = np.minimum(totals[row] * np.cumsum(walk.probability)[whole], 1)
        found.medians[(totals <= 1e-300) & (target is None)] = np.inf
        return found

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
