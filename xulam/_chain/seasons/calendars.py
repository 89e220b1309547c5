"""Read the labels of a cycle as parts of a year or a day, and find the part in which each step starts."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xulam._linalg.arrays import Labels
from xulam._units import DAYS_PER_YEAR, is_number

_SEASONS = ("DJF", "MAM", "JJA", "SON")
_QUARTERS = ("Q1", "Q2", "Q3", "Q4")
_MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)
_MOST_YEARS = 10_000

_DAYS = np.arange("2001", "2005", dtype="M8[D]")
"""Three common years and a leap year. Repeated for ever, they give a mean year of 365.25 days."""
_DAY = np.timedelta64(1, "D")
_MONTH = _DAYS.astype("M8[M]").astype(int) % 12
_DAY_OF_YEAR = (_DAYS - _DAYS.astype("M8[Y]")).astype(int)

_MONTHS_OF_MODELS = {360: np.arange(360) // 30, 365: _MONTH[:365], 366: _MONTH[-366:]}
"""The month of each day, in the model calendars whose years all have the same length."""

Beginning = float | np.datetime64
"""Time 0: a date, or a number of days since the start of a calendar's table."""


@dataclass(frozen=True, eq=False)
class Calendar:
    """A repeating table that says in which part, such as a month, each tick of time lies."""

    names: Sequence[Hashable]
    """The label of each part, in the order of time."""
    stored: Labels
    """The part that each of the counts' labels names. The counts may lack some parts."""
    table: Labels
    tick: float = 1.0
    period: float = DAYS_PER_YEAR
    """The mean time in which the parts repeat. This and ``tick`` are in days."""
    epoch: np.datetime64 | None = _DAYS[0]
    """The date on which the table starts, or None if the parts have no dates."""
    has_ends: bool = False
    """Whether the parts are particular years, which repeat only for want of others."""
    model_year: int | None = None
    """The days in every year, if this is the calendar of a model."""

    @property
    def is_in_order(self) -> bool:
        """Whether the counts hold their labels in the order of time, starting with any of them."""
        return bool((np.diff(self.stored, append=self.stored[0]) < 0).sum() <= 1)

    def beginning(self, part: int) -> float:
        """The time in days at which a part first begins."""
        return float(np.argmax((self.table == part) & (np.roll(self.table, 1) != part))) * self.tick

    def holds(self, date: np.datetime64, later: float = 0.0) -> bool:
        """Whether the time ``later`` days after a date lies in a part. Only numbered years have ends."""
        if self.epoch is None:
            return False
        return not self.has_ends or bool(0 <= self._since_epoch(date) + later < self.period)

    def _since_epoch(self, date: np.datetime64) -> float:
        """The days from the start of the table to a date. A model's calendar reads its month and day."""
        assert self.epoch is not None
        if self.model_year is None:
            return float((date - self.epoch) / _DAY)
        years, month = divmod(int((date.astype("M8[M]") - self.epoch.astype("M8[M]")).astype(int)), 12)
        days = np.flatnonzero(_MONTHS_OF_MODELS[self.model_year] == month)
        day, fraction = divmod(float((date - date.astype("M8[M]").astype("M8[D]")) / _DAY), 1)
        return years * self.model_year + days[min(int(day), len(days) - 1)] + fraction

    def parts(self, beginning: Beginning, times: np.ndarray) -> Labels:
        """The part in which each time lies. The times are in days since ``beginning``."""
        is_dated = isinstance(beginning, np.datetime64)
        since = self._since_epoch(beginning) if isinstance(beginning, np.datetime64) else beginning
        ticks = np.floor((since + times) / self.tick + 1e-7).astype(np.int64)
        if is_dated and self.period == DAYS_PER_YEAR and not self.has_ends:
            ticks = _same_day_in_table(_DAYS[0] + ticks)
        return self.table.take(ticks % len(self.table))

    def steps_in_period(self, lag: float) -> int:
        return max(math.floor(self.period / lag + 0.5 + 1e-9), 1)

    def one_period(self, beginning: Beginning, lag: float) -> Labels:
        """The part in which each step of one period starts."""
        # A mean year is longer than a common year. Its last hours stay in its last part.
        end = (math.floor(self.period / self.tick + 1e-9) - 1e-5) * self.tick
        return self.parts(beginning, np.minimum(np.arange(self.steps_in_period(lag)) * lag, end))


