"""The slowest modes of the closed chain, and their implied timescales, in steps."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import block_array, csr_array
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from xulam._chain.components import closed_classes
from xulam._chain.estimation import Chain
from xulam._linalg.arrays import Vector
from xulam._linalg.balancing import balanced
from xulam._linalg.errors import Unsolvable

Spectrum = NDArray[np.complex128]
Eigenpairs = tuple[Spectrum, Spectrum]
Projection = Callable[[Vector], Vector]

TRUSTED = 1e-3
"""The largest ``disagreement`` at which eigenvalues are returned without a warning."""
MOST_MODE_CELLS = 5 * 10**7
"""The limit on modes times cells. Each takes about 100 bytes in ARPACK's basis and in the eigenvectors."""
_ACCURATE = 1e-6
_DENSE_FIRST = 150
_DENSE_AT_MOST = 4000
_ROUNDING = 1e-13


def check_modes(k: int, cells: int, name: str) -> None:
    """Refuse so many modes if their vectors would not fit in memory."""
    if k * cells > MOST_MODE_CELLS:
        raise ValueError(
            f"{k:,} {name} of {cells:,} cells would need about {k * cells / 1e7:.0f} GB. The limit on their "
            f"product is {MOST_MODE_CELLS:,}. Ask for fewer {name}, or use fewer cells."
        )


def closed_matrix(chain: Chain) -> csr_array:
    """The stochastic matrix, with the outside as a last state if there is one."""
    if not chain.exit.any():
        return chain.matrix
    leaving, returning = csr_array(chain.exit[:, None]), csr_array(chain.reinjection[None, :])
    return block_array([[chain.matrix, leaving], [returning, None]], format="csr")


@dataclass(frozen=True, eq=False)
class Modes:
    eigenvalues: Spectrum
    error: float
    """The ``disagreement`` with a second, independent computation."""


def slowest_eigenvalues(chain: Chain, k: int) -> Spectrum:
    """The k eigenvalues of largest modulus, apart from the eigenvalue 1. Padded with NaN if too few exist."""
    return slowest_modes(chain, k).eigenvalues


def slowest_modes(chain: Chain, k: int) -> Modes:
    """The same eigenvalues, with an estimate of their error.

    A small residual proves little if the matrix is far from normal. So the eigenvalues are computed twice,
    and again from the balanced matrix if the two results differ.
    """
    _ = chain.final_sink  # With several sinks, no single mode is the stationary one.
    matrix = closed_matrix(chain)
    size = matrix.shape[0]
    found = _by_arnoldi(matrix, np.full(size, size**-0.5), k) if size > _dense_first(k) else _dense(matrix, k)
    if found is None or found.error > _ACCURATE:
        again = _after_balancing(matrix, k)
        found = min(filter(None, [found, again]), key=lambda modes: modes.error, default=None)
    if found is None:
        raise Unsolvable(
            f"The eigensolver did not converge on these {size:,} states: too many of their modes decay "
            f"at nearly one rate. Try a longer lag, or at most {_DENSE_AT_MOST:,} cells."
        )
    values = found.eigenvalues
    # Rounding splits a double eigenvalue into a complex pair, which would seem to rotate very slowly.
    values = np.where(np.abs(values.imag) < _ACCURATE * (1 - np.abs(values)), values.real, values)
    return Modes(np.append(values, np.full(k - len(values), complex(np.nan, np.nan))), found.error)


def disagreement(first: Vector, second: Vector) -> float:
    """The largest relative difference between two lists of the distances of eigenvalues from 1.

    For a slow mode, that is the relative error of its timescale. Differences at the level of rounding do not
    count, nor do modes that all but vanish in one step, whose timescales mean nothing.
    """
    errors = np.maximum(np.abs(first - second) - 10 * _ROUNDING, 0) / np.maximum(first, _ROUNDING)
    return float(errors[np.minimum(first, second) < 0.9].max(initial=0))


def implied_steps(eigenvalues: Spectrum) -> Vector:
    """The implied timescales -1 / log |eigenvalue|, in steps.

    The timescale is infinite for a mode that never decays, as in a periodic chain.
    """
    modulus = np.abs(eigenvalues)
    with np.errstate(divide="ignore"):
        return np.where(modulus > 1 - _ROUNDING, np.inf, -1 / np.log(modulus))


def period_steps(eigenvalues: Spectrum) -> Vector:
    """The period of each mode's rotation, in steps. It is infinite for a mode that only decays."""
    with np.errstate(divide="ignore"):
        return 2 * np.pi / np.abs(np.angle(eigenvalues))


def _dense_first(k: int) -> int:
    return max(_DENSE_FIRST, 4 * k + 40)


def _after_balancing(matrix: csr_array, k: int) -> Modes | None:
    recurrent = closed_classes(matrix, np.zeros(matrix.shape[0], bool)) >= 0
    matrix, logs = balanced(matrix)
    size, found = len(logs), None
    if size > _dense_first(k):
        leading = np.exp(np.where(recurrent, logs[recurrent].min() - logs, -np.inf))
        found = _by_arnoldi(matrix, leading / np.linalg.norm(leading), k)
    if size <= _dense_first(k) or (size <= _DENSE_AT_MOST and (found is None or found.error > TRUSTED)):
        return _dense(matrix, k)
    return found


