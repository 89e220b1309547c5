"""Parse ``beaching``, or find it from a time and a coast."""

import numpy as np
import xarray as xr

from xulam._cells.values.broadcast import place_of, values_on_cells
from xulam._regions.cells import Cells
from xulam._regions.coast import coast_of
from xulam._regions.footprints import CellRegion
from xulam._tracks.lags import read_lag
from xulam._units import is_number


def coast_shares(counts: xr.Dataset, time: float, coast: object) -> xr.DataArray:
    """The share that beaches in one lag, given the mean time to beach while in the coast."""
    cells = Cells(counts)
    covered = xr.Variable("cell", CellRegion(cells, coast_of(coast, cells), "coast").shares)
    shares = -xr.apply_ufunc(np.expm1, -read_lag(counts)[0] * covered / time)
    return xr.DataArray(shares, {dim: counts.variables[dim] for dim in shares.dims if dim in counts.indexes})


def beaching_shares(counts: xr.Dataset, beaching: object) -> xr.DataArray:
    """The share that beaches in each cell in one step."""
    if isinstance(beaching, xr.DataArray | np.ndarray) and beaching.ndim == 0:
        beaching = beaching.item()
    if is_number(beaching):
        shares = xr.DataArray(np.full(counts.sizes["cell"], float(beaching)), dims="cell")
    elif isinstance(beaching, str | bool | np.bool_ | dict) or hasattr(beaching, "__geo_interface__"):
        raise TypeError(
            f"beaching must be a share from 0 to 1, or one for each cell, not a {type(beaching).__name__}. "
            'On cells that land has cut, try beaching=0.1 * (counts["coast_length"] > 0).'
        )
    else:
        if isinstance(beaching, xr.DataArray) and "cell" not in beaching.dims:
            raise ValueError(
                f"beaching lies on {beaching.dims}, but needs the dimension cell. For the same shares in "
                'every cell, multiply it by xarray.ones_like(counts["cell"]).'
            )
        shares = values_on_cells(counts, beaching, "beaching")
    wrong = ~((shares.values >= 0) & (shares.values <= 1))
    if wrong.any():
        first = int(wrong.argmax())
        where = "" if is_number(beaching) else f" in {place_of(shares, first)}"
        raise ValueError(
            f"beaching is {shares.values.flat[first]:g}{where}, but it is the share of the mass that beaches "
            "in one lag, so it must lie from 0 to 1. Divide a percentage by 100, and turn a rate r into "
            "1 - exp(-r * lag)."
        )
    return shares
