"""The common origin of several finds, each of which has its own place and date."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr
from scipy.sparse import csr_array

from xulam._arguments import as_list, is_list
from xulam._chain.counts.lags import read_lag
from xulam._chain.counts.variables import check_layout
from xulam._chain.densities import CellDensity
from xulam._chain.estimation import Chain
from xulam._chain.member import Member
from xulam._chain.members import Found, Members
from xulam._chain.numerics import propagation
from xulam._chain.numerics.committors import active_part
from xulam._chain.numerics.evidence import Evidence, weigh_finds
from xulam._chain.seasons.schedule import Seasons
from xulam._chain.timeline import MOST_CELL_STEPS, Timeline, by_lag, whole_steps
from xulam._linalg.arrays import Labels, Vector, row_sums
from xulam._linalg.errors import Unsolvable
from xulam._regions.finds import Finds
from xulam._regions.messages import nearest_cell_hint
from xulam._results.kinds import ResultKind
from xulam._tracks.dates import Instant, after, instant, instant_text, since
from xulam.typing import Component, Density, Reinjection

_VARIABLES = {
    "posterior": (["cell"], "probability of having started in the cell"),
    "likelihood": (["cell"], "probability of the finds, from a start in the cell"),
    "log_likelihood": (["cell"], "logarithm of the likelihood"),
    "prior": (["cell"], "prior probability of a start in the cell"),
    "evidence": ([], "probability of the finds"),
    "log_evidence": ([], "logarithm of the evidence"),
    "find_evidence": (["find"], "probability of the find alone"),
}


def origins_of_finds(
    counts: xr.Dataset,
    table: object,
    released: object,
    *,
    prior: Density,
    cycle: Hashable,
    repeat: int | Sequence[int] | None,
    start: Hashable,
    reinjection: Reinjection | None,
    component: Component | None,
) -> xr.Dataset:
    check_layout(counts)
    finds, density = Finds.read(counts, table), CellDensity(counts, prior, "prior", is_mass=False)
    earliest, latest = _release(counts, released, finds)
    seasons = _seasons(counts, cycle, repeat, start, earliest)
    members = Members(counts, reinjection=reinjection, component=component, hold=cycle, default="all")
    steps = _steps(members, finds, since(finds.times, earliest))
    width = float(since(np.array(latest), earliest))
    last_release = whole_steps(members, width, "The range of released", may_vanish=True)

    def analyse(member: Member) -> Found:
        chain, lag = member.open_chain(density), member.lag
        weights = density.on(chain)
        weights = weights / weights.sum()
        last = int(steps[lag].max())
        matrices = seasons.cycle(member, last, returns=False)
        shares = _on_active_cells(counts, finds, chain)
        found = weigh_finds(matrices, shares, steps[lag], last_release[lag] + 1, weights)
        _check_explained(finds, found)
        member.report.unresolved = propagation.unresolved(chain, weights, last)
        return _bayes(chain, weights, found) | seasons.borrowing(matrices)

    results = members.map(analyse)
    seasons.warn_of_gaps({lag: int(each.max()) for lag, each in steps.items()})
    variables = {name: members.variable(results, name, *text) for name, text in _VARIABLES.items()}
    variables |= {"status": members.status(), **seasons.variables(members, results)}
    attrs = {"long_name": "time of the release"} | ({} if members.has_units else {"units": "1"})
    coords = {**finds.coords(), **density.coords()}
    if is_list(released):
        timeline = Timeline(members, "released", {lag: np.arange(n + 1) for lag, n in last_release.items()})
        variables["released_posterior"] = timeline.variable(
            results, "released_posterior", "probability of the time of release"
        )
        coords["released"] = xr.Variable("released", after(earliest, timeline.times), attrs)
    else:
        coords["released"] = xr.Variable((), earliest, attrs)
        attrs = {"long_name": "elapsed time", "units": members.time_units}
        coords["elapsed"] = by_lag(members, lambda lag: steps[lag] * lag, ["find"], attrs)
    return members.dataset(ResultKind.ORIGINS, variables, coords)


def _release(counts: xr.Dataset, released: object, finds: Finds) -> tuple[Instant, Instant]:
    """The earliest and the latest time of the release, which may be the same."""
    has_units = read_lag(counts)[1]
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


def _seasons(
    counts: xr.Dataset,
    cycle: Hashable,
    repeat: int | Sequence[int] | None,
    start: Hashable,
    earliest: Instant,
) -> Seasons:
    if cycle is None or repeat is not None or not isinstance(earliest, np.datetime64):
        return Seasons(counts, cycle, repeat, start)
    if start is not None:
        raise ValueError(
            "The cycle starts on the date of released, so leave start out. Only with repeat= does start say "
            "which matrix acts at the release."
        )
    return Seasons(counts, cycle, None, earliest)


def _steps(members: Members, finds: Finds, elapsed: Vector) -> dict[float, Labels]:
    """For each lag, the steps from the earliest release to each find."""
    steps: dict[float, list[int]] = {}
    for row, days in enumerate(elapsed):
        for lag, count in whole_steps(members, days, f"The drift of {finds.named([row])}").items():
            steps.setdefault(lag, []).append(count)
    if (total := max(map(sum, steps.values()))) * members.n_cells > MOST_CELL_STEPS:
        raise ValueError(
            f"The finds drift for {total:,} steps in all, on {members.n_cells:,} cells. The limit is "
            f"{MOST_CELL_STEPS:.0e} steps times cells. Give fewer finds, or count with a longer lag."
        )
    return {lag: np.array(each) for lag, each in steps.items()}


def _on_active_cells(counts: xr.Dataset, finds: Finds, chain: Chain) -> csr_array:
    """The share of each active cell that the place of each find has."""
    shares = finds.shares[:, chain.active]
    if lost := np.flatnonzero(row_sums(shares) == 0).tolist():
        first = finds.shares[lost[:1]].toarray()[0] > 0
        try:
            name = f"place of {finds.named(lost[:1])}"
            active_part(chain, first, name, lambda *masks: nearest_cell_hint(counts, *masks))
        except Unsolvable as error:
            raise Unsolvable(f"No origin explains {finds.named(lost)}. {error}") from None
    return shares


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


def _bayes(chain: Chain, prior: Vector, found: Evidence) -> Found:
    """Apply Bayes' rule to logarithms, since the product of many likelihoods is too small for float64."""
    total = np.logaddexp.reduce(found.by_release)
    log_evidence = total - np.log(len(found.by_release))
    with np.errstate(divide="ignore"):
        posterior = np.exp(np.log(prior) + found.by_cell - log_evidence)
    per_cell = {
        "posterior": posterior / posterior.sum(),
        "likelihood": np.exp(found.by_cell),
        "log_likelihood": found.by_cell,
        "prior": prior,
    }
    return {name: chain.on_all_cells(values) for name, values in per_cell.items()} | {
        "evidence": np.exp(log_evidence),
        "log_evidence": log_evidence,
        "find_evidence": np.exp(found.by_find),
        "released_posterior": np.exp(found.by_release - total),
    }
