"""``counts.ulam.residence_time``: the time until a path leaves a region."""

import numpy as np
import xarray as xr

from xulam._chain.components import Needs
from xulam._chain.counts.variables import check_layout
from xulam._chain.densities import CellDensity, normalised
from xulam._chain.member import Member
from xulam._chain.members import Found, Members, Results
from xulam._chain.numerics.passage import residence
from xulam._messages import warn
from xulam._regions.cells import Cells
from xulam._regions.footprints import CellRegion
from xulam._results.kinds import ResultKind
from xulam.typing import Component, Density, Region, Reinjection


def residence_time(
    counts: xr.Dataset,
    region: Region,
    *,
    initial: Density,
    reinjection: Reinjection | None,
    component: Component | None,
) -> xr.Dataset:
    check_layout(counts)
    cells = CellRegion(Cells(counts), region, "region")
    density = CellDensity(counts, initial, "initial", is_mass=False)
    members = Members(counts, reinjection=reinjection, component=component, needs=Needs(stay=cells.mask))

    def analyse(member: Member) -> Found:
        chain = member.open_chain(density)
        inside = cells.active(chain)
        start = normalised(density.on(chain), inside, "in the region")
        found = residence(chain, inside, start)
        member.report.unresolved = found.unresolved
        times = chain.on_all_cells(found.steps * member.lag)
        return {"time": times, "mean": found.mean_steps * member.lag}

    results = members.map(analyse)
    _warn_of_sinks(results)
    units = members.time_units
    variables = {
        "residence_time": members.variable(results, "time", ["cell"], "mean time to leave the region", units),
        "mean_residence_time": members.variable(
            results, "mean", (), "mean residence time of the region", units
        ),
        "status": members.status(),
    }
    return members.dataset(
        ResultKind.RESIDENCE_TIME, variables, {"in_region": cells.coord(), **density.coords()}
    )


def _warn_of_sinks(results: Results) -> None:
    solved = [result for result in results if result is not None]
    up_to = "up to " * (len(results) > 1)
    if endless := max(np.isinf(result["time"]).sum() for result in solved):
        warn(
            f"The residence time is infinite in {up_to}{endless:,} of the cells, from which a particle may "
            "reach a sink in the region that no pair leaves. Leave the sinks out of the region, or mark "
            "tracks that beach with absorbed=."
        )
