import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose, assert_array_equal

from tests.chain.chains import chain_of, dense_closed, ladder, mask, random_chains, ring
from xulam._chain.numerics.committors import effective_current, reactive_current, transition_paths
from xulam._chain.numerics.walk import SteadyWalk, median_steps
from xulam._linalg.errors import Unsolvable


def first_to_last(chain, avoid=None):
    size = len(chain.status)
    return transition_paths(chain, mask(size, 0), mask(size, size - 1), avoid)


@given(random_chains())
def test_current_is_conserved_and_what_leaves_the_source_reaches_the_target(chain):
    paths = first_to_last(chain)
    current = reactive_current(paths).toarray()
    assert_allclose(current.sum(axis=1)[1:-1], current.sum(axis=0)[1:-1], rtol=1e-11)
    assert_allclose([current[0].sum(), current[:, -1].sum()], paths.rate, rtol=1e-11)


@given(random_chains())
def test_the_remaining_time_of_a_single_source_is_the_transition_time_plus_one(chain):
    paths = first_to_last(chain)
    assert paths.remaining[0] == pytest.approx(paths.time + 1, rel=1e-11)


@given(random_chains())
def test_the_backward_committor_is_a_committor_of_the_reversed_chain(chain):
    pi, matrix = chain.stationary, chain.matrix.toarray()
    reverse = (pi[:, None] * matrix).T / pi[:, None]
    inner = np.linalg.solve(np.eye(len(pi) - 2) - reverse[1:-1, 1:-1], reverse[1:-1, 0])
    assert_allclose(first_to_last(chain).backward, [1, *inner, 0], atol=1e-12)


@given(random_chains())
def test_the_durations_add_up_to_one_and_their_mean_is_the_transition_time(chain):
    paths = first_to_last(chain)
    walk = SteadyWalk.of(paths)
    walk.extend(10**6, 1 - 1e-15)
    assert_allclose(np.cumsum(walk.probability) + walk.remaining, 1, rtol=1e-11)
    assert walk.probability @ np.arange(walk.steps + 1) == pytest.approx(paths.time, rel=1e-9)


@pytest.mark.parametrize("stay", [0, 1])
def test_a_long_tail_is_what_dense_products_give_also_if_the_walk_is_periodic(stay):
    paths = first_to_last(chain_of(ladder(np.ones(12), np.ones(12)) + stay * np.eye(12)))
    walk = SteadyWalk.of(paths)
    walk.extend(4000)
    matrix = paths.chain.matrix.toarray()
    mass, expected = paths.chain.stationary[0] * matrix[0, 1:-1] / paths.rate, [0]
    for _ in range(4000):
        expected.append(mass @ matrix[1:-1, -1])
        mass = mass @ matrix[1:-1, 1:-1]
    assert_allclose(walk.probability, expected, rtol=1e-10)


def simulate(matrix, steps):
    """The states of one long path."""
    draws = np.random.default_rng(0).random(steps)
    following = [np.searchsorted(row[:-1], draws).tolist() for row in np.cumsum(matrix, axis=1)]
    states, state = [], 0
    for step in range(steps):
        states.append(state := following[state][step])
    return np.array(states)


@settings(max_examples=12)
@given(random_chains(most=6))
def test_a_long_simulated_path_agrees(chain):
    size, steps = len(chain.active), 150_000
    avoid = mask(size, 1) & (chain.matrix[0, size - 1] > 0)
    paths = first_to_last(chain, avoid)
    states = simulate(dense_closed(chain), steps)
    stops = np.flatnonzero(~np.append(paths.interior, False)[states])
    reactive = (states[stops[:-1]] == 0) & (states[stops[1:]] == size - 1)
    durations = np.diff(stops)[reactive] - 1
    error = 5 / np.sqrt(len(durations))
    assert len(durations) / steps == pytest.approx(paths.rate, rel=error)
    assert durations.mean() == pytest.approx(paths.time, abs=error * (durations.std() + 0.01))
    assert np.mean(durations <= median_steps(paths)) > 0.5 - error / 2
    assert np.mean(durations < median_steps(paths)) < 0.5 + error / 2


def test_tiny_committors_and_the_times_that_divide_by_them_keep_their_digits():
    size = 120
    against = first_to_last(chain_of(ladder(np.full(size, 1), np.full(size, 10))))
    powers = 10.0 ** np.arange(size)
    assert_allclose(against.forward, (powers - 1) / (powers[-1] - 1), rtol=1e-11)
    # Given that it arrives, a walk takes as long against its drift as with it.
    along = first_to_last(chain_of(ladder(np.full(size, 10), np.full(size, 1))))
    assert_allclose(against.remaining, along.remaining, rtol=1e-10)
    assert median_steps(against) == median_steps(along)


def test_committors_are_right_across_a_well_that_paths_almost_never_leave():
    up = np.r_[np.full(30, 10), np.full(31, 1)]
    resistance = np.cumsum(np.cumprod(np.r_[1, (11 - up[1:-1]) / up[1:-1]]))
    paths = first_to_last(chain_of(ladder(up, 11 - up)))
    assert_allclose(paths.forward, np.r_[0, resistance / resistance[-1]], rtol=1e-11)


def test_a_cell_that_leads_only_back_has_no_committor_and_no_remaining_time():
    paths = first_to_last(chain_of([[0, 1, 1], [1, 5, 0], [1, 0, 0]]))
    assert_array_equal(paths.forward, [0, 0, 1])
    assert_array_equal(paths.remaining, [1, np.nan, 0])
    assert paths.time == 0
    assert median_steps(paths) == 0


def test_a_one_way_ring_carries_a_net_current():
    paths = first_to_last(chain_of(ring(3)))
    assert_allclose(effective_current(reactive_current(paths)).toarray(), np.diag([1, 1], 1) / 3)


def test_the_backward_committor_is_zero_where_the_reinjection_never_leads():
    jet = np.diag([1, 1, 1], 1), [0, 0, 0, 1], [1, 0, 0, 0]
    chain = chain_of(*jet, component="closed", reinjection=np.array([0.0, 1, 0, 0]))
    assert_array_equal(transition_paths(chain, mask(4, 1), mask(4, 3)).backward, [0, 1, 1, 0])
    with pytest.raises(Unsolvable, match="ever reaches the source"):
        first_to_last(chain)
    with pytest.raises(Unsolvable, match="leaves the domain first"):
        transition_paths(chain, mask(4, 3), mask(4, 1))


def test_a_rate_below_float64_is_an_error_and_not_zero():
    with pytest.raises(Unsolvable, match="all but unreachable"):
        first_to_last(chain_of(ladder(np.full(400, 1), np.full(400, 10))))