def _slowest(values: Spectrum, k: int) -> Spectrum:
    return values[np.lexsort((-values.imag, -values.real.round(12), -np.abs(values).round(12)))[:k]]


def _compared(first: Spectrum, second: Spectrum, k: int) -> Modes:
    first, second = _slowest(first, k), _slowest(second, k)
    return Modes(first.astype(complex), disagreement(1 - np.abs(first), 1 - np.abs(second)))


def _dense(matrix: csr_array, k: int) -> Modes:
    def without_one(values: Spectrum) -> Spectrum:
        return np.delete(values, np.argmin(np.abs(values - 1)))

    whole = matrix.toarray()
    if np.abs(whole - whole.T).sum(axis=1).max() < 1e-9:
        return Modes(_slowest(without_one(np.linalg.eigvalsh(whole + whole.T).astype(complex) / 2), k), 0.0)
    # The noise is as large as LAPACK's own rounding errors, so it moves the eigenvalues about as far.
    noisy = np.random.default_rng(0).normal(0, 1e-15 / np.sqrt(matrix.shape[0]), matrix.shape) + whole
    return _compared(without_one(np.linalg.eigvals(whole)), without_one(np.linalg.eigvals(noisy.T)), k)


def _by_arnoldi(matrix: csr_array, leading: Vector, k: int) -> Modes | None:
    """Find the leading eigenvalues by Arnoldi iteration (ARPACK), or return None if that fails.

    ``leading`` is the right eigenvector for 1, with a length of 1. Projecting it out moves that eigenvalue to
    0 and leaves the others unchanged.
    """

    def deflated(vectors: Vector) -> Vector:
        return vectors - np.multiply.outer(leading, np.einsum("i,i...", leading, vectors))

    if (right := _iterate(matrix, deflated, k, 1e-12)) is None:
        return None
    values, vectors = right
    if _holds_in_every_cell(matrix, leading, values[:k], vectors[:, :k]):
        return Modes(_slowest(values, k), 0.0)
    left = _iterate(matrix.T.tocsr(), deflated, k, 1e-10)
    return Modes(_slowest(values, k), np.inf) if left is None else _compared(values, left[0], k)


def _holds_in_every_cell(matrix: csr_array, leading: Vector, values: Spectrum, vectors: Spectrum) -> bool:
    """Whether the residual in each cell is small beside the eigenvector there, which saves a second opinion.

    The eigenvalues are then exact for a matrix whose elements each have a small relative error. A false
    eigenvector fails this test, since it fades to the level of rounding in some cells.
    """
    with np.errstate(all="ignore"):
        # Undo the deflation, to get the eigenvectors of the matrix itself.
        vectors = vectors + np.outer(leading, leading @ (matrix @ vectors) / (values - 1))
        relative = np.abs(matrix @ vectors - vectors * values) / (matrix @ np.abs(vectors) + np.abs(vectors))
    return bool(relative.max() < _ACCURATE)


def _iterate(matrix: csr_array, deflated: Projection, k: int, tolerance: float) -> Eigenpairs | None:
    """Run ARPACK on a power of the matrix, which keeps the order of the moduli and widens the gaps.

    Shift-invert would find the eigenvalues nearest to 1, and so would miss a slow mode that rotates.
    """
    size = matrix.shape[0]
    # A high power loses fast-decaying modes to rounding, so lower powers are tried if it fails.
    for power in (int(np.clip(np.sqrt(size), 8, 200)), 4, 1):
        try:
            _, vectors = eigs(
                _deflated_power(matrix, deflated, power),
                k + 4,
                ncv=max(2 * k + 12, 30),
                v0=np.random.default_rng(0).standard_normal(size),
                maxiter=150,
                tol=tolerance,
            )
        except ArpackError:
            return None
        found = _ritz_values(matrix, deflated, vectors, k, 1000 * tolerance)
        if found is not None:
            return found
    return None


def _deflated_power(matrix: csr_array, deflated: Projection, power: int) -> LinearOperator:
    def apply(vector: Vector) -> Vector:
        vector = deflated(vector)
        for _ in range(power):
            vector = matrix @ vector
        return deflated(vector)

    return LinearOperator(matrix.shape, apply, dtype=float)


def _ritz_values(
    matrix: csr_array, deflated: Projection, vectors: Spectrum, k: int, residual: float
) -> Eigenpairs | None:
    """The eigenpairs of the deflated matrix, by Rayleigh-Ritz projection onto the span of ``vectors``.

    Returns None unless the leading k have small residuals.
    """
    basis, lengths, _ = np.linalg.svd(np.hstack([vectors.real, vectors.imag]), full_matrices=False)
    basis = basis[:, lengths > 1e-10 * lengths[0]]
    image = deflated(matrix @ deflated(basis))
    values, mixes = np.linalg.eig(basis.T @ image)
    leading = np.argsort(-np.abs(values))[: k + 1]
    values, mixes = values[leading], mixes[:, leading]
    residuals = np.linalg.norm(image @ mixes - basis @ mixes * values, axis=0)
    return (
        (values.astype(complex), basis @ mixes)
        if len(values) >= k and residuals[:k].max() < residual
        else None
    )
