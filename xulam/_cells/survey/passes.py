"""The streaming passes over the positions that a covering may need, each made at most once."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import dask.array as da
import numpy as np
from numpy.typing import ArrayLike

from xulam._cells.domain import Domain, describe
from xulam._cells.geometry.places import axis_names, describe_ranges
from xulam._cells.space import Space
from xulam._cells.survey.extent import add_extents, box_around, extents_of
from xulam._cells.survey.reduction import reduce_positions
from xulam._cells.survey.state_sample import StateSample, add_samples, sample_states
from xulam._cells.survey.summary import Slots, Summary, add_summaries, summarise

_REFINEMENTS = 4
"""How often the positions may be read again to refine a summary."""
_NO_POSITION = (
    "There is no valid position to cover: all are NaN, fill values or left out by where=. "
    "Check that where= is true for the observations to keep, or name others with position=."
)


class NoPositions(ValueError):
    """There is no position in the domain."""


class Positions:
    """Lazy x and y arrays with the same shape and chunks. Positions where `where` is false are ignored.

    A position may have one variable or more than two. `named` then has them all, and x and y are the first.
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        geographic: bool,
        where: ArrayLike | None = None,
        named: Mapping[str, da.Array] | None = None,
    ) -> None:
        self.x, self.y, self.geographic = da.asarray(x), da.asarray(y), bool(geographic)
        self.where = None if where is None else da.asarray(where)
        self.named = dict(named or zip(axis_names(self.geographic), (self.x, self.y), strict=True))
        self._box: Domain | None = None
        self._samples: dict[tuple[Space, int], StateSample] = {}
        self._summaries: dict[tuple[Domain, int, int], Summary] = {}
        self._latest: dict[Domain, Summary] = {}
        self.one_summary = False
        """Whether the coarsest summary serves any number of centres that it resolves, to spare a pass."""

    def sample(self, space: Space, size: int) -> StateSample:
        """The extent of all variables of the positions in a domain, and a sample of those positions."""
        columns = list(self.named.values())
        if (space, size) not in self._samples:
            measure, add = partial(sample_states, space, size), partial(add_samples, size=size)
            self._samples[space, size] = reduce_positions("sample", columns, self.where, measure, add)
        found = self._samples[space, size]
        if not np.isfinite(found.low).all():
            if np.isinf(space.domain).all():
                raise NoPositions(_NO_POSITION)
            whole = self.sample(replace(space, domain=((-np.inf, np.inf),) * len(columns)), 0)
            span = describe_ranges(dict(zip(space.names, np.c_[whole.low, whole.high].tolist(), strict=True)))
            raise NoPositions(
                f"No position lies in the domain. The positions span {span}: try a domain there."
            )
        return found

    def bounding_box(self) -> Domain:
        """The smallest box around all positions. It is widened a little if it has no width or height."""
        if self._box is None:
            measure = partial(extents_of, self.geographic)
            extents = reduce_positions("bounds", (self.x, self.y), self.where, measure, add_extents)
            if not np.isfinite(extents).any():
                raise NoPositions(_NO_POSITION)
            self._box = box_around(extents, self.geographic)
        return self._box

    def summary(self, domain: Domain | None, n: int) -> Summary:
        """A summary of the positions in a domain that is fine enough for n centres."""
        domain = domain or self.bounding_box()
        n_slots = 2**17 if n <= 2000 or self.one_summary else 2**20 if n <= 20_000 else 2**22
        summary = None
        for depth in range(_REFINEMENTS + 1):
            if (key := (domain, n_slots, depth)) not in self._summaries:
                self._summaries[key] = self._summarise(domain, n_slots, summary)
            summary = self._summaries[key]
            if summary.resolves(n):
                break
        assert summary is not None
        self._latest[domain] = summary
        return summary

    def any_summary(self, domain: Domain | None) -> Summary:
        """The summary that cells were last fitted to, which spares a pass, or else a coarse one."""
        return self._latest.get(domain or self.bounding_box()) or self.summary(domain, 1)

    def numbers(self, domain: Domain | None) -> tuple[int, int]:
        """How many positions lie in a domain, and how many of them the summary tells apart."""
        _, weights = self.summary(domain, 1).weighted_points
        return int(weights.sum()), len(weights)

    def _summarise(self, domain: Domain, n_slots: int, coarser: Summary | None) -> Summary:
        slots = coarser.refined(n_slots) if coarser else Slots.over(domain.bounds, n_slots, self.geographic)
        measure = partial(summarise, domain, slots)
        tally, corners = reduce_positions("summary", (self.x, self.y), self.where, measure, add_summaries)
        if not len(tally):
            bounds = self.bounding_box().bounds
            raise NoPositions(
                f"No position lies in the domain, {domain}. The positions span "
                f"{describe(bounds, self.geographic)}: try a domain there. Are its two axes swapped?"
            )
        return Summary(slots, tally, corners)
