"""``covered.ulam.markov_test``: the Chapman-Kolmogorov test.

It checks whether the chain at one lag predicts what is observed over several lags.
"""

import contextlib
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial, reduce

import dask
import dask.array as da
import numpy as np
import xarray as xr
from scipy.sparse import block_array

from xulam._arguments import as_list, is_list, whole_number
from xulam._cells.covered_tracks import Tracks
from xulam._chain.components import Selection
from xulam._chain.counting.counter import tally_pairs
from xulam._chain.counting.options import make_pairing, one_lag
from xulam._chain.counting.rules import Pairing, Rules, with_lags
from xulam._chain.counting.unpack import FATES, replicates
from xulam._chain.counts.transitions import check_rows, label_counts
from xulam._chain.ensemble import ChainEnsemble
from xulam._chain.estimation import Counts
from xulam._chain.numerics.almost_invariant import basins
from xulam._chain.numerics.chapman_kolmogorov import observe, predict
from xulam._chain.process import ChainProcess
from xulam._linalg.arrays import Mask
from xulam._linalg.errors import Unsolvable
from xulam._memory import check_memory
from xulam._messages import warn
from xulam._positions import OUTSIDE
from xulam._regions.cells import Cells
from xulam._regions.footprints import CellRegion
from xulam._regions.places import parse_places, region_coords
from xulam._results.kinds import ResultKind
from xulam._results.names import refuse_loss
from xulam._tracks.clock import Clock
from xulam._tracks.options import TrackOptions
from xulam._tracks.scan.columns import ScanInput
from xulam._tracks.scan.resampling import bootstrap
from xulam._validation.longer_pairs import longer_pairs
from xulam.typing import Component, Duration, Regions, Reinjection

MOST_STEPS = 100_000
MOST_REGIONS = 2000
DEFAULT_REGIONS = 3


def markov_test(
    covered: xr.Dataset,
    lag: Duration,
    steps: int | Sequence[int],
    regions: Regions | xr.Dataset | None,
    options: TrackOptions,
    *,
    tolerance: Duration | None,
    resample: int | None,
    seed: int,
    reinjection: Reinjection | None,
    component: Component | None,
) -> xr.Dataset:
    lags = one_lag(lag, "markov_test")
    steps = _steps(steps)
    refuse_loss(covered)
    tracks = Tracks.of_covered(covered, options)
    stream = tracks.stream
    named = None if regions is None else _masks(Cells(covered), regions)
    one = make_pairing(lags, tolerance, tracks.cleaning.max_gap, stream.clock)
    multiples = sorted({1, *steps})
    rules = Rules(
        _multiplied(one, multiples, stream.clock),
        covered.sizes["cell"] + 1,
        bootstrap=bootstrap(resample, seed),
    )
    _check_size(rules, len(steps), len(named or range(DEFAULT_REGIONS)))
    scan_input = tracks.surveyed(cohorts=rules.bootstrap.samples > 0).scan_input(None)
    first = with_lags(rules, [0])
    lazy = tally_pairs(scan_input, first)
    counts, tally = dask.compute(label_counts(lazy, first, stream), lazy)
    members = ChainEnsemble(counts, reinjection=reinjection, component=component)
    named = named or _slow_regions(members)
    masks = np.array(list(named.values()))
    whole: Callable[[int], Counts]
    if not ((tally.keys >= first.absorbed_offset).any() or tally.entered.any() or tally.census.at_edge):
        whole = partial(_joined_to_outside, members)
    else:
        whole = _counted_with_outside(scan_input, replace(first, side=rules.side + 1))

    selections = [_selection(members.member(index)) for index in range(members.size)]
    actives = [selection.cells for selection in selections]
    starts = np.zeros((members.size, len(steps), members.n_cells))
    predicted, observed = np.full((2, members.size, len(steps), len(named), len(named)), np.nan)
    for place, sample, later in longer_pairs(scan_input, rules, tally):
        # The first lag is counted even if it is not among the steps.
        if (step := place + len(steps) - len(multiples)) >= 0 and (active := actives[sample]).any():
            starts[sample, step, active], observed[sample, step] = observe(later, selections[sample], masks)

    def analyse(member: ChainProcess) -> bool:
        i = member.index
        predict(member.chain, whole(i), starts[i][:, actives[i]], steps, masks, predicted[i])
        return True

    failed = [solved is None for solved in members.map(analyse)]
    predicted[failed] = observed[failed] = np.nan
    variables = {
        name: xr.Variable(
            (*members.dims, "step", "region", "to_region"),
            values.reshape(*members.shape, *values.shape[1:]),
            {"long_name": f"{name} probability of being in to_region", "units": "1"},
        )
        for name, values in (("predicted", predicted), ("observed", observed))
    }
    elapsed = np.array(steps) * members.lags[0]
    coords = {
        "step": xr.Variable("step", steps, {"long_name": "multiple of the lag", "units": "1"}),
        "elapsed": xr.Variable("step", elapsed, {"long_name": "time elapsed", "units": members.time_units}),
        **region_coords(list(named), list(named), masks),
    }
    result = members.dataset(ResultKind.MARKOV_TEST, variables | {"status": members.status()}, coords)
    _warn_of_gaps(result)
    return result


