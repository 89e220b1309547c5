import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.chain.chains import chain_of, dense_closed, drifting_torus, ring
from xulam._chain.numerics import spectrum
from xulam._chain.numerics.spectrum import implied_steps, period_steps, slowest_eigenvalues
from xulam._linalg.errors import Unsolvable


@pytest.mark.parametrize(
    "matrix",
    [drifting_torus(18), drifting_torus(18, east=60), np.random.default_rng(0).poisson(0.1, (300, 300))],
    ids=["diffusive", "rotating", "fast"],
)
def test_the_sparse_solver_finds_the_largest_moduli(matrix, monkeypatch):
    monkeypatch.setattr(spectrum, "_DENSE_AT_MOST", 0)
    chain = chain_of(matrix, exits=(np.arange(matrix.shape[0]) % 50 == 0).astype(int))
    expected = np.sort(np.abs(np.linalg.eigvals(dense_closed(chain))))[::-1][1:7]
    assert_allclose(np.abs(slowest_eigenvalues(chain, 6)), expected, rtol=1e-9)


def test_a_lazy_ring_has_a_conjugate_pair_that_turns_once_a_circuit():
    size = 200
    eigenvalues = slowest_eigenvalues(chain_of(ring(size).toarray() + np.eye(size)), 2)
    assert_allclose(eigenvalues, (1 + np.exp(np.array([2j, -2j]) * np.pi / size)) / 2)
    assert_allclose(period_steps(eigenvalues), 2 * size)


def test_a_periodic_chain_never_forgets_and_a_small_one_runs_out_of_modes():
    assert_allclose(implied_steps(slowest_eigenvalues(chain_of(ring(3)), 3)), [np.inf, np.inf, np.nan])


def test_an_eigensolver_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr(spectrum, "_DENSE_AT_MOST", 0)
    with pytest.raises(Unsolvable, match="did not converge"):
        slowest_eigenvalues(chain_of(ring(401)), 3)
