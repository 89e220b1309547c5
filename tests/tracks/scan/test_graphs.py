"""What the scheduler is sent."""

import io
import os
import re
import subprocess
import sys
from pathlib import Path

import cloudpickle
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from dask.utils import key_split

from tests.tracks.scan import walks
from xulam._cells.covering import Covering

LAYOUTS = ["array", "ragged", "table"]


def lazy_tracks(layout, chunks, size=2**20):
    """Tracks in that many chunks of that size. They are never computed."""
    steps, rows = 64, chunks * size // 64
    if layout == "array":
        shape, chunk, dims = (rows, steps), (size // steps, steps), ("trajectory", "obs")
    else:
        shape, chunk, dims = rows * steps, size, "obs"
    names = ["x", "y", "time"] + ["id"] * (layout == "table")
    ds = xr.Dataset({name: (dims, da.full(shape, n, chunks=chunk)) for n, name in enumerate(names)})
    ds["time"].attrs["units"] = "days"
    if layout == "ragged":
        ds["rowsize"] = ("trajectory", np.full(rows, steps), {"sample_dimension": "obs"})
    return ds


def tasks(ds):
    """The optimised graph that computing the counts hands to a scheduler."""

    def hand_over(expression, keys, **options):
        raise StopIteration(dict(getattr(expression, "__dask_graph__", lambda: expression)()))

    with pytest.raises(StopIteration) as handed:
        walks.count(ds).compute(scheduler=hand_over)
    return handed.value.value


def holds_a_covering(task):
    found = []

    class Searching(cloudpickle.Pickler):
        def persistent_id(self, obj):
            found.append(isinstance(obj, Covering))

    Searching(io.BytesIO()).dump(task)
    return any(found)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_covering_is_in_the_graph_once_and_in_the_scan_that_waits_for_the_survey(layout):
    assert sum(map(holds_a_covering, tasks(lazy_tracks(layout, 8)).values())) == 2


@pytest.mark.parametrize("layout", LAYOUTS)
def test_tasks_grow_in_step_with_the_chunks(layout, client):
    # For fewer chunks of a table, Dask prefers a task for each pair of a block and a bucket.
    few, many = (len(tasks(lazy_tracks(layout, chunks))) for chunks in (32, 64))
    assert many <= 1.1 * 2 * few


@pytest.mark.parametrize("layout", LAYOUTS)
def test_tiny_chunks_are_counted_together(layout):
    names = [key_split(key) for key in tasks(lazy_tracks(layout, 512, size=2**11))]
    assert 1 <= sum("count-pairs" in name for name in names) <= 2


@pytest.mark.parametrize("layout", LAYOUTS)
def test_tasks_have_names_that_a_user_can_read(layout):
    names = {key_split(key) for key in tasks(lazy_tracks(layout, 8))}
    for step in ("locate", "count-pairs", "sum-counts"):
        assert any(step in name for name in names), names
    assert not [name for name in names if re.search(r"lambda|partial|[0-9a-f]{8}|^_", name)]


def names_of_results(path):
    covered = xr.open_zarr(path, consolidated=False).ulam.cover(walks.SQUARES)
    counts = [covered.ulam.transitions("3D", resample=2, seed=seed) for seed in (0, 1)]
    flat = [walks.count(lazy_tracks(layout, 4)) for layout in LAYOUTS]
    return [covered.cell_id.data.name] + [each.counts.data.name for each in counts + flat]


@pytest.mark.thorough
def test_tokens_are_the_same_in_another_process(on_disk):
    script = "import sys, xulam, tests.tracks.scan.test_graphs as t; print(*t.names_of_results(sys.argv[1]))"
    other = subprocess.check_output(
        [sys.executable, "-c", script, on_disk],
        cwd=Path(__file__).parents[3],
        env={**os.environ, "PYTHONHASHSEED": "1"},
        text=True,
    )
    names = names_of_results(on_disk)
    assert other.split() == names
    assert len(set(names)) == len(names)
