"""Read Parquet files and folders, with one lazy array for each column."""

import uuid
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xulam._io.readers.decoding import unreadable
from xulam._io.readers.formats.dataframe import to_dataset
from xulam._io.readers.formats.geoparquet import geometry_column, positions_of
from xulam._io.readers.hints import Hints
from xulam._io.readers.sources import Source, damaged
from xulam._io.readers.text import date_parts, dates, fields
from xulam._io.readers.text.position_columns import subdivisions
from xulam._io.readers.text.time_columns import read_times
from xulam._messages import require
from xulam._secrets import hiding_secrets
from xulam._tracks.chunks import CHUNK
from xulam._tracks.detection import vocabulary
from xulam._tracks.preparing import points

if TYPE_CHECKING:
    from pyarrow import Array, ChunkedArray, DataType, Schema, Table
    from pyarrow.dataset import FileSystemDataset, ParquetFileFragment
    from pyproj import CRS


def is_parquet(source: Source) -> bool:
    if source.is_folder:
        return any(path.endswith(".parquet") for path in source.fs.find(source.path, maxdepth=4))
    return source.head.startswith(b"PAR1")


def read_parquet(source: Source, hints: Hints) -> xr.Dataset | dict[str, xr.Dataset]:
    arrow = require("pyarrow", "parquet", "Reading Parquet")
    content = None if source.is_seekable else source.content
    try:
        runs = _runs(_dataset(source, content))
        if len(runs) == 1:
            return _read_run(runs[0], source.name, hints)
        names = (source.name.rstrip("/") + run.files[0].removeprefix(source.path) for run in runs)
        return {name: _read_run(run, name, hints) for name, run in zip(names, runs, strict=True)}
    except (arrow.ArrowInvalid, OSError) as error:
        raise damaged(source.name, str(error).rpartition("': ")[2].strip()) from error


def _runs(files: "FileSystemDataset") -> list["FileSystemDataset"]:
    """Group the files of a folder by what their numbers mean. pyarrow gives all the first one's metadata."""
    from pyarrow import dataset

    groups: dict[str, list[ParquetFileFragment]] = {}
    for file in files.get_fragments():
        owners = {"": file.physical_schema} | {field.name: field for field in file.physical_schema}
        meaning = [
            (name, key, value)
            for name, owner in owners.items()
            for key, value in _attributes(owner.metadata).items()
            if key in ("units", "calendar") or key.endswith("mesh")
        ]
        groups.setdefault(str(sorted(meaning)), []).append(file)
    if len(groups) < 2:
        return [files]
    return [
        dataset.FileSystemDataset(
            group, _with_partitions(group[0].physical_schema, files), files.format, files.filesystem
        )
        for group in groups.values()
    ]


def _with_partitions(schema: "Schema", files: "FileSystemDataset") -> "Schema":
    for field in files.partitioning.schema:
        schema = schema if field.name in schema.names else schema.append(field)
    return schema


def _read_run(files: "FileSystemDataset", name: str, hints: Hints) -> xr.Dataset:
    geometry = geometry_column(files.schema)
    if not geometry and any(_is_list(field.type) for top in files.schema for field in top.flatten()):
        ds = _ragged(files.to_table().flatten())
    else:
        ds = _columns(files, name)
    if geometry and hints.position is None:
        ds = _with_positions(ds, files, geometry[0], name)
    ds.attrs = _attributes(files.schema.metadata)
    return _as_table(ds, hints) if _is_spelled_out(ds, hints) else _with_dates(ds, hints)


def _dataset(source: Source, content: bytes | None) -> "FileSystemDataset":
    from pyarrow import dataset, py_buffer

    parquet = dataset.ParquetFileFormat()
    if content is not None:
        file = parquet.make_fragment(py_buffer(content))
        return dataset.FileSystemDataset([file], file.physical_schema, parquet)
    filesystem = None if source.is_local else source.fs
    return dataset.dataset(source.path, filesystem=filesystem, format=parquet, partitioning="hive")


