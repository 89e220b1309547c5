"""A date as ``start``, which takes the legs that begin near that time of the year."""

from dataclasses import dataclass

import numpy as np

from xulam._following.question import TrackQuestion
from xulam._tracks.dates import DATE_FORMS, as_date, date_text
from xulam._tracks.months import Months, dated_time, months_text
from xulam._tracks.stream import Stream

NEAR = 0.5
"""A leg is near if it starts within so many months of the date, in any year."""


@dataclass(frozen=True, eq=False)
class StartDate:
    months: Months
    phase: float
    """The months since the start of the year."""

    @classmethod
    def of(cls, question: TrackQuestion, date: np.datetime64 | None) -> "StartDate | None":
        """For surveyed tracks. It is None if the date does not matter, as the flow has no seasons."""
        if date is None or (months := question.months) is None:
            return None
        month = date.astype("M8[M]")
        number = int(month.astype(int)) % 12
        if (observed := question.months_observed(None)) is not None and number not in observed:
            raise ValueError(
                f"The start is {date_text(date)}, but the tracks have data only in {months_text(observed)}. "
                "Choose a date in those months, or leave the date out to use all the tracks."
            )
        first, stop = np.array([month, month + 1]).astype(date.dtype)
        return cls(months, number + float((date - first) / (stop - first)))

    def holds(self, ticks: np.ndarray) -> np.ndarray:
        starts = self.months.starts
        phase = np.interp(ticks, starts, np.arange(starts.size))
        return abs((phase - self.phase + 6) % 12 - 6) <= NEAR


def parse_start(start: object, stream: Stream) -> np.datetime64 | None:
    """Check ``start`` before any track is read."""
    if start is None:
        return None
    if (date := as_date(start, "start")) is None:
        raise ValueError(f"On tracks, start is a date, and {start!r:.60} is not one. {DATE_FORMS}.")
    if dated_time(stream) is None:
        raise ValueError(
            "start is a date, but these tracks have no dates, or are marked as having no seasons, so no legs "
            'are nearer to it than others. Leave start out, give the time units such as "days since '
            '2020-01-01", or remove the attribute seasons="none".'
        )
    return date
