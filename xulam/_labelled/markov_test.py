"""``covered.ulam.markov_test``: does the chain at one lag predict what happens over several?"""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xulam._counting.rules import MAX_LAGS, Rules, make_pairing
from xulam._labelled.members import Member, Members
from xulam._labelled.options import whole_number
from xulam._labelled.transitions import (
    as_list,
    bootstrap,
    covered_stream,
    covered_tally,
    is_list,
    label_counts,
)
from xulam._labelled.transport.connectivity import named_regions, region_labels
from xulam._markov.arrays import Mask
from xulam._markov.markov_test import chapman_kolmogorov
from xulam._markov.transport.basins import basins
from xulam._messages import warn

MOST_STEPS = 100_000
DEFAULT_REGIONS = 3


def markov_test(
    covered: xr.Dataset,
    lag: Any,
    steps: Any,
    regions: Any,
    *,
    tolerance: Any,
    max_gap: Any,
    absorbed: Any,
    resample: int | None,
    seed: int,
    reinjection: Any,
    component: str | None,
) -> xr.Dataset:
    if is_list(lag):
        raise ValueError(
            'markov_test takes one lag. Call it for each, and join them with xr.concat(..., "lag").'
        )
    steps = _steps(steps)
    stream = covered_stream(covered)
    if isinstance(regions, xr.Dataset):
        regions = _regions_of(regions)
    named = None if regions is None else {name: r.mask for name, r in named_regions(covered, regions).items()}
    one = make_pairing([lag], tolerance, max_gap, stream.clock)
    multiples = sorted({1, *steps})
    pairing = replace(
        one,
        lags=tuple(one.lags[0] * k for k in multiples),
        tolerances=tuple(one.tolerances[0] * (1 if one.chosen_tolerance else k) for k in multiples),
    )
    rules = Rules(pairing, covered.sizes["cell"] + 1, **bootstrap(resample, seed))
    counts = label_counts(covered_tally(stream, rules, absorbed), rules, stream, several_lags=True).compute()
    members = Members(counts.isel(lag=0), reinjection=reinjection, component=component)
    longer = Members(counts)
    named = named or _slow_regions(members)
    members.check_size((len(steps), len(named), len(named)), "Use fewer regions, steps or replicates.")
    masks = np.array(list(named.values()))
    stays_out = float(counts["observations"].sel(fate="outside")[0])
    entering = float(np.mean([members.counts_at(i).entries.sum() for i in range(members.size)]))

    def analyse(member: Member) -> dict[str, Any]:
        later = [longer.counts_at(multiples.index(k) * members.size + member.index) for k in steps]
        returning = entering / max(entering + stays_out, 1)
        predicted, observed = chapman_kolmogorov(member.chain, returning, later, steps, masks)
        return {"predicted": predicted, "observed": observed}

    results = members.map(analyse)
    dims = ("step", "region", "to_region")
    variables = {
        name: members.variable(results, name, dims, f"{name} probability of being in to_region")
        for name in ("predicted", "observed")
    }
    result = members.dataset(variables | {"status": members.status()}, _coords(members, steps, named))
    _warn_of_gaps(result)
    return result


def _steps(steps: Any) -> list[int]:
    if not is_list(steps):
        return list(range(1, whole_number(steps, "steps", MAX_LAGS) + 1))
    if not 0 < len(steps) < MAX_LAGS:
        raise ValueError(
            f"steps must list from 1 to {MAX_LAGS - 1} multiples of the lag, as in steps=[1, 2, 4, 8]."
        )
    return sorted({whole_number(step, "steps", MOST_STEPS) for step in as_list(steps)})


def _regions_of(result: xr.Dataset) -> xr.DataArray:
    for name in ("region", "basin"):
        if name in result.data_vars:
            return result[name]
    raise ValueError(
        "As a Dataset, regions must be a result of geography or basins, such as paths.ulam.geography(3)."
    )


def _slow_regions(members: Members) -> dict[Any, Mask]:
    """The chain's own basins, on which memory shows most. Replicates are pooled, so that all share them."""
    pooled = Member(Members(members.counts, hold="sample" if members.dims else None), 0).counts
    if not pooled.occupied.any():
        raise ValueError(members.why_no_pairs(0))
    chain = members.options.build(pooled)
    count = min(DEFAULT_REGIONS, len(chain.active))
    labels = chain.on_all_cells(basins(chain, count).labels)
    return {label: labels == label for label in range(count)}


def _coords(members: Members, steps: list[int], named: dict[Any, Mask]) -> dict[str, xr.Variable]:
    labels = region_labels(list(named))
    described = {
        "step": ("step", steps, "multiple of the lag", "1"),
        "elapsed": ("step", np.array(steps) * members.lags[0], "time elapsed", members.time_units),
        "region": ("region", labels, "region at the start", "1"),
        "to_region": ("to_region", labels, "region at the end", "1"),
        "in_region": (("region", "cell"), np.array(list(named.values())), "the cell is in the region", "1"),
    }
    return {
        name: xr.Variable(dims, values, {"long_name": long_name, "units": units})
        for name, (dims, values, long_name, units) in described.items()
    }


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
