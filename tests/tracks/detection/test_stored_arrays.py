"""Arrays that are read lazily from a file, and those that are in memory."""

import warnings

import cftime
import numpy as np
import pytest
import xarray as xr

import xulam
from tests.tracks.scan import walks
from xulam._tracks.clock import NO_TIME, ticks
from xulam._tracks.lazy import is_in_memory


def opened(path, **options):
    return xr.open_zarr(path, consolidated=False, **options)


def test_a_store_that_has_gone_is_an_error(tmp_path):
    xulam.datasets.double_gyre(4, 5).to_zarr(tmp_path / "here", consolidated=False)
    ds = xulam.open_trajectories(tmp_path / "here")
    (tmp_path / "here").rename(tmp_path / "elsewhere")
    with pytest.raises(OSError, match="was there when you opened it"):
        ds.x.compute()


def test_values_from_open_trajectories_can_be_edited(tmp_path):
    xulam.datasets.double_gyre(4, 5).to_zarr(tmp_path, consolidated=False)
    loaded = xulam.open_trajectories(tmp_path).load()
    loaded.x[0, 0] = 7
    assert loaded.x[0, 0] == 7


@pytest.mark.parametrize("engine", ["zarr", "netcdf4", "scipy"])
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_variables_in_a_file_are_told_from_those_in_memory(engine, tmp_path):
    ds = xulam.datasets.double_gyre(4, 5).drop_vars("trajectory")
    ds["name"] = "trajectory", np.array(list("abcd"), object)
    ds["noleap"] = "obs", xr.date_range("2001", periods=5, calendar="noleap").values
    ds["x"][0, 0] = np.nan
    ds.to_zarr(tmp_path / "run") if engine == "zarr" else ds.to_netcdf(tmp_path / "run", engine=engine)
    with xr.open_dataset(tmp_path / "run", engine=engine) as lazy:
        assert not any(is_in_memory(lazy.variables[name]) for name in ("x", "time", "noleap"))
        assert not any(map(is_in_memory, ds.chunk().variables.values()))
        for loaded in (ds, ds.transpose(), ds.isel(obs=slice(1, None, 2)), lazy.load()):
            assert all(map(is_in_memory, loaded.variables.values()))


def assigned(ds):
    ds["x"][3:9] = 0.5
    return ds


@pytest.mark.parametrize("chunks", [{}, None])
@pytest.mark.parametrize(
    "edit",
    [
        assigned,
        lambda ds: ds.assign(x=ds.x.copy(data=ds.y.data)),
        lambda ds: ds.assign(x=ds.x.isel(obs=slice(None, None, -1)).variable),
        lambda ds: ds.isel(obs=slice(2, None)),
        lambda ds: ds.isel(obs=slice(None, None, 3)).chunk(trajectory=7),
        lambda ds: ds.transpose(),
        lambda ds: ds.rename(x="y", y="x"),
    ],
)
def test_an_edited_dataset_is_counted_as_it_stands(edit, chunks, tmp_path):
    rng = np.random.default_rng(1)
    tracks = xr.Dataset({name: (("trajectory", "obs"), rng.random((20, 20))) for name in "xy"})
    tracks["time"] = "obs", np.datetime64("2020-01-01", "ns") + np.arange(20) * np.timedelta64(1, "D")
    tracks.chunk(trajectory=5).to_zarr(tmp_path, consolidated=False)
    found, expected = (walks.count(edit(ds)).compute() for ds in (opened(tmp_path, chunks=chunks), tracks))
    assert expected.counts.sum() > 0
    xr.testing.assert_equal(found, expected)


@pytest.mark.parametrize("calendar", ["standard", "proleptic_gregorian", "julian", "noleap", "360_day"])
@pytest.mark.parametrize("year", ["0001", "1582", "2000"])
def test_cftime_objects_become_the_microseconds_that_cftime_gives(calendar, year):
    numbers = np.random.default_rng(3).integers(-(4 * 10**13), 4 * 10**13, 300)
    with warnings.catch_warnings(action="ignore", category=cftime.CFWarning):
        dates = np.tile(cftime.num2date(numbers, f"microseconds since {year}-01-01", calendar), (2, 1))
        expected = cftime.date2num(dates, "microseconds since 1970-01-01", calendar)
        dates[1, 5], expected[1, 5] = None, NO_TIME
        np.testing.assert_array_equal(ticks(dates), expected)
