"""The job on separate worker processes."""

import os
import pickle

import dask
import numpy as np
import pytest
import xarray as xr
import zarr

import xulam
from tests.tracks.scan import faults, walks
from tests.tracks.test_open_edges import count, east
from tests.tracks.test_open_edges import walks as edge_walks
from xulam._tracks.scan import assembly


def opened(path):
    return xr.open_zarr(path, consolidated=False)


def test_a_killed_worker_changes_no_count(client, tracks, tmp_path, monkeypatch):
    monkeypatch.setattr(assembly, "BLOCK", 1)
    few = tracks.isel(trajectory=slice(2000))
    before = set(client.run(os.getpid).values())
    with faults.after_first(client, "count-pairs", faults.die, tmp_path):
        counts = walks.count(few.chunk(trajectory=250)).compute()
    assert len(before - set(client.run(os.getpid).values())) == 1
    walks.assert_counted(counts, few)


def test_workers_need_no_import_by_the_user(client, modules_of_new_workers, on_disk, tracks):
    assert "distributed" in modules_of_new_workers
    assert "xulam" not in modules_of_new_workers
    walks.assert_counted(walks.count(opened(on_disk)).compute(), tracks)


@pytest.mark.parametrize("layout", [walks.as_table, walks.as_ragged])
def test_flat_layouts(layout, client, tracks, tmp_path, monkeypatch):
    monkeypatch.setattr(assembly, "BUCKET", 2**20)
    flat = layout(tracks)
    chunks = {name: {"chunks": 700_001} for name in flat}
    flat.to_zarr(tmp_path / "flat", encoding=chunks, consolidated=False)
    assert tracks.x.size > assembly.BUCKET, "A smaller table is not shuffled."
    walks.assert_counted(walks.count(opened(tmp_path / "flat")).compute(), tracks)


@pytest.mark.parametrize("in_slabs", [False, True])
def test_chunks_of_one_column(in_slabs, client, tracks, tmp_path, monkeypatch):
    if in_slabs:
        monkeypatch.setattr(assembly, "WHOLE_ROWS", 1)
        monkeypatch.setattr(assembly, "SLAB", 1)
    few = tracks.isel(trajectory=slice(2000))
    few.chunk(obs=1).to_zarr(tmp_path / "columns", consolidated=False)
    walks.assert_counted(walks.count(opened(tmp_path / "columns")).compute(), few)


def test_an_absent_input_chunk_is_refused(client, tracks, tmp_path):
    layout = {name: {"chunks": (500, tracks.sizes["obs"])} for name in "xy"}
    few = tracks.isel(trajectory=slice(1000))
    few.assign_coords(time=few.time.broadcast_like(few.x)).to_zarr(
        tmp_path / "holed", encoding=layout, consolidated=False
    )
    (tmp_path / "holed/x/c/1/0").unlink()
    with pytest.raises(OSError, match="lost a chunk"):
        walks.count(opened(tmp_path / "holed")).compute()


def test_a_sweep_equals_the_one_made_without_a_cluster(client, tracks):
    def job():
        return tracks.isel(trajectory=slice(2000)).ulam.sweep(**walks.ENDS, n=[8, 12], lag=["1D", "3D"])

    with dask.config.set(scheduler="threads"):
        local = job()
    assert local.transition_time.notnull().all()
    xr.testing.assert_identical(job(), local)


def test_cells_and_replicates_equal_those_made_without_a_cluster(client, on_disk, tracks):
    def job(ds):
        return ds.ulam.cover(n=12).ulam.transitions(["1D", "3D"], resample=3, seed=4).compute()

    with dask.config.set(scheduler="threads"):
        local = job(tracks)
    xr.testing.assert_identical(job(opened(on_disk)), local)


@pytest.mark.filterwarnings("ignore:The tracks have data only")
def test_followed_tracks_equal_those_followed_without_a_cluster(client, on_disk, tracks):
    def job(ds):
        paths = ds.ulam.cover(walks.SQUARES).ulam.follow(**walks.ENDS)
        links = ds.ulam.cover(paths).ulam.connectivity(walks.ENDS, "10D", settle=True)
        forecast = ds.ulam.cover(paths).ulam.push_forward(walks.ENDS["source"], "10D")
        return paths, ds.ulam.reactive_time(paths).compute(), links, forecast

    with dask.config.set(scheduler="threads"):
        local = job(tracks)
    for found, expected in zip(job(opened(on_disk)), local, strict=True):
        xr.testing.assert_allclose(found, expected, rtol=1e-9)


def test_a_warning_on_a_worker_reaches_the_user(client, tracks):
    covered = tracks.isel(trajectory=slice(100)).ulam.cover(walks.SQUARES)

    def count():
        covered.ulam.cover(covered, max_speed=1e-6).ulam.transitions("3D").compute()
        client.run(os.getpid)  # The warning travels apart from the result, so give it time.

    with pytest.warns(xulam.XulamWarning, match="positions are rejected"):
        count()


def test_nothing_of_the_size_of_the_data_returns_to_the_client(client, on_disk, monkeypatch, tmp_path):
    gather, sizes = client.gather, []

    def measured(*args, **kwargs):
        gathered = gather(*args, **kwargs)
        sizes.append(len(pickle.dumps(gathered)))
        return gathered

    def returned(ds):
        sizes.clear()
        covered = ds.ulam.cover(n=12)
        covered.ulam.transitions("3D").ulam.tpt(**walks.ENDS)
        covered.ulam.to_zarr(tmp_path / "covered", mode="w")
        return sum(sizes)

    monkeypatch.setattr(client, "gather", measured)
    once = opened(on_disk)
    small, large = returned(once), returned(xr.concat([once] * 3, "trajectory"))
    # One byte for each observation would add twice the size of `once`.
    assert 0 < small <= 1.1 * large < 1.1 * (small + once.x.size / 10)


@pytest.mark.parametrize("sparse", [False, True])
def test_workers_write_and_read_a_store(sparse, client, on_disk, tracks, tmp_path):
    opened(on_disk).ulam.cover(walks.SQUARES).ulam.to_zarr(tmp_path / "covered")
    covered = xulam.open_zarr(tmp_path / "covered")
    covered.ulam.transitions(f"{walks.LAG}D", sparse=sparse).ulam.to_zarr(tmp_path / "counts")
    walks.assert_counted(xulam.open_zarr(tmp_path / "counts").as_numpy(), tracks)


def test_a_store_that_workers_cannot_reach_is_refused(client):
    lazy = xr.DataArray(np.ones(3)).chunk()
    with pytest.raises(OSError, match="never reached"):
        lazy.ulam.to_zarr(zarr.storage.MemoryStore())


def test_tracks_with_an_open_edge_are_counted_again_from_within_a_task(client):
    ds = edge_walks(east)[0].chunk(trajectory=100)
    with dask.config.set(scheduler="threads"):
        local = count(ds)
    assert local.n_at_edge > 50
    xr.testing.assert_identical(count(ds), local)
