"""What an earlier ``cover`` left in a Dataset: its variables, and the options that still hold."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from xulam._results.names import COVERED
from xulam._tracks.cleaning.options import recorded_cleaning
from xulam._tracks.detection.layout import TIMELESS, recorded_position
from xulam._tracks.detection.remembered import remembered
from xulam._tracks.detection.variables import listing
from xulam._tracks.options import TrackOptions
from xulam._tracks.stream import Stream, plain


def is_covered(ds: xr.Dataset) -> bool:
    return "cell_id" in ds and ("layout" in ds["cell_id"].attrs or "covering" in ds.coords)


def with_recorded(options: TrackOptions, attrs: Mapping[str, Any], ds: xr.Dataset) -> TrackOptions:
    """Add the options that an earlier call recorded, if they still fit the Dataset and the new ones."""
    time, ids, dim = (
        name if (name := attrs.get(f"{role}_name")) in (*ds.variables, *ds.dims) else None
        for role in ("time", "trajectory", "trajectory_dim")
    )
    earlier = recorded_cleaning(attrs)
    if options.position is None and (position := recorded_position(attrs, ds)):
        kind, x = attrs.get("position_kind"), position[0]
        earlier["position"], earlier["geographic"] = position, kind and kind == "geographic"
        earlier["time"] = time if time and set(ds[time].dims) <= set(ds[x].dims) else None
        if attrs.get("layout") == "array" and ds[x].ndim == 1:
            earlier["trajectory"] = None if "trajectory_dim_name" in attrs else False
        else:
            earlier["trajectory"] = dim or ids
    if TIMELESS in attrs:
        earlier["time"] = False
    return TrackOptions.of(earlier | options.given())


def included_before(covered: xr.Dataset) -> xr.Variable | None:
    if "included" not in covered:
        return None
    mask = plain(covered.variables["included"])
    # Dataset.where and concat fill with NaN, which excludes nothing. A mean is below 1 if any is excluded.
    return mask if mask.dtype == bool else ~(mask.astype(float) < 1)


def both_wheres(stream: Stream, earlier: xr.Variable | None, mask: xr.Variable) -> xr.Variable:
    """The observations that pass a new ``where``, and that of an earlier `cover` if there is one."""
    if earlier is None:
        return mask
    if earlier.dims == mask.dims:
        return earlier & mask
    return xr.Variable(stream.layout.dims, stream.column(earlier) & stream.column(mask))


def uncovered(ds: xr.Dataset, options: TrackOptions) -> tuple[xr.Dataset, TrackOptions]:
    """Drop what an earlier `cover` added. The user's own ``cell`` or the like becomes ``original_cell``."""
    if is_covered(ds):
        return ds.drop_dims("cell", errors="ignore").drop_vars(COVERED, errors="ignore"), options
    names = {name: f"original_{name}" for name in COVERED if name in ds.variables or name in ds.dims}
    if not names:
        return ds, options
    if "covering" in ds.coords or set(names.values()) & {*ds.variables, *ds.dims}:
        first = next(iter(names))
        raise ValueError(
            f"cover adds {listing(names)}, which this Dataset already has. If it holds trajectories, rename "
            f"yours first, as in ds.rename({first}='my_{first}'). To reuse the cells of a result, call "
            "trajectories.ulam.cover(result)."
        )
    given = {"time": remembered(ds, "time"), "trajectory": remembered(ds, "trajectory")} | options.given()
    moved = {
        key: names.get(value, value) if isinstance(value, str) else value for key, value in given.items()
    }
    return ds.rename(names), TrackOptions.of(moved)
