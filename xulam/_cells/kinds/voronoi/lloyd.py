"""Lloyd's algorithm for weighted points in 3-D, which compares each point only with nearby centres."""

from typing import NamedTuple

import numpy as np

from xulam._jit import jit

_NEIGHBOURS = 8
_ROUNDS = 10
_RELOCATIONS = 2
_OVERSHOOT = 1.9
"""The over-relaxation factor.

The steps of Lloyd's algorithm shrink slowly and keep their direction, so longer steps converge faster. Any
factor below 2 still lowers the inertia, which is the weighted sum of squared distances to the centres.
"""


def moments(points: np.ndarray, weights: np.ndarray, labels: np.ndarray, n: int) -> tuple[np.ndarray, ...]:
    """Each group's total weight, mean, and scatter (weighted sum of squared deviations) along each axis."""
    mass, means, scatter = np.zeros(n), np.zeros((n, 3)), np.zeros((n, 3))
    _add_moments(points, weights, labels, mass, means, scatter)
    return mass, means, scatter


@jit
def _add_moments(
    points: np.ndarray,
    weights: np.ndarray,
    labels: np.ndarray,
    mass: np.ndarray,
    means: np.ndarray,
    scatter: np.ndarray,
) -> None:
    """Accumulate the moments by Welford's algorithm.

    It keeps the scatter of a tight group far from the origin accurate, and gives exactly 0 for a single
    point.
    """
    for p in range(len(points)):
        k = labels[p]
        mass[k] += weights[p]
        share = weights[p] / mass[k]
        for axis in range(3):
            offset = points[p, axis] - means[k, axis]
            means[k, axis] += share * offset
            scatter[k, axis] += weights[p] * (1 - share) * offset * offset


def refine_centres(
    points: np.ndarray, weights: np.ndarray, centres: np.ndarray, labels: np.ndarray, sphere: bool
) -> np.ndarray:
    """Improve the centres by Lloyd's algorithm.

    That algorithm cannot move a centre far. So the least useful centres are also relocated directly, and the
    move is kept if it lowers the inertia.
    """
    best = _lloyd(points, weights, centres, labels, sphere, _ROUNDS)
    for attempt in range(_RELOCATIONS):
        moved = _relocated(points, weights, best, len(centres) // (10 << attempt))
        if moved is None:
            break
        trial = _lloyd(points, weights, *moved, sphere, _ROUNDS)
        if trial.inertia.sum() < best.inertia.sum():
            best = trial
    return _lloyd(points, weights, best.centres, best.labels, sphere, _ROUNDS).centres


class _Fit(NamedTuple):
    centres: np.ndarray
    labels: np.ndarray
    neighbours: np.ndarray
    """For each centre, the indexes of the nearest centres, starting with itself."""
    inertia: np.ndarray
    removal_cost: np.ndarray
    """For each centre, how much the inertia would grow if it were removed."""


def _lloyd(
    points: np.ndarray,
    weights: np.ndarray,
    centres: np.ndarray,
    labels: np.ndarray,
    sphere: bool,
    rounds: int,
) -> _Fit:
    from scipy.spatial import KDTree

    ranks = np.arange(1, min(_NEIGHBOURS + 1, len(centres)) + 1)
    for step in range(rounds):
        if step % 4 == 0:
            neighbours = np.ascontiguousarray(KDTree(centres).query(centres, ranks)[1], np.int64)
        sums = np.zeros((len(centres), 6))
        _assign(points, weights, centres, neighbours, labels, sums)
        factor = _OVERSHOOT if 0 < step < rounds - 2 else 1.0
        centres = centres + factor * sums[:, :3] / np.maximum(sums[:, 3:4], 1)
        if sphere:
            centres /= np.maximum(np.linalg.norm(centres, axis=1, keepdims=True), 1e-300)
    return _Fit(centres, labels, neighbours, sums[:, 4], sums[:, 5])


def _relocated(
    points: np.ndarray, weights: np.ndarray, fit: _Fit, most: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """Move up to `most` of the least useful centres, so that each splits a cell with a large inertia.

    No two of the moved centres are neighbours. Returns the new centres and labels, or None if none is moved.
    """
    n = len(fit.centres)
    _, means, scatter = moments(points, weights, fit.labels, n)
    centres, merged_into, taken = fit.centres.copy(), np.arange(n), np.zeros(n, bool)
    spare, scattered = (
        iter(np.argsort(fit.removal_cost, kind="stable")),
        iter(np.argsort(-scatter.max(axis=1), kind="stable")),
    )
    cut, halves, axis = np.full(n, np.inf), np.arange(n), scatter.argmax(axis=1)
    for _ in range(most):
        full = next((k for k in scattered if not taken[k]), None)
        if full is None:
            break
        taken[fit.neighbours[full]] = True
        idle = next((k for k in spare if not taken[k]), None)
        # The loss and the gain are both estimated before the neighbouring centres adjust. Adjusting lowers
        # the loss and raises the gain, so the comparison is generous.
        if idle is None or fit.removal_cost[idle] >= 4 * scatter[full].max():
            break
        taken[fit.neighbours[idle]] = True
        merged_into[idle], halves[full], cut[full] = fit.neighbours[idle, 1], idle, means[full, axis[full]]
    if np.isinf(cut).all():
        return None
    beyond = points[np.arange(len(points)), axis[fit.labels]] > cut[fit.labels]
    labels = np.where(beyond, halves[fit.labels], merged_into[fit.labels])
    split = np.flatnonzero(np.isfinite(cut))
    changed = np.concatenate([split, halves[split]])
    mass, means, _ = moments(points, weights, labels, n)
    changed = changed[mass[changed] > 0]
    centres[changed] = means[changed]
    return centres, labels


@jit
def _assign(
    points: np.ndarray,
    weights: np.ndarray,
    centres: np.ndarray,
    neighbours: np.ndarray,
    labels: np.ndarray,
    sums: np.ndarray,
) -> None:
    """The assignment step: give each point to the nearest among its current centre and its neighbours.

    Each row of `sums` collects a centre's weighted offsets (three columns), weight, inertia and cost of
    removal.
    """
    for p in range(len(points)):
        x, y, z = points[p, 0], points[p, 1], points[p, 2]
        own = best = np.uint32(labels[p])
        least = second = np.inf
        for rank in range(neighbours.shape[1]):
            k = np.uint32(neighbours[own, rank])
            dx, dy, dz = x - centres[k, 0], y - centres[k, 1], z - centres[k, 2]
            distance = dx * dx + dy * dy + dz * dz
            best = k if distance < least else best
            second, least = min(second, max(distance, least)), min(distance, least)
        labels[p], weight = best, weights[p]
        sums[best, 0] += weight * (x - centres[best, 0])
        sums[best, 1] += weight * (y - centres[best, 1])
        sums[best, 2] += weight * (z - centres[best, 2])
        sums[best, 3] += weight
        sums[best, 4] += weight * least
        sums[best, 5] += weight * (second - least)
