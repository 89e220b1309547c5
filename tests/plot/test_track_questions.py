"""The figures, stores and exports of the questions that are asked of tracks."""

import numpy as np
import pytest
import xarray as xr

import xulam
from tests.plot.figures import maps_of, tagged, words


def box(west, east):
    return {"x": (west, east), "y": (0, 1)}


WEST, EAST = box(0, 1), box(3, 4)
QUESTIONS = {
    "push_forward": ([WEST, "2D"], {}),
    "steady_state": ([WEST], {}),
    "hitting_time": ([EAST], {"initial": WEST, "within": ["2D", "3D"]}),
    "residence_time": ([box(0, 2)], {}),
    "origins": ([EAST, "2D"], {}),
    "connectivity": ([{"west": WEST}, "3D"], {"to": {"east": EAST}}),
    "travel_times": ([{"west": WEST}], {"to": {"east": EAST}, "within": "3D"}),
    "durations": ([WEST, EAST], {}),
}


@pytest.fixture(scope="module")
def belt():
    """Each track moves one cell to the east in a day, and leaves the domain on day 4."""
    dims, x = ("trajectory", "obs"), np.tile(np.arange(5) + 0.5, (60, 1))
    y = np.linspace(0.1, 0.9, 60)[:, None] + 0 * x
    days = np.datetime64("2020-06-01", "s") + np.arange(5) * np.timedelta64(1, "D")
    kind = "trajectory", ["oil", "wood"] * 30
    ds = xr.Dataset({"x": (dims, x), "y": (dims, y), "time": ("obs", days), "kind": kind})
    return ds.ulam.cover("squares", size=1, domain=box(0, 4))


def ask(tracks, question, **options):
    arguments, own = QUESTIONS[question]
    return getattr(tracks.ulam, question)(*arguments, **own | options)


def test_travel_times_are_a_table_of_medians(belt):
    sites, to = {"west": WEST, "middle": box(2, 3)}, {"near": box(1, 2), "east": EAST}
    ax = belt.ulam.travel_times(sites, to=to).ulam.plot()
    (table,) = tagged(ax, "table")
    np.testing.assert_allclose(table.get_array().filled(np.nan), [[1, 3], [np.nan, 1]])
    assert ax.get_title().startswith("Median time of those that arrive")
    assert {"3 days", "100% arrive"} <= set(words(ax))
    assert "Median travel time (days)" in words(ax)


def test_one_time_to_arrive_is_in_the_title_and_several_are_a_chart(belt):
    hits = ask(belt, "hitting_time")
    low = float(hits["arrival_probability_low"][1])
    assert hits.sel(within=3).ulam.plot().get_suptitle().splitlines() == [
        f"Chance from the start, within 3 days: 100% (90% interval: {low:.0%} to 100%)",
        "Mean hitting time 3 days (90% interval: 3 to 3 days)",
        "Median hitting time 3 days (90% interval: 3 to 3 days)",
    ]
    (chart,) = (ax for ax in hits.ulam.plot().axes if ax.get_ylabel() == "Share that has arrived (%)")
    np.testing.assert_allclose(chart.lines[0].get_xydata(), [[2, 0], [3, 1]])
    assert [3, low] in tagged(chart, "interval")[0].get_paths()[0].vertices.tolist()


def test_groups_share_the_scale_of_each_map_of_a_hitting_time(belt):
    hits = ask(belt, "hitting_time", by="kind")
    slower = hits["hitting_time"] * xr.DataArray([1, 2], dims="kind")
    maps = maps_of(hits.assign(hitting_time=slower).ulam.plot(vmin=0))
    assert [ax.get_title().splitlines()[1] for ax in maps] == ["oil", "wood"] * 2
    assert maps[0].collections[0].get_clim() == maps[1].collections[0].get_clim()
    np.testing.assert_allclose(maps[1].collections[0].get_array(), [6, 4, 2, 0])


