"""Counts from a model calendar have that calendar's year."""

import numpy as np
import pytest
import xarray as xr

import xulam


def ring(calendar, days, as_dates=False):
    """Tracks on a ring of 1,000 states, which move on by one on each day of January and rest otherwise."""
    time = xr.date_range("2001-01-01", periods=days + 1, calendar=calendar, use_cftime=True)
    moved = np.cumsum(np.r_[0, time.month[:-1] == 1])
    labels = (np.arange(1000)[:, None] + moved) % 1000
    units = {"units": "days since 2001-01-01", "calendar": calendar}
    times = time.values if as_dates else ("time", np.arange(days + 1), units)
    tracks = xr.Dataset({"state": (("trajectory", "time"), labels)}, {"time": times})
    return tracks.ulam.cover(labels="state").ulam.transitions("1D", by="time.month", sparse=True).compute()


@pytest.mark.parametrize("as_dates", [False, True])
@pytest.mark.parametrize(("calendar", "year", "january"), [("360_day", 360, 30), ("noleap", 365, 31)])
def test_a_cycle_lasts_the_year_of_the_tracks(calendar, year, january, as_dates):
    counts = ring(calendar, year, as_dates)
    forecast = counts.ulam.push_forward({"cell": [0]}, "8 years", cycle="month", every="1 year")
    np.testing.assert_array_equal(forecast.elapsed, year * np.arange(9))
    np.testing.assert_array_equal(forecast.density.argmax("cell"), january * np.arange(9))


def test_a_start_date_is_read_in_that_calendar_and_survives_a_store(tmp_path):
    ring("360_day", 360).ulam.to_zarr(tmp_path / "counts.zarr")
    counts = xulam.open_zarr(tmp_path / "counts.zarr")
    forecast = counts.ulam.push_forward({"cell": [0]}, "40D", cycle="month", start="2003-12-01")
    assert int(forecast.density.isel(elapsed=-1).argmax("cell")) == 10  # December has 30 days here.
