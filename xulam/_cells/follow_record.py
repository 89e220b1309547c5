"""The `follow_options` coordinate, from which ``reactive_time`` finds the legs of a result again.

Its JSON is a stored format. An option that was given as an array is too large for it.
The JSON then holds null, and the array travels in the coordinate's encoding, which no store keeps.
"""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xulam._cells.coordinates import Labelled, strings

FOLLOW_OPTIONS = "follow_options"
_VERSION = 1
_ARRAYS = "xulam_arrays"


def follow_record(options: Mapping[str, object], arrays: Mapping[str, xr.DataArray]) -> xr.Variable:
    text = json.dumps({"version": _VERSION, **options}, sort_keys=True)
    attrs = {"long_name": "regions and options that the tracks were followed with, as JSON", "units": "1"}
    bare = {name: array.reset_coords(drop=True) for name, array in arrays.items()}
    return xr.Variable((), np.array(text, object), attrs, {_ARRAYS: bare} if bare else {}, fastpath=True)


def read_follow_record(paths: Labelled) -> tuple[dict[str, Any], dict[str, xr.DataArray]] | None:
    """The options and any arrays that are still there, or None if this is not one result of ``follow``."""
    if FOLLOW_OPTIONS not in paths.coords or paths.coords[FOLLOW_OPTIONS].size != 1:
        return None
    try:
        options = json.loads(strings(paths.coords[FOLLOW_OPTIONS]).item())
        is_newer = options["version"] > _VERSION
    except (ValueError, TypeError, KeyError) as error:
        raise ValueError(f"The `{FOLLOW_OPTIONS}` coordinate is damaged. Run follow again.") from error
    if is_newer:
        raise ValueError("These paths were made by a newer xulam. Upgrade xulam.")
    return options, paths.coords[FOLLOW_OPTIONS].encoding.get(_ARRAYS, {})
