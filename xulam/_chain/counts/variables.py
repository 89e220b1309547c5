"""The variables of the counts Dataset, and the checks that it is complete."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xulam._cells.coordinates import check_covering
from xulam._chain.counts.checksum import checksum
from xulam._results.kinds import ResultKind
from xulam._results.matrices import Array
from xulam._results.names import ABSORBED, CELL_DIMS

WEIGHTED = "weighted "
"""The start of the long names of counts that were made with weights."""
_LONG_NAMES = {
    "counts": "pairs from cell to to_cell",
    "exits": "pairs from the cell to the outside",
    "entries": "pairs from the outside to the cell",
    ABSORBED: "pairs from the cell that end in absorption, which are part of exits",
}


def counts_dataset(
    counts: Array,
    exits: Array,
    entries: Array,
    absorbed: Array,
    *,
    dims: Sequence[Hashable] = (),
    coords: Mapping[Any, xr.Variable],
    weighted: bool = False,
) -> xr.Dataset:
    """Label raw NumPy, COO or Dask arrays, whose leading axes are ``dims``."""
    variables = {
        name: (
            (*dims, *CELL_DIMS.get(name, ("cell",))),
            data,
            {"long_name": WEIGHTED * weighted + _LONG_NAMES[name], "units": "1"},
        )
        for name, data in zip(_LONG_NAMES, (counts, exits, entries, absorbed), strict=True)
    }
    to_cell = ("to_cell", np.arange(counts.shape[-1]), {"long_name": "cell at the pair's end", "units": "1"})
    labelled = ResultKind.COUNTS.mark(xr.Dataset(variables, {**coords, "to_cell": to_cell}))
    check = checksum(labelled)
    return labelled.assign(checksum=check.chunk() if labelled["counts"].chunks else check)


def check_layout(obj: object) -> None:
    """Refuse anything that is not a complete counts Dataset. This does not compute the counts."""
    if not isinstance(obj, xr.Dataset):
        raise TypeError(f"Counts are a Dataset from transitions or from_counts, not a {type(obj).__name__}.")
    if "counts" not in obj:
        step = '.ulam.transitions("5D")' if "cell_id" in obj else '.ulam.cover().ulam.transitions("5D")'
        raise ValueError(
            f"This Dataset has no variable named counts. On trajectories, call {step} first; for a matrix "
            "made elsewhere, use xulam.from_counts. The result of an analysis does not hold its counts."
        )
    for name, dims in CELL_DIMS.items():
        if name not in obj:
            raise ValueError(
                f"These counts have lost their {name}, without which the chain would be wrong. "
                "Keep counts, exits and entries together."
            )
        if set(obj.variables[name].dims) & {"cell", "to_cell"} != set(dims):
            raise ValueError(
                f"{name} lies on {obj.variables[name].dims}, but needs {' and '.join(dims)} and no other "
                "dimension of cells. Analyse the whole counts, and select cells from the result."
            )
    check_covering(obj)
    if not np.array_equal(obj["to_cell"].values, np.arange(obj.sizes["cell"])):
        raise ValueError(
            f"The counts are not square: to_cell has {obj.sizes['to_cell']} labels that do not repeat the "
            f"{obj.sizes['cell']} of cell in order. Analyse the whole counts and select from the result; "
            "to keep paths out of some cells, use avoid=."
        )


def check_values(values: np.ndarray, name: str) -> None:
    """Refuse values that cannot be numbers of pairs. They must be real, finite and not negative."""
    if values.dtype.kind not in "biuf":
        raise TypeError(f"{name} must hold real numbers, not {values.dtype}.")
    if not values.size:
        return
    least, most = values.min(), values.max()
    if not (np.isfinite(least) and np.isfinite(most)):
        raise ValueError(
            f"{name} holds NaN or infinity, so it is not a number of pairs. If where or concat put NaN in "
            "place of no pairs, use .fillna(0)."
        )
    if least < 0:
        raise ValueError(
            f"{name} holds a negative value ({least}), so it is not a number of pairs. "
            "Look for a fill value, an overflow or a subtraction."
        )
