"""The ``labels`` argument: states that the user has made, as a whole number for each observation."""

from collections.abc import Sequence

import dask
import dask.array as da
import numpy as np
import xarray as xr

from xulam._arguments import whole_number
from xulam._cells.covering import MAX_CELLS
from xulam._positions import MISSING, OUTSIDE
from xulam._tracks.detection.named_position import declared_position
from xulam._tracks.detection.variables import check_exists, position_candidates
from xulam._tracks.lazy import unpacked
from xulam._tracks.preparing import prepared
from xulam._tracks.stream import plain


def parse_labels(ds: xr.Dataset, labels: object) -> xr.DataArray:
    if isinstance(labels, str):
        check_exists(ds, labels, "labels")
        labels = ds[labels]
    if not isinstance(labels, xr.DataArray):
        raise TypeError(
            f"labels takes a DataArray over the observations, or its name, not a {type(labels).__name__}. "
            "Wrap an array as in xarray.DataArray(values, dims=ds.lon.dims)."
        )
    variable = plain(unpacked(labels.variable))
    if variable.dtype.kind not in "biuf":
        raise TypeError(
            f"labels must be whole numbers from 0, but holds {variable.dtype}. Number them, as with "
            "numpy.unique(values, return_inverse=True)."
        )
    variable = variable.astype(np.int8) if variable.dtype == bool else variable
    return xr.DataArray(
        variable, {dim: labels[dim].variable for dim in labels.dims if dim in labels.coords}, name=labels.name
    )


def has_position(ds: xr.Dataset, given: Sequence[str] | None) -> bool:
    if given is not None:
        return given != ("cell_id",)
    try:
        return bool(declared_position(ds) or position_candidates(prepared(ds)))
    except ValueError:
        return False


def count_states(labels: da.Array, known: da.Array, n: object, *, is_cell_id: bool) -> int:
    """The number of cells: ``n`` if the user gave it, or else one more than the highest label."""
    if n is not None:
        return whole_number(n, "n", MAX_CELLS)
    cells = da.map_blocks(as_cells, labels, known, MAX_CELLS, meta=np.empty((0,) * labels.ndim, np.int32))
    highest, outside = dask.compute(cells.max(), (cells == OUTSIDE).sum())
    if highest < 0:
        raise ValueError("No observation has a label of 0 or more. Check the labels, and where=.")
    if outside and not is_cell_id:
        raise ValueError(
            f"{outside:,} labels are -1, which has several meanings. If it means outside the domain, so that "
            f"tracks leave there, give n={highest + 1}. If it means unknown, give labels.where(labels >= 0). "
            "If it is a state, add 1 to the labels."
        )
    return int(highest) + 1


def as_cells(labels: np.ndarray, known: np.ndarray, n: int) -> np.ndarray:
    """Check the labels of the observations that are `known`. The others, and NaN, are missing."""
    known = known & (labels == labels)
    values = labels[known]
    wrong = (values < MISSING) | (values >= n) | (values % 1 != 0 if values.dtype.kind == "f" else False)
    if wrong.any():
        raise ValueError(
            f"A label is {values[wrong][0]:g}, but labels are whole numbers from 0 to {n - 1:,}, with -1 for "
            "outside and NaN or -2 for missing. Mask fill values, number the states from 0, and do not "
            "average or interpolate them."
        )
    cells = np.full(labels.shape, MISSING, np.int32)
    cells[known] = values
    return cells