def test_travel_times_from_one_place_map_the_chance_and_the_time_at_each_destination(belt):
    shores = {"near": box(1, 1.8), "$far$": EAST}
    figure = belt.ulam.travel_times({"spill": WEST}, to=shores, within="2D").ulam.plot()
    chance, time = maps_of(figure)
    assert chance.get_title() == "Chance of arriving within 2 days"
    np.testing.assert_allclose([ax.collections[0].get_array() for ax in (chance, time)], [[1, 0], [1, 3]])
    assert chance.collections[0].get_paths()[0].get_extents().extents.tolist() == [1, 0, 1.8, 1]
    assert {r"\$far\$", "From spill", "90% interval"} <= set(words(figure))


def test_connectivity_writes_its_intervals_or_marks_the_wide_ones(belt):
    links = ask(belt, "connectivity")
    links["probability"][:], links["probability_low"][:], links["probability_high"][:] = 0.123, 0.031, 0.25
    assert {"12%", "(3.1\N{EN DASH}25)"} <= set(words(links.ulam.plot()))
    many = links.isel(region=[0] * 13).assign_coords(region=range(13))
    many["probability_low"][1:] = 0.1
    assert tagged(many.ulam.plot(), "uncertain")[0].get_xydata().tolist() == [[0, 0]]


def test_a_cell_that_few_tracks_pass_is_undersampled(belt):
    tracks = belt[["x", "y", "time"]].reset_coords(drop=True).drop_dims("cell", errors="ignore")
    tracks["y"] = tracks["y"] + (np.arange(60) < 3)[:, None] * (tracks["x"] > 2)
    covered = tracks.ulam.cover("squares", size=1, domain={"x": (0, 4), "y": (0, 2)})
    forecast = covered.ulam.push_forward(WEST, "2D")
    thin = forecast.sel(cell=forecast["undersampled"])
    assert np.c_[thin["cell_x"], thin["cell_y"]].tolist() == [[2.5, 1.5], [3.5, 1.5]]


def test_each_group_of_a_forecast_gets_a_map_of_the_last_time(belt):
    maps = maps_of(ask(belt, "push_forward", by="kind").ulam.plot())
    assert [ax.get_title() for ax in maps] == ["oil", "wood"]
    np.testing.assert_allclose(maps[1].collections[0].get_array(), [0, 0, 1, 0], atol=1e-12)


def test_the_title_of_a_forecast_leaves_out_a_loss_that_is_only_rounding(belt):
    forecast = ask(belt, "push_forward", start="2024-06-03")
    noisy = forecast.assign(exited=forecast["exited"] + 6e-15)
    assert noisy.ulam.plot().get_suptitle() == "Leaving on 2024-06-03"


@pytest.mark.parametrize("question", QUESTIONS)
def test_a_result_survives_a_store_and_netcdf(belt, question, tmp_path):
    lossy = belt.ulam.with_loss(half_life="9D", beaching_time="5D", coast=box(1, 2))
    result = ask(
        lossy, question, by="kind", **({} if question == "steady_state" else {"start": "2024-06-03"})
    )
    result.ulam.to_zarr(tmp_path / "result.zarr")
    xr.testing.assert_identical(xulam.open_zarr(tmp_path / "result.zarr").compute(), result)
    result.to_netcdf(tmp_path / "result.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "result.nc", decode_timedelta=True), result)


@pytest.mark.parametrize("suffix", ["zarr", "nc"])
def test_stored_tracks_keep_their_loss(belt, suffix, tmp_path):
    lossy = belt.ulam.with_loss(half_life=["1D", "2D"], beaching_time="1D", coast=box(1, 2))
    path = tmp_path / f"tracks.{suffix}"
    lossy.ulam.to_zarr(path) if suffix == "zarr" else lossy.to_netcdf(path)
    opened = xulam.open_zarr(path) if suffix == "zarr" else xr.load_dataset(path)
    density = ask(opened, "push_forward")["density"].sel(elapsed=2)
    expected = np.array([1 / 4, 1 / 2]) / np.e
    np.testing.assert_allclose(density.ulam.at({"x": 2.5, "y": 0.5}), expected)
    np.testing.assert_allclose(density.ulam.to_grid(0.5).sum(["x", "y"]), expected)
