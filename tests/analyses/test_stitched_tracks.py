"""sample_paths and simulate."""

from itertools import pairwise

import dask
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xulam
from tests.analyses.test_follow import EAST, HALVES, QUARTERS, WEST, A, B, table
from tests.following.test_real_experiments import SOURCE, TARGET
from tests.following.test_real_experiments import covered as along_squares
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
    truth = xulam.datasets.double_gyre(10_000, 400, seed=1)
    x, y = truth.x.values, truth.y.values
    crossed = (x[:, 200:] > 1)[(abs(x[:, :200] - 0.5) <= 0.2) & (abs(y[:, :200] - 0.5) <= 0.2)].mean()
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
    ("initial", "weights", "expected"),
    [
        # Legs start 3 times at 0.5, 3 times at 1.5, and 3 times at 2.5.
        ([3, 1], None, [3 / 8, 3 / 8, 1 / 4]),
        ("uniform", None, [1 / 4, 1 / 4, 1 / 2]),
        ({"cell": [0, 1]}, None, [1 / 4, 1 / 4, 1 / 2]),
        ({"x": (1, 4), "y": (0, 1)}, None, [0, 1 / 3, 2 / 3]),
        ({"x": (0.6, 1.4), "y": (0, 1)}, None, [1 / 2, 1 / 2, 0]),
        ({"time": (0.5, 5)}, None, [1 / 4, 2 / 4, 1 / 4]),
        ("released", None, [2 / 5, 1 / 5, 2 / 5]),
        ("released", "size", [3 / 15, 3 / 15, 9 / 15]),
        ([1, 0], "size", [5 / 13, 8 / 13, 0]),
    ],
)
def test_where_particles_start(initial, weights, expected):
    ds = table().assign(size=table().id + 1)
    cloud = ds.ulam.cover(HALVES).ulam.simulate(initial, "1h", 20_000, weights=weights)
    assert [float((cloud.x == x).mean()) for x in (0.5, 1.5, 2.5)] == pytest.approx(expected, abs=0.015)


@quiet
def test_a_release_in_a_cell_from_which_no_leg_starts_is_unresolved():
    cloud = table([[(0, 0.5), (1, 2.5)]]).ulam.cover(HALVES).ulam.simulate("uniform", "1D", 2000)
    stays = cloud.rowsize == 1
    assert float(stays.mean()) == pytest.approx(0.5, abs=0.04)
    assert cloud.unresolved.values.tolist() == stays.values.tolist()


@quiet
@pytest.mark.parametrize(
    ("start", "ends"), [("1999-01-12", {1.1}), ("1999-07-12", {1.2}), (None, {1.1, 1.2})]
)
def test_a_date_takes_the_legs_near_it_in_the_region_or_else_in_its_cell(start, ends):
    tracks = along_squares(
        [[0.2, 1.1], [0.2, 1.2], [0.8, 1.3]], [0, 1], ["2003-01-10", "2003-07-10", "2003-07-15"]
    )
    cloud = tracks.ulam.simulate({"x": (0, 0.5), "y": (0, 1)}, "1D", 50, start=start)
    assert set(cloud.x.values[1::2]) == ends
    cloud = tracks.ulam.simulate({"x": (0.5, 1), "y": (0, 1)}, "1D", 50, start=start)
    assert set(cloud.x.values[1::2]) == {1.1 if start == "1999-01-12" else 1.3}


@pytest.fixture(scope="module")
def uneven():
    """Walks with seasons, months of unequal weight, and a layer that needs a bridge in the middle cell."""
    random, n = np.random.default_rng(0), 3000
    day = np.where(random.random(n) < 0.6, random.integers(0, 90, n), random.integers(0, 365, n))
    steps = random.normal(0, 0.5, (n, 4)) * np.where(day < 90, 0.4, 1)[:, None]
    x = 3 - abs(3 - abs(random.uniform(0, 3, (n, 1)) + steps.cumsum(axis=1)))
    only_enters = (x[:, :-1] < 1).all(axis=1) & (x[:, -1] > 1)
    first = np.datetime64("2003-01-01") + day
    return along_squares(x, range(4), first, z=100.0 * only_enters, size=random.integers(1, 4, n))


@quiet
def test_sampled_paths_agree_with_follow_with_classes_bridges_and_weights(uneven):
    paths = uneven.ulam.follow(SOURCE, TARGET, weights="size")
    assert "2 layers of z x 4 seasons" in paths.attrs["joins"]
    durations = uneven.ulam.sample_paths(SOURCE, TARGET, 40_000, weights="size").duration
    assert float(durations.mean()) == pytest.approx(
        float(paths.transition_time), abs=4 * float(durations.std()) / 200
    )


@quiet
@pytest.mark.parametrize("start", [None, "2003-08-01"])
def test_particles_agree_with_push_forward_with_classes_bridges_and_weights(uneven, start):
    release, options = {"x": (0.6, 1.2), "y": (0, 1)}, {"weights": "size", "start": start}
    cloud = uneven.ulam.simulate(release, "12D", 40_000, **options)
    shares = np.bincount(cloud.x.values[cloud.rowsize.values.cumsum() - 1].astype(int)) / 40_000
    expected = uneven.ulam.push_forward(release, "12D", **options).density.isel(elapsed=-1)
    assert shares == pytest.approx(expected.fillna(0).values[:3], abs=0.01)


@quiet
def test_few_raw_tracks_get_short_legs_unless_the_user_chooses_or_they_are_released():
    ds = xulam.datasets.double_gyre(15, 300)

    def jumps(tracks, initial, **options):
        return float(tracks.ulam.simulate(initial, "100D", 50, **options).stitched.sum()) / 50

    assert jumps(ds, "uniform") > 10
    assert jumps(ds, "uniform", max_leg="50D") < 3
    assert jumps(ds.ulam.cover(n=200), "uniform") < 1
    assert jumps(ds, "released") == 0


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
        ({"x": (5, 6), "y": (0, 1)}, "5D", "lies in no cell"),
        ({"time": (8, 9)}, "5D", "enters the initial"),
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
