"""The origin of one object, from the region in which it was found and the time for which it drifted."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xulam._chain.counts.variables import check_layout
from xulam._chain.densities import CellDensity
from xulam._chain.member import Member
from xulam._chain.members import Found, Members
from xulam._chain.numerics import propagation
from xulam._chain.numerics.evidence import seasonal_likelihoods
from xulam._chain.seasons.schedule import Seasons
from xulam._chain.timeline import Timeline, rounded, whole_steps
from xulam._linalg.errors import Unsolvable
from xulam._regions.cells import Cells
from xulam._regions.footprints import CellRegion
from xulam._results.kinds import ResultKind
from xulam._tracks.durations import span
from xulam.typing import Component, Density, Reinjection


def origins_of_object(
    counts: xr.Dataset,
    observed: object,
    elapsed: object,
    *,
    prior: Density,
    cycle: Hashable,
    repeat: int | Sequence[int] | None,
    start: Hashable,
    reinjection: Reinjection | None,
    component: Component | None,
) -> xr.Dataset:
    check_layout(counts)
    seasons = Seasons(counts, cycle, repeat, start)
    region = CellRegion(Cells(counts), observed, "observed region")
    density = CellDensity(counts, prior, "prior", is_mass=False)
    is_range = isinstance(elapsed, tuple | list)
    shortest, longest = _range(counts, elapsed if isinstance(elapsed, tuple | list) else (elapsed, elapsed))
    members = Members(counts, reinjection=reinjection, component=component, hold=cycle, default="all")
    last = whole_steps(members, longest, "elapsed")
    first = whole_steps(members, shortest, "elapsed", may_vanish=True)

    def analyse(member: Member) -> Found:
        chain = member.open_chain(density)
        weights = density.on(chain)
        weights = weights / weights.sum()
        question = region.active(chain, region.shares), weights, first[member.lag], last[member.lag]
        if cycle is None:
            (by_cell, by_step), borrowed = propagation.likelihoods(chain, *question), {}
        else:
            matrices = seasons.cycle(member, last[member.lag], returns=False)
            (by_cell, by_step), borrowed = (
                seasonal_likelihoods(matrices, *question),
                seasons.borrowing(matrices),
            )
        member.report.unresolved = propagation.unresolved(chain, weights, last[member.lag])
        if not (evidence := by_step.mean()) > 1e-300:
            raise Unsolvable(
                "Nothing that starts where the prior has weight is in the observed region after that time. "
                "Try a range of times, a wider region or a wider prior."
            )
        per_cell = {"posterior": weights * by_cell / evidence, "likelihood": by_cell, "prior": weights}
        spread = {name: chain.on_all_cells(values) for name, values in per_cell.items()}
        return {**spread, **borrowed, "evidence": evidence, "elapsed_posterior": by_step / by_step.sum()}

    results = members.map(analyse)
    seasons.warn_of_gaps(last)
    names = {
        "posterior": "probability of having started in the cell",
        "likelihood": "probability of the observation, from a start in the cell",
        "prior": "prior probability of a start in the cell",
    }
    variables = {name: members.variable(results, name, ["cell"], text) for name, text in names.items()}
    variables["evidence"] = members.variable(results, "evidence", (), "probability of the observation")
    variables |= {"status": members.status(), **seasons.variables(members, results)}
    if is_range:
        timeline = Timeline(members, "elapsed", {lag: np.arange(first[lag], last[lag] + 1) for lag in last})
        variables["elapsed_posterior"] = timeline.variable(
            results, "elapsed_posterior", "probability of the time"
        )
    times = timeline.coord("elapsed time") if is_range else rounded(members, last, "elapsed time")
    return members.dataset(
        ResultKind.ORIGINS,
        variables,
        {
            "elapsed": times,
            "in_observed": region.coord(region.shares),
            **density.coords(),
            **seasons.start_coord(),
        },
    )


def _range(counts: xr.Dataset, elapsed: Sequence[object]) -> tuple[float, float]:
    times = [span(counts, time, "elapsed", may_be_zero=True) for time in elapsed]
    if len(times) != 2 or times[0] > times[1]:
        raise ValueError(
            f'A range of times is the shortest and the longest, as in ("30D", "90D"), not {elapsed!r}.'
        )
    return times[0], times[1]
