"""A row of a matrix lies on ``to_cell``, while the polygons lie on ``cell``. This brings the two together."""

from typing import TypeVar, cast

import numpy as np
import xarray as xr

from xulam._cells.coordinates import any_covering_of, cell_coords, record_of

Object = TypeVar("Object", bound=xr.Dataset | xr.DataArray)


def is_row(obj: xr.Dataset | xr.DataArray) -> bool:
    """Whether this is what remains of a matrix after one cell was selected, or the cells were reduced."""
    return "to_cell" in obj.dims and "cell" not in obj.dims


def on_cells(obj: Object) -> Object:
    """Move a row of a matrix to the dimension ``cell``. Any other object is returned as it is.

    Selecting a row drops the polygons of the other cells, so this works only if the record of the covering
    is enough to draw them again.
    """
    if not is_row(obj):
        return obj
    try:
        numbers = np.arange(record_of(obj)["n_cells"])
        coords = cell_coords(
            any_covering_of(xr.Dataset(coords={"cell": numbers, "covering": obj["covering"].variable}))
        )
    except ValueError:
        cell = obj["cell"].item() if "cell" in obj.coords else 3
        raise ValueError(
            "This lies on to_cell alone, and xarray dropped the polygons together with the dimension cell. "
            f'Take a row with matrix.ulam.at({{"cell": {cell}}}), or with a point in place of the number, '
            "which keeps them. For a sum over cell, put them back with "
            'total.rename(to_cell="cell").assign_coords(matrix.cell.coords).'
        ) from None
    cells = xr.Dataset(coords=coords).sel(cell=obj["to_cell"].values)
    gone = [name for name in obj.coords if name in coords or str(name).startswith("cell_")]
    if isinstance(obj, xr.Dataset):
        gone += [name for name in obj.data_vars if "to_cell" not in obj[name].dims]
    return cast(Object, obj.drop_vars(gone).rename(to_cell="cell").assign_coords(cells.coords))
