"""``counts.ulam.push_forward``: a forecast of where some mass goes."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xulam._chain.components import Needs
from xulam._chain.counts.loss_record import has_loss
from xulam._chain.counts.variables import check_layout
from xulam._chain.losses import CAUSES, UNRESOLVED
from xulam._chain.member import Member
from xulam._chain.members import MOST_ELEMENTS, Found, Members
from xulam._chain.numerics.forecast import forecast
from xulam._chain.releases import Supply
from xulam._chain.seasons.schedule import Seasons
from xulam._chain.source_blocks import Supplies
from xulam._chain.timeline import Timeline, kept_steps, rounded, whole_steps
from xulam._results.kinds import ResultKind
from xulam._tracks.durations import span
from xulam.typing import Component, Density, Duration, Reinjection

_VARIABLES = {
    "density": (("cell",), "mass in the cell"),
    "exit_density": (("cell",), "mass that has left the domain from the cell"),
    "exited": ((), "mass that has left the domain"),
    "lost": (("cause",), "mass that has been lost"),
    "lost_density": (("cause", "cell"), "mass that has been lost from the cell"),
}
_MAPS = 2 + len(CAUSES)


def push_forward(
    counts: xr.Dataset,
    initial: Density | None,
    duration: Duration,
    *,
    release: Density | None,
    cycle: Hashable,
    repeat: int | Sequence[int] | None,
    start: Hashable,
    every: Duration | None,
    reinjection: Reinjection | None,
    component: Component | None,
) -> xr.Dataset:
    check_layout(counts)
    seasons = Seasons(counts, cycle, repeat, start)
    present, released = Supply(counts, initial, "initial"), Supply(counts, release, "release")
    if present.is_empty and released.is_empty:
        raise ValueError("initial adds up to 0, and nothing is released. It needs a finite mass above 0.")
    duration = span(counts, duration, "duration", may_be_zero=True)
    every = None if every is None else span(counts, every, "every")
    needs = Needs(released=present.released | released.released)
    members = Members(
        counts, reinjection=reinjection, component=component, hold=cycle, default="all", needs=needs
    )
    supplies = Supplies(members, present, released)
    steps = whole_steps(members, duration, "duration", sources=supplies.size)
    kept = {lag: np.union1d(kept_steps(lag, last, every), last) for lag, last in steps.items()}
    timeline = Timeline(members, "elapsed", kept)
    is_plain = release is None and not supplies.sizes and not has_loss(counts)
    sizes = {"cause": len(CAUSES), "cell": members.n_cells}
    arrays = {
        name: supplies.blank(len(timeline.times), *(sizes[dim] for dim in _VARIABLES[name][0]))
        for name in _names_that_fit(timeline, supplies, is_plain)
    }

    def analyse(member: Member) -> Found:
        chain, index = supplies.chain(member), member.index
        matrices = seasons.cycle(member, steps[member.lag], returns=False)
        first, gains = supplies.start(member), supplies.gains(member, len(matrices.own))
        rows = timeline.positions[member.lag]
        for batch, row, mass, lost in forecast(matrices, first, gains, kept[member.lag]):
            by_cause = lost.sum(axis=2)
            arrays["lost"][index, batch, rows[row]] = by_cause
            arrays["exited"][index, batch, rows[row]] = by_cause.sum(axis=1)
            for name, values in (
                ("density", mass),
                ("exit_density", lost.sum(axis=1)),
                ("lost_density", lost),
            ):
                if name in arrays:
                    chain.fill_active(arrays[name][index, batch, rows[row]], values)
        totals = arrays["lost"][index, :, rows[-1]].sum(axis=0)
        if totals[UNRESOLVED]:
            whole = totals.sum() + np.nansum(arrays["density"][index, :, rows[-1]])
            member.report.unresolved = totals[UNRESOLVED] / whole
        return seasons.borrowing(matrices)

    results = members.map(analyse)
    seasons.warn_of_gaps(steps)
    variables = {
        name: supplies.variable(
            values, ("elapsed", *_VARIABLES[name][0]), _VARIABLES[name][1], supplies.units
        )
        for name, values in arrays.items()
    }
    variables["lost"].attrs |= members.causes_comment
    coords = {"elapsed": timeline.coord("elapsed time"), "duration": rounded(members, steps, "duration")}
    return supplies.dataset(
        ResultKind.PUSH_FORWARD,
        {**variables, "status": members.status(), **seasons.variables(members, results)},
        {**coords, **seasons.coords(timeline)},
    )


def _names_that_fit(timeline: Timeline, supplies: Supplies, is_plain: bool) -> list[str]:
    """The variables of the result. A plain forecast is not refused just for the size of ``lost_density``."""
    members = supplies.members
    timeline.check_size(2 if is_plain else _MAPS, sources=supplies.sizes)
    if _MAPS * members.size * len(timeline.times) * members.n_cells <= MOST_ELEMENTS:
        return list(_VARIABLES)
    return [name for name in _VARIABLES if name != "lost_density"]
