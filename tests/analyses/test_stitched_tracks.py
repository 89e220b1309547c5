"""sample_paths and simulate."""

from itertools import pairwise

import dask
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xulam
from tests.analyses.test_follow import EAST, HALVES, QUARTERS, WEST, A, B, table
from xulam import XulamWarning

quiet = pytest.mark.filterwarnings("ignore::xulam.XulamWarning")


@pytest.fixture(scope="module")
def covered():
    return xulam.datasets.double_gyre(1000, 120).ulam.cover(n=300)


@pytest.fixture(scope="module")
def routes(covered):
    return covered.ulam.sample_paths(WEST, EAST, 3000)


def rows(tracks, name):
    return [row.tolist() for row in np.split(tracks[name].values, tracks.rowsize.values.cumsum()[:-1])]


@quiet
def test_the_paths_of_the_worked_example_have_their_exact_chances():
    routes = table().ulam.cover(HALVES).ulam.sample_paths(A, B, 40_000)
    assert float(routes.duration.mean()) == pytest.approx(26 / 7, abs=0.03)
    # One complete path of 3 days against 5/9 of one that joins after 2 days. Of those, 3/5 take 2 days more.
    shares = routes.duration.to_series().value_counts(normalize=True)
    np.testing.assert_allclose(shares[[3, 4]], [9 / 14, 3 / 14], atol=0.01)
    seen = set(zip(*(map(tuple, rows(routes, name)) for name in ("time", "x", "stitched")), strict=True))
    assert ((0, 2, 3, 4), (0.5, 1.5, 2.5, 3.5), (False, False, True, False)) in seen


def test_the_mean_duration_tends_to_the_followed_time(covered, routes):
    error = 4 * float(routes.duration.std()) / np.sqrt(3000)
    expected = float(covered.ulam.follow(WEST, EAST).transition_time)
    assert float(routes.duration.mean()) == pytest.approx(expected, abs=error)


def test_xulam_reads_the_paths_as_complete_ones(routes, tmp_path):
    routes.to_netcdf(tmp_path / "routes.nc")
    again = xulam.open_trajectories(tmp_path / "routes.nc").ulam.cover(n=10).ulam.follow(WEST, EAST)
    assert again.complete_paths == again.expected_paths == 3000
    assert float(again.transition_time) == pytest.approx(float(routes.duration.mean()))


def test_every_step_but_a_jump_is_a_real_one(covered, routes):
    real = set(zip(covered.x[:, :-1].values.ravel(), covered.x[:, 1:].values.ravel(), strict=True))
    for x, jumped in zip(rows(routes, "x")[:20], rows(routes, "stitched"), strict=False):
        assert [step not in real for step in pairwise(x)] == jumped[1:]


def test_the_seed_decides_the_tracks(covered):
    first, same, other = (covered.ulam.simulate(WEST, "200D", 5, seed=seed) for seed in (1, 1, 2))
    xr.testing.assert_identical(first, same)
    assert not first.equals(other)


def test_a_forecast_spreads_as_the_flow_does(covered):
    truth = xulam.datasets.double_gyre(20_000, 201, seed=1)
    start = truth.isel(obs=0)
    crossed = (truth.x[:, -1] > 1)[(abs(start.x - 0.5) <= 0.2) & (abs(start.y - 0.5) <= 0.2)].mean()
    cloud = covered.ulam.simulate(WEST, "200D", 5000)
    assert (cloud.duration == 200).all()
    assert (cloud.rowsize == 201).all()
    assert float((cloud.x[200::201] > 1).mean()) == pytest.approx(float(crossed), abs=0.025)


@quiet
@pytest.mark.parametrize(
    ("second", "options", "x", "exited", "unresolved"),
    [
        ([(0, 1.6), (1, 2.5), (5, 2.6)], {}, [0.5, 1.5, 2.5], False, False),
        ([(0, 1.6), (1, 2.5), (2, 9)], {}, [0.5, 1.5, 2.5, 9], True, False),
        ([(0, 1.6), (1, 2.5), (2, 3.5)], {"avoid": B}, [0.5, 1.5, 2.5, 3.5], True, False),
        ([(0, 1.6), (1, 2.5), (2, 3.5)], {"absorbed": "beached"}, [0.5, 1.5, 2.5], True, False),
        ([(0, 1.6), (1, 2.5)], {}, [0.5, 1.5, 2.5], False, True),
    ],
)
def test_a_simulated_track_says_why_it_ends(second, options, x, exited, unresolved):
    ds = table([[(0, 0.5), (1, 1.5)], second])
    cloud = ds.assign(beached=ds.x > 3).ulam.cover(QUARTERS).ulam.simulate(A, "4D", 1, **options)
    assert (rows(cloud, "x"), rows(cloud, "time")) == ([x], [list(range(len(x)))])
    assert (cloud.exited.item(), cloud.unresolved.item()) == (exited, unresolved)


def test_tracks_that_find_no_leg_get_a_warning():
    with pytest.warns(XulamWarning, match="100% of the simulated tracks stop early"):
        table([[(0, 0.5), (1, 1.5)]]).ulam.cover(QUARTERS).ulam.simulate(A, "4D", 3)


@quiet
@pytest.mark.parametrize(
    ("initial", "expected"), [([3, 1], 0.75), ("uniform", 0.5), ({"cell": [0, 1]}, 8 / 14)]
)
def test_amounts_choose_a_cell_and_a_region_chooses_an_observation(initial, expected):
    cloud = table().ulam.cover(HALVES).ulam.simulate(initial, "1h", 20_000)
    assert float((cloud.x < 2).mean()) == pytest.approx(expected, abs=0.015)


@quiet
def test_positions_keep_their_names_and_their_meaning():
    ds = table().rename(x="a", y="b")
    routes = ds.ulam.sample_paths(A, B, 5, position=("a", "b"))
    assert "'a', 'b', planar" in repr(routes.ulam)
    flat = table().rename(x="lon", y="lat").assign_attrs(parcels_mesh="flat")
    assert "'lon', 'lat', planar" in repr(flat.ulam.sample_paths(A, B, 5).ulam)


@quiet
def test_sizes_beyond_the_memory_are_refused(covered):
    with dask.config.set({"xulam.memory": "10MB"}), pytest.raises(ValueError, match=r"Ask for n=2\d{3} or"):
        covered.ulam.simulate(WEST, "99D", 3000)
    with dask.config.set({"xulam.memory": "1MB"}), pytest.raises(ValueError, match="120,000 observations"):
        covered.ulam.sample_paths(WEST, EAST, 1)


@pytest.mark.parametrize(
    ("initial", "duration", "message"),
    [
        ({"x": (5, 6), "y": (0, 1)}, "5D", "enters the initial"),
        ("stationary", "5D", '"uniform"'),
        (A, "-5D", "positive"),
    ],
)
def test_a_bad_forecast_is_refused(initial, duration, message):
    with pytest.raises(ValueError, match=message):
        table().ulam.cover(HALVES).ulam.simulate(initial, duration, 3)


def test_the_figure_shows_where_each_path_starts_and_how_long_it_takes(routes):
    figure = routes.ulam.plot()
    (dots,) = (artist for artist in figure.axes[0].get_children() if artist.get_gid() == "start")
    assert dots.get_xdata().tolist() == [x[0] for x in rows(routes, "x")]
    assert sum(bar.get_height() for bar in figure.axes[1].patches) == 3000
    plt.close(figure)
