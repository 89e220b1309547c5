"""skill, on tracks whose scores are known in closed form."""

import dask
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xulam
from tests.following.test_real_experiments import DIMS, covered
from xulam import XulamWarning
from xulam._validation.skill.energy_score import energy_scores, mean_score


def hopping(chances, n_days=9):
    """Each track hops between x = 0.5 and x = 1.5, with its own chance on each day."""
    random = np.random.default_rng(0)
    hops = random.random((len(chances), n_days)) < np.array(chances)[:, None]
    return 0.5 + (hops.cumsum(axis=1) + random.integers(2, size=(len(chances), 1))) % 2


def test_the_score_of_two_normal_particles_has_no_bias():
    points = np.random.default_rng(0).normal(size=(2, 100_000, 4))
    points[:, :, 2] = 100
    remains = np.broadcast_to([True, True, False], (100_000, 3))
    scores = energy_scores(points[..., :3], remains, points[..., 3], False)
    assert scores.mean() == pytest.approx(np.sqrt(np.pi) / 2, rel=0.01)


def test_nine_in_ten_intervals_hold_the_mean_of_cohorts_that_share_their_luck():
    random, cohorts = np.random.default_rng(0), np.arange(300) % 12
    found = [mean_score(random.normal(size=12)[cohorts], np.ones(300), cohorts) for _ in range(500)]
    assert np.mean([low < 0 < high for _, low, high in found]) == pytest.approx(0.9, abs=0.04)


@pytest.mark.parametrize("max_leg", [None, "2D"])
def test_forecasts_of_a_markov_chain_have_the_score_of_its_true_chances(max_leg):
    found = covered(hopping([0.1] * 3000), range(9)).ulam.skill(["1D", "5D"], lag="1D", max_leg=max_leg)
    moved = (1 - 0.8 ** np.array([1, 5])) / 2
    np.testing.assert_allclose(found.score, [moved * (1 - moved), moved, moved * (1 - moved)], atol=0.012)
    assert ((found.score_low < found.score) & (found.score < found.score_high)).all()
    assert found.n_forecasts.values.tolist() == [10_000, 10_000]


def test_the_tracks_beat_a_chain_that_forgets():
    """Half of the tracks never move, and the others hop each day. So all are back after two days."""
    score = covered(hopping([0, 1] * 500, 100), range(100)).ulam.skill("2D", lag="1D").score
    np.testing.assert_allclose(score.sel(duration=2), [0, 0, 1 / 4], atol=0.01)


def test_groups_and_weights_choose_the_tracks():
    quick = np.arange(2000) % 2
    tracks = covered(hopping(0.1 + 0.4 * quick), range(9), quick=quick, size=1 + 3 * quick)
    by_group = tracks.ulam.skill("1D", by="quick").score.squeeze("duration")
    np.testing.assert_allclose(by_group.transpose("quick", "method"), [[0.09, 0.1], [0.25, 0.5]], atol=0.015)
    weighted = tracks.ulam.skill("1D", lag="1D", weights="size").score.squeeze("duration")
    np.testing.assert_allclose(weighted, [0.42 * 0.58, 0.42, 0.42 * 0.58], atol=0.015)


def test_lost_tracks_and_particles_are_not_scored():
    tracks = covered([[0.5, 1.5]] * 45 + [[0.5, 9]] * 5, [0, 1])
    found = tracks.ulam.skill("1D", lag="1D")
    np.testing.assert_allclose(found.score.squeeze(), [0, 1, 0])
    assert found.n_forecasts.item() == 45


def eastward(n_cohorts=12, size=10):
    """Each cohort has a stretch of the equator to itself, along which it moves 2 degrees a day."""
    cohort = np.repeat(range(n_cohorts), size)
    lon = 10.0 * cohort[:, None] + [0.5, 2.5]
    ds = xr.Dataset({"lon": (DIMS, lon), "lat": (DIMS, 0 * lon), "time": ("obs", [0, 1], {"units": "days"})})
    domain = {"lon": (0, 120), "lat": (-0.5, 0.5)}
    return ds.assign(ship=("trajectory", cohort)).ulam.cover("squares", size=1, domain=domain, land=False)


@pytest.mark.parametrize(("cohort", "km"), [(None, 222.39), ("ship", 222.39), (False, 0)])
def test_a_forecast_never_sees_the_cohort_that_it_predicts(cohort, km):
    found = eastward().ulam.skill("1D", lag="1D", cohort=cohort, absorbed=False)
    np.testing.assert_allclose(found.score.squeeze(), [km, 222.39, km], atol=0.01)
    assert found.score.attrs["units"] == "km"
    assert found.n_cohorts == (120 if cohort is False else 12)


def test_the_layout_and_the_chunks_do_not_matter():
    ds = xulam.datasets.double_gyre(40, 50)
    rows = ds.stack(row=DIMS).reset_index("row").drop_vars("obs", errors="ignore")
    rows = rows.isel(row=np.random.default_rng(0).permutation(2000)).chunk(700)
    expected = ds.ulam.skill(["4D", "20D"], lag="2D")
    xr.testing.assert_allclose(rows.ulam.skill(["4D", "20D"], lag="2D"), expected, rtol=1e-12)
    assert not ds.ulam.skill(["4D", "20D"], lag="2D", seed=1).score.equals(expected.score)


@pytest.mark.parametrize(
    ("durations", "options", "message"),
    [
        ("9D", {}, "The longest lasts 8 days"),
        ("1h", {}, "Give a longer duration"),
        ([], {}, "different lengths of time"),
        ("3D", {"lag": "2D"}, "not a whole number of lags"),
        ("3D", {"lag": "36h"}, "there is no chain"),
        ("1D", {"cohort": "half"}, "fewer than 10 cohorts"),
        ("1D", {"weights": "few"}, "these are only 3"),
    ],
)
def test_what_cannot_be_scored_is_refused(durations, options, message):
    tracks = covered(hopping([0.5] * 20), range(9), half=np.arange(20) % 2, few=1 * (np.arange(20) < 3))
    with pytest.raises(ValueError, match=message):
        tracks.ulam.skill(durations, **options)


def test_tracks_with_no_map_or_beyond_the_memory_are_refused():
    ds = xulam.datasets.double_gyre(40, 50)
    with pytest.raises(ValueError, match="a distance on a map"):
        ds.ulam.skill("1D", position=("x",))
    with dask.config.set({"xulam.memory": "100kB"}), pytest.raises(ValueError, match="2,000 observations"):
        ds.ulam.skill("1D")


def test_a_group_of_too_few_tracks_holds_nan_and_the_figure_shows_the_others():
    tracks = covered(hopping([0.5] * 40), range(9), few=np.arange(40) < 3)
    with pytest.warns(XulamWarning, match="At few=True: It takes 10"):
        found = tracks.ulam.skill(["1D", "2D"], by="few")
    assert found.score.isnull().all(["method", "duration"]).values.tolist() == [False, True]
    figure = found.ulam.plot().figure
    curves = [line.get_ydata() for line in figure.axes[0].lines if line.get_gid() == "curve"]
    np.testing.assert_allclose(curves, found.score.sel(few=False))
    plt.close(figure)
