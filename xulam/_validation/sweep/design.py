"""Lay out the dimensions of a sweep, run the tasks that its members need, and label the result."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import dask
import numpy as np
import xarray as xr
from dask.delayed import Delayed

from xulam._arguments import as_list, is_list, one_of, random_seed
from xulam._cells.covered_tracks import Tracks
from xulam._cells.covering import Covering, Recipe
from xulam._cells.options.building import named_kind, needs_survey, prepare
from xulam._cells.options.subdivision import SubdividedRecipe, Subdivision
from xulam._cells.request import CellOptions, TooFewPositions
from xulam._cells.survey.passes import Positions
from xulam._chain.counting.options import make_pairing
from xulam._chain.counting.rules import Rules
from xulam._following.question import TrackQuestion
from xulam._memory import check_memory
from xulam._messages import warn
from xulam._progress import compute
from xulam._results.kinds import ResultKind
from xulam._results.names import refuse_loss
from xulam._tracks.lazy import graph_node
from xulam._tracks.options import TrackOptions
from xulam._tracks.scan.resampling import bootstrap
from xulam._validation.sweep.counted_members import Counted
from xulam._validation.sweep.followed_members import Followed
from xulam._validation.sweep.method import Method, Question
from xulam.typing import Cells, Duration

MAX_COVERINGS = 10_000
_BYTES_A_MEMBER = 400
"""An estimate for the values of a member, their copies in the result, and the report on its chain."""

_LONG_NAMES = {
    "kind": "kind of covering",
    "n": "number of cells asked for",
    "size": "side of a cell",
    "resolution": "H3 resolution",
    "seed": "seed of the k-means",
}


def sweep(
    ds: xr.Dataset,
    question: Question,
    cell_options: CellOptions,
    track_options: TrackOptions,
    *,
    method: str,
    cells: Mapping[str, object],
    lag: Duration | Sequence[Duration] | None,
    tolerance: Duration | None,
    max_leg: Duration | None,
    resample: int | None,
    progress: bool,
) -> xr.Dataset:
    """Run a sweep. `cells` holds kind, n, size, resolution and seed, each as one value or a list."""
    follows = one_of(method, "method", ("tpt", "follow")) == "follow"
    of_chains = {
        "lag": lag,
        "tolerance": tolerance,
        "reinjection": question.reinjection,
        "component": question.component,
    }
    for name, value in (of_chains if follows else {"max_leg": max_leg}).items():
        if value is not None:
            raise ValueError(f'{name}= has no meaning for method="{method}". Leave it out.')
    if lag is None and not follows:
        raise TypeError('sweep needs a lag, as in lag="5D". To do without one, give method="follow".')
    axes = {name: _axis(name, value) for name, value in cells.items()}
    _refuse_cell_numbers(question, axes, follows)
    refuse_loss(ds)
    tracks, resampling = Tracks.of(ds, track_options, many_passes=True), bootstrap(resample, axes["seed"][0])
    clock = tracks.stream.clock
    solver: Method
    if follows:
        regions = {"source": question.source, "target": question.target, "avoid": question.avoid}
        solver = Followed(TrackQuestion.about(tracks, regions, max_leg), resampling)
    else:
        rules = Rules(
            make_pairing(as_list(lag), tolerance, tracks.cleaning.max_gap, clock),
            2,
            bootstrap=resampling,
            weighted=tracks.weights is not None,
        )
        solver = Counted(tracks, question, rules)
    _check_size(axes, solver)
    tracks = tracks.with_weight()
    subdivision = Subdivision.of(tracks.stream, cell_options.land, cell_options.levels)
    surveys = any(needs_survey(kind, cell_options.domain) for kind in axes["kind"])
    positions = tracks.fitting_positions() if surveys else tracks.positions
    tasks = _fits(axes, positions, cell_options, subdivision)
    distinct = {task.key: task for task in tasks}
    coverings = compute(list(distinct.values()), progress=progress)
    values = solver.solve(coverings, progress)
    numbers = {key: number for number, key in enumerate(distinct)}
    order = [numbers[task.key] for task in tasks]

    coords = {name: _labels(name, given) for name, given in axes.items()} | solver.inner
    shape = [labels.size for labels in coords.values()]
    variables = {
        name: (
            list(coords),
            np.reshape([values[i][name] for i in order], shape),
            {"long_name": text, "units": units if clock.has_units else "1"},
        )
        for name, (text, units) in solver.described.items()
    }
    unused = [name for name, given in axes.items() if given[0] is None] + ["sample"] * (
        not resampling.samples
    )
    single = [
        name for name, value in {**cells, "lag": lag}.items() if name in coords and not _is_axis(name, value)
    ]
    result = (
        xr.Dataset(variables, coords)
        .squeeze(unused, drop=True)
        .squeeze([name for name in single if name not in unused])
    )
    if failures := [reason for reason in result["failure"].values.ravel() if reason]:
        warn(
            f"{len(failures)} of the {result['failure'].size} members cannot be solved and hold NaN; "
            f"failure gives each reason. The first: {failures[0]}"
        )
    solver.warn(result, order)
    return ResultKind.SWEEP.mark(result).transpose(
        *(dim for dim in (*_LONG_NAMES, "lag") if dim in result.dims and dim != "seed"), ...
    )


def _check_size(axes: Mapping[str, list], solver: Method) -> None:
    coverings = math.prod(map(len, axes.values()))
    members = coverings * math.prod(labels.size for labels in solver.inner.values())
    if coverings > MAX_COVERINGS:
        raise ValueError(
            f"This sweep has {coverings:,} coverings, and the limit is {MAX_COVERINGS:,}. Shorten a list."
        )
    check_memory(_BYTES_A_MEMBER * members, f"A sweep of {members:,} members", "Shorten a list.")


def _is_axis(name: str, value: object) -> bool:
    if name != "kind":
        return is_list(value)
    if isinstance(value, xr.DataArray):  # This may be the kind coordinate of an earlier sweep.
        return value.ndim == 1 and "cell" not in value.dims
    # A list of polygons, like a GeoDataFrame or an earlier result, is one covering.
    is_flat = is_list(value) and getattr(value, "ndim", 1) == 1
    return is_flat and not any(hasattr(item, "geom_type") for item in as_list(value))


def _axis(name: str, value: object) -> list:
    if not _is_axis(name, value):
        return [np.asarray(value)[()] if name != "kind" and hasattr(value, "shape") else value]
    values = as_list(value)
    plain = [v for v in values if np.isscalar(v)]
    if not values or len(set(plain)) < len(plain) or any(v is None for v in values):
        raise ValueError(f"{name}={values!r:.80} must list at least one value, and each only once.")
    return values


def _refuse_cell_numbers(question: Question, axes: Mapping[str, list], follows: bool) -> None:
    """Refuse arguments given by cell number if the sweep builds several coverings.

    The same cell number would mean a different place in each of them.
    """
    named = list(filter(None, map(named_kind, axes["kind"])))
    varied = [name for name in axes if name != "seed" or any(kind.is_fitted for kind in named)]
    if not named or all(len(axes[name]) == 1 for name in varied):
        return
    for name, value in vars(question).items():
        if follows and isinstance(value, xr.DataArray) and "cell" not in value.dims:
            continue  # It marks observations.
        per_cell = np.ndarray | xr.DataArray | list if name == "reinjection" else np.ndarray | xr.DataArray
        if isinstance(value, per_cell) or (isinstance(value, Mapping) and "cell" in value):
            raise ValueError(
                f"{name}= is given by cell, but a cell's number means another place in each covering of this "
                "sweep. Give a place: a point, a box or a shapely geometry."
            )


def _labels(name: str, values: list) -> xr.Variable:
    if name == "kind":
        values = [kind if isinstance(kind, str) else f"given {i}" for i, kind in enumerate(values)]
    array = np.array(values, object if name == "kind" else None)
    return xr.Variable(name, array, {"long_name": _LONG_NAMES[name], "units": "1"})


def _fits(
    axes: Mapping[str, list], positions: Positions, cell_options: CellOptions, subdivision: Subdivision
) -> list[Delayed]:
    """A task that builds each covering, in C order.

    Members share a task if they differ only in a seed or an n that has no effect on the covering.
    """
    all_named = list(filter(None, map(named_kind, axes["kind"])))
    shared = cell_options.for_base_cells()
    of_new_cells = subdivision.for_new_cells(positions, cell_options.domain) if all_named else subdivision
    of_new_cells = replace(of_new_cells, land=of_new_cells.land.detached())
    fit = dask.delayed(fit_cells, pure=True)
    tasks = []
    for kind in axes["kind"]:
        named = named_kind(kind)
        recipe = None
        for n, size, resolution in itertools.product(axes["n"], axes["size"], axes["resolution"]):
            options = {"n": n, "size": size, "resolution": resolution, **shared}
            if not named and all_named:  # The options are meant for the other kinds.
                options = {}
            elif named and "metric" not in named.options and any("metric" in k.options for k in all_named):
                options.pop("metric", None)
            if options or recipe is None:
                recipe = graph_node(
                    _recipe(kind, positions, options, of_new_cells if named else subdivision), "recipe"
                )
            seeded = named is not None and named.is_fitted
            tasks += [fit(recipe, random_seed(seed) if seeded else 0) for seed in axes["seed"]]
    return tasks


def fit_cells(recipe: Recipe | str, seed: int) -> Covering | str:
    """Build one covering. If it cannot be prepared or built, the error message takes its place."""
    try:
        return recipe if isinstance(recipe, str) else recipe(seed)
    except TooFewPositions as error:
        return str(error)


def _recipe(
    kind: Cells, positions: Positions, options: dict[str, object], subdivision: Subdivision
) -> Recipe | str:
    try:
        return SubdividedRecipe(prepare(kind, positions, **options), subdivision)
    except TooFewPositions as error:
        return str(error)
