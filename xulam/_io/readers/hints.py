"""The user's hints about the files, and the recognition of positions, times and ids by their column names."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import xarray as xr

from xulam._messages import XulamWarning
from xulam._tracks.detection import vocabulary
from xulam._tracks.detection.finding import find_tracks
from xulam._tracks.detection.layout import Layout, detect
from xulam._tracks.preparing import prepared

_AXES = ("longitude", "latitude")


@dataclass(frozen=True)
class Hints:
    position: tuple[str, str] | None = None
    time: str | Literal[False] | None = None
    trajectory: str | Literal[False] | None = None
    date_format: str | None = None
    columns: tuple[str, ...] | None = None

    def layout_if_clear(self, ds: xr.Dataset) -> Layout | None:
        """Return None if the layout is unclear. `cover` will report that, and has arguments to resolve it."""
        try:
            with warnings.catch_warnings(action="ignore", category=XulamWarning):
                return detect(prepared(ds, self.position), self.position, self.time, self.trajectory)
        except ValueError:
            return None

    def tracks(self, ds: xr.Dataset) -> tuple[xr.Dataset, Layout]:
        """Find the tracks of one file. What its values show cannot be seen once files are combined."""
        return find_tracks(ds, self.position, self.time, self.trajectory)

    def positions(self, columns: Iterable[str]) -> list[str]:
        """Return the columns that may hold the position, or none unless both coordinates are present."""
        columns = list(columns)
        found = self.named_positions(columns)
        return found if found or self.position else list(map(str, vocabulary.with_affixes(columns)))

    def named_positions(self, columns: Iterable[str]) -> list[str]:
        """Like `positions`, without names such as ``deploy_lon``, which a list of releases also has."""
        columns = list(columns)
        if self.position:
            return list(self.position) if set(self.position) <= set(columns) else []
        for first, second in ((vocabulary.LONGITUDE, vocabulary.LATITUDE), (vocabulary.X, vocabulary.Y)):
            xs, ys = (
                [c for c in _called(columns, known) if not _is_subdivision(c, columns)]
                for known in (first, second)
            )
            if xs and ys:
                return xs + ys
        xs, ys = ([c for c in columns if vocabulary.plain_axis_of(c) == axis] for axis in _AXES)
        return xs + ys if xs and ys else []

    def names(self) -> list[str]:
        """The columns that the user has named."""
        return [name for name in (*(self.position or ()), self.time, self.trajectory) if name]

    def times(self, columns: Iterable[str]) -> list[str]:
        if self.time is not None:
            return [column for column in columns if column == self.time]
        return _called(columns, vocabulary.TIME)

    def ids(self, columns: Iterable[str]) -> list[str]:
        columns = list(columns)
        if self.trajectory is not None:
            return [column for column in columns if column == self.trajectory]
        ranks = (*vocabulary.TRAJECTORY_RANKS, *vocabulary.CARRIER_RANKS)
        return next(filter(None, (_called(columns, rank) for rank in ranks)), [])

    def possible_ids(self, columns: Iterable[str]) -> list[str]:
        """The ids or, if no column has a known name, those such as ``floe_id``."""
        columns = list(columns)
        return self.ids(columns) or [c for c in columns if self.trajectory is None and vocabulary.says_id(c)]


def _is_subdivision(column: str, columns: list[str]) -> bool:
    """Whether a column holds only minutes or seconds, as ``Lat (min)`` does, or ``LatS`` beside ``LatD``."""
    first, *rest = vocabulary.words(column)
    if rest == ["s"]:
        return (first, "d") in map(vocabulary.words, columns)
    return len(rest) == 1 and rest[0] in ("min", "minutes", "sec", "seconds")


def _called(columns: Iterable[str], known: tuple[str, ...]) -> list[str]:
    return [column for column in columns if vocabulary.normal(column) in known]
