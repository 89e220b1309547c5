"""Arrays that are read by the quicker route have the values that xarray gives."""

import warnings

import cftime
import numpy as np
import pytest
import xarray as xr
import zarr
from numcodecs import Blosc, Delta
from zarr.codecs import BloscCodec, BytesCodec, Crc32cCodec, GzipCodec, TransposeCodec

import xulam
from tests.tracks.scan import walks
from xulam._tracks.clock import NO_TIME, ticks
from xulam._tracks.direct import stored_times
from xulam._tracks.direct.untouched import read_directly

VALUES = np.random.default_rng(0).normal(size=(23, 17)).astype("f4")
PLAIN = {
    "zstd": {},
    "none": {"compressors": None},
    "blosc": {"compressors": BloscCodec()},
    "gzip": {"compressors": GzipCodec()},
    "format 2": {"zarr_format": 2, "compressors": Blosc()},
    "columns": {"chunks": (23, 1)},
}
UNUSUAL = {
    "shards": {"shards": (10, 12)},
    "big-endian": {"serializer": BytesCodec(endian="big")},
    "transposed": {"filters": TransposeCodec(order=(1, 0)), "chunks": (5, 5)},
    "checksum": {"compressors": Crc32cCodec()},
    "by column": {"zarr_format": 2, "order": "F"},
    "filtered": {"zarr_format": 2, "filters": Delta("f4")},
}


def stored(path, values, attrs=None, zarr_format=3, **options):
    dims, attrs = ["trajectory", "obs"][: values.ndim], attrs or {}
    options |= {"dimension_names": dims} if zarr_format == 3 else {}
    array = zarr.open_group(path, zarr_format=zarr_format).create_array(
        "v",
        shape=values.shape,
        dtype=values.dtype,
        attributes=attrs | ({"_ARRAY_DIMENSIONS": dims} if zarr_format == 2 else {}),
        **{"chunks": (5, 6)} | options,
    )
    array[...] = values
    return path


def opened(path, **options):
    return xr.open_zarr(path, consolidated=False, **options)


@pytest.mark.filterwarnings("ignore:The specified chunks separate")
@pytest.mark.parametrize("kind", PLAIN)
def test_plain_arrays_are_read_without_zarr(kind, tmp_path, monkeypatch):
    path = stored(tmp_path, VALUES, **PLAIN[kind])
    arrays = [opened(path, chunks=chunks).v.data for chunks in ({}, {"trajectory": 7, "obs": 12})]
    arrays = [*map(read_directly, arrays), xulam.open_trajectories(path).v.data]
    monkeypatch.delattr(zarr.Array, "__getitem__")
    for array in arrays:
        np.testing.assert_array_equal(array, VALUES)


@pytest.mark.parametrize("kind", UNUSUAL)
def test_other_arrays_are_left_to_zarr(kind, tmp_path):
    array = opened(stored(tmp_path, VALUES, **UNUSUAL[kind])).v.data
    assert read_directly(array) is array


def test_fill_values_scale_factors_and_absent_chunks(tmp_path):
    numbers = np.arange(23 * 17, dtype="i2").reshape(23, 17)
    stored(tmp_path, numbers, {"_FillValue": 40, "scale_factor": 0.5}, fill_value=40)
    (tmp_path / "v/c/1/1").unlink()
    expected = np.where(numbers == 40, np.nan, numbers / 2)
    expected[5:10, 6:12] = np.nan
    np.testing.assert_array_equal(read_directly(opened(tmp_path).v.data), expected)


def test_a_damaged_chunk_is_an_error(tmp_path):
    chunk = stored(tmp_path, VALUES, compressors=None) / "v/c/1/1"
    chunk.write_bytes(chunk.read_bytes()[:-4])
    with pytest.raises(ValueError, match="reshape"):
        read_directly(opened(tmp_path).v.data).compute()


def test_a_store_that_has_gone_is_an_error(tmp_path):
    path = stored(tmp_path / "here", VALUES)
    array = read_directly(opened(path).v.data)
    path.rename(tmp_path / "elsewhere")
    with pytest.raises(FileNotFoundError, match="was there when you opened it"):
        array.compute()


def test_values_from_open_trajectories_can_be_edited(tmp_path):
    loaded = xulam.open_trajectories(stored(tmp_path, VALUES, chunks=VALUES.shape)).load()
    loaded.v[0, 0] = 7
    assert loaded.v[0, 0] == 7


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


@pytest.mark.parametrize(
    ("dtype", "scale", "attrs", "options", "is_quick"),
    [
        ("i8", 3600, {"units": "seconds since 1970-01-01"}, {}, True),
        ("i8", 10**13 + 1, {"units": "nanoseconds since 1970-01-01"}, {}, True),
        ("i4", -7, {"units": "hours since 2001-02-03 04:05:06.5", "_FillValue": -70}, {}, True),
        ("f8", 0.1, {"units": "days since 1990-01-01", "missing_value": 0.5}, {}, True),
        ("f4", 1 / 3, {"units": "hours since 2020-01-01 00:00 +02:00"}, {}, True),
        ("i2", 1, {"units": "days since 2000-01-01"}, {"time_unit": "s"}, True),
        ("f8", 1, {"units": "days since 2000-01-01"}, {"time_unit": "s"}, False),
        ("u4", 1, {"units": "days since 2000-01-01"}, {}, False),
        ("i8", 100, {"units": "days since 2000-01-01"}, {}, False),
        (
            "f8",
            0.3,
            {"units": "days since 2000-01-01", "calendar": "noleap", "missing_value": 0.6},
            {},
            False,
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:Unable to decode time")
def test_times_are_those_of_xarray(dtype, scale, attrs, options, is_quick, tmp_path, monkeypatch):
    numbers = (np.random.default_rng(2).permutation(5000) * scale).astype(dtype)
    path = stored(tmp_path, numbers, attrs, chunks=numbers.shape)
    time = opened(path, decode_times=xr.coders.CFDatetimeCoder(**options)).v.data
    linear, results = stored_times._linear, []
    monkeypatch.setattr(stored_times, "_linear", lambda *given: results.append(linear(*given)) or results[0])
    direct = read_directly(time)
    assert direct is not time
    np.testing.assert_array_equal(direct.compute(), time.compute(), strict=True)
    assert any(result is not None for result in results) == is_quick


@pytest.mark.parametrize("calendar", ["standard", "proleptic_gregorian", "julian", "noleap", "360_day"])
@pytest.mark.parametrize("year", ["0001", "1582", "2000"])
def test_cftime_objects_become_the_microseconds_that_cftime_gives(calendar, year):
    numbers = np.random.default_rng(3).integers(-(4 * 10**13), 4 * 10**13, 300)
    with warnings.catch_warnings(action="ignore", category=cftime.CFWarning):
        dates = np.tile(cftime.num2date(numbers, f"microseconds since {year}-01-01", calendar), (2, 1))
        expected = cftime.date2num(dates, "microseconds since 1970-01-01", calendar)
        dates[1, 5], expected[1, 5] = None, NO_TIME
        np.testing.assert_array_equal(ticks(dates), expected)
