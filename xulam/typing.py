"""The types of xulam's arguments, for annotating your own code.

You do not need these names to use xulam. They let a type checker, such as mypy, check the values that your
own functions pass on to it.

================  ==================================================================================
Type              The arguments that have it
================  ==================================================================================
``Absorbed``      ``absorbed``
``Area``          ``domain``
``Cells``         ``kind``
``Component``     ``component``
``CoveringKind``  ``kind``, when it is a name such as ``"squares"``
``Density``       ``initial``, ``prior`` and ``release``
``Duration``      ``lag``, ``duration``, ``half_life`` and the other lengths of time
``Flags``         ``where``
``Geometry``      Any argument that takes a shapely geometry or a GeoDataFrame
``Labelling``     ``by`` and ``cohort``
``Land``          ``land``
``Levels``        ``levels``
``Metric``        ``metric``
``Region``        ``source``, ``target``, ``avoid`` and the other arguments that name a place
``Regions``       ``regions``
``Reinjection``   ``reinjection``
``Scale``         ``scale``
``Store``         ``store``
``Weights``       ``weights``
================  ==================================================================================

Examples
--------
>>> from xulam.typing import Duration, Region
>>> gulf: Region = {"lon": (-98, -92), "lat": (17.7, 32)}
>>> lag: Duration = "5D"
"""

import datetime as _datetime
import os as _os
import typing as _typing
from collections import abc as _abc

import numpy as _np
import xarray as _xr

__all__ = [
    "Absorbed",
    "Area",
    "Cells",
    "Component",
    "CoveringKind",
    "Density",
    "Duration",
    "Flags",
    "Geometry",
    "Labelling",
    "Land",
    "Levels",
    "Metric",
    "Region",
    "Regions",
    "Reinjection",
    "Scale",
    "Store",
    "Weights",
]


class Geometry(_typing.Protocol):
    """A shapely geometry, a GeoSeries or a GeoDataFrame."""

    @property
    def __geo_interface__(self) -> object: ...


class _ZarrStore(_typing.Protocol):
    @property
    def supports_writes(self) -> bool: ...


_Numbers: _typing.TypeAlias = _abc.Sequence[float] | _np.ndarray | _xr.DataArray

Duration: _typing.TypeAlias = str | float | _datetime.timedelta | _np.timedelta64
"""A length of time: text such as ``"5D"`` or ``"2 years"``, a timedelta, or a number if time has no units."""

Area: _typing.TypeAlias = _abc.Mapping[str, _Numbers] | Geometry
"""The area of a study: a box such as ``{"lon": (-100, 15), "lat": (-9, 39)}``, or a polygon."""

Region: _typing.TypeAlias = _abc.Mapping[str, float | _Numbers] | Geometry | _xr.DataArray | _np.ndarray
"""A place, or a set of cells.

Give a point such as ``{"lon": -18, "lat": 17}``, a box such as ``{"lon": (-98, -92), "lat": (18, 32)}``, a
geometry, cell numbers such as ``{"cell": [3, 4]}``, or a boolean DataArray on ``cell``.
"""

Regions: _typing.TypeAlias = (
    _abc.Mapping[str, Region] | _abc.Mapping[int, Region] | _abc.Sequence[Region] | _xr.DataArray
)
"""Several regions: a dict from names to regions, a list, or a DataArray with a label for each cell."""

Density: _typing.TypeAlias = _typing.Literal["uniform", "stationary"] | Region | _Numbers
"""How some mass is spread over the cells.

Give ``"uniform"``, ``"stationary"``, a region over which to spread it evenly, or an amount for each cell.
"""

Reinjection: _typing.TypeAlias = _typing.Literal["data"] | Density
"""Where mass that has left the domain returns. ``"data"`` means where the trajectories entered."""

Component: _typing.TypeAlias = _typing.Literal["largest", "closed", "all"]
"""Which cells a chain keeps.

``"largest"`` keeps the largest strongly connected component. ``"closed"`` keeps every cell on a path that
enters the domain and leaves it again. ``"all"`` keeps every cell that a pair touches.
"""

CoveringKind: _typing.TypeAlias = _typing.Literal["voronoi", "squares", "hexagons", "triangles", "h3"]
"""The kinds of cells that xulam can build."""

Cells: _typing.TypeAlias = (
    CoveringKind | _abc.Sequence[Geometry] | Geometry | _np.ndarray | _xr.Dataset | _xr.DataArray
)
"""A kind of cells, your own polygons, or an earlier result whose cells are to be used again."""

Metric: _typing.TypeAlias = _typing.Literal["plane", "sphere"]
"""How Voronoi cells measure distance: along straight lines in the plane, or along great circles."""

Land: _typing.TypeAlias = bool | Geometry | _abc.Sequence[Geometry] | _np.ndarray
"""The land that divides cells: True for the built-in coastline, or your own polygons."""

Levels: _typing.TypeAlias = _abc.Mapping[str, _Numbers]
"""The edges of the layers of each variable, such as ``{"z": [0, 200, 600]}``."""

Scale: _typing.TypeAlias = _abc.Mapping[str, float] | _Numbers
"""The length that counts as 1 along each variable of the position: a number for each, by name or in order."""

Weights: _typing.TypeAlias = _xr.DataArray | str
"""A weight for each trajectory: a DataArray, or its name in the Dataset."""

Labelling: _typing.TypeAlias = _xr.DataArray | str
"""A label for each observation or for each trajectory: a DataArray, or its name in the Dataset."""

Flags: _typing.TypeAlias = _xr.DataArray | str
"""A boolean DataArray over the observations or the trajectories, or its name in the Dataset."""

Absorbed: _typing.TypeAlias = Flags | _typing.Literal["stuck", False]
"""What has beached: flags, ``"stuck"`` for the tracks that end motionless, or False for nothing.

It replaces the default, which is the producer's flag together with the stuck tracks.
"""

Store: _typing.TypeAlias = str | _os.PathLike[str] | _abc.MutableMapping[str, bytes] | _ZarrStore
"""Where a result is saved: a path, a URL, a mapping or a Zarr store."""
