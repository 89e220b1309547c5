"""Tracks of two observations, from arrays of starts and ends."""

import datetime
import json

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xulam
from tests import small_tracks as t

START, END = np.random.default_rng(0).uniform([0.01, 0.01], [3.99, 0.99], (2, 50, 2))
FRAME = pd.DataFrame(START, columns=["lon", "lat"])


def histogram(weights=None):
    return np.histogram2d(START[:, 0], END[:, 0], 4, [(0, 4)] * 2, weights=weights)[0]


@pytest.mark.parametrize("lag", ["5D", datetime.timedelta(hours=36), np.timedelta64(2, "D"), 3, 0.1])
def test_the_counts_are_the_histogram_of_the_pairs(lag):
    counts = t.cover(xulam.from_pairs(START, END, lag=lag)).ulam.transitions(lag).compute()
    np.testing.assert_array_equal(counts.counts, histogram())
    assert counts.lag.values == xulam.from_counts([[1]], lag=lag).lag.values


def test_each_pair_may_have_a_weight():
    tracks = xulam.from_pairs(START, END, lag="5D").assign(mass=("trajectory", START[:, 1]))
    counts = t.cover(tracks).ulam.transitions("5D", weights="mass")
    np.testing.assert_allclose(counts.counts, histogram(START[:, 1]))


@pytest.mark.parametrize(
    "start",
    [
        START.tolist(),
        FRAME,
        FRAME.astype("Float64"),
        FRAME[["lat", "lon"]].assign(name="buoy"),
        FRAME.set_axis(["lon0", "lat0"], axis=1),
        xr.DataArray(START),
        da.from_array(START, (7, 1)),
    ],
)
def test_every_form_of_array_gives_the_same_tracks(start):
    tracks = xulam.from_pairs(start, END, lag="1D")
    for column, name in enumerate(["lon", "lat"]):
        np.testing.assert_array_equal(tracks[name], np.column_stack([START[:, column], END[:, column]]))


def test_dask_arrays_are_not_read_until_the_counts_are():
    def refuse(*_, **__):
        raise AssertionError("Something was computed.")

    with dask.config.set(scheduler=refuse):
        tracks = xulam.from_pairs(da.from_array(START, (20, 1)), da.from_array(END, (30, 2)), lag="5D")
        counts = t.cover(tracks).ulam.transitions("5D")
    np.testing.assert_array_equal(counts.counts, histogram())


def test_a_masked_or_missing_position_makes_no_pair():
    end = np.ma.masked_array([[1, 0], [1, 0], [2, 0]], [[0, 0], [1, 1], [0, 0]])
    tracks = xulam.from_pairs([[0.5, 0.5], [0.5, 0.5], [np.nan, 0.5]], end, lag=1, names=("x", "y"))
    assert tracks.x.notnull().all("obs").values.tolist() == [True, False, False]


@pytest.mark.parametrize("names", [["x"], ["sea level", "t", "id"], list("abcdefghij")])
def test_the_names_are_recorded_and_survive_a_file(names, tmp_path):
    start = np.arange(4 * len(names)).reshape(4, -1).squeeze()
    xulam.from_pairs(start, -start, lag="6h", names=names).to_netcdf(tmp_path / "pairs.nc")
    with xr.open_dataset(tmp_path / "pairs.nc", decode_timedelta=True) as tracks:
        assert json.loads(tracks.attrs["xulam_position"]) == list(tracks) == names
        assert tracks[names[-1]].values[-1].tolist() == [start.max(), -start.max()]
        assert tracks.time.diff("obs") == np.timedelta64(6, "h")


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"start": START.T, "end": END.T}, ValueError, "transposed"),
        ({"end": END[1:]}, ValueError, "do not pair up"),
        ({"start": START[:0], "end": END[:0]}, ValueError, "hold no pair"),
        ({"start": START[:, 0], "end": END[:, 0]}, ValueError, "give one name"),
        ({"start": START[None], "end": END[None]}, ValueError, "Reshape"),
        ({"start": [[1, 2], [3]]}, ValueError, "differ in length"),
        ({"start": START.astype(str)}, TypeError, "real numbers"),
        ({"start": da.from_array(START)[da.ones(50) > 0]}, ValueError, "compute_chunk_sizes"),
        ({"start": FRAME, "end": FRAME[::-1]}, ValueError, "row labels in different orders"),
        ({"start": FRAME.set_axis(["lat0", "lon0"], axis=1)}, ValueError, "'lat0' would be read as 'lon'"),
        ({"start": FRAME, "end": FRAME[["lat", "lon"]], "names": ("x", "y")}, ValueError, "same columns"),
        ({"names": ("x", "y", "z")}, ValueError, r"needs \(pairs, 3\)"),
        ({"names": ("x", "x")}, ValueError, "one name twice"),
        ({"names": ("x", "time")}, ValueError, "needs the name time"),
        ({"names": ("x", "cell")}, ValueError, "needs the name cell"),
        ({"names": list("abcdefghijk")}, ValueError, "from 1 to 10"),
        ({"names": {"x", "y"}}, TypeError, "names must list"),
        ({"names": (0, 1)}, TypeError, "names must list"),
        ({"lag": -1}, ValueError, "must be positive"),
        ({"lag": "soon"}, ValueError, "not a length of time"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, error, message):
    with pytest.raises(error, match=message):
        xulam.from_pairs(**{"start": START, "end": END, "lag": "5D"} | arguments)
