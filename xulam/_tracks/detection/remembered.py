"""What the user said about a Dataset on opening it, which is kept in its attributes for later calls."""

import contextlib
import json
from collections.abc import Sequence
from typing import Literal

import xarray as xr

from xulam._tracks.detection.named_position import POSITION_NAMES
from xulam._tracks.detection.variables import check_exists

Argument = str | Literal[False] | None
_ATTRIBUTE = "xulam_{}"
_LARGEST = "xulam_largest_size"
"""The size of the largest variable. A Dataset that has grown since may no longer be a single track."""


def remembering(
    ds: xr.Dataset, position: Sequence[str] | None, time: Argument, trajectory: Argument
) -> xr.Dataset:
    attrs: dict[str, object] = {}
    if position is not None:
        for name in position:
            check_exists(ds, name, "position")
        attrs[POSITION_NAMES] = json.dumps(list(position))
    for argument, value in (("time", time), ("trajectory", trajectory)):
        if value and not (argument == "trajectory" and value in ds.dims):
            check_exists(ds, value, argument)
        if value is not None:
            attrs[_ATTRIBUTE.format(argument)] = json.dumps(value)
    if trajectory is False:
        attrs[_LARGEST] = _largest(ds)
    return ds.assign_attrs(attrs)


def remembered(ds: xr.Dataset, argument: Literal["time", "trajectory"]) -> Argument:
    """The argument that was given on opening, or None if it no longer fits the Dataset."""
    with contextlib.suppress(KeyError, TypeError, ValueError):
        value = json.loads(ds.attrs[_ATTRIBUTE.format(argument)])
        if value is False and (argument == "time" or _largest(ds) <= ds.attrs[_LARGEST]):
            return False
        if value in (*ds.variables, *ds.dims):
            return value
    return None


def _largest(ds: xr.Dataset) -> int:
    return max((variable.size for variable in ds.variables.values()), default=0)
