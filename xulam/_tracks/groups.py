"""The `by` argument, which assigns each observation to a group."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xulam._results.names import refuse_clash
from xulam._tracks.clock import calendar_field, has_calendar
from xulam._tracks.identity import as_text
from xulam._tracks.lazy import distinct_values
from xulam._tracks.stream import Stream

MAX_GROUPS = 10_000
GROUP = "xulam-group"
"""The dimension of the groups, until it gets its name."""
_SEASONS = np.array(["DJF", "MAM", "JJA", "SON"], object)
_Known = Sequence[Hashable] | np.ndarray | None
"""All the labels that can occur, or None if they must be read from the data."""
_FIELDS: dict[str, _Known] = {
    "season": _SEASONS,
    "month": range(1, 13),
    "quarter": range(1, 5),
    "dayofyear": range(1, 367),
    "hour": range(24),
    "year": None,
}


@dataclass(frozen=True)
class Groups:
    dim: Hashable
    labels: np.ndarray
    column: da.Array
    """The index in `labels` of each observation's group, or -1 if it is in no group."""

    def coord(self, whose: str) -> xr.Variable:
        units = {} if self.labels.dtype.kind in "Mm" else {"units": "1"}
        return xr.Variable([self.dim], self.labels, {"long_name": f"{self.dim} {whose}", **units})


def with_groups(result: xr.Dataset, groups: Groups | None) -> xr.Dataset:
    """Name and label the dimension GROUP, or drop it if there are no groups."""
    if groups is None:
        return result.isel({GROUP: 0})
    refuse_clash([groups.dim], {*result.variables, *result.dims}, "Rename the label given as by=.")
    return result.rename({GROUP: groups.dim}).assign_coords({groups.dim: groups.coord("of the observations")})


def make_groups(stream: Stream, by: object, groups: object) -> Groups | None:
    if by is None:
        if groups is not None:
            raise ValueError("groups= lists the labels of by=, which was not given. Say what to group by.")
        return None
    if isinstance(by, str) and by not in stream.ds.variables and "." in by:
        dim, variable, reading, known = _calendar(stream, by)
    else:
        variable, reading = stream.aligned(by, "by"), None
        dim = by if isinstance(by, str) else getattr(by, "name", None) or "group"
        known = [False, True] if variable.dtype == bool else None
    if groups is not None:
        labels = _listed(groups, known)
    elif known is not None:
        labels = np.asarray(known)
    else:
        labels = _found(stream, variable, reading)
    if dim == "season" and set(labels) <= set(_SEASONS) and groups is None:
        labels = _SEASONS[np.isin(_SEASONS, labels)]
    return Groups(dim, labels, stream.derived(variable, _find_group, reading, list(labels), dtype=np.int32))


def _calendar(stream: Stream, by: str) -> tuple[str, xr.Variable, tuple[str, dict], _Known]:
    name, _, field = by.rpartition(".")
    if field not in _FIELDS:
        raise ValueError(f"by={by!r} asks for {field!r}, but a date gives only: {', '.join(_FIELDS)}.")
    source = stream.layout.time if name == "time" else name
    if source not in stream.ds.variables or not has_calendar(
        variable := stream.aligned(stream.ds[source], "by")
    ):
        raise ValueError(
            f"by={by!r} needs dates, and {name!r} holds none. Give it CF units such as "
            '"hours since 2020-01-01", or pass labels of your own as by=.'
        )
    return field, variable, (field, dict(variable.attrs)), _FIELDS[field]


def _listed(groups: object, known: _Known) -> np.ndarray:
    labels = np.asarray(groups)
    if labels.ndim != 1 or not 0 < labels.size <= MAX_GROUPS or not pd.Index(labels).is_unique:
        raise ValueError(f"groups must list from 1 to {MAX_GROUPS:,} labels, each once, not {groups!r:.80}.")
    labels = as_text(labels)
    if known is not None and (unknown := [label for label in labels.tolist() if label not in list(known)]):
        raise ValueError(
            f"groups lists {unknown[0]!r}, but the labels run from {known[0]!r} to {known[-1]!r}."
        )
    return labels


def _found(stream: Stream, variable: xr.Variable, reading: tuple[str, dict] | None) -> np.ndarray:
    dtype = variable.dtype if reading is None else np.int32
    labels = distinct_values(
        stream.derived(variable, _read_labels, reading, dtype=dtype), most=MAX_GROUPS + 2
    )
    labels = labels[~(pd.isna(labels) | pd.Index(labels).isin([-1 if reading else ""]))]
    if not 0 < labels.size <= MAX_GROUPS:
        raise ValueError(
            f"by= must have from 1 to {MAX_GROUPS:,} different labels, but has "
            f"{'more' if labels.size else 'none'}. Bin a continuous variable first, or list some in groups=."
        )
    return np.sort(labels)


def _read_labels(values: np.ndarray, reading: tuple[str, dict] | None) -> np.ndarray:
    if reading is None:
        return as_text(values.ravel()).reshape(values.shape)
    field, attrs = reading
    return calendar_field(values, "month" if field == "season" else field, attrs)


def _find_group(values: np.ndarray, reading: tuple[str, dict] | None, labels: list) -> np.ndarray:
    found, index = _read_labels(values, reading), pd.Index(labels)
    if reading and reading[0] == "season":
        by_month = index.get_indexer(_SEASONS[np.arange(13) % 12 // 3])
        return np.where(found > 0, by_month[found], -1).astype(np.int32)
    return index.get_indexer(found.ravel()).reshape(found.shape).astype(np.int32)
