"""``contours``: the smallest areas that hold some shares of a mass, as polygons."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from xulam._cells.area import on_globe, outlines_of
from xulam._cells.coordinates import Labelled, crs_of, wkt_of
from xulam._cells.geometry.surface import surface_areas
from xulam._cells.values.matrix_rows import on_cells
from xulam._io.exports.geodata import as_days
from xulam._messages import require
from xulam._results.amounts import is_amount
from xulam._results.densest import densest_cells
from xulam._results.matrices import dense
from xulam._results.names import refuse_clash

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_MASSES = ("density", "posterior", "reactive_density", "stationary_density")
_COLUMNS = ("level", "share", "total_area", "geometry")
_GRID = 1e-10
"""Corners are rounded to this fraction of the map's size, so that neighbouring cells join without a gap."""


def contours(obj: Labelled, levels: object) -> "GeoDataFrame":
    geopandas = require("geopandas", "geo", "contours")
    shares, mass = _shares(levels), _mass(on_cells(obj))
    dims = [dim for dim in mass.dims if dim != "cell"]
    refuse_clash(dims, _COLUMNS, "Rename that dimension, as in x.rename({0}='my_{0}').")
    polygons = outlines_of(mass)
    amounts = dense(mass.transpose(..., "cell").compute().data).reshape(-1, len(polygons)).astype(float)
    if (np.isinf(amounts) | (amounts < -1e-9 * np.nansum(np.abs(amounts), axis=1, keepdims=True))).any():
        raise ValueError(
            f"{mass.name or 'This array'} has negative or infinite values, so no area holds a share of it. "
            "Use an amount, such as the density of a forecast."
        )
    # The layers of one place have the same polygon, and are added up.
    places, _ = pd.factorize(wkt_of(mass))
    polygons = shapely.make_valid(polygons[np.unique(places, return_index=True)[1]])
    areas = surface_areas(polygons, on_globe(mass))
    grid = 10 ** np.floor(np.log10(_GRID * np.nanmax(np.abs(shapely.total_bounds(polygons)))))
    rows = []
    for member in amounts:
        held = np.bincount(places, np.nan_to_num(member)).astype(float)
        for share in shares:
            inside = densest_cells(held, areas, share)
            parts = shapely.get_parts(shapely.union_all(polygons[inside], grid_size=grid))
            shape = shapely.MultiPolygon([part for part in parts if isinstance(part, shapely.Polygon)])
            found = held[inside].sum() / held.sum() if inside.any() else np.nan
            rows.append((found, areas[inside].sum(), shape))
    labels = [*(_labels(mass[dim]) for dim in dims), pd.Index(shares, name="level")]
    table = pd.DataFrame(rows, pd.MultiIndex.from_product(labels) if dims else labels[0], _COLUMNS[1:])
    return geopandas.GeoDataFrame(table, crs=crs_of(mass))


def _shares(levels: object) -> np.ndarray:
    shares = np.atleast_1d(np.asarray(levels))
    is_list = shares.ndim == 1 and shares.size and shares.dtype.kind in "iuf"
    if not is_list or not ((shares > 0) & (shares <= 1)).all():
        raise ValueError(
            f"levels must be shares above 0 and up to 1, such as [0.5, 0.9] for 50% and 90%, not "
            f"{levels!r:.80}."
        )
    return shares.astype(float)


def _mass(obj: Labelled) -> xr.DataArray:
    if isinstance(obj, xr.Dataset):
        if not (names := [name for name in _MASSES if name in obj.data_vars]):
            raise ValueError(
                "contours needs a mass on the cells, such as the density of push_forward or the posterior of "
                f"origins. Call it on one variable, as in result[name].ulam.contours(), of {list(obj)}."
            )
        obj = obj[names[0]]
    if not obj.sizes.get("cell") or "to_cell" in obj.dims:
        raise ValueError(
            "contours needs one value for each cell. Use a variable that is on the dimension cell, or take a "
            'row of a matrix with .ulam.at({"cell": 3}).'
        )
    if obj.dtype.kind not in "iuf" or is_amount(obj.name, obj.variable) is False:
        raise ValueError(
            f"{obj.name or 'This array'} is no amount in each cell, so no area holds a share of it. For the "
            "cells above some value, select rows of .ulam.to_geopandas(), and dissolve them."
        )
    return obj


def _labels(coord: xr.DataArray) -> pd.Index:
    labels = pd.Index(coord.values, name=coord.name)
    return as_days(labels) if labels.dtype.kind == "m" else labels
