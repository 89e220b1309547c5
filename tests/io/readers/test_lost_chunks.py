"""Zarr stores that have lost a chunk, and those that never had it."""

import pickle
import shutil

import fsspec
import numpy as np
import pytest
import xarray as xr
import zarr

import xulam
from tests.io.readers.samples import array, pairs, ragged, table

TRACKS = array(range(4), range(8))
CHUNKS = {"trajectory": 2, "obs": 4}
IN_DAYS = {"time": {"units": "days since 2020-01-30 06:00", "dtype": "i8"}}
IN_FLOATS = {"time": {"units": "hours since 2020-01-01", "dtype": "f8"}}
SHARED_TIME = TRACKS.drop_vars("time").assign(time=TRACKS.time[0].variable)


def saved(ds, path, chunks=CHUNKS, **options):
    ds.chunk(chunks).to_zarr(path, consolidated=False, **options)
    return path


def chunk(path, name, *index):
    return path / name / zarr.open_array(path / name).metadata.encode_chunk_key(index)


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize("index", [(0, 0), (1, 1)])
@pytest.mark.parametrize(
    ("name", "encoding"), [("lon", {}), ("lat", {}), ("time", IN_DAYS), ("time", IN_FLOATS)]
)
def test_a_chunk_that_one_variable_lacks_is_an_error(name, encoding, index, zarr_format, tmp_path):
    lost = chunk(saved(TRACKS, tmp_path, zarr_format=zarr_format, encoding=encoding), name, *index)
    lost.unlink()
    ds = pickle.loads(pickle.dumps(xulam.open_trajectories(tmp_path)))
    with pytest.raises(OSError, match=f"the chunk {lost.relative_to(tmp_path).as_posix()} is absent"):
        pairs(ds, "1D")


@pytest.mark.parametrize("name", ["lon", "time"])
@pytest.mark.parametrize(
    ("ds", "chunks", "at"),
    [
        (ragged(range(4), range(8)), {"obs": 10}, 3),
        (xr.Dataset.from_dataframe(table(range(4), range(8)).rename_axis("obs")), {"obs": 10}, 1),
        (SHARED_TIME, CHUNKS, 1),
        (TRACKS.transpose(), CHUNKS, 1),
        (TRACKS, {"trajectory": 1, "obs": 1}, 3),
        (TRACKS.isel(obs=slice(4)), {"trajectory": 1, "obs": 1}, 3),
    ],
    ids=["ragged", "table", "shared time", "time first", "a middle column", "the last column"],
)
def test_it_is_noticed_in_every_layout(ds, chunks, at, name, tmp_path):
    chunk(saved(ds, tmp_path, chunks), name, *[at] * ds[name].ndim).unlink()
    with pytest.raises(OSError, match=f"Could not read {name} in .* is absent"):
        xulam.open_trajectories(tmp_path).compute()


def test_it_is_noticed_in_a_remote_store_with_shards_among_several(tmp_path):
    folder, encoding = f"memory://{tmp_path}", {"lat": {"chunks": (1, 2), "shards": (2, 4)}}
    for name in ("a", "b"):
        saved(TRACKS, f"{folder}/{name}.zarr", encoding=encoding)
    fsspec.filesystem("memory").rm(f"{folder}/b.zarr/lat/c/1/0")
    with pytest.raises(OSError, match=r"b\.zarr \(the chunk lat/c/1/0 is absent"):
        pairs(xulam.open_trajectories(f"{folder}/*.zarr", repeated_ids="separate"), "1D")


def test_only_a_read_that_touches_the_lost_chunk_fails(tmp_path):
    chunk(saved(TRACKS, tmp_path), "lon", 1, 1).unlink()
    lon = xulam.open_trajectories(tmp_path).lon
    xr.testing.assert_equal(lon[:, 1:4].compute(), TRACKS.lon[:, 1:4])
    with pytest.raises(OSError, match="lon/c/1/1 is absent"):
        lon[3, 1::5].compute()


def test_a_real_run_of_parcels_misses_its_chunk(tmp_path, data):
    copy = shutil.copytree(data / "layouts/parcels.zarr", tmp_path / "run.zarr", ignore=lambda *_: ["0.30"])
    assert xulam.open_trajectories(copy).lon.isnull().all("trajectory")[30]
    shutil.copy(data / "layouts/parcels.zarr/lat/0.30", copy / "lat")
    with pytest.raises(OSError, match=r"lon/0\.30 is absent, although lat has values there"):
        xulam.open_trajectories(copy).lon.compute()


GONE = (TRACKS.trajectory < 2) | (TRACKS.obs < 4)
AT_ZERO = {"lat": {"fill_value": 0.0}}
FROM_THE_MIDDLE = {"time": {"units": "days since 2020-02-02 06:00", "dtype": "i8"}}
BY_TIME = xr.Dataset.from_dataframe(table(range(4), range(8)).sort_values("time", ignore_index=True))
LEGAL = {
    "an unwritten tail": (TRACKS.where(GONE), CHUNKS, IN_FLOATS, ("time", 1, 1), 20),
    "times that go on": (TRACKS.where(GONE).assign(time=TRACKS.time), CHUNKS, {}, ("lon", 1, 1), 20),
    "shared times": (SHARED_TIME.where(GONE).assign(time=SHARED_TIME.time), CHUNKS, {}, ("lat", 1, 1), 20),
    "a first time of 0": (TRACKS, {"obs": 1}, IN_DAYS, ("time", 0, 0), 28),
    "a later time of 0": (TRACKS, {"obs": 1}, FROM_THE_MIDDLE, ("time", 0, 3), 28),
    "rows at a time of 0": (BY_TIME, {"index": 4}, IN_DAYS, ("time", 0), 28),
    "the equator": (TRACKS.assign(lat=TRACKS.lat.where(GONE, 0)), CHUNKS, AT_ZERO, ("lat", 1, 1), 28),
}


@pytest.mark.parametrize("case", LEGAL)
def test_a_chunk_that_the_writer_left_out_is_legal(case, tmp_path):
    ds, chunks, encoding, absent, expected = LEGAL[case]
    assert not chunk(saved(ds, tmp_path, chunks, encoding=encoding), *absent).exists()
    xr.testing.assert_equal(xulam.open_trajectories(tmp_path).compute(), ds)
    assert pairs(xulam.open_trajectories(tmp_path), "1D") == expected


def test_a_chunk_of_missing_values_that_was_written_is_legal(tmp_path):
    ds = TRACKS.assign(lon=TRACKS.lon.where(GONE))
    saved(ds, tmp_path, write_empty_chunks=True)
    np.testing.assert_array_equal(xulam.open_trajectories(tmp_path).lon, ds.lon)
