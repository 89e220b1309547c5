import itertools

import dask
import numpy as np
import pytest
import xarray as xr

import xulam
from tests import small_tracks as t

# State 0 is the outside.
MATRIX = np.array([[7, 2, 0, 0, 1], [1, 6, 3, 0, 0], [0, 2, 6, 2, 0], [0, 0, 1, 6, 3], [2, 0, 0, 1, 7]]) / 10
HALVES = {"west": {"cell": [0, 1]}, "east": {"cell": [2, 3]}}


def covered_of(cells):
    lon = (("trajectory", "obs"), cells + 0.5)
    return t.cover(xr.Dataset({"lon": lon, "lat": (lon[0], np.full(cells.shape, 0.5))}))


def simulate(count, length):
    rng = np.random.default_rng(0)
    states = [rng.integers(0, 5, count)]
    for _ in range(length):
        states.append((rng.random((count, 1)) > MATRIX.cumsum(1)[states[-1]]).sum(1))
    return np.array(states).T - 1


def test_a_markov_chain_passes_though_it_leaves_and_returns():
    cells = {cell: {"cell": [cell]} for cell in range(4)}
    test = covered_of(simulate(2000, 100)).ulam.markov_test(1, [2, 7], cells)
    expected = [np.linalg.matrix_power(MATRIX, k)[1:, 1:] for k in (2, 7)]
    np.testing.assert_allclose(test.predicted, expected, atol=0.015)
    np.testing.assert_allclose(test.observed, expected, atol=0.015)
    assert test.elapsed.values.tolist() == [2, 7]


@pytest.mark.parametrize("beach", [1, -1])
@pytest.mark.filterwarnings("ignore:.* of the tracks end motionless")  # These walks often rest.
def test_what_is_absorbed_never_returns_though_what_is_outside_does(beach):
    cells = simulate(6000, 30)
    stranded = (cells[:, :-1] == beach) & (np.random.default_rng(1).random((6000, 30)) < 0.2)
    absorbed = xr.DataArray(np.pad(stranded, [(0, 0), (1, 0)]), dims=("trajectory", "obs"))
    regions = {cell: {"cell": [cell]} for cell in range(4)}
    test = covered_of(cells).ulam.markov_test(1, [7], regions, absorbed=absorbed)
    leaky = MATRIX * np.where(np.arange(5) == beach + 1, 0.8, 1)[:, None]
    np.testing.assert_allclose(test.predicted[0], np.linalg.matrix_power(leaky, 7)[1:, 1:], atol=0.01)
    np.testing.assert_allclose(test.observed, test.predicted, atol=0.015)


def test_steps_beyond_the_longest_lag_are_refused():
    covered = xulam.datasets.double_gyre(5, 20).ulam.cover("squares", n=8)
    with pytest.raises(ValueError, match="50,000 steps of the lag are beyond"):
        covered.ulam.markov_test("5D", [1, 50_000])


def test_memory_fails_it():
    # West, west, east, east: one step ahead is a coin toss, but two steps ahead is certain.
    test = covered_of(np.tile([0, 0, 3, 3], (5, 500))).ulam.markov_test(1, 2, HALVES)
    stays = test.sel(region="west", to_region="west")
    np.testing.assert_allclose([stays.predicted, stays.observed], [[0.5, 0.5], [0.5, 0]], atol=0.002)


def test_replicates_spread_around_the_plain_test():
    covered = covered_of(simulate(200, 40))
    plain, replicates = (covered.ulam.markov_test(1, 3, HALVES, resample=n) for n in (None, 50))
    assert (replicates.observed.std("sample") > 0).all()
    xr.testing.assert_allclose(replicates.observed.mean("sample"), plain.observed, atol=0.01)


