"""Transition paths in a chain that changes with time (Helfmann, Ribera Borrell, Schütte and Koltai, 2020).

One sweep computes the forward committor backward in time from the last step. Another computes the density
forward in time from the first step. The finite-time and the periodic problem differ only in the boundary
values that these sweeps start from.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, triu

from xulam._cells.bearings import Directions
from xulam._chain.cycle import Cycle
from xulam._chain.numerics.spectrum import Spectrum
from xulam._jit import jit
from xulam._linalg.arrays import Labels, Mask, Vector
from xulam._linalg.errors import Unsolvable
from xulam._process.causes import UNRESOLVED

_SMALLEST = 1e-270
"""A little above the level at which the periodic solves stop being accurate."""
_PROBES = 24


@dataclass(frozen=True, eq=False)
class Problem:
    """A cycle with its source, target and interior, as masks on its states. None includes the outside."""

    cycle: Cycle
    source: Mask
    target: Mask
    interior: Mask

    @property
    def transposed(self) -> list[csr_array]:
        return self.cycle.transposed

    def step_back(
        self, step: int, forward: Vector, weighted: Vector
    ) -> tuple[Vector, Vector, Vector, Vector]:
        """Take q+ and t q+ one step back in time, where t is the remaining time.

        Returns their values at ``step``, and then their expected values after one step, P q+ and P (t q+).
        """
        matrix = self.cycle.closed[self.cycle.season(step)]
        onward, onward_weighted = matrix @ forward, matrix @ weighted
        forward = self.interior * onward + self.target
        return forward, self.interior * (onward + onward_weighted), onward, onward_weighted

    def step_on(self, step: int, density: Vector, departed: Vector) -> tuple[Vector, Vector, float]:
        """Take pi and pi q- one step forward in time.

        Here pi is the density, and pi q- is the part of it that last visited the source. Also returns how
        much of that part arrives in the target in this step.
        """
        matrix = self.transposed[self.cycle.season(step)]
        density, moved = matrix @ density, matrix @ departed
        return density, np.where(self.source, density, self.interior * moved), moved[self.target].sum()


@dataclass(frozen=True, eq=False)
class Boundary:
    """The values that the sweeps start from: q+ and t q+ at the last step, and pi and pi q- at the first."""

    forward: Vector
    weighted: Vector
    density: Vector
    departed: Vector


@dataclass(frozen=True, eq=False)
class TimedPaths:
    """Time-dependent statistics of the reactive paths, with times in steps.

    The arrays have a row for each kept step, and a column for each active cell.
    """

    forward: Vector
    backward: Vector
    density: Vector
    reactive: Vector
    remaining: Vector
    currents: Vector | None
    """The two components of the current vector, if the cells have positions."""
    departures: Vector
    arrivals: Vector
    """The reactive mass that arrives in the target at every step, including the steps that are not kept."""
    time: float
    typical: Vector
    """The reactive density, summed over some evenly spaced steps that do not depend on the kept ones."""
    unresolved: float
    """The mass that has exited from dead ends."""


def within_horizon(problem: Problem, density: Vector) -> Boundary:
    """The boundary values of the finite-time problem.

    No reactive path is under way at the start, and a path that has not arrived by the end does not count.
    """
    return Boundary(problem.target.astype(float), np.zeros(len(density)), density, density * problem.source)


def sweep(
    problem: Problem, boundary: Boundary, steps: int, kept: Labels, directions: Directions | None
) -> TimedPaths:
    """Run both sweeps over ``steps`` steps.

    Results are stored only at the steps ``kept``, which must be sorted and lie from 0 to ``steps``.
    """
    row_of = {int(step): row for row, step in enumerate(kept)}
    forward, following, remaining, probes = _sweep_back(problem, boundary, steps, row_of)
    density, departed = np.zeros((2, *forward.shape))
    arrivals = np.zeros(steps + 1)
    # `aged` is the mass that is under way, times the number of steps that it has travelled. With it, the
    # total duration needs q+ only at the last step, not at every step.
    aged, duration = np.zeros(len(boundary.density)), 0.0
    typical, unresolved = np.zeros(len(aged)), 0.0
    dead_ends = np.flatnonzero(problem.cycle.chain.dead_ends)
    unresolved_share = problem.cycle.chain.causes[UNRESOLVED, dead_ends]
    everything, under_way = boundary.density, boundary.departed
    for step in range(steps + 1):
        if step in row_of:
            density[row_of[step]], departed[row_of[step]] = everything, under_way
        if step in probes:
            typical += under_way * probes.pop(step)
        if step < steps:
            unresolved += (everything[dead_ends] * unresolved_share).sum() if dead_ends.size else 0
            everything, under_way, arrivals[step + 1] = problem.step_on(step, everything, under_way)
            aged = problem.transposed[problem.cycle.season(step)] @ aged
            duration += aged[problem.target].sum()
            aged = problem.interior * (aged + under_way)
    if not arrivals.sum() > _SMALLEST:
        raise Unsolvable(
            "No path leads from the source to the target. Check that the source lies upstream of it and that "
            "avoid leaves a way. With a horizon, try a longer one, or an initial density in the source."
        )
    departures, currents = _currents(problem, kept, departed, following, directions)
    backward = np.divide(departed, density, out=np.zeros(density.shape), where=density > 0)
    backward[:, problem.source] = 1
    departed *= forward
    return TimedPaths(
        forward=np.minimum(forward, 1, out=forward)[:, :-1],
        backward=np.minimum(backward, 1, out=backward)[:, :-1],
        density=density[:, :-1],
        reactive=departed[:, :-1],
        remaining=remaining[:, :-1],
        currents=currents,
        departures=departures,
        arrivals=arrivals,
        time=float((duration + (aged * boundary.forward).sum()) / arrivals.sum()),
        typical=typical[:-1],
        unresolved=unresolved,
    )


def _sweep_back(
    problem: Problem, boundary: Boundary, steps: int, row_of: dict[int, int]
) -> tuple[Vector, Vector, Vector, dict[int, Vector]]:
    """The backward sweep.

    Returns q+, q+ one step later, and the remaining time, at the kept steps. Last comes q+ at some
    evenly spaced steps.
    """
    probes, stride = {}, -(-steps // _PROBES)
    shape = len(row_of), len(boundary.forward)
    forwards, following, remaining = np.zeros(shape), np.zeros(shape), np.full(shape, np.nan)
    remaining[:, problem.target] = 0
    forward, weighted = boundary.forward, boundary.weighted
    if steps in row_of:
        forwards[-1] = forward
    for step in reversed(range(steps)):
        later = forward
        forward, weighted, onward, onward_weighted = problem.step_back(step, forward, weighted)
        if step % stride == 0:
            probes[step] = forward
        if (row := row_of.get(step)) is not None:
            forwards[row], following[row] = forward, later
            bound = (problem.interior | problem.source) & (onward > _SMALLEST)
            remaining[row, bound] = 1 + onward_weighted[bound] / onward[bound]
    return forwards, following, remaining, probes


def _currents(
    problem: Problem, kept: Labels, departed: Vector, following: Vector, directions: Directions | None
) -> tuple[Vector, Vector | None]:
    """The reactive mass that leaves the source, and the current vectors, at the kept steps."""
    departures = np.zeros(len(kept))
    vectors = None if directions is None else np.zeros((2, len(kept), departed.shape[1] - 1))
    seasons = np.array([problem.cycle.season(step) for step in kept])
    for season in np.unique(seasons):
        matrix, rows = problem.cycle.closed[season][:-1, :-1], np.flatnonzero(seasons == season)
        leaving = matrix[problem.source[:-1]]
        for row in rows:
            departures[row] = (departed[row, problem.source] * (leaving @ following[row, :-1])).sum()
        if vectors is not None and directions is not None:
            # Each pair of linked cells is listed once, with the probabilities of both directions.
            pairs = triu(matrix + 1j * matrix.T, 1, format="coo")
            i, j = (cells.astype(np.uint32) for cells in pairs.coords)
            labels = problem.cycle.chain.active
            units = np.array([*directions(labels[i], labels[j]), *directions(labels[j], labels[i])])
            for row in rows:
                vectors[:, row] = _net_vectors(i, j, pairs.data, units, departed[row], following[row])[:, :-1]
    return departures, vectors


@jit
def _net_vectors(
    first: Labels, second: Labels, chances: Spectrum, units: Vector, departed: Vector, following: Vector
) -> Vector:
    """As `current_vectors`. The real part of ``chances`` leads to ``second``, the imaginary part back."""
    vectors = np.zeros((2, len(departed)))
    for k in range(len(first)):
        i, j = first[k], second[k]
        net = departed[i] * chances[k].real * following[j] - departed[j] * chances[k].imag * following[i]
        there, back = max(net, 0.0), max(-net, 0.0)
        for axis in range(2):
            vectors[axis, i] += there * units[axis, k]
            vectors[axis, j] += back * units[2 + axis, k]
    return vectors
