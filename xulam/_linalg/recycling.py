"""GMRES that remembers its products, for an operator that is costly and serves several right-hand sides.

The first solve spends most of its steps on finding the few modes that the preconditioner misses. Later solves
project those out, as in the GCRO method (de Sturler, 1996). SciPy's `gcrotmk` keeps only one vector a run.
"""

from collections.abc import Callable

import numpy as np

from xulam._linalg.arnoldi import Arnoldi, length, room_for
from xulam._linalg.arrays import Vector

Operator = Callable[[Vector], Vector]

_MOST_RUNS = 4
_PIECE = 4096
"""Blocks are combined in pieces of this width, which fit in the cache and need no second copy."""


class Recycler:
    """Solves one system for any right-hand side. Each element of a residual is divided by ``scale``."""

    def __init__(self, size: int) -> None:
        self.scale = np.ones(size)
        self._room = room_for(size)
        # The images are divided by the scale, and are then orthonormal.
        self._store = np.empty((2, self._room, size))
        self._keep(0)

    def rescale(self, scale: Vector) -> None:
        """Measure by about this scale from now on."""
        ratio = self.scale / scale
        if ratio.min() > 0.5 and ratio.max() < 2:
            return
        images, self.scale = self._images, scale
        images *= ratio
        products = images @ images.T
        if not len(images) or not np.isfinite(products).all() or not products.diagonal().all():
            self.forget()
            return
        lengths = np.sqrt(products.diagonal())
        squares, vectors = np.linalg.eigh(products / np.outer(lengths, lengths))
        # Directions that the scale has made nearly dependent would be mostly rounding error.
        kept = squares > 1e-8 * squares[-1]
        mix = (vectors[:, kept] / np.sqrt(squares[kept])).T / lengths
        for block in (self._steps, images):
            for first in range(0, len(scale), _PIECE):
                block[: len(mix), first : first + _PIECE] = mix @ block[:, first : first + _PIECE]
        self._keep(len(mix))

    def forget(self) -> None:
        self._keep(0)

    def _keep(self, count: int) -> None:
        self._steps, self._images = self._store[:, :count]

    def solve(self, system: Operator, b: Vector, inverse: Operator, reduction: float) -> tuple[Vector, bool]:
        """An x that reduces the length of the residual by this factor, and whether that succeeded."""
        x, residual = np.zeros(len(b)), b / self.scale
        goal = reduction * length(residual)
        for _ in range(_MOST_RUNS):
            parts, residual = self._projected(residual)
            x += np.einsum("i,ij->j", parts, self._steps)
            if length(residual) <= goal:
                return x, True
            space, steps = Arnoldi(residual, self._room), np.empty((self._room, len(b)))
            overlaps = np.empty((self._room, len(self._steps)))
            while True:
                steps[space.size] = inverse(space.last * self.scale)
                overlaps[space.size], image = self._projected(system(steps[space.size]) / self.scale)
                space.add(image)
                if (found := space.least_squares()) is None:
                    return x, False
                mix, rest = found
                if length(rest) <= goal or space.is_full:
                    break
            steps = steps[: space.size]
            for first in range(0, len(b), _PIECE):
                steps[:, first : first + _PIECE] -= (
                    overlaps[: space.size] @ self._steps[:, first : first + _PIECE]
                )
            x, residual = x + np.einsum("i,ij->j", mix, steps), space.combined(rest)
            self._remember(space, steps)
            if length(rest) <= goal:
                return x, True
        return x, False

    def _projected(self, vector: Vector) -> tuple[Vector, Vector]:
        parts = np.einsum("ij,j->i", self._images, vector)
        return parts, vector - np.einsum("i,ij->j", parts, self._images)

    def _remember(self, space: Arnoldi, steps: Vector) -> None:
        if (count := min(space.size, self._room - len(self._steps))) > 0:
            rotation, triangle = np.linalg.qr(space.matrix[: count + 1, :count])
            self._keep(len(self._steps) + count)
            np.matmul(np.linalg.inv(triangle).T, steps[:count], out=self._steps[-count:])
            np.matmul(rotation.T, space.basis[: count + 1], out=self._images[-count:])
