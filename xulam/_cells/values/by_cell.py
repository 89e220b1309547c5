"""``covered.ulam.by_cell``: a variable of the observations, reduced to the cells in one pass."""

import math
from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xulam._arguments import one_of
from xulam._cells.coordinates import any_covering_of, cells_of
from xulam._cells.covered_tracks import Tracks
from xulam._memory import check_memory
from xulam._results.amounts import cell_methods
from xulam._tracks.lazy import unpacked
from xulam._tracks.scan.graph import FAN_IN
from xulam._tracks.stream import Stream

_BYTES_PER_MEMBER = 20_000
"""Each combination of the values' further labels adds at least this much to Dask's graph."""
_WORDS = {
    "mean": "mean",
    "sum": "sum",
    "count": "number",
    "min": "minimum",
    "max": "maximum",
    "std": "standard deviation",
    "var": "variance",
}


def by_cell(covered: xr.Dataset, values: xr.DataArray | str, how: str) -> xr.DataArray:
    how = one_of(how, "how", list(_WORDS))
    if "cell_id" not in covered:
        raise ValueError(
            "This Dataset has no cell_id, so its observations are in no cells yet. Cover the trajectories "
            'first, as in ds.ulam.cover(n=500).ulam.by_cell("temp"), or with ds.ulam.cover(earlier_result).'
        )
    tracks, covering = Tracks.of_covered(covered), any_covering_of(covered)
    if isinstance(values, str) and values in covered.variables:
        values = covered[values]
    if not isinstance(values, xr.DataArray):
        raise TypeError(
            "by_cell takes a DataArray over the observations or the trajectories, or the name of one in the "
            f"Dataset, not {values!r:.60}. The Dataset has {list(covered.data_vars)[:20]}."
        )
    own = _own_dimensions(values, tracks.stream)
    is_lazy = values.chunks is not None or covered[tracks.stream.layout.x].chunks is not None
    if not is_lazy:  # Dask holds the result twice, as chunks and as a whole.
        size = math.prod(own.values()) * covering.n_cells
        check_memory(16 * size, f"A result of {size:,} values", "Select fewer labels, or use fewer cells.")
    cells = tracks.locate(covering)
    members = [
        _reduced(
            cells,
            _column(tracks.stream, values.isel(dict(zip(own, at, strict=True))), how),
            covering.n_cells,
            how,
        )
        for at in np.ndindex(*own.values())
    ]
    data = da.stack(members).reshape(*own.values(), covering.n_cells)
    coords = {name: c.variable for name, c in values.coords.items() if c.dims and set(c.dims) <= set(own)}
    result = xr.DataArray(data, coords | cells_of(covered), (*own, "cell"), attrs=_attributes(values, how))
    result.name = how if how == "count" or values.name in result.coords else values.name
    result.attrs |= cell_methods(result.name, is_amount=how in ("sum", "count"))
    return result if is_lazy else result.compute()


def _own_dimensions(values: xr.DataArray, stream: Stream) -> dict[str, int]:
    """The dimensions, such as ``lag``, that the values have beside those of the tracks."""
    if "cell" in values.dims:
        raise ValueError(
            "These values are on the cells already. by_cell takes a variable of the observations. For the "
            "other direction, use values.ulam.at(covered)."
        )
    own = {str(dim): size for dim, size in values.sizes.items() if dim not in stream.ds.dims}
    if len(own) == values.ndim:  # These may be labelled by the trajectories' ids, which `aligned` checks.
        return {}
    if not (members := math.prod(own.values())):
        raise ValueError(
            f"The values have the further dimensions {own}, so no label is left. Check the selection."
        )
    check_memory(
        _BYTES_PER_MEMBER * members,
        f"Reducing values with the further dimensions {own}",
        "Select or reduce along them first.",
    )
    return own


def _column(stream: Stream, values: xr.DataArray, how: str) -> da.Array:
    variable = unpacked(stream.aligned(values, "The variable of by_cell"))
    if how != "count" and variable.dtype.kind not in "biuf":
        raise TypeError(
            f'how="{how}" needs real numbers or booleans, and {values.name or "this array"} holds '
            f'{variable.dtype}. Convert times to numbers, as in (ds.time - start) / np.timedelta64(1, "D").'
        )
    return stream.column(variable)


