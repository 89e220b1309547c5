"""``hitting_time``: the probability of reaching a target, and the mean time that it takes."""

from typing import Unpack

import numpy as np
import xarray as xr

from xulam._linalg.errors import Unsolvable
from xulam._models import ModelOptions, model_of
from xulam._process.causes import UNRESOLVED
from xulam._process.densities import CellDensity, normalised
from xulam._process.ensemble import Found
from xulam._process.model import Question
from xulam._process.process import Process
from xulam._results.kinds import ResultKind
from xulam.typing import Density, Region

_SMALLEST = 1e-300


def hitting_time(
    obj: xr.Dataset,
    target: Region,
    *,
    initial: Density,
    avoid: Region | None,
    **options: Unpack[ModelOptions],
) -> xr.Dataset:
    model = model_of(obj, **options)
    goal, density = model.region(target, "target"), CellDensity(model.cells, initial, "initial")
    avoided = None if avoid is None else model.region(avoid, "avoid")
    ensemble = model.ensemble(Question(target=goal, avoid=avoided, released=density.released))

    def analyse(process: Process) -> Found:
        states = process.states
        arrived = states.mask(goal)
        interior = ~arrived if avoided is None else ~(arrived | states.mask(avoided, may_be_empty=True))
        if not interior.any():
            raise Unsolvable(
                "No active cell is left to start from, outside the target and avoid. Shrink them."
            )
        start = normalised(states.density(density), interior, "outside the target and avoid")
        passage = process.passage(interior)
        chance, weighted = passage.arrival(arrived)
        if not (mean_chance := (start * chance).sum()) > _SMALLEST:
            raise Unsolvable(
                "The target is unreachable: every path from the initial cells leaves the domain, meets avoid "
                "or ends in a sink first. Check that they lie upstream of the target, or avoid less."
            )
        (visits,) = passage.visits(start[None])
        process.note_unresolved(visits.lost[0, UNRESOLVED].sum())
        arrivals = visits.entered[0] * arrived
        by_cell = states.cell_means(chance)
        steps = states.cell_means(weighted) / np.where(by_cell > _SMALLEST, by_cell, np.nan)
        return {
            "hitting_time": steps * process.lag,
            "hitting_probability": by_cell,
            "arrival_density": states.cell_sums(arrivals / arrivals.sum()),
            "mean_hitting_time": (start * weighted).sum() / mean_chance * process.lag,
            "mean_hitting_probability": mean_chance,
        }

    results, time = ensemble.map(analyse), ensemble.time_units
    names = {
        "hitting_time": (["cell"], "mean time to reach the target", time),
        "hitting_probability": (["cell"], "probability of reaching the target", "1"),
        "arrival_density": (["cell"], "share of the arrivals in the target", "1"),
        "mean_hitting_time": ([], "mean time to reach the target from the initial density", time),
        "mean_hitting_probability": ([], "probability of reaching the target from the initial density", "1"),
    }
    variables = {name: ensemble.variable(results, name, *text) for name, text in names.items()}
    return ensemble.dataset(
        ResultKind.HITTING_TIME,
        {**variables, "status": ensemble.status()},
        {"in_target": goal.coord(), **density.coords(), **ensemble.start_coords()},
    )
