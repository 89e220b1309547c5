"""``covered.ulam.influence``: the change in the transition time without each trajectory."""

from dataclasses import dataclass, replace

import dask
import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import csr_array

from xulam._arguments import whole_number
from xulam._cells.covered_tracks import Tracks
from xulam._chain.counting.counter import tally_pairs
from xulam._chain.counting.options import make_pairing, one_lag
from xulam._chain.counting.rules import Rules
from xulam._chain.counting.tally import Tally
from xulam._chain.counting.unpack import split_outside
from xulam._chain.counts.transitions import label_counts
from xulam._chain.ends import Ends
from xulam._chain.ensemble import ChainEnsemble
from xulam._chain.estimation import Counts
from xulam._chain.numerics.adjoint import Shares, count_gradient, holds_the_border, leverage, may_reshape
from xulam._chain.options import ChainOptions
from xulam._chain.process import ChainProcess
from xulam._linalg.arrays import Labels, Vector, rows_of, with_values
from xulam._linalg.errors import Unsolvable
from xulam._messages import warn
from xulam._process.ensemble import Found
from xulam._results.kinds import ResultKind
from xulam._results.names import refuse_loss
from xulam._results.status import ACTIVE
from xulam._threads import in_threads
from xulam._tracks.options import TrackOptions
from xulam.typing import Component, Duration, Region, Reinjection


@dataclass(frozen=True)
class _Removal:
    """Solves the same transition path problem again, with one trajectory left out."""

    shares: Shares
    ends: Ends
    options: ChainOptions
    active: np.ndarray

    def counts(self, trajectory: int) -> Counts:
        shares = self.shares
        return Counts(*split_outside(shares.start, shares.end, shares.without(trajectory), len(self.active)))

    def reshapes(self, trajectory: int) -> bool:
        """Whether leaving out this trajectory changes which cells are active."""
        return not np.array_equal(self.options.select(self.counts(trajectory)).cells, self.active)

    def steps(self, trajectory: int) -> float:
        try:
            return self.ends.paths(self.options.build(self.counts(trajectory))).time
        except Unsolvable:
            return np.nan


def influence(
    covered: xr.Dataset,
    source: Region,
    target: Region,
    lag: Duration,
    options: TrackOptions,
    *,
    n_exact: int,
    tolerance: Duration | None,
    avoid: Region | None,
    reinjection: Reinjection | None,
    component: Component | None,
) -> xr.Dataset:
    lags = one_lag(lag, "influence")
    n_exact = whole_number(n_exact, "n_exact")
    refuse_loss(covered)
    tracks = Tracks.of_covered(covered, options)
    stream = tracks.stream
    ends = Ends.resolve(covered, source, target, avoid)
    rules = Rules(
        make_pairing(lags, tolerance, tracks.cleaning.max_gap, stream.clock),
        covered.sizes["cell"] + 1,
        by_trajectory=True,
        weighted=tracks.weights is not None,
    )
    lazy = tally_pairs(tracks.surveyed(cohorts=False).scan_input(None), rules)
    counts, tally = dask.compute(label_counts(lazy, rules, stream), lazy)
    members = ChainEnsemble(counts, reinjection=reinjection, component=component, needs=ends.needs)
    labels = stream.labels()
    shares = _shares(tally, rules, labels.index)
    (found,) = results = members.map(lambda member: _solve(member, shares, ends, members.options, n_exact))
    assert found is not None  # If the only member had failed, map would have raised its error.
    if (lost := np.isnan(found["change"])).any():
        warn(
            f"Without trajectory {labels.iloc[lost.argmax()]} there is no path from the source to the "
            "target, so the whole answer hangs on it. transition_time_change is NaN for each such "
            f"trajectory ({lost.sum()} in all)."
        )
    described = {
        "transition_time_change": (
            "change",
            ["trajectory"],
            "change in transition time without the trajectory",
        ),
        "sensitivity": (
            "sensitivity",
            ["cell"],
            "uncertainty of the transition time due to the cell's pairs",
        ),
        "transition_time": ("time", [], "transition time"),
    }
    variables = {
        name: members.variable(results, *text, members.time_units) for name, text in described.items()
    }
    coords = {
        "trajectory": ("trajectory", labels.to_numpy(), {"long_name": "id of the trajectory", "units": "1"}),
        "exact": (
            "trajectory",
            found["exact"],
            {"long_name": "the change was solved for exactly", "units": "1"},
        ),
    }
    return members.dataset(
        ResultKind.INFLUENCE, variables | {"status": members.status()}, coords | ends.coords()
    )


def _shares(tally: Tally, rules: Rules, identities: pd.Index) -> Shares:
    rows = np.concatenate([np.empty((0, 3 + rules.weighted), np.int64), *tally.by_trajectory])
    identity, key, count = rows.T[:3]
    keys = tally.keys[(tally.keys != 0) & (tally.keys < rules.absorbed_offset)]
    where = (identities.get_indexer(identity.astype(np.uint64)), np.searchsorted(keys, key))
    pairs = csr_array((count, where), shape=(len(identities), len(keys)))
    if rules.weighted:
        weights = np.zeros(len(identities))
        weights[where[0]] = rows[:, 3].view(float)
        pairs = with_values(pairs, pairs.data * weights[rows_of(pairs)])
    return Shares(keys // rules.side - 1, keys % rules.side - 1, pairs)


def _solve(member: ChainProcess, shares: Shares, ends: Ends, options: ChainOptions, n_exact: int) -> Found:
    chain = member.chain
    paths = member.paths(ends)
    active = chain.status == ACTIVE
    removal = _Removal(shares, ends, options, active)
    candidates = may_reshape(shares, active, options.component != "largest")
    shares = replace(shares, end=chain.selection.diverted(shares.start, shares.end))
    by_cell = shares.by_cell(
        count_gradient(paths, options.reinjection, shares.start, shares.end), len(active)
    )
    change = 0.0 - by_cell.sum(axis=1)
    exact = np.diff(shares.pairs.indptr) == 0

    def recompute(trajectories: Labels) -> None:
        todo = np.unique(trajectories[~exact[trajectories]])
        change[todo] = np.array(in_threads(removal.steps, todo.tolist(), len(active))) - paths.time
        exact[todo] = True

    reshaping = candidates[np.array([removal.reshapes(trajectory) for trajectory in candidates], bool)]
    # Removing a share s of the pairs that leave a cell keeps mass there 1 / (1 - s) times as long, so the
    # first-order estimate may be too small by that factor.
    possible_change = abs(change) / np.maximum(1 - leverage(shares, active), 1e-3)
    recompute(
        np.concatenate([reshaping, holds_the_border(shares, active), _largest(possible_change, n_exact)])
    )
    while not exact[top := _largest(abs(change), n_exact)].all():
        recompute(top)
    sensitivity = np.where(active, np.sqrt(by_cell.power(2).sum(axis=0)), np.nan)
    lag = member.lag
    return {
        "change": change * lag,
        "exact": exact,
        "sensitivity": sensitivity * lag,
        "time": paths.time * lag,
    }


def _largest(values: Vector, count: int) -> Labels:
    return np.argsort(-values, kind="stable")[:count]
