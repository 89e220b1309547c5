"""``component="all"``, against dense loops and closed forms."""

import warnings

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import xulam
from tests.analyses.flows import cells, joined, normalised, seasonal
from xulam import XulamWarning

pytestmark = pytest.mark.filterwarnings("error::xulam.XulamWarning", "error::RuntimeWarning")

BAY = np.array([[900, 100, 0], [100, 850, 50], [0, 0, 50]])
"""Cell 2 is a sink."""
EDGE = BAY * [[1], [1], [0]]
"""Cell 2 is a dead end."""
TWO_BAYS = np.array([[5, 0, 0, 0], [10, 890, 100, 0], [0, 100, 870, 30], [0, 0, 0, 5]])
YEAR = np.linalg.matrix_power(normalised(BAY), 73)


def counts_of(pairs, **options):
    return xulam.from_counts(pairs, lag="5D", **options)


def test_a_forecast_fills_a_sink():
    forecast = counts_of(BAY).ulam.push_forward(cells(0), "1 year")
    assert_allclose(forecast.density[-1], YEAR[0])
    assert_allclose(forecast.density[-1], [0.12, 0.10, 0.78], atol=0.006)
    assert (forecast.status == 2).all()


def test_origins_and_connectivity_reach_a_sink():
    counts = counts_of(BAY)
    assert_allclose(counts.ulam.origins(cells(2), "1 year").posterior, YEAR[:, 2] / YEAR[:, 2].sum())
    assert_allclose(counts.ulam.connectivity(counts.cell, "1 year").probability, YEAR)


def test_what_ends_in_a_sink_never_hits_the_target():
    back = counts_of(BAY).ulam.hitting_time(cells(0))
    assert_allclose(back.hitting_probability, [1, 2 / 3, 0])
    assert_allclose(back.hitting_time, [0, 5 / 0.15, np.nan])
    assert_allclose(counts_of(BAY).ulam.hitting_time(cells(2)).hitting_time, [250, 200, 0])


@pytest.mark.parametrize(
    ("recorded", "given", "keeps_sink"),
    [
        (None, "largest", False),
        ({"component": "largest"}, None, False),
        ({"component": "largest"}, "all", True),
        ({}, None, True),
        ({"reinjection": "uniform"}, None, True),
    ],
)
def test_only_a_choice_drops_the_sink(recorded, given, keeps_sink):
    counts = counts_of(BAY) if recorded is None else counts_of(BAY).ulam.chain(**recorded).ulam.chain()
    dropped = np.linalg.matrix_power(normalised(BAY[:2, :2]), 73)[0]
    last = counts.ulam.push_forward(cells(0), "1 year", component=given).density[-1]
    assert_allclose(last, YEAR[0] if keeps_sink else [*dropped, np.nan])


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_any_graph_moves_mass_as_a_dense_loop_does(seed):
    random = np.random.default_rng(seed)
    pairs = random.integers(1, 9, (8, 8)) * (random.random((8, 8)) < 0.2)
    pairs[0, 1], exits = 1, random.random(8) < 0.1
    touched = pairs.any(axis=0) | pairs.any(axis=1) | exits
    matrix = pairs / np.maximum(pairs.sum(axis=1) + exits, 1)[:, None]
    counts = counts_of(pairs, exits=exits.astype(int))
    with warnings.catch_warnings(action="ignore", category=XulamWarning):
        forecast = counts.ulam.push_forward("uniform", "30D", reinjection="stationary")
        hits = counts.ulam.hitting_time(cells(1)).hitting_probability
    mass = touched / touched.sum() @ np.linalg.matrix_power(matrix, 6)
    assert_allclose(forecast.density[-1], np.where(touched, mass, np.nan))
    assert_allclose(forecast.exited[-1], 1 - mass.sum(), atol=1e-14)
    matrix[1] = np.eye(8)[1]
    chance = np.linalg.matrix_power(matrix, 2**24)[:, 1]
    assert_allclose(hits, np.where(touched, chance, np.nan), atol=1e-7)


def test_mass_leaves_a_dead_end_at_the_next_step():
    with pytest.warns(XulamWarning, match="100% of the mass reaches cells from which no pair starts"):
        forecast = counts_of(np.eye(3, k=1, dtype=int)).ulam.push_forward(cells(0), "15D")
    assert_allclose(forecast.density, np.eye(4, 3))
    assert_allclose(forecast.exited, [0, 0, 0, 1])
    assert_allclose(forecast.exit_density[-1], [0, 0, 1])


@pytest.mark.parametrize(
    ("call", "share"),
    [
        (lambda ulam: ulam.push_forward([7, 0, 0], "1 year"), "78%"),
        (lambda ulam: ulam.origins(cells(1), "1 year", prior=cells(0)), "78%"),
        (lambda ulam: ulam.connectivity([cells(0)], "1 year"), "78%"),
        (lambda ulam: ulam.tpt(cells(0), cells(1), horizon="1 year", initial=cells(0)), "78%"),
        (lambda ulam: ulam.hitting_time(cells(0), initial=cells(1)), "33%"),
        (lambda ulam: ulam.residence_time(cells(1, 2), initial=cells(1), component="all"), "33%"),
    ],
)
def test_much_unresolved_mass_gives_one_warning(call, share):
    assert round(np.linalg.matrix_power(normalised(BAY), 72)[0, 2], 2) == 0.78
    with pytest.warns(
        XulamWarning, match=f"^{share} of the mass reaches cells|reaches cells.*loses {share} there"
    ) as caught:
        call(joined([counts_of(EDGE)] * 2, "sample", [0, 1]).ulam)
    assert len(caught) == 1


