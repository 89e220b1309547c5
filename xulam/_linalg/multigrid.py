"""Solve systems in I - Q by iteration, where an LU factorisation would be slower or would not fit in memory.

The method is restarted GMRES. Its preconditioner is a W-cycle on the levels of `aggregation.py`, which serve
plain and transposed systems alike. A K-cycle, which picks its step lengths from the residual, stalls on
chains from real tracks.
"""

import numpy as np

from xulam._jit import jit
from xulam._linalg.aggregation import Level, Merger, merged, sweep_back
from xulam._linalg.arnoldi import Arnoldi, length, room_for
from xulam._linalg.arrays import Labels, Vector, reachable
from xulam._linalg.errors import NotConverged
from xulam._linalg.factorisation import factorised

_COARSEST = 200
_MOST_LEVELS = 20
_MOST_ROUNDS = 80
_MOST_CYCLES = 400
_GAIN = 1e-8
_STRETCH = 1.3
"""A correction that is constant on each group falls short, so it is made this much longer."""


class Multigrid:
    """``cycles`` counts the cycles so far.

    A solve gives up once that passes ``allowed``, or if it takes more than ``pace`` cycles for each digit.
    """

    def __init__(self, level: Level) -> None:
        self._levels: list[Level] = [level]
        self._mergers: list[Merger] = []
        start = 1 / level.diagonal
        while len(level.leak) > _COARSEST or not self._mergers:
            if len(self._levels) > _MOST_LEVELS:
                raise self._failure("could not be set up")
            self._mergers.append(merged(level, start, _COARSEST))
            self._levels.append(level := self._mergers[-1].coarse)
            start = np.ones(len(level.leak))
        self._coarsest = factorised(level.jumps, level.leak) if len(level.leak) else None
        self.cycles, self.allowed, self.pace = 0, np.inf, np.inf
        self._polishes = False

    def check(self, tolerance: float) -> None:
        """Solve a system whose exact solution is all ones.

        A small residual does not prove accuracy if paths almost never leave some region. It may then be
        enough to compute residuals in extended precision, where the processor has it, and to take one more
        round. Every later solve does the same.
        """
        for polishes in (False, True):
            self._polishes = polishes
            error = np.abs(self.solve(self._levels[0].leak, False) - 1).max()
            if error <= tolerance:
                return
            if not error < 1000 * tolerance:
                break
        raise self._failure("cannot resolve a region that paths almost never leave")

    def solve(self, b: Vector, transposed: bool) -> Vector:
        if b.ndim > 1:
            return np.column_stack([self.solve(column, transposed) for column in b.T])
        return self._refined(b, transposed)

    def rough(self, b: Vector) -> Vector:
        """One cycle, as a preconditioner for a system that is only like this one."""
        return self._cycle(0, b, False)[0]

    def _refined(self, b: Vector, transposed: bool) -> Vector:
        """Solve by iterative refinement, until each row's residual is rounding error relative to its terms.

        The norm that a Krylov method reduces is dominated by the largest elements. So each round sets to zero
        the residuals that are only the rounding error of much larger rows. The correction then improves the
        small rows that are still inaccurate.
        """
        level, x = self._levels[0], np.zeros(len(b))
        jumps, back = (level.reverse, level.jumps) if transposed else (level.jumps, level.reverse)
        # Find the non-zero elements by reachability, not by a threshold, since 1e-30 is a valid committor.
        support = reachable(back, b != 0)
        rounding = np.finfo(float).eps * (64 + np.diff(jumps.indptr))
        is_polished = not self._polishes
        exact, diagonal = jumps, level.diagonal
        if self._polishes:
            exact = jumps.astype(np.longdouble)
            diagonal = exact.sum(axis=0 if transposed else 1) + level.leak
        for _ in range(_MOST_ROUNDS):
            residual = np.asarray(b - diagonal * x + exact @ x, float)
            allowed = rounding * (level.diagonal * np.abs(x) + jumps @ np.abs(x) + np.abs(b)) + 1e-305
            failing = ~(np.abs(residual) <= allowed)
            least = 1e-2
            if not (failing.any() or is_polished):
                failing, is_polished, least = residual != 0, True, 1e-4
            if not failing.any():
                return np.maximum(x, 0) if b.min() >= 0 else x
            worst = np.abs(residual[failing]).max()
            if not np.isfinite(worst):
                break
            residual[np.abs(residual) > worst] = 0
            gain = np.clip(0.1 * (allowed[failing] / np.abs(residual[failing])).min(), _GAIN, least)
            with np.errstate(all="ignore"):
                x += support * worst * self._correction(residual / worst, transposed, gain)
        raise self._failure("did not converge")

    def _correction(self, b: Vector, transposed: bool, gain: float) -> Vector:
        """Reduce the residual by the factor ``gain``."""
        x, first, begun = np.zeros(len(b)), length(b), self.cycles
        space = Arnoldi(b, room := room_for(len(b)))
        steps = np.empty((room, len(b)))
        while True:
            steps[space.size], image = self._cycle(0, space.last, transposed)
            space.add(image)
            self.cycles += 1
            done = self.cycles - begun
            if self.cycles > self.allowed or (found := space.least_squares()) is None:
                raise self._failure("did not converge")
            mix, rest = found
            left = max(length(rest) / first, 1e-300)
            if done > self.pace * (2 - np.log10(left)) or (done >= _MOST_CYCLES and left > 1e-2):
                raise self._failure("did not converge")
            if left <= gain or space.is_full or done >= _MOST_CYCLES:
                x += np.einsum("i,ij->j", mix, steps[: space.size])
                if left <= gain or done >= _MOST_CYCLES:
                    return x
                space = Arnoldi(space.combined(rest), room)

    def _cycle(self, depth: int, b: Vector, transposed: bool) -> tuple[Vector, Vector]:
        """An approximate solution on one level, and its product with the matrix."""
        level, merger = self._levels[depth], self._mergers[depth]
        rows = level.columns if transposed else level.rows
        x, residual = _sweep_on(*rows, b)
        size = len(merger.coarse.leak)
        residual = residual if transposed else residual * merger.weights
        coarse = np.asarray(np.bincount(merger.groups, residual, size + 1), float)
        coarse[:size], coarse[size] = self._coarse(depth + 1, coarse[:size], transposed), 0
        change = coarse.take(merger.groups)
        x += change * merger.weights if transposed else change
        before = x.copy()
        sweep_back(*rows, b, x)
        return x, _image(*rows, b, x - before)

    def _coarse(self, depth: int, b: Vector, transposed: bool) -> Vector:
        if depth == len(self._mergers):
            return self._coarsest.solve(b, transposed) if self._coarsest else b
        x, image = self._cycle(depth, b, transposed)
        # A second visit would cost too much if the levels shrink slowly.
        if self._levels[depth].jumps.nnz * 2.5 > self._levels[depth - 1].jumps.nnz:
            return x
        return _STRETCH * (x + self._cycle(depth, b - _STRETCH * image, transposed)[0])

    def _failure(self, what: str) -> NotConverged:
        return NotConverged(
            f"The iterative solver {what} on these {len(self._levels[0].leak):,} cells, and a direct one "
            "would not fit in memory. Use fewer cells, or a longer lag."
        )


