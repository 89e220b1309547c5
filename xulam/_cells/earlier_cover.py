"""What an earlier ``cover`` left in a Dataset: its variables, and the options that still hold."""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict, cast

import xarray as xr

from xulam._results.names import COVERED
from xulam._tracks.detection.layout import TIMELESS, TimeArgument, TrajectoryArgument, recorded_position
from xulam._tracks.detection.variables import listing
from xulam._tracks.stream import Stream, plain
from xulam.typing import Flags


class Detection(TypedDict, total=False):
    """The arguments of `cover` that say which observations to use, and how to read them."""

    where: Flags | None
    position: Sequence[str] | None
    time: TimeArgument
    trajectory: TrajectoryArgument
    geographic: bool | None
    max_speed: float | str | None


def is_covered(ds: xr.Dataset) -> bool:
    return "cell_id" in ds and ("layout" in ds["cell_id"].attrs or "covering" in ds.coords)


def told_before(attrs: Mapping[str, Any], ds: xr.Dataset, given: Detection) -> Detection:
    """The options that an earlier call recorded, as far as they still fit the Dataset and the new ones."""
    time, ids, dim = (
        name if (name := attrs.get(f"{role}_name")) in (*ds.variables, *ds.dims) else None
        for role in ("time", "trajectory", "trajectory_dim")
    )
    told = Detection(max_speed=attrs.get("max_speed"))
    if "position" not in given and (position := recorded_position(attrs, ds)):
        kind, x = attrs.get("position_kind"), position[0]
        told |= Detection(position=position, geographic=kind and kind == "geographic")
        told |= Detection(time=time if time and set(ds[time].dims) <= set(ds[x].dims) else None)
        if attrs.get("layout") == "array" and ds[x].ndim == 1:
            told |= Detection(trajectory=None if "trajectory_dim_name" in attrs else False)
        else:
            told |= Detection(trajectory=dim or ids)
    if TIMELESS in attrs:
        told |= Detection(time=False)
    return cast(Detection, {name: value for name, value in told.items() if value is not None})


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


def uncovered(ds: xr.Dataset) -> xr.Dataset:
    """Drop what an earlier `cover` added. The user's own variables are never replaced."""
    if is_covered(ds):
        return ds.drop_dims("cell", errors="ignore").drop_vars(COVERED, errors="ignore")
    if taken := [name for name in COVERED if name in ds.variables or name in ds.dims]:
        raise ValueError(
            f"cover adds {listing(taken)}, which this Dataset already has. If it holds trajectories, rename "
            f"yours first, as in ds.rename({taken[0]}='my_{taken[0]}'). To reuse the cells of a result, call "
            "trajectories.ulam.cover(result)."
        )
    return ds
