"""Hitting times and durations through the seasons, against dense loops and simulated particles."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import xulam
from tests.analyses.dated import seasonal_sea as sea
from tests.analyses.flows import Leaky, cells, random_pairs, seasonal, simulate
from xulam import XulamWarning
from xulam._chain.numerics import period_map

pytestmark = pytest.mark.filterwarnings("error::xulam.XulamWarning")

START, LAG, PERIOD = "2007-05-20", "30D", 12
TARGET, AVOID, SOURCE = [4, 5], [10], [0, 1]


def mask(*labels):
    return np.isin(np.arange(12), labels)


def first_arrivals(matrices, free, years=100):
    """The probability (step, from, to) of being in a cell after staying in the free cells until then."""
    mass, steps = np.diag(free.astype(float)), []
    for matrix in matrices * years:
        steps.append(mass @ matrix)
        mass = steps[-1] * free
    return np.array(steps)


@pytest.mark.parametrize("most_dense", [0, 4000])
@pytest.mark.parametrize("loss", [False, True])
def test_hitting_times_equal_sums_over_the_steps(loss, most_dense, monkeypatch):
    monkeypatch.setattr(period_map, "MOST_DENSE", most_dense)
    monkeypatch.setattr(period_map, "_WANTED", -1)
    hits = sea.counts(LAG, loss=loss).ulam.hitting_time(
        cells(*TARGET), avoid=cells(*AVOID), initial=cells(*SOURCE), cycle="season", start=START
    )
    free = ~mask(*TARGET, *AVOID)
    arrivals = first_arrivals(sea.matrices_from(START, PERIOD, LAG, loss=loss), free) * mask(*TARGET)
    chance, days = arrivals.sum(axis=(0, 2)), 30 * np.arange(1, len(arrivals) + 1) @ arrivals.sum(axis=2)
    assert_allclose(hits.hitting_probability, chance + mask(*TARGET))
    assert_allclose(hits.hitting_time[free], days[free] / chance[free])
    assert_allclose(hits.hitting_time[~free], [0, 0, np.nan])
    assert_allclose(hits.mean_hitting_time, days[SOURCE].sum() / chance[SOURCE].sum())
    assert_allclose(hits.arrival_density, arrivals[:, SOURCE].sum(axis=(0, 1)) / chance[SOURCE].sum())
    assert hits.start == np.datetime64(START)


def test_simulated_particles_arrive_as_often_and_as_soon():
    hits = sea.counts(loss=True).ulam.hitting_time(cells(4), initial=cells(0), cycle="season", start=START)
    there = simulate(sea.matrices_from(START, 150, loss=True), np.zeros(20_000, int)) == 4
    days = 5 * there.argmax(axis=0)[there.any(axis=0)]
    assert_allclose(hits.mean_hitting_probability, len(days) / 20_000, atol=0.012)
    assert_allclose(hits.mean_hitting_time, days.mean(), atol=4 * days.std() / len(days) ** 0.5)


def test_a_trap_that_only_the_order_of_the_seasons_makes_never_arrives():
    # Cells 0 and 1 swap, except that each leads to the target in one of the two seasons.
    first, second = [[0, 1, 0], [0, 0, 1], [0, 0, 1]], [[0, 0, 1], [1, 0, 0], [0, 0, 1]]
    ulam = seasonal([first, second]).ulam
    hits = ulam.hitting_time(cells(2), cycle="season", repeat=1)
    assert_allclose(hits.hitting_probability, [0, 1, 1])
    assert_allclose(hits.hitting_time, [np.nan, 5, 0])
    assert_allclose(
        ulam.hitting_time(cells(2), cycle="season", repeat=1, start="MAM").hitting_time, [5, np.nan, 0]
    )
    with pytest.raises(ValueError, match="unreachable"):
        ulam.hitting_time(cells(2), initial=cells(0), cycle="season", repeat=1)


def test_sinks_and_dead_ends_take_their_share():
    pairs = [[0, 2, 1, 1], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 0]]
    with pytest.warns(XulamWarning, match="25%"):
        hits = seasonal([pairs] * 4).ulam.hitting_time(cells(1), initial=cells(0), cycle="season")
    assert_allclose(hits.hitting_probability, [0.5, 1, 0, 0])


def closed_matrices(loss):
    """With the outside as a thirteenth state, which returns its mass as the season's entries do."""
    seasons, matrices = sea.seasons_from(START, PERIOD, LAG), sea.matrices_from(START, PERIOD, LAG, loss=loss)
    return [
        np.block([[matrix, 1 - matrix.sum(axis=1)[:, None]], [sea.ENTRIES[k] / sea.ENTRIES[k].sum(), 0]])
        for k, matrix in zip(seasons, matrices, strict=True)
    ]


