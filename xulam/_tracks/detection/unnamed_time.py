"""Find the time of a Dataset in which it has no known name."""

import re
from collections.abc import Hashable
from dataclasses import replace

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
_DATE_PARTS = ("year", "month", "day", "hour", "minute", "second")
_NONE = "If the tracks have no time, give time=False, and the lag counts observations in their stored order."


def with_time(ds: xr.Dataset, layout: Layout) -> Layout:
    """Use the one variable that is called a time, with a prefix or a suffix, and that runs like one.

    The stored order stands in for the time only if no variable could say otherwise.
    """
    if layout.time is not None or layout.timeless:
        return layout
    found = _possible_times(ds, layout)
    clocks = [name for name in found if vocabulary.says_time(name) and _runs_one_way(ds, layout, name)]
    if len(clocks) == 1:
        return replace(layout, time=clocks[0])
    if found:
        raise _undated(ds, layout, clocks or found)
    for name, variable in ds.variables.items():
        if vocabulary.normal(name) == "time" and set(variable.dims) - {layout.trajectory_dim}:
            raise ValueError(
                f"{name!r} is on {variable.dims} and the positions are on {layout.dims}, so it does not date "
                f"them. If it has a value for each {layout.observation_dim!r}, use ds.assign_coords("
                f"{{{name!r}: ({layout.observation_dim!r}, ds[{name!r}].values)}}). " + _NONE
            )
    return layout


def _undated(ds: xr.Dataset, layout: Layout, found: list[Hashable]) -> ValueError:
    """Offer only the variables that could date the observations alone, as an hour of the day could not."""
    problem = f"No time was recognised, but {listing(found)} could be one."
    texts = [name for name in found if ds.variables[name].dtype.kind in "OSUT"]
    # With no id, the only time may repeat from track to track.
    is_only = layout.lacks_id and len(found) == 1
    offered = [name for name in found if name in texts or is_only or not _repeats(ds, layout, name)]
    if len(parts := [name for name in found if vocabulary.normal(name) in _DATE_PARTS]) > 1:
        offered = [name for name in offered if name not in parts]
    if not offered:
        return ValueError(
            f"{problem} None can date the observations of a track alone. If they are parts of a date, "
            "give open_trajectories a table with the columns year, month, day and hour. If the tracks have "
            "no time, drop them, or give time=False."
        )
    # The stored order would undo what dates in text say, and what a time that falls says.
    is_dated = texts or any(
        _is_labelled(ds, name) and (_steps(ds, layout, name) < 0).all() for name in offered
    )
    return ValueError(
        f"{problem} Name it: {choices('time', offered)}. If it holds text or needs a date_format, give that "
        f"to open_trajectories.{'' if is_dated else f' {_NONE}'}"
    )


def _is_labelled(ds: xr.Dataset, name: Hashable) -> bool:
    return vocabulary.suggests_time(name) or bool(unit_nanoseconds(attribute(ds.variables[name], "units")))


def _possible_times(ds: xr.Dataset, layout: Layout) -> list[Hashable]:
    """The variables whose name, units or values suggest a time."""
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
    is_labelled = _is_labelled(ds, name)
    if kind in "OSUT":
        texts = [text for text in map(str, pd.unique(first_values(variable))[:20]) if re.search(r"\d", text)]
        return len(texts) > 1 and (is_labelled or all(map(_DATE_OR_CLOCK.search, texts)))
    if kind not in "fiu":
        return False
    return is_labelled or (len(layout.dims) == 1 and _runs_like_a_clock(ds, layout, name))


def _runs_like_a_clock(ds: xr.Dataset, layout: Layout, name: Hashable) -> bool:
    """Whether numbers in memory always go one way along each track, and would give other pairs as its time.

    Even, rising steps give the same pairs as the stored order. On a plane, uneven steps are more likely a
    quantity of the system, such as its energy.
    """
    needed = (name, layout.trajectory) if layout.form == "table" else (name,)
    if layout.form not in ("table", "array") or not all(is_in_memory(ds.variables[n]) for n in needed):
        return False
    if (np.diff(first_values(ds.variables[name])) == 1).all():  # It numbers the rows.
        return False
    steps = _steps(ds, layout, name)
    if len(steps) < 3 or not ((steps > 0).all() or (steps < 0).all()):
        return False
    return bool(steps[0] < 0) if np.allclose(steps, steps[0], rtol=0.01) else layout.geographic


def _runs_one_way(ds: xr.Dataset, layout: Layout, name: Hashable) -> bool:
    """Whether numbers rise along the tracks, or fall, as a time of release or a duration would not."""
    if ds.variables[name].dtype.kind not in "fiu":
        return False
    steps = _steps(ds, layout, name)
    against, along = sorted(((steps > 0).sum(), (steps < 0).sum()))
    if layout.lacks_id:  # The tracks may follow each other, or take turns.
        return bool(along > 2 * against)
    return bool(2 * along > len(steps) and against <= (along / 2 if layout.form == "ragged" else 0))


def _repeats(ds: xr.Dataset, layout: Layout, name: Hashable) -> bool:
    """Whether many observations have the value of an earlier one. Ragged rows show only those in a run."""
    rows = _first_rows(ds, layout, name)
    return bool(
        (rows["value"] == rows["value"].shift() if layout.form == "ragged" else rows.duplicated()).mean()
        > 0.3
    )


def _steps(ds: xr.Dataset, layout: Layout, name: Hashable) -> np.ndarray:
    """The changes from each of the first observations to the next, within a track where that is known."""
    rows = _first_rows(ds, layout, name)
    return rows["value"].astype(float).groupby(rows["track"]).diff().dropna().to_numpy()


def _first_rows(ds: xr.Dataset, layout: Layout, name: Hashable) -> pd.DataFrame:
    variable = ds.variables[name].transpose(..., layout.observation_dim)
    rows = pd.DataFrame({"value": first_values(variable), "track": 0})
    if variable.ndim == 2:
        rows["track"] = rows.index // len(first_values(variable[:1]))
    elif ids := {"table": layout.trajectory, "indexed": layout.index}.get(layout.form):
        rows["track"] = first_values(ds.variables[ids])
    return rows[rows["value"].abs() < 1e20] if variable.dtype.kind == "f" else rows
