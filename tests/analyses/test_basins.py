import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import ArpackNoConvergence

import xulam
from tests.analyses.flows import normalised, random_pairs, walk
from xulam._chain.numerics import almost_invariant
from xulam._linalg.solver import Solver


def weakly_joined(sizes):
    pairs = block_diag(*(random_pairs(size, size) for size in sizes))
    return pairs + np.roll(np.eye(sum(sizes), dtype=int), max(sizes), axis=1)


@pytest.mark.parametrize("kind", ["squares", "voronoi"])
def test_two_basins_are_the_two_gyres(kind):
    counts = xulam.datasets.double_gyre().ulam.cover(kind, n=300).ulam.transitions("5D")
    found = counts.ulam.basins(2)
    west, east = found.basin[found.cell_x < 0.92], found.basin[found.cell_x > 1.08]
    assert {*np.unique(west)} | {*np.unique(east)} == {0, 1}
    assert west.std() == east.std() == 0
    assert (found.retention > 0.9).all()
    assert_allclose(found.basin_mass, 0.5, atol=0.05)


@pytest.mark.parametrize("sizes", [(9, 6, 12), (90, 60, 120)], ids=["dense", "sparse"])
@pytest.mark.parametrize("exits", [0, 2])
def test_weakly_joined_blocks_are_found_with_their_eigenvectors_and_retention(sizes, exits):
    pairs, ones = weakly_joined(sizes), np.ones(sum(sizes), int)
    counts = xulam.from_counts(pairs, lag="5D", exits=exits * ones, entries=ones)
    found, matrix = counts.ulam.basins(3), normalised(pairs, exits)
    blocks = np.repeat(range(3), sizes)
    assert found.basin.count() == len(blocks)
    assert len({*zip(found.basin.values, blocks, strict=True)}) == len({*found.basin.values}) == 3

    values = found.eigenvalue_real.values + 1j * found.eigenvalue_imag.values
    expected = sorted(np.linalg.eigvals(matrix), key=lambda value: (abs(1 - value), -value.imag))[:3]
    assert_allclose(values, expected, atol=1e-10)
    for rows, operator in (
        (found.right_eigenvector.values, matrix),
        (found.left_eigenvector.values, matrix.T),
    ):
        action = np.linalg.lstsq(rows.T, operator @ rows.T)[0]
        assert_allclose(rows.T @ action, operator @ rows.T, atol=1e-8)
        assert_allclose(np.diag(action), values.real, atol=1e-8)

    density = counts.ulam.chain().stationary_density.values
    for label, inside in enumerate(found.basin.values == np.arange(3)[:, None]):
        kept = density[inside] @ matrix[inside][:, inside].sum(axis=1)
        assert_allclose(found.retention[label], kept / density[inside].sum())
    assert (found.basin_mass.diff("basin_id") <= 0).all()


def test_the_modes_of_a_fair_walk_are_cosines():
    found = xulam.from_counts(walk(400, 1, 1, 2), lag="1D").ulam.basins(2)
    cosine = np.cos(np.pi * (np.arange(400) + 0.5) / 400)
    assert_allclose(abs(found.right_eigenvector[1]), abs(cosine) / cosine[0], atol=1e-7)
    assert_allclose(found.eigenvalue_real, [1, (1 + np.cos(np.pi / 400)) / 2], rtol=1e-12)
    assert found.basin[:200].std() == found.basin[200:].std() == 0


def test_an_eigensolver_that_does_not_converge_is_a_clear_error(monkeypatch):
    def give_up(*_, **__):
        raise ArpackNoConvergence("no convergence", [], [])

    monkeypatch.setattr(almost_invariant, "eigs", give_up)
    with pytest.raises(ValueError, match=r"did not converge.*fewer basins"):
        xulam.from_counts(walk(300, 1, 1, 1), lag="1D").ulam.basins(2)


def test_a_through_flow_has_no_basins():
    ends = np.eye(5, dtype=int)
    counts = xulam.from_counts(np.eye(5, k=1, dtype=int), lag="1D", entries=ends[0], exits=ends[-1])
    with pytest.raises(ValueError, match="little recirculates"):
        counts.ulam.basins(3, component="closed")


@pytest.mark.parametrize(("k", "message"), [(0, "from 1"), (2.5, "whole number"), (4, "the chain has 3")])
def test_a_bad_number_of_basins_is_refused(k, message):
    with pytest.raises((ValueError, TypeError), match=message):
        xulam.from_counts(walk(3, 1, 1, 1), lag="1D").ulam.basins(k)


def test_a_chain_that_spreads_far_gets_the_same_modes_without_solves(monkeypatch):
    monkeypatch.setattr(Solver, "time", lambda *_: 1e10)
    monkeypatch.setattr(almost_invariant, "_by_solves", None)
    counts = xulam.datasets.double_gyre().ulam.cover("squares", n=300).ulam.transitions("5D").compute()
    found, matrix = counts.ulam.basins(4), normalised(counts.counts.values)
    expected = sorted(np.linalg.eigvals(matrix), key=lambda value: (abs(1 - value), -value.imag))[:4]
    assert_allclose(found.eigenvalue_real + 1j * found.eigenvalue_imag, expected, atol=1e-11)
    left, right = found.left_eigenvector.values[1], found.right_eigenvector.values[1]
    assert_allclose([left @ matrix, matrix @ right], expected[1].real * np.array([left, right]), atol=1e-10)


def test_many_modes_that_turn_slowly_do_not_hide_a_nearer_one():
    # Powers favour the eigenvalues 0.9 + 0.3i and beyond, though 0.8 is nearer to 1.
    turning = [[[0.9, -turn], [turn, 0.9]] for turn in np.linspace(0.3, 0.4, 8)]
    matrix = csr_array(block_diag(*turning, np.diag([1, 0.8, *np.linspace(0, 0.3, 50)])))
    assert almost_invariant._by_powers(matrix, 2, 1e5) is None


@pytest.mark.parametrize("analysis", ["basins", "timescales"])
def test_more_modes_than_memory_holds_are_refused_at_once(analysis):
    counts = xulam.from_counts(eye_array(300_000, dtype=int, format="csr"), lag="1D")
    with pytest.raises(ValueError, match="300,000 cells would need about 6 GB"):
        getattr(counts.ulam, analysis)(200)
