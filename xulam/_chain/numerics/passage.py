"""First passage times: the number of steps until a path first enters, or first leaves, a set of cells."""

from dataclasses import dataclass

import numpy as np

from xulam._chain.estimation import Chain, component_hint
from xulam._chain.losses import UNRESOLVED
from xulam._chain.numerics.period_map import MeanChain, PeriodMap
from xulam._chain.numerics.reach import PhaseGraph
from xulam._chain.numerics.recursions import Problem
from xulam._chain.seasons.cycle import Cycle
from xulam._linalg.arrays import Mask, Vector, reachable, submatrix
from xulam._linalg.errors import Unsolvable
from xulam._linalg.solver import Solver

_SMALLEST = 1e-300


@dataclass(frozen=True, eq=False)
class Hitting:
    chance: Vector
    steps: Vector
    """The mean number of steps to the target, among the paths that reach it. NaN where none does."""
    mean_chance: float
    mean_steps: float
    arrivals: Vector
    """Where the paths that arrive from the initial density first enter the target."""
    unresolved: float
    """The share of the initial density that ends in a dead end before it arrives."""


@dataclass(frozen=True, eq=False)
class Residence:
    steps: Vector
    """The mean number of steps to leave the region, counting the step that leaves.

    It is NaN outside the region, and infinite where a path may end in a sink inside the region.
    """
    mean_steps: float
    unresolved: float
    """The share of the initial density whose stay ends where the data does not say what follows."""


def hitting(chain: Chain, target: Mask, interior: Mask, initial: Vector) -> Hitting:
    """The probability of reaching the target, and the mean number of steps that it takes.

    Paths start from ``initial``, which must lie in ``interior``. A path is lost if it leaves ``interior`` for
    anywhere other than the target.
    """
    interior = interior & ~_sinks_within(chain, interior)
    solver = Solver.within(chain.matrix, chain.exit, interior, solves=3)
    chance = target.astype(float)
    chance[interior] = np.minimum(solver.solve((chain.matrix @ chance)[interior]), 1)
    _check_reachable(initial, chance)
    weighted, visits = np.zeros((2, len(chance)))
    weighted[interior] = solver.solve(chance[interior])
    visits[interior] = solver.solve_transposed(initial[interior])
    return _summary(chain, initial, chance, weighted, visits, target * (chain.matrix.T @ visits))


def seasonal_hitting(cycle: Cycle, target: Mask, interior: Mask, initial: Vector) -> Hitting:
    """Like `hitting`, for paths that start at phase 0 of a periodic cycle."""
    target, interior, dead_ends = (
        np.append(cells, False) for cells in (target, interior, cycle.chain.dead_ends)
    )
    graph = PhaseGraph(cycle)
    # Paths are followed only while they can still arrive or be unresolved. That leaves out every sink, even
    # one that only the order of the seasons makes, so the systems are not singular.
    live = graph.before(target | (dead_ends & interior), interior) & interior
    bound = graph.before(target, interior)[0] & interior
    _check_reachable(initial, bound[:-1].astype(float))
    inside = np.asarray(live.any(axis=0))
    problem = Problem(cycle, np.zeros_like(target), target, inside)
    period = PeriodMap(cycle, inside, live[0], MeanChain(cycle, inside))
    chance: Vector = target.astype(float)
    chance += np.minimum(period.solve(problem.period_back(chance)[0], bound), 1)
    _check_reachable(initial, chance[:-1])
    weighted = period.solve(problem.period_back(chance)[1], bound)

    started, beginnings = np.append(initial, 0) * live[0], np.zeros(graph.shape, bool)
    beginnings[0] = started > 0
    mass = period.solve(started, graph.after(beginnings, inside)[0] & live[0], transposed=True)
    visits, arrivals = np.zeros((2, len(mass)))
    for step in range(cycle.period):
        visits += mass
        moved = problem.transposed[cycle.season(step)] @ mass
        arrivals += moved * target
        mass = moved * inside
    return _summary(cycle.chain, initial, chance[:-1], weighted[:-1], visits[:-1], arrivals[:-1])


def _check_reachable(initial: Vector, chance: Vector) -> None:
    if not (initial * chance).sum() > _SMALLEST:
        raise Unsolvable(
            "The target is unreachable: every path from the initial cells leaves the domain, meets avoid or "
            "ends in a sink first. Check that they lie upstream of the target, or avoid less."
        )


def _summary(
    chain: Chain, initial: Vector, chance: Vector, weighted: Vector, visits: Vector, arrivals: Vector
) -> Hitting:
    """``weighted`` is the probability of arriving times the mean number of steps."""
    mean_chance = float((initial * chance).sum())
    return Hitting(
        chance=chance,
        steps=np.divide(weighted, chance, out=np.full(len(chance), np.nan), where=chance > _SMALLEST),
        mean_chance=mean_chance,
        mean_steps=float((initial * weighted).sum() / mean_chance),
        arrivals=arrivals / arrivals.sum(),
        unresolved=_unresolved(chain, visits),
    )


def residence(chain: Chain, region: Mask, initial: Vector) -> Residence:
    """How long paths stay in a region. ``initial`` must lie in it and have a mass of 1."""
    if region.all() and not chain.exit.any():
        raise Unsolvable(
            "Nothing ever leaves this region: it holds every active cell, and those have no exits. Choose a "
            "smaller region, or mark the trajectories that beach with absorbed= when counting."
            + component_hint(chain.component)
        )
    endless, finite = _sinks_within(chain, region), region.copy()
    if endless.any():
        endless[region] = reachable(submatrix(chain.matrix, region).T.tocsr(), endless[region])
        finite &= ~endless
    solver = Solver.within(chain.matrix, chain.exit, finite)
    steps, visits = np.where(endless, np.inf, np.nan), np.zeros(len(region))
    steps[finite] = solver.solve(np.ones(finite.sum()))
    if chain.causes[UNRESOLVED, finite].any():
        visits[finite] = solver.solve_transposed(initial[finite])
    mean = np.inf if initial[endless].any() else (initial[finite] * steps[finite]).sum()
    return Residence(steps, float(mean), _unresolved(chain, visits))


def _unresolved(chain: Chain, visits: Vector) -> float:
    """The mass that exits from dead ends or into dropped cells, other than by decay or beaching."""
    return float((visits * chain.causes[UNRESOLVED]).sum())


def _sinks_within(chain: Chain, cells: Mask) -> Mask:
    """The cells of the sinks that lie wholly in ``cells``, on which I - P is singular."""
    return (chain.sinks >= 0) & ~np.isin(chain.sinks, chain.sinks[~cells])