def test_origins_on_a_large_chain_estimate_the_unresolved_mass():
    pairs = np.ones((250, 250), int)
    pairs[:25] = 0
    counts = counts_of(pairs, exits=250 * pairs[:, 0])
    # At each step, half of the mass exits, 5% moves to a dead end, and 45% moves on.
    with pytest.warns(XulamWarning, match=r"^(7|8|9|10|11)% of the mass"):
        counts.ulam.origins(cells(30), "50D", prior=cells(40))


def test_a_dead_end_borrows_nothing_in_a_cycle():
    forecast = seasonal([EDGE] * 4).ulam.push_forward(cells(0), "20D", cycle="season")
    assert_allclose(forecast.exited[-1], 0.1 * 0.05 * (1 + 0.9 + 0.85))
    assert forecast.borrowed_share == 0


@pytest.mark.parametrize("reinjection", ["uniform", "stationary", cells(1)])
def test_a_stationary_start_is_that_of_the_largest_component(reinjection):
    counts = counts_of(TWO_BAYS, exits=[0, 0, 1, 0])
    start = counts.ulam.chain(reinjection=reinjection).stationary_density.fillna(0).values
    forecast = counts.ulam.push_forward("stationary", "5D", reinjection=reinjection)
    assert_allclose(forecast.density[-1], start / start.sum() @ normalised(TWO_BAYS, [0, 0, 1, 0]))


def test_a_horizon_from_a_given_start_keeps_sinks():
    counts = counts_of(BAY)
    paths = counts.ulam.tpt(cells(0), cells(2), horizon="1 year", initial=cells(0))
    assert_allclose(paths.density[-1], YEAR[0])
    assert_allclose(5 * paths.arrival_rate.sum(), YEAR[0, 2])
    for options in ({}, {"initial": cells(0), "reinjection": "stationary"}):
        assert counts.ulam.tpt(cells(0), cells(1), horizon="1 year", **options).status[2] == 1


def test_a_residence_time_says_when_sinks_matter():
    counts = counts_of(BAY)
    assert_allclose(counts.ulam.residence_time(cells(1)).mean_residence_time, 5 / 0.15)
    assert_allclose(counts.ulam.residence_time(cells(1), component="largest").mean_residence_time, 5 * 9.5)
    with pytest.raises(ValueError, match='Without component="largest"'):
        counts.ulam.residence_time(cells(0, 1), component="largest")
    with pytest.warns(XulamWarning, match="infinite in 2 of the cells"):
        stay = counts_of(TWO_BAYS).ulam.residence_time(cells(2, 3), component="all")
    assert_allclose(stay.residence_time, [np.nan, np.nan, np.inf, np.inf])
    assert stay.mean_residence_time == np.inf


STEADY = {
    "tpt": lambda ulam, **options: ulam.tpt(cells(1), cells(2), **options),
    "cycle": lambda ulam, **options: ulam.tpt(cells(1), cells(2), cycle="season", repeat=2, **options),
    "durations": lambda ulam, **options: ulam.durations(cells(1), cells(2), **options),
    "basins": lambda ulam, **options: ulam.basins(2, **options),
    "timescales": lambda ulam, **options: ulam.timescales(2, **options),
}


@pytest.mark.parametrize("name", STEADY)
def test_a_stationary_analysis_takes_all_cells_unless_they_hold_several_sinks(name):
    connected = seasonal([BAY + 50] * 2, exits=[[0, 0, 9]] * 2, entries=[[9, 0, 0]] * 2).ulam
    xr.testing.assert_allclose(STEADY[name](connected, component="all"), STEADY[name](connected))
    with pytest.raises(ValueError, match=r"never leaves cells 0, 3.*Leave component out"):
        STEADY[name](seasonal([TWO_BAYS] * 2).ulam, component="all")


@pytest.mark.parametrize("name", ["tpt", "cycle"])
def test_cells_upstream_of_the_only_sink_hold_no_stationary_mass(name):
    pairs = np.array([[1, 2, 0, 0], [0, 50, 0, 50], [0, 50, 50, 0], [0, 25, 25, 50]])
    counts = seasonal([pairs] * 2, exits=[[1, 0, 0, 0]] * 2, entries=[[1, 0, 0, 0]] * 2)
    paths = STEADY[name](counts.ulam, component="all")
    assert_allclose(paths.stationary_density[0], [0, 0.4, 0.2, 0.4])
    assert_allclose(paths.transition_time, 10)
    with pytest.raises(ValueError, match=r"no transition is left.*horizon"):
        STEADY[name](seasonal([BAY] * 2).ulam, component="all")


def test_a_chain_with_several_sinks_has_a_matrix_but_no_stationary_density():
    assert_allclose(counts_of(BAY).ulam.chain(component="all").stationary_density, [0, 0, 1])
    with pytest.warns(XulamWarning, match="stationary_density is NaN"):
        chain = counts_of(TWO_BAYS).ulam.chain(component="all")
    assert_allclose(chain.probability, normalised(TWO_BAYS))
    assert chain.stationary_density.isnull().all()
