import numpy as np
import pytest
from numpy.testing import assert_allclose

import xulam
from tests.analyses.flows import walk
from tests.small_counts import joined
from xulam._chain.numerics import spectrum


def test_a_markov_process_has_the_same_timescales_at_every_lag():
    step = np.array([[0.9, 0.1, 0], [0, 0.9, 0.1], [0.1, 0, 0.9]])
    parts = [xulam.from_counts(np.linalg.matrix_power(step, n), lag=f"{2 * n}D") for n in (1, 2, 5)]
    modes = joined(parts, "lag").ulam.timescales(2)
    eigenvalue = 0.9 + 0.1 * np.exp(2j * np.pi / 3)
    assert modes.timescale.dims == ("lag", "mode")
    assert_allclose(modes.timescale, -2 / np.log(abs(eigenvalue)))
    assert_allclose(modes.period, 2 * 2 * np.pi / np.angle(eigenvalue))
    assert_allclose(modes.eigenvalue_imag[0], [eigenvalue.imag, -eigenvalue.imag])


def biased_eigenvalues(size, right, left, stay):
    """Those after 1, of a walk between walls."""
    waves = np.cos(np.pi * np.arange(1, size) / size)
    return (stay + 2 * np.sqrt(right * left) * waves) / (right + left + stay)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [140, 200], ids=["dense", "sparse"])
def test_a_biased_walk_fades_in_4_days_and_does_not_rotate(size):
    modes = xulam.from_counts(walk(size, 6, 1, 3), lag="1D").ulam.timescales(3)
    assert_allclose(modes.timescale, -1 / np.log(biased_eigenvalues(size, 6, 1, 3)[:3]), rtol=1e-9)
    assert modes.timescale[0].round(2) == 4.24
    assert np.isinf(modes.period).all()


@pytest.mark.filterwarnings("error")
def test_a_drift_along_a_turning_pipe_keeps_its_true_rotation():
    turning = np.eye(3) + np.roll(np.eye(3), 1, axis=1)
    modes = xulam.from_counts(np.kron(walk(60, 6, 1, 0) + np.eye(60), turning), lag="1D").ulam.timescales(50)
    products = np.outer([1, *biased_eigenvalues(60, 6, 1, 1)], np.linalg.eigvals(turning / 2)).ravel()
    found = modes.eigenvalue_real + 1j * modes.eigenvalue_imag
    assert_allclose(abs(found), np.sort(abs(products))[::-1][1:51], rtol=1e-9)
    assert_allclose(abs(found.values[:, None] - products).min(axis=1), 0, atol=1e-9)


@pytest.mark.filterwarnings("error")
def test_a_biased_walk_with_open_ends_has_its_exact_density_and_modes():
    size, places = 160, np.arange(1, 161)
    pairs = 6 * np.eye(size, k=1) + np.eye(size, k=-1) + 3 * np.eye(size)
    chain = xulam.from_counts(pairs, lag="1D", exits=10 - pairs.sum(axis=1)).ulam.chain(
        reinjection="stationary"
    )
    density = 6 ** (places / 2) * np.sin(np.pi * places / (size + 1))
    assert_allclose(chain.stationary_density / chain.stationary_density.sum(), density / density.sum())
    assert_allclose(chain.ulam.timescales(2).eigenvalue_real, biased_eigenvalues(size + 1, 6, 1, 3)[1:3])


def test_eigenvalues_that_cannot_be_trusted_give_a_warning(monkeypatch):
    counts = xulam.from_counts(walk(140, 6, 1, 3), lag="1D")
    with pytest.warns(xulam.XulamWarning, match="eigenvalues cannot be trusted"):
        counts.ulam.basins(3)
    monkeypatch.setattr(spectrum, "balanced", lambda matrix: (matrix, np.zeros(matrix.shape[0])))
    for size in (140, 200):
        with pytest.warns(xulam.XulamWarning, match="eigenvalues cannot be trusted"):
            xulam.from_counts(walk(size, 6, 1, 3), lag="1D").ulam.timescales(3)
