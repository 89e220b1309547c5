"""The months of the calendar, on the ticks of a time axis."""

from dataclasses import dataclass

import cftime
import numpy as np
import xarray as xr

from xulam._jit import jit
from xulam._tracks.clock import as_dates, calendar_name, has_calendar, ticks
from xulam._tracks.stream import Stream
from xulam._units import NANOSECONDS_PER_DAY

NO_SEASONS = "none"
"""The value of the attribute ``seasons`` by which a time variable says that the flow has none."""
_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_MOST_YEARS = 10_000


@dataclass(frozen=True)
class Months:
    starts: np.ndarray
    """The first tick of each month of some whole years, from a January on."""

    @classmethod
    def of(cls, stream: Stream, earliest: float, latest: float) -> "Months | None":
        """The months between two ticks, or None if the time of year is unknown or means nothing."""
        if (time := dated_time(stream)) is None or (tick := stream.clock.tick) is None or earliest > latest:
            return None
        origin = 0.0
        if time.dtype.kind not in "MO":
            zero = as_dates(np.zeros(1), time.attrs)
            origin = float(ticks(zero if zero.dtype.kind == "O" else zero.astype("M8[us]"))[0]) / 86_400e6
        days = origin + np.array([earliest, latest]) * tick / NANOSECONDS_PER_DAY
        first, last = (1970 + days // stream.clock.year).astype(int) + np.array([-1, 1])
        if max(abs(first), abs(last)) > _MOST_YEARS:
            return None
        calendar = calendar_name(time).lower()
        if time.dtype.kind == "M" or calendar in ("none", "", "standard", "gregorian"):
            months = np.arange((first - 1970) * 12, (last - 1969) * 12).astype("M8[M]")
            starts = months.astype("M8[D]").astype(float)
        else:
            dates = [
                cftime.datetime(year, month, 1, calendar=calendar, has_year_zero=True)
                for year in range(first, last + 1)
                for month in range(1, 13)
            ]
            starts = np.asarray(cftime.date2num(dates, "days since 1970-01-01", calendar, True), float)
        return cls((starts - origin) * (NANOSECONDS_PER_DAY / tick))

    def of_ticks(self, times: np.ndarray) -> np.ndarray:
        """The month of each time, from 0 for January."""
        return (np.searchsorted(self.starts, times, "right") - 1) % 12


@jit
def month_number(time: float, starts: np.ndarray) -> int:
    """The index among the ``starts`` of the month that holds a time, or 0 if none does."""
    if not starts[0] <= time < starts[-1]:
        return 0
    month = min(int((time - starts[0]) / (starts[-1] - starts[0]) * (starts.size - 1)), starts.size - 2)
    return month + (time >= starts[month + 1]) - (time < starts[month])


def dated_time(stream: Stream) -> xr.Variable | None:
    """The time variable, if it says what time of the year it is, and the flow may depend on that."""
    if stream.layout.time is None:
        return None
    time = stream.variable(stream.layout.time)
    is_steady = str(stream.ds.variables[stream.layout.time].attrs.get("seasons")) == NO_SEASONS
    return time if has_calendar(time) and not is_steady else None


def months_text(months: np.ndarray) -> str:
    """Name some months, from 0 for January, as in "Nov to Feb and Jun"."""
    held = np.isin(np.arange(12), months)
    if held.all():
        return "all months"
    runs = []
    for first in np.flatnonzero(held & ~np.roll(held, 1)):
        last = (first + np.argmin(np.roll(held, -first)) - 1) % 12
        runs.append(_NAMES[first] + f" to {_NAMES[last]}" * bool(last != first))
    return " and ".join(runs)
