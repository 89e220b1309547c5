"""200 million observations: against the read, against 20 million, and on one worker against two."""

import os
import tempfile
from functools import partial
from pathlib import Path

import distributed
import numpy as np
import xarray as xr

from benchmarks.harness import Row, in_fresh_process, in_turn, peak_memory, seconds
from benchmarks.stores import DOMAIN, SOURCE, TARGET, locate_and_count, read_and_sum, store, voronoi_cells


def _whole_job(path: Path) -> None:
    counts = xr.open_zarr(path).ulam.cover(n=500, domain=DOMAIN).ulam.transitions("5D")
    with tempfile.TemporaryDirectory() as folder:
        counts.ulam.tpt(SOURCE, TARGET).ulam.to_zarr(Path(folder) / "paths.zarr")


def _hold_to(core: int) -> None:
    for thread in os.listdir("/proc/self/task"):
        os.sched_setaffinity(int(thread), {core})


def _on_cluster(path: Path, warm_up: Path, workers: int) -> tuple[float, float, float]:
    """The time of the whole job and of the bare read, and the sum of the workers' peak memory in GB."""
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


def _measure(layout: str, millions: int, workers: int) -> tuple[float, float, float]:
    (job, read, of_workers), of_client = in_fresh_process(
        _on_cluster, store(layout, millions), store(layout, 4), workers
    )
    return job, read, of_workers + of_client


def run() -> list[Row]:
    rows = []
    for layout in ("ragged", "2-D"):
        path = store(layout, 200)
        count, read = in_turn(partial(locate_and_count, path, voronoi_cells()), partial(read_and_sum, path))
        rounds = np.array(
            [[_measure(layout, *run) for run in ((20, 2), (200, 2), (200, 1))] for _ in range(2)]
        )
        (small, large, alone), (_, read_by_two, read_by_one) = rounds.min(axis=0).T[:2]
        low, high, _ = rounds[..., 2].max(axis=0)
        rows += [
            Row(
                f"Locate and count 200 million, {layout}",
                "At most 1.5 times the read",
                f"{count / read:.2f} times ({count:.1f} s against {read:.1f} s)",
                count <= 1.5 * read,
            ),
            Row(
                f"Peak memory of the whole job on a cluster, 200 against 20 million, {layout}",
                "At most 1.3 times",
                f"{high / low:.2f} times ({high:.2f} GB against {low:.2f} GB)",
                high <= 1.3 * low,
            ),
            Row(
                f"Time of that job, 200 against 20 million, {layout}",
                "At most 11 times",
                f"{large / small:.1f} times ({large:.1f} s against {small:.1f} s)",
                large <= 11 * small,
            ),
            Row(
                f"That job on two workers against one, {layout}",
                "At least 1.7 times faster",
                f"{alone / large:.2f} times ({large:.1f} s against {alone:.1f} s)",
                alone >= 1.7 * large,
            ),
            Row(
                f"The bare read on two workers against one, {layout}",
                "",
                f"{read_by_one / read_by_two:.2f} times ({read_by_two:.1f} s against {read_by_one:.1f} s)",
                None,
            ),
        ]
    return rows
