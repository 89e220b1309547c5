"""at and by_cell, against plain loops over points and fixes."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from dask.callbacks import Callback
from hypothesis import given, settings
from hypothesis import strategies as st

import xulam
from tests.plot.figures import on_cells, squares
from tests.small_tracks import LAYOUTS, as_array, as_ragged, cover, messy_tracks, random_chunks, track
from xulam import XulamWarning

NO_COMPUTING = Callback(start=lambda _: pytest.fail("Something was computed."))
VALUES = on_cells(squares(0, 4, 0, 1, 1), [10, 11, 12, 13], units="m")
LON, LAT, EXPECTED = [2.5, 360.5, 9.0], [0.5, 0.5, 0.5], [12, 10, np.nan]
POINTS = shapely.points([2.5, 0.5, 9.0], LAT)
HOWS = {
    "mean": np.mean,
    "sum": np.sum,
    "count": len,
    "min": np.min,
    "max": np.max,
    "std": np.std,
    "var": np.var,
}


def true_cells(ds):
    """The cells are unit squares, so a cell is the floor of the longitude."""
    return np.floor(ds.lon).where((ds.lon > 0) & (ds.lon < 4))


def cloud(names, high, size=200):
    start = np.random.default_rng(0).uniform(0, high, (size, len(names)))
    return xulam.from_pairs(start, start[::-1], lag="1D", names=names)


@pytest.mark.parametrize(
    "places",
    [
        {"lon": LON, "lat": LAT},
        {"lon": np.array(LON), "lat": 0.5},
        {"longitude": LON, "latitude": LAT},
        {"lon": [2.5, 0.5, None], "lat": LAT},
        {"lon": np.ma.masked_equal([2.5, 0.5, 1.5], 1.5), "lat": LAT},
        {"lon": pd.Series(LON), "lat": pd.Series(LAT)},
        {"lon": xr.DataArray(LON, dims="station").chunk(2), "lat": 0.5},
        pd.DataFrame({"Latitude": LAT, "Longitude": LON, "name": list("abc")}),
        pd.DataFrame({"lat": LAT, "lon": pd.array([2.5, 0.5, None], "Float64")}, [[1, 1, 2], list("aba")]),
        list(POINTS),
        shapely.multipoints(POINTS),
        gpd.GeoSeries([*POINTS[:2], None]),
        gpd.GeoDataFrame({"lon": [1.5] * 3}, geometry=POINTS, crs=4326).to_crs(3857),
        xr.Dataset(coords={"lon": ("station", LON), "lat": ("station", LAT)}),
        xr.DataArray(np.zeros(3), {"lon": ("station", LON), "lat": ("station", LAT)}, "station"),
    ],
)
def test_points_in_every_form(places):
    found = VALUES.ulam.at(places)
    np.testing.assert_array_equal(found, EXPECTED)
    assert (found.name, found.attrs) == ("value", {"units": "m"})


@pytest.mark.parametrize(
    "place",
    [
        {"lon": 2.5, "lat": 0.5},
        shapely.Point(2.5, 0.5),
        {"cell": 2},
        pd.Series({"Lon": 2.5, "Lat": 0.5, "name": "a"}),
    ],
)
def test_one_point_gives_a_scalar_whatever_the_order_of_the_cells(place):
    found = VALUES[::-1].ulam.at(place)
    assert (found.dims, found.item()) == ((), 12)


def test_a_table_keeps_its_index_and_a_grid_its_dimensions():
    table = pd.DataFrame({"lon": LON, "lat": LAT}, pd.Index(list("abc"), name="reef"))
    assert VALUES.ulam.at(table).sel(reef="b") == 10
    grid = VALUES.ulam.at(xr.Dataset(coords={"lat": [0.5, 3], "lon": [0.5, 1.5, 7]}))
    np.testing.assert_array_equal(grid.transpose("lat", "lon"), [[10, 11, np.nan], [np.nan] * 3])
    assert VALUES.ulam.at({"lon": [], "lat": []}).shape == (0,)


def test_a_dataset_keeps_its_further_dimensions_and_each_type_can_be_missing():
    ds = xr.Dataset(
        {
            "twice": VALUES * xr.DataArray([1, 2], {"season": ["a", "b"]}),
            "high": VALUES > 11,
            "name": VALUES.astype(str),
            "wait": VALUES.copy(data=VALUES.values.astype("m8[s]")),
            "scalar": 1,
        }
    )
    for source in (ds, ds.chunk(1)):
        found = source.ulam.at({"lon": LON, "lat": LAT}).compute()
        np.testing.assert_array_equal(found.twice.sel(season="b"), [24, 20, np.nan])
        np.testing.assert_array_equal(found.high, [1, 0, np.nan])
        assert (found.name.values[0], found.wait.values[1]) == ("12", np.timedelta64(10, "s"))
        assert all(found[name].isnull().values.tolist() == [False, False, True] for name in ("name", "wait"))
        assert "scalar" not in found


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=4)
@given(messy_tracks(), st.integers(0, 100), st.sampled_from(list(HOWS)))
def test_tracks_in_any_layout_and_chunks(layout, tracks, seed, how):
    ds = layout(tracks)
    noise = np.random.default_rng(seed).normal(size=ds.lon.shape)
    ds["temp"] = ds.lon.copy(data=np.where(noise > 1, np.nan, noise))
    cells, lazy = true_cells(ds), random_chunks(ds, seed)
    covered = cover(lazy, where="keep")
    with NO_COMPUTING:
        along, reduced = VALUES.ulam.at(covered), covered.ulam.by_cell("temp", how)
    np.testing.assert_array_equal(along, 10 + cells.where(ds.keep))
    np.testing.assert_array_equal(VALUES.ulam.at(lazy), 10 + cells)
    groups = [ds.temp.values[(cells == k) & ds.keep & ds.temp.notnull()] for k in range(4)]
    expected = [HOWS[how](group) if len(group) or how in ("sum", "count") else np.nan for group in groups]
    np.testing.assert_allclose(reduced, expected, atol=1e-12)


@pytest.mark.parametrize("how", HOWS)
def test_many_chunks_merge_without_cancellation(how):
    ds = cloud(("lon", "lat"), (4, 1))
    ds["temp"] = ds.lon.copy(data=1e9 + np.random.default_rng(1).normal(size=ds.lon.shape))
    found = cover(ds.chunk(9)).ulam.by_cell("temp", how)
    expected = [HOWS[how](ds.temp.values[true_cells(ds) == k]) for k in range(4)]
    np.testing.assert_allclose(found, expected, rtol=1e-6 if how in ("std", "var") else 1e-14)
    assert found.polygon.values[1] == cover(ds).polygon.values[1]


def test_a_stale_cell_id_is_not_trusted():
    covered = cover(as_array([track(range(4), [0, 0, 1, 3])])).compute()
    moved = covered.assign(lon=covered.lon + 1)
    assert moved.ulam.by_cell("lat", "count").values.tolist() == [0, 2, 1, 0]
    np.testing.assert_array_equal(covered.cell.ulam.at(moved), [[1, 1, 2, np.nan]])


def test_by_cell_takes_values_of_trajectories_booleans_fill_values_and_further_dimensions():
    ds = as_ragged([track(range(3), [0, 0, 1]), track(range(2), [0, 2])])
    covered = cover(ds)
    np.testing.assert_allclose(covered.ulam.by_cell(xr.DataArray([1, 4], dims="traj")), [2, 1, 4, np.nan])
    np.testing.assert_allclose(covered.ulam.by_cell(ds.time > ds.time[0]), [1 / 3, 1, 1, np.nan])
    assert covered.ulam.by_cell("time", "count").values.tolist() == [3, 1, 1, 0]
    filled = xr.DataArray([1, 9.97e36, np.inf, -99, 2], dims="obs", attrs={"_FillValue": -99})
    np.testing.assert_array_equal(covered.ulam.by_cell(filled), [1, np.inf, 2, np.nan])
    scaled = covered.ulam.by_cell(ds.lon * xr.DataArray([1, 2], {"factor": [1, 2]}), "max")
    assert scaled.chunks is None
    np.testing.assert_array_equal(scaled.sel(factor=2), [1, 3, 5, np.nan])


def test_layers_need_and_use_their_variable():
    ds = cloud(("lon", "lat", "z"), (4, 1, 700))
    covered = cover(ds, position=("lon", "lat"), levels={"z": [0, 200, 600]})
    expected = (true_cells(ds) + 4 * (ds.z >= 200)).where(ds.z <= 600)
    for tracks in (ds, covered):
        np.testing.assert_array_equal(covered.cell.ulam.at(tracks), expected)
    np.testing.assert_array_equal(
        covered.cell.ulam.at({"lon": 1.5, "lat": 0.5, "z": [5, 300, 900]}), [1, 5, np.nan]
    )
    assert covered.ulam.by_cell("z", "count").values.tolist() == [(expected == k).sum() for k in range(8)]
    with pytest.raises(ValueError, match="layers of 'z'"):
        covered.cell.ulam.at({"lon": 1.5, "lat": 0.5})


@pytest.mark.parametrize("names", [("a",), ("temp", "salt"), ("lon", "lat", "z"), ("a", "b", "c", "d")])
def test_cells_in_any_number_of_variables_give_the_nearest_centre(names):
    ds = cloud(names, 1)
    covered = ds.ulam.cover(n=5, position=names)
    expected = sum((ds[name] - covered[f"cell_{name}"]) ** 2 for name in names).argmin("cell")
    for places in (ds, covered, {name: ds[name].values for name in names}):
        np.testing.assert_array_equal(covered.cell.ulam.at(places), expected)
    np.testing.assert_array_equal(
        covered.ulam.by_cell(names[0], "count"), np.bincount(expected.values.ravel())
    )


def test_labels_are_looked_up_on_their_own_tracks():
    ds = as_array([track(range(4), [0, 0, 1, 3])])
    covered = ds.ulam.cover(labels=ds.lon.copy(data=[[1, -1, 0, 1]]), n=2)
    np.testing.assert_array_equal(covered.ulam.by_cell("lon").ulam.at(covered), [[2, np.nan, 1.5, 2]])
    with pytest.raises(ValueError, match="no place"):
        covered.cell.ulam.at({"lon": 0.5, "lat": 0.5})


def test_swapped_points_get_a_warning_and_distant_ones_no_value():
    with pytest.warns(XulamWarning, match="swapped"):
        VALUES.ulam.at({"lon": 0.5, "lat": 2.5})
    area = cloud(("lon", "lat"), 10).ulam.cover(n=9).ulam.cell_area()
    found = area.ulam.at({"lon": [60, area.cell_lon[0].item()], "lat": [50, area.cell_lat[0].item()]})
    np.testing.assert_array_equal(found, [np.nan, area[0]])


@pytest.mark.parametrize("options", [{"sparse": False}, {"sparse": True}, {"lazy": True}])
def test_a_row_of_a_matrix_lies_on_the_cells(options):
    dense = np.arange(16).reshape(4, 4) % 5
    counts = xulam.from_counts(
        dense, lag="1D", polygons=squares(0, 4, 0, 1, 1), sparse=options.get("sparse", True)
    )
    matrix = counts.counts.chunk() if "lazy" in options else counts.counts
    row = matrix.ulam.at({"cell": 2})
    assert row.values.tolist() == dense[2].tolist() == row.ulam.to_geopandas()["counts"].tolist()
    xr.testing.assert_identical(row.cell, counts.cell)
    np.testing.assert_array_equal(
        matrix.ulam.at({"lon": LON, "lat": LAT}), [dense[2], dense[0], [np.nan] * 4]
    )
    assert matrix.ulam.at({"cell": [3, 1]}).sel(point=1).values.tolist() == dense[1].tolist()


def by_cell_with(**sizes):
    covered = cover(cloud(("lon", "lat"), 1))
    return covered.ulam.by_cell(covered.lon.expand_dims(sizes))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: VALUES.ulam.at((2.5, 0.5)), "bare tuple"),
        (lambda: VALUES.ulam.at(np.zeros((3, 2))), "bare ndarray"),
        (lambda: VALUES.ulam.at({"lon": (0, 2), "lat": (0, 1)}), "is a range"),
        (lambda: VALUES.ulam.at(shapely.box(0, 0, 1, 1)), "single points"),
        (lambda: VALUES.ulam.at({"lon": LON, "lat": [0, 1]}), "differ in their sizes"),
        (lambda: VALUES.ulam.at({"lon": LON, "lat": xr.DataArray(LAT, dims="s")}), "differ in their sizes"),
        (lambda: VALUES.ulam.at({"lon": 1}), "cells are in 'lon', 'lat'"),
        (lambda: VALUES.ulam.at({"x": 1, "y": 0.5}), "cells are in 'lon', 'lat'"),
        (lambda: VALUES.ulam.at(cloud(("x", "y"), 1)), "are planar"),
        (lambda: VALUES.ulam.at({"lon": "2E", "lat": 0}), "must hold numbers"),
        (lambda: VALUES.ulam.at({"lon": 10, "lat": -120}), "swapped"),
        (lambda: VALUES.ulam.at(shapely.Point(5e5, 4e6)), "not in degrees"),
        (lambda: VALUES.ulam.at({"cell": -1}), "no cell -1"),
        (lambda: VALUES.ulam.at({"cell": 1.5}), "whole numbers"),
        (lambda: VALUES[:2].ulam.at({"lon": 1, "lat": 0}), "without drop=True"),
        (lambda: VALUES.expand_dims("point").ulam.at(list(POINTS)), "Both the values and the places"),
        (lambda: VALUES.expand_dims(k=10**12).ulam.at(list(POINTS)), "values at once would need"),
        (lambda: by_cell_with(k=10**12), "further dimensions .* would need"),
        (lambda: by_cell_with(k=0), "no label is left"),
        (lambda: cloud(("lon", "lat"), 1).ulam.at(VALUES), "Call it on the result"),
        (lambda: cloud(("lon", "lat"), 1).ulam.by_cell("lon"), "Cover the trajectories"),
        (lambda: cover(cloud(("lon", "lat"), 1)).ulam.by_cell("lon", "median"), "how must be"),
        (lambda: cover(cloud(("lon", "lat"), 1)).ulam.by_cell("salt"), "name of one"),
        (lambda: cover(cloud(("lon", "lat"), 1)).ulam.by_cell("time"), "real numbers"),
        (lambda: cover(cloud(("lon", "lat"), 1)).ulam.by_cell(VALUES), "on the cells already"),
        (lambda: cover(cloud(("lon", "lat"), 1)).ulam.by_cell(cloud(("lon", "lat"), 1, 9).lon), "line up"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
