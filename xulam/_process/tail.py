"""The tail of a distribution of durations, as a sum of a few modes that each decay geometrically.

A chain with traps can need millions of steps to empty, though after a few thousand only its slow modes are
left. Arnoldi's process on the inverse of I - Q finds just those modes, at the cost of one solve each. It
gives no bound on the relative error, so a tail is trusted only if it foretells the next steps of the walk,
and a second tail, from a later step, agrees with it from there on.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import log1p

from xulam._linalg.arnoldi import Arnoldi
from xulam._linalg.arrays import Vector
from xulam._linalg.solver import Solver

MODES = 60
_AGREEMENT = 1e-9
"""The relative difference allowed between two tails, and between a tail and the steps that were walked."""
_SMALLEST = 1e-250
_BLOCK = 1024

Numbers = NDArray[np.inexact]


@dataclass(frozen=True, eq=False)
class Tail:
    """At the step ``origin`` each mode has its weight, of which the share ``rates`` arrives in every step."""

    origin: int
    rates: Numbers
    weights: Numbers

    def at(self, steps: Vector) -> Vector:
        """Two rows: the probability of each of these steps, which follow ``origin``, and of a later one."""
        return (self._terms @ self._powers(steps - self.origin - 1)).real.astype(float)

    def between(self, first: int, last: int) -> Vector:
        """The same for every step from ``first`` to ``last``, with few exponentials."""
        blocks = self._powers(np.arange(first, last + 1.0, _BLOCK) - self.origin - 1).T
        values = (self._terms[:, None] * blocks) @ self._powers(np.arange(float(_BLOCK)))
        return np.maximum(values.real.reshape(2, -1)[:, : last + 1 - first], 0)

    def first_below(self, level: float) -> float:
        """The first step after ``origin`` at which at most ``level`` remains."""

        def is_above(ahead: int) -> bool:
            return bool(self.at(np.array([float(self.origin + ahead)]))[1, 0] > level)

        low, high = 0, 1
        while is_above(high):
            low, high = high, 2 * high
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if is_above(middle) else (low, middle)
        return float(self.origin + high)

    def is_confirmed(self, walked: Vector, later: "Tail") -> bool:
        """Whether it foretold the steps ``walked`` up to a later tail, and agrees with that afterwards."""
        slowest = -log1p(-later.rates).real.max()
        ahead = np.unique(np.geomspace(1, max(-math.log(_SMALLEST) / slowest, 2), 500).round())
        ours = np.hstack([self.between(self.origin + 1, later.origin), self.at(later.origin + ahead)])
        theirs = np.hstack([walked, later.at(later.origin + ahead)])
        # An error in a rate adds up, in proportion to the powers of ten by which the mass has fallen.
        allowed = _AGREEMENT * np.maximum(1, -np.log10(np.maximum(theirs[1], _SMALLEST)))
        return bool((np.abs(ours - theirs) <= allowed * theirs + _SMALLEST).all())

    @property
    def _terms(self) -> Numbers:
        return np.array([self.weights * self.rates, self.weights * (1 - self.rates)])

    def _powers(self, steps: Vector) -> Numbers:
        # Unlike NumPy's log1p, SciPy's keeps the digits of a small complex number.
        logs = np.multiply.outer(log1p(-self.rates), steps)
        return np.exp(np.where(logs.real > -700, logs, -np.inf))


def slow_tail(solver: Solver, mass: Vector, origin: int) -> Tail | None:
    """The slow modes of a mass that moves as in the solver's chain, or None if none can be found."""
    space = Arnoldi(mass / mass.sum(), min(MODES, len(mass)))
    with np.errstate(all="ignore"):
        while not space.size or not space.is_full:
            space.add(solver.solve_transposed(space.last))
        try:
            times, vectors = np.linalg.eig(space.matrix[:-1])
            mix = np.linalg.solve(vectors, np.eye(space.size)[0])
        except np.linalg.LinAlgError:
            return None
        weights = space.products(np.ones(len(mass))) @ vectors * mix * space.scale * mass.sum()
        rates = 1 / times
        # A mode that does not decay is an artefact of the projection.
        decay = -log1p(-rates).real
        real = (decay > 0) & np.isfinite(decay) & np.isfinite(weights) & (weights != 0)
    return Tail(origin, rates[real], weights[real]) if real.any() else None
