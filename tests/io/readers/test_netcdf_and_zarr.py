import functools
import gzip
import http.server
import pickle
import threading
import zipfile

import fsspec
import netCDF4
import numpy as np
import pytest
import xarray as xr

import xulam
from tests.io.readers.samples import array, assert_same_rows, pairs, ragged, table

CLASSIC = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"]
pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")


def write_track(path, time, attrs, *, file_format="NETCDF4", unlimited=False):
    with netCDF4.Dataset(path, "w", format=file_format) as file:
        file.title = "odd"
        file.createDimension("obs", None if unlimited else len(time))
        file.createVariable("flag", "i1", "obs")[:] = np.ones(len(time))
        file.createVariable("time", time.dtype, "obs").setncatts(attrs)
        file["time"][:] = time
        for name in ("lon", "lat"):
            file.createVariable(name, "f4", "obs")[:] = np.ones(len(time))
    return path


@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize("consolidated", [False, True])
@pytest.mark.parametrize("remote", [False, True])
def test_zarr_opens_lazily_and_quietly(tmp_path, recwarn, zarr_format, consolidated, remote):
    store = f"memory://{tmp_path}/run" if remote else str(tmp_path / "run")
    array().to_zarr(store, zarr_format=zarr_format, consolidated=consolidated)
    recwarn.clear()
    ds = xulam.open_trajectories(store)
    assert not recwarn
    assert ds.lon.chunks
    xr.testing.assert_equal(ds.compute(), array())


def test_a_store_of_format_2_can_be_saved_again(tmp_path):
    array().to_zarr(tmp_path / "old.zarr", zarr_format=2)
    xulam.open_trajectories(tmp_path / "old.zarr").to_zarr(tmp_path / "new.zarr", zarr_format=3)
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "new.zarr"), array())


def test_a_lazy_dataset_can_be_sent_to_a_worker(tmp_path):
    array().to_netcdf(tmp_path / "run.nc")
    xr.testing.assert_equal(pickle.loads(pickle.dumps(xulam.open_trajectories(tmp_path / "run.nc"))), array())


