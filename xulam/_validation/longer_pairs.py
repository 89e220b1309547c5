"""The pairs at many multiples of a lag, for ``markov_test``, counted a few lags at a time."""

from collections.abc import Iterator

import numpy as np

from xulam._chain.counting.counter import QuietCounter
from xulam._chain.counting.rules import Rules, with_lags
from xulam._chain.counting.tally import Tally
from xulam._chain.counting.unpack import replicates
from xulam._chain.estimation import Counts
from xulam._tracks.scan.assembly import scan
from xulam._tracks.scan.columns import ScanInput

VALUES_A_PASS = 2**23
"""One pass over the tracks counts as many lags as should give this many values, but at least one."""


def longer_pairs(scan_input: ScanInput, rules: Rules, shortest: Tally) -> Iterator[tuple[int, int, Counts]]:
    """The index of each lag and sample, with its counts. ``shortest`` is the tally of the first lag."""
    if rules.bootstrap.samples:
        scan_input = scan_input.adding(identity=scan_input.stream.identity())
    lags, n_cells = np.array(rules.pairing.lags, float), rules.side - 1
    most_edges = min(rules.side**2, scan_input.columns["cells-0"].size)
    places, tally = [0], shortest
    while True:
        some = with_lags(rules, places)
        for number, place in enumerate(places):
            for sample, parts in enumerate(replicates(tally, some, 0, number, n_cells)):
                yield place, sample, Counts(*parts)
        if (last := places[-1]) == len(lags) - 1:
            return
        # Tracks seldom part faster than in proportion to time, so the edges grow at most with its square.
        known = np.count_nonzero(tally.keys // rules.side**2 == len(places) - 1)
        edges = np.minimum(known * (lags[last + 1 :] / lags[last]) ** 2, most_edges)
        count = max(int(np.searchsorted(np.cumsum(edges) * rules.width, VALUES_A_PASS)), 1)
        places = list(range(last + 1, last + 1 + count))
        del tally
        tally = scan(scan_input, QuietCounter(with_lags(rules, places))).compute()
