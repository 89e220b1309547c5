"""The options ``cycle``, ``repeat`` and ``start``: which matrix acts at each step."""

from collections.abc import Collection, Hashable, Mapping, Sequence

import numpy as np
import xarray as xr

from xulam._arguments import as_list, is_list, whole_number
from xulam._chain.seasons.calendars import Beginning, Calendar, calendar_of, undated
from xulam._linalg.arrays import Labels, Vector
from xulam._memory import check_memory
from xulam._messages import warn
from xulam._process.timeline import MOST_STEPS
from xulam._results.names import refuse_clash
from xulam._tracks.dates import DATE_FORMS, as_date, date_text
from xulam._tracks.lags import days_in_year, read_lag
from xulam._units import describe

MOST_PHASES = 20_000
_BYTES_A_NODE = 32
"""About what a periodic solve keeps for each cell at each step of the period."""
_SHORTEN = "Count with a longer lag, or lower repeat."
_MOST_MISFIT = 0.1


class Seasons:
    """The order in which the matrices of a cycle act: as ``repeat`` says, or else as the calendar does.

    A part of the calendar that the counts lack has the index that follows their last label.
    ``start`` is a label, at whose beginning time starts, or else a date.
    """

    def __init__(
        self, counts: xr.Dataset, cycle: Hashable, repeat: int | Sequence[int] | None, start: Hashable
    ) -> None:
        self.dim, self.has_start = cycle, start is not None
        self._labels = _labels(counts, cycle)
        self._repeats = _repeats(repeat, len(self._labels), read_lag(counts)[1])
        first, date = _position(self._labels, start, cycle)
        self._order = np.roll(np.arange(len(self._labels)), -first)
        year = days_in_year(counts)
        known = calendar_of(cycle, list(self._labels), year)
        if date is not None:
            _check_date(date, cycle, self._labels, known, follows_calendar=repeat is None)
        _check_order(cycle, self._labels, known, follows_calendar=repeat is None)
        self._calendar = calendar = known or undated(list(self._labels), year)
        if start is None and repeat is None and not calendar.is_in_order:
            first = int(calendar.stored.argmin())
        self._beginning: Beginning = calendar.beginning(calendar.stored[first]) if date is None else date
        self._start = self._labels[[first]] if date is None else np.array([date])
        self._matrix_of_part = np.full(len(calendar.names), len(self._labels))
        self._matrix_of_part[calendar.stored] = np.arange(len(self._labels))

    def schedule(self, lag: float, steps: int | None = None) -> Labels:
        """For each step, the index along the cycle's dimension of the matrix that acts.

        The steps are those of one period, or those from 0 to ``steps``. A period has a whole number of steps,
        so to repeat it would drift against the calendar.
        """
        if self._repeats is None:
            return self._matrix_of_part[self._parts(lag, steps)]
        period = np.repeat(self._order, self._repeats[self._order])
        return period if steps is None else np.resize(period, steps + 1)

    def _parts(self, lag: float, steps: int | None) -> Labels:
        if steps is not None:
            return self._calendar.parts(self._beginning, np.arange(steps + 1) * lag)
        if (count := self._calendar.steps_in_period(lag)) > MOST_STEPS:
            raise ValueError(
                f"At a lag of {describe(lag)}, the cycle has {count:,} steps, and the limit is "
                f"{MOST_STEPS:,}. Count with a longer lag, or set repeat."
            )
        period = self._calendar.period
        if abs(count * lag - max(round(count * lag / period), 1) * period) > _MOST_MISFIT * period:
            raise ValueError(
                f"Steps of {describe(lag)} fit badly into the {describe(period)} of a cycle, which would "
                f"last {describe(count * lag)}. Count at a lag that divides the cycle, or give repeat=."
            )
        return self._calendar.one_period(self._beginning, lag)

    def check_period(self, lag: float, n_cells: int) -> int:
        """Return the number of steps in a period, or refuse one that is too long for a periodic solve."""
        steps = len(self.schedule(lag))
        if steps > MOST_PHASES:
            raise ValueError(f"The cycle has {steps:,} steps, and the limit is {MOST_PHASES:,}. {_SHORTEN}")
        check_memory(
            _BYTES_A_NODE * steps * n_cells, f"A cycle of {steps:,} steps on {n_cells:,} cells", _SHORTEN
        )
        return steps

    @property
    def lacks_parts(self) -> bool:
        """Whether the calendar has parts for which the counts have no label."""
        return self._repeats is None and len(self._calendar.names) > len(self._labels)

    def acting(self, schedule: Labels) -> Labels:
        """The indexes of the labels that take part in a schedule."""
        indexes = np.arange(len(self._labels))
        return indexes[np.isin(indexes, schedule)] if self._repeats is None else indexes

    def warn_of_gaps(self, steps: Mapping[float, int], lags: Collection[float] = ()) -> None:
        """Warn if the calendar cannot be followed for these ``steps``, or for a period at these ``lags``."""
        if self._repeats is not None:
            return
        spans = [self._parts(lag, count)[:-1] for lag, count in steps.items()]
        parts = np.unique(np.concatenate([*spans, *(self._parts(lag, None) for lag in lags)]))
        if lacking := [self._calendar.names[part] for part in np.setdiff1d(parts, self._calendar.stored)]:
            warn(
                f"The counts have no {self.dim} {_some(lacking)}, so the steps that start then use the pairs "
                "of all the labels together. Count every label, or give repeat= to let only those that "
                "the counts hold act in turn."
            )
        if isinstance(date := self._beginning, np.datetime64) and self._calendar.has_ends:
            longest = max(((count - 1) * lag for lag, count in steps.items()), default=0)
            if not self._calendar.holds(date, max(longest, 0)):
                warn(
                    f"The counts end with the year {self._calendar.names[-1]}, so later steps use the years "
                    f'from {self._calendar.names[0]} again. Count with by="time.season" to fit any year.'
                )

    def start_coord(self) -> xr.Variable:
        """A scalar coordinate with the date or the label at which time starts."""
        attrs = {"long_name": "start"} | ({} if self._start.dtype.kind in "mM" else {"units": "1"})
        return xr.Variable((), self._start.reshape(()), attrs)

    def labels_at(self, lag: float, times: Vector, *, is_periodic: bool) -> np.ndarray:
        """The label of the matrix that acts at each time."""
        steps = np.floor(times / lag + 1e-7).astype(int)
        if self._repeats is not None:
            return self._labels[self.schedule(lag).take(steps, mode="wrap")]
        as_text = str if isinstance(self._labels[0], str) else None
        names = np.array(self._calendar.names, as_text).astype(self._labels.dtype)
        names[self._calendar.stored] = self._labels
        return names[self._parts(lag, None if is_periodic else int(steps.max())).take(steps, mode="wrap")]

    @property
    def label_attrs(self) -> dict[str, str]:
        # xarray sets the units of dates and durations itself when it writes them.
        units = {} if self._labels.dtype.kind in "mM" else {"units": "1"}
        return {"long_name": f"{self.dim} whose matrix acts next", **units}


