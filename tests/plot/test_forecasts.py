"""The map of a forecast: its scale, its frame, its regions, and its cells with little data."""

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import xulam
from tests.plot.figures import colours_at, maps_of, squares, tagged, words
from xulam._plot import labels

CELLS = squares(1000, 1040, 0, 20, 2)
"""Ten rows of twenty cells, on a plane."""
WEST = shapely.Polygon([(1000.5, 0.5), (1001.5, 0.5), (1001, 1.5)])


def settling(shares, pairs=100_000, cells=CELLS):
    """Counts in which the mass of cell 0 goes to these shares of the cells, and then stays."""
    matrix = np.diag(np.broadcast_to(pairs, len(cells)))
    matrix[0] = 0
    for cell, share in shares.items():
        matrix[0, cell] = round(100_000 * share)
    return xulam.from_counts(matrix, lag="1D", polygons=cells)


def bounds(artist):
    return artist.get_path().get_extents().extents


def test_a_forecast_is_per_area_and_framed_on_its_mass_with_its_50_and_90_percent_areas():
    forecast = settling({1: 0.55, 2: 0.4, 3: 0.049, 199: 0.001}).ulam.push_forward(WEST, "1D")
    ax = forecast.ulam.plot()
    np.testing.assert_allclose(ax.collections[0].get_array()[:4], np.array([0, 0.55, 0.4, 0.049]) / 4)
    assert "Share of the release (per unit area)" in " ".join(words(ax)).replace("\n", " ")
    half, most = map(bounds, tagged(ax, "contour"))
    np.testing.assert_allclose([half, most], [[1002, 0, 1004, 2], [1002, 0, 1006, 2]], atol=1e-9)
    assert 1000 <= ax.get_xlim()[0] <= 1000.5
    assert 1008 < ax.get_xlim()[1] < 1012
    ax = forecast.ulam.plot(extent="all", per_area=False)
    assert (ax.get_xlim(), ax.collections[0].get_array()[1]) == ((1000, 1040), pytest.approx(0.55))


def test_a_forecast_across_the_dateline_is_framed_there_on_global_cells():
    cells = np.roll(
        squares(-180, 180, -10, 10, 20), 1
    )  # Cell 0 ends at the dateline, and cell 1 starts there.
    ax = (
        settling({0: 0.5, 1: 0.5}, cells=cells)
        .ulam.push_forward({"cell": [0]}, "1D")
        .ulam.plot(coastlines=False)
    )
    west, east = ax.get_xlim()
    assert 150 < west < 160
    assert 200 < east < 210
    np.testing.assert_allclose(bounds(tagged(ax, "contour")[1]), [160, -10, 200, 10], atol=1e-9)


def test_one_cell_does_not_set_the_scale():
    shares = {cell: 0.01 for cell in range(1, 41)} | {41: 0.6}
    cells = settling(shares).ulam.push_forward(WEST, "1D").ulam.plot().collections[0]
    assert cells.get_clim() == pytest.approx((0, 0.01 / 4))
    assert cells.colorbar.extend == "max"


def test_six_pairs_cannot_pass_for_a_garbage_patch():
    pairs = np.where(np.arange(200) == 3, 6, 1000)
    forecast = settling({1: 0.3, 2: 0.3, 3: 0.4}, pairs).ulam.push_forward(WEST, "1D")
    assert np.flatnonzero(forecast["undersampled"]).tolist() == [3]
    ax = forecast.ulam.plot()
    assert ax.collections[0].get_clim() == pytest.approx((0, 0.3 / 4))
    trusted, thin = (
        np.mean(colours_at(ax, *((x + d, 1) for d in np.arange(0, 1, 0.02)))) for x in (1004.5, 1006.5)
    )
    assert thin > trusted + 60
    assert "40% lies in cells with little data" in ax.get_title()
    assert "Little data: fewer than 30 pairs" in words(ax)


def test_probabilities_do_not_say_how_much_data_there_was():
    counts = xulam.from_counts([[0.5, 0.5], [0.25, 0.75]], lag="1D")
    assert not counts.ulam.chain()["undersampled"].any()


