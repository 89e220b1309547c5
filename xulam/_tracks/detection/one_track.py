"""Signs that observations with no recognised id belong to several tracks."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xulam._tracks.detection import vocabulary
from xulam._tracks.detection.layout import Layout, name_the_id
from xulam._tracks.detection.variables import attribute, find_time, listing
from xulam._tracks.lazy import first_values, is_in_memory

_JUMP = 3
"""Two groups are different tracks if the steps between them are this many times those within them."""
_CROWDED = 0.3
"""The share of the rows that may repeat a time at another place. Two tracks on one clock give a half."""


def check_one_track(ds: xr.Dataset, layout: Layout) -> None:
    """Refuse to join several tracks into one.

    Values that are not in memory are read only if some variable could be an id.
    """
    if not layout.lacks_id or layout.position == ("cell_id",):
        return
    labels = [name for name in ds.variables if _could_label(ds, layout, name)]
    needed = [name for name in (layout.x, layout.y, layout.time) if name is not None]
    if not labels and not all(is_in_memory(ds.variables[name]) for name in needed):
        return
    rows = _rows(ds, layout)
    is_crowded = _is_crowded(rows)
    suspects = []
    for name in labels:
        groups = pd.Series(pd.factorize(first_values(ds.variables[name]))[0])[rows.index]
        if not 1 < groups.nunique() <= len(rows) / 2:
            continue
        if is_crowded:
            is_id = not _is_crowded(rows.assign(group=groups))
        else:
            is_id = _jumps_between(rows, groups, layout) or (
                _is_in_blocks(groups) and not vocabulary.is_measured(name)
            )
        suspects += [name] * is_id
    if suspects:
        raise ValueError(
            f"No trajectory id was recognised, but {listing(suspects)} suggests several tracks. "
            f"{name_the_id(suspects)}"
        )
    if is_crowded or _jumps_between(rows, _passes(rows), layout):
        raise ValueError(
            "No trajectory id was recognised, but the same times occur at different places, which suggests "
            "several tracks. Add a variable called id that tells them apart. If this is one track, pass "
            "trajectory=False."
        )


def _could_label(ds: xr.Dataset, layout: Layout, name: Hashable) -> bool:
    variable = ds.variables[name]
    return (
        variable.dims == layout.dims
        and name not in (*ds.dims, *layout.position, layout.time)
        and variable.dtype.kind in "iuOSUT"
        and attribute(variable, "units") in ("", "1")
        and not find_time(ds, [name])
        and not vocabulary.cannot_be_an_id(name)
    )


def _rows(ds: xr.Dataset, layout: Layout) -> pd.DataFrame:
    """The first valid observations in order of time, indexed by their places in the stored order."""
    x, y = (first_values(ds.variables[name]).astype(float) for name in (layout.x, layout.y))
    time = np.arange(len(x)) if layout.time is None else first_values(ds.variables[layout.time])
    rows = pd.DataFrame({"x": x, "y": y, "time": pd.factorize(time, sort=True)[0], "group": 0})
    is_placed = (abs(x) < 1e30) & (abs(y) <= (90 if layout.geographic else 1e30))
    return rows[is_placed & (rows["time"] >= 0)].sort_values("time", kind="stable")


def _is_crowded(rows: pd.DataFrame) -> bool:
    repeats = rows.drop_duplicates().duplicated(["group", "time"])
    return bool(repeats.sum() > max(1, _CROWDED * len(repeats)))


def _passes(rows: pd.DataFrame) -> pd.Series:
    """Number the stretches of stored rows, with a new one wherever the time starts again."""
    steps = np.sign(rows["time"].sort_index().diff())
    return (steps * steps.sum() < 0).cumsum()[rows.index]


def _is_in_blocks(groups: pd.Series) -> bool:
    """Whether each group is one unbroken stretch, in order of time or as stored."""
    return any((order.diff() != 0).sum() == groups.nunique() for order in (groups, groups.sort_index()))


def _jumps_between(rows: pd.DataFrame, groups: pd.Series, layout: Layout) -> bool:
    def typical(steps: pd.DataFrame) -> float:
        east = (steps["x"] + 180) % 360 - 180 if layout.geographic else steps["x"]
        lengths = np.hypot(east, steps["y"])
        return float(lengths[lengths > 0].median())

    places = rows[["x", "y"]]
    return typical(places.diff()[groups.diff() != 0]) > _JUMP * typical(places.groupby(groups).diff())
