"""Finding the variables that hold position, time and id: by CF attributes first, by name second."""

import re
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence

import pandas as pd
import xarray as xr

from xulam._tracks.detection import vocabulary
from xulam._tracks.lazy import is_in_memory

Evidence = Callable[[Hashable, xr.Variable], bool]

_ID_LIKE = re.compile(r"(^|_)(id|no|nr|num|number|name|serial|tag|imei|ptt)(_|$)")
_OF_A_FIX = {"position", "pos", "location", "gps", "fix"}


def attribute(variable: xr.Variable, key: str) -> str:
    return str(variable.attrs.get(key, "")).strip().lower()


def _says(key: str, pattern: str) -> Evidence:
    return lambda _, variable: re.fullmatch(pattern, attribute(variable, key)) is not None


def _named(known: Collection[str]) -> Evidence:
    return lambda name, _: vocabulary.normal(name) in known


_LONGITUDE = (
    _says("standard_name", "longitude"),
    _says("units", "degrees?[_ ]?(e(ast)?|w(est)?)"),
    _named(vocabulary.LONGITUDE),
)
_LATITUDE = (
    _says("standard_name", "latitude"),
    _says("units", "degrees?[_ ]?(n(orth)?|s(outh)?)"),
    _named(vocabulary.LATITUDE),
)
_X = (_says("standard_name", "projection_x_coordinate"), _says("axis", "x"), _named(vocabulary.X))
_Y = (_says("standard_name", "projection_y_coordinate"), _says("axis", "y"), _named(vocabulary.Y))
_TIME: tuple[Evidence, ...] = (
    _says("standard_name", "time"),
    _says("axis", "t"),
    _named(vocabulary.TIME),
    lambda _, variable: variable.dtype.kind == "M" or " since " in attribute(variable, "units"),
    lambda _, variable: variable.dtype.kind == "m",
)
# These count only if nothing else is a position, so that gps_lon is no rival of lon, or of x.
_LONGER_LONGITUDE: tuple[Evidence, ...] = (lambda name, _: vocabulary.plain_axis_of(name) == "longitude",)
_LONGER_LATITUDE: tuple[Evidence, ...] = (lambda name, _: vocabulary.plain_axis_of(name) == "latitude",)
_POSITIONS = ((_LONGITUDE, _LATITUDE), (_X, _Y), (_LONGER_LONGITUDE, _LONGER_LATITUDE))
_TRAJECTORY = (_says("cf_role", "trajectory_id"), *map(_named, vocabulary.TRAJECTORY_RANKS))
_CARRIER = tuple(map(_named, vocabulary.CARRIER_RANKS))
_LENGTH = _says("units", "k?m|(kilo)?met(er|re)s?")


def _fits(ds: xr.Dataset, name: Hashable, evidence: Iterable[Evidence]) -> bool:
    return any(test(name, ds.variables[name]) for test in evidence)


def _best(ds: xr.Dataset, among: Sequence[Hashable], evidence: Iterable[Evidence]) -> list[Hashable]:
    """The variables that pass the first test that any of them passes. The strongest test comes first."""
    for test in evidence:
        if found := [name for name in among if test(name, ds.variables[name])]:
            return found
    return []


def listing(variables: Iterable[Hashable]) -> str:
    shown = [repr(name) for name in variables]
    return ", ".join(shown[:20]) + (", ..." if len(shown) > 20 else "")


def check_exists(ds: xr.Dataset, name: object, argument: str) -> None:
    if not isinstance(name, str) or name not in ds.variables:
        raise ValueError(
            f"{argument} takes a variable's name, and the Dataset has none called {name!r}. "
            f"It has {listing(ds.variables)}."
        )


def position_candidates(ds: xr.Dataset) -> tuple[list[Hashable], list[Hashable]]:
    """The variables that could be x, and those that could be y, best first."""
    usable = [
        name
        for name, variable in ds.variables.items()
        if variable.ndim and "cell" not in variable.dims and not vocabulary.describes_a_position(name)
    ]
    pairs = [
        (x, y, set(ds.variables[x].dims))
        for east, north in _POSITIONS
        for x in usable
        if _fits(ds, x, east)
        for y in usable
        if x != y and _fits(ds, y, north) and set(ds.variables[x].dims) == set(ds.variables[y].dims)
    ]
    if not pairs and (affixed := _with_affixes(ds, usable)):
        return affixed
    if not pairs:
        raise ValueError(
            "No position variables were found: a longitude and a latitude, or an x and a y, on the same "
            f"dimensions. The Dataset has {listing(ds.variables) or 'no variables'}. "
            "Name the two with position=, the longitude or x first."
        )
    # Prefer the largest variables, since positions given once for each trajectory, such as deploy_lon, are
    # smaller.
    *_, dims = max(
        pairs, key=lambda pair: (len(pair[2]), ds.variables[pair[0]].size, _fits(ds, pair[0], _LONGITUDE[2:]))
    )
    among = [name for name in usable if set(ds.variables[name].dims) == dims]
    among.sort(
        key=lambda name: vocabulary.normal(name) not in (*vocabulary.LONGITUDE[:2], *vocabulary.LATITUDE[:2])
    )
    found = ((_best(ds, among, east), _best(ds, among, north)) for east, north in _POSITIONS)
    return next((xs, ys) for xs, ys in found if xs and ys)


