"""The origin of one object, from the region in which it was found and the time for which it drifted."""

from collections import deque
from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.sparse import csr_array

from xulam._linalg.errors import Unsolvable
from xulam._models import with_intervals
from xulam._process.densities import CellDensity
from xulam._process.ensemble import Found
from xulam._process.intervals import of_positive
from xulam._process.model import Model, Question
from xulam._process.process import Process
from xulam._process.timeline import Timeline, check_work, rounded, whole_steps
from xulam._results.kinds import ResultKind
from xulam.typing import Density


@with_intervals(evidence=of_positive)
def origins_of_object(
    model: Model,
    observed: object,
    elapsed: object,
    *,
    prior: Density,
) -> xr.Dataset:
    region = model.region(observed, "observed region")
    density = CellDensity(model.cells, prior, "prior", is_mass=False)
    is_range = isinstance(elapsed, tuple | list)
    shortest, longest = _range(model, elapsed if isinstance(elapsed, tuple | list) else (elapsed, elapsed))
    ensemble = model.ensemble(
        Question(densities=[density], observed=region, times=[longest], multiples=[shortest])
    )
    last = whole_steps(ensemble, longest, "elapsed")
    first = whole_steps(ensemble, shortest, "elapsed", may_vanish=True)
    check_work(ensemble, max(last.values()), 2, "Shorten elapsed, or count with a longer lag.")

    def analyse(process: Process) -> Found:
        states, steps = process.states, np.arange(first[process.lag], last[process.lag] + 1)
        weights = states.density(density)
        weights, shares = weights / weights.sum(), states.shares(region)
        (outlook,) = deque(process.backward(csr_array(shares[None]), steps[-1:], len(steps) - 1), maxlen=1)
        likelihood = outlook.values[:, 0] * np.exp(outlook.scales[0]) / len(steps)
        by_step, unresolved = process.presence(weights, shares, steps)
        process.note_unresolved(unresolved)
        if not (evidence := by_step.mean()) > 1e-300:
            raise Unsolvable(
                "Nothing that starts where the prior has weight is in the observed region after that time. "
                "Try a range of times, a wider region or a wider prior."
            )
        return {
            "posterior": states.cell_sums(weights * likelihood / evidence),
            "likelihood": states.cell_means(likelihood),
            "prior": states.cell_sums(weights),
            "evidence": evidence,
            "elapsed_posterior": by_step / by_step.sum(),
        }

    results = ensemble.map(analyse)
    names = {
        "posterior": "probability of having started in the cell",
        "likelihood": "probability of the observation, from a start in the cell",
        "prior": "prior probability of a start in the cell",
    }
    variables = {name: ensemble.variable(results, name, ["cell"], text) for name, text in names.items()}
    variables["evidence"] = ensemble.variable(results, "evidence", (), "probability of the observation")
    variables["status"] = ensemble.status()
    if is_range:
        timeline = Timeline(ensemble, "elapsed", {lag: np.arange(first[lag], last[lag] + 1) for lag in last})
        variables["elapsed_posterior"] = timeline.variable(
            results, "elapsed_posterior", "probability of the time"
        )
    times = timeline.coord("elapsed time") if is_range else rounded(ensemble, last, "elapsed time")
    return ensemble.dataset(
        ResultKind.ORIGINS,
        variables,
        {
            "elapsed": times,
            "in_observed": region.coord(region.shares),
            **density.coords(),
            **ensemble.start_coords(),
        },
    )


def _range(model: Model, elapsed: Sequence[object]) -> tuple[float, float]:
    times = [model.span(time, "elapsed", may_be_zero=True) for time in elapsed]
    if len(times) != 2 or times[0] > times[1]:
        raise ValueError(
            f'A range of times is the shortest and the longest, as in ("30D", "90D"), not {elapsed!r}.'
        )
    return times[0], times[1]