def _same_day_in_table(dates: np.ndarray) -> Labels:
    """The place of each date in ``_DAYS``: in its leap year for a date of a leap year, else in its first."""
    years = dates.astype("M8[Y]")
    is_leap = (years + np.timedelta64(1, "Y")).astype("M8[D]") - years.astype("M8[D]") == 366 * _DAY
    return (dates - years).astype(np.int64) + 3 * 365 * is_leap


def calendar_of(dim: Hashable, labels: Sequence[Hashable], year: float) -> Calendar | None:
    """The calendar that the labels belong to, or None. Numbers are told apart by their dimension's name.

    ``year`` is the mean number of days in a year of the tracks.
    """
    model_year = int(year) if year in _MONTHS_OF_MODELS else None
    numbers = [_whole(label) for label in labels]
    if None in numbers:
        found = _by_name([str(label).lower() for label in labels], model_year)
    else:
        found = _by_number(str(dim).lower(), np.array(numbers), model_year)
    if found is None or model_year is None:
        return found
    return replace(
        found, model_year=model_year, period=year if found.period == DAYS_PER_YEAR else found.period
    )


def undated(labels: Sequence[Hashable], year: float) -> Calendar:
    """A year that labels which have no dates share equally, in the order in which they come."""
    parts = np.arange(len(labels))
    return Calendar(labels, parts, parts, year / len(labels), year, epoch=None)


def _months(model_year: int | None) -> Labels:
    """The month of each day of a calendar's table."""
    return _MONTH if model_year is None else _MONTHS_OF_MODELS[model_year]


def _whole(label: object) -> int | None:
    if isinstance(label, str) and label.isdecimal():
        label = int(label)
    return int(label) if is_number(label) and abs(label) < 1e6 and label % 1 == 0 else None


def _by_name(words: list[str], model_year: int | None) -> Calendar | None:
    month = _months(model_year)
    for names, table in (
        (_SEASONS, (month + 1) % 12 // 3),
        (_QUARTERS, month // 3),
        (_MONTHS, month),
        ([name[:3] for name in _MONTHS], month),
    ):
        known = [name.lower() for name in names]
        if len(set(words) & set(known)) == len(words):
            return Calendar(names, np.array([known.index(word) for word in words]), table)
    return None


def _by_number(dim: str, numbers: Labels, model_year: int | None) -> Calendar | None:
    low, high = int(numbers.min()), int(numbers.max())
    if dim == "month":
        calendar = Calendar(range(1, 13), numbers - 1, _months(model_year))
    elif dim == "quarter":
        calendar = Calendar(range(1, 5), numbers - 1, _months(model_year) // 3)
    elif dim == "dayofyear":
        n_days = model_year or (366 if high == 366 else 365)
        table = np.arange(n_days) if model_year else np.minimum(_DAY_OF_YEAR, n_days - 1)
        calendar = Calendar(range(1, n_days + 1), numbers - 1, table)
    elif dim == "hour":
        calendar = Calendar(range(24), numbers, np.arange(24), tick=1 / 24, period=1.0)
    elif dim == "year" and high - low < _MOST_YEARS:
        firsts = (np.arange(low, high + 2) - 1970).astype("M8[Y]").astype("M8[D]")
        table = np.repeat(np.arange(len(firsts) - 1), model_year or np.diff(firsts).astype(int))
        calendar = Calendar(
            range(low, high + 1),
            numbers - low,
            table,
            period=float(len(table)),
            epoch=firsts[0],
            has_ends=True,
        )
    else:
        return None
    fits = low in calendar.names and high in calendar.names and len(set(numbers)) == len(numbers)
    return calendar if fits else None
