"""The two sources of land: the built-in coastline, and the user's own polygons."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import shapely

from xulam._cells.geometry.crs import geometries_of, is_geopandas, own_geometries
from xulam._cells.geometry.longitudes import copies
from xulam._cells.geometry.places import check_degrees, check_edges
from xulam._cells.geometry.shapes import dissolved, is_polygonal, repaired
from xulam._cells.geometry.validity import is_valid
from xulam._cells.land.gshhg import LARGE_LAKE, Resolution, land_polygons
from xulam._cells.tables import shared_table
from xulam._memory import check_memory
from xulam._units import KILOMETRES_PER_DEGREE

_BYTES_PER_CORNER = 700
SMALL_CELLS = 0.75
"""In degrees. Cells with a shorter side get the finer coastline."""


@dataclass(frozen=True)
class NearLand:
    """The land in the longitudes of some cells."""

    name: str
    """What the stored covering calls it."""
    polygons: np.ndarray
    """Valid polygons that meet at most in points."""
    grid: float | None = None
    """Corners are rounded to multiples of this, so that rounding errors leave no channel through the land."""


class Coastline(ABC):
    """A checked ``land`` argument."""

    @abstractmethod
    def near(self, cells: np.ndarray) -> NearLand:
        """The land that may touch some polygons. The members of a sweep share it, so it is made once."""


class BuiltInCoastline(Coastline):
    def near(self, cells: np.ndarray) -> NearLand:
        resolution: Resolution = "intermediate" if typical_side(cells) < SMALL_CELLS else "low"
        lake, bounds = min(typical_area(cells), LARGE_LAKE), shapely.total_bounds(cells)
        key = resolution, lake, *bounds.tolist()
        land = shared_table(key, lambda: within(land_polygons(resolution, lake), bounds, True))
        return NearLand(f"GSHHG, {resolution}", land)


class GivenCoastline(Coastline):
    def __init__(self, given: object, geographic: bool) -> None:
        self._polygons, self._geographic = _checked(given), geographic
        if is_geopandas(given):
            self._polygons = shapely.force_2d(geometries_of(given, geographic, "land"))
        if geographic:
            check_degrees(shapely.total_bounds(self._polygons), "The land")
            check_edges(self._polygons, "The land")
        self._digest = hashlib.sha256(b"".join(shapely.to_wkb(self._polygons, byte_order=1))).hexdigest()[:16]

    def near(self, cells: np.ndarray) -> NearLand:
        bounds = shapely.total_bounds(cells)
        grid = 1e-9 if self._geographic else float(10 ** np.floor(np.log10(np.abs(bounds).max()) - 11))
        land = shared_table((self._digest, grid), lambda: dissolved(_rounded(self._polygons, grid), grid))
        key = self._digest, self._geographic, *bounds.tolist()
        near = shared_table(key, lambda: within(land, bounds, self._geographic, grid))
        return NearLand(f"given, {self._digest}", near, grid)


def typical_side(cells: np.ndarray) -> float:
    return float(np.sqrt(np.median(shapely.area(cells))))


def typical_area(cells: np.ndarray) -> float:
    """The median area of some polygons in degrees, in km²."""
    latitudes = np.radians(shapely.bounds(cells)[:, 1::2].mean(axis=1))
    return float(np.nanmedian(shapely.area(cells) * np.cos(latitudes)) * KILOMETRES_PER_DEGREE**2)


def within(land: np.ndarray, bounds: np.ndarray, geographic: bool, grid: float | None = None) -> np.ndarray:
    """The polygons that may reach a box. On the globe they are moved to its longitudes, and joined there."""
    west, south, east, north = (
        bounds + 1e-6 * np.ptp(bounds.reshape(2, 2), axis=0).max() * np.r_[-1, -1, 1, 1]
    )
    extents = shapely.bounds(land)
    kept = (extents[:, 3] >= south) & (extents[:, 1] <= north)
    if not geographic:
        return land[kept & (extents[:, 2] >= west) & (extents[:, 0] <= east)]
    moved = repaired(copies(land[kept], west, east)[0])  # Adding 360 rounds the corners.
    return dissolved(moved if grid is None else _rounded(moved, grid), grid)


def _rounded(polygons: np.ndarray, grid: float) -> np.ndarray:
    # Setting the precision back keeps the rounded corners, but lets later operations choose their own.
    return shapely.set_precision(shapely.set_precision(polygons, grid), 0)


def _checked(given: object) -> np.ndarray:
    if is_geopandas(given):
        items = own_geometries(given)
    elif isinstance(given, shapely.Geometry):
        items = np.array([given], object)
    elif isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping) and _is_flat(given):
        items = np.fromiter(given, object)
    else:
        raise TypeError(
            f"land={given!r:.60} is not land. Give True for the built-in coastline, or your own shapely "
            "polygons, singly, in a list or in a GeoDataFrame. To use a mask, make a box of each dry pixel."
        )
    if not (usable := shapely.is_geometry(items)).all():
        k = usable.argmin()
        raise TypeError(f"Item {k} of the land is {items[k]!r:.60}, not a polygon. Give shapely polygons.")
    corners = int(shapely.get_num_coordinates(items).sum())
    check_memory(
        _BYTES_PER_CORNER * corners,
        f"Land with {corners:,} corners",
        "Clip it to the domain, or thin it with shapely.simplify.",
    )
    if not corners:
        raise ValueError("The land is empty. Give at least one polygon, or leave land= out.")
    parts = items[~shapely.is_empty(items)]
    while (shapely.get_type_id(parts) == shapely.GeometryType.GEOMETRYCOLLECTION).any():
        parts = shapely.get_parts(parts)
    if not (areas := is_polygonal(parts)).all():
        raise TypeError(
            f"The land holds a {parts[areas.argmin()].geom_type}, which has no area. Give polygons. To make "
            "a barrier of a line, widen it with shapely.buffer."
        )
    if not (valid := is_valid(parts)).all():
        raise ValueError(
            f"The land is not a valid geometry: {shapely.is_valid_reason(parts[valid.argmin()])}. Repair it "
            "with shapely.make_valid."
        )
    return shapely.force_2d(parts)


def _is_flat(values: object) -> bool:
    return getattr(values, "ndim", 1) == 1
