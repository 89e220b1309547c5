"""Choose the figure that suits a result or a variable, and draw it."""

from collections.abc import Callable, Hashable

import xarray as xr

from xulam._chain.counts.variables import WEIGHTED
from xulam._plot.figures import (
    exchange_figures,
    forecast_figures,
    path_figures,
    transport_figures,
    trust_figures,
)
from xulam._plot.figures.skill_figures import draw_skill
from xulam._plot.figures.track_figures import draw_raw_tracks, draw_stitched
from xulam._plot.heatmaps import region_table
from xulam._plot.labels import ends_of
from xulam._plot.maps import Layer, current_of
from xulam._plot.options import Options
from xulam._plot.panels import Drawn
from xulam._plot.series import draw_series
from xulam._plot.views import draw_map
from xulam._results.kinds import ResultKind, result_kind
from xulam._results.status import ACTIVE
from xulam._results.undersampled import row_totals
from xulam._tracks.detection.finding import find_tracks

Drawer = Callable[[xr.Dataset, Options], Drawn]


def plot(obj: xr.Dataset | xr.DataArray, variable: Hashable | None, options: Options) -> Drawn:
    """Draw one variable, or the figure that belongs to a whole result."""
    if isinstance(obj, xr.DataArray):
        if variable is not None:
            raise ValueError(f"A DataArray is one variable already, so leave out {variable!r}.")
        return _draw_variable(obj, obj, options)
    kind = result_kind(obj)
    if variable is not None:
        is_derived = isinstance(variable, str) and variable == forecast_figures.FIRST_ARRIVAL not in obj
        if is_derived and kind == ResultKind.PUSH_FORWARD and "density" in obj:
            return forecast_figures.draw_first_arrival(obj, _with_groups(obj, kind, options))
        if not isinstance(variable, Hashable) or variable not in obj.variables:
            raise ValueError(f"There is no variable {variable!r} to plot. Choose from {list(obj.data_vars)}.")
        return _draw_variable(obj[variable], obj, options)
    if kind:
        names, draw = _FIGURES[kind]
        if all(name in obj.variables for name in names):
            return draw(obj, _with_groups(obj, kind, options))
    not_tracks = ""
    if kind is None and "cell" not in obj.dims:
        position = None if options.x is None or options.y is None else (options.x, options.y)
        try:
            tracks, layout = find_tracks(obj, position)
        except ValueError as error:
            not_tracks = (
                f" If it holds tracks, they were not found, and x= and y= can name their position: {error}"
            )
        else:
            return draw_raw_tracks(tracks, layout, options)
    if len(obj.data_vars) == 1:
        return _draw_variable(next(iter(obj.data_vars.values())), obj, options)
    raise ValueError(
        "This Dataset is not a result that has a figure of its own, or it has lost some of its variables or "
        "attributes. Run an analysis such as tpt first, "
        f'or name a variable, as in .ulam.plot("name"). It holds {list(obj.data_vars)}.{not_tracks}'
    )


def _with_groups(result: xr.Dataset, kind: ResultKind, options: Options) -> Options:
    """Give each group of ``by``, or each half-life, a panel, unless the user has laid the figure out."""
    if options.given("col", "ax") or (name := _WITH_GROUPS.get(kind)) not in result.variables:
        return options
    dims = [dim for dim, size in result[name].sizes.items() if size > 1 and dim not in _NOT_GROUPS]
    return options.but(col=dims[0]) if len(dims) == 1 else options


def _draw_variable(array: xr.DataArray, result: xr.Dataset | xr.DataArray, options: Options) -> Drawn:
    if "to_cell" in array.dims:
        raise ValueError(
            f"{array.name or 'This array'} has a value for each pair of cells, and a map shows one for each "
            'cell. Try .sum("to_cell"), .sel(to_cell=0), or a row with .ulam.at({"cell": 0}).'
        )
    if "cell" in array.dims:
        return draw_map(Layer(array, current=current_of(result, options, False)), options)
    if {"region", "to_region"} <= set(array.dims):
        return region_table(array, options, ends=ends_of(result, array.name))
    if array.name == "transition_time_change" and "trajectory" in array.dims:
        return trust_figures.draw_changes(array, options)
    if array.name == "cell_id":
        raise ValueError(
            "cell_id has a value for each observation. To see the cells, plot the whole Dataset."
        )
    return draw_series(array, result, options)


def _per_cell(values: Callable[[xr.Dataset], xr.DataArray], skewed: bool = False) -> Drawer:
    def draw(result: xr.Dataset, options: Options) -> Drawn:
        current = current_of(result, options, False)
        return draw_map(Layer(values(result), skewed=skewed, current=current), options)

    return draw


