"""The cell of each place: of a point, of an observation of some tracks, or of a cell's number."""

from collections.abc import Hashable, Mapping, Sequence
from typing import cast

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xulam._cells.coordinates import (
    Labelled,
    any_covering_of,
    check_same_covering,
    has_labels,
    record_of,
    state_names,
)
from xulam._cells.covered_tracks import Tracks
from xulam._cells.covering import Covering, placeless
from xulam._cells.earlier_cover import is_covered
from xulam._cells.kinds.layered import Layered
from xulam._cells.values.point_forms import as_points
from xulam._messages import warn
from xulam._positions import OUTSIDE
from xulam._tracks.detection.variables import is_geographic, listing, position_candidates
from xulam._tracks.lazy import graph_node, unpacked
from xulam._tracks.options import TrackOptions
from xulam._tracks.preparing.degrees import with_degrees
from xulam._tracks.preparing.points import with_positions


def cells_at(obj: Labelled, places: object) -> xr.DataArray:
    """The cell of each place, or a negative number, with the coordinates of the places."""
    if isinstance(places, Mapping) and not isinstance(places, xr.Dataset) and "cell" in places:
        return _numbered(obj, places)
    if isinstance(places, xr.DataArray) and places.ndim and "covering" not in places.coords:
        places = places.coords.to_dataset()
    covering = _whole_covering(obj)
    if isinstance(places, xr.Dataset):
        return _in_dataset(obj, covering, places)
    if not covering.axes:
        raise placeless()
    return _of_points(obj, covering, as_points(places, covering.geographic, covering.axes[:2]))


def _whole_covering(obj: Labelled) -> Covering:
    n = record_of(obj)["n_cells"]
    if obj.sizes["cell"] != n:
        raise ValueError(
            f"This holds {obj.sizes['cell']:,} of the covering's {n:,} cells, and at needs them all to tell "
            "where a place lies. Blank the others with .where(mask), without drop=True."
        )
    return any_covering_of(obj["cell"].coords.to_dataset().sortby("cell"))


def _numbered(obj: Labelled, places: Mapping) -> xr.DataArray:
    if len(places) > 1:
        raise ValueError(f"The places have the keys {list(places)}. Give either cell numbers or positions.")
    given = places["cell"]
    if isinstance(given, xr.DataArray):
        given = given.rename(None).reset_coords(drop=True)
        given = (
            given.drop_vars("cell", errors="ignore").swap_dims(cell="point")
            if "cell" in given.dims
            else given
        )
    points = as_points({"number": list(given) if isinstance(given, tuple) else given}, False, ())
    numbers = points["number"].compute()
    if numbers.size and numbers.dtype.kind not in "iu":
        raise TypeError(f"The cells are given as {numbers.dtype}. Give whole numbers: {{'cell': [3, 4]}}.")
    if (stray := ~np.isin(numbers.values, obj["cell"].values)).any():
        raise ValueError(
            f"There is no cell {numbers.values[stray][0]} here. The cells are numbered from "
            f"{obj['cell'].values.min()} to {obj['cell'].values.max()}. To look up observations, give the "
            "Dataset of the tracks and not its cell_id."
        )
    numbers = numbers.astype(int)
    return (
        numbers.assign_coords(point=numbers.values)
        if numbers.dims == ("point",) and not numbers.coords
        else numbers
    )


def _in_dataset(obj: Labelled, covering: Covering, ds: xr.Dataset) -> xr.DataArray:
    if not covering.axes:
        if not (is_covered(ds) and has_labels(ds)):
            raise placeless()
        check_same_covering(ds, obj, "the tracks and the values")
        return _of_tracks(Tracks.of_covered(ds), covering)
    if is_covered(ds) and "covering" in ds.coords and record_of(ds)["digest"] == covering.digest:
        return _of_tracks(Tracks.of_covered(ds), covering)
    if covering.has_place and is_covered(ds):
        tracks = Tracks.of_covered(ds)
        if len(tracks.stream.layout.position) == 2 and state_names(ds)[:2] == state_names(obj)[:2]:
            return _of_tracks(tracks, covering)
    ds, options = with_positions(ds), TrackOptions()
    if is_covered(ds) or not (covering.geographic and covering.has_place):
        position = cast(Sequence[str], _position_in(ds, obj, covering))
        options = TrackOptions(position=position, geographic=covering.geographic)
    try:
        tracks = Tracks.of(ds, options, many_passes=False)
    except ValueError:
        if is_covered(ds):
            raise
        # Stations and grids have positions, but are no tracks.
        return _of_points(obj, covering, with_degrees(ds, geographic=covering.geographic))
    if tracks.stream.layout.geographic != covering.geographic:
        raise ValueError(
            f"These cells are in degrees, but the positions {listing(tracks.stream.layout.position)} are "
            "planar. Convert them to longitudes and latitudes, or name them lon and lat if they are."
        )
    return _of_tracks(tracks, covering)


def _of_tracks(tracks: Tracks, covering: Covering) -> xr.DataArray:
    ds, layout = tracks.stream.ds, tracks.stream.layout
    coords = {name: c.variable for name, c in ds.coords.items() if c.ndim and set(c.dims) <= set(layout.dims)}
    cells = tracks.locate(covering)
    return xr.DataArray(cells if ds[layout.x].chunks else cells.compute(), coords, layout.dims)


