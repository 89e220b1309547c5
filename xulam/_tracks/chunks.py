"""Dask chunks for variables that have none yet."""

from collections.abc import Hashable, Sequence

import xarray as xr

CHUNK = 2**20
"""The number of observations in a chunk.

It is large enough to hide Dask's overhead for each task, and small enough to make good use of the CPU cache.
"""


def good_chunks(ds: xr.Dataset, dims: Sequence[Hashable]) -> dict[Hashable, int]:
    """Choose chunks of about CHUNK observations that are whole multiples of the file's own chunks.

    Earlier dimensions are split first.
    """
    spanning = [variable for variable in ds.variables.values() if set(variable.dims) == set(dims)]
    stored: dict[Hashable, int] = next(
        filter(None, (variable.encoding.get("preferred_chunks") for variable in spanning)), {}
    )
    chunks = {dim: max(1, min(stored.get(dim, 1), ds.sizes[dim])) for dim in dims}
    size = 1
    for length in chunks.values():
        size *= length
    for dim in reversed(dims):
        grown = max(1, min(chunks[dim] * max(1, CHUNK // size), ds.sizes[dim]))
        size, chunks[dim] = size // chunks[dim] * grown, grown
    return chunks


def chunked(ds: xr.Dataset, dims: Sequence[Hashable]) -> xr.Dataset:
    """Convert the variables on these dimensions to Dask arrays. Existing Dask arrays keep their chunks.

    Give the trajectory dimension first, so that a chunk holds whole trajectories where the file allows.
    """
    todo = [
        name
        for name, variable in ds.variables.items()
        if set(variable.dims) & set(dims) and variable.chunks is None and name not in ds.xindexes
    ]
    bare = xr.Dataset({name: ds.variables[name] for name in todo})
    chunks = {dim: size for dim, size in good_chunks(ds, dims).items() if dim in bare.dims}
    lazy = bare.chunk(chunks).variables
    return ds.assign({name: lazy[name] for name in todo if name in ds.data_vars}).assign_coords(
        {name: lazy[name] for name in todo if name in ds.coords}
    )
