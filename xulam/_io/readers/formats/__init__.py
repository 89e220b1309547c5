"""The table of file formats. To add a format, write a module in this folder and give it a row in FORMATS."""

import os
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass

import xarray as xr

from xulam._io.readers.decoding import Check
from xulam._io.readers.formats import (
    buoydata,
    delimited,
    hysplit,
    lagranto,
    lost_chunks,
    netcdf,
    parquet,
    zarr_store,
)
from xulam._io.readers.hints import Hints
from xulam._io.readers.sources import Source, damaged


@dataclass(frozen=True)
class Format:
    name: str
    recognises: Callable[[Source], bool]
    """Whether a file has this format, judged by its ``head`` or its ``text``."""
    read: Callable[[Source, Hints], xr.Dataset | dict[str, xr.Dataset]]
    """It returns the tracks in any layout that xulam detects. Times may be numbers with CF units.

    Parts that are to be combined like several files are returned by their names.
    """
    suffixes: tuple[str, ...] = ()
    """A file with one of these suffixes is damaged if it is not recognised as this or an earlier format."""
    lazy: bool = False
    """Whether the variables become Dask arrays. Otherwise they are loaded."""
    checks: Callable[[xr.Dataset, Source, Hints], Mapping[Hashable, Check]] | None = None
    """It returns the checks that the values of some variables must pass whenever they are read."""


TABLE = Format("CSV", delimited.is_delimited, delimited.read_delimited)
FORMATS = (
    Format("Zarr", zarr_store.is_zarr, zarr_store.read_zarr, lazy=True, checks=lost_chunks.chunk_checks),
    Format("Parquet", parquet.is_parquet, parquet.read_parquet, (".parquet", ".pq"), lazy=True),
    Format("netCDF", netcdf.is_netcdf, netcdf.read_netcdf, (".nc", ".nc4"), lazy=True),
    Format("buoydata", buoydata.is_buoydata, buoydata.read_buoydata),
    Format("LAGRANTO", lagranto.is_lagranto, lagranto.read_lagranto),
    Format("HYSPLIT", hysplit.is_hysplit, hysplit.read_hysplit),
    TABLE,
)
"""The first format that recognises a file reads it. CSV takes any text, so it stays last."""


def format_of(source: Source, hints: Hints) -> Format:
    for candidate in FORMATS:
        if candidate.recognises(source):
            if hints.columns and candidate.lazy:
                raise ValueError(f"It is {candidate.name}, which has names of its own. Leave out columns=.")
            return TABLE if hints.columns else candidate
        if source.suffix in candidate.suffixes and not source.is_folder:
            raise damaged(source.name, f"it does not begin as a {candidate.name} file does")
    if source.is_folder:
        suffixes = [os.path.splitext(path)[1] for path in sorted(source.fs.ls(source.path, detail=False))]
        usual = max(dict.fromkeys(suffixes), key=suffixes.count, default=".nc")
        raise IsADirectoryError(
            f"{source.name} is a folder, but neither a Zarr store nor a Parquet dataset. "
            f'To open the files in it, give a pattern such as "{source.name.rstrip("/")}/*{usual}".'
        )
    raise ValueError(
        "It is not netCDF, Zarr, Parquet, a workbook or text, or else it is corrupt. Convert it to one of "
        "these, or download or copy it again. If it is UTF-16 with no byte-order mark, save it as UTF-8."
    )
