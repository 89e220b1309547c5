"""Read points in the forms that users have them, as variables with one value for each point."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from xulam._cells.geometry.crs import geometries_of, is_geopandas
from xulam._cells.geometry.places import axis_names
from xulam._tracks.preparing.degrees import with_degrees
from xulam._tracks.preparing.points import coordinates

if TYPE_CHECKING:
    from xulam._cells.geometry.crs import Geopandas

POINT = "point"
"""The dimension of points that come without one."""


def as_points(places: object, geographic: bool, axes: Sequence[str]) -> xr.Dataset:
    """The columns of a dict, a table or some geometries. The geometries' coordinates get the names `axes`."""
    return with_degrees(_columns(places, geographic, axes), geographic=geographic)


def _columns(places: object, geographic: bool, axes: Sequence[str]) -> xr.Dataset:
    if isinstance(places, Mapping):
        return _from_mapping(places)
    if is_geopandas(places):
        return _from_frame(places, geographic, axes)
    if isinstance(places, pd.DataFrame):
        return _from_table(places)
    if isinstance(places, pd.Series) and not shapely.is_geometry(places.to_numpy(object)).any():
        return _from_mapping(places.to_dict())
    if isinstance(places, shapely.Geometry):
        points = _from_geometries(shapely.get_parts(places), axes)
        return points.isel({POINT: 0}) if isinstance(places, shapely.Point) else points
    if isinstance(places, list | tuple | np.ndarray | pd.Series) and getattr(places, "ndim", 1) == 1:
        items = np.fromiter(places, object)
        if shapely.is_valid_input(items).all():
            points = _from_geometries(items, axes)
            return _labelled(points, places.index) if isinstance(places, pd.Series) else points
    x, y = axis_names(geographic)
    raise TypeError(
        f"The places are a bare {type(places).__name__}, which does not say what its values are. Write "
        f"{{{x!r}: ..., {y!r}: ...}} with numbers, lists or DataArrays, or give a table with those columns, "
        "shapely points, a GeoDataFrame of points, or a Dataset of tracks."
    )


def _from_mapping(places: Mapping) -> xr.Dataset:
    arrays = {}
    for key, values in places.items():
        if isinstance(values, tuple) and len(values) == 2:
            raise TypeError(
                f"{key}={values!r} is a range, but at takes points. For two points, give lists, as in "
                f"{key!r}: {list(values)}. For the cells in a box, use x.where(...) on their centres."
            )
        if isinstance(values, pd.Series):
            values = _from_table(values.to_frame("values"))["values"]
        elif not isinstance(values, xr.DataArray):
            values = np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else values
            values = values if hasattr(values, "dask") else np.asarray(values)
            dims = [POINT] if values.ndim == 1 else [f"{POINT}_{k}" for k in range(values.ndim)]
            values = xr.DataArray(values, dims=dims)
        arrays[key] = values
    # Only DataArrays broadcast, since a list beside one was hardly meant to span a grid with it.
    is_bare = any(array.ndim and not isinstance(places[key], xr.DataArray) for key, array in arrays.items())
    try:
        aligned = xr.align(*arrays.values(), join="exact")
        if is_bare and len({array.dims for array in aligned if array.ndim}) > 1:
            raise ValueError
    except ValueError:
        sizes = {key: dict(array.sizes) for key, array in arrays.items()}
        raise ValueError(
            f"The coordinates of the places differ in their sizes, dimensions or labels: {sizes}. Give one "
            "value of each for every point. For a grid, give DataArrays on different dimensions."
        ) from None
    coords = {name: c.variable for array in aligned for name, c in array.coords.items() if name not in arrays}
    return xr.Dataset({key: array.variable for key, array in zip(arrays, aligned, strict=True)}, coords)


def _from_table(table: pd.DataFrame) -> xr.Dataset:
    columns = {name: (POINT, column.to_numpy()) for name, column in table.items() if name != POINT}
    return _labelled(xr.Dataset(columns), table.index)


def _labelled(points: xr.Dataset, index: pd.Index) -> xr.Dataset:
    """Label the points by a table's index, so that a result lines up with the table."""
    if isinstance(index, pd.MultiIndex):
        return points.assign_coords(xr.Coordinates.from_pandas_multiindex(index, POINT))
    dim: Hashable = POINT if index.name is None or index.name in points.variables else index.name
    labelled = points.assign_coords({POINT: index.to_numpy()})
    return labelled if dim == POINT else labelled.rename({POINT: dim})


def _from_frame(frame: "Geopandas", geographic: bool, axes: Sequence[str]) -> xr.Dataset:
    points = _from_geometries(geometries_of(frame, geographic, "places"), axes)
    if isinstance(frame, pd.DataFrame):
        others = pd.DataFrame(frame).drop(columns=[frame.geometry.name, *axes], errors="ignore")
        return _from_table(others.assign(**{str(name): points[name].values for name in points}))
    return _labelled(points, frame.index) if isinstance(frame, pd.Series) else points


def _from_geometries(geometries: np.ndarray, axes: Sequence[str]) -> xr.Dataset:
    if (other := (shapely.get_type_id(geometries) > 0) & ~shapely.is_empty(geometries)).any():
        raise TypeError(
            f"The places hold a {geometries[other][0].geom_type}, but at takes single points. For a point "
            "inside each shape, use .representative_point(); to split a MultiPoint in a table, use "
            ".explode()."
        )
    return xr.Dataset({name: (POINT, row) for name, row in zip(axes, coordinates(geometries), strict=False)})
