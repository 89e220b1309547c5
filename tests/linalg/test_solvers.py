import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import block_array, csr_array

from tests.chain.chains import chain_of, drifting_torus, ladder, mask
from xulam._chain.numerics.committors import transition_paths
from xulam._linalg import multigrid
from xulam._linalg import solver as selection
from xulam._linalg.aggregation import Level
from xulam._linalg.costs import frontal_cost
from xulam._linalg.elimination import Elimination
from xulam._linalg.errors import Unsolvable
from xulam._linalg.factorisation import without_diagonal
from xulam._linalg.recycling import Recycler
from xulam._linalg.solver import Solver


@pytest.fixture
def no_lu(monkeypatch):
    """Treat a small chain as one whose LU would not fit."""
    monkeypatch.setattr(selection, "_DIRECT_FIRST", -1)
    monkeypatch.setattr(selection, "_DIRECT_AT_MOST", -1)
    monkeypatch.setattr(multigrid, "_COARSEST", 30)


def leaky_torus(side):
    chain = chain_of(drifting_torus(side), exits=mask(side * side, 3, 40).astype(int))
    return chain.matrix, chain.exit


def assert_solves(matrix, plain, transposed):
    system = np.eye(matrix.shape[0]) - matrix.toarray()
    b = np.random.default_rng(0).standard_normal((len(system), 2))
    assert_allclose(plain(b), np.linalg.solve(system, b), rtol=1e-7)
    assert_allclose(transposed(b), np.linalg.solve(system.T, b), rtol=1e-7)


def test_the_lu_agrees_with_a_dense_solve():
    matrix, leak = leaky_torus(12)
    solver = Solver(matrix, leak)
    assert_solves(matrix, solver.solve, solver.solve_transposed)


def test_the_elimination_agrees_with_a_dense_solve_in_any_order():
    matrix, leak = leaky_torus(12)
    system = csr_array(np.eye(144) - matrix.toarray())
    factors = Elimination(system, leak, np.random.default_rng(0).permutation(144))
    assert_solves(matrix, lambda b: factors.solve(b, False), lambda b: factors.solve(b, True))


@pytest.mark.usefixtures("no_lu")
def test_multigrid_agrees_with_a_dense_solve():
    matrix, leak = leaky_torus(20)
    solver = Solver(matrix, leak)
    assert_solves(matrix, solver.solve, solver.solve_transposed)


@pytest.mark.usefixtures("no_lu")
def test_multigrid_keeps_the_digits_of_tiny_committors_and_densities():
    size = 150
    chain = chain_of(ladder(np.full(size, 1), np.full(size, 3)))
    powers = 3.0 ** np.arange(size)
    assert_allclose(chain.stationary, 2 / 3 / powers, rtol=1e-9)
    paths = transition_paths(chain, mask(size, 0), mask(size, size - 1))
    assert_allclose(paths.forward, (powers - 1) / (powers[-1] - 1), rtol=1e-9)


@pytest.mark.usefixtures("no_lu")
def test_multigrid_gives_exact_zeros_where_no_path_leads():
    matrix, _ = leaky_torus(10)
    one_way = block_array([[matrix / 2, matrix / 2], [None, matrix]], format="csr")
    x = Solver(one_way).solve(mask(200, 5).astype(float))
    assert_array_equal(x > 0, np.arange(200) < 100)


@pytest.mark.usefixtures("no_lu")
def test_an_unconverged_answer_is_never_returned(monkeypatch):
    monkeypatch.setattr(multigrid, "_MOST_ROUNDS", 1)
    with pytest.raises(Unsolvable, match="did not converge"):
        Solver(*leaky_torus(20)).solve(np.ones(400))


@pytest.mark.usefixtures("no_lu")
def test_wells_that_multigrid_cannot_resolve_are_refused_or_go_to_an_lu_that_fits(monkeypatch):
    up = np.r_[np.full(40, 1), np.full(42, 10)]
    with pytest.raises(Unsolvable, match="iterative solver"):
        _ = chain_of(ladder(up, 11 - up)).stationary
    monkeypatch.setattr(selection, "_DIRECT_AT_MOST", 1e6)
    balance = np.cumprod(np.r_[1, up[:-1] / (11 - up[1:])])
    assert_allclose(chain_of(ladder(up, 11 - up)).stationary, balance / balance.sum(), rtol=1e-10)


