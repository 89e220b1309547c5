"""The distribution of the duration of reactive paths in a periodic cycle of matrices."""

import numpy as np
from scipy.sparse import vstack

from xulam._chain.numerics.periodic import periodic_boundary
from xulam._chain.numerics.recursions import Problem
from xulam._jit import jit
from xulam._linalg.arrays import Labels, Mask, Vector
from xulam._linalg.errors import Unsolvable
from xulam._process.walk import Walk

_SMALLEST = 1e-270
_HELD_BACK = " If no pair leaves the source in that season, widen it or try another start."


class SeasonalWalk(Walk):
    """The reactive paths that leave the source at any phase or, with ``first_only``, at phase 0.

    The paths that leave at one phase are a cohort. Each cohort meets other matrices, so has its own mass.
    ``reactive`` is the reactive density, summed over the period.
    """

    def __init__(self, problem: Problem, *, first_only: bool) -> None:
        cycle, boundary = problem.cycle, periodic_boundary(problem)
        cohorts, source = 1 if first_only else cycle.period, problem.source
        self._forward = np.empty((cycle.period, len(source)))
        onward = np.empty((2, cycle.period, source.sum()))
        forward, weighted = boundary.forward, boundary.weighted
        for phase in reversed(range(cycle.period)):
            forward, weighted, chance, steps = problem.step_back(phase, forward, weighted)
            self._forward[phase], onward[:, phase] = forward, (chance[source], steps[source])

        self._masses, self.reactive = np.zeros((cohorts, len(source))), np.zeros(len(source) - 1)
        density, departed = boundary.density, boundary.departed
        for phase in range(cycle.period):
            if phase < cohorts:
                self._masses[phase] = density * source
            self.reactive += (departed * self._forward[phase])[:-1]
            density, departed, _ = problem.step_on(phase, density, departed)
        rate, duration = (self._masses[:, source] * onward[:, :cohorts]).sum(axis=(1, 2))
        if not rate > _SMALLEST:
            raise Unsolvable(
                f"No path {'that leaves the source at start' if first_only else 'from the source'} leads to "
                "the target. Check that the source lies upstream of it and that avoid leaves a way"
                f".{_HELD_BACK * first_only}"
            )
        self.mean = float(duration / rate)
        self._masses /= rate

        into = vstack(problem.transposed, format="csr")
        self._edges = into.indptr.astype(np.uint64), into.indices.astype(np.uint32), into.data
        self._schedule, self._target, self._done = cycle.schedule.astype(np.int64), problem.target, 0
        first = np.empty((2, 1))
        self._take(-1.0, first)
        self._begin(*first[:, 0], work=cohorts * (into.nnz // len(cycle.closed) + len(source)))

    def _take(self, until: float, out: Vector) -> int:
        taken = _advance_cohorts(
            *self._edges, self._schedule, self._forward, self._target, self._masses, self._done, until, out
        )
        self._done += taken
        return taken


@jit
def _advance_cohorts(
    starts: Labels,
    columns: Labels,
    values: Vector,
    schedule: Labels,
    forward: Vector,
    target: Mask,
    masses: Vector,
    done: int,
    until: float,
    out: Vector,
) -> int:
    """Move ``masses`` in place, writing what arrives and what remains at each step; returns the steps taken.

    Cohort k left at phase k, ``done`` steps ago. Only mass that is bound for the target counts as remaining.
    """
    period, size = forward.shape
    moved = np.empty(size)
    for step in range(out.shape[1]):
        arrived = remaining = 0.0
        for cohort in range(len(masses)):
            phase = (cohort + done + step) % period
            mass, bound, first = masses[cohort], forward[(phase + 1) % period], schedule[phase] * size
            for state in range(size):
                total = 0.0
                if bound[state] > 0:
                    for k in range(starts[first + state], starts[first + state + 1]):
                        total += values[k] * mass[columns[k]]
                if target[state]:
                    arrived, total = arrived + total, 0.0
                remaining += total * bound[state]
                moved[state] = total if total > 1e-290 else 0.0  # Subnormal numbers are very slow.
            for state in range(size):
                mass[state] = moved[state]
        out[0, step], out[1, step] = arrived, remaining
        if remaining <= until:
            return step + 1
    return out.shape[1]
