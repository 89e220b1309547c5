"""Time-dependent transition paths: in a periodic cycle of matrices, or within a finite horizon."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xulam._cells.bearings import directions_of
from xulam._chain.counts.variables import check_layout
from xulam._chain.densities import CellDensity
from xulam._chain.estimation import NEEDED
from xulam._chain.member import Member
from xulam._chain.members import Found, Members, Results
from xulam._chain.numerics.committors import Directions
from xulam._chain.numerics.periodic import periodic_boundary, periodic_density
from xulam._chain.numerics.recursions import sweep, within_horizon
from xulam._chain.options import ChainOptions
from xulam._chain.seasons.cycle_problem import recurring_problem, released_problem
from xulam._chain.seasons.schedule import Seasons
from xulam._chain.timeline import Timeline, kept_steps, rounded, whole_steps
from xulam._regions.ends import Ends
from xulam._results.kinds import ResultKind
from xulam._tracks.durations import span
from xulam.typing import Component, Density, Duration, Region, Reinjection


def timed_tpt(
    counts: xr.Dataset,
    source: Region,
    target: Region,
    *,
    avoid: Region | None = None,
    cycle: Hashable = None,
    repeat: int | Sequence[int] | None = None,
    horizon: Duration | None = None,
    initial: Density | None = None,
    start: Hashable = None,
    every: Duration | None = None,
    reinjection: Reinjection | None = None,
    component: Component | None = None,
) -> xr.Dataset:
    check_layout(counts)
    seasons = Seasons(counts, cycle, repeat, start)
    if horizon is None and initial is not None:
        raise ValueError(
            'initial is the density at the start of a horizon. Give one, as in horizon="2 years".'
        )
    if horizon is None and cycle is None:
        raise ValueError(
            "every thins the times of a cycle or a horizon. Give one of those too, or leave it out."
        )
    ends = Ends.resolve(counts, source, target, avoid)
    density = CellDensity(counts, "stationary" if initial is None else initial, "initial")
    horizon = None if horizon is None else span(counts, horizon, "horizon")
    every = None if every is None else span(counts, every, "every")
    rule = ChainOptions.resolve(counts, reinjection, "largest").reinjection
    is_stationary = density.named == "stationary" or (isinstance(rule, str) and rule == "stationary")
    members = Members(
        counts,
        reinjection=reinjection,
        component=component,
        hold=cycle,
        default=NEEDED if is_stationary else "all",
        needs=replace(ends.needs, released=density.released),
    )

    steps = periods = seasons.periods(members) if cycle is not None and density.named == "stationary" else {}
    if horizon is None:
        timeline = Timeline(
            members, "phase", {lag: kept_steps(lag, n - 1, every) for lag, n in steps.items()}
        )
        coords = {"phase": timeline.coord("time into the cycle"), "period": rounded(members, steps, "period")}
    else:
        steps = whole_steps(members, horizon, "horizon", passes=5)
        kept = {lag: np.union1d(kept_steps(lag, n, every), n) for lag, n in steps.items()}
        timeline = Timeline(members, "elapsed", kept)
        coords = {"elapsed": timeline.coord("elapsed time"), "horizon": rounded(members, steps, "horizon")}
    towards = directions_of(members.counts)
    timeline.check_size(7 if towards else 5)
    results = members.map(_Question(ends, seasons, density, timeline, steps, towards).answer)
    seasons.warn_of_gaps({} if horizon is None else steps, periods)
    variables = _variables(timeline, results, has_currents=towards is not None) | seasons.variables(
        members, results
    )
    return members.dataset(
        ResultKind.TPT, variables, {**coords, **seasons.coords(timeline), **ends.coords(), **density.coords()}
    )


@dataclass(frozen=True, eq=False)
class _Question:
    ends: Ends
    seasons: Seasons
    initial: CellDensity
    timeline: Timeline
    steps: dict[float, int]
    towards: Directions | None

    def answer(self, member: Member) -> Found:
        lag, is_periodic = member.lag, self.timeline.dim == "phase"
        steps, kept = self.steps[lag], self.timeline.steps[lag]
        if self.initial.named == "stationary":
            problem = recurring_problem(member, self.seasons, self.ends)
        else:
            problem = released_problem(member, self.seasons, self.ends, steps)
        if is_periodic:
            boundary = periodic_boundary(problem)
        elif self.initial.named == "stationary":
            boundary = within_horizon(problem, periodic_density(problem.cycle))
            if self.seasons.dim is not None:
                cycle = replace(problem.cycle, schedule=self.seasons.schedule(lag, steps))
                problem = replace(problem, cycle=cycle)
        else:
            density = self.initial.on(member.chain)
            boundary = within_horizon(problem, np.append(density / density.sum(), 0))
        paths = sweep(problem, boundary, steps, kept, self.towards)
        member.check_support(paths.typical, self.ends)
        if not is_periodic:
            member.report.unresolved = min(paths.unresolved, 1)
        # The end of a period is the start of the next.
        arrivals = np.roll(paths.arrivals[1:], 1) if is_periodic else paths.arrivals
        result = {
            "active": member.chain.active,
            "forward_committor": paths.forward,
            "backward_committor": paths.backward,
            "reactive_density": paths.reactive,
            "remaining_time": paths.remaining * lag,
            "stationary_density" if is_periodic else "density": paths.density,
            "departure_rate": paths.departures / lag,
            "arrival_rate": arrivals[kept] / lag,
            "transition_time": paths.time * lag,
            "transition_rate": arrivals.mean() / lag,
        }
        if paths.currents is not None:
            result["current_x"], result["current_y"] = paths.currents / lag
        return result | self.seasons.borrowing(problem.cycle)


def _variables(timeline: Timeline, results: Results, *, has_currents: bool) -> dict[str, xr.Variable]:
    members = timeline.members
    time, rate = members.time_units, members.rate_units
    density = "stationary_density" if timeline.dim == "phase" else "density"
    in_time = {
        "forward_committor": ("forward committor", "1"),
        "backward_committor": ("backward committor", "1"),
        "reactive_density": ("reactive density", "1"),
        "remaining_time": ("remaining time", time),
        density: (density.replace("_", " "), "1"),
        "departure_rate": ("rate at which reactive paths leave the source", rate),
        "arrival_rate": ("rate at which reactive paths reach the target", rate),
    }
    if has_currents:
        in_time["current_x"] = ("effective current, east or along x", rate)
        in_time["current_y"] = ("effective current, north or along y", rate)
    return {
        **{name: timeline.variable(results, name, *text) for name, text in in_time.items()},
        "status": members.status(),
        "transition_time": members.variable(results, "transition_time", (), "transition time", time),
        "transition_rate": members.variable(results, "transition_rate", (), "transition rate", rate),
    }
