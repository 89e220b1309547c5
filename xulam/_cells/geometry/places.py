"""Parse the points, boxes, ranges and geometries that users give. Regions and domains both build on this."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import shapely

from xulam._cells.geometry.crs import geometries_of, is_geopandas
from xulam._cells.geometry.longitudes import snap
from xulam._cells.geometry.shapes import by_dimension
from xulam._cells.geometry.validity import is_valid

_WIDEST_UNSAID = 240
"""In degrees. No ocean is wider, so a wider span is the long way round only if it is written as such."""

Ranges = dict[str, tuple[float, float]]
"""The lowest and the highest value of some variables. The two are equal for a single value."""


def axis_names(geographic: bool) -> tuple[str, str]:
    return ("lon", "lat") if geographic else ("x", "y")


def geometry_of(place: object, geographic: bool, name: str) -> shapely.Geometry | None:
    """The geometry of a dict, a shapely geometry or a GeoDataFrame; None for anything else."""
    if isinstance(place, Mapping):
        return _from_mapping(place, geographic, name)
    if is_geopandas(place):
        parts = geometries_of(place, geographic, name)
        for part in parts:
            _check(part, geographic, name)
        place = shapely.union_all(parts)
    if not isinstance(place, shapely.Geometry):
        return None
    _check(place, geographic, name)
    return shapely.force_2d(place)


def _check(geometry: shapely.Geometry | None, geographic: bool, name: str) -> None:
    if geometry is None or geometry.is_empty:
        raise ValueError(f"The {name} is an empty geometry. Give one that has coordinates.")
    if not is_valid(geometry):
        raise ValueError(
            f"The {name} is not a valid geometry: {shapely.is_valid_reason(geometry)}. "
            "Repair it with shapely.make_valid."
        )
    if geographic:
        check_degrees(geometry.bounds, f"The {name}")
        check_edges(np.array([geometry], object), f"The {name}")


def check_edges(geometries: np.ndarray, subject: str) -> None:
    """Refuse an edge that may be meant to cross the dateline, or lon 0, but would go round the globe."""
    bounds = shapely.bounds(geometries)
    wide = geometries[bounds[:, 2] - bounds[:, 0] > 180]
    _, lines, areas = by_dimension(shapely.geometrycollections(wide))
    xy, owners = shapely.get_coordinates(np.append(lines, shapely.get_rings(areas)), return_index=True)
    x, y = np.stack([xy[:-1], xy[1:]])[:, np.diff(owners) == 0].transpose(2, 0, 1)
    west, east = x.min(axis=0, initial=np.inf), x.max(axis=0, initial=-np.inf)
    widest = np.where((west > -180) & (east < 180), 180, _WIDEST_UNSAID)
    if (long := (east - west > widest) & (east - west < 360 - 1e-6) & (np.abs(y) < 90).any(axis=0)).any():
        west, east = west[long][0], east[long][0]
        raise ValueError(
            f"{subject} has an edge from lon {west:g} to {east:g}, which runs {east - west:g} degrees round "
            f"the globe. For the short way, write the corner at {west:g} as {west + 360:g}. For the long "
            "way, add corners between the two with shapely.segmentize(geometry, 90)."
        )


def check_degrees(bounds: Sequence[float], subject: str) -> None:
    """Refuse bounds that cannot be longitudes and latitudes."""
    west, south, east, north = bounds
    if max(-south, north) > 90 + 1e-9 or max(-west, east) > 1e4:
        raise ValueError(
            f"{subject} reaches from ({west:g}, {south:g}) to ({east:g}, {north:g}), which are not degrees "
            "of (lon, lat). Are lon and lat swapped? Longitude comes first. For projected coordinates, "
            "give a GeoDataFrame with its CRS."
        )


def _from_mapping(place: Mapping, geographic: bool, name: str) -> shapely.Geometry:
    x, y = axis_names(geographic)
    if set(place) != {x, y}:
        raise ValueError(lacks_axes(place, geographic, name))
    (west, east), (south, north) = interval_of(place, x, name), interval_of(place, y, name)
    if geographic and max(abs(south), abs(north)) > 90:
        swapped = {"lon": place["lat"], "lat": place["lon"]}
        advice = f"Are lon and lat swapped? Try {swapped}." if max(abs(west), abs(east)) <= 90 else ""
        raise ValueError(
            f"The {name} has lat={place['lat']}, but latitudes lie from -90 to 90. {advice}".strip()
        )
    if geographic:
        west, east = eastward(west, east, name)
    _check_rising(x, west, east, name)
    _check_rising(y, south, north, name)
    if west == east and south == north:
        return shapely.Point(west, south)
    if west == east or south == north:
        return shapely.LineString([(west, south), (east, north)])
    return shapely.box(west, south, east, north)


def parse_ranges(place: Mapping, names: Sequence[str], geographic: bool, what: str) -> Ranges:
    """Parse a dict that bounds some of the variables. A range of longitudes runs east."""
    if not place or not set(place) <= set(names):
        raise ValueError(lacks_variables(place, names, what))
    ranges = ranges_of(place, names[int(geographic) :], what)
    if geographic and names[0] in place:
        return {names[0]: eastward(*interval_of(place, names[0], what), what)} | ranges
    return ranges


def lacks_axes(place: Mapping, geographic: bool, name: str) -> str:
    """The message for a dict that must name both axes of a map."""
    x, y = axis_names(geographic)
    return (
        f"The {name} has the keys {list(place)}, but the positions are "
        f"{'longitudes and latitudes' if geographic else 'planar'}, so it needs {x!r} and {y!r}: "
        f"{{{x!r}: (low, high), {y!r}: (low, high)}}."
    )


def lacks_variables(place: Mapping, variables: Sequence[str], name: str) -> str:
    """The message for a dict that may bound any of some variables."""
    return (
        f"The {name} has the keys {list(place)}, but the variables are {list(variables)}. Bound any of them, "
        f"as in {{{variables[-1]!r}: (low, high)}}."
    )


def ranges_of(place: Mapping, keys: Iterable[str], name: str) -> Ranges:
    """The ends of those of the `keys` that a dict has. An end may be infinite."""
    ranges = {key: interval_of(place, key, name, finite=False) for key in keys if key in place}
    for key, (low, high) in ranges.items():
        _check_rising(key, low, high, name)
    return ranges


def _check_rising(key: str, low: float, high: float, name: str) -> None:
    if low > high:
        raise ValueError(
            f"The {name} has {key} from {low:g} down to {high:g}. Try {key!r}: ({high:g}, {low:g})."
        )


def interval_of(place: Mapping, key: str, name: str, *, finite: bool = True) -> tuple[float, float]:
    try:
        values = np.asarray(place[key])
    except ValueError:
        values = np.array(None)
    if values.dtype.kind not in "iuf" or values.shape not in ((), (2,)):
        raise TypeError(f"The {name} has {key}={place[key]!r}. Give a number, or a pair (low, high).")
    if np.isnan(values).any() or (np.isinf(values).any() and (finite or np.all(values == values.flat[0]))):
        raise ValueError(f"The {name} has {key}={place[key]!r}. Give finite numbers.")
    return float(values.flat[0]), float(values.flat[-1])


def eastward(west: float, east: float, name: str) -> tuple[float, float]:
    """Normalise a span of longitudes to start in [-180, 180) and run east for at most 360 degrees."""
    width = east - west
    if width < 0:
        width = width % 360 or 360
        if _WIDEST_UNSAID < width < 360:
            raise ValueError(
                f"The {name} would run east from lon {west:g} to {east:g}, {width:g} degrees round the "
                f"globe. For the short way, write ({east:g}, {west:g}). For the long way, write "
                f"({west:g}, {west + width:g})."
            )
    west -= 360 * np.floor((snap(west) + 180) / 360)
    return float(snap(west)), float(snap(west + min(width, 360)))


def describe_ranges(ranges: Mapping[str, Sequence[float]]) -> str:
    return ", ".join(
        f"{name} {low:g}" + f" to {high:g}" * bool(high > low) for name, (low, high) in ranges.items()
    )


def stored_ends(ends: Iterable[float]) -> list[float | None]:
    """JSON has no infinity, so an open end of a range is stored as null."""
    return [float(end) if np.isfinite(end) else None for end in ends]


def read_ends(stored: Sequence[float | None]) -> list[float]:
    """The inverse of `stored_ends`, for values that rise."""
    return [(np.inf if k else -np.inf) if end is None else float(end) for k, end in enumerate(stored)]
