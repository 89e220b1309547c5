"""The Global Drifter Program's `buoydata` text files."""

import re

import numpy as np
import xarray as xr

from xulam._io.readers.hints import Hints
from xulam._io.readers.sources import Source
from xulam._io.readers.text.date_parts import from_calendar
from xulam._io.readers.text.lines import first_lines
from xulam._io.readers.text.number_rows import read_rows

_ROW = re.compile(r"\s*\d+\s+(?:0?[1-9]|1[0-2])\s+\d\d?\.\d+\s+(?:19|20)\d\d(?:\s+[-+]?[\d.]+\S*){2,9}\s*")
_MISSING = 999.999
_MEASURED = {
    "lat": ("latitude", "degrees_north"),
    "lon": ("longitude", "degrees_east"),
    "temp": ("sea surface temperature", "degree_Celsius"),
    "ve": ("eastward velocity", "cm s-1"),
    "vn": ("northward velocity", "cm s-1"),
    "speed": ("speed", "cm s-1"),
    "var_lat": ("variance of latitude", "degree2"),
    "var_lon": ("variance of longitude", "degree2"),
    "var_temp": ("variance of temperature", "K2"),
}


def is_buoydata(source: Source) -> bool:
    return bool(_ROW.fullmatch(_first_row(source)))


def _first_row(source: Source) -> str:
    return next((line for line in first_lines(source.text) if line.strip()), "")


def read_buoydata(source: Source, hints: Hints) -> xr.Dataset:
    width = len(_first_row(source).split())
    table = read_rows(source.text, ["id", "month", "day", "year", *_MEASURED][:width], "NOAA's buoydata")
    year, month, day = (table[name].to_numpy() for name in ("year", "month", "day"))
    # The day has three decimals, so it can be off by 43 s. Round to the hour if that is within this error:
    # 8.042 means 01:00 on the 8th.
    hours = np.rint(day * 24) / 24
    time = from_calendar(year, month, np.where(np.abs(day - hours) < 0.00051, hours, day), table.index)
    ids = table["id"].to_numpy(np.int64)
    starts = np.flatnonzero(np.r_[True, ids[1:] != ids[:-1]])
    ds = xr.Dataset(coords={"time": ("obs", time, {"standard_name": "time"})})
    for name in table.columns[4:]:
        values = table[name].to_numpy(float)
        long_name, units = _MEASURED[name]
        # The variances are written with fewer digits, so their fill value appears as 0.10000E+04.
        missing = np.abs(values - _MISSING) < 0.002
        ds[name] = "obs", np.where(missing, np.nan, values), {"long_name": long_name, "units": units}
    if len(np.unique(ids[starts])) < len(starts):
        return ds.assign(id=("obs", ids, {"cf_role": "trajectory_id"}))
    ds["rowsize"] = "traj", np.diff(starts, append=len(ids)), {"sample_dimension": "obs"}
    return ds.assign_coords(id=("traj", ids[starts], {"cf_role": "trajectory_id"}))
