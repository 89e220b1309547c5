"""Forecasts and steady states, against plain loops, simulated particles and closed forms."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import xulam
from tests.analyses.sources.oceans import CAUSES, LAG, Ocean, looped, rivers, seasonal
from tests.small_counts import joined

pytestmark = pytest.mark.filterwarnings("ignore::xulam.XulamWarning")

OCEAN = Ocean.random(3)
SHARES = np.array([0, 0.2, 0, 0.05, 0.1, 0.3])
START, RATE = np.array([4.0, 0, 1, 0, 0, 0]), np.array([0, 0.5, 0, 2, 0, 0])
LOSSY = OCEAN.counts().ulam.with_loss(half_life="9D", beaching=SHARES)


def assert_matches(forecast, masses, losses):
    assert forecast.cause.values.tolist() == CAUSES
    expected = {
        "density": masses,
        "lost_density": losses,
        "lost": losses.sum(axis=2),
        "exit_density": losses.sum(axis=1),
        "exited": losses.sum(axis=(1, 2)),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(forecast[name], values, rtol=1e-12, atol=1e-14, err_msg=name)


def test_a_forecast_is_that_of_a_plain_loop():
    masses, losses = looped([(OCEAN, 9, SHARES, RATE)] * 10, START)
    assert (losses[-1].sum(axis=1) > 0).all()
    assert_matches(LOSSY.ulam.push_forward(START, "20D", release=RATE), masses, losses)
    kept = [0, 3, 6, 9, 10]
    assert_matches(
        LOSSY.ulam.push_forward(START, "20D", release=RATE, every="6D"), masses[kept], losses[kept]
    )


def test_simulated_particles_meet_the_same_fates():
    rng, n, steps = np.random.default_rng(0), 200_000, 6
    # The columns after the cells are the boundary and absorption.
    table = np.column_stack([OCEAN.pairs, OCEAN.exits - OCEAN.absorbed, OCEAN.absorbed]).cumsum(axis=1)
    cells, lost = np.empty(0, int), np.zeros((4, 6))
    for _ in range(steps):
        ends = (rng.random(len(cells))[:, None] * table[cells, -1:] >= table[cells]).sum(axis=1)
        decays, beaches = (
            rng.exponential(9 / np.log(2), len(cells)) < LAG,
            rng.random(len(cells)) < SHARES[cells],
        )
        fates = np.select([decays, beaches, table[cells, -1] == 0, ends == 6, ends == 7], [2, 1, 3, 0, 1], -1)
        np.add.at(lost, (fates[fates >= 0], cells[fates >= 0]), 1)
        cells = np.append(ends[fates < 0], rng.choice(6, n, p=RATE / RATE.sum()))
    last = LOSSY.ulam.push_forward(None, "12D", release=RATE / RATE.sum() * n / LAG).isel(elapsed=-1)
    for expected, seen in ((last.density.values, np.bincount(cells)), (last.lost_density.values, lost)):
        assert (abs(seen - expected) <= 4 * np.sqrt(expected)).all()


def test_each_season_has_its_own_matrix_beaching_and_release():
    first, second = Ocean.random(4), Ocean.random(5)
    second.pairs[2] = second.exits[2] = second.absorbed[2] = 0
    shares, rates = (
        xr.DataArray([values[::-1], values], {"season": ["b", "a"]}, ("season", "cell"))
        for values in (SHARES, RATE)
    )
    lossy = seasonal([first, second], ["a", "b"]).ulam.with_loss(half_life="9D", beaching=shares)
    forecast = lossy.ulam.push_forward(START, "20D", release=rates, cycle="season", repeat=[2, 3])
    # The cell that has no pairs in the second season borrows those of the first.
    second.pairs[2], second.exits[2], second.absorbed[2] = first.pairs[2], first.exits[2], first.absorbed[2]
    year = [(first, 9, SHARES, RATE)] * 2 + [(second, 9, SHARES[::-1], RATE[::-1])] * 3
    assert_matches(forecast, *looped(year * 2, START))


def test_a_season_that_the_counts_lack_still_loses_and_releases():
    lossy = seasonal([OCEAN], ["DJF"]).ulam.with_loss(half_life="90D", beaching=SHARES)
    rates = xr.DataArray([RATE], {"season": ["DJF"]}, ("season", "cell"))
    forecast = lossy.ulam.push_forward(START, "120D", release=rates, cycle="season")
    assert_matches(forecast, *looped([(OCEAN, 90, SHARES, RATE)] * 60, START))


def test_rivers_broadcast_against_starts_and_samples():
    oceans, amounts = [OCEAN, Ocean.random(6)], np.random.default_rng(0).random((35, 6))
    amounts[3] = 0
    release = rivers(amounts).assign_coords(country=("river", list("abcde") * 7))
    starts = xr.DataArray([START, 2 * RATE], dims=("spill", "cell"))
    lossy = joined([ocean.counts() for ocean in oceans], "sample").ulam.with_loss(
        half_life="9D", beaching=SHARES
    )
    forecast = lossy.ulam.push_forward(starts, "8D", release=release.T)
    assert forecast.lost_density.dims == ("sample", "spill", "river", "elapsed", "cause", "cell")
    assert forecast.country.variable.equals(release.country.variable)
    for sample, spill, river in [(0, 0, 0), (1, 0, 3), (0, 1, 34), (1, 1, 29)]:
        expected = looped([(oceans[sample], 9, SHARES, amounts[river])] * 4, starts.values[spill])
        assert_matches(forecast.isel(sample=sample, spill=spill, river=river), *expected)


def test_each_lag_releases_the_same_amount_a_day():
    lags = joined([xulam.from_counts([[1]], lag=lag) for lag in ("2D", "3D")], "lag")
    mass = lags.ulam.push_forward(None, "6D", release=rivers([[1], [5]])).density.sel(river="r1", cell=0)
    np.testing.assert_array_equal(mass, [[0, 10, np.nan, 20, 30], [0, np.nan, 15, np.nan, 30]])


def test_shared_dimensions_and_cells_are_matched_by_label():
    counts = joined([OCEAN.counts()] * 2, "sample")
    start = xr.DataArray([[[1], [2]], [[3], [4]]], {"sample": [1, 0], "river": ["x", "y"], "cell": [2]})
    release = xr.DataArray([[0, 10], [5, 0]], {"river": ["y", "x"], "cell": [3, 1]})
    forecast = counts.ulam.push_forward(start, "2D", release=release).sel(sample=0, river="y")
    cells = np.eye(6)
    assert_matches(forecast, *looped([(OCEAN, np.inf, np.zeros(6), 10 * cells[1])], 4 * cells[2]))


def test_regions_along_a_dimension_each_hold_a_mass_of_one():
    start = LOSSY.ulam.push_forward(rivers(np.array([START, RATE]) > 0), "0D").density.squeeze()
    np.testing.assert_array_equal(start, [(START > 0) / 2, (RATE > 0) / 2])


@settings(max_examples=30)
@given(
    seed=st.integers(0, 10**6),
    size=st.integers(2, 8),
    half_life=st.sampled_from(["1h", "3D", "1000 years", np.inf]),
    cycle=st.sampled_from([{}, {"cycle": "season", "repeat": 3}]),
    component=st.sampled_from(["all", "largest", "closed"]),
)
def test_mass_is_conserved_to_rounding(seed, size, half_life, cycle, component):
    rng = np.random.default_rng(seed)
    oceans = [Ocean.random(seed + i, size, dead_end=rng.random() < 0.5) for i in range(2)]
    for ocean in oceans:
        ocean.pairs[0, 0] += 1
    lossy = seasonal(oceans, ["a", "b"]).ulam.with_loss(
        half_life=half_life, beaching=rng.choice([0, 0.3, 1], size)
    )
    start, release = (rivers(10 ** rng.uniform(-6, 6, (3, size))) for _ in range(2))
    if component != "all":  # A mass on cells that the chain does not keep would be refused.
        kept = (lossy.ulam.chain(component=component).status == 2).all("season").drop_vars("lag")
        start, release = start.where(kept), release.where(kept)
        assume(kept.any())
    forecast = lossy.ulam.push_forward(start, "60D", release=release, component=component, **cycle)
    placed, rate = start.sum("cell"), release.sum("cell")
    balance = (forecast.density.sum("cell") + forecast.exited) / (placed + rate * forecast.elapsed)
    np.testing.assert_allclose(balance, 1, rtol=1e-13)
    np.testing.assert_allclose(forecast.lost.sum("cause"), forecast.exited, rtol=1e-13)
    np.testing.assert_allclose(forecast.lost_density.sum("cell"), forecast.lost, rtol=1e-13)
    assert forecast.lost_density.min() >= 0

    steady = lossy.ulam.steady_state(release, component=component)
    balance = steady.loss_rate.sum(["cause", "cell"]) / rate
    np.testing.assert_allclose(balance, 1, rtol=1e-12)


def test_the_steady_state_is_where_a_plain_loop_ends():
    amounts = np.random.default_rng(1).random((34, 6))
    steady = LOSSY.ulam.steady_state(rivers(amounts))
    for river in (0, 33):
        masses, losses = looped([(OCEAN, 9, SHARES, amounts[river])] * 250, np.zeros(6))
        np.testing.assert_allclose(steady.density[river], masses[-1], rtol=1e-12)
        np.testing.assert_allclose(steady.loss_rate[river], (losses[-1] - losses[-2]) / LAG, atol=1e-11)


def test_a_sink_has_no_steady_state_unless_the_release_misses_it_or_decays():
    counts = xulam.from_counts([[1, 1, 0], [0, 1, 0], [0, 0, 3]], lag="1D", exits=[1, 0, 1])
    with pytest.raises(ValueError, match=r"no steady state: .* reaches cell 1, .* with_loss"):
        counts.ulam.steady_state([1, 0, 0])
    np.testing.assert_allclose(counts.ulam.steady_state([0, 0, 1]).density, [0, 0, 4])
    np.testing.assert_allclose(
        counts.ulam.with_loss(half_life="1D").ulam.steady_state([0, 1, 0]).density, [0, 2, 0]
    )
    with pytest.raises(ValueError, match="no steady state: nothing ever leaves the domain"):
        xulam.from_counts([[1, 1], [1, 1]], lag="1D").ulam.steady_state("uniform", component="largest")


@pytest.mark.parametrize(
    ("given", "mass"), [("t/day", "t"), ("kg d-1", "kg"), ("t per day", "t"), ("t", "t")]
)
def test_the_units_of_a_release_become_those_of_a_mass(given, mass):
    release = xr.DataArray(RATE, dims="cell", attrs={"units": given})
    assert LOSSY.ulam.push_forward(None, "2D", release=release).lost.units == mass
    steady = LOSSY.ulam.steady_state(release)
    assert (steady.density.units, steady.loss_rate.units) == (mass, f"{mass} day-1")


@pytest.mark.parametrize(
    ("release", "message"),
    [
        (-RATE, r"release is negative in cell 3 \(-2\)"),
        (rivers([RATE, -RATE]), "negative in cell 3 of river=r1"),
        (rivers([RATE, RATE + np.inf]), "adds up to inf"),
        (0 * RATE, "adds up to 0"),
        (5, "does not say where"),
        (rivers([RATE[:4]]), "each of the 6 cells"),
        (rivers([RATE]).rename(river="cause"), "needs the name cause"),
        (rivers([RATE]).rename(river="density"), "needs the name density"),
        (
            xr.DataArray(RATE, dims="cell", attrs={"units": "t/year"}),
            "amount a day. Multiply it by 0.00273785",
        ),
        (xr.DataArray(RATE, dims="cell", attrs={"units": "kg m-2 s-1"}), "Multiply it by 86400"),
        (xulam.from_counts(np.eye(6), lag="2D").exits.expand_dims(river=2), "different coverings"),
    ],
)
def test_a_bad_release_is_refused(release, message):
    with pytest.raises(ValueError, match=message):
        LOSSY.ulam.steady_state(release)
    with pytest.raises(ValueError, match=message):
        LOSSY.ulam.push_forward(None, "4D", release=release)


def test_amounts_that_do_not_match_are_refused():
    two = rivers([RATE, START])
    with pytest.raises(ValueError, match="labels along river differ"):
        LOSSY.ulam.push_forward(two, "4D", release=two.assign_coords(river=["r0", "other"]))
    with pytest.raises(ValueError, match="cannot be added"):
        LOSSY.ulam.push_forward(two.assign_attrs(units="kg"), "4D", release=two.assign_attrs(units="t/day"))
    with pytest.raises(ValueError, match="starts only once"):
        seasonal([OCEAN] * 2, ["r0", "r1"]).ulam.push_forward(
            two.rename(river="season"), "4D", cycle="season", repeat=1
        )
    with pytest.raises(ValueError, match="fewer labels along river"):
        LOSSY.ulam.push_forward(rivers(np.ones((2000, 6))), "100 years")


def test_a_river_on_an_empty_cell_is_reported():
    counts = xulam.from_counts([[1, 0], [0, 0]], lag="1D", exits=[1, 0])
    with pytest.warns(xulam.XulamWarning, match="25% of the mass reaches cells from which no pair starts"):
        steady = counts.ulam.steady_state(rivers([[3, 0], [0, 1]]))
    np.testing.assert_array_equal(steady.density, [[6, 0], [0, 1]])
    assert steady.loss_rate.sel(cause="unresolved").sum("cell").values.tolist() == [0, 1]


def test_mass_that_ends_in_dead_ends_is_reported():
    counts = xulam.from_counts([[0, 1], [0, 0]], lag="1D").ulam.with_loss(half_life="1D")
    with pytest.warns(xulam.XulamWarning, match="25% of the mass reaches cells from which no pair starts"):
        counts.ulam.steady_state([1, 0])
    with pytest.warns(xulam.XulamWarning, match="25% of the mass reaches cells from which no pair starts"):
        counts.ulam.push_forward([1, 0], "3D")


def test_counts_that_do_not_record_absorption_say_so():
    old = OCEAN.counts().drop_vars("absorbed_exits")
    steady = old.ulam.steady_state(RATE)
    assert "do not say" in steady.loss_rate.comment
    assert steady.loss_rate.sel(cause="beached").sum() == 0
    assert "do not say" in old.ulam.push_forward(START, "4D").lost.comment


def test_results_are_stored_and_exported(tmp_path):
    release = rivers([RATE, START]).assign_coords(river=["Río $1$", "B"])
    for name, result in {
        "forecast": LOSSY.ulam.push_forward(None, "4D", release=release),
        "steady": LOSSY.ulam.steady_state(release),
    }.items():
        result.ulam.to_zarr(tmp_path / name)
        xr.testing.assert_identical(xulam.open_zarr(tmp_path / name).compute(), result)
        result.to_netcdf(tmp_path / f"{name}.nc")
        xr.testing.assert_equal(xr.load_dataset(tmp_path / f"{name}.nc").density, result.density)
    table = result.loss_rate.ulam.to_geopandas()
    totals = pd.Series({"Río $1$": RATE.sum(), "B": START.sum()})
    assert table.groupby("river").loss_rate.sum().to_dict() == pytest.approx(totals.to_dict())


def test_a_table_of_a_forecast_has_one_row_for_each_cell():
    table = LOSSY.ulam.push_forward(START, "4D").isel(elapsed=-1).ulam.to_geopandas()
    masses, losses = looped([(OCEAN, 9, SHARES, 0 * RATE)] * 2, START)
    np.testing.assert_allclose(table["density"], masses[-1])
    np.testing.assert_allclose(table["lost_density_beached"], losses[-1, 1])