def test_regions_may_be_a_geography_or_the_basins():
    covered = xulam.datasets.double_gyre(150, 200).ulam.cover(n=20)
    counts = covered.ulam.transitions("5D")
    geography = counts.ulam.tpt({"x": 0.5, "y": 0.5}, {"x": 1.5, "y": 0.5}).ulam.geography(2)
    test = covered.ulam.markov_test("5D", 2, geography)
    np.testing.assert_array_equal(test.in_region.sel(region=1), geography.region == 1)
    np.testing.assert_allclose(test.observed.sum("to_region"), 1)
    default = covered.ulam.markov_test("5D", 2)
    np.testing.assert_array_equal(default.in_region.argmax("region"), counts.ulam.basins(3).basin)


def test_regions_that_differ_between_replicates_are_refused():
    covered = covered_of(simulate(50, 20))
    basins = covered.ulam.transitions(1, resample=2).ulam.basins(2)
    with pytest.raises(ValueError, match=r"regions lie on \('sample', 'cell'\)"):
        covered.ulam.markov_test(1, 2, basins)


def test_steps_longer_than_the_tracks_are_nan_with_a_warning():
    with pytest.warns(xulam.XulamWarning, match="No pair of 50 lags"):
        test = covered_of(simulate(50, 10)).ulam.markov_test(1, [1, 50], HALVES, absorbed=False)
    assert test.observed.isnull().all(["region", "to_region"]).values.tolist() == [False, True]


@pytest.mark.parametrize(("lag", "steps"), [(1, 0), (1, []), (1, [1.5]), ([1, 2], 3)])
def test_bad_steps_and_lists_of_lags_are_refused(lag, steps):
    with pytest.raises((ValueError, TypeError), match=r"steps must|one lag"):
        covered_of(simulate(5, 10)).ulam.markov_test(lag, steps, HALVES)


@pytest.mark.parametrize("values_a_pass", [1, 200, 10**6])
def test_each_replicate_matches_its_own_counts_in_any_number_of_passes(monkeypatch, values_a_pass):
    monkeypatch.setattr("xulam._validation.longer_pairs.VALUES_A_PASS", values_a_pass)
    covered, steps = covered_of(simulate(200, 40) % 4), [2, 3, 4, 9]
    test = covered.ulam.markov_test(1, steps, HALVES, resample=3, absorbed=False)
    counts = covered.ulam.transitions([1, *steps], resample=3, absorbed=False).counts.values.astype(float)
    inside = np.array([[1, 1, 0, 0], [0, 0, 1, 1]])
    for sample, (index, step) in itertools.product(range(3), enumerate(steps)):
        one, later = counts[0, sample], counts[1 + index, sample]
        starts = inside * later.sum(axis=1)
        chain = np.linalg.matrix_power(one / one.sum(axis=1, keepdims=True), step)
        totals = starts.sum(axis=1, keepdims=True)
        np.testing.assert_allclose(test.observed[sample, index], inside @ later @ inside.T / totals)
        np.testing.assert_allclose(test.predicted[sample, index], starts @ chain @ inside.T / totals)


def test_a_replicate_without_tracks_is_nan():
    covered = covered_of(np.tile([0, 1, 2, 3], (1, 9)))
    empty = covered.ulam.transitions(1, resample=9).counts.sum(["cell", "to_cell"]).values == 0
    with pytest.warns(xulam.XulamWarning) as caught:
        test = covered.ulam.markov_test(1, 2, HALVES, resample=9)
    assert any(f"{empty.sum()} of the 9 members" in str(warning.message) for warning in caught)
    for name in ("predicted", "observed"):
        np.testing.assert_array_equal(test[name].isnull().any(["step", "region", "to_region"]), empty)


def test_a_test_that_would_not_fit_is_refused_with_its_memory():
    covered, regions = covered_of(simulate(50, 10)), [{"cell": [0]}] * 10
    with pytest.raises(ValueError, match=r"1,000 steps and 10 regions .* about 163 GB"):
        covered.ulam.markov_test(1, 1000, regions, resample=100_000)
    with dask.config.set({"xulam.memory": "5MB"}), pytest.raises(ValueError, match="would need about"):
        covered.ulam.markov_test(1, 2, HALVES, resample=100_000)