def _position_in(points: xr.Dataset, obj: Labelled, covering: Covering) -> list[Hashable]:
    """The variables that hold the position, in the order of the covering's axes."""
    axes = covering.axes
    own = state_names(obj)[: len(axes)]
    for names in (own, axes):
        if len(names) == len(axes) and all(name in points.variables for name in names):
            return list(names)
    if (covering.geographic or covering.has_place) and all(name in points.variables for name in axes[2:]):
        # The search compares dimensions, so let every variable have the same one.
        if not _has_columns(points):
            points = xr.Dataset({name: ("point", [0], v.attrs) for name, v in points.variables.items()})
        try:
            (x, *other_xs), (y, *other_ys) = position_candidates(points)
        except ValueError:
            pass
        else:
            if not (other_xs or other_ys) and is_geographic(points, x, y) == covering.geographic:
                return [x, y, *axes[2:]]
    raise ValueError(
        f"These cells are in {listing(own or axes)}, but the places have "
        f"{listing(points.variables) or 'nothing'}. Give their coordinates under those names, in the same "
        "units as the cells."
    )


def _has_columns(points: xr.Dataset) -> bool:
    """Whether two variables on the same dimensions hold a position, unlike those of a grid or one point."""
    try:
        position_candidates(points)
    except ValueError:
        return False
    return True


def _of_points(obj: Labelled, covering: Covering, points: xr.Dataset) -> xr.DataArray:
    if gone := [name for name in covering.variables if name not in points.variables]:
        raise ValueError(
            f"The cells are in layers of {gone[0]!r}, so each place needs a value of it. Add it under that "
            f"name, as a column or as in {{..., {gone[0]!r}: 100}}."
        )
    names = [*_position_in(points, obj, covering), *covering.variables]
    given = {name: _numbers(points.variables[name], name) for name in names}
    sizes = {dim: size for dim, size in points.sizes.items() if any(dim in v.dims for v in given.values())}
    columns = [variable.set_dims(sizes).transpose(*sizes) for variable in given.values()]
    if len(covering.axes) == 1:
        columns.insert(0, columns[0])
    if any(column.chunks for column in columns):
        lazy = [column.chunk(next(c for c in columns if c.chunks).chunksizes).data for column in columns]
        meta = np.empty((0,) * len(sizes), np.int32)
        cells = da.map_blocks(_located, graph_node(covering, "covering"), *lazy, meta=meta, token="locate")
    else:
        values = [column.values for column in columns]
        cells = _located(covering, *values)
        _check_points(covering, [column.ravel() for column in values], cells.ravel())
    coords = {name: c.variable for name, c in points.coords.items() if c.ndim and set(c.dims) <= set(sizes)}
    return xr.DataArray(cells, given | coords, tuple(sizes))


def _numbers(variable: xr.Variable, name: Hashable) -> xr.Variable:
    variable = unpacked(variable).to_base_variable()
    if variable.dtype.kind in "fiu":
        return variable
    if variable.dtype.kind == "O":  # A list with None in it, or a column of pandas with NA.
        values = np.where(pd.isna(variable.values), np.nan, variable.values)
        if not any(isinstance(value, str) for value in values.flat):
            return variable.copy(data=values.astype(float))
    raise TypeError(
        f"The places have {name!r} as {variable.dtype} values, but it must hold numbers. Convert text with "
        "pandas.to_numeric."
    )


def _located(covering: Covering, *columns: np.ndarray) -> np.ndarray:
    flat = [np.array(c, np.float32 if c.dtype == np.float32 else float).ravel() for c in columns]
    cells = covering.cells_of(*flat)
    plan = covering.plan if isinstance(covering, Layered) else covering
    if plan.defined_by_centres and (inside := np.flatnonzero(cells >= 0)).size:
        # Such cells reach over gaps in the data, and their values say nothing about the places there.
        points = np.column_stack([flat[0][inside], flat[1][inside]]).astype(float)
        cells[inside[plan.is_remote(points)]] = OUTSIDE
    return cells.reshape(columns[0].shape)


def _check_points(covering: Covering, columns: Sequence[np.ndarray], cells: np.ndarray) -> None:
    """Refuse latitudes that cannot be, and warn of points that seem swapped."""
    x, y, *further = columns
    if covering.geographic and (beyond := (np.abs(y) > 90) & (np.abs(y) <= 360)).any():
        raise ValueError(
            f"A place has lat={y[beyond][0]:g}, but latitudes lie from -90 to 90. Are lon and lat swapped? "
            "Longitude comes first."
        )
    if not (cells >= 0).any():
        if len(covering.axes) > 1 and (_located(covering, y, x, *further) >= 0).any():
            first, second = covering.axes[:2]
            warn(f"No place lies in a cell, so every value is NaN. Are {first} and {second} swapped?")
        elif covering.geographic and (np.abs(y) > 1e4).any() and not (np.abs(y) <= 90).any():
            raise ValueError(
                "The places are not in degrees. Give projected points as a GeoDataFrame with its CRS."
            )
