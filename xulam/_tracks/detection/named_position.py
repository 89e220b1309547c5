"""A position that is given by the names of its variables, of which there may be 1 to 10."""

import contextlib
import json
from collections.abc import Hashable, Sequence

import xarray as xr

from xulam._tracks.detection import vocabulary
from xulam._tracks.detection.variables import check_exists

MOST_VARIABLES = 10
POSITION_NAMES = "xulam_position"
"""An attribute of a Dataset that xulam made, which names the variables of the position in a JSON list."""
_DEPTHS = ("z", "depth", "deph", "depths", "pres", "pressure", "altitude", "height")


def declared_position(ds: xr.Dataset) -> tuple[str, ...] | None:
    """The position that the Dataset names for itself, unless a variable was since renamed or dropped."""
    with contextlib.suppress(KeyError, TypeError, ValueError):
        if (names := tuple(json.loads(ds.attrs[POSITION_NAMES]))) and all(
            name in ds.variables for name in names
        ):
            return names
    return None


def check_position(ds: xr.Dataset, position: Sequence[Hashable]) -> None:
    """Check the names, and the variables beyond the first two."""
    if isinstance(position, str) or not len(position) or not all(isinstance(name, str) for name in position):
        raise ValueError(
            'position takes the names of two variables, as in position=("lon", "lat"), or of any number from '
            f'1 to {MOST_VARIABLES}, as in position=("x",).'
        )
    if len(position) > MOST_VARIABLES:
        raise ValueError(
            f"position has {len(position)} variables, and the limit is {MOST_VARIABLES}. Reduce them first, "
            "as to principal components, or cluster them yourself and give cover(labels=...)."
        )
    for name in position:
        check_exists(ds, name, "position")
    dims = ds.variables[position[0]].dims
    for number, name in enumerate(position[2:], 2):
        variable = ds.variables[name]
        if name in position[:number]:
            raise ValueError(f"position names {name!r} twice. Name each variable once.")
        if set(variable.dims) != set(dims) or variable.dtype.kind not in "fiu":
            raise ValueError(
                f"{name!r} holds {variable.dtype} on {variable.dims}, but each variable of the position must "
                f"hold numbers on {dims}. For a few layers of it, give cover levels= instead."
            )


def depth_candidates(ds: xr.Dataset, dims: Sequence[Hashable]) -> list[Hashable]:
    """The numeric variables on the observations whose name or attributes say that they are vertical."""
    return [
        name
        for name, variable in ds.variables.items()
        if variable.dtype.kind in "fiu"
        and variable.ndim
        and set(variable.dims) <= set(dims)
        and (
            vocabulary.normal(name) in _DEPTHS
            or str(variable.attrs.get("standard_name")) in _DEPTHS
            or str(variable.attrs.get("axis")).upper() == "Z"
        )
    ]
