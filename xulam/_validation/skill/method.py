"""``tracks.ulam.skill``: check the arguments, score each method on each group, and label the result."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xulam._arguments import random_seed
from xulam._following.cell_choice import ask
from xulam._following.decisions import decisions
from xulam._following.diagnosis import check_tracks, warn_of_data
from xulam._following.estimate import Estimate
from xulam._following.forecast_cells import forecast_legs
from xulam._following.options import FollowOptions
from xulam._following.question import Legs
from xulam._following.stitched import in_memory
from xulam._linalg.errors import Unsolvable
from xulam._memory import check_memory
from xulam._messages import warn
from xulam._results.kinds import ResultKind
from xulam._tracks.cleaning.census import Census
from xulam._tracks.clock import Clock
from xulam._tracks.durations import longest, span_on
from xulam._tracks.groups import GROUP, with_groups
from xulam._tracks.lags import lag_labels
from xulam._tracks.stream import Stream
from xulam._tracks.survey.cohorts import FEWEST_COHORTS
from xulam._units import describe
from xulam._validation.skill.energy_score import Score, mean_score
from xulam._validation.skill.forecasts import Chain, JoinedTracks, Method, Persistence, scores
from xulam._validation.skill.held_out import Cases, HeldOut
from xulam.typing import Duration

_BYTES_AN_OBSERVATION = 200
_METHODS = ("tracks", "persistence", "chain")
_SCORES = {
    "score": "energy score",
    "score_low": "lower end of the 90% interval of the energy score",
    "score_high": "upper end of the 90% interval of the energy score",
}


class _Found(NamedTuple):
    scores: np.ndarray
    """A Score for each method and duration."""
    n_forecasts: list[int]
    n_cohorts: int


def skill(
    ds: xr.Dataset,
    durations: Duration | Sequence[Duration],
    lag: Duration | None,
    options: FollowOptions,
    seed: int,
) -> xr.Dataset:
    seed, question = random_seed(seed), ask(ds, {}, options)
    stream = question.tracks.stream
    _check_positions(stream, question.tracks.x.size)
    days = _durations(durations, stream.clock)
    lag_ticks = None if lag is None else longest(lag, "lag", stream.clock, "step of the chain")
    lag_days = None if lag_ticks is None else stream.clock.in_days(lag_ticks)
    if lag_days is not None:
        _check_whole_lags(days, lag_days, stream.clock)
    legs = forecast_legs(question, options.cells, seed)
    if options.tracks.cohort is not None and legs.question.survey.findings.too_few_cohorts:
        raise ValueError(
            f"cohort= gives fewer than {FEWEST_COHORTS} cohorts, or a few that hold most tracks, and those "
            "are too few to leave some out. Give finer cohorts, or cohort=False to leave out single tracks."
        )
    estimates = Estimate.of(legs)
    found = _of_each_group(estimates, days, lag_days, seed)
    warn_of_data(estimates[0].sums)
    result = with_groups(_labelled(found, days, stream), question.groups)
    if lag_ticks is not None:
        result = result.assign_coords(lag=lag_labels([lag_ticks], stream.clock, as_dimension=False))
    attrs = decisions(legs, sum((each.sums.census for each in estimates), Census()))
    return ResultKind.SKILL.mark(result.assign_attrs(attrs))


def _check_positions(stream: Stream, size: int) -> None:
    layout = stream.layout
    if not (layout.geographic or len(layout.position) == 2):
        raise ValueError(
            f"The score is a distance on a map, but the position of these tracks is {list(layout.position)}. "
            "Name two variables as position=, or check a chain with markov_test."
        )
    check_memory(
        _BYTES_AN_OBSERVATION * size,
        f"Holding these {size:,} observations to score them",
        "Select some of the trajectories, or every few observations.",
    )


def _durations(given: object, clock: Clock) -> list[float]:
    is_list = isinstance(given, list | tuple | range | pd.Index) or getattr(given, "ndim", 0) == 1
    values = list(given) if is_list else [given]  # type: ignore[call-overload]
    days = [span_on(clock, value, "durations") for value in values]
    if not days or len(set(days)) < len(days):
        raise ValueError(
            f'durations must be different lengths of time, such as ["10D", "30D"], not {given!r:.60}.'
        )
    return days


def _check_whole_lags(durations: list[float], lag: float, clock: Clock) -> None:
    for days in durations:
        if not math.isclose(days / lag, round(days / lag), rel_tol=1e-6):
            raise ValueError(
                f"A chain moves a lag at a time, but {describe(days, has_units=clock.has_units)} is not a "
                f"whole number of lags of {describe(lag, has_units=clock.has_units)}. Change either of them."
            )


def _of_each_group(
    estimates: list[Estimate], days: list[float], lag: float | None, seed: int
) -> list[_Found]:
    """A group that cannot be scored holds NaN. It is an error if none can."""
    found, failures = [], []
    for estimate in estimates:
        try:
            check_tracks(estimate.legs, estimate.sums)
            found.append(_scored(estimate.legs, days, lag, seed))
        except Unsolvable as error:
            if (groups := estimate.legs.question.groups) is None:
                raise
            failures.append(f"At {groups.dim}={groups.labels[len(found)]}: {error}")
            blank = np.full((2 + (lag is not None), len(days), len(Score._fields)), np.nan)
            found.append(_Found(blank, [0] * len(days), 0))
    if len(failures) == len(found):
        raise Unsolvable(f"None of the {len(found)} groups can be scored. {failures[0]}")
    if failures:
        warn(f"{len(failures)} of the {len(found)} groups cannot be scored, and hold NaN. {failures[0]}")
    return found


def _scored(legs: Legs, durations: list[float], lag: float | None, seed: int) -> _Found:
    has_units = legs.scan_input.stream.clock.has_units
    tracks = HeldOut(in_memory(legs, cohorts=True), legs.classes, np.random.default_rng(seed))
    if tracks.n_cohorts < FEWEST_COHORTS:
        raise Unsolvable(
            f"It takes {FEWEST_COHORTS} or more independent tracks or cohorts to leave some out, and these "
            f"are only {tracks.n_cohorts}. Add tracks, and check that trajectory= names the id of a track."
        )
    cases = [_cases(tracks, days, has_units) for days in durations]
    methods: list[Method] = [JoinedTracks(tracks), Persistence()]
    if lag is not None:
        methods.append(chain := Chain(tracks, lag))
        if not chain.n_pairs:
            raise Unsolvable(
                f"No two observations of one track are {describe(lag, has_units=has_units)} apart, so there "
                "is no chain. Give a lag that is a whole number of the steps between observations."
            )
    means = [
        [
            mean_score(values, tracks.held.weight[each.starts], tracks.cohorts(each.starts))
            for values, each in zip(
                scores(method, tracks, cases, legs.rules.geographic, seed), cases, strict=True
            )
        ]
        for method in methods
    ]
    return _Found(np.array(means), [each.starts.size for each in cases], tracks.n_cohorts)


def _cases(tracks: HeldOut, days: float, has_units: bool) -> Cases:
    if (cases := tracks.cases(days)).starts.size:
        return cases
    asked, most = (describe(value, has_units=has_units) for value in (days, tracks.longest))
    if days < tracks.longest:
        raise Unsolvable(
            f"No track has a second observation within {asked} of another, so there is nothing to forecast. "
            "Give a longer duration."
        )
    raise Unsolvable(
        f"No track stays in the domain for {asked} without a break, so no forecast can be checked. The "
        f"longest lasts {most}: give a shorter duration."
    )


def _labelled(found: list[_Found], days: list[float], stream: Stream) -> xr.Dataset:
    layout, values = stream.layout, np.array([each.scores for each in found])
    own = str(stream.ds.variables[layout.x].attrs.get("units", "1"))
    # Parcels labels a flat mesh in degrees.
    units = "km" if layout.geographic else "1" if own.startswith("degree") else own
    variables = {
        name: xr.Variable((GROUP, "method", "duration"), values[..., i], {"long_name": text, "units": units})
        for i, (name, text) in enumerate(_SCORES.items())
    }
    variables["n_forecasts"] = xr.Variable(
        (GROUP, "duration"),
        [each.n_forecasts for each in found],
        {"long_name": "forecasts that were scored", "units": "1"},
    )
    variables["n_cohorts"] = xr.Variable(
        GROUP,
        [each.n_cohorts for each in found],
        {"long_name": "cohorts and single tracks that are left out in turn", "units": "1"},
    )
    coords = {
        "method": xr.Variable(
            "method", np.array(_METHODS[: values.shape[1]], object), {"long_name": "method", "units": "1"}
        ),
        "duration": xr.Variable(
            "duration", days, {"long_name": "duration", "units": "day" if stream.clock.has_units else "1"}
        ),
    }
    return xr.Dataset(variables, coords)
