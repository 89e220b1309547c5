from itertools import combinations

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st
from sklearn.cluster import KMeans

from xulam._linalg.kmeans_1d import regions_of


def inertia(parts):
    return sum(part.var() * len(part) for part in parts)


@given(st.lists(st.integers(0, 40), min_size=1, max_size=11), st.integers(1, 5))
def test_no_partition_is_better(values, n):
    assume(len(set(values)) >= n)
    times = np.array(values, float)
    regions = regions_of(times, n)
    parts = [times[regions == label] for label in range(n)]
    cuts = combinations(range(1, len(times)), n - 1)
    assert inertia(parts) <= min(inertia(np.split(np.sort(times), cut)) for cut in cuts) + 1e-9
    assert (np.diff([part.mean() for part in parts]) > 0).all()


def test_it_is_at_least_as_good_as_scikit_learn():
    times = np.random.default_rng(0).lognormal(size=2000)
    regions = regions_of(times, 7)
    theirs = KMeans(7, n_init=3, random_state=0).fit(times[:, None]).inertia_
    assert inertia([times[regions == label] for label in range(7)]) <= theirs * (1 + 1e-12)
