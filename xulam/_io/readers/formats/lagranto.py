"""The text files of LAGRANTO, sorted by trajectory (``.ls``, ``.1``) or by time (``.ti``, ``.2``)."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from xulam._io.readers.hints import Hints
from xulam._io.readers.sources import Source
from xulam._io.readers.text.number_rows import read_rows

_HEADER = re.compile(
    rb"(?i)(?:reference date|time period) +(?P<date>\d{8})_(?P<hour>\d\d)(?P<minute>\d\d)?.*\n"
    rb"\s*(?P<names>time[ \t].*)\n[-\s]*?\n(?=[ \t]*-?[\d.]|\Z)"
)
_HEAD = 2**14


def is_lagranto(source: Source) -> bool:
    return bool(_HEADER.search(source.text, endpos=_HEAD))


def read_lagranto(source: Source, hints: Hints) -> xr.Dataset:
    header = _HEADER.search(source.text, endpos=_HEAD)
    assert header is not None
    names = ["time", *header["names"].decode().split()[1:]]
    table = read_rows(source.text[header.end() :], names, "LAGRANTO")
    # The fill value is -999.99, which columns with fewer decimals round to -1000.
    is_missing = (table >= -1000) & (table <= -999)
    is_missing["time"] &= is_missing.iloc[:, 1]
    table = table.mask(is_missing)
    minutes = _minutes(table["time"])
    rows = _rows_of_tracks(minutes)
    start = pd.Timestamp("{}T{}{}".format(*map(bytes.decode, header.groups(b"00"))))
    ds = xr.Dataset({name: (("trajectory", "obs"), table[name].to_numpy()[rows]) for name in names[1:]})
    attrs = {"standard_name": "time", "units": f"minutes since {start}"}
    return ds.assign_coords(time=("obs", np.fmax.reduce(minutes[rows]), attrs))


def _minutes(times: pd.Series) -> np.ndarray:
    """A time is hours and minutes, so -1.30 is 90 minutes before the reference date."""
    hours, minutes = np.divmod(np.rint(100 * times.abs()), 100)
    if (wrong := minutes > 60).any():
        raise ValueError(
            f"The time {times[wrong.idxmax()]} in row {wrong.idxmax()} is not hours and minutes, as LAGRANTO "
            "writes them. If the times are decimal hours, remove the line with the reference date."
        )
    return np.copysign(60 * hours + minutes, times).to_numpy()


def _rows_of_tracks(minutes: np.ndarray) -> np.ndarray:
    """Arrange the numbers of the rows by trajectory and time. Every trajectory has the same times."""
    is_first = minutes == minutes[0]
    n_tracks, every = is_first.sum(), np.arange(len(minutes))
    if n_tracks and len(every) % n_tracks == 0:
        rows = every.reshape(-1, n_tracks).T if is_first[:n_tracks].all() else every.reshape(n_tracks, -1)
        if not (np.fmin.reduce(minutes[rows]) < np.fmax.reduce(minutes[rows])).any():
            return rows
    raise ValueError(
        "Its trajectories do not all have the same times, as those of LAGRANTO do. The file is cut short, or "
        "rows were removed: copy or write it again."
    )
