"""Parse ``weights``. Their values are checked by the scan, which knows the observations that are used."""

from collections.abc import Hashable

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xulam._tracks.identity import NO_ID, identities
from xulam._tracks.lazy import as_dask, unpacked
from xulam._tracks.scan.weighting import NO_WEIGHT
from xulam._tracks.stream import Stream, plain
from xulam.typing import Weights


def weights_column(stream: Stream, weights: Weights | None) -> da.Array | None:
    """The lazy weight of each observation's trajectory, as float64.

    The rows of an array get one value each, since spreading it would take a task for every chunk.
    """
    if weights is None:
        return None
    variable, layout = _per_track(stream, weights), stream.layout
    if len(layout.dims) == 1 or variable.dims != (layout.trajectory_dim,):
        return stream.derived(variable, _as_floats, dtype=float)
    axis = layout.dims.index(layout.trajectory_dim)
    rows = as_dask(variable, {layout.trajectory_dim: stream.chunks[axis]}).astype(float)
    return rows[None, :] if axis else rows[:, None]


def with_weight(stream: Stream, weights: Weights | None, where: xr.Variable | None) -> xr.Variable | None:
    """Narrow ``where`` to the observations whose weight is not 0. This reads the weights."""
    if weights is None:
        return where
    variable = _per_track(stream, weights)
    values = as_dask(variable, {})
    has_zero, has_other = da.compute((values == 0).any(), (abs(values) > 0).any())
    if not has_zero:
        return where
    if not has_other:
        raise ValueError(NO_WEIGHT)
    kept = stream.column(variable) != 0
    return xr.Variable(stream.layout.dims, kept if where is None else kept & stream.column(where))


def _as_floats(values: np.ndarray) -> np.ndarray:
    return np.asarray(values, float)


def _per_track(stream: Stream, weights: Weights) -> xr.Variable:
    is_name = isinstance(weights, str) and weights in stream.ds.variables
    array = stream.ds[weights] if is_name else weights
    if not isinstance(array, xr.DataArray):
        raise TypeError(
            "weights takes a DataArray with a number for each trajectory, or the name of one in the Dataset, "
            f"not {weights!r:.60}. For a pandas Series that is indexed by the ids, use its .to_xarray()."
        )
    if {"cell", "to_cell"} & set(array.dims):
        raise ValueError("weights is given by cell, but it takes a number for each trajectory.")
    numbers = plain(unpacked(array.variable))
    if numbers.dtype.kind not in "biuf":
        raise TypeError(
            f"weights must hold real numbers, not {numbers.dtype}. Convert it with .astype(float)."
        )
    label = None if is_name else _label(stream, array)
    if label is not None:
        return _by_label(stream, numbers, plain(array.coords.variables[label]))
    indexed = xr.DataArray(numbers, {dim: array[dim].variable for dim in array.dims if dim in array.indexes})
    return stream.aligned(indexed, "weights")


def _label(stream: Stream, array: xr.DataArray) -> Hashable | None:
    """The coordinate of the array that holds ids, if the Dataset has a dimension of trajectories."""
    layout = stream.layout
    if array.ndim != 1 or layout.trajectory_dim is None:
        return None
    (dim,) = array.dims
    if dim != layout.trajectory_dim and dim in stream.ds.dims:
        return None
    if layout.trajectory in array.coords and array[layout.trajectory].ndim:
        return layout.trajectory
    return dim if dim in array.indexes and dim not in stream.ds.indexes else None


def _by_label(stream: Stream, numbers: xr.Variable, labels: xr.Variable) -> xr.Variable:
    columns = (stream.ids(), *(as_dask(variable, {}).rechunk(-1) for variable in (labels, numbers)))
    ordered = da.blockwise(
        _in_order_of,
        "i",
        *(part for column, index in zip(columns, "ijj", strict=True) for part in (column, index)),
        concatenate=True,
        meta=np.empty(0),
    )
    return xr.Variable([stream.layout.trajectory_dim], ordered)


def _in_order_of(ids: np.ndarray, labels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    wanted, known = identities(ids), pd.Index(identities(labels))
    if np.array_equal(wanted, known):
        return weights.astype(float)
    if not known.is_unique:
        raise ValueError("weights lists an id twice. Give one value for each trajectory.")
    rows = known.get_indexer(wanted)
    if (lacking := (rows < 0) & (wanted != NO_ID)).any():
        raise ValueError(
            f"weights has no value for some trajectories, such as {ids[lacking][0]}. Its labels are read as "
            "ids, so label it with every id in the Dataset."
        )
    return np.append(weights.astype(float), np.nan)[rows]
