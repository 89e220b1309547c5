"""Shapes on the sphere, drawn in longitude and latitude."""

import numpy as np
import shapely

from xulam._cells.geometry.shapes import clip_on_globe, repaired

GLOBE = shapely.box(-180, -90, 180, 90)

# A rotation by a fraction of a millimetre. It moves edges off the poles, because an edge exactly through a
# pole passes on neither side of it.
_ROTATION = np.eye(3) + 1e-11 * np.array([[0, 0, 0.83], [0, 0, 0.56], [-0.83, -0.56, 0]])


def to_vectors(lonlat: np.ndarray) -> np.ndarray:
    lon, lat = np.radians(lonlat).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def to_degrees(vectors: np.ndarray) -> np.ndarray:
    x, y, z = vectors.T
    return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def turn(degrees: np.ndarray) -> np.ndarray:
    """Wrap a difference of longitudes into [-180, 180]."""
    return degrees - 360 * np.rint(degrees / 360)


def draw(corners: np.ndarray, owners: np.ndarray, tolerance: float) -> np.ndarray:
    """Polygons in degrees, whose edges follow great circles to within a tolerance.

    `corners` are unit vectors, in order around each polygon, and `owners` numbers their polygons from 0.
    Longitudes are continuous around each polygon, so they may pass 180.
    """
    ends = np.flatnonzero(np.diff(owners, append=-1)) + 1
    firsts = np.concatenate([[0], ends[:-1]])
    closed = np.insert(np.arange(len(owners)), ends, firsts)
    vectors, lonlat, owners = _densified(corners[closed] @ _ROTATION, owners[closed], tolerance)
    polygons = shapely.polygons(shapely.linearrings(lonlat, indices=owners))
    jumps = (np.abs(np.diff(lonlat[:, 0])) > 180) & (np.diff(owners) == 0)
    for k in np.unique(owners[1:][jumps]):
        ring = slice(*np.searchsorted(owners, [k, k + 1]))
        # A ring encloses the pole on its smaller side, which is the side where its mean position lies.
        path = vectors[ring]
        height = np.linalg.norm(np.diff(path, axis=0), axis=1) @ (path[1:, 2] + path[:-1, 2])
        polygons[k] = enclosed(lonlat[ring], north=height > 0)
    return repaired(polygons)


def _densified(vectors: np.ndarray, owners: np.ndarray, tolerance: float) -> tuple[np.ndarray, ...]:
    """Bisect great-circle arcs until straight lines in longitude and latitude follow them closely.

    Neighbouring polygons get the same points on a shared edge.
    """
    lonlat = to_degrees(vectors)
    open_arcs = np.flatnonzero(np.diff(owners) == 0)
    for _ in range(48):
        a, b = open_arcs, open_arcs + 1
        middles = unit(vectors[a] + vectors[b])
        middle = to_degrees(middles)
        before, after = turn(middle - lonlat[a]), turn(lonlat[b] - middle)
        length = np.hypot(*(before + after).T)
        bulge = np.abs(before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0])
        split = (bulge > tolerance * length) | (length > 4)
        if not split.any():
            break
        at = b[split]
        vectors, lonlat = np.insert(vectors, at, middles[split], 0), np.insert(lonlat, at, middle[split], 0)
        owners = np.insert(owners, at, owners[at])
        added = at + np.arange(len(at))
        open_arcs = np.column_stack([added - 1, added]).ravel()
    return vectors, lonlat, owners