@jit
def _sweep_on(
    starts: Labels, middles: Labels, columns: Labels, jumps: Vector, inverse: Vector, b: Vector
) -> tuple[Vector, Vector]:
    """A Gauss-Seidel sweep from the first state to the last that starts from 0, and the residual after it."""
    x, residual = np.empty(len(b)), np.empty(len(b))
    for i in range(len(b)):
        total = b[i]
        for k in range(starts[i], middles[i]):
            total += jumps[k] * x[columns[k]]
        total *= inverse[i]
        x[i] = total if abs(total) > 1e-200 else 0.0  # Subnormal numbers are very slow.
    for i in range(len(b)):
        total = 0.0
        for k in range(middles[i], starts[i + 1]):
            total += jumps[k] * x[columns[k]]
        residual[i] = total
    return x, residual


@jit
def _image(
    starts: Labels,
    middles: Labels,
    columns: Labels,
    jumps: Vector,
    inverse: Vector,
    b: Vector,
    change: Vector,
) -> Vector:
    """The matrix times x after a backward sweep that made this change. It needs only half of the links."""
    image = np.empty(len(b))
    for i in range(len(b)):
        total = b[i]
        for k in range(starts[i], middles[i]):
            total -= jumps[k] * change[columns[k]]
        image[i] = total
    return image
