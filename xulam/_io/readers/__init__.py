"""Open trajectories from netCDF, Zarr, Parquet, text and Excel files, or from a DataFrame."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Literal

import pandas as pd
import xarray as xr

from xulam._io.readers.combine import combine
from xulam._io.readers.decoding import decoded
from xulam._io.readers.formats import format_of
from xulam._io.readers.formats.dataframe import read_frame
from xulam._io.readers.formats.delimited import read_table
from xulam._io.readers.formats.workbook import is_workbook, read_sheets
from xulam._io.readers.hints import Hints
from xulam._io.readers.parts import Part
from xulam._io.readers.sources import Source, find
from xulam._io.readers.text import dates
from xulam._io.readers.web import explaining
from xulam._secrets import hiding_secrets, secrets_of, without_secrets
from xulam._tracks.chunks import chunked
from xulam._tracks.detection.remembered import remembering
from xulam._tracks.preparing import prepared

Location = str | os.PathLike[str]


def open_trajectories(
    path: Location | Iterable[Location] | pd.DataFrame,
    *,
    storage_options: dict[str, object] | None = None,
    date_format: str | None = None,
    repeated_ids: Literal["join", "separate"] | None = None,
    position: tuple[str, str] | None = None,
    time: str | Literal[False] | None = None,
    trajectory: str | Literal[False] | None = None,
    sheet: str | Sequence[str] | None = None,
    columns: Sequence[str] | None = None,
) -> xr.Dataset:
    """Open trajectories from files or from a table, as a Dataset that is ready for ``.ulam.cover``.

    This is the first step of an analysis of your own data, such as drifter tracks or the output of
    Parcels or OpenDrift. It reads netCDF, Zarr, Parquet, GeoParquet, CSV, Excel, and the text of
    LAGRANTO, HYSPLIT and NOAA's ``buoydata``. It finds the format from the content. Several files are
    combined into one Dataset.

    Parameters
    ----------
    path : str, os.PathLike, iterable of these, or pandas.DataFrame
        Where the trajectories are. It can be:

        - the path of a file, of a Zarr store or of a folder of Parquet files;
        - a URL, such as ``"s3://bucket/run.zarr"``. S3 and web addresses need the ``cloud`` extra;
        - a glob pattern, such as ``"drifters/*.nc"``. The matches are read in natural order, so
          ``run2`` comes before ``run10``;
        - a list, a Series or another iterable of paths, URLs or patterns, which are read in that order;
        - a DataFrame with one row for each observation. Its index may hold the times or the ids. The
          points of a GeoDataFrame are converted to longitude and latitude.

        A single file may be compressed with gzip, bzip2, xz or zip.
    storage_options : dict, optional
        Options that fsspec needs to open a URL, such as credentials or an endpoint. For a public
        bucket, give ``{"anon": True}``. They are not allowed with a local path.
    date_format : str, optional
        How the times are written in a table (CSV, Excel, Parquet or a DataFrame). It can be:

        - ``"day-first"``, ``"month-first"`` or ``"year-first"``, for a date such as ``01/02/2024``;
        - a ``strptime`` pattern, such as ``"%d/%m/%Y %H:%M"``;
        - CF units for a column of numbers, such as ``"seconds since 1970-01-01"`` for Unix time, or
          ``"days since 1899-12-30"`` for the dates of a spreadsheet;
        - a unit alone, such as ``"hours"``, for the time since a release.

        By default, xulam uses the one format that fits every row. If several formats fit and give
        different dates, it raises an error instead of guessing.
    repeated_ids : {"join", "separate"}, optional
        What to do with a trajectory id that occurs in more than one file.

        - ``"join"`` makes one trajectory of all its pieces. Use it for a run that was restarted, or
          for an archive that is split by year.
        - ``"separate"`` keeps one trajectory for each file, and all ids then get labels such as
          ``"run2.nc:17"``. Use it for independent runs that each number their particles from 0.

        By default, the files in which the tracks go on from those of another file are joined to it, and all
        others stay separate. To find out, xulam reads a sample of the tracks when it opens the files.
    position : tuple of two str, optional
        The names of the two variables or columns that hold the position, such as ``("lon", "lat")``
        or ``("x", "y")``. By default, they are detected.
    time : str or False, optional
        The name of the variable or column that holds the time. Give ``False`` if there is none.
        By default, it is detected.
    trajectory : str or False, optional
        The name of the variable or column that holds the trajectory ids, or the name of the
        trajectory dimension. Give ``False`` if each file holds a single track and has no ids.
        By default, it is detected.
    sheet : str or list of str, optional
        The name of the sheet to read from an Excel or OpenDocument workbook, which needs the ``excel``
        extra. Several sheets are combined like several files. By default, xulam reads the only sheet
        that has positions, and raises an error if more than one has.
    columns : list of str, optional
        The name of each column of a table that has no header, as TRACMASS and Ariane write them. A unit may
        follow in brackets, as in ``["id", "time (days)", "lon", "lat"]``. Rows of text above the numbers
        are skipped, so these names also replace a header.

    Returns
    -------
    xarray.Dataset
        The trajectories. A single netCDF file or Zarr store keeps its own layout. A table has one
        dimension, normally ``obs``, along its rows. Several files become one array on a trajectory and
        an observation dimension, or one CF ragged array, with the variables that all of them have.

    Raises
    ------
    FileNotFoundError
        If a path does not exist, or a pattern matches no file.
    OSError
        If a file is truncated or corrupt, if a Zarr store has lost a chunk of the positions or the times, or
        if a download fails. For a lazy variable, this may be raised only when the damaged part is read.
    ValueError
        If a table holds a position or a time that cannot be read, if its dates are ambiguous, if
        the files have different kinds of position or time, or if it is unclear whether one continues another.

    See Also
    --------
    xarray.Dataset.ulam.cover : Divide the domain into cells, which is the next step.
    xulam.open_zarr : Open a result that xulam saved.
    xulam.datasets.gdp : Open the archive of the Global Drifter Program.

    Notes
    -----
    Zarr, Parquet and local netCDF files are opened lazily, as Dask arrays with about a million
    observations in each chunk. Text, compressed files and remote netCDF files are read into memory at
    once. So is a Parquet file that holds lists, or dates or positions that must be parsed.
    Parsing text takes about seven times its size, and a table that would not fit in memory is refused.
    For OPeNDAP or a group in a netCDF file, use ``xarray.open_dataset``. Zarr over HTTP needs consolidated
    metadata. A download may take any time, unless the server is silent for an hour. A request is sent
    again only if the server answers 429 or 503, up to five times in half a minute.

    A file goes on from another if three quarters of the sampled tracks do. A track goes on if it starts again
    within five time steps, and no further away than twice its speed would take it. The two pieces may also
    overlap by up to 50 observations, as they do after a restart. If between a quarter and three quarters go
    on, or if several files go on from the same tracks, the error asks for ``repeated_ids``. Files without
    times stay separate. So do files without ids, unless they are arrays with the same number of tracks.

    A Zarr chunk counts as lost if it is absent although the other position has values there. Writers leave
    out a chunk that holds only the fill value. So where that value is 0, an absent chunk of positions is read
    as zeros, and so is one of times if the times stay in order.

    The login and the query of a URL may be secret, so they are left out of ids, attributes and messages.
    URLs that differ in nothing else are told apart by their place in the list, as in ``"tracks.csv (2):17"``.

    Several files may differ in format and layout. If their quality flags differ, they are merged into
    ``position_flag``. The points of a GeoDataFrame or GeoParquet file are used only if no columns hold the
    position. If they have no CRS and could be degrees, ``cover`` needs ``geographic``. Longitudes and
    latitudes that are labelled as degrees west, degrees south or radians become degrees east and north.

    Times with CF units become ``datetime64[us]``, and fill values among them become NaT. Times in a
    model calendar, such as ``noleap``, stay numbers and keep their attributes. Dates in text are taken
    as UTC, unless they have an offset such as ``+02:00``.

    Variables are detected by their CF attributes first, and by their names second. You need
    ``position``, ``time`` and ``trajectory`` only if that fails. They are kept in the attributes of the
    Dataset, so later calls need not be told again. ``docs/inputs.md`` has the rules.

    The files of a Parquet folder are one table, and each may have its own CRS. If their units differ, as the
    origins of time of two runs do, they are combined like several files.

    **Tables.** A text file or a sheet may be written in any of these ways. Anything else in a position or a
    time is an error that names the line and the value.

    - The text is UTF-8, Windows-1252, or UTF-16 with a byte-order mark. It may have any line ends.
    - The separator is a comma, a semicolon, a tab, a bar or spaces. Numbers may have a decimal comma,
      and then no separator of thousands.
    - There may be up to 2,000 title rows, a row of units, ``#`` comments, blank rows, a repeated header and
      a row of totals.
    - A missing value is an empty cell, ``NaN``, ``NA``, ``n/a``, ``null``, ``-`` or -1e34.
    - Ids become integers if nothing is lost by that. So ``007``, ``7`` and ``NA`` are three drifters.
    - A position looks like ``-20.5``, ``20.5W``, ``20°30'W``, ``W 20 30 00`` or NMEA's ``02030.000W``. Its
      parts may be in columns such as ``lat_deg``, ``lat_min``, ``lat_sec`` and ``NS``.
    - A date looks like ISO 8601, ``31/01/2024``, ``31 Jan 2024``, ``20240131`` or ``2024031``, with the clock
      before or after it. Its parts may be in columns: a date and a ``time`` or an ``hour``; ``YYYY``, ``MM``,
      ``DD``, ``hh`` and ``mm``; or a year and a ``DOY`` that counts from 1.
    - A year of two digits lies from 1969 to 2068. A fraction of a day is rounded to a whole hour or minute if
      its decimals allow that, so 8.0417 is 01:00. A column of plain numbers is time without units,
      unless its header has a unit or says that it is Unix time, as ``Epoch Time`` does.

    Examples
    --------
    Write some tracks to two netCDF files, open both with a pattern, and count their transitions.
    Each of the 40 tracks has 25 pairs of positions that are five days apart.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for run in (1, 2):
    ...         tracks = xulam.datasets.double_gyre(n_trajectories=20, n_steps=30, seed=run)
    ...         tracks.to_netcdf(f"{folder}/run{run}.nc")
    ...     ds = xulam.open_trajectories(f"{folder}/run*.nc", repeated_ids="separate").load()
    >>> dict(ds.x.sizes)
    {'trajectory': 40, 'obs': 30}
    >>> counts = ds.ulam.cover(kind="squares", size=0.5).ulam.transitions("5D").compute()
    >>> int(counts.counts.sum())
    1000

    In this table, ``01/02/2024`` could be in January or in February, so ``date_format`` is needed.

    >>> import pandas as pd
    >>> table = pd.DataFrame({"id": "007", "time": ["01/02/2024", "02/02/2024"], "lon": 5.0, "lat": 60.0})
    >>> xulam.open_trajectories(table, date_format="day-first").time.dt.month.values.tolist()
    [2, 2]
    """
    dates.check_format(date_format)
    if repeated_ids not in (None, "join", "separate"):
        raise ValueError(f'repeated_ids must be "join" or "separate", not {repeated_ids!r}.')
    if position is not None and (isinstance(position, str) or len(position) != 2):
        raise ValueError('position takes the names of two variables, as in position=("lon", "lat").')
    hints = Hints(position, time, trajectory, date_format, _names(columns, "columns"))
    if isinstance(path, pd.DataFrame):
        return remembering(decoded(read_frame(path, hints), "the table").load(), position, time, trajectory)
    is_one = isinstance(path, str | bytes | Mapping | xr.DataArray) or hasattr(path, "read")
    locations = list(path) if isinstance(path, Iterable) and not is_one else [path]
    with hiding_secrets(*locations):
        ds = _opened(_sources(locations, storage_options), hints, _names(sheet, "sheet"), repeated_ids)
    # Servers such as ERDDAP write the request into the history of the file.
    secrets = secrets_of(*locations)
    for key, text in ds.attrs.items():
        if isinstance(text, str) and any(secret in text for secret in secrets):
            ds.attrs[key] = without_secrets(text, *locations)
    return ds


def _opened(
    sources: list[Source], hints: Hints, sheets: Sequence[str] | None, repeated_ids: str | None
) -> xr.Dataset:
    parts: list[Part] = []
    while sources:
        # A Source caches the bytes of its file. Taking it off the list frees them once the file is parsed.
        found = _read(sources.pop(0), hints, sheets)
        for name, ds, on_disk in found:
            with _naming(name):
                if len(found) == 1 and not sources and not parts:
                    ds = _in_chunks(ds, on_disk, hints)
                    return remembering(ds, hints.position, hints.time, hints.trajectory)
                parts.append(Part(name, *hints.tracks(ds)))
    ds = combine(parts, repeated_ids, one_track_each=hints.trajectory is False)
    return remembering(ds, hints.position, hints.time, None)  # The combined ids are marked as such.


def _names(given: object, argument: str) -> tuple[str, ...] | None:
    if given is None:
        return None
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not names or not all(name and isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise ValueError(f"{argument} takes a name, or a list of different names, not {given!r:.60}.")
    return tuple(map(str, names))


def _sources(locations: Sequence[object], storage_options: dict[str, object] | None) -> list[Source]:
    sources: list[Source] = []
    for location in locations:
        if not isinstance(location, str | os.PathLike):
            raise TypeError(
                "open_trajectories takes a path, URL or pattern, a list of them, or a pandas DataFrame, "
                f"not {type(location).__name__}. An xarray Dataset needs no opening: call its .ulam.cover()."
            )
        sources += find(location, storage_options)
    if not sources:
        raise ValueError("The list of files is empty. Check the pattern or the folder that it came from.")
    if (again := pd.Index([source.path for source in sources]).duplicated()).any():
        raise ValueError(
            f"{sources[again.argmax()].name} is given twice, so it would count twice. Remove one."
        )
    return _named_apart(sources)


def _named_apart(sources: list[Source]) -> list[Source]:
    """Number the addresses that differ only in their secrets. A hash would give away a weak password."""
    uses = Counter(source.name for source in sources)
    return [
        replace(source, name=f"{source.name} ({number})") if uses[source.name] > 1 else source
        for number, source in enumerate(sources, 1)
    ]


def _read(source: Source, hints: Hints, sheets: Sequence[str] | None) -> list[tuple[str, xr.Dataset, bool]]:
    """Read a file, or each of the wanted sheets of a workbook.

    Each gives its name, its Dataset, and whether to give that Dask chunks. Text is kept in memory instead.
    """
    with _naming(source.name), explaining(source.name) if source.is_web else nullcontext():
        if is_workbook(source):
            texts = read_sheets(source, hints, sheets)
            return [_read_sheet(f"{source.name}[{sheet}]", text, hints) for sheet, text in texts.items()]
        if sheets:
            raise ValueError("It is not a spreadsheet workbook, so it has no sheets. Leave out sheet=.")
        found, parts = format_of(source, hints), []
        content = found.read(source, hints)
        for name, ds in (content if isinstance(content, dict) else {source.name: content}).items():
            ds = decoded(ds, name, found.checks(ds, source, hints) if found.checks else None)
            parts.append((name, prepared(ds, hints.position) if found.lazy else ds.load(), found.lazy))
        return parts


def _read_sheet(name: str, text: bytes, hints: Hints) -> tuple[str, xr.Dataset, bool]:
    with _naming(name):
        return name, decoded(read_table(text, hints), name).load(), False


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Add the file's name to a ValueError, so that the user knows which of many files caused it."""
    try:
        yield
    except ValueError as error:
        if name in str(error):
            raise
        raise ValueError(f"{name}: {error}") from error.__cause__


def _in_chunks(ds: xr.Dataset, on_disk: bool, hints: Hints) -> xr.Dataset:
    if not on_disk or not ds.variables:
        return ds
    if (layout := hints.layout_if_clear(ds)) is None:
        return chunked(ds, max(ds.variables.values(), key=lambda variable: variable.size).dims)
    return chunked(ds, sorted(layout.dims, key=lambda dim: dim != layout.trajectory_dim))
