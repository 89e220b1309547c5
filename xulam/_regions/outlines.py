"""Record a region in a result as the user gave it, so that a map can outline it.

The shape is an attribute of the coordinate that marks the region's cells. A coordinate of its own would stop
``xarray.merge``, and fill every row of a table. But ``concat`` gives all its members the attributes of the
first, so a checksum says which cells the shape belongs to.
"""

import zlib
from collections.abc import Iterable

import numpy as np
import shapely
import xarray as xr

from xulam._cells.geometry.shapes import wkt_of
from xulam._linalg.arrays import Mask
from xulam._regions.region import Region

OUTLINE, _CHECKSUM = "outline", "outline_checksum"
_MOST_CORNERS = 10_000
"""A shape with more is simplified, until its detail is about that of a printed map."""


def outline_text(shape: shapely.Geometry) -> str:
    if shapely.get_num_coordinates(shape) > _MOST_CORNERS:
        west, south, east, north = shape.bounds
        shape = shape.simplify(max(east - west, north - south) / _MOST_CORNERS)
    return wkt_of(shape)


def region_coord(inside: Mask, long_name: str, shape: shapely.Geometry | None) -> xr.Variable:
    """The coordinate that marks the cells of a region."""
    attrs = {"long_name": long_name, "units": "1"}
    if shape is not None:
        attrs |= {OUTLINE: outline_text(shape), _CHECKSUM: _checksum(np.flatnonzero(inside))}
    return xr.Variable("cell", inside, attrs)


def outline_attrs(regions: Iterable[Region]) -> dict[str, str]:
    """The attributes that hold the shapes in a result without cells, such as ``source_outline``."""
    return {f"{each.name}_{OUTLINE}": outline_text(each.shape) for each in regions if each.shape is not None}


def has_own_outline(coord: xr.DataArray) -> bool:
    """Whether such a coordinate has a shape, and still marks the cells of that shape in all its members."""
    if OUTLINE not in coord.attrs or "cell" not in coord.dims:
        return False
    members = coord.transpose(..., "cell").values.reshape(-1, coord.sizes["cell"]).astype(bool)
    cells = np.sort(coord["cell"].values[members[0]])
    return bool((members == members[0]).all()) and _checksum(cells) == coord.attrs.get(_CHECKSUM)


def _checksum(cells: np.ndarray) -> str:
    return f"{zlib.crc32(cells.astype('<i8').tobytes()):08x}"
