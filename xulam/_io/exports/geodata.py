"""Attach shapely geometries to results, for geopandas and xvec."""

from typing import TYPE_CHECKING, overload

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from xulam._cells.coordinates import crs_of, lacks_polygons, polygons_of, record_of, state_names, state_values
from xulam._cells.values.matrix_rows import on_cells
from xulam._memory import check_memory
from xulam._messages import require
from xulam._results.names import PLACE

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


_GEOMETRY = "geometry"
# These coordinates are left out of a table, because its geometry column and its CRS replace them.
_REPLACED = ["polygon", "line", "likeliest_line", "covering"]


def to_geopandas(obj: xr.Dataset | xr.DataArray) -> "GeoDataFrame":
    geopandas = require("geopandas", "geo", "to_geopandas")
    obj = on_cells(obj) if isinstance(obj, xr.DataArray) else obj
    dataset = obj if isinstance(obj, xr.Dataset) else _as_dataset(obj)
    dim, shapes, crs = _geometries(dataset)
    frame = to_table(dataset, dim)
    repeats = len(frame) // max(len(shapes), 1)
    return geopandas.GeoDataFrame(frame, geometry=np.tile(shapes, repeats), crs=crs, copy=False)


def to_table(dataset: xr.Dataset, dim: str) -> pd.DataFrame:
    """The variables on ``dim`` as columns, with ``dim`` as the last level of the index."""
    table = _table(_causes_as_columns(dataset), dim)
    others = [name for name in table.dims if name != dim]
    frame = table.to_dataframe(dim_order=[*others, dim])
    for name in frame.select_dtypes("timedelta"):
        frame[name] = as_days(frame[name])
    if others:
        levels = [as_days(level) if level.dtype.kind == "m" else level for level in frame.index.levels]
        frame.index = frame.index.set_levels(levels)
    return frame


def to_xvec(obj: xr.Dataset | xr.DataArray) -> xr.Dataset | xr.DataArray:
    require("xvec", "geo", "to_xvec")
    dim, shapes, crs = _geometries(obj)
    labelled = obj if dim in obj.dims else _with_dim(obj, dim)
    labelled = labelled.drop_vars("polygon" if dim == "cell" else "line", errors="ignore")
    cube = labelled.assign_coords({_GEOMETRY: (dim, shapes)}).swap_dims({dim: _GEOMETRY})
    return cube.xvec.set_geom_indexes(_GEOMETRY, crs=crs)


def _as_dataset(array: xr.DataArray) -> xr.Dataset:
    if array.name in array.coords and array.name not in (*array.dims, *_REPLACED):
        # An array such as paths.in_source is also one of its own coordinates, so the name would occur twice.
        array = array.drop_vars(str(array.name))
    return array.to_dataset(name="value" if array.name is None or array.name in array.coords else array.name)


def _geometries(obj: xr.Dataset | xr.DataArray) -> tuple[str, np.ndarray, str | None]:
    """Return the dimension that gets geometries (cell or pathway), the geometries, and their CRS."""
    if _GEOMETRY in obj.coords or (isinstance(obj, xr.Dataset) and _GEOMETRY in obj):
        raise ValueError(f"The name {_GEOMETRY!r} is taken. Rename that variable, or drop it, first.")
    if "cell" not in obj.coords and "line" in obj.coords:
        lines = shapely.from_wkt(np.atleast_1d(obj["line"].values).astype(object))
        if obj["line"].dims != ("pathway",):
            raise ValueError(
                f"The lines are on {obj['line'].dims}, but need to be on 'pathway' alone. "
                "Pick one label of each other dimension with .sel(...), and pathways with a list."
            )
        geographic = "covering" in obj.coords and record_of(obj)["geographic"]
        return "pathway", lines, "EPSG:4326" if geographic else crs_of(obj)
    if "cell" not in obj.coords:
        raise ValueError(
            "This has no 'cell' coordinate, so it has no polygons. Export a variable that is on the cells, "
            "or use .to_dataframe()."
        )
    if not lacks_polygons(obj):
        return "cell", polygons_of(obj), crs_of(obj)
    # Such cells are exported as their centres, in their first two variables.
    names = state_names(obj)[:2]
    values = state_values(obj, names)
    points = shapely.points(values[:, 0], values[:, 1] if len(names) == 2 else 0.0)
    return "cell", points, "EPSG:4326" if names == ["lon", "lat"] else None


@overload
def _with_dim(obj: xr.Dataset, dim: str) -> xr.Dataset: ...
@overload
def _with_dim(obj: xr.DataArray, dim: str) -> xr.DataArray: ...
def _with_dim(obj: xr.Dataset | xr.DataArray, dim: str) -> xr.Dataset | xr.DataArray:
    """Restore ``dim`` with length one, after a single cell was selected with a scalar label."""
    names = [name for name in obj.coords if name in PLACE or str(name).startswith("cell_")]
    return obj.expand_dims(dim).assign_coords({name: obj[name].variable.set_dims(dim) for name in names})


def _causes_as_columns(dataset: xr.Dataset) -> xr.Dataset:
    """Give each cause of loss a column, since a row for each would repeat the density."""
    if "cause" not in dataset.dims or "density" not in dataset or "cause" in dataset["density"].dims:
        return dataset
    columns = {
        f"{name}_{cause}": variable.sel(cause=cause, drop=True)
        for name, variable in dataset.data_vars.items()
        if "cause" in variable.dims
        for cause in dataset["cause"].values
    }
    return dataset.drop_dims("cause").assign(columns)


def _table(dataset: xr.Dataset, dim: str) -> xr.Dataset:
    """Select the variables on ``dim`` that can be columns of a table, which leaves out the matrices."""
    if dim not in dataset.dims:
        dataset = _with_dim(dataset, dim)
    on_dim = [name for name, variable in dataset.data_vars.items() if dim in variable.dims]
    names = [name for name in on_dim if "to_cell" not in dataset[name].dims]
    if on_dim and not names:
        raise ValueError(
            f"No variable here has one value for each {dim}. For a matrix, take a row or a sum first, "
            'as in counts.counts.ulam.at({"cell": 3}) or counts.counts.sum("to_cell").'
        )
    table = dataset[[*names, dim]].drop_vars(_REPLACED, errors="ignore")
    rows = int(np.prod(list(table.sizes.values()), dtype=float))
    # The Dataset stays in memory, and the table is copied once. Each row also points to its geometry.
    row = 8 + sum(each.dtype.itemsize * 2 for name, each in table.variables.items() if name not in table.dims)
    advice = "Select fewer variables or rows, or use to_xvec, which keeps the dimensions apart."
    check_memory(table.nbytes + rows * row, f"A table of {rows:,} rows", advice)
    return table.compute().as_numpy()


def as_days(lengths: pd.Series | pd.Index) -> pd.Series | pd.Index:
    """Convert timedeltas to numbers of days, because GIS formats have no type for a length of time."""
    return lengths / np.timedelta64(1, "D")
