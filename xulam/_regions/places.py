"""Many regions with names, such as rivers or reefs: a table, a dict, a list, or a label for each cell."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from xulam._cells.coordinates import state_names
from xulam._cells.covering import placeless
from xulam._cells.geometry.crs import geometries_of, is_geopandas
from xulam._cells.geometry.places import geometry_of, ranges_of
from xulam._cells.geometry.validity import is_valid
from xulam._regions.cells import Cells
from xulam._regions.region import Region, is_flags
from xulam._tracks.detection.vocabulary import plain_axis_of


@dataclass(frozen=True, eq=False)
class Places:
    """Regions with their names. ``argument`` is what the user's call names them."""

    argument: str
    names: pd.Index
    regions: Sequence[Region]
    table: pd.DataFrame | None = None

    def __len__(self) -> int:
        return len(self.names)

    def called(self, rows: np.ndarray) -> str:
        """Name the first few of some places in a message."""
        more = f" and {len(rows) - 3:,} more" if len(rows) > 3 else ""
        return ", ".join(map(repr, self.names[rows[:3]].tolist())) + more


def parse_places(cells: Cells, given: object, argument: str, most: int) -> Places:
    """Parse a table, a dict of regions by name, a list, labels on the cells, or a single region."""
    if isinstance(given, pd.DataFrame) or is_geopandas(given):
        return _from_table(cells, given, argument, most)
    keys = {"cell", "lon", "lat", "x", "y", *state_names(cells.obj)}
    # As labels, a mask would make a second destination of all the other cells, in which everything settles.
    is_one_mask = argument != "regions" and isinstance(given, xr.DataArray) and given.dtype == bool
    named: Mapping[Hashable, object]
    if isinstance(given, xr.Dataset | xr.DataArray) and not is_one_mask:
        named = _by_label(given, argument, most)
    elif isinstance(given, Mapping) and not (set(given) <= keys and not _holds_regions(given)):
        named = given
    elif isinstance(given, list | np.ndarray) and not is_flags(given):
        named = dict(enumerate(given))
    else:
        named = {0: given}
    _check_number(len(named), argument, most)
    regions = [cells.parse(region, f"region {name!r}") for name, region in named.items()]
    return Places(argument, pd.Index(list(named), tupleize_cols=False), regions)


def storable_names(names: list[Hashable]) -> np.ndarray:
    """Convert the names to numbers or strings, so that every file format can store them."""
    if all(isinstance(name, int | float | np.number) for name in names):
        return np.array(names)
    if len(set(map(str, names))) < len(names):
        raise ValueError(f"The regions need names that differ as text, not {names}.")
    return np.array([str(name) for name in names], object)


def region_coords(starts: list[Hashable], ends: list[Hashable], inside: np.ndarray) -> dict[str, xr.Variable]:
    """The coordinates of a result on pairs of regions. ``inside`` marks the cells of each start."""
    described = {
        "region": (["region"], storable_names(starts), "region at the start"),
        "to_region": (["to_region"], storable_names(ends), "region at the end"),
        "in_region": (["region", "cell"], inside, "the cell is in the region"),
    }
    return {
        name: xr.Variable(dims, values, {"long_name": text, "units": "1"})
        for name, (dims, values, text) in described.items()
    }


def _holds_regions(places: Mapping) -> bool:
    """Whether a dict whose keys could be coordinates has regions under those names instead."""
    return all(isinstance(value, Mapping | shapely.Geometry) for value in places.values())


def _check_number(count: int, argument: str, most: int) -> None:
    if not 1 <= count <= most:
        raise ValueError(
            f"{argument} must hold from 1 to {most:,} regions, not {count:,}."
            + " Join some, or give them in several calls." * (count > most)
        )


