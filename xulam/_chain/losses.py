"""Losses wrap the chain: they thin each matrix, and add to its exits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, diags_array

from xulam._linalg.arrays import Labels, Mask, Vector
from xulam._process.causes import BEACHED, BOUNDARY, CAUSES, DECAYED, UNRESOLVED


@dataclass(frozen=True, eq=False)
class Loss:
    """In each step, mass first decays. A share of what is left then beaches, and the rest moves."""

    halvings: float
    """The lag divided by the half-life."""
    beaching: Vector

    @classmethod
    def mean(cls, losses: Sequence["Loss"]) -> "Loss":
        halvings = float(np.mean([loss.halvings for loss in losses]))
        return cls(halvings, np.mean([loss.beaching for loss in losses], axis=0))

    def on(self, cells: Labels | Mask) -> "Loss":
        return Loss(self.halvings, self.beaching[cells])

    @property
    def decayed(self) -> float:
        # Subtracting the survival from 1 would lose a slow decay to rounding.
        return -math.expm1(-math.log(2) * self.halvings)

    @property
    def beached(self) -> Vector:
        return 2.0**-self.halvings * self.beaching

    @property
    def moving(self) -> Vector:
        """The share of each cell's mass that neither decays nor beaches."""
        return 2.0**-self.halvings * (1 - self.beaching)

    def apply(self, matrix: csr_array, exit: Vector) -> tuple[csr_array, Vector]:
        """The matrix and the exit probabilities with this loss. The matrix stores no zeros."""
        thinned = diags_array(self.moving, format="csr") @ matrix
        thinned.sort_indices()
        return thinned, np.minimum(self.decayed + self.beached + self.moving * exit, 1)


def by_cause(exits: Vector, absorbed: Vector, diverted: Vector, totals: Vector, loss: Loss | None) -> Vector:
    """The probability of each cause of loss in one step, with shape (cause, cell).

    Of the ``totals`` pairs that start in each cell, ``exits`` leave, of which ``absorbed`` and ``diverted``
    are parts.
    """
    causes, pairs = np.zeros((len(CAUSES), len(totals))), np.where(totals > 0, totals, 1)
    causes[BOUNDARY], causes[BEACHED] = (exits - absorbed - diverted).clip(min=0) / pairs, absorbed / pairs
    causes[UNRESOLVED] = (totals == 0) + diverted / pairs
    if loss is not None:
        causes *= loss.moving
        causes[BEACHED] += loss.beached
        causes[DECAYED] = loss.decayed
    return causes
