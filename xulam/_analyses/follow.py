"""``tracks.ulam.follow``: transition paths from the tracks themselves, with cells only to join them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xulam._arguments import random_seed
from xulam._cells.follow_record import FOLLOW_OPTIONS
from xulam._chain.counting.options import bootstrap
from xulam._following.cell_choice import ask, first_pass
from xulam._following.diagnosis import check_paths, warn_of_data, warnings_for
from xulam._following.estimate import Estimate
from xulam._following.legs import SOURCE, TARGET
from xulam._following.options import FollowOptions
from xulam._following.quantities import CERTAINTY, PER_CELL, SCALARS
from xulam._following.recorded import question_record
from xulam._following.weighing import Weigher
from xulam._memory import check_memory
from xulam._messages import warn
from xulam._process.ensemble import Found
from xulam._results.kinds import ResultKind, disconnected, status_variable
from xulam._threads import in_threads
from xulam._tracks.lags import sample_labels
from xulam._tracks.scan.resampling import Bootstrap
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
    estimate = first_pass(question, options.cells, random_seed(seed))
    check_paths(estimate)
    _check_size(resampling.samples, estimate.legs.rules.n_cells)
    weighed = estimate.second_pass().compute()
    if resampling.samples:
        members = list(_replicates(estimate, resampling))
    else:
        members = [_found(estimate) | estimate.weighed_per_cell(weighed, estimate.status())]
    warn_of_data(estimate.sums)
    for message in warnings_for(estimate).values():
        warn(message)
    _warn_of_failures(members)
    result = _labelled(estimate, members, estimate.certainty(weighed))
    result = (
        result.assign_coords(sample=sample_labels(len(members)))
        if resampling.samples
        else result.isel(sample=0)
    )
    return ResultKind.FOLLOW.mark(
        result.assign_coords({FOLLOW_OPTIONS: question_record(estimate.legs, options.tracks.where)})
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
        found, committors, flows = zip(*in_threads(_solved, members, legs.rules.n_cells), strict=True)
        nothing = np.empty((0, 0, 0))
        weighed = legs.scan(
            Weigher(legs.rules, batch, np.array(committors), np.array(flows), nothing)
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


def _labelled(estimate: Estimate, members: list[Found], certainty: Found) -> xr.Dataset:
    legs = estimate.legs
    has_units = legs.scan_input.stream.clock.has_units

    def described(dims: tuple[str, ...], values: ArrayLike, long_name: str, units: str) -> xr.Variable:
        return xr.Variable(dims, values, {"long_name": long_name, "units": units if has_units else "1"})

    blank = np.full(legs.rules.n_cells, np.nan)
    variables = {
        name: described(("sample", "cell"), [member.get(name, blank) for member in members], *text)
        for name, text in PER_CELL.items()
    }
    variables["status"] = status_variable(["sample"], np.array([member["status"] for member in members]))
    for name, text in SCALARS.items():
        variables[name] = described(("sample",), [member.get(name, np.nan) for member in members], *text)
    variables |= {name: described((), certainty[name], *text) for name, text in CERTAINTY.items()}
    for name in ("current_x", "current_y") if has_units and legs.rules.geographic else ():
        variables[name].attrs["units"] = "degree day-1"
    if len(legs.scan_input.stream.layout.position) == 1:
        del variables["current_y"]
        if legs.scan_input.stream.layout.x == "cell_id":  # There is no position that could have a current.
            del variables["current_x"]
    coords = {"disconnected": disconnected(variables["status"])}
    for name, bit in (("source", SOURCE), ("target", TARGET)):
        attrs = {"long_name": f"the cell has observations in the {name}", "units": "1"}
        coords[f"in_{name}"] = xr.Variable("cell", estimate.sums.in_zone(bit) > 0, attrs)
    return xr.Dataset(variables, {**legs.cells.coords.variables, **coords})
