"""follow and reactive_time, as a user meets them."""

import pickle
import warnings

import cftime
import dask
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import xulam
from xulam import XulamWarning

A, B = {"x": (0, 1), "y": (0, 1)}, {"x": (3, 4), "y": (0, 1)}
HALVES = [shapely.box(0, 0, 2, 1), shapely.box(2, 0, 4, 1)]
WORKED = [
    [(0, 0.5), (1, 1.5), (2, 2.5), (3, 3.5)],
    [(0, 0.5), (1, 0.5), (3, 1.5)],
    [(0, 1.5), (2, 2.5)],
    [(0, 2.5), (1, 1.5), (2, 0.5)],
    [(0, 2.5), (4, 3.5)],
]
WEST, EAST = {"x": (0.3, 0.7), "y": (0.3, 0.7)}, {"x": (1.3, 1.7), "y": (0.3, 0.7)}
GYRE_TIME = 510.1
"""From 80 million simulated days, with a standard error of 2.2."""

quiet = pytest.mark.filterwarnings("ignore::xulam.XulamWarning")


def table(tracks=WORKED):
    rows = [(number, day, x, 0.5) for number, track in enumerate(tracks) for day, x in track]
    ds = pd.DataFrame(rows, columns=["id", "time", "x", "y"]).to_xarray()
    return ds.assign(time=ds.time.assign_attrs(units="days"))


@pytest.fixture(scope="module")
def gyre():
    return xulam.datasets.double_gyre(1500, 150)


@pytest.fixture(scope="module")
def paths(gyre):
    return gyre.ulam.cover(n=300).ulam.follow(WEST, EAST)


@quiet
def test_the_worked_example():
    covered = table().ulam.cover(HALVES)
    paths = covered.ulam.follow(A, B)
    np.testing.assert_allclose(paths.leg_committor, [5 / 9, 2 / 3])
    # The source has 4 of the 8 observations of the first cell, and the target 2 of the 6 of the second.
    np.testing.assert_allclose(paths.forward_committor, [4 / 8 * 5 / 9, 4 / 6 * 2 / 3 + 2 / 6])
    np.testing.assert_allclose(paths.remaining_time, [3, (4 * 2 / 3 * 5 / 2) / (4 * 2 / 3 + 2)])
    np.testing.assert_allclose([paths.complete_paths, paths.expected_paths], [1, 14 / 9])
    np.testing.assert_allclose([paths.transition_time, paths.transition_rate], [26 / 7, 1 / 9])
    fourteenths = [9, 12, 13, 0, 0, 10, 0, 4, 0, 0, 0, 0, 4, 0]
    np.testing.assert_allclose(14 * covered.ulam.reactive_time(paths), fourteenths)
    as_stored_earlier = paths.drop_vars("forward_committor").rename(leg_committor="forward_committor")
    np.testing.assert_allclose(14 * covered.ulam.reactive_time(as_stored_earlier), fourteenths)


@quiet
def test_a_cell_that_lies_mostly_in_the_target_has_a_committor_near_one():
    tracks = [[(0, 0.5), (1, 1.5), *((day, 3.5) for day in range(2, 11))], [(0, 2.5), (1, 0.5)]]
    paths = table(tracks).ulam.cover(HALVES).ulam.follow(A, B)
    np.testing.assert_allclose(paths.forward_committor, [1 / 3, 9 / 10])
    np.testing.assert_allclose(paths.backward_committor, [1, 0])
    np.testing.assert_allclose(paths.remaining_time, [1, 0])


DAY = np.timedelta64(1, "D")
CLOCKS = {
    "datetime": lambda days: np.datetime64("2020-02-27") + days * DAY,
    "timedelta": lambda days: days * DAY,
    "float32 hours": lambda days: xr.Variable("index", np.float32(24 * days + 0.1), {"units": "hours"}),
    "noleap": lambda days: cftime.num2date(days, "days since 2020-02-27", "noleap"),
    "360_day": lambda days: cftime.num2date(days, "days since 2021-02-29", "360_day"),
}


@quiet
@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("direction", [1, -1])
def test_any_calendar_and_direction_gives_the_time_in_days(clock, direction):
    ds = table([track[::direction] for track in WORKED])
    time = CLOCKS[clock](ds.time.values)
    ds = ds.assign(time=time if isinstance(time, xr.Variable) else ("index", time))
    paths = ds.ulam.cover(HALVES).ulam.follow(A, B, max_gap="4D", max_leg="3D")
    assert float(paths.transition_time) == pytest.approx(26 / 7, rel=1e-5)
    assert paths.transition_time.units == "day"


