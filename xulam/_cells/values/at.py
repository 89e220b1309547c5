"""``x.ulam.at``: the values of the cells in which some places lie."""

import math
from collections.abc import Hashable

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xulam._cells.coordinates import Labelled
from xulam._cells.values.matrix_rows import on_cells
from xulam._cells.values.place_cells import cells_at
from xulam._memory import check_memory
from xulam._results.amounts import cell_methods
from xulam._results.matrices import Array, dense, is_sparse


def at(obj: Labelled, places: object) -> Labelled:
    obj = on_cells(obj)
    if "cell" not in obj.dims:
        raise ValueError(
            "at looks up values on the dimension cell, and this has none. Call it on the result and give it "
            "the places, as in paths.forward_committor.ulam.at(tracks)."
        )
    arrays = {None: obj.variable} if isinstance(obj, xr.DataArray) else _on_each_cell(obj)
    cells = cells_at(obj, places)
    dims = {dim for array in arrays.values() for dim in array.dims}
    if clash := [name for name in (*cells.dims, *cells.coords) if name in dims]:
        raise ValueError(
            f"Both the values and the places have {clash[0]!r}. Select one label of it from the values, or "
            f"rename it, as in x.rename({{{clash[0]!r}: 'my_{clash[0]}'}})."
        )
    _check_size(list(arrays.values()), cells.variable)
    labels = obj.indexes["cell"] if "cell" in obj.indexes else pd.Index(obj["cell"].values)
    coords = {name: c.variable for name, c in obj.coords.items() if set(c.dims) <= dims - {"cell", "to_cell"}}
    if isinstance(obj, xr.DataArray) and "to_cell" in dims:
        rows = _looked_up(obj.variable, labels, cells.variable)
        return _row_on_cells(obj, rows, coords | dict(cells.coords.variables))
    coords.pop("covering", None)
    coords |= dict(cells.coords.variables)
    found = {name: _looked_up(array, labels, cells.variable) for name, array in arrays.items()}
    if isinstance(obj, xr.Dataset):
        return xr.Dataset(found, {name: coord for name, coord in coords.items() if name not in found})
    return xr.DataArray(found[None], coords, name=obj.name)


def _on_each_cell(obj: xr.Dataset) -> dict[Hashable, xr.Variable]:
    found = {
        name: array.variable
        for name, array in obj.data_vars.items()
        if "cell" in array.dims and "to_cell" not in array.dims
    }
    if not found:
        raise ValueError(
            "No variable here has one value for each cell. Call at on the result and give it the places, as "
            "in paths.ulam.at(tracks). For a row of a matrix, call it on that variable, as in "
            'counts.counts.ulam.at({"cell": 3}).'
        )
    return found


def _check_size(arrays: list[xr.Variable], cells: xr.Variable) -> None:
    places = math.prod(map(max, cells.chunks)) if cells.chunks else cells.size
    members = [
        math.prod(
            max(array.chunksizes.get(dim, [size])) for dim, size in array.sizes.items() if dim != "cell"
        )
        for array in arrays
    ]
    size = places * (max(members) if cells.chunks else sum(members))
    check_memory(
        16 * size,  # Each value may be held twice, while it is converted to a type that has NaN.
        f"Looking up {size:,} values at once",
        "Select fewer variables, times or places, or give the places as a Dataset in smaller Dask chunks.",
    )


def _row_on_cells(
    matrix: xr.DataArray, rows: xr.Variable, coords: dict[Hashable, xr.Variable]
) -> xr.DataArray:
    """Label the ends of the pairs as cells, so that a row can be mapped like any other variable."""
    ends = matrix["to_cell"].values
    if not np.isin(ends, matrix["cell"].values).all():
        raise ValueError(
            "Some rows of this matrix were dropped, and the polygons of their cells with them. Call at on "
            "the whole matrix."
        )
    places = matrix.coords.to_dataset().drop_dims("to_cell").sel(cell=ends)
    on_cell = {name: c.variable for name, c in places.coords.items() if "cell" in c.dims}
    rows = rows.transpose(..., "to_cell")
    # A row of the transition matrix is an amount in each cell, although a column is not.
    attrs = matrix.attrs | (cell_methods(matrix.name, is_amount=True) if matrix.name == "probability" else {})
    return xr.DataArray(rows.data, coords | on_cell, (*rows.dims[:-1], "cell"), matrix.name, attrs)


def _looked_up(array: xr.Variable, labels: pd.Index, cells: xr.Variable) -> xr.Variable:
    array = array.to_base_variable().transpose(..., "cell")
    table: Array = array.data if array.chunks or is_sparse(array.data) else array.values
    # The last two entries serve the numbers -1 and -2, of places that are outside or missing.
    positions = np.full(max(labels.max(), 0) + 3, -1)
    positions[labels.to_numpy(int)] = np.arange(len(labels))
    dims = (*array.dims[:-1], *cells.dims)
    if array.chunks is None and cells.chunks is None:
        return xr.Variable(dims, _taken(table, positions, cells.values), array.attrs)
    table = table.rechunk({-1: -1}) if array.chunks else da.from_array(table, -1, asarray=False)
    own, theirs = tuple(range(array.ndim - 1)), tuple(range(array.ndim, array.ndim + cells.ndim))
    data = da.blockwise(
        _taken,
        (*own, *theirs),
        *(table, (*own, -1)),
        *(da.from_array(positions, -1), (-2,)),
        *(da.asarray(cells.data), theirs),
        concatenate=True,
        meta=np.empty((0,) * len(dims), _with_missing(array.dtype)),
        token="look-up",
    )
    return xr.Variable(dims, data, array.attrs)


def _with_missing(dtype: np.dtype) -> np.dtype:
    """A type that holds these values and also NaN or NaT."""
    return dtype if dtype.kind in "fcmM" else np.dtype(float if dtype.kind in "biu" else object)


def _taken(table: Array, positions: np.ndarray, cells: np.ndarray) -> np.ndarray:
    columns = positions[cells]
    if is_sparse(table):
        wanted, numbers = np.unique(columns, return_inverse=True)
        table, columns = (
            _dense_columns(table, wanted),
            np.where(columns < 0, -1, numbers.reshape(columns.shape)),
        )
    found = np.asarray(np.take(dense(table), columns, axis=-1), _with_missing(table.dtype))
    np.copyto(found, np.array("NaT" if found.dtype.kind in "mM" else np.nan, found.dtype), where=columns < 0)
    return found


def _dense_columns(table: Array, wanted: np.ndarray) -> np.ndarray:
    """Some sorted columns of a sparse array. Its own indexing would first spend seconds compiling."""
    table = table.asformat("coo")
    *outer, columns = table.coords
    held = np.isin(columns, wanted)
    found = np.full((*table.shape[:-1], len(wanted)), table.fill_value, table.dtype)
    found[(*(index[held] for index in outer), np.searchsorted(wanted, columns[held]))] = table.data[held]
    return found