def _attributes(values: xr.DataArray, how: str) -> dict[str, str]:
    name = values.attrs.get("long_name", values.name or "the values")
    if how == "count":
        return {"long_name": "number of observations", "units": "1"}
    attrs = {"long_name": f"{_WORDS[how]} of {name}"}
    if (units := values.attrs.get("units")) is not None:
        attrs["units"] = f"({units})^2" if how == "var" and units != "1" else units
    return attrs


def _reduced(cells: da.Array, values: da.Array, n: int, how: str) -> da.Array:
    """Summarise each chunk, and merge the summaries in a tree."""
    axes = tuple(range(cells.ndim))
    summaries = da.map_blocks(
        _summary,
        cells,
        values,
        n,
        how,
        new_axis=[cells.ndim, cells.ndim + 1],
        chunks=(*((1,) * blocks for blocks in cells.numblocks), (3,), (n,)),
        meta=np.empty((0,) * (cells.ndim + 2)),
        token="summarise-by-cell",
    )
    total = da.reduction(
        summaries,
        _unchanged,
        partial(_merged, how=how),
        axis=axes,
        dtype=float,
        split_every=FAN_IN,
        meta=np.empty((0, 0)),
        name="merge-by-cell",
    )
    meta = np.empty(0, np.int64 if how == "count" else float)
    return total.map_blocks(_finished, how, drop_axis=0, meta=meta)


def _summary(cells: np.ndarray, values: np.ndarray, n: int, how: str) -> np.ndarray:
    """For each cell: the count, the sum or the extreme, and the sum of squares about the mean."""
    used = (cells >= 0) & ~pd.isna(values)
    if values.dtype.kind == "f":  # Fill values such as 9.97e36 are missing, but infinity is a value.
        used &= (np.abs(values) < np.float64(1e30)) | np.isinf(values)
    cells, summary = cells[used], np.zeros((3, n))
    summary[0] = np.bincount(cells, minlength=n)
    if how != "count":
        numbers = values[used].astype(float)
        if how in ("min", "max"):
            summary[1] = np.inf if how == "min" else -np.inf
            (np.minimum if how == "min" else np.maximum).at(summary[1], cells, numbers)
        else:
            summary[1] = np.bincount(cells, numbers, n)
        if how in ("std", "var"):
            summary[2] = np.bincount(cells, (numbers - _means(summary[0], summary[1])[cells]) ** 2, n)
    return summary.reshape(*(1,) * values.ndim, 3, n)


def _means(counts: np.ndarray, sums: np.ndarray) -> np.ndarray:
    return sums / np.maximum(counts, 1)


def _unchanged(summaries: np.ndarray, axis: tuple[int, ...], keepdims: bool) -> np.ndarray:
    return summaries


def _merged(summaries: np.ndarray, axis: tuple[int, ...], keepdims: bool, how: str) -> np.ndarray:
    parts = summaries.reshape(-1, *summaries.shape[-2:])
    counts, sums = parts[:, 0], parts[:, 1]
    if how in ("min", "max"):
        total = parts.min(axis=0) if how == "min" else parts.max(axis=0)
        total[0] = counts.sum(axis=0)
    else:
        total = parts.sum(axis=0)
    if how in ("std", "var"):
        # Adding the spread between the means avoids the cancellation that plain sums of squares suffer.
        total[2] += (counts * (_means(counts, sums) - _means(total[0], total[1])) ** 2).sum(axis=0)
    return total.reshape(*(1,) * (len(axis) * keepdims), *total.shape)


def _finished(total: np.ndarray, how: str) -> np.ndarray:
    counts, sums, squares = total
    if how in ("count", "sum"):
        return counts.astype(np.int64) if how == "count" else sums
    found = sums if how in ("min", "max") else _means(counts, sums if how == "mean" else squares)
    return np.where(counts > 0, np.sqrt(found) if how == "std" else found, np.nan)
