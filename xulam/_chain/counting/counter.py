"""The kernel that counts pairs, and the function that runs it lazily over all trajectories."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from dask.delayed import Delayed

from xulam._chain.counting.digits import DIGITS, in_digits, mark_classes, rounded
from xulam._chain.counting.edges import add_resampled, add_weighted, sum_runs
from xulam._chain.counting.pairs import TOO_COARSE, pair_up
from xulam._chain.counting.rules import Pairing, Rules
from xulam._chain.counting.tally import FEWER, Tally, add, no_gaps, nothing
from xulam._memory import check_memory
from xulam._messages import warn
from xulam._tracks.cleaning.census import MOTIONLESS, Census
from xulam._tracks.cleaning.usable import ABSORBED_AT_END, ABSORBED_HERE, AT_EDGE, Track
from xulam._tracks.scan.assembly import scan
from xulam._tracks.scan.block import Block, read_only
from xulam._tracks.scan.columns import ScanInput
from xulam._tracks.scan.kernel import Kernel
from xulam._tracks.scan.resampling import FEWEST_TRAJECTORIES
from xulam._tracks.scan.weighting import NO_WEIGHT, effective_number, track_weights

_RUNS_AT_ONCE = 2**25
_BYTES_A_SUM = 20
"""A scan holds several partial sums of each count at once."""


def tally_pairs(scan_input: ScanInput, rules: Rules) -> Delayed:
    """Build the Dask graph that counts the pairs of surveyed tracks into a Tally. Nothing is computed yet."""
    return scan(with_identities(scan_input, rules), PairCounter(rules))


def with_identities(scan_input: ScanInput, rules: Rules) -> ScanInput:
    """Add the ids of the tracks, if these rules need them."""
    assert rules.weighted == ("weights" in scan_input.columns)
    if rules.bootstrap.samples or rules.by_trajectory:
        return scan_input.adding(identity=scan_input.stream.identity())
    return scan_input


@dataclass(frozen=True)
class PairCounter(Kernel[Tally]):
    rules: Rules
    task_names = ("count-pairs", "sum-counts")

    @property
    def time_dtype(self) -> type:
        return self.rules.pairing.dtype

    @property
    def n_cells(self) -> int:
        return self.rules.side - 1

    def run(self, block: Block, offsets: np.ndarray) -> Tally:
        weights = track_weights(block, offsets) if self.rules.weighted else None
        tally, paired = _count_all(block, offsets, self.rules, weights)
        if weights is not None:
            paired = paired * weights
            tally = replace(tally, weight_sums=(paired.sum(), np.square(paired).sum()))
        return replace(tally, trajectories=int(np.count_nonzero(paired)))

    def combine(self, results: Sequence[Tally]) -> Tally:
        return add(results or [nothing(self.rules)])

    def finish(self, total: Tally, census: Census) -> Tally:
        if census.stranded and not total.starts:
            raise ValueError(MOTIONLESS)
        census.warn()
        if self.rules.weighted:
            total = _with_weights(total, self.rules)
        return replace(total, census=census)


class QuietCounter(PairCounter):
    """Counts without the warnings about the tracks, for a pass that is not the only one."""

    def finish(self, total: Tally, census: Census) -> Tally:
        return replace(total, census=census)


def _with_weights(total: Tally, rules: Rules) -> Tally:
    if not total.starts:
        raise ValueError(NO_WEIGHT)
    effective = float(effective_number(*total.weight_sums))
    # If the trajectories are few even without their weights, the analysis warns of that.
    if rules.bootstrap.samples and effective < FEWEST_TRAJECTORIES <= total.trajectories:
        warn(
            f"The weights are so unequal that the {total.trajectories:,} trajectories count for only "
            f"{effective:.3g} of equal weight, so an interval over sample means little. Expect it to be too "
            f"narrow; it takes {FEWEST_TRAJECTORIES} or more. Add tracks like the heaviest, or even out the "
            "weights."
        )
    keys, values, weighted = rounded(total.keys, total.values)
    return replace(total, keys=keys, values=values, weighted=weighted)


def _count_all(
    block: Block, offsets: np.ndarray, rules: Rules, weights: np.ndarray | None
) -> tuple[Tally, np.ndarray]:
    """Count the pairs. Also returns a mask of the trajectories that have a pair that touches a cell."""
    n_lags = len(rules.pairing.lags)
    batch = max(1, _RUNS_AT_ONCE // max(1, block.cells.size))
    parts = [
        _count_layers(block, offsets, rules, weights, covering, slice(lag, lag + batch))
        for covering in range(rules.coverings)
        for lag in range(0, n_lags, batch)
    ]
    paired = np.logical_or.reduce([paired for _, paired in parts])
    first = parts[0][0]
    if len(parts) == 1:
        return first, paired
    total = add([tally for tally, _ in parts])
    return replace(total, starts=first.starts, duplicates=first.duplicates, gaps=first.gaps), paired


def _count_layers(
    block: Block,
    offsets: np.ndarray,
    rules: Rules,
    weights: np.ndarray | None,
    covering: int,
    lags: slice,
) -> tuple[Tally, np.ndarray]:
    pairing, gaps = rules.pairing, no_gaps()
    # This is sized for the worst case. The operating system allocates only the pages that are written to.
    runs = np.empty(((block.cells.size + block.flags.size) * len(pairing.lags[lags]) + 1, 2), np.int64)
    entered = np.zeros(rules.shape[:2], np.int64)
    run_ends, paired = np.empty(offsets.size - 1, np.int64), np.zeros(offsets.size - 1, bool)
    groups = block.columns.get("groups", np.empty(0, np.int32))
    pair = partial(
        pair_up,
        tuple(map(read_only, (block[f"cells-{covering}"], block["time"], block.flags, groups))),
        read_only(offsets),
        np.array(pairing.lags[lags], pairing.dtype),
        np.array(pairing.tolerances[lags]),
        pairing.chosen_tolerance,
        pairing.max_gap,
        (pairing.precision, pairing.epoch),
        rules.groups,
        rules.side,
        rules.absorbed_offset,
        _scratch(offsets, pairing),
        (runs, run_ends, paired, gaps),
    )
    progress = (0, 0, 0, 0)
    if not np.bitwise_or.reduce(block.flags) & (ABSORBED_HERE | ABSORBED_AT_END | AT_EDGE):
        progress = pair(progress, None)
    if 0 <= progress[0] < run_ends.size:
        progress = pair(progress, entered[covering, lags])
    done, used, starts, duplicates = progress
    if done == TOO_COARSE:
        raise ValueError(
            "The times are stored as floats whose rounding error is half the lag or more, so pairs cannot be "
            "told apart. Use a longer lag or, if the times are exact all the same, pass tolerance=0."
        )
    runs = runs[:used]
    cohorts = block.cohorts(offsets) if used and "identity" in block.columns else np.empty(0, np.uint64)
    by_trajectory = (
        (_sum_by_trajectory(runs, run_ends, block.identities(offsets), rules, weights),)
        if used and rules.by_trajectory
        else ()
    )
    if weights is None:
        keys, values = _plain_sums(runs, run_ends, cohorts, rules)
    else:
        keys, values = _weighted_sums(runs, run_ends, cohorts, rules, weights)
    keys += (covering * len(pairing.lags) + lags.start) * math.prod(rules.shape[2:]) * rules.classes
    return Tally(
        keys, values, entered, starts=starts, duplicates=duplicates, gaps=gaps, by_trajectory=by_trajectory
    ), paired


def _scratch(offsets: np.ndarray, pairing: Pairing) -> tuple[Track, np.ndarray, np.ndarray, np.ndarray]:
    """Room for the longest track and one more observation, and for its groups, ends and stretches."""
    room = int(np.diff(offsets).max(initial=0)) + 1
    track: Track = np.empty(room, pairing.dtype), np.empty(room, np.int32), np.empty(room, np.uint32)
    stretch = np.empty(room if pairing.max_gap < np.inf else 0, np.int64)
    return track, np.zeros(room, np.int32), np.empty(room, np.int32), stretch


def _zero_sums(edges: int, rules: Rules) -> np.ndarray:
    each = f" in each of {rules.bootstrap.samples:,} replicates" if rules.bootstrap.samples else ""
    check_memory(_BYTES_A_SUM * edges * rules.width, f"Counting {edges:,} links between cells{each}", FEWER)
    return np.zeros((edges, rules.width), np.int64)


def _plain_sums(
    runs: np.ndarray, run_ends: np.ndarray, identities: np.ndarray, rules: Rules
) -> tuple[np.ndarray, np.ndarray]:
    keys, counts = sum_runs(runs)
    values = _zero_sums(keys.size, rules)
    values[:, 0] = counts
    if len(runs) and rules.bootstrap.samples:
        edges = np.searchsorted(keys, runs[:, 0])
        add_resampled(edges, runs[:, 1], run_ends, identities, np.uint64(rules.bootstrap.seed), values)
    return keys, values


def _weighted_sums(
    runs: np.ndarray, run_ends: np.ndarray, identities: np.ndarray, rules: Rules, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The sums in digits. This changes the keys of the runs."""
    classes, factors = in_digits(weights)
    mark_classes(runs, run_ends, classes)
    keys, _ = sum_runs(runs)
    values = _zero_sums(keys.size, rules).reshape(keys.size, 1 + DIGITS, 1 + rules.bootstrap.samples)
    add_weighted(runs, run_ends, keys, factors, identities, rules.bootstrap.seed, values)
    return keys, values.reshape(keys.size, rules.width)


def _sum_by_trajectory(
    runs: np.ndarray, run_ends: np.ndarray, identities: np.ndarray, rules: Rules, weights: np.ndarray | None
) -> np.ndarray:
    keys, _ = sum_runs(runs)
    tracks = np.repeat(np.arange(run_ends.size), np.diff(run_ends, prepend=0))
    both, counts = sum_runs(
        np.column_stack([tracks * keys.size + np.searchsorted(keys, runs[:, 0]), runs[:, 1]])
    )
    owners, edges = np.divmod(both, keys.size)
    columns = [identities[owners].view(np.int64), keys[edges], counts]
    rows = np.column_stack(columns if weights is None else [*columns, weights[owners].view(np.int64)])
    return rows[(rows[:, 1] != 0) & (rows[:, 1] < rules.absorbed_offset)]
