"""Transition paths in a time-homogeneous chain that is in its stationary state."""

from functools import partial

import xarray as xr

from xulam._cells.bearings import directions_of
from xulam._chain.counts.variables import check_layout
from xulam._chain.member import Member
from xulam._chain.members import Found, Members
from xulam._chain.numerics.committors import Directions, current_vectors, effective_current, reactive_current
from xulam._regions.ends import Ends
from xulam._results.kinds import ResultKind
from xulam.typing import Component, Region, Reinjection


def steady_tpt(
    counts: xr.Dataset,
    source: Region,
    target: Region,
    *,
    avoid: Region | None,
    reinjection: Reinjection | None,
    component: Component | None,
) -> xr.Dataset:
    check_layout(counts)
    ends = Ends.resolve(counts, source, target, avoid)
    members = Members(counts, reinjection=reinjection, component=component, needs=ends.needs)
    towards = directions_of(members.counts)
    results = members.map(partial(_statistics, ends=ends, towards=towards))
    time, rate = members.time_units, members.rate_units
    per_cell = {
        "forward_committor": ("forward committor", "1"),
        "backward_committor": ("backward committor", "1"),
        "reactive_density": ("reactive density", "1"),
        "remaining_time": ("remaining time", time),
        "stationary_density": ("stationary density", "1"),
    }
    if towards:
        per_cell["current_x"] = ("effective current, east or along x", rate)
        per_cell["current_y"] = ("effective current, north or along y", rate)
    variables = {name: members.variable(results, name, ["cell"], *text) for name, text in per_cell.items()}
    variables["status"] = members.status()
    variables["transition_time"] = members.variable(results, "time", (), "transition time", time)
    variables["transition_rate"] = members.variable(results, "rate", (), "transition rate", rate)
    return members.dataset(ResultKind.TPT, variables, ends.coords())


def _statistics(member: Member, ends: Ends, towards: Directions | None) -> Found:
    chain, lag = member.chain, member.lag
    paths = member.paths(ends)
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
    spread = {name: chain.on_all_cells(values) for name, values in per_cell.items()}
    return {**spread, "time": paths.time * lag, "rate": paths.rate / lag}
