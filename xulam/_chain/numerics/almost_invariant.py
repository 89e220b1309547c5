"""Almost-invariant sets of cells, from the eigenvectors whose eigenvalues lie nearest to 1.

Implied timescales use the eigenvalues of largest modulus instead. Those are not suitable here: a mode that
rotates around a gyre also decays slowly, but it does not mark a set that keeps its water.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr
from scipy.sparse import csr_array
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from xulam._chain.estimation import Chain
from xulam._chain.numerics.spectrum import Eigenpairs, Spectrum, disagreement
from xulam._linalg.arrays import Labels, Vector, rows_of
from xulam._linalg.errors import Unsolvable
from xulam._linalg.solver import Solver

_DENSE_UP_TO = 200
_POWER = 16
_DAMPING = 1e-6
"""A probability of vanishing at each step. It makes I - P invertible and changes no eigenvector."""


@dataclass(frozen=True, eq=False)
class Basins:
    """The basins of a chain, numbered in order of decreasing mass. Each eigenvector is a row."""

    eigenvalues: Spectrum
    left: Vector
    right: Vector
    labels: Labels
    mass: Vector
    retention: Vector
    error: float
    """How far the eigenvalues of the left and of the right eigenvectors disagree."""


def basins(chain: Chain, k: int) -> Basins:
    size = len(chain.active)
    if k > size:
        raise Unsolvable(f"{k} basins need as many active cells, and the chain has {size}. Ask for fewer.")
    weights = chain.stationary / chain.stationary.sum()
    found = _eigenpairs(chain.matrix, chain.exit, k)
    second, left = _nearest_to_one(chain.matrix.T, found.pop(), k)
    eigenvalues, right = _nearest_to_one(chain.matrix, found.pop(), k)
    labels = _partition(right)
    labels = np.argsort(np.argsort(-np.bincount(labels, weights, k).round(12), kind="stable"))[labels]
    mass, rows = np.bincount(labels, weights, k).astype(float), rows_of(chain.matrix)
    staying = weights[rows] * chain.matrix.data * (labels[rows] == labels[chain.matrix.indices])
    retention = np.divide(np.bincount(labels[rows], staying, k), mass, out=np.full(k, np.nan), where=mass > 0)
    error = disagreement(np.abs(1 - eigenvalues), np.abs(1 - second))
    return Basins(eigenvalues, left, right, labels, mass, retention, error)


def _eigenpairs(matrix: csr_array, exit: Vector, k: int) -> list[Eigenpairs]:
    """At least the k eigenvalues nearest to 1: with their right eigenvectors, and again with their left."""
    sides = matrix, matrix.T
    if matrix.shape[0] <= max(_DENSE_UP_TO, 3 * k):
        return [np.linalg.eig(side.toarray()) for side in sides]
    solves = 2 * (2 * k + 50)
    solver = Solver((1 - _DAMPING) * matrix, _DAMPING + (1 - _DAMPING) * exit, solves=solves)
    # Each side may take a third of the time of the solves. A product takes about a nanosecond for each link.
    products = solver.time(solves) / 3 / (matrix.nnz + 5 * matrix.shape[0] + 10_000)
    if (right := _by_powers(matrix, k, products)) and (left := _by_powers(matrix.T.tocsr(), k, products)):
        return [right, left]
    return [_by_solves(solve, matrix.shape[0], k) for solve in (solver.solve, solver.solve_transposed)]


def _by_solves(solve: Callable[[Vector], Vector], size: int, k: int) -> Eigenpairs:
    """Arnoldi iteration (ARPACK) with a shift and an inverse, which works however slowly the chain mixes."""
    inverse, start = LinearOperator((size, size), solve, dtype=float), np.random.default_rng(0).random(size)
    try:
        inverted, vectors = eigs(inverse, k + 2, v0=start, ncv=2 * k + 30, maxiter=100, tol=1e-10)
    except ArpackError:
        raise _not_converged(k) from None
    return (1 - 1 / inverted) / (1 - _DAMPING), vectors


def _by_powers(matrix: csr_array, k: int, products: float) -> Eigenpairs | None:
    """Arnoldi iteration on a power of (I + P) / 2, or None if it has not succeeded after so many products.

    This needs no solves, and is quick where they are slow: in a chain whose steps spread far. It finds the
    eigenvalues with the largest |1 + z|. Every z within r of 1 has |1 + z| >= 2 - r, so none of those was
    missed if one with a smaller |1 + z| was found.
    """
    size, wanted = matrix.shape[0], 2 * k + 6
    room = 2 * wanted + 10
    restarts = int((products / _POWER - room) / (room - wanted))
    if restarts < 2 or room >= size:
        return None

    def filtered(vector: Vector) -> Vector:
        for _ in range(_POWER):
            vector = (vector + matrix @ vector) / 2
        return vector

    power, start = LinearOperator(matrix.shape, filtered, dtype=float), np.random.default_rng(0).random(size)
    try:
        _, vectors = eigs(power, wanted, v0=start, ncv=room, maxiter=restarts, tol=1e-13)
    except ArpackError:
        return None
    values = np.array([np.vdot(vector, matrix @ vector) for vector in vectors.T])
    nearest = np.argsort(np.abs(1 - values))[: k + 1]
    distances = np.abs(1 - values[nearest])
    residuals = [np.linalg.norm(matrix @ vectors[:, i] - values[i] * vectors[:, i]) for i in nearest]
    is_complete = np.abs(1 + values).min() < 2 - distances[k - 1]
    # Only solves keep the digits of a mode that hardly decays.
    if is_complete and distances[1] > 10 * _DAMPING and np.max(residuals) < 1e-11:
        return values[nearest], vectors[:, nearest]
    return None


def _nearest_to_one(operator: csr_array, found: Eigenpairs, k: int) -> tuple[Spectrum, Vector]:
    """The k eigenvalues nearest to 1, and their eigenvectors as real rows.

    A complex conjugate pair of eigenvectors gives two rows: its real part, and then its imaginary part.
    """
    values, vectors = found
    order = np.lexsort((-values.imag, values.real.round(9), np.abs(1 - values).round(12)))[:k]
    values, vectors = values[order].astype(complex), vectors[:, order]
    vectors = vectors / vectors[np.abs(vectors).argmax(axis=0), np.arange(k)]
    if not np.abs(operator @ vectors - vectors * values).max() < 1e-6:
        raise _not_converged(k)
    rows = np.where(values.imag < 0, -vectors.imag, vectors.real).T
    return values, rows / np.abs(rows).max(axis=1, keepdims=True)


def _not_converged(k: int) -> Unsolvable:
    return Unsolvable(
        f"The eigensolver did not converge: the chain has no {k} slow modes that stand out from the rest, "
        "as when little recirculates. Try fewer basins, a longer lag or larger cells (with land=True near a "
        "coast)."
    )


def _partition(right: Vector) -> Labels:
    """Write each cell as a combination of the k most distinct cells, and assign it to the largest weight.

    This is the inner simplex of PCCA+ (Deuflhard and Weber, 2005), with its corners found by pivoted QR.
    """
    basis, triangle = np.linalg.qr(right.T)
    if np.abs(np.diag(triangle)).min() < 1e-9:
        raise Unsolvable(
            f"The chain has fewer than {len(right)} independent slow modes, as when little recirculates. "
            "Try fewer basins."
        )
    corners = qr(basis.T, mode="r", pivoting=True)[1][: len(right)]
    return np.linalg.solve(basis[corners].T, basis.T).argmax(axis=0)