def _by_label(labels: xr.Dataset | xr.DataArray, argument: str, most: int) -> dict[Hashable, object]:
    if isinstance(labels, xr.Dataset):
        if not (found := [name for name in ("region", "basin") if name in labels.data_vars]):
            raise ValueError(
                f"As a Dataset, {argument} must be a result of geography or basins, such as "
                "paths.ulam.geography(3)."
            )
        labels = labels[found[0]]
    if labels.dims != ("cell",):
        raise ValueError(
            f"The regions lie on {labels.dims}, but need one label a cell and no other dimension. "
            "Pick one member with .isel, or make them from counts with one lag and no by= or resample=."
        )
    labels = labels.compute()
    names = labels.to_series().dropna().drop_duplicates().sort_values().tolist()
    _check_number(len(names), argument, most)
    if labels.dtype.kind == "f" and all(name.is_integer() for name in names):
        names = [int(name) for name in names]
    return {name: labels == name for name in names}


def _from_table(cells: Cells, given: object, argument: str, most: int) -> Places:
    plan = cells.plan
    if not plan.axes:
        raise placeless()
    table = given if isinstance(given, pd.DataFrame) else pd.DataFrame(index=pd.Series(given).index)
    _check_number(len(table), argument, most)
    names = _names(table)
    called = [f"region {name!r}" for name in names.tolist()]
    levels = [key for key in cells.covering.variables if key in table.columns]
    if not plan.has_place:
        columns = [*_position_columns(cells, table, argument), *levels]
        rows = table[columns].set_axis([*plan.axes, *levels], axis=1).to_dict("records")
        return Places(argument, names, list(map(cells.parse, rows, called)), table)
    if is_geopandas(given):
        shapes = geometries_of(given, plan.geographic, argument)
    else:
        xy = table[_position_columns(cells, table, argument)].to_numpy(float, na_value=np.nan)
        if not (known := np.isfinite(xy).all(axis=1)).all():
            raise ValueError(
                f"The place {names[~known].tolist()[0]!r} in {argument} has no position. Fill it in, or "
                "leave the row out with dropna."
            )
        shapes = shapely.points(xy)
    _check_shapes(shapes, called, plan.geographic)
    rows = table[levels].to_dict("records") if levels else [{}] * len(table)
    regions = [
        Region(name, plan.geographic, shape, ranges_of(row, levels, name) if levels else row)
        for name, shape, row in zip(called, shapely.force_2d(shapes), rows, strict=True)
    ]
    return Places(argument, names, regions, table)


def _check_shapes(shapes: np.ndarray, called: list[str], geographic: bool) -> None:
    """Find the suspects all at once, and let the check of a single region say what is wrong."""
    suspect = ~is_valid(shapes) | shapely.is_empty(shapes)
    if geographic:
        bounds = shapely.bounds(shapes)
        suspect |= (np.abs(bounds) > (1e4, 90, 1e4, 90)).any(axis=1) | (bounds[:, 2] - bounds[:, 0] > 180)
    for row in np.flatnonzero(suspect):
        geometry_of(shapely.Point() if shapes[row] is None else shapes[row], geographic, called[row])


def _names(table: pd.DataFrame) -> pd.Index:
    """The index, unless that only numbers the rows and there is a column called name."""
    columns = [column for column in table.columns if str(column).lower() == "name"]
    if columns and table.index.name is None and table.index.dtype.kind in "iu":
        return pd.Index(table[columns[0]])
    return table.index.to_flat_index()


def _position_columns(cells: Cells, table: pd.DataFrame, argument: str) -> list[Hashable]:
    plan, columns = cells.plan, list(table.columns)
    choices: list[Sequence[Hashable]] = [plan.axes, state_names(cells.obj)[: len(plan.axes)]]
    if plan.geographic and len(plan.axes) == 2:
        found = [[c for c in columns if plain_axis_of(c) == axis] for axis in ("longitude", "latitude")]
        if all(len(some) == 1 for some in found):
            choices.append([some[0] for some in found])
    if plan.geographic_is_guessed:
        choices.append(("x", "y"))
    for choice in choices:
        if set(choice) <= set(columns):
            for column in choice:
                if not pd.api.types.is_numeric_dtype(table[column]):
                    raise TypeError(
                        f"The column {column!r} of {argument} does not hold numbers. Convert it with "
                        "pandas.to_numeric."
                    )
            return list(choice)
    raise ValueError(
        f"{argument} has the columns {columns[:12]}, but a table of places needs {list(plan.axes)}. Rename "
        f"the columns{', or give a GeoDataFrame' * plan.has_place}."
    )
