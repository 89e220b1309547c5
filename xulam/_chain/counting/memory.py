"""Estimate the memory of a count with many lags or replicates, before it is made.

The memory goes with the number of edges, which only the data can tell. So if a request could be too large, a
few of its lags are first counted without replicates. That takes a small part of the time of the whole count.
"""

from dataclasses import replace

import dask.array as da
import numpy as np

from xulam._chain.counting.counter import PairCounter
from xulam._chain.counting.rules import Rules
from xulam._chain.counting.tally import FEWER, Tally
from xulam._memory import check_memory, memory_limit
from xulam._tracks.cleaning.census import Census
from xulam._tracks.scan.assembly import scan
from xulam._tracks.scan.columns import ScanInput
from xulam._tracks.scan.resampling import Bootstrap

EDGES_A_CELL = 256
"""A cell seldom leads to more cells than this. Real drifters reach about 7 of 500 cells in 5 days."""
_FEWEST_MEMBERS = 8
"""With fewer lags and replicates than this, a trial would cost nearly as much as the count."""
_MOST_OBSERVATIONS = 2**26
"""A trial on more would hold up a lazy call. The tasks of the count then check their own memory."""


class QuietCounter(PairCounter):
    """Counts without the warnings about the tracks, for a pass that is not the only one."""

    def finish(self, total: Tally, census: Census) -> Tally:
        return replace(total, census=census)


def with_lags(rules: Rules, places: list[int]) -> Rules:
    """The same rules for only some of the lags."""
    pairing = rules.pairing
    lags, tolerances = (tuple(values[i] for i in places) for values in (pairing.lags, pairing.tolerances))
    return replace(rules, pairing=replace(pairing, lags=lags, tolerances=tolerances))


def edges_by_lag(scan_input: ScanInput, rules: Rules, groups: da.Array | None = None) -> np.ndarray:
    """The number of edges at each lag. Up to three lags are counted, and the others are interpolated."""
    lags = np.array(rules.pairing.lags, float)
    places = np.argsort(lags)[sorted({0, len(lags) // 2, len(lags) - 1})].tolist()
    trial = replace(with_lags(rules, places), bootstrap=Bootstrap(), weighted=False)
    keys = (
        scan(scan_input if groups is None else scan_input.adding(groups=groups), QuietCounter(trial))
        .compute()
        .keys
    )
    layers = np.unravel_index(keys[keys < trial.absorbed_offset], trial.shape)[1]
    return np.interp(lags, lags[places], np.bincount(layers, minlength=len(places)))


def check_count(
    scan_input: ScanInput,
    rules: Rules,
    groups: da.Array | None = None,
    *,
    one_lag_at_a_time: bool = False,
    sparse: bool = False,
) -> None:
    """Refuse a count that would not fit in memory. ``sparse`` says whether it becomes a COO array."""
    coverings, lags, n_groups, side, _ = rules.shape
    lags, cells = 1 if one_lag_at_a_time else lags, scan_input.columns["cells-0"]
    # These are bytes. A scan of several chunks holds partial sums. A COO array holds three indexes with each
    # value, and Dask copies it once while the tally is still held.
    per_edge = rules.width * (8 if cells.npartitions == 1 else 20)
    samples = max(rules.bootstrap.samples, 1)
    per_edge = max(per_edge, samples * 70) if sparse else per_edge
    most_edges = coverings * lags * min(cells.size, n_groups * side * min(side, EDGES_A_CELL))
    if most_edges * per_edge <= memory_limit():
        return
    if lags * samples >= _FEWEST_MEMBERS and cells.size <= _MOST_OBSERVATIONS:
        by_lag = edges_by_lag(scan_input, rules, groups)
        edges = by_lag.max() if one_lag_at_a_time else by_lag.sum()
        each = f" in each of {samples:,} replicates" if rules.bootstrap.samples else ""
        check_memory(edges * per_edge, f"Counting {edges:,.0f} links between cells{each}", FEWER)