@quiet
@pytest.mark.parametrize(
    "source",
    [
        lambda ds: ds.x < 1,
        lambda ds: "is_west",
        lambda ds: shapely.Point(0.5, 0.5).buffer(0.3),
        lambda ds: {"x": (0, 0.5), "y": (0.5, 1)},
    ],
    ids=["array", "name", "polygon", "edges"],
)
def test_every_form_of_a_region_is_tested_against_each_position(source):
    ds = table()
    ds = ds.assign(is_west=ds.x < 1)
    paths = ds.ulam.cover(HALVES).ulam.follow(source(ds), B)
    assert float(paths.transition_time) == pytest.approx(26 / 7)
    assert float(ds.ulam.reactive_time(paths).sum()) == pytest.approx(26 / 7)


@quiet
@pytest.mark.parametrize("source", [{"x": 0.1, "y": 0.1}, {"cell": [0]}, np.array([True, False])])
def test_a_point_or_a_cell_means_the_whole_cell(source):
    covered = table().ulam.cover(HALVES)
    expected = covered.ulam.follow({"x": (0, 2), "y": (0, 1)}, B)
    paths = covered.ulam.follow(source, B)
    assert paths.transition_time == expected.transition_time
    xr.testing.assert_equal(table().ulam.reactive_time(paths), table().ulam.reactive_time(expected))


@quiet
@pytest.mark.parametrize("turn", [0, -360])
def test_a_region_and_a_step_may_cross_the_dateline(turn):
    ds = table()
    ds = ds.assign(lon=(ds.x + 358) % 360 - 180, lat=ds.y + 59.5).drop_vars(["x", "y"])
    covered = ds.ulam.cover("squares", size=2, domain={"lon": (178, -178), "lat": (59, 61)})
    source, target = ({"lon": (west + turn, west + turn + 1), "lat": (59, 61)} for west in (178, 181))
    paths = covered.ulam.follow(source, target)
    assert float(paths.transition_time) == pytest.approx(26 / 7)
    # Each of the 14 / 9 paths goes 3 degrees east at 60 N, in 14 days of observation.
    assert float(paths.current_x.sum()) == pytest.approx(3 * 0.5 / 9)


def test_short_tracks_find_the_time_of_the_flow_with_no_options(gyre):
    with warnings.catch_warnings(action="error"):
        paths = gyre.ulam.follow(WEST, EAST)
    assert paths.complete_paths < 10
    assert float(paths.transition_time) == pytest.approx(GYRE_TIME, rel=0.12)  # Three standard errors.
    assert paths.transition_time_high < 1.25 * paths.transition_time_low


@quiet
def test_thin_data_gets_few_cells_and_rich_data_many(gyre):
    cells = [gyre.isel(trajectory=slice(n)).ulam.follow(WEST, EAST).sizes["cell"] for n in (50, 300, 1500)]
    assert cells[0] < 50 < 200 < cells[1] < cells[2] / 2


def test_rich_data_gets_more_than_the_usual_cells_while_the_bias_shows(gyre, monkeypatch):
    monkeypatch.setattr("xulam._following.cell_choice.USUAL_CLASSES", 30)
    assert gyre.ulam.follow(WEST, EAST).sizes["cell"] > 300


def test_if_no_leg_from_the_source_is_open_the_cells_do_not_matter():
    ds = xulam.datasets.double_gyre(40, 4000)
    inside = [(abs(ds.x - x) <= 0.2) & (abs(ds.y - 0.5) <= 0.2) for x in (0.5, 1.5)]
    zone = (inside[0] + 2 * inside[1]).values
    crossings = np.concatenate([np.diff(np.flatnonzero(row))[np.diff(row[row > 0]) == 1] for row in zone])
    until_last_visit = xr.DataArray(zone[:, ::-1].cumsum(axis=1)[:, ::-1] > 0, dims=ds.x.dims)
    for n in (3, 300):
        paths = ds.ulam.cover(n=n, where=until_last_visit).ulam.follow(WEST, EAST)
        assert float(paths.transition_time) == pytest.approx(crossings.mean())
        assert paths.complete_paths == paths.expected_paths == len(crossings)


def test_the_reactive_time_adds_up_to_the_time_and_to_the_density(gyre, paths):
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("It is not lazy.")):
        weights = gyre.ulam.reactive_time(paths)
    weights = weights.compute()
    assert float(weights.sum()) == pytest.approx(float(paths.transition_time))
    by_cell = np.bincount(gyre.ulam.cover(paths).cell_id.values.ravel(), weights.values.ravel())
    np.testing.assert_allclose(by_cell * paths.transition_rate.item(), paths.reactive_density, atol=1e-15)
    # The flow is symmetric about x = 1, and so are the paths.
    assert float(gyre.x.weighted(weights.fillna(0)).mean()) == pytest.approx(1, abs=0.03)


def test_the_reactive_time_uses_the_cells_of_the_paths_on_tracks_that_have_others(gyre, paths):
    some = gyre.ulam.cover("squares", n=8)
    xr.testing.assert_allclose(some.ulam.reactive_time(paths), gyre.ulam.reactive_time(paths))


