"""The parts of the periodic solver that only large chains or long cycles reach."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array

from tests.chain.chains import chain_of, drifting_torus, ladder, mask
from xulam._chain.cycle import seasonal_cycle
from xulam._chain.estimation import Counts
from xulam._chain.numerics import period_map, periodic
from xulam._chain.numerics.reach import PhaseGraph
from xulam._chain.numerics.recursions import Problem
from xulam._linalg import multigrid
from xulam._linalg import solver as selection


def cycle_of(matrices, schedule):
    none = np.zeros(matrices[0].shape[0], int)
    seasons = [Counts(csr_array(matrix), none, none) for matrix in matrices]
    return seasonal_cycle(chain_of(sum(matrices), component="all"), seasons, schedule, own_entries=True)


@pytest.mark.parametrize("period", [1, 5, 64, 65, 150])
@pytest.mark.parametrize("direction", [1, -1])
def test_the_nodes_that_are_reached_are_those_of_a_plain_search(period, direction):
    rng, size = np.random.default_rng(period), 12
    matrices = [np.eye(size)[rng.permutation(size)] + (rng.random((size, size)) < 0.01) for _ in range(3)]
    schedule, through = rng.integers(0, 3, period), ~mask(size + 1, 5)
    start = np.zeros((period, size + 1), bool)
    start[rng.integers(period, size=3), [0, 1, 2]] = True
    expected, waiting = start.copy(), np.argwhere(start).tolist()
    for phase, state in waiting:
        following = (phase + direction) % period
        links = matrices[schedule[phase]][state] if direction > 0 else matrices[schedule[following]][:, state]
        for end in np.flatnonzero((links > 0) & through[:-1] & ~expected[following, :-1]):
            expected[following, end] = True
            waiting.append([following, end])
    graph = PhaseGraph(cycle_of(matrices, schedule))
    assert_array_equal((graph.after if direction > 0 else graph.before)(start, through), expected)


@pytest.fixture
def as_if_large(monkeypatch):
    for name in ("_DIRECT_FIRST", "_DIRECT_AT_MOST"):
        monkeypatch.setattr(selection, name, -1)
    monkeypatch.setattr(multigrid, "_COARSEST", 30)
    monkeypatch.setattr(period_map, "MOST_DENSE", 0)
    monkeypatch.setattr(periodic, "_SIDE_BY_SIDE", range(1000))


def boundary_of(matrices, schedule, source, target):
    size = matrices[0].shape[0] + 1
    regions = mask(size, source), mask(size, target), ~mask(size, source, target, size - 1)
    return periodic.periodic_boundary(Problem(cycle_of(matrices, schedule), *regions))


@pytest.mark.usefixtures("as_if_large")
def test_a_multigrid_cycle_as_preconditioner_gives_the_dense_answer():
    matrices = [drifting_torus(12, east=9), drifting_torus(12, seed=1).T]
    schedule = np.repeat([0, 1], 6)
    ours = boundary_of(matrices, schedule, 0, 78)
    steps = [matrices[season].toarray() / matrices[season].sum(axis=1)[:, None] for season in schedule]
    density = np.linalg.matrix_power(np.linalg.multi_dot(steps), 4096)[0]
    assert_allclose(ours.density[:-1], density / density.sum(), rtol=1e-11)
    for step in steps:
        step[[0, 78]] = np.eye(144)[[0, 78]]
    assert_allclose(
        ours.forward[:-1], np.linalg.matrix_power(np.linalg.multi_dot(steps), 8192)[:, 78], rtol=1e-11
    )


@pytest.mark.usefixtures("as_if_large")
def test_it_keeps_the_digits_of_tiny_committors_and_densities():
    size = 100
    pairs, powers = ladder(np.full(size, 1), np.full(size, 3)).toarray(), 3.0 ** np.arange(size)
    ours = boundary_of([pairs, pairs + 5 * np.eye(size)], np.repeat([0, 1], 4), 0, size - 1)
    assert_allclose(ours.density[:-1], 2 / 3 / powers, rtol=1e-9)
    assert_allclose(ours.forward[:-1], (powers - 1) / (powers[-1] - 1), rtol=1e-9)
