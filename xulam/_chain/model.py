"""Counts and the options of their chain, as a model that any analysis can question."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xulam._chain.components import Needs
from xulam._chain.counts.variables import check_layout
from xulam._chain.ends import Ends
from xulam._chain.ensemble import ChainEnsemble
from xulam._chain.estimation import NEEDED
from xulam._chain.numerics.committors import check_apart
from xulam._chain.options import ChainOptions
from xulam._chain.seasons.process import SeasonalEnsemble
from xulam._chain.seasons.schedule import Seasons
from xulam._process.model import Model, Question
from xulam._regions.cells import Cells
from xulam._tracks.durations import span
from xulam._tracks.lags import read_lag
from xulam.typing import Component, Reinjection


class ChainModel(Model):
    def __init__(
        self,
        counts: xr.Dataset,
        *,
        cycle: Hashable = None,
        repeat: int | Sequence[int] | None = None,
        start: Hashable = None,
        reinjection: Reinjection | None = None,
        component: Component | None = None,
    ) -> None:
        check_layout(counts)
        if cycle is None and (repeat is not None or start is not None):
            raise ValueError(
                'repeat and start describe a cycle. Name its dimension too, as in cycle="season".'
            )
        self.counts, self.cells = counts, Cells(counts)
        lag, self.has_units = read_lag(counts)
        self.shortest_lag = float(lag.values.min(initial=np.inf))
        self.reinjection, self.component = reinjection, component
        self._cycle, self._repeat, self._start = cycle, repeat, start
        self._seasons = None if cycle is None else Seasons(counts, cycle, repeat, start)

    def span(self, given: object, name: str, *, may_be_zero: bool = False) -> float:
        return span(self.counts, given, name, may_be_zero=may_be_zero)

    def released_on(self, date: np.datetime64) -> "ChainModel":
        if self._cycle is None or self._repeat is not None:
            return self
        if self._start is not None:
            raise ValueError(
                "The cycle starts on the date of released, so leave start out. Only with repeat= does start "
                "say which matrix acts at the release."
            )
        return ChainModel(
            self.counts, cycle=self._cycle, start=date, reinjection=self.reinjection, component=self.component
        )

    def ensemble(self, question: Question) -> ChainEnsemble:
        """A question about the long run keeps the cells that it needs. One about a release keeps them all."""
        source, target, avoid = question.source, question.target, question.avoid
        if question.stay is not None:
            return self.members(NEEDED, Needs(stay=question.stay.mask))
        if source is not None and target is not None:
            return self.members(NEEDED, Ends.of(source, target, avoid).needs)
        if target is not None and avoid is not None:
            check_apart(np.zeros_like(target.mask), target.mask, avoid.mask)
        return self.members("all", Needs(released=question.released))

    def members(self, default: str, needs: Needs) -> ChainEnsemble:
        """The chains, with the component ``default`` if the user chose none."""
        options = ChainOptions.resolve(
            self.counts, self.reinjection, self.component, default=default, needs=needs
        )
        if self._seasons is None:
            return ChainEnsemble(self.counts, options=options)
        return SeasonalEnsemble(self.counts, options, self._seasons)