def test_a_chain_with_no_geometry_whose_lu_would_be_dense_is_solved():
    size, rng = 30_000, np.random.default_rng(0)
    ends = np.concatenate([rng.permutation(size) for _ in range(4)])
    matrix = csr_array((np.ones(len(ends)), (np.tile(np.arange(size), 4), ends)))
    assert_allclose(chain_of(matrix).stationary, 1 / size, rtol=1e-8)


def far_reaching(size, links=20):
    """Each cell leads anywhere, so an LU is dense while the chain mixes at once."""
    rng = np.random.default_rng(0)
    ends = np.repeat(np.arange(size), links), rng.integers(0, size, size * links)
    chain = chain_of(csr_array((rng.integers(1, 9, size * links), ends)), exits=mask(size, 3, 40).astype(int))
    return chain.matrix, chain.exit


def test_the_links_decide_the_solver_and_not_the_number_of_cells():
    matrix, leak = far_reaching(1000)
    few, many = Solver(matrix, leak), Solver(*leaky_torus(60))
    assert_solves(matrix, few.solve, few.solve_transposed)
    many.solve(np.ones(3600))
    assert many.is_direct
    assert not few.is_direct


def test_the_predicted_cost_does_not_depend_on_how_cells_are_numbered():
    matrix, order = leaky_torus(80)[0], np.random.default_rng(0).permutation(6400)
    plain, shuffled = (frontal_cost(without_diagonal(m)).time for m in (matrix, matrix[order][:, order]))
    assert_allclose(shuffled, plain, rtol=0.2)


def test_the_lu_takes_over_once_the_iteration_has_cost_more():
    matrix, leak = far_reaching(800)
    solver, b = Solver(matrix, leak), np.random.default_rng(0).random((800, 150))
    expected = np.linalg.solve(np.eye(800) - matrix.toarray(), b)
    assert_allclose(solver.solve(b[:, 0]), expected[:, 0], rtol=1e-10)
    assert not solver.is_direct
    assert_allclose(solver.solve(b), expected, rtol=1e-10)
    assert solver.is_direct


@pytest.mark.usefixtures("no_lu")
def test_multigrid_solves_cells_that_are_unlinked_or_left_at_once():
    matrix, _ = leaky_torus(10)
    parts = [
        [matrix, None, None],
        [matrix / 10, csr_array((100, 100)), None],
        [None, None, csr_array((5, 5))],
    ]
    for whole in (block_array(parts, format="csr"), matrix / 10, csr_array((50, 50))):
        solver = Solver(whole)
        assert_solves(whole, solver.solve, solver.solve_transposed)


def test_a_second_solve_reuses_the_products_of_the_first_on_another_scale():
    rng, calls = np.random.default_rng(0), []
    modes = np.linalg.qr(rng.standard_normal((300, 15)))[0]
    system = np.eye(300) - modes * (1 - np.geomspace(1e-4, 0.5, 15)) @ modes.T

    def product(x):
        calls[-1] += 1
        return system @ x

    krylov = Recycler(300)
    for b in rng.standard_normal((2, 300)):
        calls.append(0)
        krylov.rescale(10 ** rng.random(300))
        x, converged = krylov.solve(product, b, np.copy, 1e-11)
        assert converged
        assert_allclose(x, np.linalg.solve(system, b), atol=1e-5)
    assert calls[1] < calls[0] / 2


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="This processor has no extended precision.")
@pytest.mark.parametrize("transposed", [False, True])
def test_extended_precision_lets_multigrid_resolve_a_very_slow_leak(transposed, monkeypatch):
    monkeypatch.setattr(multigrid, "_COARSEST", 30)
    # The matrix is symmetric and all cells leak alike, so both solutions for ones are 1 / leak.
    jumps, leak = without_diagonal((drifting_torus(20) + drifting_torus(20).T) / 70), np.full(400, 1e-9)
    solver = multigrid.Multigrid(Level(jumps, leak))
    solver.check(1e-10)
    assert_allclose(solver.solve(np.ones(400), transposed), 1e9, rtol=1e-10)
