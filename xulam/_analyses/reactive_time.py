"""``tracks.ulam.reactive_time``: the time that the mean transition path spends on each step of the tracks."""

from collections.abc import Mapping

import dask
import numpy as np
import xarray as xr
from dask.graph_manipulation import bind

from xulam._following.equations import Joined
from xulam._following.leg_sums import FORWARD, LegSums
from xulam._following.weighing import StepTimer
from xulam._pipeline.followed.estimate import scalars_of
from xulam._pipeline.followed.recorded import other_tracks, recorded_legs, was_array
from xulam._scan.per_observation import scan_values
from xulam._schema.follow_record import read_follow_record
from xulam.typing import Flags

_COMPARED = ("expected_paths", "transition_time", "transition_rate")
_NEEDED = ("leg_flow", "forward_committor", *_COMPARED)


def reactive_time(ds: xr.Dataset, paths: xr.Dataset, given: Mapping[str, Flags | None]) -> xr.DataArray:
    """``given`` has the arrays that the user passes again, or None, by the name of their option."""
    _check_arguments(paths, given)
    legs = recorded_legs(ds, paths, given)
    stream = legs.feed.stream
    if (has_units := paths["transition_time"].attrs.get("units") == "day") != stream.clock.has_units:
        raise other_tracks("their times are of another kind")
    flow = paths["leg_flow"].values
    committor = np.append(np.where(np.isnan(flow), 0, paths["forward_committor"].values), [0, 1, 0])
    timer = StepTimer(
        legs.rules, None, committor, np.append(np.nan_to_num(flow), 1) / float(paths["expected_paths"])
    )
    dims = stream.layout.dims
    coords = {
        name: coord.variable
        for name, coord in stream.ds.coords.items()
        if coord.ndim and set(coord.dims) <= set(dims)
    }
    attrs = {
        "long_name": "time that the mean path spends on the step to the next observation",
        "units": "day" if has_units else "1",
    }
    # The check goes first and reads the tracks for itself, so that no chunk waits in memory for its end.
    checked = dask.delayed(_check_same_answer)(legs.sums(), {name: float(paths[name]) for name in _COMPARED})
    values = bind(scan_values(legs.feed, timer), checked)
    return xr.DataArray(values, coords, dims, "reactive_time", attrs)


def _check_arguments(paths: object, given: Mapping[str, Flags | None]) -> None:
    found = read_follow_record(paths) if isinstance(paths, xr.Dataset) else None
    if found is None or not isinstance(paths, xr.Dataset) or not set(_NEEDED) <= set(paths):
        raise ValueError(
            "reactive_time takes one whole result of follow, as in tracks.ulam.reactive_time("
            "tracks.ulam.follow(source, target)). A result of tpt knows only cells, not observations."
        )
    if "sample" in paths.coords or paths["leg_flow"].dims != ("cell",):
        raise ValueError("These paths are replicates, or several results joined. Follow without resample=.")
    for name, value in given.items():
        if value is not None and not was_array(found[0], name):
            raise ValueError(f"These paths were not followed with an array as {name}=, so leave it out here.")


def _check_same_answer(sums: LegSums, stored: Mapping[str, float]) -> None:
    """The flows of the paths fit only the tracks and the weights that they came from."""
    forward = Joined(*sums.matrices(FORWARD, 0))
    if not forward.expected > 0:
        raise other_tracks("they have no path from the source to the target")
    found = scalars_of(forward, sums.observed[0])
    for name, then in stored.items():
        if not np.isclose(found[name], then, rtol=1e-6, atol=0):
            raise other_tracks(f"their {name} is {found[name]:.7g}, and not {then:.7g}")
