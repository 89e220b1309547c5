"""``sample_paths`` and ``reactive_time`` ask the question that some paths answered, or refuse."""

import pytest

import xulam

WEST, EAST = {"x": (0.3, 0.7), "y": (0.3, 0.7)}, {"x": (1.3, 1.7), "y": (0.3, 0.7)}
pytestmark = pytest.mark.filterwarnings(
    "ignore:Joining tracks in cells", "ignore:The weights are so unequal", "ignore:The legs are too short"
)


@pytest.fixture(scope="module")
def tracks():
    ds = xulam.datasets.double_gyre(600, 200, sway=0.25)
    ds["time"].attrs["seasons"] = "none"
    crosses = ds.x.max("obs") - ds.x.min("obs") > 1.2
    return ds.assign(ashore=ds.y > 0.98, crosses=crosses, mass=1 + 30 * crosses)


def mean_duration(tracks, paths, **options):
    return float(tracks.ulam.cover(paths).ulam.sample_paths(WEST, EAST, 4000, **options).duration.mean())


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("avoid", {"x": (0, 0.1), "y": (0, 1)}),
        ("absorbed", "ashore"),
        ("where", "crosses"),
        ("weights", "mass"),
        ("max_leg", "1D"),
    ],
)
def test_sampled_paths_keep_the_options_of_the_paths_whose_cells_they_use(tracks, name, value):
    for given in (value, tracks[value]) if name in ("absorbed", "where", "weights") else (value,):
        paths = tracks.ulam.follow(WEST, EAST, **{name: given})
        assert mean_duration(tracks, paths) == pytest.approx(float(paths.transition_time), rel=0.05)
    plain = mean_duration(tracks, paths.drop_vars("follow_options"))
    assert plain != pytest.approx(float(paths.transition_time), rel=0.07)


def test_sampled_paths_take_weights(tracks):
    covered = tracks.ulam.cover("squares", size=0.125)
    time = float(covered.ulam.follow(WEST, EAST, weights="mass").transition_time)
    routes = covered.ulam.sample_paths(WEST, EAST, 4000, weights="mass")
    assert routes.duration.mean() == pytest.approx(time, rel=0.05)


def test_another_question_on_the_same_cells_starts_afresh(tracks):
    paths = tracks.ulam.follow(WEST, EAST, avoid={"x": (0, 0.1), "y": (0, 1)})
    assert tracks.ulam.cover(paths).ulam.sample_paths(EAST, WEST, 200).x.min() < 0.1


def test_an_array_that_a_store_did_not_keep_is_asked_for(tracks, tmp_path):
    tracks.ulam.follow(WEST, EAST, absorbed=tracks.ashore).ulam.to_zarr(tmp_path / "paths.zarr")
    paths = xulam.open_zarr(tmp_path / "paths.zarr")
    with pytest.raises(ValueError, match="same array again to this call, as absorbed="):
        mean_duration(tracks, paths)
    found = mean_duration(tracks, paths, absorbed=tracks.ashore)
    assert found == pytest.approx(float(paths.transition_time), rel=0.05)


def test_reactive_time_refuses_other_tracks_and_other_weights(tracks):
    paths = tracks.ulam.follow(WEST, EAST, weights="mass")
    others = xulam.datasets.double_gyre(600, 200, sway=0.25, seed=1).assign(mass=tracks.mass)
    for ds in (others, tracks.isel(trajectory=slice(500)), tracks.assign(mass=tracks.mass**2)):
        with pytest.raises(ValueError, match="not the ones that were followed"):
            ds.ulam.reactive_time(paths).compute()
    assert tracks.chunk(obs=50).ulam.reactive_time(paths).sum() == pytest.approx(float(paths.transition_time))
