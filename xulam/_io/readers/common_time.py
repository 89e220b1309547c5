"""Put the times of several files on one common axis."""

from collections.abc import Sequence

import cftime
import dask.array as da
import numpy as np
import xarray as xr

from xulam._io.readers.parts import Part
from xulam._units import unit_nanoseconds

_SAME_CALENDAR = {"365_day": "noleap", "366_day": "all_leap", "gregorian": "standard"}


def times(parts: Sequence[Part]) -> list[da.Array]:
    """Each file's times. Numbers are converted to the units of the first file."""
    first = parts[0].ds.variables[parts[0].layout.time]
    columns = []
    for part in parts:
        time, column = part.ds.variables[part.layout.time], part.column(part.layout.time)
        if time.dtype.kind in "iuf" and time.attrs.get("units") != first.attrs.get("units"):
            scale, offset = _conversion(time, first)
            column = da.where(abs(column) < 1e30, column, np.nan).astype(float) * scale + offset
        columns.append(column)
    return columns


def kind_of_time(part: Part) -> str:
    """Describe the kind of time that a file has.

    Files with the same description can share a time axis. It is in words so that an error message can quote
    it.
    """
    if part.layout.time is None:
        return "no time"
    time = part.ds.variables[part.layout.time]
    if time.dtype.kind not in "iuf":
        return {"M": "dates", "m": "durations"}.get(time.dtype.kind, f"times of type {time.dtype}")
    unit, since, _ = str(time.attrs.get("units", "")).partition(" since ")
    if not unit_nanoseconds(unit):
        return f"times in units of {time.attrs.get('units', 1)}"
    return f"dates in the {_calendar(time)} calendar" if since else "elapsed times"


def _calendar(time: xr.Variable) -> str:
    name = str(time.attrs.get("calendar", "standard")).lower()
    return _SAME_CALENDAR.get(name, name)


def _conversion(time: xr.Variable, wanted: xr.Variable) -> tuple[float, float]:
    (unit, since, start), (wanted_unit, _, wanted_start) = (
        variable.attrs["units"].partition(" since ") for variable in (time, wanted)
    )
    size, wanted_size = unit_nanoseconds(unit) or 1, unit_nanoseconds(wanted_unit) or 1
    if not since:
        return size / wanted_size, 0.0
    origin = cftime.num2date(0, f"seconds since {start}", _calendar(time))
    seconds = float(cftime.date2num(origin, f"seconds since {wanted_start}", _calendar(time)))
    return size / wanted_size, seconds * 1e9 / wanted_size
