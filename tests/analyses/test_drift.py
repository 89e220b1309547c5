"""Forecasts, origins and connectivity, against particles that walk on the same chain."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse import eye_array

import xulam
from tests.analyses.flows import Leaky, cells, normalised, random_pairs, seasonal, simulate

N = 60_000
NOISE = 4 * 0.5 / np.sqrt(N)


def shares(positions):
    return np.bincount(positions, minlength=13) / len(positions)


def test_a_forecast_agrees_with_simulation():
    walks = simulate([Leaky.matrix] * 10, np.resize([2, 5], N))
    forecast = Leaky.counts().ulam.push_forward(cells(2, 5), "50D")
    expected = np.array([shares(positions) for positions in walks])
    assert_allclose(forecast.density, expected[:, :12], atol=NOISE)
    assert_allclose(forecast.exited, expected[:, 12], atol=NOISE)
    last_cells = walks[:-1][(walks[:-1] < 12) & (walks[1:] == 12)]
    assert_allclose(forecast.exit_density[-1], np.bincount(last_cells, minlength=12) / N, atol=NOISE)


def test_a_forecast_follows_the_cycle_from_its_start():
    pairs, exits = [random_pairs(seed) for seed in range(3)], [np.roll(Leaky.exits, k) for k in range(3)]
    order = [1, 1, 2, 2, 2, 0, 1, 1]
    walks = simulate([normalised(pairs[season], exits[season]) for season in order], np.full(N, 3))
    counts = seasonal(pairs, exits=exits)
    forecast = counts.ulam.push_forward(cells(3), "40D", cycle="season", repeat=[1, 2, 3], start="MAM")
    ours = np.column_stack([forecast.density, forecast.exited])
    assert_allclose(ours, [shares(positions) for positions in walks], atol=NOISE)
    assert list(forecast.season.values[:8]) == list(counts.season.values[order])


@given(st.lists(st.floats(0.01, 1e6), min_size=12, max_size=12), st.integers(0, 200), st.integers(1, 50))
def test_mass_is_conserved_with_its_exits(amounts, steps, stride):
    initial = xr.DataArray(amounts, dims="cell", attrs={"units": "kg"})
    forecast = Leaky.counts().ulam.push_forward(initial, f"{5 * steps}D", every=f"{5 * stride}D")
    assert_allclose(forecast.density.sum("cell") + forecast.exited, sum(amounts), rtol=1e-12)
    assert (forecast.elapsed[-1], forecast.density.units) == (5 * steps, "kg")


def test_a_forecast_goes_on_from_an_earlier_one_whatever_the_order_of_its_cells():
    counts = Leaky.counts()
    whole = counts.ulam.push_forward(cells(2), "50D").density
    rest = counts.ulam.push_forward(whole.sel(elapsed=20)[::-1], "30D").density
    assert_allclose(rest, whole.sel(elapsed=slice(20, None)))


def test_the_stationary_density_of_a_closed_chain_stays_put():
    forecast = xulam.from_counts(Leaky.pairs, lag="5D").ulam.push_forward("stationary", "50D")
    assert_allclose(forecast.density[-1], forecast.density[0])


@pytest.mark.parametrize(("asked", "used"), [("12D", 10), ("12.5D", 15), ("1 month", 30), ("3D", 5)])
def test_a_duration_is_rounded_and_the_result_says_to_what(asked, used):
    counts = Leaky.counts()
    assert counts.ulam.push_forward("uniform", asked).duration == used
    assert counts.ulam.origins(cells(1), asked).elapsed == used
    assert counts.ulam.connectivity([cells(1)], asked).duration == used


@pytest.mark.filterwarnings("error")
def test_a_forecast_needs_no_entries_as_nothing_returns():
    counts = xulam.from_counts(Leaky.pairs, lag="5D", exits=Leaky.exits)
    assert counts.ulam.push_forward("uniform", "5D").exited[-1] > 0


def test_mass_on_a_cell_that_is_not_active_is_never_dropped_silently():
    counts = xulam.from_counts(np.array([[5, 5, 0], [5, 5, 0], [0, 0, 0]]), lag="5D")
    with pytest.warns(xulam.XulamWarning, match="25% of the mass"):
        forecast = counts.ulam.push_forward([3, 0, 1], "5D")
    assert_allclose(forecast.density[-1], [1.5, 1.5, 0])
    assert forecast.exited[-1] == 1
    with pytest.raises(ValueError, match="All of initial"):
        counts.ulam.push_forward([0, 0, 1], "5D")
    with pytest.raises(ValueError, match="initial region has no active cell"):
        counts.ulam.push_forward(cells(2), "5D")


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        (xr.DataArray(np.arange(12.0) - 1, dims="cell"), "negative in cell 0"),
        (np.zeros(12), "adds up to 0"),
        (np.full(12, np.inf), "adds up to inf"),
        ([3, 4], "To name cells"),
        (xr.DataArray(np.ones((2, 12)), dims=("sample", "place")), "needs the dimension cell"),
        (xr.DataArray([1.0], coords={"cell": [12]}), "from 0 to 11"),
        (xr.Dataset(), "one variable"),
        ("even", '"uniform", "stationary"'),
        ((0.5, 0.5), "lon"),
    ],
)
def test_a_bad_density_is_refused(initial, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Leaky.counts().ulam.push_forward(initial, "10D")


def test_a_result_that_is_too_large_is_refused_with_a_way_to_thin_it():
    counts = xulam.from_counts(eye_array(20_000, dtype=int, format="csr"), lag="1D")
    with pytest.raises(ValueError, match='every="3653D"'):
        counts.ulam.push_forward("uniform", "100 years")


@pytest.mark.parametrize(("elapsed", "steps"), [("15D", [3]), (("1D", "20D"), [0, 1, 2, 3, 4])])
def test_origins_agree_with_simulation(elapsed, steps):
    prior = np.arange(1.0, 13)
    random = np.random.default_rng(1)
    walks = simulate([Leaky.matrix] * 4, random.choice(12, 4 * N, p=prior / prior.sum()))
    ages = random.choice(steps, 4 * N)
    found = np.isin(walks[ages, np.arange(4 * N)], [4, 9])
    ours = Leaky.counts().ulam.origins(cells(4, 9), elapsed, prior=xr.DataArray(prior, dims="cell"))
    assert_allclose(ours.posterior, shares(walks[0, found])[:12], atol=NOISE)
    assert_allclose(ours.evidence, found.mean(), atol=NOISE / 2)
    assert_allclose(ours.likelihood, [found[walks[0] == cell].mean() for cell in range(12)], atol=3 * NOISE)
    if len(steps) > 1:
        assert_allclose(ours.elapsed_posterior, shares(ages[found])[:5], atol=NOISE)


def test_an_impossible_find_and_a_reversed_range_are_errors():
    ring = xulam.from_counts(np.roll(np.eye(5, dtype=int), 1, axis=1), lag="1D")
    with pytest.raises(ValueError, match="Nothing that starts"):
        ring.ulam.origins(cells(3), "1D", prior=cells(0))
    with pytest.raises(ValueError, match="shortest and the longest"):
        ring.ulam.origins(cells(3), ("3D", "1D"))


def test_connectivity_agrees_with_simulation():
    regions = {"west": [0, 1, 2], "middle": [5], "east": [9, 10]}
    ours = Leaky.counts().ulam.connectivity({name: cells(*part) for name, part in regions.items()}, "20D")
    for name, part in regions.items():
        ends = shares(simulate([Leaky.matrix] * 4, np.resize(part, N))[-1])
        row = ours.sel(region=name)
        assert_allclose(row.probability, [ends[other].sum() for other in regions.values()], atol=NOISE)
        assert_allclose(row.exited, ends[12], atol=NOISE)
    assert_allclose(ours.probability.sum("to_region") + ours.elsewhere + ours.exited, 1)


def test_connectivity_of_single_cells_is_a_power_of_the_matrix():
    pairs = random_pairs(3, size=70)
    labels = xr.DataArray(np.r_[np.arange(69.0), np.nan], dims="cell")
    ours = xulam.from_counts(pairs, lag=0.5).ulam.connectivity(labels, 1.5)
    power = np.linalg.matrix_power(normalised(pairs), 3)
    assert_allclose(ours.probability, power[:69, :69])
    assert_allclose(ours.elsewhere, power[:69, 69])
    assert ours.region.values.tolist() == list(range(69))


@pytest.mark.parametrize(
    ("regions", "message"),
    [({}, "from 1 to"), ({"bay": cells(99)}, "'bay'"), (3, "bare int")],
)
def test_bad_regions_are_refused(regions, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Leaky.counts().ulam.connectivity(regions, "10D")
