"""Find what a file's producer says about beaching: a CF flag, or NOAA's type of death."""

import operator
import re
from collections.abc import Hashable, Mapping
from functools import reduce

import dask.array as da
import numpy as np
import pandas as pd

from xulam._tracks.cleaning.quality import QualityFlag, described_flag
from xulam._tracks.clock import as_dates, has_calendar
from xulam._tracks.detection import vocabulary
from xulam._tracks.stream import Stream

_ASHORE = re.compile(r"(?<![a-z])(?<!not_)(?<!no_)(stranded|beached|aground|ashore|on_land)(?![a-z])")
_TYPE_OF_DEATH = ("typedeath", "type_death", "death_code")
_RAN_AGROUND = 1.0
_NEAR_THE_END = np.timedelta64(2, "D")
"""A record may end this long before NOAA's date, because its positions are interpolated to whole hours."""


def beaching_flags(stream: Stream) -> list[QualityFlag]:
    """The CF flags whose meanings say that a particle is ashore. Their codes differ from run to run."""
    flags = (described_flag(name, stream.ds.variables[name], _ASHORE) for name in _candidates(stream))
    return [flag for flag in flags if flag is not None and (flag.values or flag.bits)]


def ran_aground(stream: Stream) -> da.Array | None:
    """True at some observation of each drifter that NOAA's ``typedeath`` says ran aground.

    A selection in time or space keeps that code, although the track may then end in the open sea. So if the
    Dataset has the ``end_date`` of the whole record, the track must reach it.
    """
    names = {vocabulary.normal(name): name for name in _candidates(stream)}
    codes = [QualityFlag(names[name], (_RAN_AGROUND,)) for name in _TYPE_OF_DEATH if name in names]
    if not codes:
        return None
    aground = reduce(operator.or_, map(stream.flagged, codes))
    if stream.layout.time is None or "end_date" not in names:
        return aground
    time, end = stream.variable(stream.layout.time), stream.variable(names["end_date"])
    if not (has_calendar(time) and (has_calendar(end) or end.dtype.kind in "SUT")):
        return aground
    now, last = (stream.derived(each, _dates, each.attrs, dtype="M8[s]") for each in (time, end))
    return aground & (da.isnull(last) | (last - now <= _NEAR_THE_END))


def _candidates(stream: Stream) -> list[Hashable]:
    """The variables that have a value for each observation, or for each trajectory."""
    dims, rows = set(stream.layout.dims), (stream.layout.trajectory_dim,)
    return [name for name, v in stream.ds.variables.items() if set(v.dims) <= dims or v.dims == rows]


def _dates(values: np.ndarray, attrs: Mapping[Hashable, object]) -> np.ndarray:
    """Convert dates, CF numbers or text to datetime64, with NaT for what is no date."""
    flat = as_dates(values.ravel(), attrs) if values.dtype.kind in "fiu" else values.ravel()
    if flat.dtype.kind != "M":
        flat = pd.to_datetime(flat.astype(str), errors="coerce", utc=True, format="ISO8601").tz_convert(None)
    return np.asarray(flat).astype("M8[s]").reshape(values.shape)
