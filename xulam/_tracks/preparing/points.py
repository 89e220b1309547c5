"""Positions that are given as point geometries, as in a GeoDataFrame or a GeoParquet file."""

from collections.abc import Collection, Hashable
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xulam._messages import require
from xulam._tracks.detection import vocabulary

if TYPE_CHECKING:
    from pyproj import CRS

UNREFERENCED = {"comment": "from points with no CRS on the Earth"}
"""The attributes of an x and a y that may be degrees or planar, since their points did not say."""


def position_names(crs: "CRS | None", columns: Collection[Hashable]) -> tuple[str, str] | None:
    """Name the two variables that the points become, or return None if columns hold the position already.

    Columns called x and y count only if they cannot be degrees, since they are read as planar.
    """
    names = {vocabulary.normal(name) for name in columns}
    if names & set(vocabulary.LONGITUDE) and names & set(vocabulary.LATITUDE):
        return None
    if names & set(vocabulary.X) and names & set(vocabulary.Y) and not (crs and crs.is_geographic):
        return None
    return ("x", "y") if crs is None or crs.geodetic_crs is None else ("lon", "lat")


def position_attributes(name: str) -> dict[str, str]:
    return {
        "lon": {"standard_name": "longitude", "units": "degrees_east"},
        "lat": {"standard_name": "latitude", "units": "degrees_north"},
    }.get(name, dict(UNREFERENCED))


def coordinates(points: np.ndarray) -> np.ndarray:
    """The x and y of Shapely points, as two rows. A missing or empty point gives NaN."""
    import shapely

    present = ~(shapely.is_missing(points) | shapely.is_empty(points))
    if (other := present & (shapely.get_type_id(points) != shapely.GeometryType.POINT)).any():
        raise ValueError(
            f"The geometry holds a {points[other][0].geom_type}, but each row must be one observation. "
            "Make a table with one point and one time in each row."
        )
    found = np.full((2, len(points)), np.nan)
    found[:, present] = shapely.get_coordinates(points[present]).T
    return found


def in_degrees(xy: np.ndarray, crs: "CRS | None") -> np.ndarray:
    """Convert two rows of coordinates to longitude and latitude, if their CRS ties them to the Earth."""
    if crs is None or crs.geodetic_crs is None or crs.equals("EPSG:4326", ignore_axis_order=True):
        return xy
    pyproj = require("pyproj", "geo", "Converting points to degrees")
    try:
        transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise ValueError(
            f"The points cannot be converted from their CRS, {crs.name}, to degrees on Earth. "
            "Put their coordinates in columns called x and y, or lon and lat."
        ) from error
    degrees = np.array(transformer.transform(*xy))
    if (np.isfinite(xy).all(axis=0) & ~np.isfinite(degrees).all(axis=0)).any():
        raise ValueError(f"Some points lie off the globe in their CRS, {crs.name}. Is that the right CRS?")
    return degrees


def with_positions(ds: xr.Dataset) -> xr.Dataset:
    """Replace the geometry of a Dataset that was made from a GeoDataFrame by two position variables."""
    found = [name for name, variable in ds.variables.items() if str(variable.dtype) == "geometry"]
    if "geometry" not in found and len(found) != 1:
        return ds
    name = "geometry" if "geometry" in found else found[0]
    points = ds.variables[name]
    if (names := position_names(points.data.crs, ds.variables)) is None:
        return ds
    xy = in_degrees(coordinates(np.asarray(points.data, object)), points.data.crs)
    added = {new: (points.dims, row, position_attributes(new)) for new, row in zip(names, xy, strict=True)}
    return ds.drop_vars([name]).assign(added)
