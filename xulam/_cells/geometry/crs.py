"""Read the geometries of a GeoDataFrame, and convert them to the coordinates of the positions."""

from typing import TYPE_CHECKING, TypeAlias, TypeGuard

import numpy as np
import shapely

from xulam._cells.geometry.longitudes import seam_of, shortest_span, wrap_all
from xulam._cells.geometry.shapes import clip_on_globe, is_polygonal
from xulam._cells.geometry.sphere import enclosed
from xulam._cells.geometry.validity import is_valid

if TYPE_CHECKING:
    from geopandas import GeoDataFrame, GeoSeries
    from geopandas.array import GeometryArray
    from pyproj import CRS

    Geopandas: TypeAlias = GeoDataFrame | GeoSeries | GeometryArray


def is_geopandas(value: object) -> TypeGuard["Geopandas"]:
    """True for a GeoDataFrame, a GeoSeries and their array, without importing geopandas."""
    return any(kind.__module__.startswith("geopandas") for kind in type(value).__mro__)


def own_geometries(frame: "Geopandas") -> np.ndarray:
    return np.array(getattr(frame, "geometry", frame), object)


def geometries_of(frame: "Geopandas", geographic: bool, name: str) -> np.ndarray:
    """The geometries of a frame, in the coordinates of the positions.

    If the positions are longitudes and latitudes, the geometries are reprojected to degrees. Planar positions
    are assumed to be in the frame's CRS already.
    """
    geometries, crs = own_geometries(frame), frame.crs
    if crs is None or not geometries.size:
        return geometries
    if not geographic:
        if crs.is_geographic:
            raise ValueError(
                f"The CRS of the {name} is {crs.name}, in degrees, but the positions are planar. "
                "Project it to the positions' coordinates with to_crs, or drop its CRS with "
                "set_crs(None, allow_override=True)."
            )
        return geometries
    if crs.equals("EPSG:4326", ignore_axis_order=True) or not is_valid(geometries).all():
        # Invalid geometries are returned as they are. The caller refuses them and says why.
        return geometries
    return _to_degrees(geometries, crs, name)


def _to_degrees(geometries: np.ndarray, crs: "CRS", name: str) -> np.ndarray:
    from pyproj import Transformer  # Installed with geopandas.

    # Straight edges bend when they are reprojected. That includes a rotated-pole CRS, which is in degrees but
    # not in the Earth's own longitude and latitude.
    bends = not crs.is_geographic or crs.is_derived
    if bends:
        geometries = _densified(geometries)
    transformer = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)

    def transform(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lon, lat = transformer.transform(x, y)
        if not bends:  # PROJ wraps each longitude by itself, which turns a box over the dateline inside out.
            with np.errstate(invalid="ignore"):
                lon = lon + 360 * np.rint(
                    (np.degrees(x * crs.axis_info[0].unit_conversion_factor) - lon) / 360
                )
        return lon, lat

    moved = shapely.transform(geometries, transform, interleaved=False)
    if not np.isfinite(shapely.get_coordinates(moved)).all():
        raise ValueError(
            f"Part of the {name} lies off the globe in its CRS, {crs.name}. Is that the right CRS?"
        )
    areas = is_polygonal(moved) & ~shapely.is_empty(moved)
    if not bends or not areas.any():
        return moved
    bounds = shapely.bounds(moved)
    jumps = areas & ((bounds[:, 2] - bounds[:, 0] > 180) | (np.abs(bounds[:, 1::2]) == 90).any(axis=1))
    for k in np.flatnonzero(jumps):
        moved[k] = shapely.union_all([_unwrapped(part) for part in shapely.get_parts(moved[k])])
    if jumps.any():
        moved[areas] = in_one_window(moved[areas])
    return moved


def in_one_window(polygons: np.ndarray) -> np.ndarray:
    """Move polygons into one window of 360 degrees, whose edge cuts none of them unless they are global."""
    west, _, east, _ = shapely.bounds(polygons).T
    start = wrap_all(west, -180.0)
    span = shortest_span(start, start + east - west)
    seam = -180.0 if span[1] - span[0] >= 360 else seam_of(*span)
    return clip_on_globe(polygons, shapely.box(seam, -90, seam + 360, 90))


def _densified(geometries: np.ndarray) -> np.ndarray:
    """Split long edges before reprojection, so that they can follow a curve.

    Neighbours get the same vertices on a shared edge, so that they still fit together afterwards.
    """
    sides = np.sqrt(shapely.area(geometries))
    step = np.where(sides > 0, sides, shapely.length(geometries)) / 8
    west, south, east, north = shapely.total_bounds(geometries)
    extent = max(east - west, north - south)
    if not extent > 0:
        return geometries
    step = np.where(step > 0, np.minimum(step, extent / 256), extent)
    geometries = shapely.segmentize(geometries, np.maximum(step, shapely.length(geometries) / 4096))
    areas = np.flatnonzero(is_polygonal(geometries) & (sides > 0))
    if len(areas) > 1:
        tolerance = 1e-11 * extent
        vertices = shapely.points(np.unique(shapely.get_coordinates(geometries[areas]), axis=0))
        owner, vertex = shapely.STRtree(vertices).query(geometries[areas], "dwithin", distance=tolerance)
        shared = shapely.multipoints(vertices[vertex], indices=owner)
        geometries[areas] = shapely.snap(geometries[areas], shared, tolerance)
    return geometries


def _unwrapped(polygon: shapely.Polygon) -> shapely.Geometry:
    """Repair a polygon whose rings jump at the dateline or go around a pole, giving one valid shape."""
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(polygon)]
    shapes = np.array([enclosed(ring, north=ring[:, 1].mean() > 0) for ring in rings], object)
    if len(shapes) == 1:
        return shapes[0]
    return shapely.difference(shapes[0], shapely.union_all(clip_on_globe(shapes[1:], shapes[0])))
