"""``residence_time``: the time until a path leaves a region."""

from typing import Unpack

import numpy as np
import xarray as xr

from xulam._linalg.errors import Unsolvable
from xulam._messages import warn
from xulam._models import ModelOptions, model_of
from xulam._process.causes import UNRESOLVED
from xulam._process.densities import CellDensity, normalised
from xulam._process.ensemble import Found, Results
from xulam._process.model import Question
from xulam._process.process import Process
from xulam._results.kinds import ResultKind
from xulam.typing import Density, Region


def residence_time(
    obj: xr.Dataset,
    region: Region,
    *,
    initial: Density,
    **options: Unpack[ModelOptions],
) -> xr.Dataset:
    model = model_of(obj, **options)
    stay = model.region(region, "region")
    density = CellDensity(model.cells, initial, "initial", is_mass=False)
    ensemble = model.ensemble(Question(stay=stay))

    def analyse(process: Process) -> Found:
        states = process.states
        inside = states.mask(stay)
        start = normalised(states.density(density), inside, "in the region")
        passage = process.passage(inside, solves=2)
        if inside.all() and not passage.has_losses:
            raise Unsolvable(
                "Nothing ever leaves this region: it holds every active cell, and those have no exits. "
                "Choose a smaller region, or mark the trajectories that beach with absorbed= when "
                f"counting.{states.advice}"
            )
        times, (visits,) = passage.duration() * process.lag, passage.visits(start[None])
        process.note_unresolved(visits.lost[0, UNRESOLVED].sum())
        return {"time": states.cell_means(times), "mean": (start[start > 0] * times[start > 0]).sum()}

    results = ensemble.map(analyse)
    _warn_of_sinks(results)
    units = ensemble.time_units
    variables = {
        "residence_time": ensemble.variable(
            results, "time", ["cell"], "mean time to leave the region", units
        ),
        "mean_residence_time": ensemble.variable(
            results, "mean", (), "mean residence time of the region", units
        ),
        "status": ensemble.status(),
    }
    return ensemble.dataset(
        ResultKind.RESIDENCE_TIME, variables, {"in_region": stay.coord(), **density.coords()}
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
