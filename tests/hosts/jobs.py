"""Random walks across the isthmus of Panama, and the jobs that a client runs on them."""

import numpy as np
import xarray as xr

import xulam

DOMAIN = {"lon": (-85, -75), "lat": (5, 13)}
ENDS = {"source": {"lon": (-83, -81), "lat": (11, 13)}, "target": {"lon": (-78, -76), "lat": (11, 13)}}
STEPS, LAG = 100, 3
CHUNK = 2**19 + 1
"""Chunks of this size cut through tracks."""


def _walks(tracks):
    random = np.random.default_rng(0)
    columns = {}
    for name, ends in DOMAIN.items():
        steps = random.integers(-40, 41, (tracks, STEPS))
        steps[:, 0] = random.integers(128 * ends[0], 128 * ends[1], tracks)
        columns[name] = ((steps.cumsum(1) + 0.5) / 128).astype(np.float32)
    days = np.datetime64("2001-01-01", "s") + np.arange(STEPS) * np.timedelta64(1, "D")
    return columns | {"time": np.tile(days, (tracks, 1))}


def ragged(tracks=21_000):
    columns = _walks(tracks)
    rowsize = ("trajectory", np.full(len(columns["time"]), STEPS), {"sample_dimension": "obs"})
    return xr.Dataset({"rowsize": rowsize} | {name: ("obs", each.ravel()) for name, each in columns.items()})


def table():
    """Too many rows for one task. Each chunk has rows of every track, and the days are in no order."""
    columns = _walks(45_000)
    columns["id"] = np.indices(columns["time"].shape, np.int32)[0]
    days = np.random.default_rng(1).permutation(STEPS)
    return xr.Dataset({name: ("obs", each.T[days].ravel()) for name, each in columns.items()})


def cover(ds, cells):
    return ds.ulam.cover(n=40, domain=DOMAIN, land=True).cell_id.compute()


def transitions(ds, cells):
    return ds.ulam.cover(cells).ulam.transitions(f"{LAG}D").compute()


def follow(ds, cells):
    steady = ds.assign(time=ds.time.assign_attrs(seasons="none"))
    return steady.ulam.cover(cells).ulam.follow(**ENDS)


def on_store(job, url, options, *arguments):
    return job(xr.open_zarr(url, storage_options=options, consolidated=False), *arguments)


def save_covered(ds, cells, url, options):
    ds.ulam.cover(cells).ulam.to_zarr(url, storage_options=options)


def load(url, options):
    return xulam.open_zarr(url, storage_options=options).compute(scheduler="threads")


def from_the_own_disk(ds, cells):
    """Save tracks where only the client can see them, and let the workers read them."""
    ds.to_zarr("/tmp/tracks.zarr", consolidated=False)
    return transitions(xulam.open_trajectories("/tmp/tracks.zarr"), cells).ulam.tpt(**ENDS)


def covered_from_the_own_disk(ds, cells):
    ds.ulam.cover(cells).compute(scheduler="threads").ulam.to_zarr("/tmp/result.zarr")
    return xulam.open_zarr("/tmp/result.zarr").compute()


def save_to_the_own_disk(ds, cells):
    ds.ulam.cover(cells).ulam.to_zarr("/tmp/covered.zarr")
