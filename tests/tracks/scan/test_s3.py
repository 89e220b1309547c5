"""The job on a cluster, from and to a real S3 server on loopback."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import dask
import fsspec
import psutil
import pytest
import xarray as xr
from aiohttp import ClientError
from botocore.exceptions import BotoCoreError

import xulam
from tests.tracks.scan import faults, walks

pytestmark = pytest.mark.s3
SCRIPT = Path(__file__).parents[3] / ".ci" / "s3-server"


@dataclass
class Server:
    folder: Path
    endpoint: str = ""

    def start(self):
        self.endpoint = faults.run(SCRIPT, "start", self.folder)

    @property
    def stop(self):
        """A callable that a worker can be sent."""
        return partial(faults.run, SCRIPT, "stop", self.folder)

    @property
    def options(self):
        return {
            "key": "xulam",
            "secret": "xulam",
            "endpoint_url": self.endpoint,
            "client_kwargs": {"region_name": "us-east-1"},
            "config_kwargs": {"retries": {"total_max_attempts": 1}, "proxies": {}},
        }

    def files(self, name):
        return fsspec.filesystem("s3", use_listings_cache=False, **self.options).find(f"xulam/{name}")

    def upload(self, ds, name="tracks.zarr"):
        ds.to_zarr(f"s3://xulam/{name}", storage_options=self.options, consolidated=False)
        return xr.open_zarr(f"s3://xulam/{name}", storage_options=self.options, consolidated=False)

    def save(self, obj, name, mode="w-"):
        obj.ulam.to_zarr(f"s3://xulam/{name}", mode=mode, storage_options=self.options)

    def open(self, name):
        return xulam.open_zarr(f"s3://xulam/{name}", storage_options=self.options)


@pytest.fixture(scope="module")
def shared_server(tmp_path_factory):
    server = Server(tmp_path_factory.mktemp("server"))
    yield server
    server.stop()


@pytest.fixture
def server(shared_server):
    """Running, also if the last test stopped it. Each test keeps to names of its own."""
    shared_server.start()
    return shared_server


def process_of(server):
    return psutil.Process(int((server.folder / "pid").read_text()))


def test_the_server_stays_on_loopback(server):
    connections = process_of(server).net_connections("inet")
    assert {end.ip for each in connections for end in (each.laddr, each.raddr) if end} == {"127.0.0.1"}


def whole_job(ds):
    covered = ds.ulam.cover(n=12)
    counts = covered.ulam.transitions("3D")
    replicates = covered.ulam.transitions("3D", resample=4, sparse=True)
    return {
        "covered": covered,
        "counts": counts,
        "paths": counts.ulam.tpt(**walks.ENDS),
        "replicates": replicates,
        "spread": replicates.ulam.tpt(**walks.ENDS).transition_time,
        "sweep": ds.ulam.sweep(**walks.ENDS, n=[12, 16], lag=["1D", "3D"]),
    }


def test_the_whole_job_equals_the_local_one(client, server, on_disk, tracks):
    for name, result in whole_job(server.upload(xr.open_zarr(on_disk, consolidated=False))).items():
        server.save(result, name)
    with dask.config.set(scheduler="threads"):
        for name, local in whole_job(tracks).items():
            xr.testing.assert_identical(server.open(name).compute(), local.compute())
    assert (server.open("sweep").failure == "").all()
    saved = server.open("covered").ulam.cover(walks.SQUARES).ulam.transitions(f"{walks.LAG}D")
    walks.assert_counted(saved.compute(), tracks)


def test_replacing_leaves_only_the_new_data_and_spares_the_neighbours(server, tracks):
    few = tracks.isel(trajectory=slice(5))
    server.upload(few, "plain")
    server.save(few.x, "result-2")
    server.save(few.x, "result")
    first = set(server.files("result"))
    with pytest.raises(FileExistsError, match="already holds a result"):
        server.save(few.y, "result")
    server.save(few.y, "result", "w")
    assert not any("/x/" in key or "/xulam-" in key for key in first & set(server.files("result")))
    for foreign in ("plain", "plain/zarr.json", ""):
        with pytest.raises(FileExistsError):
            server.save(few.y, foreign, "w")
    xr.testing.assert_identical(server.open("result"), few.y)
    xr.testing.assert_identical(server.open("result-2"), few.x)


def test_wrong_keys_are_not_taken_for_an_empty_store(server):
    with pytest.raises(PermissionError):
        xulam.open_zarr("s3://xulam/result", storage_options={**server.options, "secret": "wrong"})


@pytest.mark.parametrize("replacing", [True, False])
def test_a_server_that_stops_during_a_write_loses_nothing(replacing, client, server, on_disk, tmp_path):
    covered = xr.open_zarr(on_disk, consolidated=False).ulam.cover(walks.SQUARES)
    earlier = covered.isel(trajectory=slice(100)).compute()
    name = "replaced" if replacing else "first"
    if replacing:
        server.save(earlier, name)
    before, mode = set(server.files(name)), "w" if replacing else "w-"
    with (
        faults.after_first(client, "store-map", server.stop, tmp_path),
        pytest.raises(OSError, match=r"request to s3://xulam/|Errno"),
    ):
        server.save(covered, name, mode)
    server.start()
    half_written = set(server.files(name)) - before
    assert any("/c/" in key for key in half_written)
    if replacing:
        xr.testing.assert_identical(server.open(name), earlier)
    else:
        with pytest.raises(OSError, match="incomplete"):
            server.open(name)
    server.save(earlier, name, mode)
    assert half_written.isdisjoint(server.files(name))


def test_a_server_that_stops_during_a_read_gives_an_error(client, server, on_disk, tmp_path):
    once = xr.open_zarr(on_disk, consolidated=False)
    counts = walks.count(server.upload(xr.concat([once] * 2, "trajectory"), "interrupted.zarr"))
    process = process_of(server)
    with (
        faults.after_first(client, "count-pairs", server.stop, tmp_path),
        pytest.raises((OSError, BotoCoreError, ClientError)),
    ):
        counts.ulam.tpt(**walks.ENDS)
    assert not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
