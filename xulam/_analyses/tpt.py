"""``counts.ulam.tpt``: transition paths that are stationary, periodic or within a finite time."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xulam._cells.bearings import Directions, directions_of
from xulam._chain.ends import Ends
from xulam._chain.ensemble import ChainEnsemble
from xulam._chain.estimation import NEEDED
from xulam._chain.model import ChainModel
from xulam._chain.numerics.committors import current_vectors, effective_current, reactive_current
from xulam._chain.numerics.recursions import TimedPaths
from xulam._chain.options import ChainOptions
from xulam._chain.process import ChainProcess
from xulam._chain.seasons.process import SeasonalEnsemble
from xulam._chain.timed_paths import paths_within_horizon, periodic_paths
from xulam._linalg.arrays import Labels
from xulam._process.densities import CellDensity
from xulam._process.ensemble import Found, Results
from xulam._process.timeline import Timeline, check_work, kept_steps, rounded, whole_steps
from xulam._regions.footprints import PathRegions
from xulam._results.kinds import ResultKind
from xulam.typing import Density, Duration, Region

_PRODUCTS_A_STEP = 5


def tpt(
    counts: xr.Dataset,
    source: Region,
    target: Region,
    *,
    avoid: Region | None,
    horizon: Duration | None,
    initial: Density | None,
    every: Duration | None,
    **options: Any,
) -> xr.Dataset:
    model = ChainModel(counts, **options)
    if horizon is None and initial is not None:
        raise ValueError(
            'initial is the density at the start of a horizon. Give one, as in horizon="2 years".'
        )
    if horizon is None and options.get("cycle") is None and every is not None:
        raise ValueError(
            "every thins the times of a cycle or a horizon. Give one of those too, or leave it out."
        )
    regions = PathRegions.of(model.cells, source, target, avoid)
    ends, towards = Ends.of(*regions), directions_of(counts)
    stride = None if every is None else model.span(every, "every")
    if horizon is not None:
        density = CellDensity(model.cells, "stationary" if initial is None else initial, "initial")
        return _within_horizon(model, regions, density, model.span(horizon, "horizon"), stride, towards)
    members = model.members(NEEDED, ends.needs)
    if isinstance(members, SeasonalEnsemble):
        return _periodic(members, regions, stride, towards)
    results = members.map(lambda member: _steady(member, ends, towards))
    return _labelled(members, results, None, regions.coords())


def _steady(member: ChainProcess, ends: Ends, towards: Directions | None) -> Found:
    chain, lag, paths = member.chain, member.lag, member.paths(ends)
    per_cell = {
        "forward_committor": paths.forward,
        "backward_committor": paths.backward,
        "reactive_density": paths.density,
        "remaining_time": paths.remaining * lag,
        "stationary_density": chain.stationary,
    }
    if towards:
        x, y = current_vectors(effective_current(reactive_current(paths)), chain.active, towards)
        per_cell |= {"current_x": x / lag, "current_y": y / lag}
    found = {name: chain.on_all_cells(values) for name, values in per_cell.items()}
    return found | {"transition_time": paths.time * lag, "transition_rate": paths.rate / lag}


def _periodic(
    members: SeasonalEnsemble, regions: PathRegions, every: float | None, towards: Directions | None
) -> xr.Dataset:
    ends = Ends.of(*regions)
    steps = {
        lag: members.seasons.check_period(lag, members.n_cells) for lag in np.unique(members.lags).tolist()
    }
    kept = {lag: kept_steps(lag, count - 1, every) for lag, count in steps.items()}
    timeline = _timeline(members, "phase", kept, towards)

    def analyse(member: ChainProcess) -> Found:
        paths = periodic_paths(member, ends, kept[member.lag], towards)
        return _in_time(member, paths, kept[member.lag]) | {"stationary_density": paths.density}

    coords = {"phase": timeline.coord("time into the cycle"), "period": rounded(members, steps, "period")}
    return _labelled(members, members.map(analyse), timeline, coords | regions.coords())


def _within_horizon(
    model: ChainModel,
    regions: PathRegions,
    initial: CellDensity,
    horizon: float,
    every: float | None,
    towards: Directions | None,
) -> xr.Dataset:
    ends = Ends.of(*regions)
    rule = ChainOptions.resolve(model.counts, model.reinjection, "largest").reinjection
    is_stationary = initial.named == "stationary" or (isinstance(rule, str) and rule == "stationary")
    members = model.members(
        NEEDED if is_stationary else "all", replace(ends.needs, released=initial.released)
    )
    steps = whole_steps(members, horizon, "horizon")
    check_work(
        members, max(steps.values()), _PRODUCTS_A_STEP, "Shorten the horizon, or count with a longer lag."
    )
    kept = {lag: np.union1d(kept_steps(lag, count, every), count) for lag, count in steps.items()}
    timeline = _timeline(members, "elapsed", kept, towards)

    def analyse(member: ChainProcess) -> Found:
        paths = paths_within_horizon(member, ends, initial, kept[member.lag], towards)
        return _in_time(member, paths, kept[member.lag]) | {"density": paths.density}

    coords = {"elapsed": timeline.coord("elapsed time"), "horizon": rounded(members, steps, "horizon")}
    return _labelled(members, members.map(analyse), timeline, coords | regions.coords() | initial.coords())


def _timeline(
    members: ChainEnsemble, dim: str, kept: dict[float, Labels], towards: Directions | None
) -> Timeline:
    timeline = Timeline(members, dim, kept)
    timeline.check_size(2 * (7 if towards else 5))  # Each map is held twice while it is labelled.
    return timeline


def _in_time(member: ChainProcess, paths: TimedPaths, kept: Labels) -> Found:
    lag = member.lag
    found = {
        "active": member.chain.active,
        "forward_committor": paths.forward,
        "backward_committor": paths.backward,
        "reactive_density": paths.reactive,
        "remaining_time": paths.remaining * lag,
        "departure_rate": paths.departures / lag,
        "arrival_rate": paths.arrivals[kept] / lag,
        "transition_time": paths.time * lag,
        "transition_rate": paths.arrivals.mean() / lag,
    }
    if paths.currents is not None:
        found["current_x"], found["current_y"] = paths.currents / lag
    return found


def _labelled(
    members: ChainEnsemble, results: Results, timeline: Timeline | None, coords: dict[str, xr.Variable]
) -> xr.Dataset:
    time, rate = members.time_units, members.rate_units
    described = {
        "forward_committor": ("forward committor", "1"),
        "backward_committor": ("backward committor", "1"),
        "reactive_density": ("reactive density", "1"),
        "remaining_time": ("remaining time", time),
        "stationary_density": ("stationary density", "1"),
        "density": ("density", "1"),
        "departure_rate": ("rate at which reactive paths leave the source", rate),
        "arrival_rate": ("rate at which reactive paths reach the target", rate),
        "current_x": ("effective current, east or along x", rate),
        "current_y": ("effective current, north or along y", rate),
    }
    found = set(next(result for result in results if result is not None))
    variables = {
        name: timeline.variable(results, name, *text)
        if timeline
        else members.variable(results, name, ["cell"], *text)
        for name, text in described.items()
        if name in found
    }
    variables["status"] = members.status()
    variables["transition_time"] = members.variable(results, "transition_time", (), "transition time", time)
    variables["transition_rate"] = members.variable(results, "transition_rate", (), "transition rate", rate)
    seasons = members.season_coords(timeline.dim, timeline.times) if timeline else {}
    return members.dataset(ResultKind.TPT, variables, {**coords, **seasons})
