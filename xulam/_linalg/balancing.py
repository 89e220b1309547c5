"""Bring a matrix as near to a normal one as a diagonal scaling can, so that its eigenvalues can be computed.

In a drift against a wall, the left and the right eigenvectors grow exponentially in opposite directions.
Rounding errors then move the eigenvalues far, however small the residuals are. LAPACK's own balancing
does not help, since it stops when each row is within a factor of 2 of its column.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.csgraph import connected_components

from xulam._linalg.arrays import Mask, Vector, row_sums, rows_of, with_values
from xulam._linalg.solver import Solver

_LEAST_WEIGHT = 1e-12


def balanced(matrix: csr_array) -> tuple[csr_array, Vector]:
    """A matrix with the same eigenvalues whose row sums equal its column sums, and its log scale x.

    Its elements are P_ij exp(x_j - x_i), without the links between strongly connected components, which
    affect no eigenvalue. Newton's method finds the x that minimises their sum. For a reversible chain, the
    result is symmetric.
    """
    _, parts = connected_components(matrix, connection="strong")
    matrix = with_values(matrix, matrix.data * (parts[rows_of(matrix)] == parts[matrix.indices])).copy()
    matrix.eliminate_zeros()
    rows, logs = rows_of(matrix), np.zeros(len(parts))
    free = np.ones(len(parts), bool)
    free[np.unique(parts, return_index=True)[1]] = False
    original = np.log(matrix.data)

    def elements(logs: Vector) -> Vector:
        return np.exp(np.minimum(original + (logs[matrix.indices] - logs[rows]), 100))

    for _ in range(60):
        now = elements(logs)
        step = _newton_step(with_values(matrix, now * (rows != matrix.indices)), free)
        gains = ((length, (now - elements(logs + length * step)).sum()) for length in 0.5 ** np.arange(20))
        length, gain = next((found for found in gains if found[1] > 0), (0.0, 0.0))
        logs += length * step
        if gain < 1e-13 * len(logs):
            break
    return with_values(matrix, elements(logs)), logs


def _newton_step(jumps: csr_array, free: Mask) -> Vector:
    """Solve the Newton equation, whose matrix is a graph Laplacian. The step is 0 where ``free`` is false."""
    links = jumps + jumps.T
    links.data += _LEAST_WEIGHT
    degrees = np.maximum(row_sums(links), _LEAST_WEIGHT)
    solver = Solver.within(diags_array(1 / degrees, format="csr") @ links, np.zeros(len(free)), free)
    step = np.zeros(len(free))
    step[free] = solver.solve(((row_sums(jumps) - jumps.sum(axis=0)) / degrees)[free])
    return step
