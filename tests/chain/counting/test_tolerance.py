"""The default tolerance pairs irregular tracks, and adds no pair to regular ones."""

import numpy as np
import pytest
import xarray as xr

import xulam
from tests import small_tracks as t

RANDOM = np.random.default_rng(0)


def pairs(layout, tracks, lag, **options):
    return t.pairs_of(t.cover(layout(tracks), max_speed=1e9).ulam.transitions(lag, absorbed=False, **options))


def wandering(hours):
    return t.track(list(map(int, hours)), RANDOM.integers(-1, 4, len(hours)))


@pytest.mark.parametrize("layout", t.LAYOUTS)
@pytest.mark.parametrize("order", [1, -1])
def test_an_irregular_end_may_miss_by_a_twentieth_of_the_lag(layout, order):
    floats = [t.track([0, 252, 480, 733, 960], [0, 1, 2, 3, 0])[::order]]
    assert pairs(layout, floats, "10D") == {(0, 1): 1, (1, 2): 1}
    assert pairs(layout, floats, "10D", tolerance=0) == {}


@pytest.mark.parametrize(
    ("hours", "lag"),
    [
        (np.arange(300), 120),
        (np.flatnonzero(RANDOM.random(900) < 0.7), 120),
        (np.flatnonzero(RANDOM.random(3000) < 0.05), 120),
        (np.cumsum(RANDOM.choice([15, 20, 35], 60)), 240),
        (np.arange(0, 9000, 7 * 24), 50 * 24),
        (np.r_[0:100, 102:400:6], 120),
    ],
    ids=["hourly", "holes", "mostly holes", "no two in a row", "lag between steps", "two rates"],
)
def test_regular_tracks_gain_no_pair(hours, lag):
    tracks = [wandering(hours)]
    assert pairs(t.as_ragged, tracks, f"{lag}h") == t.brute_force(tracks, lag)[0]


def test_regular_times_that_were_rounded_to_float32_gain_no_pair():
    days = (18_000 + np.arange(0, 60, 0.7)).astype("f4")
    ds = xr.Dataset({"x": ("time", days % 1), "y": ("time", days % 2)}, {"time": days})
    ds["time"].attrs["units"] = "days"
    counts = ds.ulam.cover("squares", n=4).ulam.transitions(["10D", "7D"]).counts
    assert counts.sum(["cell", "to_cell"]).values.tolist() == [0, days.size - 10]


def test_jitter_in_the_times_neither_loses_pairs_nor_makes_up_any():
    hours = np.delete(np.arange(200), [150, 151])
    ds = t.as_ragged([t.track(hours)])
    ds["time"] = ds.time + RANDOM.integers(-200, 200, hours.size).astype("m8[s]")
    counts = t.cover(ds).ulam.transitions("5D", absorbed=False)
    assert counts.counts.sum().compute() == 200 - 120 - 2


def test_argo_floats_are_paired_with_no_options(data):
    floats = xulam.open_trajectories(data / "layouts" / "argo_bgc_positions.csv.gz")
    covered = floats.ulam.cover("squares", n=20, land=False)
    assert 125_000 < covered.ulam.transitions("10D").counts.sum().compute() <= 137_926
    untouched = covered.ulam.cover(covered, max_speed=1e9)
    assert untouched.ulam.transitions("10D", tolerance="12h", absorbed=False).counts.sum() == 137_926
