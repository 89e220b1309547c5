"""Seasons wrap the chain: each member has a matrix for each season, and they act in turn."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr
from scipy.sparse import csr_array

from xulam._chain.cycle import Cycle, seasonal_cycle
from xulam._chain.ends import Ends
from xulam._chain.ensemble import ChainEnsemble
from xulam._chain.estimation import Counts
from xulam._chain.numerics.periodic import without_traps
from xulam._chain.numerics.recursions import Problem
from xulam._chain.numerics.seasonal_walk import SeasonalWalk
from xulam._chain.options import ChainOptions
from xulam._chain.process import ChainProcess
from xulam._chain.seasons.schedule import Seasons
from xulam._linalg.arrays import Vector
from xulam._messages import warn
from xulam._process.ensemble import Found
from xulam._process.timeline import by_lag
from xulam._process.walk import Walk
from xulam._regions.footprints import CellRegion
from xulam._results.kinds import ResultKind, Variables

_MOST_BORROWED = 0.1


@dataclass
class _Use:
    """What one member's analysis asked of the calendar, and which rows it had to borrow for that."""

    steps: int | None = None
    has_period: bool = False
    borrowing: Found = field(default_factory=dict)


class SeasonalProcess(ChainProcess):
    def __init__(self, plain: ChainProcess, seasons: Seasons, use: _Use) -> None:
        super().__init__(plain.held, plain.lag, plain.options, plain.why_empty, plain.index)
        self.report = plain.report
        self._seasons, self._use = seasons, use

    def cycle(self, steps: int | None = None, *, returns: bool = False) -> Cycle:
        if steps is None:
            self._seasons.check_period(self.lag, len(self.status))
        reinjection, held = self.options.reinjection, self.held
        own_entries = isinstance(reinjection, str) and reinjection == "data"
        if self._seasons.lacks_parts:
            # A season with no pairs, in which every cell borrows, stands in for the parts that are lacking.
            none = np.zeros(len(self.status))
            held = [*held, Counts(csr_array(held[0].matrix.shape), none, none)]
        schedule = self._seasons.schedule(self.lag, steps)
        cycle = seasonal_cycle(self.chain, held, schedule, own_entries=own_entries, returns=returns)
        return self._recorded(cycle, steps)

    def recurring(self, ends: Ends) -> Problem:
        problem = super().recurring(ends)
        if not problem.cycle.changes:
            return problem
        cycle = without_traps(problem.cycle, problem.source, problem.target)
        return replace(problem, cycle=self._recorded(cycle, None))

    def continued(self, cycle: Cycle, steps: int) -> Cycle:
        return self._recorded(replace(cycle, schedule=self._seasons.schedule(self.lag, steps)), steps)

    def reactive_walk(self, source: CellRegion, target: CellRegion, avoid: CellRegion | None) -> Walk:
        ends = Ends.of(source, target, avoid)
        walk = SeasonalWalk(self.recurring(ends), first_only=self._seasons.has_start)
        self.check_support(walk.reactive, ends)
        return walk

    def _recorded(self, cycle: Cycle, steps: int | None) -> Cycle:
        if steps is None:
            self._use.has_period = True
        else:
            self._use.steps = steps
        rows = cycle.borrowed[self._seasons.acting(cycle.schedule), :-1] & ~self.chain.dead_ends
        self._use.borrowing = {"count": self.chain.on_all_cells(rows.sum(axis=0)), "share": rows.mean()}
        return cycle


class SeasonalEnsemble(ChainEnsemble):
    """Each result also says how often a cell had to use the pairs of the whole cycle."""

    def __init__(self, counts: xr.Dataset, options: ChainOptions, seasons: Seasons) -> None:
        self.cycle, self.seasons = seasons.dim, seasons
        super().__init__(counts, options=options)
        self._uses = [_Use() for _ in range(self.size)]

    def member(self, index: int) -> ChainProcess:
        return SeasonalProcess(super().member(index), self.seasons, self._uses[index])

    def start_coords(self) -> dict[str, xr.Variable]:
        return {"start": self.seasons.start_coord()}

    def season_coords(self, dim: str, times: Vector) -> dict[Hashable, xr.Variable]:
        def labels(lag: float) -> np.ndarray:
            return self.seasons.labels_at(lag, times, is_periodic=dim == "phase")

        return {self.cycle: by_lag(self, labels, [dim], self.seasons.label_attrs)}

    def warn_of_data(self) -> None:
        super().warn_of_data()
        uses = list(zip(self.lags.tolist(), self._uses, strict=True))
        self.seasons.warn_of_gaps(
            {lag: use.steps for lag, use in uses if use.steps is not None},
            {lag for lag, use in uses if use.has_period},
        )
        if (worst := max(found["share"] for found in self._borrowing() if found)) > _MOST_BORROWED:
            warn(
                f"In {'up to ' * (self.size > 1)}{worst:.0%} of cases, a cell lacks pairs of its own in a "
                f"{self.cycle} and uses those of the whole cycle, which blurs the differences "
                "(see n_borrowed). Larger cells or fewer groups would help."
            )

    def _borrowing(self) -> list[Found | None]:
        return [None if index in self.failed else use.borrowing for index, use in enumerate(self._uses)]

    def dataset(self, kind: ResultKind, variables: Variables, coords: Variables) -> xr.Dataset:
        found = self._borrowing()
        borrowed = {
            "n_borrowed": self.variable(
                found, "count", ["cell"], "matrices in which the pooled pairs stand in"
            ),
            "borrowed_share": self.variable(
                found, "share", (), "share of rows in which the pooled pairs stand in"
            ),
        }
        return super().dataset(kind, {**variables, **borrowed}, coords)
