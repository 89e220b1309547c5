"""Parse an amount for each cell, which is one of the forms of ``initial``, ``prior`` and ``reinjection``."""

import numpy as np
import pandas as pd
import xarray as xr

from xulam._cells.coordinates import check_amounts_fit
from xulam._linalg.arrays import Vector


def amounts_on_cells(cells: xr.Dataset, amounts: object, name: str) -> Vector:
    """Like ``numbers_on_cells``, for a mass: none may be negative, and their sum must be above 0."""
    values = numbers_on_cells(cells, amounts, name)
    if values.min() < 0:
        raise negative(name, f"cell {values.argmin()}", values.min())
    if not 0 < values.sum() < np.inf:
        raise ValueError(f"{name} adds up to {values.sum():g}. It needs a finite mass above 0.")
    return values


def negative(name: str, place: str, value: float) -> ValueError:
    return ValueError(
        f"{name} is negative in {place} ({value:g}), but amounts must be finite and not negative. "
        "If that is rounding, use .clip(min=0)."
    )


def numbers_on_cells(cells: xr.Dataset, amounts: object, name: str) -> Vector:
    """One number for each cell, in the order of the cells. NaN and absent labels count as 0."""
    size = cells.sizes["cell"]
    if isinstance(amounts, xr.Dataset):
        raise TypeError(f"{name} must be one variable, not a Dataset. Pick one, as in forecast.density.")
    if isinstance(amounts, xr.DataArray):
        if amounts.ndim != 1:
            raise ValueError(f"{name} must lie on cell alone, not {amounts.dims}. Pick one with .sel.")
        check_amounts_fit(cells, amounts, f"the counts and {name}")
        if is_labelled(amounts, pd.RangeIndex(size)):
            amounts = amounts.to_series()
    if isinstance(amounts, pd.Series):
        amounts = by_label(amounts, pd.RangeIndex(size), name)
    values = amounts.filled(0) if isinstance(amounts, np.ma.MaskedArray) else np.asarray(amounts)
    if values.dtype.kind not in "biuf" or values.shape != (size,):
        raise ValueError(
            f"{name} needs one number for each of the {size} cells, not {values.dtype} of shape "
            f'{values.shape}. To name cells, write {{"cell": [3, 4]}}.'
        )
    return np.where(np.isnan(values), 0.0, values.astype(float))  # A result holds NaN on inactive cells.


def is_labelled(values: xr.DataArray, cells: pd.Index) -> bool:
    """Whether the index of a one-dimensional array names cells: by its name, or by holding just these."""
    index = values.indexes.get(values.dims[0])
    if index is None or isinstance(index, pd.MultiIndex):
        return False
    return index.name in ("cell", "to_cell") or (len(index) == len(cells) and bool(cells.isin(index).all()))


def by_label(values: pd.Series, cells: pd.Index, name: str) -> np.ndarray:
    """The values in the order of ``cells``, with 0 for an absent label."""
    index = values.index
    if index.nlevels != cells.nlevels or not (index.is_unique and index.isin(cells).all()):
        allowed = (
            f"from 0 to {len(cells) - 1}" if cells.equals(pd.RangeIndex(len(cells))) else "those of the rows"
        )
        raise ValueError(
            f"The cell labels of {name} must be distinct, and {allowed}. If its index does not name cells "
            f"and its values are in the order of the cells, pass {name}.to_numpy()."
        )
    fill = False if pd.api.types.is_bool_dtype(values) else 0
    return values.reindex(cells, fill_value=fill).to_numpy()