@pytest.fixture
def served(tmp_path):
    class Quiet(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

        def do_GET(self):
            """Byte ranges, for the files named seekable."""
            if "seekable" not in self.path or "Range" not in self.headers:
                return super().do_GET()
            start, end = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
            self.send_response(206)
            self.end_headers()
            self.wfile.write((tmp_path / self.path[1:]).read_bytes()[start : end + 1])

    with http.server.ThreadingHTTPServer(
        ("127.0.0.1", 0), functools.partial(Quiet, directory=tmp_path)
    ) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_files_open_from_a_web_server(tmp_path, served):
    ragged().to_netcdf(tmp_path / "run.nc")
    ragged().to_zarr(tmp_path / "run.zarr", zarr_format=2, consolidated=True)
    table().to_csv(tmp_path / "run.csv", index=False)
    for name in ("seekable.parquet", "run.parquet"):
        table().to_parquet(tmp_path / name)
    for name in ("run.nc", "run.zarr", "run.parquet", "seekable.parquet", "run.csv?id,time&time>=2020"):
        assert_same_rows(xulam.open_trajectories(f"{served}/{name}"), table()[["time", "lon", "lat"]])
    for name in ("absent.csv", "absent.zarr", "absent.parquet"):
        with pytest.raises(FileNotFoundError, match=f"{name}.*Check"):
            xulam.open_trajectories(f"{served}/{name}")


def test_storage_options_reach_the_file_system(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("run.csv", table().to_csv(index=False))
    ds = xulam.open_trajectories("zip://run.csv", storage_options={"fo": str(tmp_path / "all.zip")})
    assert_same_rows(ds, table())


@pytest.mark.parametrize("file_format", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_compressed_and_remote_netcdf_are_read(tmp_path, file_format):
    array().to_netcdf(tmp_path / "run.nc", format=file_format)
    content = (tmp_path / "run.nc").read_bytes()
    (tmp_path / "run.nc.gz").write_bytes(gzip.compress(content))
    fsspec.filesystem("memory").pipe(f"{tmp_path}/run.nc", content)
    for path in (tmp_path / "run.nc.gz", f"memory://{tmp_path}/run.nc"):
        xr.testing.assert_equal(xulam.open_trajectories(path), array())


@pytest.mark.parametrize(
    ("time", "units"),
    [
        (np.array([0, 9.97e36, 1.25]), "days since 2000-01-01"),
        (np.array([0, -1e34, 30], "f4"), "hours since 2000-01-01 02:00:00+02:00"),
        (np.array([0, -2147483647, 1800], "i4"), "minutes since 2000-1-1"),
        (np.array([0, -(2**63), 108 * 10**12]), "nanoseconds since 2000-01-01T00:00:00.000000000"),
        (np.array([730121, np.nan, 730122.25]), "days since 0001-01-01"),  # a Julian date
    ],
)
def test_an_unmasked_fill_is_a_missing_time(tmp_path, time, units):
    ds = xulam.open_trajectories(write_track(tmp_path / "run.nc", time, {"units": units}))
    np.testing.assert_array_equal(ds.time, np.array(["2000-01-01", "NaT", "2000-01-02T06"], "datetime64[h]"))


def test_float32_times_keep_their_allowance_for_rounding(tmp_path):
    time = (20_000 + np.arange(50) / 24).astype("f4")
    ds = xulam.open_trajectories(write_track(tmp_path / "run.nc", time, {"units": "days since 1970-01-01"}))
    assert pairs(ds, "1h", trajectory=False) == 49


def test_a_model_calendar_stays_numbers_so_that_padding_is_no_date(tmp_path):
    attrs = {"units": "days since 2000-02-28", "calendar": "noleap"}
    ds = xulam.open_trajectories(write_track(tmp_path / "run.nc", np.array([1, 2, np.nan]), attrs))
    assert ds.time.attrs == attrs
    assert pairs(ds, "1D", trajectory=False) == 1


@pytest.mark.parametrize("file_format", [*CLASSIC, "NETCDF4"])
@pytest.mark.parametrize("unlimited", [False, True])
def test_netcdf_cut_anywhere_is_refused_not_read_as_zeros(tmp_path, file_format, unlimited):
    whole = write_track(tmp_path / "run.nc", np.arange(7.0), {}, file_format=file_format, unlimited=unlimited)
    assert xulam.open_trajectories(whole).lat.values.tolist() == [1] * 7
    content = whole.read_bytes()
    for length in [*range(2, len(content), len(content) // 12), len(content) - 1]:
        (tmp_path / "cut.nc").write_bytes(content[:length])
        with pytest.raises(OSError, match=r"cut\.nc is cut short"):
            xulam.open_trajectories(tmp_path / "cut.nc")


def test_a_corrupt_chunk_names_its_file_and_variable_when_it_is_read(tmp_path):
    array().to_zarr(tmp_path / "run.zarr", zarr_format=2)
    (tmp_path / "run.zarr" / "lon" / "0.0").write_bytes(b"not what was written")
    with pytest.raises(OSError, match=r"Could not read lon in .*run\.zarr"):
        xulam.open_trajectories(tmp_path / "run.zarr").compute()


@pytest.mark.parametrize("consolidated", [False, True])
def test_corrupt_zarr_metadata_is_refused(tmp_path, consolidated):
    array().to_zarr(tmp_path / "run.zarr", zarr_format=3, consolidated=consolidated)
    (tmp_path / "run.zarr" / "lon" / "zarr.json").write_text('{"shape": [')
    with pytest.raises(OSError, match="cut short or corrupt"):
        xulam.open_trajectories(tmp_path / "run.zarr")


def test_a_web_page_saved_as_netcdf_is_refused(tmp_path):
    (tmp_path / "run.nc").write_text("<html>Please log in</html>")
    with pytest.raises(OSError, match="does not begin as a netCDF file"):
        xulam.open_trajectories(tmp_path / "run.nc")


def test_paths_that_name_no_file_say_what_to_try(tmp_path):
    with pytest.raises(FileNotFoundError, match="does not exist"):
        xulam.open_trajectories(tmp_path / "run.nc")
    with pytest.raises(FileNotFoundError, match="No file matches"):
        xulam.open_trajectories(tmp_path / "*.nc")
    with pytest.raises(IsADirectoryError, match=r"\*\.nc"):
        xulam.open_trajectories(tmp_path)
    with pytest.raises(ValueError, match="list of files is empty"):
        xulam.open_trajectories([])


def test_a_file_that_detection_cannot_settle_still_opens(tmp_path):
    array().rename(lon="a", lat="b").to_netcdf(tmp_path / "run.nc")
    ds = xulam.open_trajectories(tmp_path / "run.nc")
    assert ds.a.chunks
    assert pairs(ds, "1D", domain=None, position=("a", "b")) == 6


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_lost_chunk_of_one_position_is_refused_even_if_xarray_opened_the_store(tmp_path):
    xulam.datasets.double_gyre(40, 20).chunk(trajectory=10).to_zarr(tmp_path / "run.zarr")
    (tmp_path / "run.zarr" / "x" / "c" / "1" / "0").unlink()
    ds = xr.open_zarr(tmp_path / "run.zarr")
    with pytest.raises(OSError, match="only one of the two positions"):
        ds.ulam.cover("squares", size=0.5).ulam.transitions("1D").compute()
    known = ds.ulam.cover("squares", size=0.5, where=ds.x.notnull() & ds.y.notnull())
    assert known.ulam.transitions("1D").counts.sum() == 30 * 19