def _with_affixes(ds: xr.Dataset, usable: list[Hashable]) -> tuple[list[Hashable], list[Hashable]] | None:
    """Positions such as ``traj_lon``. One that is smaller than another variable may be a place of release."""
    most = max((variable.size for variable in ds.variables.values()), default=0)
    found = vocabulary.with_affixes(name for name in usable if ds.variables[name].size == most)
    xs, ys = (
        [name for name in found if vocabulary.axis_of(name) == axis] for axis in ("longitude", "latitude")
    )
    return (xs, ys) if found else None


def _names_degrees(x: Hashable, y: Hashable) -> bool:
    return (vocabulary.axis_of(x), vocabulary.axis_of(y)) == ("longitude", "latitude")


def check_order(ds: xr.Dataset, x: Hashable, y: Hashable) -> None:
    if (_fits(ds, x, _LATITUDE) and _fits(ds, y, _LONGITUDE)) or _names_degrees(y, x):
        raise ValueError(f"position takes the longitude first: try position=({y!r}, {x!r}).")


def _is_declared_planar(ds: xr.Dataset, x: Hashable) -> bool:
    # Parcels labels the positions as degrees even on a flat mesh.
    flat = any("flat" in str(ds.attrs.get(key)).lower() for key in ("parcels_mesh", "parcels_grid_mesh"))
    return flat or _fits(ds, x, [_LENGTH])


def is_geographic(ds: xr.Dataset, x: Hashable, y: Hashable) -> bool:
    return (_fits(ds, x, _LONGITUDE) or _names_degrees(x, y)) and not _is_declared_planar(ds, x)


def geographic_axes(ds: xr.Dataset, *, or_planar: bool) -> dict[Hashable, str]:
    """Say of each variable that is a longitude or a latitude which it is.

    `or_planar` says that an x and a y count too, because the user has said that the positions are degrees.
    """
    evidence = {
        "longitude": (*_LONGITUDE, *_LONGER_LONGITUDE, *(_X if or_planar else ())),
        "latitude": (*_LATITUDE, *_LONGER_LATITUDE, *(_Y if or_planar else ())),
    }
    return {
        name: axis
        for axis, tests in evidence.items()
        for name in ds.variables
        if _fits(ds, name, tests)
        and not vocabulary.describes_a_position(name)
        and (or_planar or not _is_declared_planar(ds, name))
    }


def hints_at_degrees(ds: xr.Dataset, x: Hashable, y: Hashable) -> bool:
    """Whether the names or the units suggest degrees, but too weakly for `is_geographic`."""
    hints = (r"(?<!a)lon(?!gitudinal)|lng|l(ä|ae)nge|deg|°", r"lat(?!eral)|breite|deg|°")
    labels = (f"{name} {attribute(ds.variables[name], 'units')}".lower() for name in (x, y))
    return all(map(re.search, hints, labels)) and not _is_declared_planar(ds, x)


def find_time(ds: xr.Dataset, among: Sequence[Hashable]) -> Hashable | None:
    found = _best(ds, among, _TIME)
    most = max((ds.variables[name].ndim for name in found), default=0)
    found = [name for name in found if ds.variables[name].ndim == most]
    # If the match is only an index that counts the steps, prefer a variable that holds dates.
    if len(found) == 1 and found[0] in ds.dims and not _fits(ds, found[0], (*_TIME[:2], *_TIME[3:])):
        others = [name for name in among if name != found[0] and found[0] in ds.variables[name].dims]
        found = _best(ds, others, _TIME[3:4]) or found
    # A variable named T may be the temperature.
    if "T" in found and not _fits(ds, "T", (*_TIME[:2], *_TIME[3:])):
        rivals = [name for name in found if name != "T"]
        found = rivals or [*_best(ds, among, _TIME[3:4]), "T"]
    # List first the time that most likely dates the position: that of the fix, and not a mere date.
    found.sort(
        key=lambda name: (not _OF_A_FIX & set(vocabulary.words(name)), "time" not in str(name).lower())
    )
    return _only(found, "time")


def find_trajectory(ds: xr.Dataset, among: Sequence[Hashable], *, decisive: bool) -> Hashable | None:
    """Find the variable that holds the trajectory ids.

    `decisive` says that the ids will be used to group the observations. Only then is it an error if several
    variables could be the id.
    """
    if not decisive:
        return next(iter(_best(ds, among, _TRAJECTORY)), None)
    found = _best(ds, among, (*_TRAJECTORY, *_CARRIER))
    if found and not _fits(ds, found[0], (*_TRAJECTORY, *_CARRIER[:-1])):
        # An instrument may be only a make, so any other column that looks like an id is its rival.
        found += [name for name in among if name not in found and looks_like_an_id(ds, name)]
    return _only(found, "trajectory")


def looks_like_an_id(ds: xr.Dataset, name: Hashable) -> bool:
    """Whether the name suggests an id. A variable that never repeats a value only numbers the rows."""
    if not _ID_LIKE.search("_".join(vocabulary.words(name))) or vocabulary.cannot_be_an_id(name):
        return False
    variable = ds.variables[name]
    return not (is_in_memory(variable) and len(pd.unique(variable.values.astype(object))) == variable.size)


def choices(argument: str, names: Sequence[Hashable]) -> str:
    return " or ".join(f"{argument}={name!r}" for name in names[:5])


def _only(found: Sequence[Hashable], argument: str) -> Hashable | None:
    if len(found) > 1:
        raise ValueError(
            f"More than one variable could be the {argument}: {listing(found)}. "
            f"Say which: {choices(argument, found)}."
        )
    return found[0] if found else None
