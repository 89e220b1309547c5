"""The text on a figure: names, units, numbers and ticks.

Matplotlib's artists always hold the values in the data's own units. Only tick labels and text convert days to
years or hours. So ``vmax=``, a norm, and anything that a user draws on top all use the units of the result.
"""

import textwrap
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axis import Axis
from matplotlib.text import Text
from matplotlib.ticker import AutoLocator, Formatter, Locator, LogLocator, NullFormatter

from xulam._units import DAYS_PER_YEAR, describe

_UNIT_WORDS = {"1": "", "day-1": "per day"}
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LONGEST_NAME = 36
_CHANCE = "xulam_chance"

Ends = tuple[xr.DataArray, xr.DataArray]
"""The lower and the upper ends of 90% intervals."""


def plain(text: object) -> str:
    """Escape dollar signs, so that matplotlib does not read the text between two of them as a formula."""
    return str(text).replace("$", r"\$")


def number(value: float, digits: int = 3, smallest: float = 1e-3) -> str:
    """A number in few characters, with a power of ten if it is very large or small."""
    if value and np.isfinite(value) and not smallest <= abs(value) < 1e6:
        mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
        power = "10" + str(int(exponent)).translate(_SUPERSCRIPT)
        text = f"{float(mantissa):.{digits}g}\N{MULTIPLICATION SIGN}{power}"
        text = text.replace("1\N{MULTIPLICATION SIGN}", "") if abs(float(mantissa)) == 1 else text
    else:
        text = f"{float(f'{value:.{digits}g}') + 0:.12g}"
    return text.replace("-", "\N{MINUS SIGN}")


def rounded(value: float) -> str:
    """An estimate as a person would say it: to two digits, or to a whole number below 1000."""
    return number(value, 3 if 100 <= abs(value) < 1000 else 2)


def percent(share: float) -> str:
    """A share, which is never rounded to none or to all."""
    if 0 < share < 1e-4 or 0.995 <= share < 1 - 1e-9:
        return "under 0.01%" if share < 0.5 else "over 99%"
    return f"{number(100 * share, 2 if share >= 0.01 else 1)}%"


def wrapped(text: str, inches: float, label: Text) -> str:
    """Break the lines that are too long in the font of the label. A part in brackets moves down whole."""
    room = max(int(inches * 135 / float(label.get_fontsize())), 20)
    broken = lines(*(line.replace(" (", "\n(") if len(line) > room else line for line in text.splitlines()))
    return lines(*(textwrap.fill(line, room, break_long_words=False) for line in broken.splitlines()))


def lines(*texts: str) -> str:
    """Join the parts of a title that are not empty."""
    return "\n".join(filter(None, texts))


@dataclass(frozen=True)
class Unit:
    """The unit in which a variable is displayed: its name, and its size in the data's own unit."""

    name: str = ""
    size: float = 1.0

    def text(self, value: float) -> str:
        """A rounded value with its unit, such as ``2.3 years``."""
        figures = rounded(value / self.size)
        singular = figures == "1" and self.name in ("years", "days", "hours")
        return f"{figures} {self.name[:-1] if singular else self.name}".strip()


def unit_of(array: xr.DataArray, largest: float | None = None) -> Unit:
    """Choose the unit to display: years for long times, hours for short ones, or the array's own unit."""
    units = str(array.attrs.get("units", ""))
    if units == _CHANCE:
        return Unit("%", 0.01)
    if units not in ("day", "days"):
        return Unit(plain(_UNIT_WORDS.get(units, units)))
    if largest is None:
        values = np.abs(array.values)
        largest = values[np.isfinite(values)].max(initial=0)
    if largest >= 2 * DAYS_PER_YEAR:
        return Unit("years", DAYS_PER_YEAR)
    return Unit("hours", 1 / 24) if 0 < largest < 1 else Unit("days")


def as_chance(array: xr.DataArray, long_name: str) -> xr.DataArray:
    """Mark probabilities, so that their labels are in percent."""
    return array.assign_attrs(long_name=long_name, units=_CHANCE)


def quantity(scalar: xr.DataArray) -> str:
    """A scalar with its unit."""
    return unit_of(scalar).text(float(scalar))


def name_of(array: xr.DataArray) -> str:
    """Return the ``long_name`` for a label, or the variable's name if that is missing or too long."""
    name = str(array.attrs.get("long_name", ""))
    if array.name is not None and not 0 < len(name) <= _LONGEST_NAME:
        name = str(array.name).replace("_", " ")
    first = name.partition(" ")[0]
    return plain(name[0].upper() + name[1:] if len(first) > 2 and first.islower() else name)


def with_unit(name: str, unit: Unit) -> str:
    """An axis label."""
    return f"{name} ({unit.name})" if name and unit.name else name or unit.name


def in_days(array: xr.DataArray) -> xr.DataArray:
    """Convert timedeltas to numbers of days. Other arrays are returned unchanged."""
    if array.dtype.kind != "m":
        return array
    return array.copy(data=array.values / np.timedelta64(1, "D")).assign_attrs(units="day")