def _row_sums(matrix: xr.DataArray, long_name: str) -> xr.DataArray:
    coords = {name: c.variable for name, c in matrix.coords.items() if "to_cell" not in c.dims}
    return xr.DataArray(row_totals(matrix.variable), coords, attrs=matrix.attrs | {"long_name": long_name})


def _pairs(counts: xr.Dataset) -> xr.DataArray:
    is_weighted = str(counts["counts"].attrs.get("long_name")).startswith(WEIGHTED)
    pairs = _row_sums(
        counts["counts"], f"{'Weighted pairs' if is_weighted else 'Pairs'} from the cell to any cell"
    )
    return pairs.where(pairs > 0)


def _outflow(currents: xr.Dataset) -> xr.DataArray:
    outflow = _row_sums(currents["effective_current"], "Effective current out of the cell")
    return outflow.where(currents["status"] == ACTIVE) if "status" in currents else outflow


def _cell_numbers(covered: xr.Dataset) -> xr.DataArray:
    return covered["cell"].assign_attrs(long_name="Cell")


def _draw_sweep(sweep: xr.Dataset, options: Options) -> Drawn:
    return draw_series(sweep["transition_time"], sweep, options)


_WITH_GROUPS = {
    ResultKind.FOLLOW: "reactive_density",
    ResultKind.PUSH_FORWARD: "status",
    ResultKind.STEADY_STATE: "status",
    ResultKind.ORIGINS: "status",
    ResultKind.HITTING_TIME: "status",
    ResultKind.RESIDENCE_TIME: "status",
    ResultKind.CONNECTIVITY: "probability",
    ResultKind.TRAVEL_TIMES: "median_hitting_time",
}
"""For each kind that takes ``by``, a variable that has the dimension of the groups."""
_NOT_GROUPS = ("cell", "region", "to_region", "sample", "lag")
_STITCHED = ("stitched", "rowsize", "duration")
_FIGURES: dict[ResultKind, tuple[tuple[str, ...], Drawer]] = {
    ResultKind.PATHWAYS: (("pathway_cell", "share", "reactive_density"), path_figures.draw_pathways),
    ResultKind.GEOGRAPHY: (
        ("region", "region_id", "mean_remaining_time", "min_remaining_time", "max_remaining_time"),
        path_figures.draw_geography,
    ),
    ResultKind.TPT: (("reactive_density", "cell"), path_figures.draw_paths),
    ResultKind.FOLLOW: (("reactive_density", "cell"), path_figures.draw_paths),
    ResultKind.SAMPLE_PATHS: (_STITCHED, draw_stitched),
    ResultKind.SIMULATE: (_STITCHED, draw_stitched),
    ResultKind.INFLUENCE: (("transition_time_change", "sensitivity"), trust_figures.draw_influence),
    ResultKind.DURATIONS: (("probability", "cumulative", "duration"), trust_figures.draw_durations),
    ResultKind.TIMESCALES: (("timescale",), trust_figures.draw_timescales),
    ResultKind.MARKOV_TEST: (("predicted", "observed", "elapsed"), trust_figures.draw_markov_test),
    ResultKind.SKILL: (("score", "score_low", "score_high", "duration"), draw_skill),
    ResultKind.PUSH_FORWARD: (("density", "exited", "elapsed"), forecast_figures.draw_forecast),
    ResultKind.STEADY_STATE: (("density", "loss_rate"), forecast_figures.draw_steady_state),
    ResultKind.ORIGINS: (("posterior",), transport_figures.draw_origins),
    ResultKind.HITTING_TIME: (("hitting_time",), transport_figures.draw_hitting_time),
    ResultKind.RESIDENCE_TIME: (("residence_time",), transport_figures.draw_residence_time),
    ResultKind.BASINS: (("basin", "basin_id", "retention"), transport_figures.draw_basins),
    ResultKind.CONNECTIVITY: (("probability", "region", "to_region"), exchange_figures.draw_connectivity),
    ResultKind.TRAVEL_TIMES: (
        ("median_hitting_time", "region", "to_region"),
        exchange_figures.draw_travel_times,
    ),
    ResultKind.CURRENTS: (("effective_current", "to_cell"), _per_cell(_outflow, skewed=True)),
    ResultKind.SWEEP: (("transition_time", "n_occupied"), _draw_sweep),
    ResultKind.CHAIN: (
        ("stationary_density",),
        _per_cell(lambda chain: chain["stationary_density"], skewed=True),
    ),
    ResultKind.COUNTS: (("counts", "to_cell"), _per_cell(_pairs, skewed=True)),
    ResultKind.COVER: (("cell_id", "cell"), _per_cell(_cell_numbers)),
}
"""For each kind, the variables that its figure needs and the function that draws it."""
