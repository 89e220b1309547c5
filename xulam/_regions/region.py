"""A region, parsed from any form in which a user may give it."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from xulam._cells.covering import placeless
from xulam._cells.domain import Domain, domain_of
from xulam._cells.geometry.places import (
    Ranges,
    axis_names,
    geometry_of,
    lacks_axes,
    lacks_variables,
    ranges_of,
)
from xulam._cells.geometry.shapes import by_dimension
from xulam.typing import Flags


class NoCell(ValueError):
    """The region is valid, but it lies in no cell of this covering."""


@dataclass(frozen=True)
class Axes:
    """The variables that a region may bound."""

    geographic: bool
    has_map: bool
    """Whether the position begins with a longitude and a latitude, or is a place on a plane."""
    aliases: Sequence[Hashable] = ()
    """Other names for the two axes of the map. A region that uses them is read as planar."""
    variables: Collection[Hashable] = ()
    """Everything else that has a value, such as a depth."""
    may_be_partial: bool = False
    """Whether a region may bound only one of the two axes of the map."""

    @property
    def of_map(self) -> tuple[str, ...]:
        return axis_names(self.geographic) if self.has_map else ()


@dataclass(frozen=True, eq=False)
class Region:
    """What lies in ``shape`` and in all the ``ranges``, or in one of the ``cells``, or has a true flag.

    A point, a line or a single value has no extent, and stands for the cells that it lies in.
    """

    name: str
    """What messages call it, such as "source"."""
    geographic: bool = False
    shape: shapely.Geometry | None = None
    """Where it is on the map. None leaves the map unbounded, if there are ranges."""
    ranges: Ranges = field(default_factory=dict)
    cells: np.ndarray | xr.DataArray | None = None
    """The numbers of some cells, or a mask on all of them."""
    flags: Flags | None = None
    """A mask on the observations, or its name."""
    is_box: bool = False
    """Whether the shape was given by the ends of each axis."""

    @cached_property
    def _parts(self) -> list[np.ndarray]:
        """The points, the lines and the polygons of the shape."""
        return by_dimension(self.shape or shapely.GeometryCollection())

    @property
    def has_extent(self) -> bool:
        """Whether some of it can be tested against a position, without cells."""
        if any(low == high for low, high in self.ranges.values()):
            return False
        return bool(self.ranges) if self.shape is None else bool(self._parts[2].size)

    @cached_property
    def area(self) -> Domain | None:
        """The polygons against which positions are tested."""
        if self.shape is None or not self.has_extent:
            return None
        return domain_of(shapely.union_all(self._parts[2]), self.geographic)

    def covers(self, other: "Region") -> bool:
        """Whether the other is known to lie within it, without a look at any cell or observation."""
        if self.shape is None or other.shape is None or self.flags is not None:
            return other is self
        return self.ranges == other.ranges and self.shape.covers(other.shape)

    def without_extent(self) -> "Region | None":
        """The part that means whole cells, even for followed tracks."""
        if not self.has_extent:
            return None if self.flags is not None else self
        thin = np.concatenate(self._parts[:2])
        if not thin.size and self.cells is None:
            return None
        return replace(self, shape=shapely.union_all(thin) if thin.size else None, ranges={})


def parse_region(given: object, name: str, axes: Axes) -> Region:
    """Parse a set of cells, a dict, a geometry or a GeoDataFrame. ``name`` is for error messages."""
    if (region := cell_set(given, name)) is not None:
        return region
    if not (axes.has_map or axes.variables) and isinstance(given, Mapping | shapely.Geometry):
        raise placeless()
    if isinstance(given, Mapping):
        return _from_dict(given, name, axes)
    if (shape := geometry_of(given, axes.geographic, name)) is None:
        x, y = axis_names(axes.geographic)
        raise TypeError(
            f"The {name} is a bare {type(given).__name__}, which does not say what its values are. Write "
            f"{{{x!r}: ..., {y!r}: ...}} with numbers for a point or (low, high) pairs for a box, "
            "{'cell': [3, 4]} for cells, or give a shapely geometry or a boolean DataArray on `cell`."
        )
    return Region(name, axes.geographic, shape)


def _from_dict(given: Mapping, name: str, axes: Axes) -> Region:
    geographic, pair = axes.geographic, axes.of_map
    if len(axes.aliases) == 2 and set(axes.aliases) <= set(given) and not set(pair) & set(given):
        pair, geographic = tuple(map(str, axes.aliases)), False
    place = {
        axis: given[key] for axis, key in zip(axis_names(geographic), pair, strict=False) if key in given
    }
    if len(place) == 1 and axes.may_be_partial:
        place = {"lon": (-180, 180), "lat": (-90, 90)} | place if geographic else {}
    others = [key for key in given if key not in pair or not place]
    if not given or not set(others) <= set(axes.variables):
        raise ValueError(_wrong_keys(given, name, axes))
    shape = geometry_of(place, geographic, name) if place else None
    return Region(name, axes.geographic, shape, ranges_of(given, others, name), is_box=True)


def _wrong_keys(given: Mapping, name: str, axes: Axes) -> str:
    further = [*map(str, axes.variables)][:12]
    if axes.may_be_partial or not axes.has_map:
        return lacks_variables(given, [*dict.fromkeys([*axes.of_map, *further])], name)
    further = [key for key in further if key not in axes.of_map]
    return lacks_axes(given, axes.geographic, name) + f" It may also bound the variables {further}." * bool(
        further
    )


def cell_set(given: object, name: str) -> Region | None:
    """The region of some cell numbers or of a mask on the cells, or None if it is given in another way."""
    if isinstance(given, Mapping) and "cell" in given:
        return Region(name, cells=_numbers(given, name))
    if isinstance(given, xr.DataArray) or is_flags(given):
        return Region(name, cells=_mask(given, name))
    return None


def _numbers(given: Mapping, name: str) -> np.ndarray:
    if len(given) > 1:
        raise ValueError(f"The {name} has the keys {list(given)}. Give either cell numbers or a place.")
    cells = given["cell"]
    numbers = np.ravel(sorted(cells) if isinstance(cells, set | frozenset) else cells)
    if numbers.size and numbers.dtype.kind not in "iu":
        raise TypeError(
            f"The {name} names cells by {numbers.dtype} values. Give whole numbers: {{'cell': [3, 4]}}."
        )
    return numbers


def _mask(given: object, name: str) -> xr.DataArray:
    if isinstance(given, pd.Series):
        if given.index.dtype.kind not in "iuf":
            raise ValueError(
                f"The {name} is a Series whose index does not hold the numbers of cells. If its values are "
                "in the order of the cells, pass it with .to_numpy()."
            )
        given = xr.DataArray(given.to_numpy(bool, na_value=False), {"cell": given.index.to_numpy()})
    elif not isinstance(given, xr.DataArray):
        values = given.filled(False) if isinstance(given, np.ma.MaskedArray) else np.asarray(given)
        given = xr.DataArray(values, dims=["cell"] if values.ndim == 1 else None)
    if given.dims != ("cell",):
        raise ValueError(
            f"The {name} has the dimensions {given.dims}, but a mask has only `cell`. "
            "Select along the others, or reduce them with any or all."
        )
    if given.dtype != bool:
        raise TypeError(
            f"The {name} holds {given.dtype} values, but a mask is boolean. Compare it with something, as in "
            "x > 0, or give cell numbers as {'cell': [3, 4]}."
        )
    return given


def is_flags(value: object) -> bool:
    """Whether a value is a NumPy array, a pandas Series or a list of booleans."""
    if isinstance(value, list):
        return bool(value) and all(isinstance(flag, bool | np.bool_) for flag in value)
    return isinstance(value, np.ndarray | pd.Series) and value.dtype.kind == "b"


def is_region(value: object) -> bool:
    """Whether a value is a region, for arguments that take either a region or an amount for each cell.

    A tuple counts as a region, so that the user gets the error that explains how to write one.
    """
    is_mask = is_flags(value) or (isinstance(value, xr.DataArray) and value.dtype == bool)
    is_box = isinstance(value, Mapping | tuple) and not isinstance(value, xr.Dataset)
    return is_mask or is_box or (not isinstance(value, xr.Dataset) and hasattr(value, "geom_type"))
