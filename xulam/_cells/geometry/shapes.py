"""Operations on arrays of polygons that several kinds of covering need."""

from typing import TypeVar

import numpy as np
import shapely

from xulam._cells.geometry.longitudes import copies
from xulam._cells.geometry.validity import is_valid

Geometries = TypeVar("Geometries", shapely.Geometry, np.ndarray)

POLYGONAL = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)


def is_polygonal(geometries: np.ndarray) -> np.ndarray:
    return np.isin(shapely.get_type_id(geometries), POLYGONAL)


def areas_only(geometries: np.ndarray) -> np.ndarray:
    """Remove the stray lines and points that an intersection leaves where shapes touch."""
    geometries = geometries.copy()
    for k in np.flatnonzero(~is_polygonal(geometries)):
        parts = shapely.get_parts(shapely.get_parts(geometries[k]))
        parts = parts[is_polygonal(parts)]
        geometries[k] = shapely.union_all(parts) if parts.size else shapely.Polygon()
    return geometries


def repaired(polygons: np.ndarray) -> np.ndarray:
    """Replace the invalid polygons by valid ones, and leave the others exactly as they are."""
    polygons, broken = polygons.copy(), ~is_valid(polygons)
    polygons[broken] = areas_only(shapely.make_valid(polygons[broken]))
    return polygons


def clip(polygons: np.ndarray, outline: shapely.Geometry) -> np.ndarray:
    """The part of each polygon inside an outline; empty where there is none."""
    outline = prepared(outline)
    clipped = polygons.copy()
    rim = np.flatnonzero(~shapely.contains_properly(outline, polygons))
    meets = shapely.intersects(outline, polygons[rim])
    clipped[rim[~meets]] = shapely.Polygon()
    clipped[rim[meets]] = _intersections(polygons[rim[meets]], outline)
    return clipped


def _intersections(polygons: np.ndarray, outline: shapely.Geometry) -> np.ndarray:
    """Intersect each polygon with an outline.

    The cost of an intersection grows with the outline's number of vertices. So for a detailed outline, the
    polygons are split recursively into two halves, and the outline is cropped to each half first.
    """
    if len(polygons) <= 16 or shapely.get_num_coordinates(outline) <= 256:
        return areas_only(shapely.intersection(polygons, outline))
    bounds, parts = shapely.bounds(polygons), polygons.copy()
    for half in np.array_split(
        np.argsort(bounds[:, np.ptp(bounds[:, :2], axis=0).argmax()], kind="stable"), 2
    ):
        low, high = bounds[half, :2].min(axis=0), bounds[half, 2:].max(axis=0)
        around = shapely.box(*(low - (high - low) / 50), *(high + (high - low) / 50))
        parts[half] = _intersections(polygons[half], areas_only(shapely.intersection([around], outline))[0])
    return parts


def clip_on_globe(polygons: np.ndarray, outline: shapely.Geometry) -> np.ndarray:
    """Like `clip`, in the outline's range of longitudes. A polygon across the seam gets two parts."""
    pieces, owners = copies(polygons, outline.bounds[0], outline.bounds[2])
    pieces = clip(pieces, outline)
    kept = ~shapely.is_empty(pieces)
    pieces, owners = pieces[kept], owners[kept]
    clipped = np.full(len(polygons), shapely.Polygon(), object)
    clipped[owners] = pieces
    for k in np.flatnonzero(np.bincount(owners) > 1):
        # Snap to a fixed grid, so that the two ends of a polar cap still meet after 360 was added to one.
        clipped[k] = shapely.union_all(pieces[owners == k], grid_size=2.0**-36)
    return areas_only(clipped)