def _columns(files: "FileSystemDataset", file: str) -> xr.Dataset:
    from pyarrow import compute, types

    chunks = list(_chunks(files))
    if not chunks:
        raise ValueError("The table has no rows of data. Write it again.")
    variables = {}
    dim = _row_dimension(files.schema)
    for field in files.schema:
        if types.is_nested(field.type) or field.name.startswith("__index_level_"):
            continue
        dtype = _values(files.schema.empty_table()[field.name]).dtype
        # Integers and booleans with missing values must become floats. To count the missing values, pyarrow
        # uses the statistics in the file's footer if there are any, and then reads no data.
        if dtype.kind in "iub" and files.count_rows(filter=compute.field(field.name).is_null()):
            dtype = np.dtype(float)
        name = f"read-parquet-{uuid.uuid4().hex}"
        tasks = {
            (name, i): (partial(_read, parts, files.schema, field.name, dtype, file),)
            for i, (parts, _) in enumerate(chunks)
        }
        array = da.Array(tasks, name, (tuple(size for _, size in chunks),), meta=np.empty(0, dtype))
        variables[field.name] = xr.Variable(dim, array, _attributes(field.metadata))
    return xr.Dataset(variables)


def _with_positions(ds: xr.Dataset, files: "FileSystemDataset", column: str, file: str) -> xr.Dataset:
    """Replace the geometry of a GeoParquet file by two lazy position variables. Each file has its own CRS."""
    found = {points.position_names(_crs(part), ds.variables) for part in files.get_fragments()}
    if len(found) > 1:
        raise ValueError(
            "Some of its files have a CRS on the Earth and others have none, or another kind. Give them all "
            "the same, with set_crs or to_crs."
        )
    if (names := found.pop()) is None:
        return ds
    chunks = list(_chunks(files))
    name = f"read-points-{uuid.uuid4().hex}"
    tasks = {
        (name, 0, i): (partial(_read_points, parts, files.schema, column, file),)
        for i, (parts, _) in enumerate(chunks)
    }
    xy = da.Array(tasks, name, ((2,), tuple(size for _, size in chunks)), meta=np.empty((0, 0)))
    dim = _row_dimension(files.schema)
    added = {new: (dim, xy[i], points.position_attributes(new)) for i, new in enumerate(names)}
    return ds.drop_vars(column, errors="ignore").assign(added)


def _row_dimension(schema: "Schema") -> str:
    return "row" if "obs" in schema.names else "obs"


def _chunks(files: "FileSystemDataset") -> Iterator[tuple[list["ParquetFileFragment"], int]]:
    """Gather row groups into chunks, and yield the fragments and the number of rows of each chunk.

    Row groups can be too small to be chunks by themselves: Parcels writes one for each output time.
    """
    parts: list[ParquetFileFragment] = []
    size = 0
    for fragment in files.get_fragments():
        ids = []
        for group in fragment.row_groups:
            ids.append(group.id)
            size += group.num_rows
            if size >= CHUNK:
                yield [*parts, fragment.subset(row_group_ids=ids)], size
                parts, ids, size = [], [], 0
        if ids:
            parts.append(fragment.subset(row_group_ids=ids))
    if size:
        yield parts, size


def _read(
    parts: list["ParquetFileFragment"], schema: "Schema", column: str, dtype: np.dtype, file: str
) -> np.ndarray:
    return _values(_stored(parts, schema, column, file)).astype(dtype, copy=False)


def _read_points(parts: list["ParquetFileFragment"], schema: "Schema", column: str, file: str) -> np.ndarray:
    return np.hstack([positions_of(_stored([part], schema, column, file), _crs(part)) for part in parts])


def _crs(part: "ParquetFileFragment") -> "CRS | None":
    geometry = geometry_column(part.physical_schema)
    return geometry[1] if geometry else None


@hiding_secrets()
def _stored(parts: list["ParquetFileFragment"], schema: "Schema", column: str, file: str) -> "ChunkedArray":
    import pyarrow

    try:
        pieces = [part.to_table(schema=schema, columns=[column], use_threads=False) for part in parts]
    except MemoryError:
        raise
    except Exception as error:  # Each file system has its own exception classes.
        raise unreadable(f"{column} in {file}", error) from error
    return pyarrow.concat_tables(pieces)[column]


