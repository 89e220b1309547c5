"""``residence_time``: the time until a path leaves a region."""

import numpy as np
import xarray as xr
from scipy.sparse import csr_array

from xulam._linalg.errors import Unsolvable
from xulam._messages import warn
from xulam._models import with_intervals
from xulam._process.densities import CellDensity, normalised
from xulam._process.ensemble import Found, Results
from xulam._process.intervals import of_time
from xulam._process.model import Model, Question
from xulam._process.process import Process
from xulam._results.kinds import ResultKind
from xulam.typing import Density, Region


@with_intervals(mean_residence_time=of_time, median_residence_time=of_time)
def residence_time(
    model: Model,
    region: Region,
    *,
    initial: Density,
) -> xr.Dataset:
    stay = model.region(region, "region")
    density = CellDensity(model.cells, initial, "initial", is_mass=False)
    ensemble = model.ensemble(Question(stay=stay, densities=[density]))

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
        times, starts = passage.duration() * process.lag, csr_array(start[None])
        mean, (median,) = (
            (start[start > 0] * times[start > 0]).sum(),
            passage.timing(starts, None, np.empty(0)).medians,
        )
        process.note_unresolved(passage.ending(start)[1])
        process.note_passage(passage, starts, median * process.lag)
        return {"time": states.cell_means(times), "mean": mean, "median": median * process.lag}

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
        "median_residence_time": ensemble.variable(
            results, "median", (), "median residence time of the region", units
        ),
        "status": ensemble.status(),
    }
    return ensemble.dataset(
        ResultKind.RESIDENCE_TIME,
        variables,
        {"in_region": stay.coord(), **density.coords(), **ensemble.start_coords()},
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
