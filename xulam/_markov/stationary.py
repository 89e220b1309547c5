"""Stationary distributions, by linear solves: these hold for periodic chains and for tiny densities."""

import numpy as np
from scipy.sparse import csr_array

from xulam._markov.arrays import Vector, row_sums
from xulam._markov.errors import Unsolvable
from xulam._markov.solve import Solver


def open_stationary(matrix: csr_array, exit: Vector, reinjection: Vector) -> Vector:
    """Each cell's share of a round trip that spends one step outside."""
    visits = Solver(matrix, exit).solve_transposed(reinjection)
    return _finite(visits / (visits.sum() + 1))


def closed_stationary(matrix: csr_array, anchor: int) -> Vector:
    """Each cell's share of a round trip from ``anchor``, in a chain with no exits."""
    others = np.arange(matrix.shape[0]) != anchor
    visits = (~others).astype(float)
    solver = Solver.within(matrix, np.zeros(len(others)), others)
    visits[others] = solver.solve_transposed((matrix.T @ visits)[others])
    return _finite(visits / visits.sum())


def _finite(density: Vector) -> Vector:
    if not np.isfinite(density).all():
        raise Unsolvable(
            "The stationary density spans more than 300 orders of magnitude, which float64 cannot hold. "
            "Try fewer cells, a longer lag, or a domain without the region that traps the trajectories."
        )
    return density


def quasi_stationary(matrix: csr_array, exit: Vector) -> Vector:
    """The leading left eigenvector of a substochastic matrix, with sum 1.

    Noda's inverse iteration: the shift is an upper bound on the eigenvalue, so every iterate is
    positive and no other eigenvalue of the same modulus can compete.
    """
    density = np.full(len(exit), 1 / len(exit))
    shift, solver = 1.0, Solver(matrix, exit)
    for _ in range(40):
        for _ in range(12):
            before, visits = density, solver.solve_transposed(density)
            density = _finite(visits / visits.sum())
            if (np.abs(density - before) <= solver_noise(solver) * density + 1e-290).all():
                return np.where(density > 1e-280, density, 0.0)
        held = before > 1e-250
        shift *= 1 - (1 - 1e-3) * np.min(before[held] / visits[held])
        scaled = matrix / shift
        solver = Solver(scaled, 1 - row_sums(scaled))
    raise Unsolvable(
        'reinjection="stationary" needs one leading eigenvector, and these counts have none that stands '
        'out, as when nothing recirculates. Try reinjection="data", "uniform" or a region.'
    )


def solver_noise(solver: Solver) -> float:
    return 1e-12
