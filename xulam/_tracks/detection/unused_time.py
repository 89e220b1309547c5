"""Variables that could be the time, in a Dataset in which none was recognised."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xulam._tracks.detection import vocabulary
from xulam._tracks.detection.layout import Layout
from xulam._tracks.detection.named_position import depth_candidates
from xulam._tracks.detection.variables import attribute, choices, listing
from xulam._tracks.lazy import first_values, is_in_memory
from xulam._units import unit_nanoseconds

_DATE_OR_CLOCK = re.compile(r"\d{1,4}([-/.])\w{1,3}\1\d{2,4}\b|\d:\d\d|\d{8}T\d")
_NONE = "If the tracks have no time, give time=False, and the lag counts observations in their stored order."


def check_no_time_is_missed(ds: xr.Dataset, layout: Layout) -> None:
    """Refuse to take the stored order for the time while a variable could say otherwise."""
    if found := possible_times(ds, layout):
        raise ValueError(
            f"No time was recognised, but {listing(found)} could be one. Name it: {choices('time', found)}. "
            "If it holds text or needs a date_format, give that to open_trajectories. " + _NONE
        )
    for name, variable in ds.variables.items() if layout.time is None and not layout.timeless else ():
        if vocabulary.normal(name) == "time" and set(variable.dims) - {layout.trajectory_dim}:
            raise ValueError(
                f"{name!r} is on {variable.dims} and the positions are on {layout.dims}, so it does not date "
                f"them. If it has a value for each {layout.observation_dim!r}, use ds.assign_coords("
                f"{{{name!r}: ({layout.observation_dim!r}, ds[{name!r}].values)}}). " + _NONE
            )


def possible_times(ds: xr.Dataset, layout: Layout) -> list[Hashable]:
    """The variables whose name, units or values suggest a time. It is empty if the time is settled."""
    if layout.time is not None or layout.timeless:
        return []
    taken = (*layout.position, layout.trajectory, layout.index, *depth_candidates(ds, layout.dims))
    return [
        name
        for name, variable in ds.variables.items()
        if layout.observation_dim in variable.dims
        and set(variable.dims) <= set(layout.dims)
        and name not in taken
        and _could_be_time(ds, layout, name)
    ]


def _could_be_time(ds: xr.Dataset, layout: Layout, name: Hashable) -> bool:
    variable = ds.variables[name]
    kind = variable.dtype.kind
    is_labelled = vocabulary.suggests_time(name) or bool(unit_nanoseconds(attribute(variable, "units")))
    if kind in "OSUT":
        texts = [text for text in map(str, pd.unique(first_values(variable))[:20]) if re.search(r"\d", text)]
        return len(texts) > 1 and (is_labelled or all(map(_DATE_OR_CLOCK.search, texts)))
    if kind not in "fiu":
        return False
    return is_labelled or (len(layout.dims) == 1 and _runs_like_a_clock(ds, layout, variable))


def _runs_like_a_clock(ds: xr.Dataset, layout: Layout, variable: xr.Variable) -> bool:
    """Whether numbers in memory always go one way along each track, and would give other pairs as its time.

    Even, rising steps give the same pairs as the stored order. On a plane, uneven steps are more likely a
    quantity of the system, such as its energy.
    """
    ids = ds.variables[layout.trajectory] if layout.form == "table" else None
    if layout.form not in ("table", "array") or not all(
        is_in_memory(v) for v in (variable, ids) if v is not None
    ):
        return False
    values = pd.Series(first_values(variable)).astype(float)
    if (values.diff()[1:] == 1).all():  # It numbers the rows.
        return False
    steps = (values if ids is None else values.groupby(first_values(ids))).diff().dropna().to_numpy()
    if len(steps) < 3 or not ((steps > 0).all() or (steps < 0).all()):
        return False
    return bool(steps[0] < 0) if np.allclose(steps, steps[0], rtol=0.01) else layout.geographic
