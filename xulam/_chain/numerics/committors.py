"""Transition Path Theory on one chain. Times are in steps."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from xulam._cells.bearings import Directions
from xulam._chain.estimation import Chain, component_hint
from xulam._linalg.arrays import Labels, Mask, Vector, reachable, rows_of, submatrix, with_values
from xulam._linalg.errors import Unsolvable
from xulam._linalg.solver import Solver
from xulam._regions.messages import listed
from xulam._results.status import ACTIVE

Hint = Callable[[Mask, Mask], str]
"""A function that takes a region and the active cells, and names the nearest active cell for a message."""

_SIDE_BY_SIDE = range(1000, 50_000)
"""The chain sizes for which the two LU factorisations run in parallel.

Below this range a second thread costs more than it saves. Above it, the two may not fit in memory together.
"""

_SMALLEST = 1e-300
"""Near this value float64 starts to underflow, so dividing by a smaller number is not accurate."""


@dataclass(frozen=True, eq=False)
class Paths:
    """The reactive paths from a source to a target. Every array lies on the chain's active cells."""

    chain: Chain
    source: Mask
    target: Mask
    interior: Mask
    """The cells that are not in the source, the target or the avoided cells. ``solver`` works on these."""
    solver: Solver
    forward: Vector
    departed: Vector
    """pi q-: the probability of being in a cell and having visited the source more recently than the target.
    """
    rate: float

    @property
    def backward(self) -> Vector:
        stationary = self.chain.stationary
        ratio = np.divide(self.departed, stationary, out=np.zeros(len(stationary)), where=stationary > 0)
        return np.where(self.source, 1.0, np.minimum(ratio, 1.0))

    @property
    def density(self) -> Vector:
        return self.departed * self.forward

    @property
    def time(self) -> float:
        """The mean number of steps that a reactive path spends outside the source and the target."""
        return float(self.density.sum() / self.rate)

    @cached_property
    def remaining(self) -> Vector:
        """The mean number of steps to the target, given that the path reaches it. NaN where no path does."""
        weighted = np.zeros(len(self.forward))
        weighted[self.interior] = self.solver.solve(self.forward[self.interior])
        onward = self.chain.matrix @ self.forward
        bound = (self.interior | self.source) & (onward > _SMALLEST)
        steps = np.where(self.target, 0.0, np.nan)
        steps[bound] = 1 + (self.chain.matrix @ weighted)[bound] / onward[bound]
        return steps


def transition_paths(
    chain: Chain, source: Mask, target: Mask, avoid: Mask | None = None, *, hint: Hint | None = None
) -> Paths:
    """Solve for both committors with one LU factorisation. The masks are given on all cells."""
    check_apart(source, target, avoid)
    source = active_part(chain, source, "source", hint)
    target = active_part(chain, target, "target", hint)
    check_recurring(chain, source, target)
    interior = ~(source | target) if avoid is None else ~(source | target | avoid[chain.active])
    with ThreadPoolExecutor(1) as pool:
        # The two factorisations do not depend on each other, and SuperLU releases the GIL.
        pending = pool.submit(getattr, chain, "stationary") if len(source) in _SIDE_BY_SIDE else None
        if pending is None:
            # Solve for this first, so that its LU factorisation is freed before the next one is made.
            _ = chain.stationary
        solver = Solver.within(chain.matrix, chain.exit, interior, solves=3)
        forward = target.astype(float)
        forward[interior] = np.minimum(solver.solve((chain.matrix @ forward)[interior]), 1.0)
    departed = (pending.result() if pending else chain.stationary) * source
    first = chain.matrix.T @ departed
    rate = float((first * forward).sum())
    if not rate > _SMALLEST:
        raise Unsolvable(_why_no_path(chain, source, target, interior))
    departed[interior] = solver.solve_transposed(first[interior])
    return Paths(chain, source, target, interior, solver, forward, departed, rate)


def reactive_current(paths: Paths) -> csr_array:
    """Probability per step that a reactive path jumps from cell i to cell j."""
    matrix = paths.chain.matrix
    return with_values(matrix, paths.departed[rows_of(matrix)] * matrix.data * paths.forward[matrix.indices])


def effective_current(current: csr_array) -> csr_array:
    """The net current between each pair of cells, max(f_ij - f_ji, 0)."""
    net = current - current.T
    np.maximum(net.data, 0, out=net.data)
    net.eliminate_zeros()
    return net


def current_vectors(effective: csr_array, labels: Labels, directions: Directions) -> tuple[Vector, Vector]:
    """The sum, for each cell, of its effective currents times the unit vectors along them."""
    rows = rows_of(effective)
    east, north = directions(labels[rows], labels[effective.indices])
    x, y = (np.bincount(rows, effective.data * part, len(labels)).astype(float) for part in (east, north))
    return x, y


def check_apart(source: Mask, target: Mask, avoid: Mask | None = None) -> None:
    """Refuse regions that share a cell."""
    regions = [("The source and the target", source & target)]
    if avoid is not None:
        regions += [("The source and avoid", source & avoid), ("The target and avoid", target & avoid)]
    for names, shared in regions:
        if shared.any():
            raise Unsolvable(
                f"{names} share {_listed(shared)}, and a cell can play only one part. "
                "Move them apart, or use smaller cells."
            )


def check_recurring(chain: Chain, source: Mask, target: Mask) -> None:
    """Refuse a chain whose mass all ends in a sink that lacks the source or the target."""
    sink = chain.final_sink
    if sink.any() and not ((sink & source).any() and (sink & target).any()):
        raise Unsolvable(
            chain.why_no_balance("in the long run no transition is left")
            + " To follow one release instead, give tpt a horizon and an initial density."
        )


def active_part(chain: Chain, region: Mask, name: str, hint: Hint | None = None) -> Mask:
    """Restrict a region to the active cells. If it has none, raise an error that explains why."""
    part = region[chain.active]
    if part.any():
        return part
    if not region.any():
        raise Unsolvable(f"The {name} holds no cell. Choose a place inside the domain.")
    if chain.status[region].any():
        cause = (
            f"it is disconnected ({_listed(region & (chain.status > 0))}): trajectories do not lead "
            "both to it and from it back to the rest of the chain"
        )
        closed = component_hint(chain.component)
    else:
        cause, closed = f"it is empty ({_listed(region)}): no pair starts or ends there", ""
    nearest = hint(region, chain.status == ACTIVE) if hint else ""
    raise Unsolvable(
        f"The {name} has no active cell, as {cause}. "
        "Use larger cells, or move or widen the "
        f"{name}{'; ' if nearest else ''}{nearest}.{closed}"
    )


def _listed(cells: Mask) -> str:
    return listed(np.flatnonzero(cells))


def _why_no_path(chain: Chain, source: Mask, target: Mask, interior: Mask) -> str:
    allowed = source | target | interior
    if not (reachable(submatrix(chain.matrix, allowed), source[allowed]) & target[allowed]).any():
        if (reachable(chain.matrix, source) & target).any():
            return "The target is unreachable: every path from the source passes through avoid. Avoid less."
        return (
            "The target is unreachable: every path from the source leaves the domain first. "
            "Check that the source lies upstream of the target, or widen the domain."
        )
    if not (reachable(chain.matrix, chain.reinjection > 0) & source).any() and chain.exit.any():
        return (
            "Nothing that the outside returns ever reaches the source, so no path starts there. "
            'Put the reinjection upstream of the source, or try reinjection="uniform".'
        )
    return (
        "The target is all but unreachable: the rate of paths to it is below 1e-300 a step, which float64 "
        "cannot hold. Choose a source and a target that lie closer."
    )
