"""``paths.ulam.geography``: regions of cells with similar remaining times."""

import numpy as np
import xarray as xr

from xulam._arguments import whole_number
from xulam._linalg.arrays import Vector
from xulam._linalg.errors import Unsolvable
from xulam._linalg.kmeans_1d import regions_of
from xulam._messages import warn
from xulam._results.kinds import ResultKind
from xulam._results.names import refuse_clash
from xulam._threads import in_threads

MOST_REGIONS = 200
_CARRIED = ("remaining_time", "current_x", "current_y", "status")
_SUMMARIES = {"mean": "mean", "min": "shortest", "max": "longest"}


def geography(paths: xr.Dataset, n: int) -> xr.Dataset:
    n = whole_number(n, "n", MOST_REGIONS)
    if "remaining_time" not in paths or "cell" not in paths["remaining_time"].dims:
        raise ValueError(
            "A geography is made from remaining_time(cell), which this Dataset lacks. "
            "Call it on a result of tpt: counts.ulam.tpt(source, target).ulam.geography()."
        )
    carried = paths[[name for name in _CARRIED if name in paths]].compute()
    remedy = 'Rename that label of the paths, as in .rename({}="group").'
    refuse_clash([*carried.dims, *carried.coords], ("region", "region_id"), remedy)
    times = carried.variables["remaining_time"].transpose(..., "cell")
    *dims, _ = times.dims
    rows = list(times.values.reshape(-1, times.shape[-1]))
    regions, summaries, reasons = zip(
        *in_threads(lambda row: _partition(row, n), rows, times.shape[-1]), strict=True
    )
    _report([reason for reason in reasons if reason], len(rows))
    attrs = {"long_name": "region of like remaining time", "units": "1"}
    variables = {"region": xr.Variable(times.dims, np.reshape(regions, times.shape), attrs)}
    for (name, word), values in zip(_SUMMARIES.items(), np.swapaxes(summaries, 0, 1), strict=True):
        attrs = {
            "long_name": f"{word} remaining time of the region's cells",
            "units": times.attrs.get("units", "1"),
        }
        variables[f"{name}_remaining_time"] = xr.Variable(
            (*dims, "region_id"), values.reshape((*times.shape[:-1], n)), attrs
        )
    labels = ("region_id", np.arange(n), {"long_name": "region, from the shortest times up", "units": "1"})
    result = xr.Dataset({**variables, **carried.data_vars}, {**carried.coords, "region_id": labels})
    return ResultKind.GEOGRAPHY.mark(result)


def _partition(times: Vector, n: int) -> tuple[Vector, Vector, str]:
    """Partition one member. Returns the regions, their summaries, and an error message if that failed."""
    known = np.isfinite(times)
    region = np.full(len(times), np.nan)
    try:
        region[known] = regions_of(times[known], n)
    except Unsolvable as error:
        return region, np.full((3, n), np.nan), str(error)
    parts = [times[region == label] for label in range(n)]
    return region, np.array([[getattr(part, name)() for part in parts] for name in _SUMMARIES]), ""


def _report(reasons: list[str], size: int) -> None:
    if len(reasons) == size:
        raise ValueError(reasons[0])
    if reasons:
        warn(f"{len(reasons)} of the {size} members have no geography and hold NaN. The first: {reasons[0]}")
