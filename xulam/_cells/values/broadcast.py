"""Parse numbers on the cells that may have dimensions of their own, such as one for each river."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xulam._cells.coordinates import check_amounts_fit
from xulam._cells.values.amounts import by_label, numbers_on_cells
from xulam._memory import check_memory
from xulam._results.matrices import dense


def values_on_cells(counts: xr.Dataset, values: object, name: str) -> xr.DataArray:
    """Floats whose last dimension is all the cells, in order. NaN and absent labels count as 0.

    Only the coordinates along the other dimensions are kept. Labels along a dimension that the counts have
    too are put in the order of the counts.
    """
    if not isinstance(values, xr.DataArray) or values.ndim < 2:
        return xr.DataArray(numbers_on_cells(counts, values, name), dims="cell")
    size, own = counts.sizes["cell"], [dim for dim in values.dims if dim != "cell"]
    if "cell" not in values.dims or "to_cell" in values.dims:
        raise ValueError(
            f"{name} lies on {values.dims}, but needs the dimension cell, and not to_cell. Rename its "
            "dimensions, or put amounts at places on the cells with counts.ulam.spread."
        )
    if values.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold numbers, not {values.dtype}.")
    if empty := [dim for dim in values.dims if not values.sizes[dim]]:
        raise ValueError(f"{name} has no label left along {empty[0]}. Check the selection.")
    total = values.size // values.sizes["cell"] * size
    check_memory(
        24 * total,  # Putting the cells in order takes up to three copies.
        f"The {total:,} values of {name} on these cells",
        f"Select fewer along {own[0]}, or add some of them up.",
    )
    check_amounts_fit(counts, values.isel(dict.fromkeys(own, 0)), f"the counts and {name}")
    for dim in own:
        if dim in counts.dims:
            values = in_order_of(values, counts, dim, name, "the counts")
    numbers = dense(values.variable.transpose(..., "cell").compute().data).astype(float)
    numbers[np.isnan(numbers)] = 0
    if "cell" in values.indexes and not values.indexes["cell"].equals(pd.RangeIndex(size)):
        places = pd.Series(np.arange(1, values.sizes["cell"] + 1), values.indexes["cell"])
        found = by_label(places, pd.RangeIndex(size), name)
        numbers = np.where(found > 0, numbers[..., found - 1], 0.0)
    elif values.sizes["cell"] != size:
        raise ValueError(f"{name} needs one number for each of the {size} cells, not {values.sizes['cell']}.")
    foreign = [key for key, coord in values.coords.items() if not coord.dims or "cell" in coord.dims]
    return xr.DataArray(numbers, values.drop_vars(foreign).drop_encoding().coords, (*own, "cell"))


def in_order_of(
    values: xr.DataArray, other: xr.Dataset | xr.DataArray, dim: Hashable, name: str, other_name: str
) -> xr.DataArray:
    """Match the values to the labels that ``other`` has along a dimension, or else to its positions."""
    ours, theirs = values.indexes.get(dim), other.indexes.get(dim)
    if values.sizes[dim] == other.sizes[dim]:
        if ours is None or theirs is None or ours.equals(theirs):
            return values
        if ours.is_unique and theirs.is_unique and theirs.isin(ours).all():
            return values.isel({dim: ours.get_indexer(theirs)})
    raise ValueError(
        f"The labels along {dim} differ between {name} and {other_name}, so they cannot be matched. Select "
        "the same labels from both, or rename the dimension in one to get every combination."
    )


def place_of(values: xr.DataArray, flat: int) -> str:
    """Name one element for a message, as in ``cell 3 of river=Congo``."""
    *outer, cell = np.unravel_index(flat, values.shape)
    labels = [f"{dim}={values.get_index(dim)[i]}" for dim, i in zip(values.dims, outer, strict=False)]
    return f"cell {cell}" + f" of {', '.join(labels)}" * bool(labels)
