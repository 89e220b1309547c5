"""The joined tracks of each group, replicate and half-life."""

import math
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import xarray as xr
from scipy.sparse import eye_array

from xulam._following.decisions import decisions
from xulam._following.diagnosis import months_warning, warn_of_tracks
from xulam._following.joined.grid import Pace
from xulam._following.joined.planning import planned
from xulam._following.joined.process import JoinedProcess, Report
from xulam._following.joined.resolution import MOST_LEGS, ROUGH_LEGS, Sampling
from xulam._following.joined.scans import Scans, Subset
from xulam._following.joined.writing import Mode
from xulam._following.legs import Replicates
from xulam._following.question import Legs
from xulam._linalg.arrays import Mask, Vector
from xulam._linalg.errors import Unsolvable
from xulam._messages import warn
from xulam._process.causes import MOST_UNRESOLVED
from xulam._process.ensemble import Ensemble
from xulam._process.intervals import FACTORS, STARTERS, UNRESOLVED_SHARE
from xulam._process.model import Question
from xulam._regions.exchange_ends import ExchangeEnds
from xulam._results.kinds import ResultKind, Variables
from xulam._results.names import refuse_clash
from xulam._results.undersampled import undersampled
from xulam._tracks.lags import lag_coordinate, sample_labels
from xulam._units import NANOSECONDS_PER_DAY

if TYPE_CHECKING:
    from xulam._following.joined.model import JoinedModel

T = TypeVar("T")


