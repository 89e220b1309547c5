"""Read the positions of a GeoParquet file from its column of points."""

import json
from typing import TYPE_CHECKING

import numpy as np

from xulam._messages import require
from xulam._tracks.preparing import points

if TYPE_CHECKING:
    from pyarrow import ChunkedArray, Schema
    from pyproj import CRS


def geometry_column(schema: "Schema") -> tuple[str, "CRS | None"] | None:
    """The name and the CRS of the main geometry, or None if the file is not GeoParquet."""
    if b"geo" not in (schema.metadata or {}):
        return None
    try:
        described = json.loads(schema.metadata[b"geo"])
        name = described["primary_column"]
        # The standard says that an absent CRS means longitude and latitude, and that a null one is unknown.
        crs = described["columns"][name].get("crs", "OGC:CRS84")
    except (ValueError, LookupError, TypeError, AttributeError):
        return None
    if name not in schema.names:
        return None
    return name, crs and require("pyproj", "geo", "Reading GeoParquet").CRS.from_user_input(crs)


def positions_of(column: "ChunkedArray", crs: "CRS | None") -> np.ndarray:
    """Convert points, stored as WKB or as a struct of x and y, to two rows of positions."""
    import pyarrow
    import shapely

    array = column.combine_chunks()
    array = getattr(array, "storage", array)
    if pyarrow.types.is_struct(array.type):
        xy = np.array([part.to_numpy(zero_copy_only=False) for part in array.flatten()[:2]], float)
    elif pyarrow.types.is_nested(array.type):
        raise ValueError(
            "The geometry holds lines or polygons, but each row must be one observation. "
            "Make a table with one point and one time in each row."
        )
    else:
        xy = points.coordinates(shapely.from_wkb(array.to_numpy(zero_copy_only=False)))
    return points.in_degrees(xy, crs)
