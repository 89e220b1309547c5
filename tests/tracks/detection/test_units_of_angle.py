"""Longitudes and latitudes in degrees west, degrees south and radians."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xulam
from tests import small_tracks as t
from tests.io.readers.samples import array, table
from tests.tracks.detection.test_detection import EXPECTED, TRACKS, pairs

UNITS = [("degrees_west", "degrees_south", -1), ("radians", "rad", np.pi / 180), ("°W", "deg S", -1)]
each_unit = pytest.mark.parametrize("units", UNITS[:2], ids=["west", "radians"])


def written_in(ds, units):
    east, north, factor = units
    return ds.assign(
        lon=(ds.lon * factor).assign_attrs(units=east), lat=(ds.lat * factor).assign_attrs(units=north)
    )


@each_unit
@pytest.mark.parametrize("layout", [t.as_transposed, t.as_ragged, t.as_table])
def test_a_dataset_is_converted_once_and_left_as_it_was(layout, units):
    ds = written_in(layout(TRACKS), units).set_coords("lat")
    before = ds.copy(deep=True)
    assert pairs(ds) == pairs(t.cover(ds)) == pairs(ds, position=("lon", "lat")) == EXPECTED
    xr.testing.assert_identical(ds, before)


@each_unit
def test_files_are_converted_lazily_and_each_by_its_own_units(tmp_path, units):
    packing = {"lon": {"dtype": "i4", "scale_factor": 1e-7, "_FillValue": -(2**31)}}
    written_in(array([1, 2]), units).to_netcdf(tmp_path / "1.nc", encoding=packing)
    array([3, 4]).to_netcdf(tmp_path / "2.nc")
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        one, both = (xulam.open_trajectories(tmp_path / name) for name in ("1.nc", "*.nc"))
    assert_allclose(one.lon, array().lon, rtol=1e-6)
    assert_allclose(both.lat, np.tile(array().lat, (2, 1)))
    for options in ({}, {"chunks": {"obs": 2}}, {"mask_and_scale": False}):
        with xr.open_dataset(tmp_path / "1.nc", **options) as ds:
            covered = ds.ulam.cover("squares", size=10, domain={"lon": (-30, 0), "lat": (0, 20)})
            assert covered.lon.chunks
            assert_allclose(covered.lon, array().lon, rtol=1e-6)


@pytest.mark.parametrize("units", UNITS)
def test_tables_are_converted_by_a_row_of_units_or_by_their_names(tmp_path, units):
    (east, north, factor), rows = units, table().assign(lat=-table().lat)
    written = rows.assign(lon=rows.lon * factor, lat=rows.lat * factor)
    named = written.rename(columns={"lon": f"lon ({east})", "lat": f"lat [{north}]"})
    named.to_csv(tmp_path / "names.csv", index=False)
    named.to_parquet(tmp_path / "names.parquet")
    (tmp_path / "row.csv").write_text(
        written.to_csv(index=False).replace("\n", f"\n,UTC,{east},{north}\n", 1)
    )
    for source in (named, named.convert_dtypes().to_xarray(), *tmp_path.iterdir()):
        ds = source if isinstance(source, xr.Dataset) else xulam.open_trajectories(source)
        covered = ds.ulam.cover("squares", n=4)
        found = [covered[covered.cell_id.attrs[f"{axis}_name"]] for axis in "xy"]
        assert_allclose(found, [rows.lon, rows.lat])


@pytest.mark.parametrize(("names", "expected"), [(("lon_w", "lat_s"), -20), (("lon_s", "lat_s"), 20)])
def test_a_last_letter_is_a_direction_unless_both_names_have_it(names, expected):
    ds = xulam.open_trajectories(pd.DataFrame(dict.fromkeys(names, (20,))), position=names)
    assert ds[names[0]] == ds[names[1]] == expected


def test_a_hemisphere_letter_under_a_label_is_applied_once():
    ds = xulam.open_trajectories(pd.DataFrame({"lon (°W)": ["20.5W"], "lat (°S)": [12.5]}))
    assert (ds["lon (°W)"], ds["lat (°S)"]) == (-20.5, -12.5)


def test_negative_numbers_under_a_loose_label_are_refused():
    with pytest.raises(ValueError, match=r"either side.*degrees_east.*degrees_west"):
        xulam.open_trajectories(pd.DataFrame({"lon (W)": [-20.5], "lat": [1.0]}))
    for unit, expected in (("degrees_east", -20.5), ("degrees_west", 20.5)):
        name = f"lon ({unit})"
        assert xulam.open_trajectories(pd.DataFrame({name: [-20.5], "lat": [1.0]}))[name] == expected


def test_degrees_that_are_still_labelled_as_radians_are_refused():
    with pytest.raises(ValueError, match="too large for a latitude"):
        t.cover(written_in(array(), ("radians", "radians", 1)))


def test_a_fill_value_among_radians_stays_missing():
    ds = written_in(t.as_array(TRACKS), UNITS[1])
    ds.lon[0, 0] = 999.999
    assert t.cover(ds).cell_id[0, 0] == -2


def test_angles_that_are_no_place_stay_in_radians():
    ds = written_in(array(), UNITS[1])
    pendulum = ds.rename(lon="x", lat="y")
    assert_allclose(pendulum.ulam.cover("squares", n=4).x, ds.lon)
    assert_allclose(ds.ulam.cover("squares", n=4, geographic=False).lon, ds.lon)
    assert_allclose(pendulum.ulam.cover("squares", n=4, geographic=True).x, array().lon)


@each_unit
def test_places_are_converted_for_a_look_up(units):
    ds = written_in(t.as_array(TRACKS), units)
    cells = t.cover(t.as_array(TRACKS)).cell
    for places in (ds, {"lon": ds.lon, "lat": ds.lat}):
        assert cells.ulam.at(places).values.tolist() == [[0, 1, 2, 3], [3, 3, 1, 0]]
    assert cells.ulam.at(ds.isel(trajectory=0, obs=2)) == 2
    assert cells.ulam.at(pd.DataFrame({"lon (degrees_west)": [-2.5], "lat": [0.5]})) == 2
