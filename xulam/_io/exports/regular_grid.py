"""``x.ulam.to_grid``: values on cells, moved by area to a regular grid."""

import math
from collections.abc import Hashable

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy.sparse import csr_array, vstack

from xulam._cells.area import on_globe, outlines_of
from xulam._cells.coordinates import Labelled, layer_names, state_values, wkt_of
from xulam._cells.geometry.box_overlaps import Raster, box_overlaps
from xulam._cells.values.matrix_rows import on_cells
from xulam._memory import check_memory
from xulam._results.amounts import cell_methods, is_amount
from xulam._results.matrices import Array, dense
from xulam._results.names import refuse_clash
from xulam._tracks.lazy import graph_node
from xulam._units import is_number

_LON_LAT = {
    "lon": {"standard_name": "longitude", "units": "degrees_east", "axis": "X"},
    "lat": {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"},
}
_X_Y = {"x": {"long_name": "x", "axis": "X"}, "y": {"long_name": "y", "axis": "Y"}}


def to_grid(obj: Labelled, size: float, conserve: bool | None) -> Labelled:
    if not (is_number(size) and 0 < size < math.inf):
        raise ValueError(
            f"size must be a positive number, not {size!r:.60}. It is the side of a box in degrees, or in "
            "the units of the plane, as in to_grid(0.5)."
        )
    if conserve is not None and not isinstance(conserve, bool | np.bool_):
        raise TypeError(f"conserve must be True or False, not {conserve!r:.60}.")
    obj = on_cells(obj)
    if not obj.sizes.get("cell"):
        raise ValueError(
            "A grid needs values on the dimension cell, and this has none. Use a variable that is on the "
            "cells, and select cells with a list, as in cell=[3]."
        )
    arrays = _to_be_gridded(obj)
    is_summed = _amounts(obj, arrays) if conserve is None else dict.fromkeys(arrays, bool(conserve))
    polygons, geographic = outlines_of(obj), on_globe(obj)
    raster = Raster.around(polygons, float(size), geographic)
    coords, layers = _layers(obj)
    axes = _LON_LAT if geographic else _X_Y
    for (name, attrs), centres in reversed(list(zip(axes.items(), raster.centres, strict=True))):
        refuse_clash([name], coords, "Rename the variable {} before you give it to cover as levels=.")
        coords[name] = xr.Variable(name, centres, attrs)
    sizes: dict[Hashable, int] = {name: coord.size for name, coord in coords.items() if coord.dims == (name,)}
    dims = {dim for array in arrays.values() for dim in array.dims} - {"cell"}
    refuse_clash([*dims, *arrays], coords, "Rename yours first, as in x.rename({0}='my_{0}').")
    _check_size(list(arrays.values()), math.prod(sizes.values()))
    weights = _weights(polygons, wkt_of(obj), layers, raster, math.prod(sizes.values()))
    grids = {name: _gridded(array, weights, sizes, is_summed[name]) for name, array in arrays.items()}
    kept = {
        name: coord.variable
        for name, coord in obj.coords.items()
        if set(coord.dims) <= dims and name != "covering"
    }
    if isinstance(obj, xr.Dataset):
        return xr.Dataset(grids, kept | coords)
    return xr.DataArray(grids[None], kept | coords, name=obj.name)


def _to_be_gridded(obj: Labelled) -> dict[Hashable, xr.Variable]:
    if isinstance(obj, xr.Dataset):
        found = {
            name: array.variable
            for name, array in obj.data_vars.items()
            if "cell" in array.dims
            and "to_cell" not in array.dims
            and array.dtype.kind in "biuf"
            and "flag_values" not in array.attrs
        }
        if not found:
            raise ValueError(
                "No variable here has one number for each cell. For a variable of the observations, call "
                'by_cell first. For a matrix, take a row, as in counts.counts.ulam.at({"cell": 3}).'
            )
        return found
    if "to_cell" in obj.dims:
        raise ValueError(
            "This has a value for each pair of cells, and a grid has one for each place. Take a row with "
            '.ulam.at({"cell": 3}), or a sum with .sum("to_cell").'
        )
    if obj.dtype.kind not in "biuf":
        raise TypeError(
            f"A grid averages real numbers or booleans, and this holds {obj.dtype}. To look up other values "
            "at the points of a grid, use .ulam.at."
        )
    return {None: obj.variable}


def _amounts(obj: Labelled, arrays: dict[Hashable, xr.Variable]) -> dict[Hashable, bool]:
    """Whether each array is an amount."""
    found = {}
    for key, array in arrays.items():
        name = key if isinstance(obj, xr.Dataset) else obj.name
        if (known := is_amount(name, array)) is None:
            raise ValueError(
                f"{'This array' if name is None else repr(name)} does not say whether it is an amount or a "
                "level. Give conserve=True for an amount in each cell, such as a mass, to keep its sum. Give "
                "conserve=False for a level, such as a concentration or a time, to take its mean in each box."
            )
        found[key] = known
    return found


def _layers(obj: Labelled) -> tuple[dict[Hashable, xr.Variable], np.ndarray]:
    """The coordinates of a dimension for each variable of ``levels``, and the flat layer of each cell."""
    coords: dict[Hashable, xr.Variable] = {}
    layers = np.zeros(obj.sizes["cell"], int)
    for name in layer_names(obj):
        names = [f"{name}_low", name, f"{name}_high"]
        distinct, numbers = np.unique(state_values(obj, names), axis=0, return_inverse=True)
        layers = layers * len(distinct) + numbers.ravel()
        for key, values in zip(names, distinct.T, strict=True):
            coords[key] = xr.Variable(name, values, obj[f"cell_{key}"].attrs)
    return coords, layers


def _check_size(arrays: list[xr.Variable], boxes: int) -> None:
    members = [array.size // array.sizes["cell"] for array in arrays if array.chunks is None]
    size = boxes * max(sum(members), 1)
    advice = (
        "Give a larger size, select fewer variables, times or layers, or make the result lazy with .chunk."
    )
    # A mean needs the sums, the areas and their quotient at once, each as float64.
    check_memory(3 * 8 * size, f"A grid of {size:,} values", advice)


def _weights(
    polygons: np.ndarray, texts: np.ndarray, layers: np.ndarray, raster: Raster, boxes: int
) -> csr_array:
    """The area that each box of each layer shares with each cell."""
    places, _ = pd.factorize(texts)
    distinct = polygons[np.unique(places, return_index=True)[1]]
    shared = box_overlaps(distinct, raster)[:, places]
    n_layers = boxes // shared.shape[0]
    weights = (
        vstack([shared.multiply(layers == k) for k in range(n_layers)], "csr") if n_layers > 1 else shared
    )
    weights.eliminate_zeros()
    if (lost := weights.sum(axis=0) == 0).any():
        raise ValueError(
            f"The cell at {shapely.centroid(polygons[lost.argmax()])} is too thin to have an area on this "
            "grid, so its value would be lost. Give a smaller size, or drop that cell."
        )
    return weights


def _gridded(
    array: xr.Variable, weights: csr_array, sizes: dict[Hashable, int], conserve: bool
) -> xr.Variable:
    array, shape = array.transpose(..., "cell"), tuple(sizes.values())
    if array.chunks is None:
        data = _moved(array.data, weights, shape, conserve)
    else:
        whole = array.data.rechunk({-1: -1})
        data = whole.map_blocks(
            _moved,
            graph_node(weights, "overlaps"),
            shape,
            conserve,
            new_axis=range(whole.ndim, whole.ndim + len(shape) - 1),
            chunks=(*whole.chunks[:-1], *((length,) for length in shape)),
            meta=np.empty((0,) * (whole.ndim - 1 + len(shape))),
        )
    attrs = {key: value for key, value in array.attrs.items() if not str(key).startswith("flag_")}
    attrs |= cell_methods(None, is_amount=conserve)
    return xr.Variable((*array.dims[:-1], *sizes), data, attrs)


def _moved(data: Array, weights: csr_array, shape: tuple[int, ...], conserve: bool) -> np.ndarray:
    rows = dense(data).astype(float).reshape(-1, data.shape[-1])
    grids, areas = np.empty((len(rows), weights.shape[0])), weights.sum(axis=0)
    for grid, values in zip(grids, rows, strict=True):
        known = ~np.isnan(values)
        covered, values = weights @ known.astype(float), np.where(known, values, 0)
        with np.errstate(invalid="ignore"):
            grid[:] = weights @ (values / areas) if conserve else weights @ values / covered
        grid[covered == 0] = np.nan
    return grids.reshape(*data.shape[:-1], *shape)
