"""``counts.ulam.pathways``: the routes from a source to a target."""

import numpy as np
import shapely
import xarray as xr

from xulam._arguments import whole_number
from xulam._cells.coordinates import centres_of, is_geographic
from xulam._chain.counts.variables import check_layout
from xulam._chain.ends import Ends
from xulam._chain.ensemble import ChainEnsemble
from xulam._chain.numerics.committors import effective_current, reactive_current
from xulam._chain.numerics.routes import dominant_routes, likeliest_route
from xulam._chain.process import ChainProcess
from xulam._linalg.arrays import Labels, Vector
from xulam._process.ensemble import Found
from xulam._regions.cells import Cells
from xulam._regions.footprints import PathRegions
from xulam._results.kinds import ResultKind
from xulam.typing import Component, Region, Reinjection

MOST_PATHWAYS = 1000
_NO_CELL = -1


def pathways(
    counts: xr.Dataset,
    source: Region,
    target: Region,
    n: int,
    *,
    avoid: Region | None,
    reinjection: Reinjection | None,
    component: Component | None,
) -> xr.Dataset:
    check_layout(counts)
    n = whole_number(n, "n", MOST_PATHWAYS)
    regions = PathRegions.of(Cells(counts), source, target, avoid)
    ends = Ends.of(*regions)
    members = ChainEnsemble(counts, reinjection=reinjection, component=component, needs=ends.needs)
    results = members.map(lambda member: _routes(member, ends, n))
    solved = [result for result in results if result is not None]
    count = max(len(result["routes"]) for result in solved)
    length = max(len(route) for result in solved for route in (*result["routes"], result["likeliest"]))
    for result in solved:
        result["pathway_cell"] = _padded(result["routes"], count, length)
        result["likeliest_cell"] = _padded([result["likeliest"]], 1, length)[0]
        result["pathway_rate"] = np.pad(result["rates"], (0, count - len(result["rates"])))
        result["share"] = result["pathway_rate"] / result["transition_rate"]
    names = {
        "share": (["pathway"], "share of the transitions that the pathway carries", "1"),
        "pathway_rate": (["pathway"], "effective current that the pathway carries", members.rate_units),
        "likeliest_share": ([], "share of the transitions that take exactly the likeliest path", "1"),
        "transition_rate": ([], "transition rate", members.rate_units),
        "reactive_density": (["cell"], "reactive density", "1"),
    }
    routes = members.variable(
        results, "pathway_cell", ["pathway", "step"], "cell of the pathway", fill=_NO_CELL
    )
    likeliest = members.variable(
        results, "likeliest_cell", ["step"], "cell of the likeliest path", fill=_NO_CELL
    )
    variables = {name: members.variable(results, name, *text) for name, text in names.items()}
    coords = {
        "pathway": xr.Variable(
            "pathway", np.arange(count), {"long_name": "pathway, from the strongest", "units": "1"}
        ),
        "step": xr.Variable("step", np.arange(length), {"long_name": "place along the route", "units": "1"}),
        **regions.coords(),
    }
    if centres_of(members.counts) is not None:
        coords["line"] = _lines(members.counts, routes, "pathway as WKT")
        coords["likeliest_line"] = _lines(members.counts, likeliest, "likeliest path as WKT")
    cells = {"pathway_cell": routes, "likeliest_cell": likeliest}
    return members.dataset(ResultKind.PATHWAYS, {**cells, **variables, "status": members.status()}, coords)


def _routes(member: ChainProcess, ends: Ends, n: int) -> Found:
    chain = member.chain
    paths = member.paths(ends)
    routes = dominant_routes(effective_current(reactive_current(paths)), paths.source, paths.target, n)
    avoided = ~(paths.interior | paths.source | paths.target)
    likeliest = likeliest_route(chain.matrix, chain.stationary, paths.source, paths.target, avoided)
    return {
        "routes": [chain.active[route.cells] for route in routes],
        "rates": np.array([route.rate for route in routes]) / member.lag,
        "likeliest": chain.active[likeliest.cells],
        "likeliest_share": likeliest.rate / paths.rate,
        "transition_rate": paths.rate / member.lag,
        "reactive_density": chain.on_all_cells(paths.density),
    }


def _padded(routes: list[Labels], count: int, length: int) -> Labels:
    cells = np.full((count, length), _NO_CELL)
    for row, route in zip(cells, routes, strict=False):
        row[: len(route)] = route
    return cells


def _lines(counts: xr.Dataset, cells: xr.Variable, long_name: str) -> xr.Variable:
    """The routes as WKT lines.

    They are stored as coordinates rather than data variables, because ``quantile`` and ``mean`` fail on text.
    """
    centres, wraps = np.asarray(centres_of(counts)), is_geographic(counts)
    rows = cells.values.reshape(-1, cells.shape[-1])
    text = np.array([_line(centres[row[row != _NO_CELL]], wraps) for row in rows], object)
    return xr.Variable(
        cells.dims[:-1], text.reshape(cells.shape[:-1]), {"long_name": long_name, "units": "1"}
    )


def _line(points: Vector, wraps: bool) -> str:
    if wraps:  # Unwrap the longitudes, so that a route across the dateline stays in one piece.
        points = np.column_stack([np.unwrap(points[:, 0], period=360), points[:, 1]])
    return shapely.to_wkt(shapely.LineString(points), rounding_precision=-1)
