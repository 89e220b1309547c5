"""The members of a sweep by Markov chains: all lags of many coverings are counted in one pass."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial

import dask
import numpy as np
import xarray as xr

from xulam._cells.coordinates import cell_coords, with_own_names
from xulam._cells.covered_tracks import Tracks
from xulam._cells.covering import Covering
from xulam._chain.counting import unpack
from xulam._chain.counting.counter import tally_pairs
from xulam._chain.counting.rules import Rules, with_lags
from xulam._chain.counting.tally import Tally
from xulam._chain.counts.transitions import check_rows
from xulam._chain.ends import Ends
from xulam._chain.estimation import Counts
from xulam._chain.numerics.walk import median_steps
from xulam._chain.options import ChainOptions
from xulam._chain.process import ChainProcess
from xulam._chain.warnings import ChainReport, warn_of_chains, warn_of_tallies, why_no_pairs
from xulam._linalg.errors import Unsolvable
from xulam._messages import warn
from xulam._process.ensemble import Found, member_label
from xulam._progress import compute
from xulam._regions.cells import Cells
from xulam._regions.region import NoCell
from xulam._results.status import ACTIVE
from xulam._tracks.clock import Clock
from xulam._tracks.lags import lag_labels, sample_labels
from xulam._tracks.lazy import graph_node
from xulam._tracks.scan.columns import ScanInput
from xulam._validation.sweep.method import Method, Question

_COVERINGS_A_READ = 32
_LAYERS_A_READ = 2**12
"""The limit on coverings x lags x samples in one pass over the data. It bounds a counting task's memory."""
_ROWS_A_READ = 2**22
"""The limit on those layers times their cells."""
DESCRIBED = {
    "transition_time": ("transition time", "day"),
    "median_duration": ("median duration", "day"),
    "transition_rate": ("transition rate", "day-1"),
    "n_cells": ("cells", "1"),
    "n_occupied": ("cells that hold data", "1"),
    "n_active": ("active cells", "1"),
    "pairs_kept": ("share of the pairs that the chain keeps", "1"),
    "fewest_pairs": ("fewest pairs that start in an active cell", "1"),
    "failure": ("why the member has no answer", "1"),
}


@dataclass(frozen=True)
class Setup:
    """The chain's options and the regions on one covering.

    If one of them could not be made, it and the later one are None, and ``failure`` holds the error message.
    """

    n_cells: int
    options: ChainOptions | None = None
    ends: Ends | None = None
    failure: str = ""


@dataclass
class Outcome:
    """What one covering gave at one lag."""

    found: list[Found]
    reports: list[ChainReport]
    tallies: xr.Dataset | None = None


