"""Solve systems in I - D, where D is the product of the transition matrices over one period.

D is dense although each of its factors is sparse, so it is never formed for the Krylov method, but applied
one step at a time. The preconditioner is a factorisation for the mean of the matrices, which has nearly the
same slow modes as D. The number of iterations therefore does not grow with the mixing time of the chain.
If that factorisation would be slow, one multigrid cycle stands in for it.
"""

from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array, diags_array

from xulam._chain.cycle import Cycle
from xulam._linalg.arrays import Mask, Vector, rows_of, submatrix, with_values
from xulam._linalg.errors import Unsolvable
from xulam._linalg.recycling import Operator, Recycler
from xulam._linalg.solver import Solver

MOST_DENSE = 4000
"""Up to this many states, dense elimination is used if the iteration cannot guarantee its accuracy."""
_MOST_DENSE_NUMBERS, _MOST_DENSE_WORK = 2**28, 2 * 10**12
"""It moves a column for each of them through the period, which must fit in 4 GB and about half an hour."""
_WANTED, _ACCEPTED = 1e-9, 1e-6
"""Bounds on the relative error of every element.

If the iteration misses the first, dense elimination is used. For a system too large for that, the second is
enough.
"""
_SMALLEST = 1e-280
_REDUCTION = 1e-7
_ALIKE = 20
"""Within this factor, the mean chain's solution counts as like that of the cycle."""
_SOLVES = 12
"""The rough solves of an iteration cost about as much as so many exact ones with the multigrid solver."""


class MeanChain:
    """The preconditioner: solves for the time in periods that the cycle's mean chain spends in ``inside``."""

    def __init__(self, cycle: Cycle, inside: Mask) -> None:
        self._inside, self._period, mean = inside, cycle.period, cycle.mean()
        self._matrix = submatrix(mean, inside)
        self._solver = Solver(self._matrix, (mean @ (~inside).astype(float))[inside], solves=_SOLVES)

    def solve(self, b: Vector, transposed: bool) -> Vector:
        solve = self._solver.solve_transposed if transposed else self._solver.solve
        x = np.zeros(len(b))
        x[self._inside] = solve(b[self._inside]) / self._period
        return x

    def near(self, b: Vector, transposed: bool) -> tuple[Vector, Operator | None]:
        """The solution for ``b``, and a quick, rough ``solve`` if the exact one is slow.

        A multigrid cycle has errors in proportion to the largest elements, which would swamp the small ones.
        So it acts on the chain that is rescaled by this solution (Doob's h-transform), in which all elements
        are near 1.
        """
        x = self.solve(b, transposed)
        held = x > _SMALLEST
        if self._solver.is_direct or not held.any():
            return x, None
        scale, kept = x[held] * self._period, held[self._inside]
        matrix = submatrix(self._matrix.T.tocsr() if transposed else self._matrix, kept)
        ratios = scale[matrix.indices] / scale[rows_of(matrix)]
        # The small extra leak stands for the links to the states that were too small to keep.
        rescaled = Solver(with_values(matrix, matrix.data * ratios), b[held] / scale + 1e-15)

        def rough(y: Vector) -> Vector:
            z = np.zeros(len(y))
            z[held] = rescaled.roughly(y[held] / scale) * x[held]
            return z

        return x, rough


