"""``steady_state``: the mass that a constant release builds up."""

import numpy as np
import xarray as xr

from xulam._linalg.arrays import Labels
from xulam._linalg.errors import Unsolvable
from xulam._process.causes import CAUSES, UNRESOLVED
from xulam._process.model import Model, Question
from xulam._process.process import Process
from xulam._process.releases import Supply
from xulam._process.source_blocks import Supplies
from xulam._regions.messages import listed
from xulam._results.kinds import ResultKind
from xulam.typing import Density


def steady_state(model: Model, release: Density) -> xr.Dataset:
    released = Supply(model.cells, release, "release")
    if released.is_empty:
        raise ValueError("release adds up to 0. It needs a finite mass above 0.")
    ensemble = model.ensemble(Question(released=released.released, densities=released.densities))
    supplies = Supplies(ensemble, Supply(model.cells, None, "initial"), released)
    ensemble.check_size(
        (supplies.size, 1 + len(CAUSES), ensemble.n_cells), "Select fewer sources or members, or add some up."
    )
    density, rates = supplies.blank(ensemble.n_cells), supplies.blank(len(CAUSES), ensemble.n_cells)

    def analyse(process: Process) -> None:
        states, (gain,) = process.states, supplies.gains(process)
        everywhere = np.ones(len(states.cells), bool)
        passage = process.passage(everywhere, starts=gain.max(axis=0) > 0, solves=len(gain))
        if passage.trapped.any():
            raise Unsolvable(_why_unsteady(states.cells[passage.trapped], passage.has_losses))
        unresolved = 0.0
        # A steady release holds as much mass in a state as one step's release spends steps there.
        for sources, mass, _, lost in passage.visits(gain):
            density[process.index, sources] = states.cell_sums(mass)
            rates[process.index, sources] = states.cell_sums(lost / process.lag)
            unresolved += lost[:, UNRESOLVED].sum()
        if unresolved:
            process.note_unresolved(unresolved / gain.sum())

    ensemble.map(analyse)
    units = supplies.units
    rate_units = " ".join(part for part in (units, ensemble.rate_units) if part != "1") or "1"
    variables = {
        "density": supplies.variable(density, ["cell"], "mass in the cell", units),
        "loss_rate": supplies.variable(rates, ["cause", "cell"], "rate of loss from the cell", rate_units),
        "status": ensemble.status(),
    }
    variables["loss_rate"].attrs |= ensemble.causes_comment
    return supplies.dataset(ResultKind.STEADY_STATE, variables, {})


def _why_unsteady(sinks: Labels, has_losses: bool) -> str:
    if has_losses:
        cause = f"some of the release reaches {listed(sinks)}, which nothing ever leaves"
        drop = ', drop such sinks with component="largest"'
    else:
        cause, drop = "nothing ever leaves the domain, decays or beaches", ""
    return (
        f"There is no steady state: {cause}, so the mass grows without end. Give it a half-life or a "
        f"beaching share with with_loss{drop}, or use push_forward for the mass after a given time."
    )
