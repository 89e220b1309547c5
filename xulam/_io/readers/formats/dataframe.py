"""Convert a table in memory, with one row for each observation, to a Dataset."""

import numpy as np
import pandas as pd
import xarray as xr

from xulam._io.readers.hints import Hints
from xulam._io.readers.text import decimal_marks, fields
from xulam._io.readers.text.position_columns import read_positions
from xulam._io.readers.text.time_columns import read_times
from xulam._tracks.preparing import points
from xulam._tracks.preparing.degrees import with_degrees

_ERDDAP_FILL = -1e34


def read_frame(frame: pd.DataFrame, hints: Hints) -> xr.Dataset:
    """Convert the user's own DataFrame. Its index may hold the times or the ids."""
    if hints.columns:
        raise ValueError("columns= is for a file with no header. For a DataFrame, set frame.columns instead.")
    if isinstance(frame.index, pd.DatetimeIndex | pd.TimedeltaIndex) and frame.index.name is None:
        frame = frame if hints.times(map(str, frame.columns)) else frame.rename_axis("time")
    given = set(frame.columns)
    if hints.position is None:
        frame = _with_positions(frame)
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    table = (frame.reset_index(levels) if levels else frame).rename(columns=str)
    table = table.set_axis(pd.RangeIndex(len(table), name="row")).infer_objects()
    if comma := decimal_marks.decimal_comma(table, hints, grouping=True):
        decimal_marks.check_points(table, hints, comma)
    ds = to_dataset(table, hints)
    for name in set(frame.columns) - given:
        ds[name].attrs |= points.position_attributes(name)
    return ds


def _with_positions(frame: pd.DataFrame) -> pd.DataFrame:
    """Replace the points of a GeoDataFrame by two columns, in degrees if their CRS is known."""
    found = [name for name, dtype in frame.dtypes.items() if str(dtype) == "geometry"]
    if not found:
        return frame
    name = getattr(frame, "active_geometry_name", None) or found[0]
    geometry = frame[name].array
    if (names := points.position_names(geometry.crs, frame.columns)) is None:
        return frame
    xy = points.in_degrees(points.coordinates(np.asarray(geometry, object)), geometry.crs)
    return pd.DataFrame(frame).drop(columns=name).assign(**dict(zip(names, xy, strict=True)))


def to_dataset(
    table: pd.DataFrame, hints: Hints, units: dict[str, str] | None = None, *, grouping: bool = True
) -> xr.Dataset:
    """Convert each column to its proper type, and build the Dataset.

    ``grouping`` says whether a comma in a number could be a thousands separator.
    """
    if table.columns.has_duplicates:
        name = table.columns[table.columns.duplicated()][0]
        raise ValueError(f"Two columns are called {name}. Rename or remove one.")
    if table.empty:
        raise ValueError("The table has no rows of data. Export or download it again.")
    attrs = {name: {"units": unit} for name, unit in (units or {}).items() if unit}
    positions = read_positions(table, hints, units or {}, grouping=grouping)
    columns = positions.values
    for name, found in positions.attrs.items():
        attrs[name] = attrs.get(name, {}) | found
    used, times = set(positions.used), read_times(table, hints, units or {})
    for time in times:
        used.update(time.used)
        columns[time.name] = time.values
        attrs[time.name] = (attrs.get(time.name, {}) if time.values.dtype.kind in "iuf" else {}) | time.attrs
    if len(times) == 1:
        attrs[times[0].name]["standard_name"] = "time"
    columns |= {name: fields.plain(table[name]) for name in table.columns if name not in {*columns, *used}}
    dim = next(name for name in ("obs", "row", "observation", "table_row") if name not in columns)
    ds = xr.Dataset({name: (dim, _masked(values), attrs.get(name)) for name, values in columns.items()})
    return with_degrees(ds, hints.position)


def _masked(values: np.ndarray) -> np.ndarray:
    if values.dtype == np.float64:
        return np.where(np.isclose(values, _ERDDAP_FILL, rtol=1e-6), np.nan, values)
    return values
