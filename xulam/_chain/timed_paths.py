"""Transition paths that depend on time: in a periodic cycle of matrices, or within a finite horizon."""

from dataclasses import replace

import numpy as np

from xulam._cells.bearings import Directions
from xulam._chain.ends import Ends
from xulam._chain.numerics.periodic import periodic_boundary, periodic_density
from xulam._chain.numerics.recursions import TimedPaths, sweep, within_horizon
from xulam._chain.process import ChainProcess
from xulam._linalg.arrays import Labels
from xulam._process.densities import CellDensity


def periodic_paths(member: ChainProcess, ends: Ends, kept: Labels, towards: Directions | None) -> TimedPaths:
    """The paths at the steps ``kept`` of one period, once the chain has run for a long time."""
    problem = member.recurring(ends)
    paths = sweep(problem, periodic_boundary(problem), problem.cycle.period, kept, towards)
    member.check_support(paths.typical, ends)
    # The end of a period is the start of the next.
    return replace(paths, arrivals=np.roll(paths.arrivals[1:], 1))


def paths_within_horizon(
    member: ChainProcess, ends: Ends, initial: CellDensity, kept: Labels, towards: Directions | None
) -> TimedPaths:
    """The paths that start from a density at step 0, and arrive by the last of the steps ``kept``."""
    steps = int(kept[-1])
    if initial.named == "stationary":
        problem = member.recurring(ends)
        density = periodic_density(problem.cycle)
        problem = replace(problem, cycle=member.continued(problem.cycle, steps))
    else:
        # A domain without exits or loss has no outside, so what is unresolved there has no way back.
        problem = member.problem(member.cycle(steps, returns=member.chain.has_outside), ends)
        density = member.states.density(initial)
        density = np.append(density / density.sum(), 0)
    paths = sweep(problem, within_horizon(problem, density), steps, kept, towards)
    member.check_support(paths.typical, ends)
    member.note_unresolved(min(paths.unresolved, 1))
    return paths
