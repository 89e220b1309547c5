"""The user's own polygons: cell i is polygon i, and whatever lies in none is outside."""

from collections.abc import Iterable, Mapping, Set
from functools import cached_property
from typing import Self

import numpy as np
import shapely

from xulam._cells.covering import MAX_CELLS, Covering
from xulam._cells.geometry.crs import geometries_of, is_geopandas, own_geometries
from xulam._cells.geometry.longitudes import copies, seam_of, turned
from xulam._cells.geometry.places import check_degrees, check_edges
from xulam._cells.geometry.shapes import exact_wkt, inner_points, is_polygonal
from xulam._cells.geometry.validity import is_valid
from xulam._cells.locate.polygon_index import PolygonIndex
from xulam._cells.registry import register
from xulam._cells.request import Record
from xulam._cells.tables import shared_table

OVERLAP = 1e-6
"""Two polygons may overlap by this share of the smaller one, to allow for rounded coordinates."""


@register
class Polygons(Covering):
    kind = "polygons"
    geographic_is_guessed = True

    def __init__(self, text: np.ndarray, geographic: bool, crs: str | None = None) -> None:
        self._text, self.geographic, self.crs, self.n_cells = text, geographic, crs, len(text)

    @classmethod
    def from_record(cls, record: Record) -> Self:
        return cls(record.wkt(), record.geographic, record.parameters["crs"])

    @classmethod
    def of(cls, given: object, geographic: bool | None = None) -> "Polygons":
        """Check the polygons of a sequence or a GeoDataFrame, and make a covering of them.

        If `geographic` is None, the CRS decides. Without a CRS, coordinates that could be degrees are assumed
        to be degrees.
        """
        polygons, crs = _as_array(given), given.crs if is_geopandas(given) else None
        if geographic is None:
            geographic = crs.is_geographic if crs else _could_be_degrees(polygons)
        if crs is not None:
            if geographic and not crs.is_geographic:
                _check_overlaps(polygons, np.arange(len(polygons)))
            polygons = shapely.force_2d(geometries_of(given, geographic, "polygons"))
        if geographic:
            check_degrees(shapely.total_bounds(polygons), "The set of polygons")
            if crs is None or crs.is_geographic:  # In a projection, there is no doubt where an edge runs.
                _check_long_edges(polygons)
            _check_overlaps_on_globe(polygons)
        else:
            _check_overlaps(polygons, np.arange(len(polygons)))
        covering = cls(exact_wkt(polygons), geographic, None if geographic or not crs else crs.to_string())
        covering.polygons = polygons
        return covering

    def parameters(self) -> dict[str, object]:
        return {"crs": self.crs}

    def _per_cell(self) -> bytes:
        return ";".join(self._text).encode()

    @cached_property
    def wkt(self) -> np.ndarray:
        return self._text

    @cached_property
    def polygons(self) -> np.ndarray:
        return shapely.from_wkt(self._text)

    @cached_property
    def centres(self) -> np.ndarray:
        centres = inner_points(self.polygons)
        if self.geographic:
            west, _, east, _ = shapely.bounds(self.polygons).T
            for k in np.flatnonzero((east - west > 180) & (shapely.get_num_geometries(self.polygons) > 1)):
                centres[k] = _centre_of_split(self.polygons[k])
        return centres

    @cached_property
    def _index(self) -> PolygonIndex:
        return shared_table(self.digest, lambda: PolygonIndex(self.polygons, self.geographic))

    def _labels(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self._index.locate(x, y)


def _centre_of_split(polygon: shapely.MultiPolygon) -> np.ndarray:
    """The centre of a polygon that is split at the dateline, found after joining its parts again."""
    parts = shapely.get_parts(polygon)
    lon = shapely.get_x(shapely.centroid(parts))
    turns = np.rint((lon[shapely.area(parts).argmax()] - lon) / 360).astype(int)
    joined = shapely.union_all([turned(part, k) for part, k in zip(parts, turns, strict=True)])
    return inner_points(np.array([joined], object))[0]


def _as_array(given: object) -> np.ndarray:
    if is_geopandas(given):
        items = own_geometries(given)
    elif isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping | Set):
        items = np.fromiter(np.asarray(given) if hasattr(given, "dims") else given, object)
    else:
        raise TypeError(
            f"Cells cannot be made from a {type(given).__name__}. Give a list of shapely polygons, one for "
            "each cell, or a GeoDataFrame. The outline of the whole study goes in domain=."
        )
    if not 0 < len(items) <= MAX_CELLS:
        raise ValueError(f"There are {len(items):,} polygons. Give from 1 to {MAX_CELLS:,}.")
    text = np.fromiter((isinstance(item, str) for item in items), bool)
    parsed = shapely.from_wkt(items[text], on_invalid="ignore")
    items[np.flatnonzero(text)[~shapely.is_missing(parsed)]] = parsed[~shapely.is_missing(parsed)]
    usable = shapely.is_geometry(items)
    usable[usable] = is_polygonal(items[usable])
    if not usable.all():
        k = usable.argmin()
        raise TypeError(
            f"Cell {k} is {str(items[k])[:60]!r}, not a polygon. Give shapely polygons or their WKT."
        )
    if (empty := shapely.is_empty(items)).any():
        raise ValueError(f"Polygon {empty.argmax()} is empty. Leave it out, as every cell needs an area.")
    if not (valid := is_valid(items)).all():
        k = valid.argmin()
        raise ValueError(
            f"Polygon {k} is not valid: {shapely.is_valid_reason(items[k])} ({(~valid).sum()} of "
            f"{len(items)} are not). Repair them with shapely.make_valid."
        )
    return shapely.force_2d(items) if shapely.has_z(items).any() else items


