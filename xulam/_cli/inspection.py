"""``xulam inspect``: what was found in the files, and what a forecast would decide about their tracks."""

from typing import Any

import dask
import numpy as np
import xarray as xr

from xulam._cells.geometry.places import axis_names
from xulam._cli.printing import coordinate, report
from xulam._following.decisions import decisions
from xulam._following.joined.model import JoinedModel
from xulam._following.joined.resolution import Sampling
from xulam._following.question import Legs
from xulam._messages import warn
from xulam._tracks.cleaning.beaching import beaching_flags, ran_aground
from xulam._tracks.cleaning.census import Census
from xulam._tracks.cleaning.drogues import check_drogues
from xulam._tracks.clock import as_dates, calendar_name, has_calendar
from xulam._tracks.detection.description import layout_facts
from xulam._tracks.detection.finding import find_tracks
from xulam._tracks.stream import Stream

_MOST_VARIABLES = 20
_UNITS = {"day": 1, "hour": 24, "minute": 1440, "second": 86_400}


def report_contents(ds: xr.Dataset, geographic: bool | None) -> None:
    """This reads hardly any data, so it appears at once."""
    stream = Stream(*find_tracks(ds, geographic=geographic))
    facts = layout_facts(stream.ds, stream.layout)
    facts.pop("unused", None)  # Joins keep a depth that varies, and their line says so.
    facts.setdefault("flags", "none for bad positions or times")
    for name, fact in facts.items():
        report(name, fact)
    ashore = [repr(flag.name) for flag in beaching_flags(stream)]
    ashore += ["NOAA's type of death"] * (ran_aground(stream) is not None)
    report("beaching", f"marked by {' and '.join(ashore)}" if ashore else "not marked in the file")
    names = [str(name) for name in ds.variables]
    more = f" and {len(names) - _MOST_VARIABLES} more" * (len(names) > _MOST_VARIABLES)
    report("variables", ", ".join(names[:_MOST_VARIABLES]) + more)


def report_decisions(ds: xr.Dataset, keywords: dict[str, Any]) -> None:
    """This surveys and screens the tracks as a forecast does, but moves no mass."""
    legs = JoinedModel(ds, {"where": True} | keywords, {}).legs
    sums = dask.compute(*(group.sums() for group in legs.by_group()))
    census, used = sum((each.census for each in sums), Census()), sum(each.total("fixes") for each in sums)
    tracks = sum(each.total("tracks") for each in sums)
    report("extent", _extent(legs))
    report("period", _period(legs))
    report("steps", _steps(legs))
    report("used", f"{used:,.0f} fixes of {tracks:,.0f} tracks")
    report(
        "left out",
        f"{census.rejected:,} rejected, {census.lacking:,} without a position or a time, "
        f"{census.repeats:,} at a repeated time",
    )
    for name, decision in decisions(legs, census).items():
        report(name, decision)
    report("land", "cuts the cells" if "coast_length" in legs.cells.coords else "does not cut the cells")
    if not ({"where", "by"} & set(keywords) or "included" in ds):
        try:
            check_drogues(legs.scan_input.stream)
        except ValueError as mixture:
            report("drogues", "mixed, so each question needs --where or --by")
            warn(str(mixture))
    census.warn()


def _extent(legs: Legs) -> str:
    """The survey keeps only a sample of large data."""
    inside, layout = legs.question.survey.inside, legs.scan_input.stream.layout
    axes = zip(axis_names(layout.geographic), (inside["x"], inside["y"]), strict=True)
    ranges = ", ".join(
        f"{name} {coordinate(values.min())} to {coordinate(values.max())}" for name, values in axes
    )
    return "about " * (inside.weight > 1) + ranges


def _period(legs: Legs) -> str:
    stream, period = legs.scan_input.stream, legs.question.survey.period
    clock, ends = stream.clock, np.array(period[:2])
    longest = f"the longest track lasts {_length(clock.in_days(period.longest), legs)}"
    if stream.layout.time is None or not has_calendar(time := stream.variable(stream.layout.time)):
        return f"{_length(clock.in_days(ends[1] - ends[0]), legs)}, with no dates; {longest}"
    attrs = time.attrs
    if time.dtype.kind in "MO":  # The ticks of dates count from 1970.
        calendar = calendar_name(time) if time.dtype.kind == "O" else None
        attrs = {"units": "seconds since 1970-01-01", "calendar": calendar or "proleptic_gregorian"}
        ends = np.rint(clock.in_days(ends) * 86_400)
    first, last = (str(date)[:16].replace("T", " ") for date in as_dates(ends, attrs))
    return f"{first} to {last}; {longest}"


def _steps(legs: Legs) -> str:
    sampling = Sampling.of(legs)
    return f"{'regular, ' if sampling.is_regular else 'irregular, typically '}{_length(sampling.step, legs)}"


def _length(days: float, legs: Legs) -> str:
    """A length of time, rounded to a tenth of the largest unit that fits in it."""
    if not legs.scan_input.stream.clock.has_units:
        return f"{days:g}"
    unit = next((unit for unit, in_a_day in _UNITS.items() if days * in_a_day >= 1), "second")
    number = f"{days * _UNITS[unit]:,.1f}".removesuffix(".0")
    return f"{number} {unit}{'s' * (number != '1')}"
