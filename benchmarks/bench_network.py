"""The bytes that cross the network of a cluster, for each job and layout.

The client, the scheduler, two workers and an S3 server each have a network namespace of their own, as in
tests/hosts. The kernel counts the bytes between each two of them, with their TCP headers.
"""

import sys
import warnings
from collections.abc import Callable

import xarray as xr

import xulam
from benchmarks.harness import Row
from benchmarks.stores import DOMAIN, store, voronoi_cells
from tests.hosts.cluster import WORKERS, Cluster
from tests.hosts.network import why_impossible

MILLIONS = 12
SOURCE, TARGET = {"lon": (-30, -15), "lat": (10, 20)}, {"lon": (-60, -45), "lat": (10, 20)}
Job = Callable[[xr.Dataset, xr.Dataset, dict], object]


def _cover(ds: xr.Dataset, cells: xr.Dataset, options: dict) -> None:
    ds.ulam.cover(n=500, domain=DOMAIN, land=False)


def _cover_anywhere(ds: xr.Dataset, cells: xr.Dataset, options: dict) -> None:
    ds.ulam.cover(n=500, land=False)


def _count(ds: xr.Dataset, cells: xr.Dataset, options: dict) -> None:
    ds.ulam.cover(cells).ulam.transitions("5D").compute()


def _follow(ds: xr.Dataset, cells: xr.Dataset, options: dict) -> None:
    ds.ulam.cover(cells).ulam.follow(SOURCE, TARGET)


def _save(ds: xr.Dataset, cells: xr.Dataset, options: dict) -> None:
    ds.ulam.cover(cells).ulam.to_zarr("s3://xulam/covered", storage_options=options, mode="w")


JOBS: dict[str, Job] = {
    "`cover` in a domain": _cover,
    "`cover` with no domain": _cover_anywhere,
    "`transitions`": _count,
    "`follow` on given cells": _follow,
    "`to_zarr` of the covered tracks": _save,
}


def _on_client(job: Job, url: str, cells: xr.Dataset, options: dict) -> None:
    with warnings.catch_warnings(action="ignore", category=xulam.XulamWarning):
        job(xr.open_zarr(url, storage_options=options), cells, options)


def _described(sent: dict[tuple[str, str], int], observations: float) -> str:
    def each(senders: tuple[str, ...], receivers: tuple[str, ...]) -> float:
        return sum(sent.get((a, b), 0) for a in senders for b in receivers) / observations

    def megabytes(host: str) -> float:
        return sum(size for pair, size in sent.items() if host in pair) / 1e6

    return (
        f"Bytes an observation: {each(('storage',), WORKERS):.1f} from S3, "
        f"{each(WORKERS, ('storage',)):.1f} to S3, {each(WORKERS, WORKERS):.2f} between workers. "
        f"In all, {megabytes('scheduler'):.1f} MB at the scheduler "
        f"and {megabytes('client'):.1f} MB at the client"
    )


def _rows(cluster: Cluster, layout: str, millions: int) -> list[Row]:
    path, observations, cells = store(layout, millions), millions * 1e6, voronoi_cells()
    url, work = cluster.upload(path, path.name), f"{millions} million, {layout}"
    stored = sum(file.stat().st_size for file in path.rglob("*") if file.is_file())
    rows = [Row(f"The store of {work}", "", f"{stored / observations:.1f} bytes an observation", None)]
    for name, job in JOBS.items():
        with cluster.counting_bytes() as sent:
            cluster.run(_on_client, job, url, cells, cluster.storage_options)
        rows.append(Row(f"{name}, {work}", "", _described(sent, observations), None))
    return rows


def run() -> list[Row]:
    if reason := why_impossible():
        print(f"network did not run. {reason}", file=sys.stderr)
        return []
    with Cluster() as cluster:
        # A quarter of the size shows which of the bytes grow with the data.
        sizes = [("ragged", MILLIONS // 4), *((layout, MILLIONS) for layout in ("ragged", "2-D", "indexed"))]
        return [row for layout, millions in sizes for row in _rows(cluster, layout, millions)]