def _masks(cells: Cells, regions: object) -> dict[Hashable, Mask]:
    places = parse_places(cells, regions, "regions", MOST_REGIONS)
    return {
        name: CellRegion(cells, region, region.name).mask
        for name, region in zip(places.names.tolist(), places.regions, strict=True)
    }


def _multiplied(one: Pairing, multiples: list[int], clock: Clock) -> Pairing:
    if clock.tick and one.lags[0] * multiples[-1] * clock.tick >= 2**63:
        raise ValueError(
            f"{multiples[-1]:,} steps of the lag are beyond the limit of 292 years. "
            "Use steps that fit within the tracks."
        )
    return replace(
        one,
        lags=tuple(one.lags[0] * k for k in multiples),
        tolerances=tuple(one.tolerances[0] * (1 if one.chosen_tolerance else k) for k in multiples),
    )


def _check_size(rules: Rules, steps: int, regions: int) -> None:
    samples, n_cells = max(rules.bootstrap.samples, 1), rules.side - 1
    check_rows((samples, n_cells))
    kept = 8 * samples * steps * (n_cells + 2 * regions**2)
    check_memory(
        kept + 34 * regions * n_cells,  # A member moves a dense map of each region, with some copies.
        f"A test of {steps:,} steps and {regions:,} regions on {n_cells:,} cells"
        + (f" in {samples:,} replicates" if rules.bootstrap.samples else ""),
        "Use fewer regions, steps or replicates.",
    )


def _selection(member: ChainProcess) -> Selection:
    """No cell is active if the member has no chain. `ChainEnsemble.map` finds that again, and reports it."""
    with contextlib.suppress(Unsolvable):
        return member.chain.selection
    return Selection(np.zeros(len(member.status), bool))


def _joined_to_outside(members: ChainEnsemble, index: int) -> Counts:
    """A member's counts, with the outside added as a last cell.

    This is valid only if no trajectory is absorbed, so that every exit leads to the outside.
    """
    stays_out = members.counts.variables["observations"].values[FATES.index("outside")]
    c, none = members.counts_at(index), np.zeros(members.n_cells + 1)
    return Counts(
        block_array([[c.matrix, c.exits[:, None]], [c.entries[None], [[stays_out]]]]).tocsr(), none, none
    )


def _counted_with_outside(scan_input: ScanInput, rules: Rules) -> Callable[[int], Counts]:
    """Count again with the outside as a last cell, so that only absorbed trajectories make exits."""
    n_cells, cells = rules.side - 2, scan_input.columns["cells-0"]
    moved = scan_input.adding(**{"cells-0": da.where(cells == OUTSIDE, np.int32(n_cells), cells)})
    wholes = list(replicates(tally_pairs(moved, rules).compute(), rules, 0, 0, n_cells + 1))
    return lambda index: Counts(*wholes[index])


def _steps(steps: int | Sequence[int]) -> list[int]:
    given = as_list(steps)
    if not is_list(steps):
        return list(range(1, whole_number(steps, "steps", MOST_STEPS) + 1))
    if not given:
        raise ValueError("steps must list at least one multiple of the lag, as in steps=[1, 2, 4, 8].")
    return sorted({whole_number(step, "steps", MOST_STEPS) for step in given})


def _slow_regions(members: ChainEnsemble) -> dict[Hashable, Mask]:
    """The default regions: the basins of the chain, on which memory effects show most clearly.

    The bootstrap replicates are pooled first, so that they all use the same regions.
    """
    pooled = reduce(_added, map(members.counts_at, range(members.size)))
    if not pooled.occupied.any():
        raise ValueError(members.why_no_pairs(0))
    chain = members.options.build(pooled)
    count = min(DEFAULT_REGIONS, len(chain.active))
    labels = chain.on_all_cells(basins(chain, count).labels)
    return {label: labels == label for label in range(count)}


def _added(a: Counts, b: Counts) -> Counts:
    return Counts(a.matrix + b.matrix, a.exits + b.exits, a.entries + b.entries)


def _warn_of_gaps(result: xr.Dataset) -> None:
    empty = (
        result["observed"]
        .isnull()
        .all([dim for dim in result["observed"].dims if dim not in ("step", "region")])
    )
    if empty.any():
        step, region = np.argwhere(empty.values)[0]
        warn(
            f"No pair of {result['step'].values[step]} lags starts in an active cell of region "
            f"{result['region'].values[region]}, so the test is NaN there ({int(empty.sum())} such cases). "
            "Use fewer steps, or larger regions."
        )
