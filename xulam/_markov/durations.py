"""The distribution of the number of steps that a reactive path spends outside the source and the target."""

import numpy as np

from xulam._jit import jit
from xulam._markov.arrays import Labels, Vector, submatrix
from xulam._markov.tpt import Paths

MOST_STEPS = 10_000_000
_MOST_WORK = 10**11
"""Steps times matrix elements that a walk may take unless it is given a horizon: a minute or two."""
_WORK_PER_CALL = 10**8
_ROUNDING = 1e-13
"""Lets a cumulative probability of exactly one half count as reaching the median."""


class Walk:
    """The reactive paths that have just left the source, followed one step at a time.

    ``probability[n]`` is the chance of a duration of n steps, and ``remaining[n]`` that of a longer
    one. Both are sums of positive terms, so each is accurate however small it is.
    """

    def __init__(self, paths: Paths) -> None:
        matrix, interior = paths.chain.matrix, paths.interior
        first = matrix.T @ (paths.departed * paths.source)
        forward = paths.forward
        # The walk conditioned on arriving: its mass is the probability that remains, and never overflows.
        bound = interior & (forward > 1e-300)
        into = submatrix(matrix, bound).T.tocsr()
        self._starts, self._columns = into.indptr.astype(np.uint64), into.indices.astype(np.uint32)
        committor = forward[bound]
        self._values = into.data * (np.repeat(committor, np.diff(into.indptr)) / committor[into.indices])
        self._arrival = (matrix @ paths.target.astype(float))[bound] / committor
        self._mass = first[bound] * committor / paths.rate
        self.probability = np.array([first[paths.target].sum() / paths.rate])
        self.remaining = np.array([self._mass.sum()])
        self._work = into.nnz + len(committor) + 1
        self.most_steps = min(MOST_STEPS, _MOST_WORK // self._work)

    @property
    def steps(self) -> int:
        return len(self.probability) - 1

    def extend(self, steps: int, share: float | None = None) -> None:
        """Go on to a duration of ``steps``, or just until the cumulative probability reaches ``share``."""
        until = -1.0 if share is None else _tail(share)
        probability, remaining, done = [self.probability], [self.remaining], self.steps
        while done < steps and remaining[-1][-1] > until:  # In pieces, so that Ctrl-C gets through.
            piece = np.empty((2, min(steps - done, _WORK_PER_CALL // self._work + 1, 2**14)))
            taken = _advance(
                self._starts, self._columns, self._values, self._arrival, self._mass, until, piece
            )
            probability.append(piece[0, :taken])
            remaining.append(piece[1, :taken])
            done += taken
        self.probability, self.remaining = np.concatenate(probability), np.concatenate(remaining)

    def quantile(self, share: float) -> float:
        """The fewest steps whose cumulative probability is ``share`` or more; NaN if out of reach."""
        self.extend(self.most_steps, share)
        reached = self.remaining <= _tail(share)
        return float(np.argmax(reached)) if reached.any() else np.nan


def _tail(share: float) -> float:
    return (1 - share) * (1 + _ROUNDING)


def median_steps(paths: Paths) -> float:
    """The median duration in steps; NaN if it lies beyond the limit on steps."""
    return Walk(paths).quantile(0.5)


@jit
def _advance(
    starts: Labels, columns: Labels, values: Vector, arrival: Vector, mass: Vector, until: float, out: Vector
) -> int:
    """Move ``mass`` in place, writing what arrives and what remains at each step; returns the steps taken."""
    moved = np.empty_like(mass)
    for step in range(out.shape[1]):
        arrived = remaining = 0.0
        for cell in range(len(mass)):
            total = 0.0
            for k in range(starts[cell], starts[cell + 1]):
                total += values[k] * mass[columns[k]]
            moved[cell] = total if total > 1e-290 else 0.0  # Subnormal numbers are very slow.
            arrived += mass[cell] * arrival[cell]
            remaining += total
        for cell in range(len(mass)):
            mass[cell] = moved[cell]
        out[0, step], out[1, step] = arrived, remaining
        if remaining <= until:
            return step + 1
    return out.shape[1]
