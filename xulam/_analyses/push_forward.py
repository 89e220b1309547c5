"""``push_forward``: a forecast of where some mass goes."""

import numpy as np
import xarray as xr

from xulam._process.causes import CAUSES, UNRESOLVED
from xulam._process.model import Model, Question
from xulam._process.process import Process
from xulam._process.releases import Supply
from xulam._process.source_blocks import Supplies
from xulam._process.timeline import Timeline, check_work, kept_steps, rounded, whole_steps
from xulam._results.kinds import ResultKind
from xulam.typing import Density, Duration

_VARIABLES = {
    "density": (("cell",), "mass in the cell"),
    "exit_density": (("cell",), "mass that has left the domain from the cell"),
    "exited": ((), "mass that has left the domain"),
    "lost": (("cause",), "mass that has been lost"),
    "lost_density": (("cause", "cell"), "mass that has been lost from the cell"),
}


def push_forward(
    model: Model,
    initial: Density | None,
    duration: Duration,
    *,
    release: Density | None,
    every: Duration | None,
) -> xr.Dataset:
    duration = model.span(duration, "duration", may_be_zero=True)
    every = None if every is None else model.span(every, "every")
    present, released = Supply(model.cells, initial, "initial"), Supply(model.cells, release, "release")
    if present.is_empty and released.is_empty:
        raise ValueError("initial adds up to 0, and nothing is released. It needs a finite mass above 0.")
    question = Question(
        released=present.released | released.released,
        densities=present.densities + released.densities,
        goes_on=not released.is_empty,
        times=[duration],
        multiples=[] if every is None else [every],
        sources=max(supply.amounts.size for supply in (present, released)) // model.cells.n,
    )
    ensemble = model.ensemble(question)
    supplies = Supplies(ensemble, present, released)
    steps = whole_steps(ensemble, duration, "duration")
    check_work(ensemble, max(steps.values()), supplies.size, "Shorten the duration, or give fewer sources.")
    kept = {lag: np.union1d(kept_steps(lag, last, every), last) for lag, last in steps.items()}
    timeline = Timeline(ensemble, "elapsed", kept)
    timeline.check_size(2 + len(CAUSES), sources=supplies.sizes)
    sizes = {"cause": len(CAUSES), "cell": ensemble.n_cells}
    arrays = {
        name: supplies.blank(len(timeline.times), *(sizes[dim] for dim in dims))
        for name, (dims, _) in _VARIABLES.items()
    }

    def analyse(process: Process) -> None:
        states, rows = process.states, timeline.positions[process.lag]
        snapshots = process.forward(supplies.start(process), kept[process.lag], supplies.gains(process))
        for sources, row, mass, lost in snapshots:
            where, by_cause = (process.index, sources, rows[row]), lost.sum(axis=2)
            arrays["density"][where] = states.cell_sums(mass)
            arrays["exit_density"][where] = states.cell_sums(lost.sum(axis=1))
            arrays["lost_density"][where] = states.cell_sums(lost)
            arrays["lost"][where], arrays["exited"][where] = by_cause, by_cause.sum(axis=1)
        totals = arrays["lost"][process.index, :, rows[-1]].sum(axis=0)
        if totals[UNRESOLVED]:
            whole = totals.sum() + np.nansum(arrays["density"][process.index, :, rows[-1]])
            process.note_unresolved(totals[UNRESOLVED] / whole)

    ensemble.map(analyse)
    variables = {
        name: supplies.variable(arrays[name], ("elapsed", *dims), long_name, supplies.units)
        for name, (dims, long_name) in _VARIABLES.items()
    }
    variables["lost"].attrs |= ensemble.causes_comment
    coords = {"elapsed": timeline.coord("elapsed time"), "duration": rounded(ensemble, steps, "duration")}
    return supplies.dataset(
        ResultKind.PUSH_FORWARD,
        {**variables, "status": ensemble.status()},
        {**coords, **ensemble.season_coords("elapsed", timeline.times)},
    )
