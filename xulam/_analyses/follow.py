"""``tracks.ulam.follow``: transition paths from the tracks themselves, with cells only to join them."""

from collections.abc import Iterator
from dataclasses import replace

import dask
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xulam._arguments import random_seed
from xulam._cells.follow_record import FOLLOW_OPTIONS
from xulam._following.cell_choice import ask, first_pass
from xulam._following.decisions import decisions
from xulam._following.diagnosis import check_paths, warn_of_data, warnings_for
from xulam._following.estimate import Estimate
from xulam._following.joined.medians import Median
from xulam._following.legs import AVOID, SOURCE, TARGET
from xulam._following.options import FollowOptions
from xulam._following.quantities import CERTAINTY, MEDIAN, PER_CELL, SCALARS
from xulam._following.recorded import question_record
from xulam._following.weighing import Weighed, Weigher
from xulam._linalg.errors import Unsolvable
from xulam._memory import check_memory
from xulam._messages import warn
from xulam._process.ensemble import Found
from xulam._regions.outlines import region_coord
from xulam._results.kinds import ResultKind, disconnected, status_variable
from xulam._results.undersampled import UNDERSAMPLED, undersampled
from xulam._threads import in_threads
from xulam._tracks.cleaning.census import Census
from xulam._tracks.groups import GROUP, with_groups
from xulam._tracks.lags import sample_labels
from xulam._tracks.scan.resampling import Bootstrap, bootstrap
from xulam.typing import Region

_BYTES_A_VALUE = 150
"""The measured peak, for each cell in each replicate."""


def follow(
    ds: xr.Dataset,
    source: Region | str,
    target: Region | str,
    options: FollowOptions,
    *,
    avoid: Region | None,
    resample: int | None,
    seed: int,
) -> xr.Dataset:
    resampling = bootstrap(resample, seed)
    question = ask(ds, {"source": source, "target": target, "avoid": avoid}, options)
    estimates = first_pass(question, options.cells, random_seed(seed))
    legs, solved = estimates[0].legs, _solvable(estimates)
    _check_size(resampling.samples * len(estimates), legs.classes.size)
    medians = {estimate: Median(estimate.legs) for estimate in solved}
    weighed, tallies = dask.compute(
        [each.second_pass() for each in solved], [each.tally for each in medians.values()]
    )
    weighed = dict(zip(solved, weighed, strict=True))
    found = {
        each: each.certainty(weighed[each]) | {"median_duration": medians[each].days(tally)}
        for each, tally in zip(solved, tallies, strict=True)
    }
    members = [_members(estimate, weighed.get(estimate), resampling) for estimate in estimates]
    _warn(estimates, solved, members)
    result = _labelled(estimates, members, [found.get(each, {}) for each in estimates])
    result = (
        result.assign_coords(sample=sample_labels(resampling.samples))
        if resampling.samples
        else result.isel(sample=0)
    )
    result = with_groups(result, question.groups).assign_coords(
        {FOLLOW_OPTIONS: question_record(legs, options.tracks.where)}
    )
    return ResultKind.FOLLOW.mark(
        result.assign_attrs(decisions(legs, sum((each.sums.census for each in estimates), Census())))
    )


def _solvable(estimates: list[Estimate]) -> list[Estimate]:
    """The groups that have a path. It is an error if none has."""
    failures = {}
    for estimate in estimates:
        try:
            check_paths(estimate)
        except Unsolvable as error:
            if len(estimates) == 1:
                raise
            failures[estimate] = f"{_group(estimate)}{error}"
    if len(failures) == len(estimates):
        raise Unsolvable(f"None of the {len(estimates)} groups has a path. {failures[estimates[0]]}")
    if failures:
        warn(
            f"{len(failures)} of the {len(estimates)} groups have no path, and hold NaN. "
            f"{next(iter(failures.values()))}"
        )
    return [estimate for estimate in estimates if estimate not in failures]


def _group(estimate: Estimate) -> str:
    """The start of a message about one group."""
    groups, group = estimate.legs.question.groups, estimate.legs.scan_input.group
    return "" if groups is None else f"At {groups.dim}={groups.labels[group]}: "


def _members(estimate: Estimate, weighed: Weighed | None, resampling: Bootstrap) -> list[Found]:
    """The values of each replicate of one group, or of the group itself."""
    if weighed is None:
        return [{"status": estimate.status()}] * max(resampling.samples, 1)
    if resampling.samples:
        return list(_replicates(estimate, resampling))
    return [_found(estimate) | estimate.weighed_per_cell(weighed, estimate.status())]


