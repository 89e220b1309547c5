"""Land: the cost of cutting cells, of counting on them, and of deciding whether to cut."""

import time
import warnings
from functools import partial
from pathlib import Path

import xarray as xr

import xulam
from benchmarks.harness import Row, in_fresh_process, in_turn, ratio_row, real_data
from benchmarks.stores import DOMAIN, locate_and_count, store, voronoi_cells

GLOBE = {"lon": (-180, 180), "lat": (-90, 90)}
GLOBAL_CELLS = {
    "squares": {"n": 10_000, "domain": GLOBE},
    "voronoi": {"n": 10_000},
}


def _drifters() -> xr.Dataset:
    return xr.open_dataset(real_data("gdp_tracks.nc")).load()


def _count(ds: xr.Dataset, cells: xr.Dataset) -> None:
    ds.ulam.cover(cells, land=False).ulam.transitions("5D").compute()


def _added_time(kind: str) -> float:
    """Of a first call in a process: reading the coastline, cutting, and building the tables for locating."""
    ds = _drifters()
    plain = ds.ulam.cover(kind, land=False, **GLOBAL_CELLS[kind])
    plain.cell_id.compute()
    start = time.perf_counter()
    ds.ulam.cover(plain, land=True).cell_id.compute()
    return time.perf_counter() - start


def _with_land(cells: xr.Dataset, path: Path) -> xr.Dataset:
    return xr.open_zarr(path).ulam.cover(cells, land=True).coords.to_dataset()


def _count_store(path: Path, cells: xr.Dataset) -> None:
    locate_and_count(path, cells)


def _whole_job(ds: xr.Dataset, land: bool | None, **cells: object) -> None:
    ds.ulam.cover(domain=DOMAIN, land=land, **cells).ulam.transitions("5D").compute()


def _rows() -> list[Row]:
    ds, rows = _drifters(), []
    for name, options in {
        "60 Voronoi cells in the Atlantic": {"n": 60, "domain": DOMAIN},
        "100 global Voronoi cells": {"n": 100},
        "10,000 global squares": {"kind": "squares", **GLOBAL_CELLS["squares"]},
    }.items():
        cut, plain = (ds.ulam.cover(land=land, **options).coords.to_dataset() for land in (True, False))
        times = in_turn(partial(_count, ds, cut), partial(_count, ds, plain), repeat=7)
        rows.append(ratio_row(f"Count 7.5 million drifter positions on {name}, with land", *times, most=1.3))
    path, plain = store("ragged", 50), voronoi_cells()
    cut = _with_land(plain, path)
    times = in_turn(*(partial(_count, xr.open_zarr(path), cells) for cells in (cut, plain)), repeat=3)
    rows.append(ratio_row("The same for 50 million from Zarr, a third of them on land", *times, most=1.3))
    for kind in GLOBAL_CELLS:
        added = in_fresh_process(_added_time, kind)[0]
        work = f"Cut 10,000 global cells, {kind}, and locate 7.5 million, in a new process"
        rows.append(Row(work, "At most 3 s", f"{added:.2f} s", added <= 3))
    large, small = (in_fresh_process(_count_store, store("ragged", n), cut)[1] for n in (200, 20))
    rows.append(ratio_row("Count with land, 200 against 20 million: memory", large, small, "GB", most=1.3))
    for name, options in {"500 Voronoi cells": {"n": 500}, "squares": {"kind": "squares", "size": 2}}.items():
        times = in_turn(*(partial(_whole_job, ds, land, **options) for land in (None, False)))
        rows.append(ratio_row(f"Cover and count on {name}, by default, against land=False", *times))
    return rows


def run() -> list[Row]:
    with warnings.catch_warnings(action="ignore", category=xulam.XulamWarning):
        return _rows()
