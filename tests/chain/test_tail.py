import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.chain.chains import chain_of, drifting_torus, ladder, mask, ring
from xulam._chain.numerics import walk
from xulam._chain.numerics.committors import transition_paths
from xulam._chain.numerics.walk import SteadyWalk
from xulam._process.tail import Tail


@pytest.fixture
def walked(monkeypatch):
    """Search for slow modes however short the walk is, and list the steps of each piece that is walked."""
    monkeypatch.setattr(walk, "_LEAST_WAIT", 0)
    monkeypatch.setattr(SteadyWalk, "_search_time", 0)
    pieces, take = [], SteadyWalk._take
    monkeypatch.setattr(SteadyWalk, "_take", lambda *given: pieces.append(take(*given)) or pieces[-1])
    return pieces


def test_the_gamblers_ruin_takes_few_steps_to_give_half_a_million(walked):
    size, steps = 400, np.unique(np.geomspace(20_000, 500_000, 40).astype(int))
    chain = chain_of(ladder(np.ones(size + 1), np.ones(size + 1)) + 2 * np.eye(size + 1))
    ours = SteadyWalk.of(transition_paths(chain, mask(size + 1, 0), mask(size + 1, size)))
    ours.extend(500_000)
    angles = np.pi * np.arange(1, size) / size
    weights, values = np.sin(angles) * np.sin(angles * (size - 1)) / 2, np.cos(angles / 2) ** 2
    powers = values ** (steps[:, None] - 1)
    assert_allclose(ours.probability[steps], powers @ weights, rtol=1e-9)
    assert_allclose(ours.remaining[steps], powers @ (weights * values / (1 - values)), rtol=1e-9)
    assert sum(walked) < 50_000

    last = ours.quantile(1 - 1e-6)
    before, after = values ** np.array([[last - 1], [last]]) @ (weights / (1 - values))
    assert before > 1e-6 >= after


def test_a_flow_with_traps_and_turning_modes_agrees_with_dense_products(walked):
    pairs = drifting_torus(12, east=30).toarray() + 2e4 * np.diag(mask(144, 20, 50, 99))
    paths = transition_paths(chain_of(pairs), mask(144, 0), mask(144, 78))
    ours = SteadyWalk.of(paths)
    ours.extend(30_000)
    matrix = pairs / pairs.sum(axis=1, keepdims=True)
    mass, arrivals = matrix[0], np.empty(30_001)
    for step in range(30_001):
        arrivals[step], mass = mass[78], (mass * paths.interior) @ matrix
    assert_allclose(ours.probability, arrivals / (matrix[0] @ paths.forward), rtol=1e-9)
    assert sum(walked) < 5000


def test_a_late_arrival_is_not_mistaken_for_a_tail(walked):
    size = 3000
    pairs = ring(size).tolil()
    pairs[1, 1], pairs[1, size - 1], pairs[1, 2] = 10**6, 10**4, 1
    ours = SteadyWalk.of(transition_paths(chain_of(pairs), mask(size, 0), mask(size, size - 1)))
    ours.extend(6000)
    steps, total = np.arange(1, 6001), 10**6 + 10**4 + 1
    stays = np.log(10**6 / total)
    late = np.where(steps > size - 3, np.exp(stays * (steps - size + 2.0)), 0)
    assert_allclose(ours.probability[1:], (10**4 * np.exp(stays * (steps - 1)) + late) / total, rtol=1e-9)


def test_tails_that_part_only_in_the_far_future_are_not_trusted():
    first = Tail(0, np.array([0.01, 1e-4]), np.array([1, 1e-30]))
    steps = np.arange(100)
    walked = np.array([0.01 * 0.99**steps, 0.99 ** (steps + 1)])
    weights = first.weights * (1 - first.rates) ** 100
    assert first.is_confirmed(walked, Tail(100, first.rates, weights))
    assert not first.is_confirmed(walked, Tail(100, first.rates, weights * [1, 2]))
    assert not first.is_confirmed(walked * 1.000001, Tail(100, first.rates, weights))