def dissolved(geometries: np.ndarray, grid: float | None = None) -> np.ndarray:
    """Single polygons that cover the same area, with those that overlap or share an edge united."""
    parts = shapely.get_parts(geometries)
    parts = parts[~shapely.is_empty(parts)]
    first, second = shapely.STRtree(parts).query(parts)
    # The first of a pair is prepared, so let it be the one with more corners.
    sizes = shapely.get_num_coordinates(parts)
    once = (sizes[first] > sizes[second]) | ((sizes[first] == sizes[second]) & (first < second))
    first, second = first[once], second[once]
    private = parts.copy()
    larger = np.unique(first)
    private[larger] = prepared(parts[larger])
    meet = shapely.intersects(private[first], parts[second])
    groups = linked(len(parts), first[meet], second[meet])
    sizes = np.bincount(groups)
    members = np.split(np.argsort(groups, kind="stable"), np.cumsum(sizes)[:-1]) if meet.any() else []
    united = [shapely.union_all(parts[some], grid_size=grid) for some in members if len(some) > 1]
    return np.concatenate(
        [parts[sizes[groups] == 1], shapely.get_parts(areas_only(np.array(united, object)))]
    )


def linked(n: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Number the groups that n things form when some pairs of them are linked."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    return connected_components(coo_array((np.ones(len(first)), (first, second)), (n, n)), directed=False)[1]


def directed_edges(polygons: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edges as rows of (x0, y0, x1, y1) with the inside on their left, and the polygon of each."""
    return edges_of(shapely.orient_polygons(polygons))


def edges_of(polygons: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The edges as rows of (x0, y0, x1, y1) in the order of their rings, and the polygon of each."""
    parts, of_polygon = shapely.get_parts(polygons, return_index=True)
    rings, of_part = shapely.get_rings(parts, return_index=True)
    xy, of_ring = shapely.get_coordinates(rings, return_index=True)
    starts = np.flatnonzero((of_ring[1:] == of_ring[:-1]) & (xy[1:] != xy[:-1]).any(axis=1))
    return np.hstack([xy[starts], xy[starts + 1]]), of_polygon[of_part[of_ring[starts]]]


def prepared(geometry: Geometries) -> Geometries:
    """Prepared copies of geometries. GEOS builds their indexes lazily, so threads must not share them."""
    copy = shapely.from_wkb(shapely.to_wkb(geometry))
    shapely.prepare(copy)
    return copy


def inner_points(polygons: np.ndarray) -> np.ndarray:
    """The centroid of each polygon or, where that is not inside it, a point that is."""
    points = shapely.centroid(polygons)
    stray = ~shapely.intersects(polygons, points)
    points[stray] = shapely.point_on_surface(polygons[stray])
    return shapely.get_coordinates(points)


def exact_wkt(geometries: np.ndarray) -> np.ndarray:
    """WKT that reads back to exactly the same floats.

    GEOS drops the last digits of very small numbers, so geometries with extreme coordinates are written here.
    """
    text = shapely.to_wkt(geometries, rounding_precision=20, trim=True).astype(object)
    xy, owners = shapely.get_coordinates(geometries, return_index=True)
    size = np.abs(xy)
    doubtful = np.unique(owners[((size < 1e-3) & (size > 0) | (size > 1e15)).any(axis=1)])
    for k in doubtful:
        text[k] = (
            f"{geometries[k].geom_type.upper()} {_nested(geometries[k].__geo_interface__['coordinates'])}"
        )
    return text


def _nested(coordinates: tuple) -> str:
    if isinstance(coordinates[0], float):
        return f"{coordinates[0]!r} {coordinates[1]!r}"
    return f"({', '.join(map(_nested, coordinates))})"


def wkt_of(geometry: shapely.Geometry) -> str:
    return exact_wkt(np.array([geometry], object))[0]


def by_dimension(geometry: shapely.Geometry) -> list[np.ndarray]:
    """The points, the lines and the polygons that make up a geometry."""
    parts = np.array([geometry], object)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    parts = parts[~shapely.is_empty(parts)]
    return [parts[shapely.get_dimensions(parts) == dimension] for dimension in range(3)]