def _warn(estimates: list[Estimate], solved: list[Estimate], members: list[list[Found]]) -> None:
    warn_of_data(solved[0].sums)
    messages: dict[str, str] = {}
    for estimate in solved:
        messages = {
            cause: _group(estimate) + text for cause, text in warnings_for(estimate).items()
        } | messages
    for message in messages.values():
        warn(message)
    _warn_of_failures(
        [each for estimate, own in zip(estimates, members, strict=True) if estimate in solved for each in own]
    )


def _check_size(samples: int, cells: int) -> None:
    what = f"{samples:,} replicates of {cells:,} cells"
    advice = "Use fewer; the interval of the time needs no replicates."
    check_memory(_BYTES_A_VALUE * samples * cells, what, advice)


def _found(estimate: Estimate) -> Found:
    status = {"status": estimate.status()}
    return status | estimate.scalars() | estimate.per_cell() if estimate.forward.expected > 0 else status


def _replicates(estimate: Estimate, resampling: Bootstrap) -> Iterator[Found]:
    legs = estimate.legs
    for batch, members in estimate.replicates(resampling):
        found, committors, flows = zip(*in_threads(_solved, members, legs.classes.size), strict=True)
        nothing = np.empty((0, 0, 0))
        weighed = legs.scan(
            Weigher(legs.rules, legs.classes, batch, np.array(committors), np.array(flows), nothing)
        ).compute()
        for values, member in zip(found, members, strict=True):
            yield values | member.weighed_per_cell(weighed, values["status"]) if len(values) > 1 else values


def _solved(member: Estimate) -> tuple[Found, np.ndarray, np.ndarray]:
    """Solve a copy, so that the factorisations of a whole batch are not held at once."""
    member = replace(member)
    return _found(member), member.forward.committor, member.forward.flow


def _warn_of_failures(members: list[Found]) -> None:
    if failed := sum("transition_time" not in member for member in members):
        warn(
            f"{failed} of the {len(members)} replicates have no path from the source to the target and hold "
            "NaN, which quantile and mean skip, so that those describe only the rest."
        )


def _labelled(estimates: list[Estimate], members: list[list[Found]], certainties: list[Found]) -> xr.Dataset:
    legs = estimates[0].legs
    has_units = legs.scan_input.stream.clock.has_units

    def described(dims: tuple[str, ...], values: ArrayLike, long_name: str, units: str) -> xr.Variable:
        return xr.Variable(dims, values, {"long_name": long_name, "units": units if has_units else "1"})

    def stacked(name: str, blank: ArrayLike) -> np.ndarray:
        return np.array([[member.get(name, blank) for member in own] for own in members])

    dims, blank = (GROUP, "sample"), np.full(legs.classes.n_cells, np.nan)
    variables = {
        name: described((*dims, "cell"), stacked(name, blank), *text) for name, text in PER_CELL.items()
    }
    variables["status"] = status_variable(dims, stacked("status", blank))
    variables |= {name: described(dims, stacked(name, np.nan), *text) for name, text in SCALARS.items()}
    for name, text in (MEDIAN | CERTAINTY).items():
        variables[name] = described((GROUP,), [each.get(name, np.nan) for each in certainties], *text)
    for name in ("current_x", "current_y") if has_units and legs.rules.geographic else ():
        variables[name].attrs["units"] = "degree day-1"
    if len(legs.scan_input.stream.layout.position) == 1:
        del variables["current_y"]
        if legs.scan_input.stream.layout.x == "cell_id":  # There is no position that could have a current.
            del variables["current_x"]
    fixes = xr.Variable((GROUP, "cell"), [each.sums.fixes.sum(axis=1) for each in estimates])
    coords = {
        "disconnected": disconnected(variables["status"]),
        UNDERSAMPLED: undersampled(variables["status"], fixes, "observations"),
    }
    for name, bit in (("source", SOURCE), ("target", TARGET), ("avoid", AVOID)):
        inside = np.sum([each.sums.in_zone(bit) for each in estimates], axis=0) > 0
        shape = zone.shape if (zone := legs.question.zones.get(bit)) else None
        coords[f"in_{name}"] = region_coord(inside, f"the cell has observations in the {name}", shape)
    return xr.Dataset(variables, {**legs.cells.coords.variables, **coords})
