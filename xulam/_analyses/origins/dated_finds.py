"""The common origin of several finds, each of which has its own place and date."""

import numpy as np
import xarray as xr

from xulam._analyses.origins.evidence import Evidence, weigh_finds
from xulam._arguments import as_list, is_list
from xulam._linalg.arrays import Labels, Vector
from xulam._linalg.errors import Unsolvable
from xulam._models import with_intervals
from xulam._process.densities import CellDensity
from xulam._process.ensemble import Ensemble, Found
from xulam._process.intervals import of_logarithm, of_positive
from xulam._process.model import Model, Question
from xulam._process.process import Process
from xulam._process.states import States
from xulam._process.timeline import Timeline, by_lag, check_work, whole_steps
from xulam._regions.finds import Finds
from xulam._results.kinds import ResultKind
from xulam._tracks.dates import Instant, after, instant, instant_text, since
from xulam.typing import Density

_VARIABLES = {
    "posterior": (["cell"], "probability of having started in the cell"),
    "likelihood": (["cell"], "probability of the finds, from a start in the cell"),
    "log_likelihood": (["cell"], "logarithm of the likelihood"),
    "prior": (["cell"], "prior probability of a start in the cell"),
    "evidence": ([], "probability of the finds"),
    "log_evidence": ([], "logarithm of the evidence"),
    "find_evidence": (["find"], "probability of the find alone"),
}


@with_intervals(evidence=of_positive, log_evidence=of_logarithm, find_evidence=of_positive)
def origins_of_finds(
    model: Model,
    table: object,
    released: object,
    *,
    prior: Density,
) -> xr.Dataset:
    finds = Finds.read(model.cells, table, has_units=model.has_units)
    density = CellDensity(model.cells, prior, "prior", is_mass=False)
    earliest, latest = _release(released, finds, has_units=model.has_units)
    if isinstance(earliest, np.datetime64):
        model = model.released_on(earliest)
    drifts, width = since(finds.times, earliest), float(since(np.array(latest), earliest))
    ensemble = model.ensemble(
        Question(
            densities=[density], finds=finds, release_range=width, times=list(drifts), sources=len(drifts)
        )
    )
    steps = _steps(ensemble, finds, drifts)
    last_release = whole_steps(ensemble, width, "The range of released", may_vanish=True)

    def analyse(process: Process) -> Found:
        states, lag = process.states, process.lag
        weights = states.density(density)
        weights = weights / weights.sum()
        found = weigh_finds(process, states.finds(finds), steps[lag], last_release[lag] + 1, weights)
        _check_explained(finds, found)
        process.note_unresolved(process.presence(weights, 0 * weights, steps[lag].max(keepdims=True))[1])
        return _bayes(states, weights, found)

    results = ensemble.map(analyse)
    variables = {name: ensemble.variable(results, name, *text) for name, text in _VARIABLES.items()}
    variables["status"] = ensemble.status()
    attrs = {"long_name": "time of the release"} | ({} if ensemble.has_units else {"units": "1"})
    coords = {**finds.coords(), **density.coords()}
    if is_list(released):
        timeline = Timeline(ensemble, "released", {lag: np.arange(n + 1) for lag, n in last_release.items()})
        variables["released_posterior"] = timeline.variable(
            results, "released_posterior", "probability of the time of release"
        )
        coords["released"] = xr.Variable("released", after(earliest, timeline.times), attrs)
    else:
        coords["released"] = xr.Variable((), earliest, attrs)
        attrs = {"long_name": "elapsed time", "units": ensemble.time_units}
        coords["elapsed"] = by_lag(ensemble, lambda lag: steps[lag] * lag, ["find"], attrs)
    return ensemble.dataset(ResultKind.ORIGINS, variables, coords)


def _release(released: object, finds: Finds, *, has_units: bool) -> tuple[Instant, Instant]:
    """The earliest and the latest time of the release, which may be the same."""
    times = [instant(time, "released", has_units=has_units) for time in as_list(released)]
    if is_list(released) and (len(times) != 2 or times[0] > times[1]):
        raise ValueError(
            'A range of released is the earliest and the latest date, as in ("2014-03-01", "2014-04-30"), '
            f"not {released!r:.100}. Finds that were released at known, different dates need a call each."
        )
    if (early := np.flatnonzero(finds.times < times[-1])).size:
        first = instant_text(finds.times.min())
        what = "end of the range of the release" if is_list(released) else "release"
        raise ValueError(
            f"The {what}, {instant_text(times[-1])}, is later than {finds.named(early)}, but nothing is "
            f"found before it is released. Check the dates: the first find is from {first}."
        )
    return times[0], times[-1]


def _steps(ensemble: Ensemble[Process], finds: Finds, elapsed: Vector) -> dict[float, Labels]:
    """For each lag, the steps from the earliest release to each find."""
    steps: dict[float, list[int]] = {}
    for row, days in enumerate(elapsed):
        for lag, count in whole_steps(ensemble, days, f"The drift of {finds.named([row])}").items():
            steps.setdefault(lag, []).append(count)
    check_work(ensemble, max(map(sum, steps.values())), 1, "Give fewer finds, or count with a longer lag.")
    return {lag: np.array(each) for lag, each in steps.items()}


def _check_explained(finds: Finds, found: Evidence) -> None:
    if (alone := np.flatnonzero(np.isinf(found.by_find))).size:
        raise Unsolvable(
            f"No origin explains {finds.named(alone)}: nothing that starts where the prior has weight is in "
            "that place at that time. Check the place and the date, or try a wider prior, a range of dates "
            "as released, or larger cells."
        )
    if (missed := np.flatnonzero(found.missed)).size:
        raise Unsolvable(
            "No origin explains all the finds together, although each has an origin of its own. One that "
            f"explains the most of them cannot lead to {finds.named(missed)}. The finds may come from "
            "different releases. Leave some out, or try a wider prior, a range of dates as released, or "
            "larger cells."
        )


def _bayes(states: States, prior: Vector, found: Evidence) -> Found:
    """Apply Bayes' rule to logarithms, since the product of many likelihoods is too small for float64."""
    total = np.logaddexp.reduce(found.by_release)
    log_evidence = total - np.log(len(found.by_release))
    with np.errstate(divide="ignore"):
        posterior = np.exp(np.log(prior) + found.by_cell - log_evidence)
    return {
        "posterior": states.cell_sums(posterior / posterior.sum()),
        "likelihood": states.cell_means(np.exp(found.by_cell)),
        "log_likelihood": states.cell_means(found.by_cell),
        "prior": states.cell_sums(prior),
        "evidence": np.exp(log_evidence),
        "log_evidence": log_evidence,
        "find_evidence": np.exp(found.by_find),
        "released_posterior": np.exp(found.by_release - total),
    }
