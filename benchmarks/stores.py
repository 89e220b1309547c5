"""Synthetic drifters in compressed Zarr, in each layout. A store is written once a run."""

import atexit
import functools
import shutil
import tempfile
import warnings
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import xarray as xr
import zarr

import xulam  # noqa: F401
from benchmarks.harness import real_data

DOMAIN = {"lon": (-100, 15), "lat": (-9, 39)}
SOURCE, TARGET = {"lon": -18, "lat": 17}, {"lon": (-98, -92), "lat": (17.7, 32)}
DEPTHS = {"z": (0, 1500)}
LENGTH = 1000
"""Six-hourly observations in a track, and tracks in a chunk."""


@functools.cache
def _folder() -> Path:
    folder = tempfile.mkdtemp(prefix="xulam-benchmarks-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def _walks(low: float, high: float, axis: int, block_id: tuple[int, int]) -> np.ndarray:
    """Random walks that cross cells about as often as real drifters do, reflected at the domain's edge."""
    rng = np.random.default_rng([axis, block_id[0]])
    steps = (0.1 if axis < 2 else 5) * rng.standard_normal((LENGTH, LENGTH), np.float32)
    free = rng.uniform(0, high - low, (LENGTH, 1)) + steps.cumsum(1)
    return (high - abs(free % (2 * (high - low)) - (high - low))).astype(np.float32)


def _array(millions: int, depth: bool = False) -> xr.Dataset:
    chunks = ((LENGTH,) * millions, (LENGTH,))
    columns = {
        name: da.map_blocks(_walks, *ends, axis, chunks=chunks, meta=np.empty((0, 0), np.float32))
        for axis, (name, ends) in enumerate((DOMAIN | DEPTHS if depth else DOMAIN).items())
    }
    steps = da.arange(LENGTH * millions, chunks=LENGTH)[:, None] % 64 + da.arange(LENGTH)
    columns["time"] = (steps * 6 * 3600 * 10**9).astype("M8[ns]")
    return xr.Dataset({name: (("trajectory", "obs"), values) for name, values in columns.items()})


def _flat(ds: xr.Dataset, dim: str = "obs") -> xr.Dataset:
    return xr.Dataset({name: (dim, variable.data.reshape(-1)) for name, variable in ds.items()})


def _in_layout(layout: str, millions: int, depth: bool = False) -> xr.Dataset:
    ds, tracks = _array(millions, depth), LENGTH * millions
    if layout in ("2-D", "2-D, noleap"):
        return ds
    if layout == "ragged":
        # Chunks that cut through rows, as in a real archive.
        return _flat(ds).chunk(obs=2**20).assign(rowsize=("traj", np.full(tracks, LENGTH)))
    if layout == "(n, 1) chunks":
        return ds.chunk(trajectory=-1, obs=1)
    shared = ds.assign(time=("obs", ds.time[0].values))
    if layout == "shared time":
        return shared
    if layout == "(obs, trajectory)":
        return ds.transpose()
    by_time = _flat(shared[["lon", "lat"]].transpose().chunk(obs=LENGTH // millions, trajectory=-1), "data")
    ids = da.arange(by_time.sizes["data"], chunks=by_time.lon.chunks, dtype=np.int32) % tracks
    if layout == "ragged by time":
        counts = ("time", np.full(LENGTH, tracks))
        return by_time.assign(id=("data", ids), particle_count=counts).assign_coords(time=shared.time.values)
    time = (da.arange(ids.size, chunks=ids.chunks) // tracks * 6 * 3600 * 10**9).astype("M8[ns]")
    if layout == "table":
        return by_time.assign(time=("data", time), id=("data", ids))
    index = ("data", ids, {"instance_dimension": "trajectory"})
    return by_time.assign(time=("data", time), parent=index).assign_coords(trajectory=np.arange(tracks))


@functools.cache
def store(layout: str, millions: int, depth: bool = False) -> Path:
    path = _folder() / f"{len(list(_folder().iterdir()))}.zarr"
    encoding = {"time": {"units": "seconds since 1970-01-01", "dtype": "int64"}}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        _in_layout(layout, millions, depth).to_zarr(path, encoding=encoding)
        if layout.endswith("noleap"):
            zarr.open_array(path / "time").attrs["calendar"] = "noleap"
            zarr.consolidate_metadata(path)
    return path


@functools.cache
def repeated_drifters(times: int) -> Path:
    """The real drifters, so many times over."""
    ds = xr.load_dataset(real_data("gdp_tracks.nc")).drop_vars("id").drop_encoding()
    parts = (
        xr.concat([ds.drop_dims(other)] * times, dim) for dim, other in (("obs", "traj"), ("traj", "obs"))
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        xr.merge(parts).chunk(obs=2**20).to_zarr(path := _folder() / "drifters.zarr")
    return path


def read_and_sum(path: Path) -> None:
    """The baseline: decode each array that counting needs, and add it up."""
    arrays = [variable.data for variable in xr.open_zarr(path).data_vars.values()]
    dask.compute(*((array.view(np.int64) if array.dtype.kind == "M" else array).sum() for array in arrays))


def locate_and_count(path: Path, cells: xr.Dataset) -> xr.Dataset:
    return xr.open_zarr(path).ulam.cover(cells).ulam.transitions("5D").compute()


@functools.cache
def voronoi_cells() -> xr.Dataset:
    return _array(2).ulam.cover(n=500, domain=DOMAIN).ulam.transitions("5D").compute()
