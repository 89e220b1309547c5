"""Write a result as a table: a row for each cell or, for connectivity, for each pair of sites."""

import argparse
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xulam._results.names import COVERING

_NOT_TEXT = re.compile(r"\s*[-=+@].*|[\t\r].*|[\s.,:/%]*\d[-+\d\s.,:/%eE]*", re.DOTALL)
"""What a spreadsheet would take for a formula, a number or a date."""
_LINK = ["probability", "probability_low", "probability_high"]


def write_csv(result: xr.Dataset, path: Path, options: argparse.Namespace) -> None:
    from xulam._io.exports.geodata import to_table

    table = _links(result) if "to_region" in result.dims else to_table(_on_cells(result, options), "cell")
    table = table.reset_index().rename(columns=_as_text)
    texts = {name: table[name].map(_as_text) for name in table if table[name].dtype.kind == "O"}
    # Without a byte-order mark, Excel misreads every letter beyond ASCII.
    table.assign(**texts).to_csv(path, index=False, encoding="utf-8-sig")


def write_geopackage(result: xr.Dataset, path: Path, options: argparse.Namespace) -> None:
    import geopandas

    if "to_region" in result.dims:
        table = _links(result)
        lines = _lines(
            options.sites, options.sites if options.to is None else options.to, "cell_lon" in result.coords
        )
        crs = "EPSG:4326" if "cell_lon" in result.coords else getattr(options.sites, "crs", None)
        table = geopandas.GeoDataFrame(table, geometry=np.tile(lines, len(table) // len(lines)), crs=crs)
    else:
        table = _on_cells(result, options).ulam.to_geopandas()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")  # A plane has none.
        table.reset_index().to_file(path, driver="GPKG", metadata={"history": result.attrs["history"]})


def _on_cells(result: xr.Dataset, options: argparse.Namespace) -> xr.Dataset:
    if "elapsed" in result.dims and options.every is None:
        result = result.isel(elapsed=[-1])
    return _without_records(result).assign(cell_area=result.ulam.cell_area())


def _links(result: xr.Dataset) -> pd.DataFrame:
    from xulam._io.exports.geodata import to_table

    return to_table(_without_records(result[_LINK]).drop_vars("lag"), "to_region")


def _without_records(result: xr.Dataset) -> xr.Dataset:
    """Drop the long texts that describe the question, which would be repeated in each row."""
    texts = [name for name, coord in result.coords.items() if coord.dtype.kind in "OU"]
    return result.drop_vars(set(texts) - {*result.dims, *COVERING})


def _lines(starts: pd.DataFrame, ends: pd.DataFrame, geographic: bool) -> np.ndarray:
    """A line from each start to each end, the short way round the globe. It is None if the two coincide."""
    import shapely

    first, last = np.broadcast_arrays(_points(starts, geographic)[:, None], _points(ends, geographic))
    corners = np.stack([first, last], axis=2).reshape(-1, 2, 2)
    if geographic:
        corners[..., 0] = np.unwrap(corners[..., 0], period=360)
    lines = shapely.linestrings(corners)
    lines[(first == last).all(axis=2).ravel()] = None
    return lines


def _points(sites: pd.DataFrame, geographic: bool) -> np.ndarray:
    import shapely

    from xulam._cells.geometry.crs import geometries_of, is_geopandas
    from xulam._cells.geometry.places import axis_names

    if not is_geopandas(sites):
        return sites[list(axis_names(geographic))].to_numpy(float)
    return shapely.get_coordinates(shapely.point_on_surface(geometries_of(sites, geographic, "sites")))


def _as_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and _NOT_TEXT.fullmatch(value) else value
