"""``counts.ulam.chain``: the transition matrix and the stationary density."""

import numpy as np
import xarray as xr

from xulam._chain.ensemble import ChainEnsemble
from xulam._chain.process import ChainProcess
from xulam._linalg.errors import Unsolvable
from xulam._messages import warn
from xulam._process.ensemble import Found
from xulam._results.kinds import ResultKind
from xulam._results.names import CHAIN
from xulam.typing import Component, Reinjection


def chain(counts: xr.Dataset, *, reinjection: Reinjection | None, component: Component | None) -> xr.Dataset:
    members = ChainEnsemble(counts, reinjection=reinjection, component=component)
    results = members.map(_describe)
    if reasons := [result["reason"] for result in results if result and "reason" in result]:
        where = f" in {len(reasons)} of {members.size} members" if members.size > 1 else ""
        warn(f"stationary_density is NaN{where}. {reasons[0]}")
    added = members.dataset(
        ResultKind.CHAIN,
        {
            "probability": members.matrices(results, "probability", "transition probability per lag"),
            "stationary_density": members.variable(results, "stationary", ["cell"], "stationary density"),
            "status": members.status(),
        },
        members.options.coords(),
    )
    earlier = members.counts.drop_vars([*CHAIN, *added.data_vars], errors="ignore")
    return (
        ResultKind.CHAIN.mark(earlier)
        .assign_coords(added.coords)
        .assign({name: added.variables[name] for name in added.data_vars})
    )


def _describe(member: ChainProcess) -> Found:
    chain = member.chain
    found: Found = {"probability": chain.between_all_cells(chain.matrix)}
    try:
        return found | {"stationary": chain.on_all_cells(chain.stationary)}
    except Unsolvable as error:
        if chain.component != "all":
            raise
        # Forecasts need only the matrix, so a chain with sinks is still of use.
        return found | {"stationary": np.full(len(chain.status), np.nan), "reason": str(error)}
