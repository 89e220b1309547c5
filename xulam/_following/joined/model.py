"""Raw or covered tracks, as a model that any analysis can question."""

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from xulam._arguments import random_seed
from xulam._cells.earlier_cover import is_covered
from xulam._following.cell_choice import ask
from xulam._following.diagnosis import check_tracks
from xulam._following.forecast_cells import forecast_legs, with_max_leg
from xulam._following.joined.ensemble import JoinedEnsemble
from xulam._following.joined.resolution import Sampling
from xulam._following.options import FollowOptions
from xulam._following.question import Legs
from xulam._following.start_date import StartDate, parse_start
from xulam._linalg.arrays import Mask
from xulam._process.densities import RELEASED
from xulam._process.model import Model, Question
from xulam._process.track_loss import TrackLoss
from xulam._regions.footprints import CellRegion
from xulam._regions.region import Region
from xulam._regions.track_cells import TrackCells
from xulam._tracks.durations import span_on
from xulam._tracks.months import dated_time
from xulam._tracks.scan.resampling import bootstrap


class JoinedModel(Model):
    """The tracks are surveyed when their cells are first needed."""

    def __init__(
        self,
        tracks: xr.Dataset,
        options: Mapping[str, Any],
        ends: Mapping[str, object],
        *,
        is_endless: bool = False,
    ) -> None:
        self.loss, self._is_endless = TrackLoss.read(tracks), is_endless
        self._options, self._seed = FollowOptions.of(options), random_seed(options.get("seed") or 0)
        self.resampling = bootstrap(options.get("resample"), self._seed)
        self._asked = ask(TrackLoss.dropped(tracks), ends, self._options)
        self._stream = stream = self._asked.tracks.stream
        self.start = parse_start(options.get("start"), stream)
        self.has_units, self.is_raw = stream.clock.has_units, not is_covered(tracks)
        self.is_rough = self.is_coarse = False
        """Whether the members are the replicates that give the intervals, and take fewer legs and steps."""
        self.warned_of: set[str] = set()
        """One question may make many ensembles, and each fault of the data is reported once."""

    @cached_property
    def legs(self) -> Legs:
        return forecast_legs(
            self._asked,
            self._options.cells,
            self._seed,
            is_dated=self.start is not None,
            is_endless=self._is_endless,
        )

    @cached_property
    def cells(self) -> TrackCells:  # type: ignore[override]
        return TrackCells(self.legs.cells, self._stream)

    def legs_for(self, question: Question) -> Legs:
        """A direct count from the releases, and the paths of `follow`, need legs as long as asked."""
        if question.source is None and all(density.named != RELEASED for density in question.densities):
            return self.legs
        return with_max_leg(self.legs, self._asked.max_leg)

    @property
    def shortest_lag(self) -> float:  # type: ignore[override]
        return Sampling.of(self.legs).step

    @cached_property
    def date(self) -> StartDate | None:
        return StartDate.of(self.legs.question, self.start)

    @cached_property
    def coast(self) -> Region | None:
        return self.loss.coast_on(self.cells)

    @cached_property
    def cells_with_data(self) -> tuple[Mask, Mask]:
        """The cells in which a leg starts, and those that have any fix. This reads the tracks."""
        sums = self.legs.sums().compute()
        check_tracks(self.legs, sums)
        return self.legs.classes.cell_sums(sums.starting_legs()) > 0, sums.fixes.any(axis=1)

    def region(self, given: object, name: str) -> CellRegion:
        return self.cells.region(self.cells.parse(given, name))

    def span(self, given: object, name: str, *, may_be_zero: bool = False) -> float:
        return span_on(self._stream.clock, given, name, may_be_zero=may_be_zero)

    def released_on(self, date: np.datetime64) -> "JoinedModel":
        if self.start is not None and self.start != date:
            raise ValueError("The drift starts on the date of released, so leave start out.")
        dated = self._sharing()
        dated.start = None if dated_time(self._stream) is None else date
        vars(dated).pop("date", None)
        return dated

    def replicated(self, *, is_coarse: bool) -> "JoinedModel | None":
        if self.resampling.samples:
            return None
        rough = self._sharing()
        rough.is_rough, rough.is_coarse = True, is_coarse
        return rough

    def _sharing(self) -> "JoinedModel":
        """A copy that need not survey the tracks again."""
        _ = self.cells
        return copy(self)

    def ensemble(self, question: Question) -> JoinedEnsemble:
        return JoinedEnsemble(self, question)