def _labels(counts: xr.Dataset, cycle: Hashable) -> np.ndarray:
    extra = [dim for dim in counts["counts"].dims if dim not in ("cell", "to_cell")]
    if cycle not in extra:
        choice = f"Choose from {', '.join(map(repr, extra))}, or count" if extra else "Count"
        raise ValueError(
            f"cycle={cycle!r} is not a dimension that the counts can cycle through. "
            f'{choice} with by=, as in transitions(lag, by="time.season"), and pass cycle="season".'
        )
    refuse_clash([cycle], ("phase", "elapsed"), "Rename that dimension of the counts.")
    labels = counts[cycle].values
    labels = labels.astype(object) if labels.dtype.kind in "UT" else labels
    if not len(labels):
        raise ValueError(f"The counts have no label left along {cycle}. Check the selection.")
    return labels


def _check_order(cycle: Hashable, labels: np.ndarray, known: Calendar | None, follows_calendar: bool) -> None:
    if follows_calendar and known is None and len(labels) > 1:
        raise ValueError(
            f"The labels of {cycle} ({_some(labels)}) are not those of a calendar, so they do not say how "
            "long each lasts. Give repeat= to say for how many steps each of them acts, in this order."
        )
    if not follows_calendar and known is not None and not known.is_in_order:
        raise ValueError(
            f"With repeat=, the matrices would act in the order in which the counts hold them, "
            f"{_some(labels)}, which is not the calendar's. Leave repeat out, or sort the counts along "
            f"{cycle} with sel. If you mean this order, give the labels other names with assign_coords."
        )


def _some(labels: Sequence[Hashable] | np.ndarray) -> str:
    return ", ".join(map(str, labels[:4])) + (f" and {len(labels) - 4} more" if len(labels) > 4 else "")


def _repeats(repeat: int | Sequence[int] | None, count: int, has_units: bool) -> Labels | None:
    if repeat is None:
        if not has_units:
            raise ValueError(
                "The time axis has no units, so there is no year to share out. "
                "Say for how many steps each matrix acts, as in repeat=10."
            )
        return None
    each = as_list(repeat) if is_list(repeat) else [repeat] * count
    if len(each) != count:
        raise ValueError(
            f"repeat must be one number, or one for each of the {count} matrices, not {len(each)}."
        )
    repeats = np.array([whole_number(steps, "repeat", MOST_STEPS) for steps in each])
    if repeats.sum() > MOST_STEPS:
        raise ValueError(f"repeat makes a cycle of {repeats.sum():,} steps, and the limit is {MOST_STEPS:,}.")
    return repeats


def _position(labels: np.ndarray, start: Hashable, cycle: Hashable) -> tuple[int, np.datetime64 | None]:
    """The index of the label ``start`` and None or, if it is not a label, 0 and the date that it is."""
    if start is None:
        return 0, None
    if not is_list(start):
        date = as_date(start, "start")
        # NumPy cannot compare every date with a number, and only dates and text can be both.
        if (date is None or labels.dtype.kind in "OM") and start in list(labels):
            return list(labels).index(start), None
        if date is not None:
            return 0, date
    raise ValueError(
        f"start={start!r} is not a label of {cycle}. Choose from {labels.tolist()}, or give a date. "
        f"{DATE_FORMS}."
    )


def _check_date(
    date: np.datetime64, cycle: Hashable, labels: np.ndarray, known: Calendar | None, follows_calendar: bool
) -> None:
    found = f"Time starts on {date_text(date)}"
    if not follows_calendar:
        raise ValueError(
            f"{found}, but with repeat= the matrices ignore the calendar. Leave repeat out, or give a label "
            f"as start, such as {labels.tolist()[0]!r}."
        )
    if known is None:
        raise ValueError(
            f"{found}, but the labels of {cycle} ({_some(labels)}) are not those of a calendar, so they have "
            'no dates. Count with by="time.season" or by="time.month", or give repeat= and a label as start.'
        )
    if not known.holds(date):
        raise ValueError(
            f"{found}, but the counts hold the years from {known.names[0]} to {known.names[-1]}. Start in "
            'one of those, or count with by="time.season" or by="time.month", which fit any year.'
        )
