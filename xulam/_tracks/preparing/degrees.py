"""Longitudes and latitudes that are labelled as degrees west, degrees south or radians."""

import math
import re
from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xulam._tracks.chunks import good_chunks
from xulam._tracks.detection import vocabulary
from xulam._tracks.detection.variables import attribute, geographic_axes, is_geographic
from xulam._tracks.lazy import as_dask, blockwise, is_in_memory, unpacked

UNITS = {"longitude": "degrees_east", "latitude": "degrees_north"}
_OPPOSITE = {"longitude": "west", "latitude": "south"}
_DIRECTIONS = {
    "longitude": {"e(ast)?": 1.0, "w(est)?": -1.0},
    "latitude": {"n(orth)?": 1.0, "s(outh)?": -1.0},
}
_DEGREES = r"((dec(imal)?[_ .]*)?deg(rees?)?|[°º])?[_ .]*"
_RADIAN = math.degrees(1)
_RANGES = ("valid_range", "valid_min", "valid_max", "actual_range")


def with_degrees(
    ds: xr.Dataset, position: Sequence[Hashable] | None = None, geographic: bool | None = None
) -> xr.Dataset:
    """Convert longitudes and latitudes to degrees east and north. What is not in memory stays lazy.

    A converted variable gets new ``units``. They overrule its name, so it is not converted again.
    """
    axes = _axes(ds, position, geographic)
    converted = {}
    for name, axis in axes.items():
        factor = degrees_in_unit(name, attribute(ds.variables[name], "units"), axis, list(axes))
        if factor not in (None, 1) and ds.variables[name].dtype.kind in "fiu":
            converted[name] = _converted(ds, name, axis, factor)
    coords = {name: converted.pop(name) for name in list(converted) if name in ds.coords}
    return ds.assign(converted).assign_coords(coords) if converted or coords else ds


def degrees_in_unit(name: Hashable, units: str, axis: str, names: Sequence[Hashable]) -> float | None:
    """How many degrees east or north one unit is, or None if neither the units nor the name say so.

    `names` are those of all the position's variables. A last letter that they share is no direction: in
    ``lon_s`` and ``lat_s``, it may mean "smoothed".
    """
    units, endings = units.strip().lower(), [vocabulary.words(other)[-1:] for other in names]
    bracketed = "".join(re.findall(r"[(\[](.*)[)\]]", str(name).lower())).strip()
    last = "".join(vocabulary.words(name)[1:][-1:])
    for label in (units, bracketed, last):
        if re.fullmatch(r"rad(ians?)?", label):
            return None if re.match("deg|°", units) else _RADIAN
        if label == last != units and endings.count((last,)) > 1:
            continue
        for direction, sign in _DIRECTIONS[axis].items():
            if re.fullmatch(_DEGREES + direction, label):
                return sign
    return None


def _axes(
    ds: xr.Dataset, position: Sequence[Hashable] | None, geographic: bool | None
) -> dict[Hashable, str]:
    if geographic is not None and not geographic:
        return {}
    if position is None:
        return geographic_axes(ds, or_planar=bool(geographic))
    pair = [name for name in position if isinstance(name, str) and name in ds.variables][:2]
    if len(pair) == 2 and (geographic or is_geographic(ds, *pair)):
        return dict(zip(pair, UNITS, strict=True))
    return {}


def _converted(ds: xr.Dataset, name: Hashable, axis: str, factor: float) -> xr.Variable:
    variable = unpacked(ds.variables[name])
    dtype = np.float32 if variable.dtype == np.float32 else np.float64
    if is_in_memory(variable) or not variable.ndim:
        data = _scaled(variable.values, factor, dtype)
        _check_label(name, attribute(variable, "units"), axis, factor, data)
    else:
        order = sorted(
            variable.dims, key=lambda dim: vocabulary.normal(dim) not in vocabulary.TRAJECTORY_DIMENSION
        )
        lazy = as_dask(variable, {} if variable.chunks else good_chunks(ds, order))  # type: ignore[arg-type]
        data = blockwise(_scaled, lazy, factor, dtype, dtype=dtype)  # type: ignore[assignment]
    attrs = {key: value for key, value in variable.attrs.items() if key not in _RANGES}
    return xr.Variable(variable.dims, data, attrs | {"units": UNITS[axis]})


def _scaled(values: np.ndarray, factor: float, dtype: type[np.floating]) -> np.ndarray:
    values = np.asarray(values, dtype)
    if factor == _RADIAN:  # A fill value such as 999.999 would no longer be known after the conversion.
        values = np.where(abs(values) < 998, values, np.nan)
    return np.asarray(values * factor, dtype)


def _check_label(name: Hashable, units: str, axis: str, factor: float, degrees: np.ndarray) -> None:
    """Refuse a label that the converted values contradict."""
    if factor == _RADIAN:
        if axis == "latitude" and (abs(degrees) > 90.001).sum() > (abs(degrees) <= 90.001).sum():
            raise ValueError(
                f"{name!r} is labelled as radians, but most of its values are too large for a latitude. If "
                "the positions are degrees, change their units to degrees_east and degrees_north."
            )
        return
    side, known = _OPPOSITE[axis], degrees[abs(degrees) < 998]
    # People often head a column "Longitude (W)" and still write -20.5 for 20.5 degrees west.
    is_exact = f"degrees_{side}" in f"{name} {units}"
    if not is_exact and (known > 0).any() and not (known < 0).any():
        raise ValueError(
            f"{name!r} is labelled as degrees {side}, but its values are negative, so they could lie on "
            f"either side. If -20 means 20 degrees {side}, change its unit to {UNITS[axis]}. If it means the "
            f"opposite, change its unit to degrees_{side}."
        )