@pytest.mark.parametrize("suffix", ["zarr", "nc"])
def test_regions_are_outlined_as_they_were_given_after_a_store(suffix, tmp_path):
    counts = xulam.from_counts(np.full((4, 4), 50), lag="1D", polygons=CELLS[:4])
    avoid, target = shapely.box(1002.1, 0.1, 1003.9, 1.9), {"x": 1007.3, "y": 0.4}
    paths, path = counts.ulam.tpt(WEST, target, avoid=avoid), tmp_path / f"paths.{suffix}"
    paths.ulam.to_zarr(path) if suffix == "zarr" else paths.to_netcdf(path)
    ax = (xulam.open_zarr(path) if suffix == "zarr" else xr.load_dataset(path)).remaining_time.ulam.plot()
    for name, shape in (("in_source", WEST), ("in_avoid", avoid)):
        assert shapely.Polygon(tagged(ax, name)[0].get_path().vertices).equals(shape)
    assert tagged(ax, "in_target_points")[0].get_xydata().tolist() == [[1007.3, 0.4]]
    np.testing.assert_allclose(bounds(tagged(ax, "in_target_cells")[0]), CELLS[3].bounds, atol=1e-9)


def test_a_joined_result_never_shows_the_region_of_another_member():
    counts = settling({1: 1})
    both = [counts.ulam.push_forward(start, "1D").density[-1] for start in (WEST, CELLS[5].buffer(-0.5))]
    joined = xr.concat(both, "start", coords="different", compat="equals")
    np.testing.assert_allclose(
        bounds(tagged(joined[1].ulam.plot(), "in_initial")[0]), CELLS[5].bounds, atol=1e-9
    )


def test_first_arrival_is_the_first_time_at_which_a_cell_holds_part_of_the_bulk():
    belt = xulam.from_counts(100 * np.eye(5, k=1), lag="2D", polygons=CELLS[:5])
    beaching = belt.ulam.with_loss(beaching=[0, 0.25, 0, 0, 0])
    first, beached = maps_of(beaching.ulam.push_forward(WEST, "6D").ulam.plot("first_arrival"))
    np.testing.assert_array_equal(first.collections[0].get_array().filled(np.nan), [0, 2, 4, 6, np.nan])
    np.testing.assert_allclose(beached.collections[0].get_array().filled(0), [0, 0.25, 0, 0, 0])
    assert beached.get_title() == "Chance of beaching in each cell within 6 days"


@pytest.mark.parametrize(("extent", "error"), [((0, 1, 0, 1), TypeError), ({"x": 1, "y": 2}, ValueError)])
def test_an_extent_must_be_an_area_with_named_axes(extent, error):
    with pytest.raises(error, match="Give a box"):
        settling({1: 1}).exits.ulam.plot(extent=extent)


def test_numbers_are_rounded_as_a_person_would():
    def days(values):
        return xr.DataArray(values, attrs={"units": "day"})

    assert [labels.quantity(days(value)) for value in (3283, 34.56, 212.4)] == [
        "9 years",
        "35 days",
        "212 days",
    ]
    assert labels.tick_texts(days([0, 0.25, 91.25, 365, 3285])) == [
        "0 days",
        "6 hours",
        "91 days",
        "1 year",
        "9 years",
    ]
    assert labels.tick_texts(days([3285, 3290])) == ["8.99 years", "9.01 years"]
    shares = (0, 1.2e-12, 0.00234, 0.0834, 0.9991, 1)
    assert list(map(labels.percent, shares)) == ["0%", "under 0.01%", "0.2%", "8.3%", "over 99%", "100%"]


@pytest.mark.filterwarnings("ignore::xulam.XulamWarning")
def test_the_map_of_an_origin_shows_a_find_that_is_far_from_it():
    covered = xulam.datasets.double_gyre(300, 100).ulam.cover("squares", size=0.125)
    finds = pd.DataFrame({"x": [1.1], "y": [0.2], "time": ["2001-04-01"]})
    prior = {"x": (1.6, 1.9), "y": (0.6, 0.9)}
    ax = covered.ulam.origins(finds, released="2001-01-01", prior=prior).ulam.plot()
    assert 0.5 < ax.get_xlim()[0] < 1.1
    assert ax.get_ylim()[0] < 0.2