def test_the_result_stores_exports_and_has_a_geography(gyre, paths, tmp_path):
    paths.ulam.to_zarr(tmp_path / "paths.zarr")
    stored = xulam.open_zarr(tmp_path / "paths.zarr")
    xr.testing.assert_identical(stored, paths)
    paths.to_netcdf(tmp_path / "paths.nc")
    for again in (stored, xr.load_dataset(tmp_path / "paths.nc")):
        assert float(gyre.ulam.reactive_time(again).sum()) == pytest.approx(float(paths.transition_time))
    assert paths.ulam.to_geopandas().reactive_density.tolist() == paths.reactive_density.values.tolist()
    assert (paths.ulam.geography(3).mean_remaining_time.diff("region_id") > 0).all()


def test_the_map_shows_the_true_boxes_and_the_interval(paths):
    figure = paths.ulam.plot()
    (source,) = (artist for artist in figure.axes[0].get_children() if artist.get_gid() == "in_source")
    np.testing.assert_allclose(source.get_path().get_extents().extents, [0.3, 0.3, 0.7, 0.7])
    low, high = (round(float(paths[f"transition_time_{end}"])) for end in ("low", "high"))
    assert f"90% interval: {low} to {high} days" in figure.get_suptitle()
    plt.close(figure)


@quiet
@pytest.mark.parametrize("option", ["source", "absorbed", "where"])
def test_an_array_must_be_given_again_only_after_a_store(option, tmp_path):
    ds = table([*WORKED, [(0, 1.5), (1, 2.5), (2, 2.6)]])
    array = {"source": ds.x < 1, "absorbed": ds.x == 2.6, "where": ds.id < 5}[option]
    paths = ds.ulam.follow(**{"source": A, "target": B, option: array})
    expected = ds.ulam.reactive_time(pickle.loads(pickle.dumps(paths)))
    assert float(expected.sum()) == pytest.approx(float(paths.transition_time))
    paths.ulam.to_zarr(tmp_path / "paths.zarr")
    stored = xulam.open_zarr(tmp_path / "paths.zarr")
    with pytest.raises(ValueError, match=f"same array again to this call, as {option}="):
        ds.ulam.reactive_time(stored)
    xr.testing.assert_equal(ds.ulam.reactive_time(stored, **{option: array}), expected)


@quiet
def test_the_where_of_cover_reaches_the_reactive_time_of_raw_tracks():
    ds = table([*WORKED, [(0, 0.5), (9, 3.5)]])
    paths = ds.ulam.cover(HALVES, where=ds.id < 5).ulam.follow(A, B)
    weights = ds.ulam.reactive_time(paths)
    assert float(weights.sum()) == pytest.approx(26 / 7)
    assert weights[-2:].isnull().all()


def beaching_run(gyre):
    """The gyre in degrees, in which a particle stays for good where it first comes near the south wall."""
    aground = (gyre.y < 0.01).cumsum("obs") > 0
    first = aground.argmax("obs")
    lon, lat = (gyre[name].where(~aground, gyre[name].isel(obs=first).drop_vars("time")) for name in "xy")
    return xr.Dataset({"lon": lon.drop_attrs(), "lat": lat.drop_attrs(), "aground": aground & (first < 145)})


@pytest.mark.filterwarnings("ignore:Joining tracks in cells")
@pytest.mark.filterwarnings("ignore:The tracks have data only")
def test_stuck_particles_are_absorbed_by_default_on_the_globe(gyre):
    run = beaching_run(gyre)
    source, target = ({"lon": box["x"], "lat": box["y"]} for box in (WEST, EAST))
    covered = run.ulam.cover(n=100)
    paths, marked = (
        covered.ulam.follow(source, target),
        covered.ulam.follow(source, target, absorbed="aground"),
    )
    assert paths.n_stuck == run.aground.any("obs").sum() > 300
    assert float(paths.transition_time) == pytest.approx(float(marked.transition_time), rel=1e-3)
    with pytest.warns(XulamWarning, match="end motionless"):
        covered.ulam.follow(source, target, absorbed=run.trajectory < 0)
    with warnings.catch_warnings(action="ignore"):
        slow = covered.ulam.follow(source, target, absorbed=False)
    assert slow.transition_time > 1.2 * paths.transition_time
    assert slow.n_stuck == 0


def test_coarse_cells_get_a_warning_whose_advice_helps(gyre):
    with pytest.warns(XulamWarning, match=r"about \d\d% too short.* try \.ulam\.cover\(n=200\)"):
        coarse = gyre.ulam.cover(n=20).ulam.follow(WEST, EAST)
    with warnings.catch_warnings(action="error"):
        finer = gyre.ulam.cover(n=200).ulam.follow(WEST, EAST)
    assert coarse.transition_time < finer.transition_time < coarse.transition_time_high


