"""The least memory that a count needs, and the means to count a few lags at a time."""

from dataclasses import replace

import dask.array as da

from xulam._chain.counting.counter import PairCounter
from xulam._chain.counting.rules import Rules
from xulam._chain.counting.tally import FEWER, Tally
from xulam._memory import check_memory
from xulam._tracks.cleaning.census import Census
from xulam._tracks.scan.columns import ScanInput


class QuietCounter(PairCounter):
    """Counts without the warnings about the tracks, for a pass that is not the only one."""

    def finish(self, total: Tally, census: Census) -> Tally:
        return replace(total, census=census)


def with_lags(rules: Rules, places: list[int]) -> Rules:
    """The same rules for only some of the lags."""
    pairing = rules.pairing
    lags, tolerances = (tuple(values[i] for i in places) for values in (pairing.lags, pairing.tolerances))
    return replace(rules, pairing=replace(pairing, lags=lags, tolerances=tolerances))


def check_count(
    scan_input: ScanInput,
    rules: Rules,
    groups: da.Array | None = None,
    *,
    one_lag_at_a_time: bool = False,
    sparse: bool = False,
) -> None:
    """Refuse a count whose exits, entries and absorbed exits alone would not fit in memory."""
    _, lags, n_groups, side, _ = rules.shape
    rows = (1 if one_lag_at_a_time else lags) * n_groups * max(rules.bootstrap.samples, 1) * (side - 1)
    check_memory(24 * rows, f"Counting the links between cells in {rows:,} rows", FEWER)
