"""``hitting_time`` and ``travel_times``: the probability of reaching a target, and the time that it takes."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.sparse import csr_array, diags_array

from xulam._arguments import as_list, is_list
from xulam._linalg.arrays import Mask, Vector, row_sums
from xulam._linalg.errors import Unsolvable
from xulam._models import with_intervals
from xulam._process.densities import CellDensity, normalised
from xulam._process.ensemble import Ensemble, Found, Results
from xulam._process.intervals import of_share, of_time
from xulam._process.model import Model, Question
from xulam._process.process import Passage, Process
from xulam._regions.exchange_ends import ExchangeEnds
from xulam._regions.footprints import avoid_coord
from xulam._regions.moves import furthest_move, unit_rows
from xulam._results.kinds import ResultKind, Variables
from xulam.typing import Density, Duration, Region

_SMALLEST = 1e-300
MOST_DESTINATIONS = 1000
_bounded = with_intervals(
    mean_hitting_time=of_time,
    median_hitting_time=of_time,
    mean_hitting_probability=of_share,
    arrival_probability=of_share,
)


@_bounded
def hitting_time(
    model: Model,
    target: Region,
    *,
    initial: Density,
    avoid: Region | None,
    within: Duration | Sequence[Duration] | None,
) -> xr.Dataset:
    limits = _limits(model, within)
    goal, density = model.region(target, "target"), CellDensity(model.cells, initial, "initial")
    avoided = None if avoid is None else model.region(avoid, "avoid")
    ensemble = model.ensemble(
        Question(target=goal, avoid=avoided, released=density.released, densities=[density])
    )

    def analyse(process: Process) -> Found:
        states = process.states
        arrived = states.mask(goal)
        interior = ~arrived if avoided is None else ~(arrived | states.mask(avoided, may_be_empty=True))
        if not interior.any():
            raise Unsolvable(
                "No active cell is left to start from, outside the target and avoid. Shrink them."
            )
        start = normalised(states.density(density), interior, "outside the target and avoid")
        passage = process.passage(interior)
        chance, weighted = passage.arrival(arrived)
        if not start @ chance > _SMALLEST:
            raise Unsolvable(
                "The target is unreachable: every path from the initial cells leaves the domain, meets avoid "
                "or ends in a sink first. Check that they lie upstream of the target, or avoid less."
            )
        entered, unresolved = passage.ending(start)
        process.note_unresolved(unresolved)
        by_cell = states.cell_means(chance)
        steps = states.cell_means(weighted) / np.where(by_cell > _SMALLEST, by_cell, np.nan)
        scalars = _scalars(process, passage, csr_array(start[None]), arrived, (chance, weighted), limits)
        return {name: values[0] for name, values in scalars.items()} | {
            "hitting_time": steps * process.lag,
            "hitting_probability": by_cell,
            "arrival_density": states.cell_sums(entered * arrived / (entered @ arrived)),
        }

    results = ensemble.map(analyse)
    names = {
        "hitting_time": ("mean time to reach the target", ensemble.time_units),
        "hitting_probability": ("probability of reaching the target", "1"),
        "arrival_density": ("share of the arrivals in the target", "1"),
    }
    maps = {name: ensemble.variable(results, name, ["cell"], *text) for name, text in names.items()}
    scalars, coords = _labelled(ensemble, results, [], limits)
    regions = {"in_target": goal.coord(), "in_avoid": avoid_coord(avoided, model.cells), **density.coords()}
    coords = {**coords, **regions, **ensemble.start_coords()}
    result = ensemble.dataset(
        ResultKind.HITTING_TIME, {**maps, **scalars, "status": ensemble.status()}, coords
    )
    return result if is_list(within) or within is None else result.isel(within=0)


@_bounded
def travel_times(
    model: Model,
    sites: object,
    *,
    to: object,
    within: Duration | Sequence[Duration] | None,
    initial: Density,
    max_distance: float | None,
) -> xr.Dataset:
    limits, furthest = _limits(model, within), furthest_move(max_distance)
    density = CellDensity(model.cells, initial, "initial", is_mass=False)
    places = ExchangeEnds.of(model.cells, sites, to, furthest, *model.ensemble(Question()).cells_with_data())
    if len(places.targets) > MOST_DESTINATIONS:
        raise ValueError(
            f"There are {len(places.targets):,} destinations, and each takes a pass of its own, so the limit "
            f"is {MOST_DESTINATIONS:,}. Give fewer as to=, or use connectivity for the shares at one time."
        )
    parts = [_to_one(model, places, density, number, limits) for number in range(len(places.targets))]
    result = xr.concat(parts, "to_region", data_vars="all", coords="minimal", compat="override", join="exact")
    result = result.transpose(..., "region", "to_region", *["within"] * bool(limits.size))
    result = result.assign_coords({name: places.coords[name] for name in ("region", "to_region")})
    result = result.assign_coords(places.outline_coords(model.cells))
    return result if is_list(within) or within is None else result.isel(within=0)


def _to_one(
    model: Model, places: ExchangeEnds, density: CellDensity, number: int, limits: Vector
) -> xr.Dataset:
    """A site that lies wholly in the destination has arrived at once."""
    region = places.targets.regions[number]
    given = (
        region if region.has_extent or region.flags is not None else {"cell": places.ends[[number]].indices}
    )
    goal = model.region(given, region.name)
    ensemble = model.ensemble(Question(target=goal, places=places, densities=[density]))
    is_within = np.array([region.covers(site) for site in places.sources.regions])

    def analyse(process: Process) -> Found:
        arrived = process.states.mask(goal, may_be_empty=True)
        starts = unit_rows(process.states.places(places, density)[0] @ diags_array(1.0 * ~arrived))
        passage = process.passage(~arrived)
        found = _scalars(process, passage, starts, arrived, passage.arrival(arrived), limits)
        is_there = is_within | ((row_sums(starts) == 0) & (places.starts @ (goal.shares > 0) > 0))
        for name, values in found.items():
            values[row_sums(starts) == 0] = np.nan
            values[is_there] = name.endswith("probability")
        return found

    variables, coords = _labelled(ensemble, ensemble.map(analyse), ["region"], limits)
    return ensemble.dataset(ResultKind.TRAVEL_TIMES, variables, {**coords, **ensemble.start_coords()})


def _limits(model: Model, within: object) -> Vector:
    days = [] if within is None else [model.span(each, "within") for each in as_list(within)]
    if within is not None and (not days or len(set(days)) < len(days)):
        raise ValueError(f'within must list distinct times, as in ["30D", "1 year"], not {within!r:.80}.')
    return np.array(days, float)


def _scalars(
    process: Process,
    passage: Passage,
    starts: csr_array,
    target: Mask,
    arrival: tuple[Vector, Vector],
    limits: Vector,
) -> dict[str, Vector]:
    """Each has a row for each start."""
    chance, weighted = (starts @ values for values in arrival)
    means = weighted / np.where(chance > _SMALLEST, chance, np.nan) * process.lag
    timing = passage.timing(starts, target, limits / process.lag)
    process.note_passage(passage, starts, float(np.nan_to_num(means).max()))
    return {
        "mean_hitting_time": means,
        "median_hitting_time": timing.medians * process.lag,
        "mean_hitting_probability": np.minimum(chance, 1),
        "arrival_probability": timing.arrived,
    }


def _labelled(
    ensemble: Ensemble[Process], results: Results, dims: list[str], limits: Vector
) -> tuple[Variables, Variables]:
    time = ensemble.time_units
    names = {
        "mean_hitting_time": (dims, "mean time to reach the target from the initial density", time),
        "median_hitting_time": (dims, "median time to reach the target from the initial density", time),
        "mean_hitting_probability": (
            dims,
            "probability of reaching the target from the initial density",
            "1",
        ),
    }
    coords = {}
    if limits.size:
        names["arrival_probability"] = (
            [*dims, "within"],
            "probability of reaching the target within the time",
            "1",
        )
        coords["within"] = xr.Variable("within", limits, {"long_name": "time since the start", "units": time})
    return {name: ensemble.variable(results, name, *text) for name, text in names.items()}, coords
