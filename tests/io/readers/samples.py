"""A small set of tracks, and what should come of reading it."""

import numpy as np
import pandas as pd
import xarray as xr

from xulam._tracks.detection.layout import detect
from xulam._tracks.preparing import prepared
from xulam._tracks.stream import Stream

WORLD = {"lon": (-180, 180), "lat": (-90, 90)}


def pairs(ds, lag, *, tolerance=None, domain=WORLD, **cover):
    counts = ds.ulam.cover("squares", n=8, domain=domain, **cover).ulam.transitions(
        lag, tolerance=tolerance, absorbed=False
    )
    return int(counts.observations.sel(fate="paired"))


def table(ids=(1, 2), days=range(4)):
    """Each track moves east by a degree a day, at a latitude of its own."""
    rows = [
        (id_, np.datetime64("2020-01-30T06:00", "us") + np.timedelta64(day, "D"), day - 20.125, row + 10.5)
        for row, id_ in enumerate(ids)
        for day in days
    ]
    return pd.DataFrame(rows, columns=["id", "time", "lon", "lat"])


def array(ids=(1, 2), days=range(4)):
    rows, dims = table(ids, days), ("trajectory", "obs")
    variables = {name: (dims, rows[name].to_numpy().reshape(len(ids), -1)) for name in ("time", "lon", "lat")}
    return xr.Dataset(variables, {"trajectory": list(ids)})


def ragged(ids=(1, 2), days=range(4)):
    rows = table(ids, days)
    ds = xr.Dataset({name: ("obs", rows[name].to_numpy()) for name in ("time", "lon", "lat")})
    return ds.assign(rowsize=("traj", [len(days)] * len(ids)), id=("traj", list(ids)))


def assert_same_rows(ds, expected):
    found = {str(name).lower(): variable.values for name, variable in ds.variables.items()}
    for name in expected.columns:
        np.testing.assert_array_equal(found[name], expected[name].to_numpy(), err_msg=name)


def tracks_and_pairs(ds, lag, **cover):
    counts = (
        ds.ulam.cover("squares", n=8, domain=WORLD, **cover).ulam.transitions(lag, absorbed=False).compute()
    )
    return int(counts.n_trajectories), int(counts.observations.sel(fate="paired"))


def three(**columns):
    """Three tracks of six hourly fixes. They move east, and are closer to each other than a step is long."""
    track, hour = np.divmod(np.arange(18), 6)
    time = np.datetime64("2024-03-15", "us") + hour.astype("m8[h]")
    lon, lat = (-30 + hour / 10 + track / 20).round(2), 20 + track / 100
    return pd.DataFrame({"id": track + 1, "time": time, "lon": lon, "lat": lat, **columns})


def assert_three_go_east(ds, lag="1h", **cover):
    covered = ds.ulam.cover("squares", n=40, land=False, **cover)
    counts = covered.ulam.transitions(lag, absorbed=False).compute()
    assert (int(counts.n_trajectories), int(counts.counts.sum())) == (3, 15)
    x = counts["cell_lon" if "cell_lon" in counts.coords else "cell_x"].values
    start, end = counts.counts.values.nonzero()
    assert (x[end] > x[start]).all()


def stream_of(ds):
    ds = prepared(ds)
    return Stream(ds, detect(ds))


def accepted(ds):
    """The mask of the observations that the file's own flags do not reject."""
    stream = stream_of(ds)
    return xr.DataArray(~stream.rejected(), dims=stream.layout.dims)