def _values(column: "Array | ChunkedArray") -> np.ndarray:
    import pyarrow
    from pyarrow import types

    if types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if types.is_decimal(column.type) or (types.is_boolean(column.type) and column.null_count):
        column = column.cast(pyarrow.float64())
    return fields.plain(column.to_pandas(date_as_object=False))


def _attributes(metadata: dict[bytes, bytes] | None) -> dict[str, str]:
    private = (b"pandas", b"ak:", b"awkward", b"ARROW:", b"PARQUET:")
    return {
        key.decode(errors="replace"): value.decode(errors="replace")
        for key, value in (metadata or {}).items()
        if not key.startswith(private) and key != b"geo"
    }


def _is_spelled_out(ds: xr.Dataset, hints: Hints) -> bool:
    """Whether the position or the time is written as in a CSV file: as text, or over several columns."""
    if len(ds.dims) != 1:
        return False
    names = list(map(str, ds.variables))
    times, parts = hints.times(names), date_parts.find_parts(names)
    is_date = len(times) == 1 and "date" in vocabulary.words(times[0]) and "time" not in times[0].lower()
    return (
        any(ds[name].dtype == object or subdivisions(name, names) for name in hints.positions(names))
        or any(vocabulary.is_hemisphere(name) and ds[name].dtype == object for name in names)
        or (date_parts.has_date(parts) and set(times) <= set(parts.values()))
        or (is_date and (ds[times[0]].dtype.kind in "iu" or "hour" in parts))
    )


def _as_table(ds: xr.Dataset, hints: Hints) -> xr.Dataset:
    """Read the whole file, and convert it as any other table."""
    table = pd.DataFrame({name: variable.values for name, variable in ds.compute().variables.items()})
    converted = to_dataset(table.rename_axis("row"), hints)
    for name in set(converted.variables) & set(ds.variables):
        if converted[name].dtype.kind == ds[name].dtype.kind:
            converted[name].attrs = ds[name].attrs | converted[name].attrs
    return converted.assign_attrs(ds.attrs)


def _with_dates(ds: xr.Dataset, hints: Hints) -> xr.Dataset:
    """Parse the dates that are stored as text, and apply ``date_format``.

    Text cannot be parsed lazily, because only the whole column shows whether the day or the month comes
    first.
    """
    names = hints.times(map(str, ds.variables))
    if not names or not (hints.date_format or any(ds[name].dtype == object for name in names)):
        return ds
    if dates.is_units(hints.date_format) and all(ds[name].dtype.kind in "iuf" for name in names):
        return ds.assign({name: ds[name].assign_attrs(units=hints.date_format) for name in names})
    (dim,) = max((ds[name] for name in names), key=len).dims
    names = [name for name in names if ds[name].dims == (dim,)]
    table = pd.DataFrame({name: ds[name].values for name in names}).rename_axis("row")
    for time in read_times(table, hints, {}):
        ds = ds.drop_vars(time.used).assign({time.name: (dim, time.values, ds[time.name].attrs | time.attrs)})
    return ds


def _is_list(kind: "DataType") -> bool:
    from pyarrow import types

    return types.is_list(kind) or types.is_large_list(kind)


def _ragged(table: "Table") -> xr.Dataset:
    """Read a table with one row for each trajectory and lists of observations, as clouddrift writes it.

    The result is a contiguous ragged array in memory.
    """
    from pyarrow import compute

    variables: dict[str, tuple[str, np.ndarray]] = {}
    sizes = None
    for name, column in zip(table.column_names, table.columns, strict=True):
        name = name.rpartition(".")[2]
        if not _is_list(column.type):
            variables[name] = "traj", _values(column)
            continue
        lengths = compute.list_value_length(column).fill_null(0).to_numpy()
        if sizes is not None and not np.array_equal(sizes, lengths):
            raise ValueError(
                f"The lists in column {name} differ in length from those before. Remove that column."
            )
        variables[name], sizes = ("obs", _values(compute.list_flatten(column))), lengths
    return xr.Dataset(variables | {"rowsize": ("traj", sizes, {"sample_dimension": "obs"})})
