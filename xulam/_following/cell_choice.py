"""The cells on which tracks are followed: their own, or as many Voronoi cells as the data supports.

The docstring of `follow` gives the rule, and docs/performance.md the measurements behind it.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from xulam._cells.covered_tracks import Tracks
from xulam._cells.covering import Covering
from xulam._cells.domain import parse_domain
from xulam._cells.earlier_cover import is_covered
from xulam._cells.options.building import build_covering
from xulam._cells.options.defaults import DEFAULT_KIND
from xulam._cells.options.subdivision import Subdivision
from xulam._cells.request import CellOptions, TooFewPositions
from xulam._cells.survey.passes import Positions
from xulam._following.class_choice import remembers_velocity
from xulam._following.estimate import VISITS, Estimate
from xulam._following.options import FollowOptions
from xulam._following.question import Legs, TrackQuestion
from xulam._results.names import refuse_loss
from xulam._tracks.options import TrackOptions
from xulam._tracks.survey.surveyor import SAMPLED

FEWEST_CELLS, USUAL_CLASSES, MOST_CLASSES = 10, 2000, 8000
_CLASSES_PER_ROOT = 3
"""The first try has this many classes for each square root of the number of positions."""
_MORE = 2
"""It has this many times more if the cells are split."""
_CELLS_WITH_VELOCITY, _TRIAL_CELLS = 50, 128
_WORTH_REFINING = -0.03
_MOST_TRIES = 5


def ask(ds: xr.Dataset, regions: Mapping[str, object], options: FollowOptions) -> TrackQuestion:
    """Check a question about raw or covered tracks. `first_pass` then follows them."""
    refuse_loss(ds)
    tracks = _checked_tracks(ds, options.cells, options.tracks)
    return TrackQuestion.about(tracks, regions, options.max_leg, options.by)


def _checked_tracks(ds: xr.Dataset, cell_options: CellOptions, options: TrackOptions) -> Tracks:
    """Raw or covered tracks. Only raw ones take the options of ``cover``, other than ``where``."""
    if not is_covered(ds):
        return Tracks.of(ds, options, many_passes=True)
    if given := [*cell_options.given(), *replace(options, where=None).for_cover()]:
        raise ValueError(
            f"These tracks are covered already, so {given[0]}= would have no effect. Give it to cover, or "
            "call this on the tracks as they were before cover."
        )
    return Tracks.of_covered(ds, options)


def first_pass(question: TrackQuestion, cell_options: CellOptions, seed: int) -> list[Estimate]:
    """Follow each group of tracks on their own cells or, if they have none, on cells that suit the data."""
    question.check_drogues()
    if is_covered(question.tracks.stream.ds):
        return Estimate.of(question.surveyed_on_own_cells().on_own_cells())
    return CellFitter(question, cell_options, seed).well_visited(0).estimates


class CellFitter:
    """Fits Voronoi cells to a sample of raw tracks, and chooses what their joins keep."""

    def __init__(self, question: TrackQuestion, options: CellOptions, seed: int) -> None:
        for zone in question.zones.values():
            if zone.cells is not None:
                raise ValueError(
                    f"{zone.name}= is given by cell, but these tracks have no cells yet. Give a place, or "
                    "cover the tracks first, as in ds.ulam.cover(earlier_result)."
                )
        stream, self._seed = question.tracks.stream, seed
        subdivision = Subdivision.of(stream, options.land)
        # Only a domain on a map is an area. The first number of cells need not mind any other.
        is_map = len(stream.layout.position) == 2
        area = parse_domain(options.domain, stream.layout.geographic) if is_map else None
        self.question = question = question.surveyed(area, for_cells=True)
        self._positions, self._domain = _sampled_positions(question), area or options.domain
        self._subdivision = subdivision.for_new_cells(self._positions, options.domain)
        number, self._distinct = self._positions.numbers(area)
        groups = 1 if question.groups is None else len(question.groups.labels)
        self.positions = number * question.survey.inside.weight / groups
        """About so many positions of the mean group are in the domain."""
        self._classes = min(_CLASSES_PER_ROOT * math.sqrt(self.positions), USUAL_CLASSES)
        moving = replace(question.kept, velocity=True)
        n = self._classes * _MORE / moving.kinds
        if (
            is_map
            and n >= _CELLS_WITH_VELOCITY
            and remembers_velocity(self.fit(min(n, _TRIAL_CELLS)), question.survey)
        ):
            self.question = replace(question, kept=moving)

    def cells_for(self, classes: float) -> float:
        """The cells for so many classes, or for more if they are split, but no fewer than at first."""
        kinds = self.question.kept.kinds
        classes = min(max(classes, self._classes) * (_MORE if kinds > 1 else 1), MOST_CLASSES)
        return min(max(classes / kinds, FEWEST_CELLS), self._distinct)

    def fit(self, n: float) -> Covering:
        try:
            return build_covering(
                DEFAULT_KIND, self._positions, n=round(n), domain=self._domain, seed=self._seed
            )
        except TooFewPositions:
            return self.fit(max(n // 2, 1))

    def well_visited(self, classes: float) -> "Attempt":
        """Try the cells for so many classes, and then fewer, until the tracks visit them often enough."""

        def attempt(n: float) -> Attempt:
            legs = self.legs_on(cells := self.fit(n))
            return Attempt(cells.n_cells, legs, Estimate.of(legs))

        return _best(attempt, self.cells_for(classes), self.question.kept.kinds)

    def legs_on(self, cells: Covering) -> Legs:
        return self.question.on(self._subdivision(cells))


def _sampled_positions(question: TrackQuestion) -> Positions:
    """With an empty sample, the positions themselves give the error that says why."""
    whole, inside = question.tracks.positions, question.survey.inside
    if not len(inside):
        return question.tracks.with_weight().positions
    further = (SAMPLED + str(name) for name in question.tracks.stream.layout.further)
    columns = [da.from_array(inside[name], -1, name=False) for name in ("x", "y", *further)]
    positions = Positions(
        columns[0], columns[1], whole.geographic, None, dict(zip(whole.named, columns, strict=False))
    )
    positions.one_summary = True
    return positions


class Attempt(NamedTuple):
    n: int
    """The number of cells before land cuts them."""
    legs: Legs
    estimates: list[Estimate]

    @property
    def visits(self) -> float:
        """Those of the middle group that has any."""
        return float(np.median([each.visits for each in self.estimates if each.visits] or 0))


def _best(attempt: Callable[[float], Attempt], first: float, kinds: int) -> Attempt:
    last = attempt(first)
    slope = 0.75  # Visits per cell fall as the number of cells to a power from 1/2 (lines) to 1 (points).
    for _ in range(_MOST_TRIES):
        n, visits = last.n, last.visits
        if visits >= 0.85 * VISITS or n <= FEWEST_CELLS or not visits:
            break
        last = attempt(max(n * (visits / VISITS) ** (1 / slope), FEWEST_CELLS))
        slope = np.clip(math.log(last.visits / visits) / math.log(n / last.n), 0.4, 1)
    is_rich = last.n * kinds >= USUAL_CLASSES - kinds and last.visits >= 2 * VISITS
    if is_rich and any(
        each.forward.expected > 0 and each.bias.log < _WORTH_REFINING for each in last.estimates
    ):
        return attempt(min(last.n * last.visits / VISITS, MOST_CLASSES / kinds))
    return last