def _could_be_degrees(polygons: np.ndarray) -> bool:
    west, south, east, north = shapely.total_bounds(polygons)
    if max(-south, north) > 90 or west < -360 or east > 540 or east - west > 400:
        return False
    if east - west > 360:
        # Cells that reach over the dateline span more than 360 degrees, but still fit together on the globe.
        try:
            _check_overlaps_on_globe(polygons)
        except ValueError:
            return False
    return True


def _check_long_edges(polygons: np.ndarray) -> None:
    west, _, east, _ = shapely.bounds(polygons).T
    for k in np.flatnonzero(east - west > 180):
        check_edges(polygons[k : k + 1], f"Polygon {k}")


def _check_overlaps_on_globe(polygons: np.ndarray) -> None:
    west, _, east, _ = shapely.total_bounds(polygons)
    seam = seam_of(west, east)
    _check_overlaps(*copies(polygons, seam, seam + 360))


def _check_overlaps(polygons: np.ndarray, owners: np.ndarray) -> None:
    tree, bounds, areas = shapely.STRtree(polygons), shapely.bounds(polygons), shapely.area(polygons)
    # Work in batches of growing size, so that many overlapping polygons are refused before all their pairs
    # are listed.
    start = 0
    while start < len(polygons):
        stop = start + min(start + 1, 4096)
        i, j = tree.query(polygons[start:stop])
        i += start
        common = np.minimum(bounds[i, 2:], bounds[j, 2:]) - np.maximum(bounds[i, :2], bounds[j, :2])
        suspect = (i < j) & (common.prod(axis=1) > OVERLAP * np.minimum(areas[i], areas[j]))
        i, j = i[suspect], j[suspect]
        suspect = shapely.relate_pattern(polygons[i], polygons[j], "T********")
        i, j = i[suspect], j[suspect]
        shares = shapely.area(shapely.intersection(polygons[i], polygons[j])) / np.minimum(areas[i], areas[j])
        if (shares > OVERLAP).any():
            k = np.argmax(shares > OVERLAP)
            first, second = sorted((owners[i[k]], owners[j[k]]))
            raise ValueError(
                f"Polygons {first} and {second} overlap, by {100 * shares[k]:.3g}% of the smaller, so a "
                "position there would be in two cells. Cut one out of the other with shapely.difference."
            )
        start = stop
