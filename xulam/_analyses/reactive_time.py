"""``tracks.ulam.reactive_time``: the time that the mean transition path spends on each step of the tracks."""

from collections.abc import Mapping

import dask.array as da
import numpy as np
import xarray as xr

from xulam._cells.follow_record import read_follow_record
from xulam._following.estimate import Estimate
from xulam._following.question import Legs
from xulam._following.recorded import other_tracks, recorded_legs, was_array
from xulam._following.weighing import StepTimer
from xulam._tracks.scan.per_observation import scan_values
from xulam.typing import Flags

_NEEDED = ("leg_flow", "forward_committor", "expected_paths", "transition_time")


def reactive_time(ds: xr.Dataset, paths: xr.Dataset, given: Mapping[str, Flags | None]) -> xr.DataArray:
    """``given`` has the arrays that the user passes again, or None, by the name of their option."""
    _check_arguments(paths, given)
    legs = recorded_legs(ds, paths, given)
    stream = legs.scan_input.stream
    if (has_units := paths["transition_time"].attrs.get("units") == "day") != stream.clock.has_units:
        raise other_tracks("their times are of another kind")
    timer = StepTimer(legs.rules, legs.classes, None, *_solution(legs, paths))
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
    values = _checked(scan_values(legs.scan_input, timer), float(paths["transition_time"]))
    return xr.DataArray(values, coords, dims, "reactive_time", attrs)


def _solution(legs: Legs, paths: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The committor of each state, and the flow of a leg from it for each path.

    A result has them only for whole cells. If the cells are split, the tracks are followed again.
    """
    if legs.classes.kinds > 1:
        (estimate,) = Estimate.of(legs)
        if not estimate.forward.expected > 0:
            raise other_tracks("they have no path")
        return estimate.forward.committor, estimate.forward.flow / estimate.forward.expected
    flow = paths["leg_flow"].values
    # In results that were stored without leg_committor, the forward committor is that of the legs.
    of_legs = paths.get("leg_committor", paths["forward_committor"]).values
    committor = np.append(np.where(np.isnan(flow), 0, of_legs), [0, 1, 0])
    return committor, np.append(np.nan_to_num(flow), 1) / float(paths["expected_paths"])


def _check_arguments(paths: object, given: Mapping[str, Flags | None]) -> None:
    found = read_follow_record(paths) if isinstance(paths, xr.Dataset) else None
    if found is None or not isinstance(paths, xr.Dataset) or not set(_NEEDED) <= set(paths):
        raise ValueError(
            "reactive_time takes one whole result of follow, as in tracks.ulam.reactive_time("
            "tracks.ulam.follow(source, target)). A result of tpt knows only cells, not observations."
        )
    if "sample" in paths.coords or "by" in found[0] or paths["leg_flow"].dims != ("cell",):
        raise ValueError(
            "These paths are replicates, groups or several results joined. Follow without resample= and by=."
        )
    for name, value in given.items():
        if value is not None and not was_array(found[0], name):
            raise ValueError(f"These paths were not followed with an array as {name}=, so leave it out here.")


def _checked(values: da.Array, time: float) -> da.Array:
    """Refuse values that do not add up to the transition time, as those of other tracks or weights do not.

    Only the first chunks along one axis wait for the sum, so that the others need not be held in memory.
    """
    axis = int(np.argmax(values.numblocks))
    before, size = (slice(None),) * axis, values.chunks[axis][0]
    first, rest = values[*before, :size], values[*before, size:]
    first = da.map_blocks(_if_adds_up, first, da.nansum(values), time, meta=np.empty((0,) * values.ndim))
    return da.concatenate([first, rest], axis) if rest.size else first


def _if_adds_up(values: np.ndarray, total: float, time: float) -> np.ndarray:
    if not np.isclose(total, time, rtol=1e-6, atol=0):
        raise other_tracks(
            f"their values add up to {float(total):.7g}, and the transition time is {time:.7g}"
        )
    return values
