import sys

import pytest
from distributed import Client, LocalCluster

from tests.tracks.scan import walks


@pytest.fixture(scope="package")
def cluster(tmp_path_factory):
    """Two worker processes, with every port on loopback."""
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        memory_limit="2GB",
        local_directory=str(tmp_path_factory.mktemp("workers")),
    ) as cluster:
        yield cluster


@pytest.fixture(scope="package")
def modules_of_new_workers(cluster):
    with Client(cluster) as client:
        return set().union(*client.run(lambda: set(sys.modules)).values())


@pytest.fixture
def client(cluster, modules_of_new_workers):
    """The default scheduler for one test only."""
    with Client(cluster) as client:
        client.wait_for_workers(2, timeout=120)
        yield client


@pytest.fixture(scope="package")
def tracks():
    return walks.tracks()


@pytest.fixture(scope="package")
def on_disk(tracks, tmp_path_factory):
    path = str(tmp_path_factory.mktemp("tracks") / "tracks.zarr")
    tracks.chunk(trajectory=walks.ROWS_IN_A_CHUNK).to_zarr(path, consolidated=False)
    return path
