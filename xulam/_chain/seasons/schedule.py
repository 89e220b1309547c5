"""The options ``cycle``, ``repeat`` and ``start``: which matrix acts at each step."""

from collections.abc import Collection, Hashable, Mapping, Sequence

import numpy as np
import xarray as xr
from scipy.sparse import csr_array

from xulam._arguments import as_list, is_list, whole_number
from xulam._chain.counts.lags import days_in_year, read_lag
from xulam._chain.estimation import Counts
from xulam._chain.member import Member
from xulam._chain.members import Found, Members, Results
from xulam._chain.seasons.calendars import Beginning, Calendar, calendar_of, undated
from xulam._chain.seasons.cycle import Cycle, seasonal_cycle, steady_cycle
from xulam._chain.timeline import MOST_STEPS, Timeline, by_lag
from xulam._linalg.arrays import Labels
from xulam._messages import warn
from xulam._results.names import refuse_clash
from xulam._tracks.dates import DATE_FORMS, as_date, date_text
from xulam._units import describe

MOST_PHASES = 20_000
MOST_CELL_PHASES = 2**28
_MOST_BORROWED = 0.1
_MOST_MISFIT = 0.1


class Seasons:
    """The order in which the matrices of a cycle act: as ``repeat`` says, or else as the calendar does.

    If ``cycle`` is None, one matrix acts at every step, and no variables or coordinates are added to the
    result. A part of the calendar that the counts lack has the index that follows their last label.
    ``start`` is a label, at whose beginning time starts, or else a date.
    """

    def __init__(
        self, counts: xr.Dataset, cycle: Hashable, repeat: int | Sequence[int] | None, start: Hashable
    ) -> None:
        self.dim = cycle
        if cycle is None:
            if repeat is not None or start is not None:
                raise ValueError(
                    'repeat and start describe a cycle. Name its dimension too, as in cycle="season".'
                )
            return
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

    def periods(self, members: Members) -> dict[float, int]:
        """For each lag, the steps in a period. Refuses a period that is too long for a periodic solve."""
        periods = {lag: len(self.schedule(lag)) for lag in map(float, np.unique(members.lags))}
        longest = max(periods.values())
        if longest > MOST_PHASES or longest * members.n_cells > MOST_CELL_PHASES:
            raise ValueError(
                f"The cycle has {longest:,} steps on {members.n_cells:,} cells. "
                f"The limits are {MOST_PHASES:,} steps, and {MOST_CELL_PHASES:,} steps times cells. "
                "Count with a longer lag, or lower repeat."
            )
        return periods

    def cycle(self, member: Member, steps: int | None = None, *, returns: bool = True) -> Cycle:
        """The matrices for one period, or for ``steps`` steps. Unless ``returns``, what exits is gone."""
        if self.dim is None:
            return steady_cycle(member.chain, returns=returns)
        reinjection = member.options.reinjection
        own_entries = isinstance(reinjection, str) and reinjection == "data"
        held = member.held
        if self._repeats is None and len(self._calendar.names) > len(held):
            # A season with no pairs, in which every cell borrows, stands in for the parts that are lacking.
            none = np.zeros(len(member.status))
            held = [*held, Counts(csr_array(held[0].matrix.shape), none, none)]
        schedule = self.schedule(member.lag, steps)
        return seasonal_cycle(member.chain, held, schedule, own_entries=own_entries, returns=returns)

    def borrowing(self, cycle: Cycle) -> Found:
        """One member's statistics on rows borrowed from the pooled chain, which ``variables`` then stacks."""
        if self.dim is None:
            return {}
        acts = np.arange(len(self._labels))
        if self._repeats is None:
            acts = acts[np.isin(acts, cycle.schedule)]
        rows = cycle.borrowed[acts, :-1] & ~cycle.chain.dead_ends
        return {"n_borrowed": cycle.chain.on_all_cells(rows.sum(axis=0)), "borrowed_share": rows.mean()}

    def warn_of_gaps(self, steps: Mapping[float, int], lags: Collection[float] = ()) -> None:
        """Warn if the calendar cannot be followed for these ``steps``, or for a period at these ``lags``."""
        if self.dim is None or self._repeats is not None:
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

    def variables(self, members: Members, results: Results) -> dict[str, xr.Variable]:
        """Variables that say how often a cell had to use the pairs of the whole cycle. Warns if often."""
        if self.dim is None:
            return {}
        count = members.variable(
            results, "n_borrowed", ["cell"], "matrices in which the pooled pairs stand in"
        )
        share = members.variable(
            results, "borrowed_share", (), "share of rows in which the pooled pairs stand in"
        )
        if (worst := np.nanmax(share.values)) > _MOST_BORROWED:
            warn(
                f"In {'up to ' * (members.size > 1)}{worst:.0%} of cases, a cell lacks pairs of its own in a "
                f"{self.dim} and uses those of the whole cycle, which blurs the differences "
                "(see n_borrowed). Larger cells or fewer groups would help."
            )
        return {"n_borrowed": count, "borrowed_share": share}

    def start_coord(self) -> dict[str, xr.Variable]:
        """A scalar coordinate with the date or the label at which time starts."""
        if self.dim is None:
            return {}
        attrs = {"long_name": "start"} | ({} if self._start.dtype.kind in "mM" else {"units": "1"})
        return {"start": xr.Variable((), self._start.reshape(()), attrs)}

    def coords(self, timeline: Timeline) -> dict[Hashable, xr.Variable]:
        """A coordinate with the label of the matrix that acts at each time."""
        if self.dim is None:
            return {}

        def in_force(lag: float) -> np.ndarray:
            steps = np.floor(timeline.times / lag + 1e-7).astype(int)
            last = None if timeline.dim == "phase" else int(steps.max())
            if self._repeats is not None:
                return self._labels[self.schedule(lag).take(steps, mode="wrap")]
            as_text = str if isinstance(self._labels[0], str) else None
            names = np.array(self._calendar.names, as_text).astype(self._labels.dtype)
            names[self._calendar.stored] = self._labels
            return names[self._parts(lag, last).take(steps, mode="wrap")]

        attrs = {"long_name": f"{self.dim} whose matrix acts next"}
        # xarray sets the units of dates and durations itself when it writes them.
        if self._labels.dtype.kind not in "mM":
            attrs["units"] = "1"
        return {self.dim: by_lag(timeline.members, in_force, [timeline.dim], attrs)}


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
