"""200 million observations: against the read, against 20 million, and on one worker against two."""

import os
import tempfile
from functools import partial
from pathlib import Path

import distributed
import numpy as np
import xarray as xr

import xulam
from benchmarks.harness import Row, in_fresh_process, in_turn, peak_memory, ratio_row, seconds
from benchmarks.stores import DOMAIN, SOURCE, TARGET, locate_and_count, read_and_sum, store, voronoi_cells

REUSE_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(2**28), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
"""By default Dask's workers hand every freed array back to the system, and fault its pages in again."""
# Millions of observations, workers, and the workers' environment.
RUNS = ((20, 2, {}), (200, 2, {}), (200, 1, {}), (200, 2, REUSE_MEMORY), (200, 1, REUSE_MEMORY))


def _whole_job(path: Path) -> None:
    counts = xr.open_zarr(path).ulam.cover(n=500, domain=DOMAIN).ulam.transitions("5D")
    with tempfile.TemporaryDirectory() as folder:
        counts.ulam.tpt(SOURCE, TARGET).ulam.to_zarr(Path(folder) / "paths.zarr")


def _by_own_reader(path: Path) -> None:
    xulam.open_trajectories(path).ulam.cover(voronoi_cells()).ulam.transitions("5D").compute()


def _hold_to(core: int) -> None:
    for thread in os.listdir("/proc/self/task"):
        os.sched_setaffinity(int(thread), {core})


def _on_cluster(path: Path, warm_up: Path, workers: int, environment: dict) -> tuple[float, float, float]:
    """The time of the whole job and of the bare read, and the sum of the workers' peak memory in GB."""
    os.environ.update(environment)
    options = {"threads_per_worker": 1, "memory_limit": "2GB", "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=workers, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        # Zarr decompresses on threads of its own, so a lone worker would otherwise use both cores.
        if hasattr(os, "sched_setaffinity"):
            for core, worker in zip(sorted(os.sched_getaffinity(0)), cluster.scheduler.workers, strict=False):
                client.run(_hold_to, core, workers=[worker])
        _whole_job(warm_up)
        job, memory = seconds(partial(_whole_job, path), 1), sum(client.run(peak_memory).values())
        return job, seconds(partial(read_and_sum, path), 1), memory


def _measure(layout: str, millions: int, workers: int, environment: dict) -> tuple[float, float, float]:
    paths = store(layout, millions), store(layout, 4)
    (job, read, of_workers), of_client = in_fresh_process(_on_cluster, *paths, workers, environment)
    return job, read, of_workers + of_client


def run() -> list[Row]:
    rows = []
    for layout in ("ragged", "2-D"):
        path = store(layout, 200)
        # These walks cross land, so by default their cells are not cut.
        cut = xr.open_zarr(path).ulam.cover(voronoi_cells(), land=True).coords.to_dataset()
        jobs = (partial(locate_and_count, path, cells) for cells in (voronoi_cells(), cut))
        count, at_sea, own, read = in_turn(*jobs, partial(_by_own_reader, path), partial(read_and_sum, path))
        rounds = np.array([[_measure(layout, *settings) for settings in RUNS] for _ in range(2)])
        (job, bare, _), memory = rounds.min(axis=0).T, rounds[..., 2].max(axis=0)
        rows += [
            ratio_row(f"Locate and count 200 million, {layout}, against the read", count, read, most=1.5),
            ratio_row("The same on cells that land has cut", at_sea, read, most=1.5),
            ratio_row("The same on uncut cells, through `open_trajectories`", own, read, most=1.5),
            ratio_row(
                "The whole job on a cluster, 200 against 20 million: memory",
                memory[1],
                memory[0],
                "GB",
                most=1.3,
            ),
            ratio_row("The same: time", job[1], job[0], most=11),
            ratio_row("That job on one worker against two", job[2], job[1], least=1.7),
            ratio_row("The bare read on one worker against two", bare[2], bare[1]),
            ratio_row("That job on one worker against two, if workers reuse memory", job[4], job[3]),
        ]
    return rows
