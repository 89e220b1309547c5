import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array

from tests.chain.chains import (
    WORKED,
    WORKED_ENTRIES,
    WORKED_EXITS,
    chain_of,
    dense_closed,
    ladder,
    random_chains,
    ring,
)
from xulam._linalg.errors import Unsolvable

JET = np.diag([4, 4, 4], 1) + np.diag([1, 1, 1, 1]), [0, 0, 0, 4], [4, 0, 0, 0]


def test_pairs_are_dropped_before_rows_are_normalised():
    chain = chain_of(WORKED, WORKED_EXITS, WORKED_ENTRIES, component="largest")
    assert_array_equal(chain.status, [2, 2, 2, 2, 1])
    assert_allclose(chain.matrix.toarray()[3], [1 / 4, 0, 0, 3 / 4])
    assert_allclose(chain.stationary, np.array([14, 18, 8, 16]) / 59)
    assert chain.pairs_kept == pytest.approx(19 / 24)


def test_most_cells_win_and_then_most_pairs():
    matrix = np.zeros((6, 6), int)
    matrix[0, 0] = 1000
    matrix[1, 2] = matrix[2, 1] = 1
    matrix[3, 4] = matrix[4, 3] = 2
    assert_array_equal(chain_of(matrix).status, [1, 1, 1, 2, 2, 0])


def test_a_stored_zero_joins_no_cells():
    matrix = csr_array(([1, 1, 1, 0], ([0, 1, 1, 2], [1, 0, 2, 0])))
    assert_array_equal(chain_of(matrix).status, [2, 2, 1])


@given(random_chains())
def test_the_stationary_density_is_that_of_the_closed_chain(chain):
    values, vectors = np.linalg.eig(dense_closed(chain).T)
    expected = vectors[:, np.argmin(abs(values - 1))].real
    assert_allclose(chain.stationary, (expected / expected.sum())[:-1], rtol=1e-9)


def test_a_periodic_chain_has_a_stationary_density():
    assert_allclose(chain_of(ring(7)).stationary, 1 / 7)


@pytest.mark.parametrize(("up", "down"), [(1, 10), (10, 1)])
@pytest.mark.parametrize("size", [200, 2000])
def test_tiny_densities_keep_their_digits(up, down, size):
    stationary = chain_of(ladder(np.full(size, up), np.full(size, down))).stationary
    from_the_top = stationary if down > up else stationary[::-1]
    assert_allclose(from_the_top[:200], 0.9 * 0.1 ** np.arange(200), rtol=1e-10)


def test_two_wells_share_the_mass_rightly_across_a_barrier_of_1e_minus_40():
    up = np.r_[np.full(40, 1), np.full(42, 10)]
    down = 11 - up
    balance = np.cumprod(np.r_[1, up[:-1] / down[1:]])
    assert_allclose(chain_of(ladder(up, down)).stationary, balance / balance.sum(), rtol=1e-11)


@pytest.mark.parametrize(
    ("reinjection", "expected"),
    [("data", [0, 1, 0, 0]), ("uniform", [0.25] * 4), (np.array([1.0, 0, 3, 0, 9]), [0.25, 0, 0.75, 0])],
)
def test_the_outside_returns_mass_to_active_cells_only(reinjection, expected):
    chain = chain_of(WORKED, WORKED_EXITS, WORKED_ENTRIES, reinjection=reinjection)
    assert_allclose(chain.reinjection, expected)


@given(random_chains())
def test_stationary_reinjection_is_the_leading_left_eigenvector(chain):
    counts = chain.counts
    chain = chain_of(counts.matrix, counts.exits + 1, reinjection="stationary")
    values, vectors = np.linalg.eig(chain.matrix.toarray().T)
    expected = vectors[:, np.argmax(values.real)].real
    assert_allclose(chain.reinjection, expected / expected.sum(), rtol=1e-9)


def test_stationary_reinjection_of_a_jet_lies_from_its_stickiest_cell_on():
    matrix = np.diag([1, 1], 1) + np.diag([1, 3, 1])
    chain = chain_of(matrix, [0, 0, 1], [1, 0, 0], reinjection="stationary", component="closed")
    assert_allclose(chain.reinjection, [0, 0.5, 0.5])


def test_stationary_reinjection_needs_something_to_recirculate():
    with pytest.raises(Unsolvable, match="leading eigenvector"):
        _ = chain_of(np.diag([1, 1], 1), [0, 0, 1], [1, 0, 0], reinjection="stationary").reinjection


def test_a_reinjection_on_no_active_cell_is_refused():
    with pytest.raises(Unsolvable, match="no weight on any active cell"):
        _ = chain_of(WORKED, WORKED_EXITS, reinjection=np.array([0.0, 0, 0, 0, 1])).reinjection


def test_the_closed_component_keeps_a_jet_that_the_largest_loses():
    assert len(chain_of(*JET, component="largest").active) == 1
    assert_allclose(chain_of(*JET, component="closed").stationary, 1.25 / 6)


def test_without_entries_the_closed_component_starts_at_the_reinjection():
    chain = chain_of(*JET[:2], component="closed", reinjection=np.array([0.0, 1, 0, 0]))
    assert_array_equal(chain.status, [1, 2, 2, 2])


def test_with_no_exits_there_is_no_outside_to_close_through():
    assert_array_equal(chain_of(WORKED, component="closed").status, [2, 2, 2, 2, 1])


def test_a_flow_that_never_returns_has_no_largest_component():
    with pytest.raises(Unsolvable, match='Without component="largest"'):
        chain_of(np.diag([1, 1], 1), [0, 0, 1], [1, 0, 0], component="largest")
