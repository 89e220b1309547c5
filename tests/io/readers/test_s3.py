"""Each kind of file from a real S3 server on loopback."""

from pathlib import Path

import fsspec
import pytest

import xulam
from tests.io.readers.samples import pairs, ragged, table
from tests.tracks.scan.test_s3 import Server

pytestmark = pytest.mark.s3


@pytest.fixture(scope="module")
def options(tmp_path_factory):
    folder, server = tmp_path_factory.mktemp("files"), Server(tmp_path_factory.mktemp("server"))
    ragged().to_zarr(folder / "run.zarr", zarr_format=2, consolidated=True)
    ragged((1,)).to_netcdf(folder / "a.nc")
    ragged((2,)).to_netcdf(folder / "b.nc")
    table().to_parquet(folder / "run.parquet")
    table().to_csv(folder / "run.csv.gz", index=False)
    try:
        server.start()
        bucket = fsspec.filesystem("s3", **server.options)
        for path in filter(Path.is_file, folder.rglob("*")):
            bucket.pipe(f"xulam/in/{path.relative_to(folder)}", path.read_bytes())
        yield server.options
    finally:
        server.stop()


@pytest.mark.parametrize("name", ["run.zarr", "*.nc", "run.parquet", "run.csv.gz"])
def test_files_open_from_a_bucket(options, name):
    assert pairs(xulam.open_trajectories(f"s3://xulam/in/{name}", storage_options=options), "1D") == 6


def test_a_copy_of_the_drifter_archive_opens_from_a_bucket(options):
    assert pairs(xulam.datasets.gdp(url="s3://xulam/in/run.zarr", storage_options=options), "1D") == 6


def test_a_wrong_name_and_a_wrong_key_are_told_apart(options):
    with pytest.raises(FileNotFoundError, match="does not exist"):
        xulam.open_trajectories("s3://xulam/in/absent.zarr", storage_options=options)
    with pytest.raises(OSError, match="credentials"):
        xulam.open_trajectories("s3://xulam/in/run.zarr", storage_options=options | {"secret": "mistyped"})