@pytest.mark.parametrize("loss", [False, True])
@pytest.mark.parametrize("dated", [False, True])
def test_durations_equal_sums_over_the_paths_that_leave(dated, loss):
    matrices, density = closed_matrices(loss), np.ones(13) / 13
    for matrix in matrices * 100:
        density = density @ matrix
    free, expected = np.append(~mask(*SOURCE, *TARGET, *AVOID), False), np.zeros(600)
    for phase in range(1 if dated else PERIOD):
        mass = density * np.append(mask(*SOURCE), False)
        for steps in range(600):
            mass = mass @ matrices[(phase + steps) % PERIOD]
            expected[steps], mass = expected[steps] + mass[TARGET].sum(), mass * free
        density = density @ matrices[phase]
    expected /= expected.sum()
    # These are the seasons of the twelve steps from START, which are three each.
    timing = dict(start=START) if dated else dict(repeat=3)
    found = sea.counts(LAG, loss=loss).ulam.durations(
        cells(*SOURCE),
        cells(*TARGET),
        avoid=cells(*AVOID),
        horizon="900D",
        quantiles=0.9999,
        cycle="season",
        **timing,
    )
    assert_allclose(found.probability, expected[:31])
    assert_allclose(found.remaining_probability, expected[31:].sum())
    assert_allclose(found.transition_time, 30 * np.arange(600) @ expected)
    assert found.median_duration == 30 * np.searchsorted(expected.cumsum(), 0.5)
    assert found.duration_quantile == 30 * np.searchsorted(expected.cumsum(), 0.9999)


def test_simulated_transitions_take_as_long():
    tracks = simulate(closed_matrices(False) * 10, np.zeros(10_000, int))
    found = sea.counts(LAG).ulam.durations(cells(*SOURCE), cells(*TARGET), cycle="season", start=START)
    later = tracks[5 * PERIOD + 1 :, np.isin(tracks[5 * PERIOD], SOURCE)]
    steps = np.isin(later, [*SOURCE, *TARGET, 12]).argmax(axis=0)
    days = 30 * steps[np.isin(later[steps, np.arange(len(steps))], TARGET)]
    assert len(days) > 100
    assert_allclose(found.transition_time, days.mean(), atol=4 * days.std() / len(days) ** 0.5)


def test_the_mean_of_the_whole_cycle_is_the_transition_time_of_tpt():
    ulam, ends = sea.counts().ulam, (cells(*SOURCE), cells(*TARGET))
    found = ulam.durations(*ends, cycle="season", share=1 - 1e-12)
    assert_allclose(found.transition_time, ulam.tpt(*ends, cycle="season").transition_time)
    assert_allclose(found.transition_time, found.duration @ found.probability)


def test_equal_seasons_change_nothing():
    same, ends = (
        seasonal([Leaky.pairs] * 4, "5D", [Leaky.exits] * 4, [Leaky.entries] * 4),
        (cells(0), cells(4)),
    )
    for call, regions in (("hitting_time", ends[1:]), ("durations", ends)):
        steady = getattr(Leaky.counts().ulam, call)(*regions)
        cyclic = getattr(same.ulam, call)(*regions, cycle="season", start="2010-07-04")
        for name in steady:
            assert_allclose(cyclic[name], steady[name], atol=1e-14)


def test_a_start_at_which_no_path_leaves_is_refused():
    shut, passable = np.eye(3, dtype=int), random_pairs(1, size=3)
    with pytest.raises(ValueError, match="try another start"):
        seasonal([shut, passable]).ulam.durations(cells(0), cells(2), cycle="season", repeat=2, start="DJF")


@pytest.mark.parametrize("start", ["JJA", START])
def test_the_results_broadcast_store_and_plot(start, tmp_path):
    import matplotlib.pyplot as plt

    both = xr.concat(
        [sea.counts("5D"), sea.counts(LAG)], "lag", data_vars="all", coords="different", compat="equals"
    )
    for call, regions in (("hitting_time", [cells(4)]), ("durations", [cells(0), cells(4)])):
        found = getattr(both.ulam, call)(*regions, cycle="season", start=start).sel(lag=pd.Timedelta(LAG))
        alone = getattr(sea.counts(LAG).ulam, call)(*regions, cycle="season", start=start)
        name = "hitting_time" if call == "hitting_time" else "median_duration"
        assert_allclose(found[name], alone[name])
        alone.ulam.to_zarr(tmp_path / call)
        xr.testing.assert_identical(xulam.open_zarr(tmp_path / call).compute(), alone)
        alone.to_netcdf(tmp_path / f"{call}.nc")
        alone.ulam.plot()
        assert start in plt.gcf().get_suptitle() + plt.gcf().axes[0].get_title()
        plt.close("all")


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 2**32 - 1))
def test_hitting_on_any_sparse_cycle_equals_the_sum_over_its_steps(seed):
    """Such cycles have sinks, dead ends, traps, and cells that borrow the pairs of all seasons."""
    random = np.random.default_rng(seed)
    pairs = random.integers(1, 4, (3, 7, 7)) * (random.random((3, 7, 7)) < 0.2)
    pairs[0, 1, 0] = 1
    rows = np.where(pairs.any(axis=2, keepdims=True), pairs, pairs.sum(axis=0))
    matrices = rows / np.maximum(rows.sum(axis=2, keepdims=True), 1)
    with warnings.catch_warnings(action="ignore", category=XulamWarning):
        hits = seasonal(pairs).ulam.hitting_time(cells(0), cycle="season", repeat=[1, 2, 1])
    arrivals = first_arrivals(list(matrices[[0, 1, 1, 2]]), np.arange(7) > 0, 1000)[:, 1:, 0]
    assert_allclose(hits.hitting_probability.fillna(0)[1:], arrivals.sum(axis=0), atol=1e-9)
    weighted = (hits.hitting_time * hits.hitting_probability).fillna(0)[1:]
    assert_allclose(weighted, 5 * np.arange(1, 4001) @ arrivals, rtol=1e-6)
