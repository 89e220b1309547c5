"""Arnoldi's process, one step at a time, for callers that decide for themselves when to stop.

SciPy's solvers hide the basis, and cannot give up when their progress is too slow. The sums here avoid BLAS,
whose threads cost more than they save on such short work.
"""

import numpy as np
from scipy.linalg import solve_triangular

from xulam._linalg.arrays import Vector


class Arnoldi:
    """An orthonormal basis of a Krylov space, with room for ``most`` steps."""

    def __init__(self, start: Vector, most: int) -> None:
        self.basis, self._matrix = np.empty((most + 1, len(start))), np.zeros((most + 1, most))
        self.size, self.scale = 0, length(start)
        self.basis[0] = start / self.scale

    @property
    def last(self) -> Vector:
        """The vector that the operator must act on next."""
        return self.basis[self.size]

    @property
    def matrix(self) -> Vector:
        """The Hessenberg matrix. Column k holds the image of vector k, in terms of the basis."""
        return self._matrix[: self.size + 1, : self.size]

    @property
    def is_full(self) -> bool:
        """Whether there is no more room, or the operator leads to no further direction."""
        return self.size == self._matrix.shape[1] or not self._matrix[self.size, self.size - 1] > 0

    def add(self, image: Vector) -> None:
        """Take a step, given the image of ``last``."""
        known, column = self.basis[: self.size + 1], self._matrix[:, self.size]
        first = left = length(image)
        for _ in range(2):
            parts = np.einsum("ij,j->i", known, image)
            image = image - np.einsum("i,ij->j", parts, known)
            column[: len(known)] += parts
            # After much cancellation, the rest is no longer orthogonal, and needs a second pass.
            if (left := length(image)) > 0.05 * first:
                break
        self.size += 1
        column[self.size] = left
        np.divide(image, left or 1, out=self.basis[self.size])

    def least_squares(self) -> tuple[Vector, Vector] | None:
        """The mix of the images that comes nearest to the start, and what it leaves, in terms of the basis.

        This is the solution of GMRES. It is None if the process broke down.
        """
        if not np.isfinite(self.matrix).all():
            return None
        rotation, triangle = np.linalg.qr(self.matrix, mode="complete")
        if not triangle.diagonal().all():
            return None
        wanted = self.scale * rotation[0]
        return solve_triangular(triangle[:-1], wanted[:-1], check_finite=False), wanted[-1] * rotation[:, -1]

    def combined(self, mix: Vector) -> Vector:
        return np.einsum("i,ij->j", mix, self.basis[: len(mix)])

    def products(self, vector: Vector) -> Vector:
        """The inner product of a vector with each of the vectors that the operator has acted on."""
        return np.einsum("ij,j->i", self.basis[: self.size], vector)


def room_for(size: int) -> int:
    """The steps between restarts: as many as fit in 400 MB, from 30 to 120. Each trap needs about one."""
    return min(int(np.clip(5 * 10**7 // size, 30, 120)), size)


def length(vector: Vector) -> np.float64:
    return np.sqrt(np.einsum("i,i", vector, vector))
