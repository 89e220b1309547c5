"""``counts.ulam.hitting_time``: the probability of reaching a target, and the mean time that it takes."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xulam._chain.components import Needs
from xulam._chain.counts.variables import check_layout
from xulam._chain.densities import CellDensity, normalised
from xulam._chain.member import Member
from xulam._chain.members import Found, Members
from xulam._chain.numerics.committors import check_apart
from xulam._chain.numerics.passage import hitting, seasonal_hitting
from xulam._chain.seasons.schedule import Seasons
from xulam._linalg.errors import Unsolvable
from xulam._regions.cells import Cells
from xulam._regions.footprints import CellRegion
from xulam._results.kinds import ResultKind
from xulam.typing import Component, Density, Region, Reinjection


def hitting_time(
    counts: xr.Dataset,
    target: Region,
    *,
    initial: Density,
    avoid: Region | None,
    cycle: Hashable,
    repeat: int | Sequence[int] | None,
    start: Hashable,
    reinjection: Reinjection | None,
    component: Component | None,
) -> xr.Dataset:
    check_layout(counts)
    seasons = Seasons(counts, cycle, repeat, start)
    cells = Cells(counts)
    region, density = CellRegion(cells, target, "target"), CellDensity(counts, initial, "initial")
    nowhere = np.zeros_like(region.mask)
    avoided = nowhere if avoid is None else CellRegion(cells, avoid, "avoid").mask
    check_apart(nowhere, region.mask, avoided)
    needs = Needs(released=density.released)
    members = Members(
        counts, reinjection=reinjection, component=component, hold=cycle, default="all", needs=needs
    )
    periods = {} if cycle is None else seasons.periods(members)

    def analyse(member: Member) -> Found:
        chain = member.open_chain(density)
        arrived = region.active(chain)
        interior = ~(arrived | avoided[chain.active])
        if not interior.any():
            raise Unsolvable(
                "No active cell is left to start from, outside the target and avoid. Shrink them."
            )
        weights = normalised(density.on(chain), interior, "outside the target and avoid")
        if cycle is None:
            found, borrowed = hitting(chain, arrived, interior, weights), {}
        else:
            matrices = seasons.cycle(member, returns=False)
            found, borrowed = (
                seasonal_hitting(matrices, arrived, interior, weights),
                seasons.borrowing(matrices),
            )
        member.report.unresolved = found.unresolved
        return {
            "hitting_time": chain.on_all_cells(found.steps * member.lag),
            "hitting_probability": chain.on_all_cells(found.chance),
            "arrival_density": chain.on_all_cells(found.arrivals),
            "mean_hitting_time": found.mean_steps * member.lag,
            "mean_hitting_probability": found.mean_chance,
            **borrowed,
        }

    results = members.map(analyse)
    seasons.warn_of_gaps({}, periods)
    names = {
        "hitting_time": (["cell"], "mean time to reach the target", members.time_units),
        "hitting_probability": (["cell"], "probability of reaching the target", "1"),
        "arrival_density": (["cell"], "share of the arrivals in the target", "1"),
        "mean_hitting_time": (
            [],
            "mean time to reach the target from the initial density",
            members.time_units,
        ),
        "mean_hitting_probability": ([], "probability of reaching the target from the initial density", "1"),
    }
    variables = {name: members.variable(results, name, *text) for name, text in names.items()}
    return members.dataset(
        ResultKind.HITTING_TIME,
        {**variables, "status": members.status(), **seasons.variables(members, results)},
        {"in_target": region.coord(), **density.coords(), **seasons.start_coord()},
    )
