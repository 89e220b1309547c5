"""Weighted k-means, in a time that is nearly linear in the numbers of points and centres.

First, the points are merged into a few groups for each centre. Then scikit-learn clusters the means of these
groups, one neighbourhood at a time. Finally, Lloyd's algorithm on all the points corrects the clusters along
the borders between neighbourhoods.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from threadpoolctl import threadpool_limits

from xulam._cells.kinds.voronoi.lloyd import moments, refine_centres

_POINTS_PER_CENTRE = 8
_CENTRES_PER_FIT = 128

# scikit-learn's centres depend on the number of threads, so each fit is limited to one thread. That limit is
# global to the process in BLAS, so only one fit may run at a time.
_ONE_AT_A_TIME = threading.Lock()


def fit_centres(points: np.ndarray, weights: np.ndarray, n: int, seed: int, sphere: bool) -> np.ndarray:
    """Fit n centres to at least n distinct points, which are rows of (x, y, 0) or unit vectors."""
    groups = _thin(points, weights, _POINTS_PER_CENTRE * n)
    mass, means, _ = moments(points, weights, groups, groups.max() + 1)
    if len(means) <= n:
        return means
    centres, labels = _cluster(means, mass, n, seed)
    return refine_centres(points, weights, centres, labels[groups], sphere)


def _thin(points: np.ndarray, weights: np.ndarray, n: int) -> np.ndarray:
    """Split the points into at most n groups of similar scatter, and return the label of each point.

    The groups with most scatter are bisected repeatedly, so groups with close labels tend to be close in
    space.
    """
    labels = np.zeros(len(points), np.int64)
    count, first = 1, 3 * np.arange(len(points))
    while count < n:
        _, means, scatter = moments(points, weights, labels, count)
        total, axis = scatter.sum(axis=1), scatter.argmax(axis=1)
        chosen = np.argsort(-total, kind="stable")[: n - count]
        chosen = chosen[total[chosen] > total.max() / 6]
        cut = np.full(count, np.inf)
        cut[chosen] = means[chosen, axis[chosen]]
        halves = 2 * labels + (points.ravel()[first + axis[labels]] > cut[labels])
        numbers = np.cumsum(np.bincount(halves) > 0) - 1
        if numbers[-1] + 1 == count:
            break
        labels, count = numbers[halves], numbers[-1] + 1
    return labels


@contextmanager
def one_thread() -> Iterator[None]:
    with _ONE_AT_A_TIME, threadpool_limits(1):
        yield


def _cluster(points: np.ndarray, weights: np.ndarray, n: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Run k-means separately on consecutive runs of the points.

    Each point stands for a group of similar scatter, so each run gets centres in proportion to its length.
    """
    from sklearn.cluster import KMeans

    firsts = np.linspace(0, n, -(-n // _CENTRES_PER_FIT) + 1).astype(int)
    starts = firsts * len(points) // n
    random = np.random.RandomState(np.random.MT19937(seed))
    centres, labels = np.empty((n, 3)), np.empty(len(points), np.int64)
    with one_thread():
        for first, last, start, stop in zip(firsts, firsts[1:], starts, starts[1:], strict=False):
            some, mass = points[start:stop], weights[start:stop]
            if _too_uneven(some):
                found = _thin(some, mass, last - first)
            else:
                # With few centres, k-means can end in a poor local minimum, and restarts are cheap.
                model = KMeans(last - first, n_init=int(np.clip(100 // n, 1, 4)), random_state=random)
                found = model.fit(some - some[0], sample_weight=mass).labels_.astype(np.int64)
            centres[first:last] = moments(some, mass, found, last - first)[1]
            labels[start:stop] = first + found
    return centres, labels


def _too_uneven(points: np.ndarray) -> bool:
    """Whether far outliers would make scikit-learn's distances inaccurate.

    It computes a squared distance as |x|^2 - 2 x.y + |y|^2, which loses small distances to cancellation.
    """
    steps = np.abs(np.diff(points, axis=0)).max(axis=1)
    return len(points) < 2 or bool(np.quantile(steps, 0.1) < 1e-6 * np.ptp(points, axis=0).max())
