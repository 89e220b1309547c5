"""Read a table of finds: when each was made, and in which cells."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from scipy.sparse import csr_array, vstack

from xulam._cells.coordinates import any_covering_of, state_names
from xulam._cells.geometry.crs import geometries_of, is_geopandas
from xulam._cells.kinds.layered import Layered
from xulam._linalg.arrays import Labels
from xulam._regions.cells import Cells
from xulam._regions.footprints import CellRegion
from xulam._regions.region import NoCell
from xulam._tracks.dates import instant
from xulam._tracks.detection import vocabulary

MOST_FINDS = 10_000
MOST_CELL_FINDS = 2**27
_MOST_DEGREES = 720
_SPELLINGS = {
    "time": vocabulary.TIME,
    "lon": vocabulary.LONGITUDE,
    "lat": vocabulary.LATITUDE,
    "x": vocabulary.X,
    "y": vocabulary.Y,
}
_STANDARD_NAMES = {"time": "time", "lon": "longitude", "lat": "latitude"}
_UNITS = {"lon": "degrees_east", "lat": "degrees_north"}


@dataclass(frozen=True, eq=False)
class Finds:
    cells: Cells
    labels: np.ndarray
    """The index of the user's table."""
    times: np.ndarray
    shares: csr_array
    """The share of each cell that the place of each find has. A point has the whole of its cell."""
    position: dict[str, np.ndarray]

    @classmethod
    def read(cls, cells: Cells, finds: object, *, has_units: bool) -> "Finds":
        table = _as_frame(finds)
        _check_number(len(table), cells.n)
        labels = _labels(table.index)
        names = [_named(labels, [row]) for row in range(len(table))]
        if (column := _column(table, "time")) is None:
            raise ValueError(
                f"The finds have no time among their columns, {list(table.columns)}. "
                'Give the date of each find in a column named "time".'
            )
        times = [
            instant(time, f"The time of {name}", has_units=has_units)
            for name, time in zip(names, table[column], strict=True)
        ]
        position, regions = _places(cells.obj, table, names)
        return cls(cells, labels, np.array(times), _shares(cells, position, regions, labels), position)

    def named(self, rows: Sequence[int] | Labels) -> str:
        """Name some of the finds in a message."""
        return _named(self.labels, rows)

    def coords(self) -> dict[str, xr.Variable]:
        observed = self.shares.sum(axis=0) > 0
        units = {} if self.times.dtype.kind == "M" else {"units": "1"}
        return {
            "find": xr.Variable("find", self.labels, {"long_name": "find"}),
            "find_time": xr.Variable("find", self.times, {"long_name": "time of the find", **units}),
            **{
                f"find_{axis}": xr.Variable(
                    "find", values, {"long_name": f"{axis} of the find", "units": _UNITS.get(axis, "1")}
                )
                for axis, values in self.position.items()
            },
            "in_observed": xr.Variable(
                "cell", observed, {"long_name": "the cell holds a find", "units": "1"}
            ),
        }


def _named(labels: np.ndarray, rows: Sequence[int] | Labels) -> str:
    shown = [repr(label) if isinstance(label, str) else str(label) for label in labels[list(rows[:5])]]
    more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
    return f"find{'s' * (len(rows) > 1)} {', '.join(shown)}{more}"


def _as_frame(finds: object) -> pd.DataFrame:
    if isinstance(finds, xr.Dataset):
        finds = _from_dataset(finds)
    if not isinstance(finds, pd.DataFrame):
        raise TypeError(
            "With released=, the finds are a DataFrame, a GeoDataFrame or a Dataset with a position and a "
            f"time for each, not a {type(finds).__name__}. Write, for example, "
            'pd.DataFrame({"lon": [55.6], "lat": [-20.9], "time": ["2015-07-29"]}). '
            "If you know how long one object drifted, give elapsed= instead of released=."
        )
    # The dates may be the index, as they often are in pandas.
    if _column(finds, "time") is None and isinstance(finds.index, pd.DatetimeIndex):
        return finds.assign(time=finds.index).reset_index(drop=True)
    return finds


def _from_dataset(finds: xr.Dataset) -> pd.DataFrame:
    dims = {variable.dims for variable in finds.variables.values() if variable.ndim}
    if len(dims) > 1 or any(len(some) > 1 for some in dims):
        raise ValueError(
            f"The finds lie on the dimensions {list(finds.dims)}, but a table has one. "
            "Keep only the variables that hold the position and the time of each find."
        )
    dim = next(iter(finds.dims), None)
    _check_number(size := 1 if dim is None else finds.sizes[dim], 1)
    known = {standard: name for name, standard in _STANDARD_NAMES.items() if name not in finds.variables}
    columns = {
        known.pop(str(variable.attrs.get("standard_name")), name): np.broadcast_to(variable.values, size)
        for name, variable in finds.variables.items()
    }
    is_label = dim in finds.indexes and finds[dim].dtype.kind in "iuOUT"
    return pd.DataFrame(columns, finds.indexes[dim] if is_label else None)


def _check_number(size: int, n_cells: int) -> None:
    if not size:
        raise ValueError("The table of finds has no rows. Give at least one find.")
    if size > MOST_FINDS or size * n_cells > MOST_CELL_FINDS:
        raise ValueError(
            f"There are {size:,} finds. The limits are {MOST_FINDS:,} finds, and {MOST_CELL_FINDS:,} finds "
            "times cells. For one date of release, take them in parts and add up their log_likelihood."
        )