class PeriodMap:
    """The map D over one period, restricted to paths that stay in ``inside`` at every step.

    ``unknown`` marks the states at phase 0 that are solved for. A path stops if it is elsewhere at phase 0.
    """

    def __init__(self, cycle: Cycle, inside: Mask, unknown: Mask, mean: MeanChain) -> None:
        self._cycle, self._inside, self._unknown, self._mean = cycle, inside, unknown, mean
        self._last: dict[tuple[bool, bytes], Recycler] = {}
        self._steps: dict[bool, list[csr_array]] = {}

    def apply(self, x: Vector, transposed: bool = False) -> Vector:
        if transposed not in self._steps:
            self._steps = {transposed: self._matrices(transposed)}
        for season in self._cycle.schedule[:: 1 if transposed else -1]:
            x = self._steps[transposed][season] @ x
        return x

    def _matrices(self, transposed: bool) -> list[csr_array]:
        keep = diags_array(self._inside.astype(float), format="csr")
        return [keep @ matrix for matrix in (self._cycle.transposed if transposed else self._cycle.closed)]

    def solve(self, b: Vector, support: Mask, transposed: bool = False) -> Vector:
        """Solve x = b + D x, or x = b + x D if ``transposed``.

        ``b`` must not be negative. ``support`` marks the elements of x that are not 0.
        """
        b = b * support
        guess, rough = self._mean.near(b, transposed)
        guess = np.maximum(b + guess * support, _SMALLEST)

        def period(x: Vector) -> Vector:
            return self.apply(x, transposed) * support

        key = transposed, support.tobytes()
        self._last = {key: self._last.get(key) or Recycler(len(b))}
        for slow in filter(None, [rough, partial(self._mean.solve, transposed=transposed)]):
            with np.errstate(all="ignore"):  # If the iteration breaks down, the error bound shows it.
                x, bound = _iterate(period, slow, self._last[key], b, guess, support)
            if bound <= _ACCEPTED:
                break
            self._last[key].forget()
        if bound <= _WANTED:
            return x
        if self._fits_densely():
            x = np.zeros(len(b))
            x[self._unknown] = (self._visits.T if transposed else self._visits) @ b[self._unknown]
            if np.isfinite(x).all():
                return x
        elif bound <= _ACCEPTED:
            return x
        raise Unsolvable(
            "The periodic solve did not converge to six digits: some cells hold their mass for very many "
            "periods. Use fewer cells or a longer lag, or leave those cells "
            "out with avoid=. In tpt, you can also set a horizon and an initial density."
        )

    def _fits_densely(self) -> bool:
        unknown, links = int(self._unknown.sum()), max(matrix.nnz for matrix in self._cycle.closed)
        numbers, work = unknown * len(self._unknown), unknown * links * self._cycle.period
        return unknown <= MOST_DENSE and numbers <= _MOST_DENSE_NUMBERS and work <= _MOST_DENSE_WORK

    @cached_property
    def _visits(self) -> Vector:
        unknown = np.flatnonzero(self._unknown)
        columns = np.zeros((len(self._unknown), len(unknown)))
        columns[unknown, np.arange(len(unknown))] = 1
        leak, back = (~self._unknown).astype(float), self._matrices(False)
        for season in self._cycle.schedule[::-1]:
            leak, columns = back[season] @ leak + ~self._inside, back[season] @ columns
        with np.errstate(all="ignore"):
            return _inverse(columns[unknown], leak[unknown])


def _iterate(
    period: Operator, slow: Operator, krylov: Recycler, b: Vector, guess: Vector, support: Mask
) -> tuple[Vector, float]:
    """Solve x = period(x) + b. Returns x and a bound on the relative error of its elements.

    Each round rescales the system by the current x, so that an element of 1e-30 gets as many correct digits
    as an element of 1.
    """

    def system(y: Vector) -> Vector:
        return y - period(y)

    def inverse(y: Vector) -> Vector:
        # For a mode that decays by exp(-z) in a period, the exact inverse is 1 / (1 - exp(-z)). The
        # preconditioner uses 1 + 1/z, which is close to that for both fast and slow modes.
        return y + slow(y / ratio) * ratio * support

    x, previous, failures = guess * support, np.inf, 0
    for _ in range(40):
        x = period(x) + b
        image = period(x) + b
        scale = np.maximum(np.maximum(x, image), _SMALLEST)
        error = float((np.abs(image - x) / scale).max())
        if not np.isfinite(error) or failures > 1:
            break
        krylov.rescale(scale)
        # Where the mean chain's solution is off by orders of magnitude, its solves are rescaled to match. A
        # smaller difference is left alone, since rescaling spoils the balance of mass.
        ratio = scale / guess
        ratio /= np.clip(ratio, 1 / _ALIKE, _ALIKE)
        if error < 1e-14 or previous / 4 < error < 1e-12:
            # The error in x is at most the residual times the number of periods that a path lasts.
            for _ in range(2):
                periods = krylov.solve(system, scale * support, inverse, 0.125 / np.sqrt(len(b)))[0]
                if np.abs(system(periods) / scale - support).max() <= 0.5:
                    return image, max(error, 1e-15) * 2 * np.abs(periods / scale).max()
                krylov.forget()
            break
        change, converged = krylov.solve(system, image - x, inverse, max(_REDUCTION, 5e-16 / error))
        if previous <= error < 0.5:
            krylov.forget()
        x = np.maximum(x + change, _REDUCTION * scale) * support
        previous, failures = error, failures + (not converged)
    return x, np.inf


def _inverse(matrix: Vector, leak: Vector) -> Vector:
    """Invert I - matrix by recursive block elimination.

    ``leak`` is the probability of leaving from each row. With it, no step needs a subtraction.
    """
    if len(leak) <= 1:
        return 1 / leak[:, None]
    half = len(leak) // 2
    there, back = matrix[:half, half:], matrix[half:, :half]
    first = _inverse(matrix[:half, :half], leak[:half] + there.sum(axis=1))
    there, detour = first @ there, back @ first
    second = _inverse(matrix[half:, half:] + back @ there, leak[half:] + detour @ leak[:half])
    across = there @ second
    return np.block([[first + across @ detour, across], [second @ detour, second]])
