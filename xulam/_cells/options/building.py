"""Check the arguments of `cover`, and build the covering that they ask for."""

from typing import get_args

import numpy as np
import xarray as xr

from xulam._arguments import one_of, random_seed, whole_number
from xulam._cells.coordinates import covering_of
from xulam._cells.covering import MAX_CELLS, Buildable, Covering, Fixed, Recipe
from xulam._cells.domain import parse_domain
from xulam._cells.kinds.polygons import Polygons
from xulam._cells.options.defaults import DEFAULT_N
from xulam._cells.options.states import parse_space
from xulam._cells.registry import buildable_kinds, state_kinds
from xulam._cells.request import Request
from xulam._cells.state_cells import StateCells, StateRequest
from xulam._cells.survey.passes import Positions
from xulam.typing import Cells, Metric


def build_covering(
    kind: Cells | Covering, positions: Positions, *, seed: object = 0, **options: object
) -> Covering:
    """Build the covering that `cover` was asked for. The options are those of `prepare`."""
    number = random_seed(seed)
    return prepare(kind, positions, **options)(number)


def named_kind(kind: object) -> type[Buildable] | None:
    """Look up a kind of covering by its name. Returns None if the argument gives the cells themselves."""
    if not isinstance(kind, str):
        return None
    kinds = buildable_kinds()
    if kind not in kinds:
        raise ValueError(
            f"kind={kind!r} is not known. Use one of {', '.join(map(repr, kinds))}, a list of polygons, "
            "a GeoDataFrame or an earlier result."
        )
    return kinds[kind]


def needs_survey(kind: object, domain: object) -> bool:
    """Whether building these cells reads the positions."""
    named = named_kind(kind)
    return named is not None and (named.is_fitted or domain is None)


def prepare(
    kind: Cells | Covering,
    positions: Positions,
    *,
    n: object = None,
    size: object = None,
    resolution: object = None,
    domain: object = None,
    metric: object = None,
    scale: object = None,
) -> Recipe:
    """Check the arguments, and read the positions as often as this kind of covering needs.

    Returns a recipe, which builds the covering when it is called with a random seed.
    """
    named = _in_space(named_kind(kind), positions, scale)
    most = named.most_cells if named else MAX_CELLS
    count = whole_number(DEFAULT_N if n is None else n, "n", most, hint=" For a list of values, use sweep.")
    natural = "sphere" if positions.geographic else "plane"
    distance = natural if metric is None else one_of(metric, "metric", get_args(Metric))
    given = {
        "size": size is not None,
        "resolution": resolution is not None,
        "domain": domain is not None,
        "metric": metric == "sphere",
        "scale": scale is not None,
    }
    if named is None:
        covering = _given_cells(kind, positions)
        if n is not None and count != covering.n_cells:
            raise ValueError("n= has no meaning for cells that are given. Leave it out.")
        _refuse_unused(given, "cells that are given", ())
        return Fixed(covering)
    _refuse_unused(given, f"kind={kind!r}", named.options)
    for name in ("size", "resolution"):
        if given[name] and n is not None:
            raise ValueError(f"n= and {name}= both set the number of cells. Give only one of them.")
    side = None if size is None else _length(size)
    if issubclass(named, StateCells):
        space = parse_space(positions, scale, domain)
        return named.prepare(StateRequest(positions, space, count, side, scale is not None))
    finest = named.finest_resolution
    return named.prepare(
        Request(
            positions,
            count,
            side,
            None if resolution is None else whole_number(resolution, "resolution", finest, least=0),
            parse_domain(domain, positions.geographic),
            distance,
        )
    )


def _in_space(
    named: type[Buildable] | None, positions: Positions, scale: object
) -> type[Buildable] | type[StateCells] | None:
    """The kind that stands in for a named one, if the position is not two variables with one scale."""
    if named is None or (len(positions.named) == 2 and scale is None):
        return named
    kinds = state_kinds()
    if named.kind not in kinds:
        raise ValueError(
            f"kind={named.kind!r} needs a position of two variables and no scale=. Use "
            f"{' or '.join(map(repr, sorted(kinds)))}, or give the further variables as levels=."
        )
    return kinds[named.kind]


def _refuse_unused(given: dict[str, bool], cells: str, usable: tuple[str, ...]) -> None:
    for name in given:
        if given[name] and name not in usable:
            advice = f"; it takes {', '.join(f'{option}=' for option in usable)}" if usable else ""
            raise ValueError(f"{name}= has no meaning for {cells}. Leave it out{advice}.")


def _given_cells(cells: object, positions: Positions) -> Covering:
    """The covering of an earlier result, or the one that a user's polygons make."""
    if isinstance(cells, xr.Dataset | xr.DataArray):
        cells = covering_of(cells)
    covering = cells if isinstance(cells, Covering) else Polygons.of(cells, positions.geographic)
    if len(covering.axes) != len(positions.named):
        raise ValueError(
            f"The cells are in {', '.join(covering.axes)}, but the position is {', '.join(positions.named)}. "
            "Name as many variables with position=, or make a new covering."
        )
    if covering.geographic != positions.geographic:
        words = {True: "longitude and latitude", False: "planar x and y"}
        raise ValueError(
            f"The cells to reuse are in {words[covering.geographic]}, but the positions are in "
            f"{words[positions.geographic]}. Make a new covering for these positions."
        )
    return covering


def _length(size: object) -> float:
    number = np.asarray(size)
    if number.ndim or number.dtype.kind not in "iuf":
        raise TypeError(f"size={size!r} is not one number. Give the side of a cell, in the positions' units.")
    if not 0 < number < np.inf:
        raise ValueError(f"size={size} is not a length. Give the side of a cell, in the positions' units.")
    return float(number)