def _labels(index: pd.Index) -> np.ndarray:
    """The index as numbers or text, which every file format can store. Rows are numbered if it repeats."""
    labels = index.to_numpy()
    if labels.dtype.kind not in "iuf":
        labels = np.array([str(label) for label in index], object)
    return labels if pd.Index(labels).is_unique else np.arange(len(index))


def _column(table: pd.DataFrame, name: str) -> Hashable | None:
    """The column that holds a variable, under its own name or else under a common spelling of it."""
    found = [column for column in table.columns if column == name] or [
        column
        for column in table.columns
        if vocabulary.normal(column) in _SPELLINGS.get(name, ())
        or (name in _UNITS and vocabulary.plain_axis_of(column) == _STANDARD_NAMES[name])
    ]
    if len(found) > 1:
        raise ValueError(
            f"More than one column of the finds could be the {name}: {found}. Name one of them {name!r}."
        )
    return found[0] if found else None


def _numbers(table: pd.DataFrame, column: Hashable, names: list[str]) -> np.ndarray:
    values = pd.to_numeric(table[column], errors="coerce").to_numpy(float, na_value=np.nan)
    if (bad := np.flatnonzero(~np.isfinite(values))).size:
        raise ValueError(
            f"The {column} of {names[bad[0]]} is {table[column].iloc[bad[0]]!s:.60}, which is not a finite "
            "number. Correct it, or leave that row out."
        )
    return values


def _places(
    counts: xr.Dataset, table: pd.DataFrame, names: list[str]
) -> tuple[dict[str, np.ndarray], dict[int, object]]:
    """The position of the finds, and by row the region of each find that is not merely a point."""
    covering = any_covering_of(counts)
    levels = {name: _numbers(table, name, names) for name in covering.variables if name in table.columns}
    if is_geopandas(table) and covering.has_place and table.active_geometry_name is not None:
        shapes = geometries_of(table, covering.geographic, "finds")
        if (absent := np.flatnonzero(shapely.is_missing(shapes) | shapely.is_empty(shapes))).size:
            raise ValueError(f"The geometry of {names[absent[0]]} is empty. Give one, or leave that row out.")
        middles = shapely.get_coordinates(shapely.point_on_surface(shapes))
        wide = np.flatnonzero(shapely.get_type_id(shapes) != shapely.GeometryType.POINT).tolist()
        return dict(zip(covering.axes, middles.T, strict=True)) | levels, {row: shapes[row] for row in wide}
    # Cells on a plane also know the names that the position had in the tracks.
    spellings = [covering.axes, state_names(counts)[: len(covering.axes)]]
    for spelling in spellings + [("x", "y")] * covering.geographic_is_guessed:
        columns = [_column(table, name) for name in spelling]
        if columns and None not in columns:
            values = [_numbers(table, column, names) for column in columns]
            if covering.geographic and (odd := np.flatnonzero(np.abs(values[0]) > _MOST_DEGREES)).size:
                raise ValueError(
                    f"The longitude of {names[odd[0]]} is {values[0][odd[0]]:g}, which looks like a fill "
                    "value or a projected coordinate. Give degrees, or a GeoDataFrame with its CRS."
                )
            return dict(zip(covering.axes, values, strict=True)) | levels, {}
    if "cell" in table.columns:
        return {}, {row: {"cell": [cell]} for row, cell in enumerate(table["cell"])}
    wanted = " and ".join(map(repr, covering.axes))
    raise ValueError(
        f"The finds have no position among their columns, {list(table.columns)}. Give "
        + (f"{wanted}, or " if wanted else "")
        + "the number of each find's cell as 'cell'."
    )


def _shares(
    cells: Cells, position: dict[str, np.ndarray], regions: dict[int, object], labels: np.ndarray
) -> csr_array:
    covering = cells.covering
    # Points are located all at once. The others, and points with a doubt or a fault, are read as regions.
    located, is_plain = np.full(len(labels), -1), np.zeros(len(labels), bool)
    if position and covering.has_place and not isinstance(covering, Layered):
        x, y = (np.ascontiguousarray(position[axis]) for axis in covering.axes)
        located, is_plain = covering.locate(x, y), ~covering.is_remote(np.c_[x, y])
        is_plain[list(regions)] = False
    rows, outside, reason = [], list[int](), ""
    for row, cell in enumerate(located):
        if is_plain[row] and cell >= 0:
            rows.append(csr_array(([1.0], [cell], [0, 1]), shape=(1, cells.n)))
            continue
        if is_plain[row] and outside:  # The message explains only the first.
            outside.append(row)
            continue
        name = f"place of {_named(labels, [row])}"
        point = {axis: float(values[row]) for axis, values in position.items()}
        try:
            region = cells.parse(regions.get(row, point), name)
            if row in regions:
                levels = {key: (point[key], point[key]) for key in covering.variables if key in point}
                region = replace(region, ranges=levels)
            rows.append(csr_array(CellRegion(cells, region, name).shares[None]))
        except NoCell as error:
            outside.append(row)
            reason = reason or str(error)
    if outside:
        raise NoCell(f"The cells do not hold {_named(labels, outside)}. {reason}")
    return vstack(rows, format="csr")
