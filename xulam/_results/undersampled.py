"""The coordinate ``undersampled``, which marks the cells whose values rest on too little data."""

import math

import numpy as np
import xarray as xr

from xulam._results.matrices import dense, is_sparse
from xulam._results.status import EMPTY

UNDERSAMPLED = "undersampled"
FEWEST = {"pairs": 30, "observations": 30, "tracks": 10}
"""How many a cell needs, of whatever the data is counted in."""


def undersampled(status: xr.Variable, numbers: xr.Variable, noun: str) -> xr.Variable:
    """``numbers`` is the data in each cell. It is NaN where that is not known, which marks nothing."""
    marks = (status != EMPTY) & (numbers < FEWEST[noun])
    attrs = {"long_name": f"fewer than {FEWEST[noun]} {noun}", "units": "1"}
    return xr.Variable(marks.dims, marks.values, attrs)


def row_totals(matrix: xr.Variable) -> xr.Variable:
    """Sum a matrix over ``to_cell``. The ``sparse`` package would first spend seconds compiling its sum."""
    matrix = matrix.transpose(..., "cell", "to_cell").compute()
    data, shape = matrix.data, matrix.shape[:-1]
    if not is_sparse(data):
        return xr.Variable(matrix.dims[:-1], data.sum(axis=-1, dtype=float))
    data = data.asformat("coo")
    sums = np.bincount(np.ravel_multi_index(data.coords[:-1], shape), data.data, math.prod(shape))
    return xr.Variable(matrix.dims[:-1], sums.reshape(shape))


def starting_pairs(counts: xr.Dataset) -> xr.Variable:
    """The pairs that start in each cell. They are NaN if weights or probabilities hide their number."""
    exits = counts.variables["exits"]
    pairs = row_totals(counts.variables["counts"]) + xr.Variable(exits.dims, dense(exits.data))
    elements = counts.variables["counts"].data
    elements = elements.data if is_sparse(elements) else elements
    is_whole = elements.dtype.kind != "f" or (elements == np.rint(elements)).all()
    return pairs if is_whole else pairs * np.nan