class Counted(Method):
    described = DESCRIBED

    def __init__(self, tracks: Tracks, question: Question, rules: Rules) -> None:
        tracks.check_options()
        self._tracks, self._question, self._rules = tracks, question, rules
        self.inner = {
            "lag": lag_labels(rules.pairing.lags, tracks.stream.clock, as_dimension=True),
            "sample": sample_labels(max(rules.bootstrap.samples, 1)),
        }
        self._reports: dict[int, list[ChainReport]] = {}
        self._tallies: dict[int, xr.Dataset] = {}

    def solve(self, coverings: Sequence[Covering | str], progress: bool) -> list[dict[str, np.ndarray]]:
        values = [self.failed(covering if isinstance(covering, str) else "") for covering in coverings]
        usable = [(i, covering) for i, covering in enumerate(coverings) if isinstance(covering, Covering)]
        if not usable:
            return values
        finest = max((covering for _, covering in usable), key=lambda covering: covering.n_cells)
        check_rows((self.inner["sample"].size, finest.n_cells))
        layers = min(_LAYERS_A_READ, _ROWS_A_READ // finest.n_cells)
        lags_a_read = max(1, layers // self.inner["sample"].size)
        step = max(1, min(_COVERINGS_A_READ, lags_a_read // self.inner["lag"].size))
        for start in range(0, len(usable), step):
            numbers, batch = zip(*usable[start : start + step], strict=True)
            # A copy takes along the polygons and indexes that a covering caches, so that they are freed.
            for k, lag, outcome in self._count_and_solve(list(map(copy, batch)), lags_a_read, progress):
                self._keep(
                    outcome, numbers[k], {name: each[lag] for name, each in values[numbers[k]].items()}
                )
        return values

    def _keep(self, outcome: Outcome, covering: int, values: dict[str, np.ndarray]) -> None:
        for sample, found in enumerate(outcome.found):
            for name, value in found.items():
                values[name][sample] = value
        self._reports.setdefault(covering, []).extend(outcome.reports)
        if outcome.tallies is not None:
            self._tallies.setdefault(covering, outcome.tallies)

    @cached_property
    def _surveyed(self) -> Tracks:
        return self._tracks.surveyed(cohorts=self._rules.bootstrap.samples > 0)

    def _request(self, coverings: Sequence[Covering]) -> tuple[ScanInput, Rules]:
        scan_input = self._surveyed.scan_input(coverings)
        side = max(each.n_cells for each in coverings) + 1
        return scan_input, replace(self._rules, side=side, coverings=len(coverings))

    def _count_and_solve(
        self, coverings: Sequence[Covering], lags_a_read: int, progress: bool
    ) -> Iterator[tuple[int, int, Outcome]]:
        """The index of each covering and lag, with its outcome. Those of a covering are in order."""
        question, set_up = graph_node(self._question, "question"), dask.delayed(_set_up, pure=True)
        # The regions are resolved first, so that a bad one is refused before anything is counted.
        names = tuple(map(str, self._tracks.stream.layout.position))
        setups = compute(
            [set_up(graph_node(each, "covering"), question, names) for each in coverings], progress=progress
        )
        nodes, task = [graph_node(setup, "set-up") for setup in setups], dask.delayed(solve_member, pure=True)
        (scan_input, whole), lags = self._request(coverings), list(range(self.inner["lag"].size))
        for first in lags[::lags_a_read]:
            rules = with_lags(whole, lags[first : first + lags_a_read])
            tally, context = (
                tally_pairs(scan_input, rules),
                graph_node((rules, self._tracks.stream.clock), "rules"),
            )
            places = list(np.ndindex(*rules.shape[:2]))
            solved = compute([task(tally, context, nodes[k], k, lag) for k, lag in places], progress=progress)
            yield from ((k, first + lag, each) for (k, lag), each in zip(places, solved, strict=True))

    def warn(self, result: xr.Dataset, order: Sequence[int]) -> None:
        if beyond := int((result["median_duration"].isnull() & result["transition_time"].notnull()).sum()):
            warn(
                f"In {beyond} members the median duration lies beyond the limit on work, and is NaN. "
                "A longer lag takes fewer steps."
            )
        if tallies := next((self._tallies[i] for i in order if i in self._tallies), None):
            warn_of_tallies(tallies)
        blank = [ChainReport()] * self.inner["sample"].size * self.inner["lag"].size
        reports = [report for i in order for report in self._reports.get(i, blank)]
        warn_of_chains(reports, partial(member_label, result, result["failure"].dims))


def _set_up(covering: Covering, question: Question, names: tuple[str, ...]) -> Setup:
    cells, options = xr.Dataset(coords=with_own_names(cell_coords(covering), names)), None
    try:
        options = ChainOptions.resolve(cells, question.reinjection, question.component)
        # Only the sizes go on to the next task, and not the cells that they are measured on.
        options = replace(options, sizes=Cells(cells).sizes.copy)
        ends = Ends.resolve(cells, question.source, question.target, question.avoid)
        return Setup(covering.n_cells, replace(options, needs=ends.needs), ends)
    except (NoCell, Unsolvable) as error:
        return Setup(covering.n_cells, options, failure=str(error))


def solve_member(
    tally: Tally, context: tuple[Rules, Clock], setup: Setup, covering: int, lag: int
) -> Outcome:
    rules, clock = context
    outcome, step = Outcome([], []), clock.in_days(rules.pairing.lags[lag])
    fates = dict(zip(unpack.FATES, unpack.fates(tally, rules, covering, lag).tolist(), strict=True))
    why_empty = partial(why_no_pairs, fates, clock.in_days(tally.spacing), step, clock.has_units)
    if covering == lag == 0:
        outcome.tallies = _tallies(tally, fates, rules.bootstrap.samples)
    replicates = partial(unpack.replicates, tally, rules, covering, lag, setup.n_cells)
    unweighted = replicates(plain=True)
    for sample, parts in enumerate(replicates()):
        counts, report = Counts(*parts), ChainReport()
        plain = Counts(*next(unweighted)) if rules.weighted else None
        found: Found = {
            "n_cells": setup.n_cells,
            "n_occupied": counts.occupied.sum(),
            "failure": setup.failure,
        }
        if setup.options is not None:
            member = ChainProcess([counts], step, setup.options, why_empty, sample)
            try:
                found.update(_answers(member, setup.ends, plain))
            except Unsolvable as error:
                found["failure"] = str(error)
            report = member.report
        outcome.found.append(found)
        outcome.reports.append(report)
    return outcome


def _answers(member: ChainProcess, ends: Ends | None, plain: Counts | None) -> Iterator[tuple[str, float]]:
    """Yield one value at a time, so that a member that fails keeps the diagnostics that came before.

    If the member's counts are weighted, ``plain`` has the numbers of the same pairs.
    """
    chain = member.chain
    yield "n_active", len(chain.active)
    yield "pairs_kept", chain.pairs_kept
    active = chain.status == ACTIVE
    pairs = chain.totals if plain is None else _pairs_from(plain.selected(chain.selection), active)
    yield "fewest_pairs", pairs.min()
    if ends is not None:
        paths = member.paths(ends)
        yield "transition_time", paths.time * member.lag
        yield "transition_rate", paths.rate / member.lag
        yield "median_duration", median_steps(paths) * member.lag


def _pairs_from(counts: Counts, active: np.ndarray) -> np.ndarray:
    return (counts.graph @ active.astype(float) + counts.exits)[active]


def _tallies(tally: Tally, fates: dict[str, int], samples: int) -> xr.Dataset:
    """A small Dataset with the variables that `warn_of_tallies` reads."""
    coords = {"fate": list(fates)} | ({"sample": [0]} if samples else {})
    variables = {"observations": ("fate", list(fates.values())), "lacking": tally.census.lacking}
    return xr.Dataset(
        variables | {"n_trajectories": tally.trajectories, "n_unmarked": tally.census.stuck}, coords
    )
