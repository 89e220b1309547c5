"""The cells on which tracks are followed: their own, or as many Voronoi cells as the data supports.

The docstring of `follow` gives the rule, and docs/performance.md the measurements behind it.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from xulam._cells.covered_tracks import Tracks
from xulam._cells.domain import parse_domain
from xulam._cells.earlier_cover import is_covered
from xulam._cells.options.building import build_covering
from xulam._cells.options.defaults import DEFAULT_KIND
from xulam._cells.options.subdivision import Subdivision
from xulam._cells.request import CellOptions, TooFewPositions
from xulam._following.estimate import VISITS, Estimate
from xulam._following.options import FollowOptions
from xulam._following.question import TrackQuestion
from xulam._tracks.options import TrackOptions

FEWEST_CELLS, USUAL_CELLS, MOST_CELLS = 10, 2000, 8000
_CELLS_PER_ROOT = 3
"""The first try has this many cells for each square root of the number of positions."""
_WORTH_REFINING = -0.03
_MOST_TRIES = 5


def ask(ds: xr.Dataset, regions: Mapping[str, object], options: FollowOptions) -> TrackQuestion:
    """Check a question about raw or covered tracks. `first_pass` then follows them."""
    return TrackQuestion.about(_checked_tracks(ds, options.cells, options.tracks), regions, options.max_leg)


def _checked_tracks(ds: xr.Dataset, cell_options: CellOptions, options: TrackOptions) -> Tracks:
    """Raw or covered tracks. Only raw ones take the options of ``cover``."""
    if not is_covered(ds):
        return Tracks.of(ds, options, many_passes=True)
    if given := [*cell_options.given(), *options.for_cover()]:
        raise ValueError(
            f"These tracks are covered already, so {given[0]}= would have no effect. Give it to cover, or "
            "call this on the tracks as they were before cover."
        )
    return Tracks.of_covered(ds, options)


def first_pass(question: TrackQuestion, cell_options: CellOptions, seed: int) -> Estimate:
    """Follow the tracks on their own cells or, if they have none, on cells that suit the data."""
    if is_covered(question.tracks.stream.ds):
        return Estimate.of(question.on_own_cells())
    for zone in question.zones.values():
        if zone.cells is not None:
            raise ValueError(
                f"{zone.name}= is given by cell, but these tracks have no cells yet. Give a place, or cover "
                "the tracks first, as in ds.ulam.cover(earlier_result)."
            )
    subdivision = Subdivision.of(question.tracks.stream, cell_options.land)
    positions = question.tracks.with_weight().fitting_positions()
    positions.one_summary = True
    subdivision = subdivision.for_new_cells(positions, cell_options.domain)
    # Only a domain on a map is an area. The first number of cells need not mind any other.
    area = parse_domain(cell_options.domain, positions.geographic) if len(positions.named) == 2 else None

    def attempt(n: float) -> _Attempt:
        try:
            cells = build_covering(
                DEFAULT_KIND, positions, n=round(n), domain=area or cell_options.domain, seed=seed
            )
        except TooFewPositions:
            return attempt(max(n // 2, 1))
        return _Attempt(round(n), Estimate.of(question.on(subdivision(cells))))

    return _best(attempt, *positions.numbers(area)).estimate


class _Attempt(NamedTuple):
    n: int
    """The number of cells before land cuts them."""
    estimate: Estimate


def _best(attempt: Callable[[float], _Attempt], number: int, distinct: int) -> _Attempt:
    """``number`` counts the positions, and ``distinct`` those of them that can be told apart."""
    last = attempt(min(max(_CELLS_PER_ROOT * math.sqrt(number), FEWEST_CELLS), USUAL_CELLS, distinct))
    slope = 0.75  # Visits per cell fall as the number of cells to a power from 1/2 (lines) to 1 (points).
    for _ in range(_MOST_TRIES):
        n, visits = last.n, last.estimate.visits
        if visits >= 0.85 * VISITS or n <= FEWEST_CELLS or not visits:
            break
        last = attempt(max(n * (visits / VISITS) ** (1 / slope), FEWEST_CELLS))
        slope = np.clip(math.log(last.estimate.visits / visits) / math.log(n / last.n), 0.4, 1)
    estimate = last.estimate
    is_rich = last.n == USUAL_CELLS and estimate.visits >= 2 * VISITS
    if is_rich and estimate.forward.expected > 0 and estimate.bias.log < _WORTH_REFINING:
        return attempt(min(USUAL_CELLS * estimate.visits / VISITS, MOST_CELLS))
    return last
