"""The interval of the followed time, against leaving tracks out and against a walk with a known time."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xulam
from xulam._following.confidence import Bias, interval
from xulam._following.weighing import Moments

LEFT, RIGHT = {"x": (-1, 0.5), "y": (-1, 1)}, {"x": (11.5, 13), "y": (-1, 1)}
TRUTH = (12**2 - 1) / 3 + 1
"""The mean steps of a simple random walk from its last visit to 0 to its first to 12."""


def walks(n_tracks, n_steps, seed):
    """Simple random walks between reflecting walls at 0 and 12."""
    random = np.random.default_rng(seed)
    free = random.integers(24, size=(n_tracks, 1)) + random.choice([-1, 1], (n_tracks, n_steps)).cumsum(
        axis=1
    )
    x = 12.0 - abs(free % 24 - 12)
    return xr.Dataset({"x": (("trajectory", "obs"), x), "y": (("trajectory", "obs"), 0 * x)})


def follow(tracks, size):
    covered = tracks.ulam.cover("squares", size=size, domain={"x": (-0.5, 12.5), "y": (-0.5, 0.5)})
    return covered.ulam.follow(LEFT, RIGHT)


@pytest.mark.filterwarnings("ignore:Joining tracks")
@pytest.mark.parametrize("size", [1, 3])
def test_the_interval_holds_the_truth_whether_or_not_the_cells_bias_the_time(size):
    results = xr.concat([follow(walks(1500, 16, seed), size) for seed in range(40)], "draw")
    held = (results.transition_time_low <= TRUTH) & (results.transition_time_high >= TRUTH)
    assert held.mean() >= 0.8
    error = float(results.transition_time.mean() / TRUTH - 1)
    assert (error < -0.05) == (size == 3)
    assert float(results.stitching_bias.mean()) == pytest.approx(error, abs=0.05)
    width = (results.transition_time_high - results.transition_time_low).median()
    assert width < 1.5 * 2 * 1.645 * np.sqrt(((results.transition_time - TRUTH) ** 2).mean())


@pytest.mark.thorough
def test_without_bias_the_width_is_that_of_the_jackknife():
    tracks = walks(120, 60, seed=1)
    paths = follow(tracks, 1)
    left_out = np.log([follow(tracks.drop_isel(trajectory=i), 1).transition_time for i in range(120)])
    half = np.log(paths.transition_time_high / paths.transition_time_low) / 2
    assert float(half) == pytest.approx(1.645 * left_out.std() * np.sqrt(119), rel=0.25)


def test_whole_crossings_give_students_interval_of_their_mean():
    random = np.random.default_rng(0)
    days = random.uniform(8, 12, 400)
    dims = ("trajectory", "obs")
    x, time = np.tile([0, 6.0, 12], (400, 1)), days[:, None] * [0, 0.5, 1]
    paths = follow(xr.Dataset({"x": (dims, x), "y": (dims, 0 * x), "time": (dims, time)}), 1)
    expected = stats.t.interval(0.9, 399, days.mean(), stats.sem(days))
    np.testing.assert_allclose([paths.transition_time_low, paths.transition_time_high], expected, atol=1e-3)
    assert paths.stitching_bias == 0


def test_one_track_has_no_interval():
    with pytest.warns(xulam.XulamWarning, match="only 1 visit the source"):
        paths = follow(walks(1, 20_000, seed=0), 1)
    assert float(paths.transition_time) == pytest.approx(TRUTH, rel=0.2)
    assert abs(paths.stitching_bias) < 0.02
    assert paths.transition_time_low.isnull() & paths.transition_time_high.isnull()


def test_a_clear_bias_stretches_the_interval_from_the_estimate_past_the_corrected_time():
    low, high = interval(
        100.0,
        Bias(np.log(0.8), 0.3),
        SimpleNamespace(starters=1000, moments=[Moments(1e-6, 1e-6, 1e-6, 1e-15)]),
        0,
    )
    assert low == 100
    assert 125 < high < 160
