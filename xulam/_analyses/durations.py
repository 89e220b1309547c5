"""``counts.ulam.durations``: the distribution of the time that a transition path takes."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xulam._chain.counts.lags import read_lag
from xulam._chain.counts.variables import check_layout
from xulam._chain.member import Member
from xulam._chain.members import Found, Members, Results
from xulam._chain.numerics.seasonal_walk import SeasonalWalk
from xulam._chain.numerics.walk import MOST_STEPS, SteadyWalk, Walk
from xulam._chain.seasons.cycle_problem import recurring_problem
from xulam._chain.seasons.schedule import Seasons
from xulam._linalg.arrays import Vector
from xulam._messages import warn
from xulam._regions.ends import Ends
from xulam._results.kinds import ResultKind, Variables
from xulam._threads import in_threads
from xulam._tracks.durations import length
from xulam._units import describe, is_number
from xulam.typing import Component, Duration, Region, Reinjection

DEFAULT_SHARE = 0.99
_SLACK = 1 + 1e-12
"""With this factor, a time that misses a multiple of the lag only by rounding counts as that multiple."""


def durations(
    counts: xr.Dataset,
    source: Region,
    target: Region,
    *,
    avoid: Region | None,
    share: float | None,
    horizon: Duration | None,
    quantiles: float | Sequence[float] | None,
    cycle: Hashable,
    repeat: int | Sequence[int] | None,
    start: Hashable,
    reinjection: Reinjection | None,
    component: Component | None,
) -> xr.Dataset:
    check_layout(counts)
    seasons = Seasons(counts, cycle, repeat, start)
    ends = Ends.resolve(counts, source, target, avoid)
    limit = None if horizon is None else _horizon(counts, horizon)
    share = _share(DEFAULT_SHARE if share is None and horizon is None else share)
    levels = _levels(quantiles)
    members = Members(counts, reinjection=reinjection, component=component, hold=cycle, needs=ends.needs)
    periods = {} if cycle is None else seasons.periods(members)
    if limit is not None and share is None:
        _check_size(members, limit)

    def begin(member: Member) -> Found:
        walk: Walk
        if cycle is None:
            walk, borrowed = SteadyWalk(member.paths(ends)), {}
        else:
            problem = recurring_problem(member, seasons, ends)
            walk = SeasonalWalk(problem, first_only=start is not None)
            member.check_support(walk.reactive, ends)
            borrowed = seasons.borrowing(problem.cycle)
        walk.extend(None if limit is None else _steps(limit, member.lag), share)
        return {"walk": walk, "lag": member.lag, "mean": walk.mean * member.lag, **borrowed}

    results = members.map(begin)
    solved = [result for result in results if result is not None]
    end = max(result["walk"].steps * result["lag"] for result in solved)
    _check_size(members, end)
    axis = _axis(members.lags, end)
    in_threads(lambda result: _finish(result, axis, levels), solved, members.n_cells)
    _warn_if_cut_short(solved, share if limit is None else None)
    seasons.warn_of_gaps({}, periods)
    variables, coords = _labelled(members, results, axis, levels)
    return members.dataset(
        ResultKind.DURATIONS,
        {**variables, **seasons.variables(members, results)},
        {**coords, **({} if start is None else seasons.start_coord())},
    )


def _horizon(counts: xr.Dataset, horizon: Duration) -> float:
    lag, has_units = read_lag(counts)
    limit, shortest = length(horizon, "horizon", has_units=has_units), float(lag.values.min())
    if not shortest <= limit * _SLACK or limit / shortest > MOST_STEPS:
        raise ValueError(
            f"horizon={horizon!r} must be from 1 to {MOST_STEPS:,} times the lag, which is "
            f"{describe(shortest, has_units=has_units)}."
        )
    return limit


def _share(share: float | None) -> float | None:
    if share is not None and not (is_number(share) and 0 < share < 1):
        raise ValueError(
            f"share must lie between 0 and 1, such as 0.999, not {share!r}. "
            "It cannot be 1, as paths may be of any length."
        )
    return share


def _levels(quantiles: float | Sequence[float] | None) -> Vector:
    levels = np.atleast_1d(() if quantiles is None else quantiles)
    if levels.ndim > 1 or levels.dtype.kind not in "iuf" or not ((levels > 0) & (levels < 1)).all():
        raise ValueError(f"quantiles must lie between 0 and 1, such as [0.05, 0.95], not {quantiles!r}.")
    return levels.astype(float)


def _steps(time: float, lag: float) -> int:
    return int(time / lag * _SLACK)


def _check_size(members: Members, end: float) -> None:
    steps = sum(_steps(end, lag) + 1 for lag in np.unique(members.lags))
    members.check_size([4 * steps], "Ask for a smaller share or a shorter horizon, or select fewer members.")


def _axis(lags: Vector, end: float) -> Vector:
    """The common axis of durations: every multiple of any of the lags, up to ``end``."""
    times = np.sort(np.concatenate([np.arange(_steps(end, lag) + 1) * lag for lag in np.unique(lags)]))
    return times[np.append(True, times[1:] > times[:-1] * _SLACK)]


def _finish(result: Found, axis: Vector, levels: Vector) -> None:
    """Extend one member's distribution to the end of the common axis, or further if a quantile needs it."""
    walk, lag = result.pop("walk"), result["lag"]
    steps = np.floor(axis / lag * _SLACK).astype(np.int64)
    walk.extend(int(steps[-1]))
    result["probability"] = np.where(np.diff(steps, prepend=-1) > 0, walk.probability[steps], 0.0)
    result["cumulative"] = np.minimum(np.cumsum(result["probability"]), 1.0)
    result["remaining"] = walk.remaining[steps[-1]]
    result["median"] = walk.quantile(0.5) * lag
    result["quantiles"] = np.array([walk.quantile(level) * lag for level in levels])


def _warn_if_cut_short(solved: list[Found], share: float | None) -> None:
    left = max(result["remaining"] for result in solved)
    if share is not None and left > (1 - share) * (1 + 1e-9):
        warn(
            f"The distribution stops at the limit on work, with {left:.3g} of the probability still to come. "
            "Pass horizon= to say how far to go, or count at a longer lag."
        )
    if any(np.isnan([result["median"], *result["quantiles"]]).any() for result in solved):
        warn("A quantile of the duration lies beyond the limit on work, and is NaN. Pass a longer horizon=.")


def _labelled(
    members: Members, results: Results, axis: Vector, levels: Vector
) -> tuple[Variables, Variables]:
    time = members.time_units
    variables = {
        "probability": members.variable(results, "probability", ["duration"], "probability of the duration"),
        "cumulative": members.variable(results, "cumulative", ["duration"], "cumulative probability"),
        "remaining_probability": members.variable(
            results, "remaining", (), "probability of a longer duration"
        ),
        "median_duration": members.variable(results, "median", (), "median duration", time),
        "transition_time": members.variable(results, "mean", (), "transition time", time),
    }
    coords = {"duration": ("duration", axis, {"long_name": "duration of a transition path", "units": time})}
    if len(levels):
        # This cannot be named "quantile", because xarray adds a dimension of that name when users take
        # quantiles over sample for an error bar.
        coords["level"] = ("level", levels, {"long_name": "cumulative probability", "units": "1"})
        variables["duration_quantile"] = members.variable(
            results, "quantiles", ["level"], "duration quantile", time
        )
    return variables, coords
