"""The trajectory endpoints of HYSPLIT, in a file that is usually called ``tdump``."""

import re

import numpy as np
import xarray as xr

from xulam._io.readers.hints import Hints
from xulam._io.readers.sources import Source
from xulam._io.readers.text.date_parts import from_calendar
from xulam._io.readers.text.number_rows import read_rows

_DIRECTION = re.compile(rb"(?m)^[ \t]*\d+[ \t]*(?:FORWARD|BACKWARD)")
_DIAGNOSTICS = re.compile(rb"\n[ \t]*(?P<count>\d+)(?P<labels>[ \t]*[A-Z].*|[ \t]*)(?=\n)")
"""The line after the starting points, which names the variables that follow the height."""
_HEAD = 2**16
_COLUMNS = ("id", "grid", "year", "month", "day", "hour", "minute", "forecast_hour", "age", "lat", "lon")
_UNITS = {"age": "hours", "lat": "degrees_north", "lon": "degrees_east", "height": "m"}
_FIRST_YEAR = 40
"""Years have two digits, and the reanalyses that drive HYSPLIT begin in the 1940s."""


def is_hysplit(source: Source) -> bool:
    direction = _DIRECTION.search(source.text, endpos=_HEAD)
    # The line above describes a meteorological grid, and ends with a date and two hours.
    return bool(direction and re.search(rb"(\s+\d+){5}\s+\Z", source.text[: direction.start()][-200:]))


def read_hysplit(source: Source, hints: Hints) -> xr.Dataset:
    direction = _DIRECTION.search(source.text)
    if not direction or not (header := _DIAGNOSTICS.search(source.text, direction.end())):
        raise ValueError("It begins as a file of HYSPLIT, but is cut short. Download or write it again.")
    names = [*_COLUMNS, "height", *_labels(header["labels"].decode(), int(header["count"]))]
    body = source.text[header.end() :].lstrip()
    if len(re.findall(rb"-?[\d.]+", body[: body.find(b"\n")])) < len(names) > 20:
        body = re.sub(rb"(\S.*)\n(.*\n?)", rb"\1 \2", body)  # A long record goes on in the next line.
    table = read_rows(body, names, "HYSPLIT")
    year = table["year"] + np.select([table["year"] < _FIRST_YEAR, table["year"] < 100], [2000, 1900])
    minutes = (60 * table["hour"] + table["minute"]).to_numpy(np.int64).astype("m8[m]")
    time = from_calendar(year, table["month"], table["day"], table.index) + minutes
    ds = xr.Dataset({"time": ("obs", time, {"standard_name": "time"})})
    ds["id"] = "obs", table["id"].to_numpy(), {"cf_role": "trajectory_id"}
    for name in names[names.index("age") :]:
        ds[name] = "obs", table[name].to_numpy(float), {"units": _UNITS[name]} if name in _UNITS else {}
    return ds


def _labels(text: str, count: int) -> list[str]:
    """Each label has eight characters. Old files have no space between them."""
    labels = text.split() if len(text.split()) == count else re.findall(r"\S.{0,7}", text)
    return [label.strip().lower() for label in labels]
