"""``counts.ulam.currents``: the reactive and effective currents between each pair of cells."""

from functools import partial

import xarray as xr

from xulam._chain.counts.variables import check_layout
from xulam._chain.ends import Ends
from xulam._chain.ensemble import ChainEnsemble
from xulam._chain.numerics.committors import effective_current, reactive_current
from xulam._chain.process import ChainProcess
from xulam._process.ensemble import Found
from xulam._regions.cells import Cells
from xulam._regions.footprints import PathRegions
from xulam._results.kinds import ResultKind
from xulam.typing import Component, Region, Reinjection


def currents(
    counts: xr.Dataset,
    source: Region,
    target: Region,
    *,
    avoid: Region | None,
    reinjection: Reinjection | None,
    component: Component | None,
) -> xr.Dataset:
    check_layout(counts)
    regions = PathRegions.of(Cells(counts), source, target, avoid)
    ends = Ends.of(*regions)
    members = ChainEnsemble(counts, reinjection=reinjection, component=component, needs=ends.needs)
    results = members.map(partial(_currents, ends=ends))
    variables = {
        name: members.matrices(results, name, name.replace("_", " "), members.rate_units)
        for name in ("reactive_current", "effective_current")
    }
    return members.dataset(ResultKind.CURRENTS, {**variables, "status": members.status()}, regions.coords())


def _currents(member: ChainProcess, ends: Ends) -> Found:
    current = reactive_current(member.paths(ends)) / member.lag
    return {
        "reactive_current": member.chain.between_all_cells(current),
        "effective_current": member.chain.between_all_cells(effective_current(current)),
    }