def tick_texts(coordinate: xr.DataArray) -> list[str]:
    """Format each value of a coordinate as a readable label."""
    values = np.atleast_1d(in_days(coordinate).values)
    if values.dtype.kind in "iuf" and in_days(coordinate).attrs.get("units") in ("day", "days"):
        choices = ([_duration(value, digits) for value in values] for digits in (2, 3, 4, 6))
        return next(
            (texts for texts in choices if len(set(texts)) == len(set(values))), list(map(describe, values))
        )
    if values.dtype.kind == "M":
        return [str(text) for text in np.datetime_as_string(values, unit="auto")]
    return [number(value, 6) if values.dtype.kind == "f" else plain(value) for value in values]


def _duration(days: float, digits: int) -> str:
    if 0 < days < 2 or not np.isfinite(days):
        return describe(float(f"{days * 24:.{digits + 1}g}") / 24)
    if days >= 2 * DAYS_PER_YEAR or (abs(days - DAYS_PER_YEAR) < 1 and digits == 2):
        figures = number(days / DAYS_PER_YEAR, digits + (days >= 100 * DAYS_PER_YEAR))
        return f"{figures} year{'s' * (figures != '1')}"
    return f"{number(days, digits + (days >= 100 or (days < 30 and days % 0.5 == 0)))} days"


def dated(result: xr.Dataset, name: str, words: str) -> str:
    """The end of a title: some words, and the date or the label that a scalar coordinate holds, if any."""
    if name not in result.coords or result[name].size != 1:
        return ""
    if result[name].dtype.kind == "M":
        return f"{words} on {tick_texts(result[name].squeeze())[0]}"
    preposition = "at the start of" if result[name].dtype.kind == "O" else "at"
    return f"{words} {preposition} {tick_texts(result[name].squeeze())[0]}"


def ends_of(result: xr.Dataset | xr.DataArray, name: Hashable) -> Ends | None:
    """The intervals of a variable, if the result has them."""
    keys = f"{name}_low", f"{name}_high"
    if isinstance(result, xr.Dataset) and all(
        k in result and result[k].dims == result[name].dims for k in keys
    ):
        return result[keys[0]], result[keys[1]]
    return None


def estimate(result: xr.Dataset, name: str, *, is_chance: bool = False) -> str:
    """A variable that has one value, followed by its interval if it has one. Any other gives no text."""
    if name not in result or result[name].size != 1 or not np.isfinite(result[name]).all():
        return ""
    unit = unit_of(result[name])
    text = percent if is_chance else unit.text
    value = text(result[name].values.item())
    low, high = (
        (np.nan, np.nan) if (ends := ends_of(result, name)) is None else (e.values.item() for e in ends)
    )
    if np.isnan([low, high]).any():
        return value
    if np.isinf(high):
        return f"{value} (90% interval: {text(low)} or more)"
    return (
        f"{value} (90% interval: {percent(low) if is_chance else rounded(low / unit.size)} to {text(high)})"
    )


def member_titles(array: xr.DataArray, dim: Hashable) -> list[str]:
    """A title for each member along a dimension. Names such as "DJF" need no prefix."""
    texts = tick_texts(array[dim])
    if dim == "elapsed" and array[dim].attrs.get("units") == "day":
        return [f"After {text}" for text in texts]
    if dim == "within" and array[dim].attrs.get("units") == "day":
        return [f"Within {text}" for text in texts]
    return texts if array[dim].dtype.kind in "OUTS" else [f"{plain(dim)} = {text}" for text in texts]


class _InUnit(Locator):
    """A locator whose ticks are round numbers in the displayed unit, not in the data's unit."""

    def __init__(self, base: Locator, size: float, floor: float) -> None:
        self.base, self.size, self.floor = base, size, floor

    def set_axis(self, axis: Any) -> None:
        super().set_axis(axis)
        self.base.set_axis(axis)

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        return self.base.nonsingular(v0, v1)

    def __call__(self) -> Sequence[float]:
        return self.tick_values(*self.axis.get_view_interval())  # type: ignore[union-attr]

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        ticks = self.size * np.asarray(self.base.tick_values(vmin / self.size, vmax / self.size))
        return ticks[ticks >= self.floor].tolist()


class TickLabels(Formatter):
    """Tick labels in the displayed unit. If all the ticks are small, all use scientific notation."""

    def __init__(self, unit: Unit, digits: int = 7) -> None:
        self.size, self.digits = unit.size, digits

    def __call__(self, x: float, pos: int | None = None) -> str:
        small = self.axis is not None and np.abs(self.axis.get_view_interval()).max() < 0.005 * self.size
        return number(x / self.size, self.digits, 0.01 if small else 1e-3)


def set_ticks(axis: Axis, unit: Unit, floor: float = -np.inf) -> None:
    """Show the ticks of a linear or logarithmic axis in ``unit``, with none below ``floor``."""
    if axis.get_scale() == "log":
        low, high = sorted(axis.get_view_interval())
        subs = (1.0, 2.0, 5.0) if high < 300 * low else (1.0,)
        axis.set_major_locator(_InUnit(LogLocator(subs=subs), unit.size, floor))
        axis.set_minor_locator(_InUnit(LogLocator(subs="auto"), unit.size, floor))
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.set_major_locator(_InUnit(AutoLocator(), unit.size, floor))
    axis.set_major_formatter(TickLabels(unit))


def set_names(axis: Axis, names: Sequence[str], most: int) -> None:
    """Label the positions 0, 1, 2, ... of an axis, skipping some if there are more than ``most``."""
    step = -(-len(names) // most)
    axis.set_ticks(range(0, len(names), step), names[::step])