class JoinedEnsemble(Ensemble[JoinedProcess]):
    def __init__(self, model: "JoinedModel", question: Question) -> None:
        self._model, self._question, legs = model, question, model.legs_for(question)
        coords: dict[Hashable, xr.Variable] = {}
        if (groups := legs.question.groups) is not None:
            refuse_clash(
                [groups.dim],
                {*legs.cells.variables, "sample", "half_life", "lag"},
                "Rename the label given as by=.",
            )
            coords[groups.dim] = groups.coord("of the observations")
        if samples := len(FACTORS) if model.is_rough else model.resampling.samples:
            coords["sample"] = sample_labels(samples)
        coords |= {dim: model.loss.coords["half_life"] for dim in model.loss.half_life.dims}
        self.dims, self.shape = tuple(coords), tuple(labels.size for labels in coords.values())
        self._scans = self._scans_for(question, legs)
        self._reports: dict[int, Report] = {}
        self._tracks: dict[int, Vector] = {}
        self._lag = self._scans.pace.lag
        if question.source is not None:
            self._lag *= self._stride_of_durations()
        step = np.timedelta64(round(self._lag * NANOSECONDS_PER_DAY), "ns") if model.has_units else self._lag
        lag = lag_coordinate(step)
        lag.attrs["long_name"] = "step in time"
        labels = legs.cells.assign_coords({**model.loss.coords, **coords, "lag": lag})
        super().__init__(labels, self.dims, xr.Variable((), self._lag), has_units=model.has_units)

    def _scans_for(self, question: Question, legs: Legs) -> Scans:
        model, places = self._model, question.places
        sampling = Sampling.of(legs)
        lag, mode = sampling.step, Mode()
        if question.target is not None or question.stay is not None:
            mode = sampling.passage(is_coarse=model.is_coarse)
        elif question.times:
            sources = question.sources if places is None else len(places.sources)
            multiples = (*question.multiples, question.settles_from or 0)
            lag = sampling.lag(question.times, multiples, sources, is_coarse=model.is_coarse)
            reads = question.settles_from is None and any(
                each is not None for each in (places, question.observed, question.finds)
            )
            opening = math.ceil((question.settles_from or 0) / lag - 1e-9)
            mode = Mode(
                False,
                max(math.floor(max(question.times) / lag + 0.5 + 1e-9), 1),
                1,
                opening if opening > 1 else 0,
                reads_presence=reads,
            )
        at_once = question.settles_from is not None and not mode.opening
        plan = planned(question, legs, model.cells, model.date, model.coast, settles_at_once=at_once)
        groups = 1 if legs.question.groups is None else len(legs.question.groups.labels)
        # The cells of covered tracks may be so small that they need every leg.
        enough = ROUGH_LEGS if model.is_coarse else MOST_LEGS * groups if model.is_raw else math.inf
        pace = Pace(sampling.step, float(lag), model.loss.beaching_time, sampling.thinning(enough))
        return Scans(legs, plan, pace, mode, len(FACTORS) if model.is_rough else 1, model.is_raw)

    def _stride_of_durations(self) -> int:
        """The axis of durations must suit their median, as the first member that has paths gives it."""
        question = self._question
        assert question.source is not None
        assert question.target is not None
        for index in range(math.prod(self.shape)):
            try:
                arrivals, mass, mean = self.member(index).departures(
                    question.source, question.target, question.avoid
                )
            except Unsolvable:
                continue
            median = arrivals.medians(mass, np.ones(1), np.array([mean]))[0]
            stride = arrivals.stride(2 * min([np.nan_to_num(median, nan=mean), *question.times]))
            # Bins that cut across those of the tally would be filled unevenly.
            counted = 1 if self._model.is_rough else self._scans.mode.stride
            return math.ceil(stride / counted) * counted
        return 1

    def member(self, index: int) -> JoinedProcess:
        model, groups = self._model, self._model.legs.question.groups
        place = {dim: int(i) for dim, i in zip(self.dims, np.unravel_index(index, self.shape), strict=True)}
        half_life = float(model.loss.half_life.isel(place, missing_dims="ignore"))
        sample, is_steady = place.get("sample"), not self._scans.mode.horizon
        subset = Subset(
            None if groups is None else place[groups.dim],
            None
            if sample is None or model.is_rough
            else Replicates(model.resampling.seed, sample, sample + 1),
            self._lag / half_life if is_steady else 0.0,
        )
        factors = FACTORS[sample] if model.is_rough else np.ones(1)
        member = JoinedProcess(
            self._scans, subset, factors, half_life, self._question, model.cells, self._lag, index
        )
        self._reports[index] = member.report
        return member

    def map(self, analyse: Callable[[JoinedProcess], T]) -> list[T | None]:
        """Also note the tracks of each cell, unless the members serve only the intervals."""

        def noting(member: JoinedProcess) -> T:
            found, states = analyse(member), member.states
            tracks = states.starters(eye_array(len(states.cells), format="csr"))
            self._tracks[member.index] = states.cell_means(tracks)
            return found

        return super().map(analyse if self._model.is_rough else noting)

    def undersampled(self, status: xr.Variable) -> xr.Variable:
        tracks = [self._tracks.get(index, np.full(self.n_cells, np.nan)) for index in range(self.size)]
        return undersampled(status, xr.Variable(status.dims, np.reshape(tracks, status.shape)), "tracks")

    def between(self, places: ExchangeEnds) -> "JoinedEnsemble":
        return JoinedEnsemble(self._model, self._question.between(places))

    def cells_with_data(self) -> tuple[Mask, Mask]:
        return self._model.cells_with_data

    def start_coords(self) -> dict[str, xr.Variable]:
        start = self._model.start
        return {} if start is None else {"start": xr.Variable((), start, {"long_name": "date of the start"})}

    def season_coords(self, dim: str, times: np.ndarray) -> dict[Hashable, xr.Variable]:
        return dict(self.start_coords().items())

    def warn_of_data(self) -> None:
        if self._model.is_rough:
            return
        model, reports = (
            self._model,
            [report for index, report in self._reports.items() if index not in self.failed],
        )
        tracks = model.legs.question.survey.tracks
        if "tracks" not in model.warned_of:
            model.warned_of.add("tracks")
            warn_of_tracks(self._scans.census, self._scans.census.usable, tracks.total)
        share = max(np.max(report.unresolved) for report in reports)
        if share > MOST_UNRESOLVED and self._question.places is None and self._question.source is None:
            warn(
                f"{'Up to ' * (self.size > 1)}{min(share, 1):.0%} of the mass reaches a dead end, where "
                "tracks stop and none goes on. The data does not say what follows, so it counts as "
                "unresolved. Use longer tracks, or release some where these end."
            )
        days = max([*self._question.times, *(report.lasting for report in reports)])
        message = months_warning(model.legs.question.months_observed(None), days, model.date)
        if message and "months" not in model.warned_of:
            model.warned_of.add("months")
            warn(message)

    def dataset(self, kind: ResultKind, variables: Variables, coords: Variables) -> xr.Dataset:
        result = super().dataset(kind, variables, coords)
        if not self._model.is_rough:
            return result.assign_attrs(decisions(self._scans.legs, self._scans.census))
        starts = {"region": result.sizes["region"]} if "region" in result.dims else {}
        for name, field in ((STARTERS, "starters"), (UNRESOLVED_SHARE, "unresolved")):
            values = [
                np.broadcast_to(getattr(self._reports[i], field), tuple(starts.values()) or (1,))
                for i in range(self.size)
            ]
            result[name] = (*self.dims, *starts), np.reshape(values, (*self.shape, *starts.values()))
        return result
