"""Bringing the rows of a table together by trajectory, on one machine and on a cluster."""

import gc
import os
import pickle

import dask
import numpy as np
import pytest
import xarray as xr
from dask.sizeof import sizeof

from tests.tracks.scan import faults, walks
from xulam._tracks.scan import assembly
from xulam._tracks.scan.block import Block
from xulam._tracks.scan.keyed import gathered, partition
from xulam._tracks.scan.shuffle.cluster import as_row
from xulam._tracks.scan.shuffle.spill import pieces_for, spilled


@pytest.fixture
def few(tracks, monkeypatch):
    monkeypatch.setattr(assembly, "BUCKET", 2**15)
    monkeypatch.setattr(assembly, "BLOCK", 1)
    return tracks.isel(trajectory=slice(2000))


@pytest.fixture
def table(few):
    return walks.as_table(few).chunk(row=25_000)


@pytest.fixture
def scratch(tmp_path):
    with dask.config.set({"temporary-directory": str(tmp_path / "scratch")}):
        yield tmp_path / "scratch"


def block_of(keys, time):
    return Block({"key": np.array(keys, np.uint64), "time": np.array(time), "cells-0": np.int32(keys)})


@pytest.mark.parametrize("dtype", [np.int64, np.float64])
def test_even_and_uneven_times_both_arrive_as_they_were(dtype):
    even = block_of([5, 9] * 4 + [9] * 4, dtype([7, 1, 5, 1, 3, 1, 1, 1, 1, 1, 1, 1]))
    uneven = block_of([9, 5] * 4, dtype([2, 0, 3, 1, 4, 2, 6, 3]))
    partitions = [partition(even, 0, 1), partition(uneven, 1, 1)]
    assert ["time" in partitioned.columns for partitioned in partitions] == [dtype == np.float64, True]
    block, offsets = gathered(
        pieces_for([spilled(partitioned) for partitioned in reversed(partitions)], 0), dtype
    )
    assert offsets.tolist() == [0, 8, 20]
    assert block["time"].tolist() == [7, 5, 3, 1, 0, 1, 2, 3] + [1] * 8 + [2, 3, 4, 6]


def test_no_file_is_left_after_a_count(few, table, scratch):
    walks.assert_counted(walks.count(table).compute(), few)
    assert list(scratch.iterdir()) == []


def test_no_file_is_left_after_an_error(table, scratch):
    with pytest.raises(ValueError, match="weights changes"):
        walks.count(table, weights=abs(table.x)).compute(scheduler="sync")
    gc.collect()
    assert list(scratch.iterdir()) == []


def test_a_file_outlives_its_handle_if_another_process_may_read_it(scratch):
    copy = pickle.loads(pickle.dumps(spilled(partition(block_of([1, 2], [3, 4]), 0, 1))))
    assert copy.piece(0).block["time"].tolist() == [3, 4]
    os.remove(*scratch.iterdir())
    with pytest.raises(RuntimeError, match="create the Client first"):
        copy.piece(0)


def test_dask_sees_the_size_of_what_it_sends():
    row = as_row(partition(block_of(np.arange(10_000), np.arange(10_000)), 0, 2), 2)
    assert sizeof(row[:, :1].copy()) + sizeof(row[:, 1:].copy()) >= 10_000 * (8 + 4)


@pytest.mark.parametrize("method", ["tasks", "p2p"])
@pytest.mark.parametrize("chunk", [25_000, -1])
def test_a_cluster_shuffles_by_either_of_dasks_methods(chunk, method, client, few):
    with dask.config.set({"array.rechunk.method": method}):
        counts = walks.count(walks.as_table(few).chunk(row=chunk))
    walks.assert_counted(counts.compute(), few)


def test_counts_that_were_asked_for_on_a_cluster_can_be_computed_without_it(client, few, table):
    walks.assert_counted(walks.count(table).compute(scheduler="threads"), few)


def test_counts_that_were_asked_for_before_the_client_existed(client, few, table):
    with dask.config.set(scheduler="threads"):
        counts = walks.count(table)
    walks.assert_counted(counts.compute(), few)


@pytest.mark.parametrize("method", ["tasks", "p2p"])
def test_a_worker_that_dies_with_its_pieces_changes_no_count(method, client, few, table, tmp_path):
    with dask.config.set({"array.rechunk.method": method}):
        lazy = walks.count(table)
    with faults.after_first(client, "count-pairs", faults.die, tmp_path):
        counts = lazy.compute()
    walks.assert_counted(counts, few)


def test_values_for_each_observation_come_back_through_a_cluster(client, table):
    def job():
        return table.ulam.cover(walks.SQUARES, max_speed=4e-6).cell_id.compute()

    with dask.config.set(scheduler="threads"):
        local = job()
    assert (local == -2).any()
    xr.testing.assert_identical(job(), local)