def enclosed(ring: np.ndarray, north: bool) -> shapely.Geometry:
    """The polygon that a closed ring of (lon, lat) encloses, with continuous longitudes.

    If the ring goes around a pole, `north` says which pole is inside.
    """
    ring = ring[:-1]
    at_pole = np.abs(ring[:, 1]) == 90
    # On the map, a corner at a pole becomes an edge between the two meridians that meet there.
    if at_pole.any():
        copies = np.repeat(np.arange(len(ring)), 1 + at_pole)
        second = np.diff(copies, prepend=-1) == 0
        neighbours = (copies + at_pole[copies] * np.where(second, 1, -1)) % len(ring)
        ring = np.column_stack([ring[neighbours, 0], ring[copies, 1]])
    # Start nearest to the pole, so that the way from there to the pole crosses no edge.
    ring = np.roll(ring, -np.argmax(ring[:, 1] if north else -ring[:, 1]), axis=0)
    ring = np.vstack([ring, ring[:1]])
    turns = np.concatenate([[0], np.cumsum(np.rint(np.diff(ring[:, 0]) / 360))])
    ring[:, 0] -= 360 * turns
    if turns[-1]:
        pole = 90 if north else -90
        ring = np.vstack([ring, [ring[-1, 0], pole], [ring[0, 0], pole]])
    return repaired(np.array([shapely.Polygon(ring)], object))[0]


def voronoi_cells(centres: np.ndarray, tolerance: float) -> np.ndarray:
    """The spherical Voronoi cells of some unit vectors, as polygons in degrees."""
    from scipy.spatial import SphericalVoronoi

    if len(centres) == 1:
        return np.array([GLOBE], object)
    _, spread, axes = np.linalg.svd(centres - centres.mean(axis=0), full_matrices=len(centres) < 3)
    if len(centres) < 4 or spread[2] < 1e-13:
        lunes = draw(_lunes(centres, axes), np.repeat(np.arange(len(centres)), 4), tolerance)
        return lunes if len(centres) > 2 else _hemispheres(lunes[:1], centres)
    diagram = SphericalVoronoi(centres, threshold=1e-14)
    if len(diagram.regions) < len(centres):
        raise ValueError('The cells are too small for metric="sphere". Use metric="plane", or a smaller n.')
    diagram.sort_vertices_of_regions()
    owners = np.repeat(np.arange(len(centres)), [len(region) for region in diagram.regions])
    return draw(diagram.vertices[np.concatenate(diagram.regions)], owners, tolerance)


def _hemispheres(either: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The cells of two centres, which are hemispheres.

    Neither side of a great circle is the smaller one, so the centres are used to tell the two sides apart.
    """
    half = clip_on_globe(either, GLOBE)[0]
    halves = np.array([half, GLOBE.difference(half, grid_size=2.0**-36)], object)
    away = shapely.distance(halves, shapely.points(to_degrees(centres[:1] - centres[1:])))
    return halves[np.argsort(away)]


def _lunes(centres: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """The corners of the Voronoi cells of centres that lie on one circle, as any three centres do.

    These cells are spherical lunes, shaped like the segments of an orange.
    """
    angles = np.arctan2(centres @ axes[1], centres @ axes[0])
    order = np.argsort(angles)
    between = (angles[order] + np.append(angles[order][1:], angles.min() + 2 * np.pi)) / 2
    borders = np.outer(np.cos(between), axes[0]) + np.outer(np.sin(between), axes[1])
    corners = np.empty((len(centres), 4, 3))
    corners[:, 0], corners[:, 2] = axes[2], -axes[2]
    corners[order, 1], corners[order, 3] = np.roll(borders, 1, axis=0), borders
    return corners.reshape(-1, 3)


def convex_hull(vectors: np.ndarray, margin: float) -> shapely.Geometry | None:
    """The spherical convex hull of unit vectors, widened by a margin in degrees.

    Returns None if the vectors do not fit well within one hemisphere.
    """
    middle = unit(vectors.min(axis=0) + vectors.max(axis=0) + 1e-12)
    height = vectors @ middle
    if height.min() < 0.05:
        return None
    # Use the gnomonic projection, in which great circles are straight lines.
    across = np.linalg.svd(middle[None])[2][1:]
    flat = shapely.convex_hull(shapely.linestrings(vectors @ across.T / height[:, None]))
    flat = flat.buffer(np.radians(margin) / height.min() ** 2, quad_segs=1)
    corners = unit(shapely.get_coordinates(flat)[:-1] @ across + middle)
    return draw(corners, np.zeros(len(corners), int), margin / 4)[0]
