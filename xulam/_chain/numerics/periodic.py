"""The periodic steady state of a cycle: its density and its committors at the start of the period."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from xulam._chain.cycle import Cycle
from xulam._chain.numerics.passage import CyclePassage
from xulam._chain.numerics.period_map import MeanChain, PeriodMap
from xulam._chain.numerics.reach import PhaseGraph
from xulam._chain.numerics.recursions import Boundary, Problem
from xulam._linalg.arrays import Mask, Vector
from xulam._linalg.errors import Unsolvable

_SIDE_BY_SIDE = range(5000, 200_000)
"""The numbers of states for which two solves run in parallel. Above, they may not fit in memory together."""


def without_traps(cycle: Cycle, source: Mask, target: Mask) -> Cycle:
    """Use the whole year's rows for cells from which the seasonal chain cannot reach both source and target.

    The whole year's chain is connected. But with few pairs, the seasonal chain can have a trap: a set of
    cells whose only way out is in a season when they are empty. In the long run, such a trap would hold all
    the mass.
    """
    while True:
        graph = PhaseGraph(cycle)
        lost = ~(graph.before(source) & graph.before(target))[:, :-1]
        rows = np.zeros_like(cycle.borrowed)
        for season in range(len(rows)):
            rows[season, :-1] = lost[cycle.schedule == season].any(axis=0)
        if not lost.any():
            return cycle
        if lost.mean() > 0.5 or not (rows & ~cycle.borrowed).any():
            raise Unsolvable(
                "With the matrices acting in turn, most cells never lead to the source or never to the "
                "target: the way there is open only while nothing is near it. Widen the two regions, "
                "use larger cells, or use fewer and longer seasons."
            )
        cycle = cycle.borrowing(rows)


def periodic_density(cycle: Cycle) -> Vector:
    """The density at phase 0 that one whole period leaves unchanged. Its last state is the outside."""
    chain = cycle.chain
    yearly = np.append(chain.stationary, chain.stationary @ chain.exit)
    if not cycle.changes:
        return yearly
    states, heaviest = np.arange(len(yearly)), int(np.argmax(chain.stationary))
    # The mean chain can be solved only if paths can leave it. They leave to the outside or, if the mass
    # ends in a sink, to the cell with the most mass.
    stop = heaviest if chain.final_sink.any() else len(chain.active)
    mean = MeanChain(cycle, (states < len(chain.active)) & (states != stop))
    density = np.zeros(len(yearly))
    for members in PhaseGraph(cycle).closed_classes(heaviest, yearly > 0):
        # The density is proportional to the expected visits at phase 0 during a round trip from one state of
        # the class, the anchor.
        anchor = states == np.argmax(np.where(members, yearly, -1))
        others = members & ~anchor
        period = PeriodMap(cycle, states >= 0, others, mean)
        visits = anchor + period.solve(
            period.apply(anchor.astype(float), transposed=True), others, transposed=True
        )
        density += visits / visits.sum() * yearly[members].sum()
    return density / density.sum()


def periodic_boundary(problem: Problem) -> Boundary:
    """The periodic boundary values, which a sweep over one period returns unchanged."""
    cycle, interior = problem.cycle, problem.interior[:-1]

    def ahead(passage: CyclePassage) -> tuple[Vector, Vector]:
        forward, weighted = passage.arrival(problem.target[:-1])
        return np.append(forward, 0), np.append(weighted, 0)

    def behind(passage: CyclePassage) -> tuple[Vector, Vector]:
        now = density = periodic_density(cycle)
        gain = density * problem.source
        for step in range(cycle.period):
            now, gain, _ = problem.step_on(step, now, gain)
        return density, density * problem.source + passage.solve(gain, transposed=True)

    passage = CyclePassage(cycle, interior)
    if len(interior) not in _SIDE_BY_SIDE:
        past = behind(passage)
        return Boundary(*ahead(passage), *past)
    # The past and the future do not depend on each other, and their products release the GIL.
    with ThreadPoolExecutor(1) as pool:
        pending = pool.submit(behind, CyclePassage(cycle, interior))
        return Boundary(*ahead(passage), *pending.result())
