"""Stationary distributions, found by linear solves that also work for periodic chains and tiny densities."""

import numpy as np
from scipy.sparse import csr_array

from xulam._chain.components import largest_component
from xulam._linalg.arrays import Vector, row_sums, rows_of, submatrix, with_values
from xulam._linalg.errors import Unsolvable
from xulam._linalg.solver import Solver


def open_stationary(matrix: csr_array, exit: Vector, reinjection: Vector) -> Vector:
    """The stationary density of a chain with exits.

    It is each cell's share of the time in a round trip from the outside, which itself takes one step.
    """
    visits = Solver(matrix, exit, solves=1).solve_transposed(reinjection)
    return visits / (_total(visits) + 1)


def closed_stationary(matrix: csr_array, anchor: int) -> Vector:
    """The stationary density of a chain with no exits.

    It is proportional to the expected number of visits to each cell in a round trip from the cell ``anchor``.
    """
    visits = _round_trip(matrix, anchor)
    # The anchor is visited so rarely that the visits overflow. Use a cell where mass gathers instead.
    if not visits.max() < 1e290:
        size = matrix.shape[0]
        gathered = Solver(matrix * (1 - 1e-7), np.full(size, 1e-7)).solve_transposed(np.ones(size))
        visits = _round_trip(matrix, int(np.argmax(gathered)))
    return visits / _total(visits)


def _round_trip(matrix: csr_array, anchor: int) -> Vector:
    others = np.arange(matrix.shape[0]) != anchor
    visits = (~others).astype(float)
    solver = Solver.within(matrix, np.zeros(len(others)), others, solves=1)
    visits[others] = solver.solve_transposed((matrix.T @ visits)[others])
    return visits


def _total(visits: Vector) -> float:
    if not visits.max() < 1e290:
        raise Unsolvable(
            "Part of the chain takes more than 1e290 steps to leave, which float64 cannot hold. "
            "Try fewer cells, a longer lag, or a domain without the region "
            "that traps the trajectories."
        )
    return float(visits.sum())


def quasi_stationary(matrix: csr_array, exit: Vector) -> Vector:
    """The leading left eigenvector of a substochastic matrix, with sum 1.

    This uses Noda's inverse iteration. Its shift is an upper bound on the eigenvalue, so every iterate is
    positive, and other eigenvalues of the same modulus do not prevent convergence.
    """
    if largest_component(matrix).any():
        density, solver = np.ones(len(exit)), Solver(matrix, exit, solves=8)
        for _ in range(8):
            density = solver.solve_transposed(density)
            density /= _total(density)
        for _ in range(60):
            density[density < 1e-250] = 0
            held = density > 0
            reverse = _reversed(submatrix(matrix, held), density[held])
            growth = row_sums(reverse)
            if np.ptp(growth) <= 2e-13 * growth.max():
                return density
            density[held] = _sharpen(reverse, growth, density[held])
    raise Unsolvable(
        'reinjection="stationary" needs one leading eigenvector, and these counts have none that stands '
        'out, as when nothing recirculates. Try reinjection="data", "uniform" or a region.'
    )


def _reversed(matrix: csr_array, density: Vector) -> csr_array:
    """The matrix density_j P_ji / density_i, whose row sums bound the leading eigenvalue on both sides."""
    ratios = density[rows_of(matrix)] / density[matrix.indices]
    return with_values(matrix, matrix.data * ratios).T.tocsr()


def _sharpen(reverse: csr_array, growth: Vector, density: Vector) -> Vector:
    most, estimate = growth.max(), (growth * density).sum()
    # A margin keeps the system well away from singular, where it would be slow to solve.
    shift = most + 0.01 * (most - estimate) + max(min(1e-5 * most, 0.01 * (1 - estimate)), 1e-14)
    solver = Solver(reverse / shift, (shift - growth) / shift, solves=8)
    factors = np.ones(len(density))
    for _ in range(8):
        factors = solver.solve(factors)
        factors /= factors.max()
    return density * factors / _total(density * factors)