def test_legs_of_one_step_warn_that_their_bias_is_unknown(gyre):
    with pytest.warns(XulamWarning, match="too short to measure the bias"):
        paths = gyre.ulam.cover(n=50).ulam.follow(WEST, EAST, max_leg="1D")
    assert paths.stitching_bias.isnull()


@quiet
def test_replicates_spread_nearly_as_widely_as_the_interval_in_any_batches(gyre, paths, monkeypatch):
    covered = gyre.ulam.cover(paths)
    replicates = covered.ulam.follow(WEST, EAST, resample=60)
    width = float(paths.transition_time_high - paths.transition_time_low)
    assert 0.6 * width < 2 * 1.645 * replicates.transition_time.std() < width  # They know of no bias.
    assert replicates.reactive_density.dims == ("sample", "cell")
    monkeypatch.setattr("xulam._following.estimate.MOST_AT_ONCE", 2)
    xr.testing.assert_allclose(covered.ulam.follow(WEST, EAST, resample=5), replicates.isel(sample=slice(5)))
    with pytest.raises(ValueError, match="without resample"):
        covered.ulam.reactive_time(replicates.isel(sample=0))


@quiet
def test_a_replicate_with_no_path_is_nan():
    with pytest.warns(XulamWarning, match=r"\d+ of the 30 replicates have no path"):
        replicates = table().ulam.cover(HALVES).ulam.follow(A, B, resample=30)
    assert 0 < replicates.transition_time.isnull().sum() < 30


QUARTERS = [shapely.box(x, 0, x + 1, 1) for x in range(4)]


@pytest.mark.parametrize(
    ("tracks", "options", "message"),
    [
        (WORKED, {"source": {"x": (0, 3.2), "y": (0, 1)}}, r"source \(x 0 to 3.2.* overlap"),
        (WORKED, {"source": {"cell": [0, 3]}}, "2 observations lie in both"),
        (
            WORKED,
            {"target": {"x": (3.6, 4), "y": (0, 1)}},
            "No track in the domain enters the target.* x 3.5",
        ),
        (WORKED, {"avoid": B}, "Every observation in the target is also in avoid"),
        (WORKED, {"max_gap": "1h"}, "within max_gap"),
        (WORKED, {"max_leg": "0D"}, "not positive"),
        (WORKED, {"domain": A}, "covered already"),
        ([[(0, 0.5)], [(0, 3.5)]], {}, "No track has two observations"),
        ([[(0, 7), (1, 8)]], {}, "No position is in the domain"),
        ([[(0, 1.5), (1, 0.5)], [(0, 2.5), (1, 3.5)]], {}, "No path leaves the source"),
        ([[(0, 0.5), (1, 1.5)], [(0, 3.5), (1, 2.5)]], {}, "No track arrives in the target"),
        (
            [[(0, 0.5), (1, 1.5)], [(0, 2.5), (1, 3.5)]],
            {},
            "as near as cell 1, at x 1.5.* from cell 2, at x 2.5",
        ),
    ],
)
def test_a_question_with_no_answer_says_what_is_missing(tracks, options, message):
    with pytest.raises(ValueError, match=message):
        table(tracks).ulam.cover(QUARTERS).ulam.follow(**{"source": A, "target": B} | options)


def test_raw_tracks_have_no_cell_numbers():
    with pytest.raises(ValueError, match="no cells yet"):
        table().ulam.follow({"cell": [0]}, B)


def test_reactive_time_refuses_other_results_and_other_tracks(gyre, paths):
    with pytest.raises(ValueError, match="result of follow"):
        gyre.ulam.reactive_time(gyre.ulam.cover(n=20).ulam.transitions("5D").ulam.tpt(WEST, EAST))
    with pytest.raises(ValueError, match="not the ones that were followed"):
        gyre.rename(x="lon", y="lat").ulam.reactive_time(paths)
    with pytest.raises(ValueError, match="not followed with an array as where="):
        gyre.ulam.reactive_time(paths, where=gyre.x > 0)


@quiet
def test_real_drifters_reach_the_gulf_in_about_two_and_a_half_years(data):
    ds = xulam.open_trajectories(data / "gdp_tracks.nc").load()
    source, target = {"lon": (-30, -15), "lat": (10, 20)}, {"lon": (-98, -92), "lat": (17.7, 32)}
    paths = ds.ulam.follow(source, target, domain={"lon": (-100, 15), "lat": (-9, 39)})
    assert paths.transition_time_low < 2.6 * 365.25 < paths.transition_time_high
    # An independent script gave 2.4 to 2.8 years on 200 to 760 cells.
    assert 2.1 < paths.transition_time / 365.25 < 2.9
    assert paths.complete_paths == 0
