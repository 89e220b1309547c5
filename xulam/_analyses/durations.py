"""``durations``: the distribution of the time that a transition path takes."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xulam._linalg.arrays import Vector
from xulam._messages import warn
from xulam._models import with_intervals
from xulam._process.ensemble import Ensemble, Found, Results
from xulam._process.intervals import of_time
from xulam._process.model import Model, Question
from xulam._process.process import Process
from xulam._process.walk import MOST_STEPS
from xulam._results.kinds import ResultKind, Variables
from xulam._threads import in_threads
from xulam._units import describe, is_number
from xulam.typing import Duration, Region

DEFAULT_SHARE = 0.99
_SLACK = 1 + 1e-12
"""With this factor, a time that misses a multiple of the lag only by rounding counts as that multiple."""


@with_intervals(transition_time=of_time, median_duration=of_time, duration_quantile=of_time)
def durations(
    model: Model,
    source: Region,
    target: Region,
    *,
    avoid: Region | None,
    share: float | None,
    horizon: Duration | None,
    quantiles: float | Sequence[float] | None,
    is_dated: bool,
) -> xr.Dataset:
    ends = model.region(source, "source"), model.region(target, "target")
    avoided = None if avoid is None else model.region(avoid, "avoid")
    limit = None if horizon is None else _horizon(model, horizon)
    share = _share(DEFAULT_SHARE if share is None and horizon is None else share)
    levels = _levels(quantiles)
    ensemble = model.ensemble(Question(*ends, avoided, times=[] if limit is None else [limit]))
    if limit is not None and share is None:
        _check_size(ensemble, limit)

    def begin(process: Process) -> Found:
        walk = process.reactive_walk(*ends, avoided)
        walk.extend(None if limit is None else _steps(limit, process.lag), share)
        return {"walk": walk, "lag": process.lag, "mean": walk.mean * process.lag}

    results = ensemble.map(begin)
    solved = [result for result in results if result is not None]
    end = max(result["walk"].steps * result["lag"] for result in solved)
    _check_size(ensemble, end)
    axis = _axis(ensemble.lags, end)
    in_threads(lambda result: _finish(result, axis, levels), solved, ensemble.n_cells)
    _warn_if_cut_short(solved, share if limit is None else None)
    variables, coords = _labelled(ensemble, results, axis, levels)
    start = ensemble.start_coords() if is_dated else {}
    return ensemble.dataset(ResultKind.DURATIONS, variables, {**coords, **start})


def _horizon(model: Model, horizon: Duration) -> float:
    has_units, shortest = model.has_units, model.shortest_lag
    limit = model.span(horizon, "horizon")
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


def _check_size(ensemble: Ensemble[Process], end: float) -> None:
    steps = sum(_steps(end, lag) + 1 for lag in np.unique(ensemble.lags))
    ensemble.check_size([4 * steps], "Ask for a smaller share or a shorter horizon, or select fewer members.")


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
    ensemble: Ensemble[Process], results: Results, axis: Vector, levels: Vector
) -> tuple[Variables, Variables]:
    time = ensemble.time_units
    variables = {
        "probability": ensemble.variable(results, "probability", ["duration"], "probability of the duration"),
        "cumulative": ensemble.variable(results, "cumulative", ["duration"], "cumulative probability"),
        "remaining_probability": ensemble.variable(
            results, "remaining", (), "probability of a longer duration"
        ),
        "median_duration": ensemble.variable(results, "median", (), "median duration", time),
        "transition_time": ensemble.variable(results, "mean", (), "transition time", time),
    }
    coords = {"duration": ("duration", axis, {"long_name": "duration of a transition path", "units": time})}
    if len(levels):
        # This cannot be named "quantile", because xarray adds a dimension of that name when users take
        # quantiles over sample for an error bar.
        coords["level"] = ("level", levels, {"long_name": "cumulative probability", "units": "1"})
        variables["duration_quantile"] = ensemble.variable(
            results, "quantiles", ["level"], "duration quantile", time
        )
    return variables, coords
