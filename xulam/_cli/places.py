"""Read regions and named sites from GIS files, and sites from tables."""

from typing import TYPE_CHECKING

import pandas as pd

import xulam
from xulam._cli.printing import say
from xulam._cli.values import PlaceFile
from xulam._messages import require

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_TABLES = (".csv", ".tsv", ".txt")


def read_region(file: PlaceFile) -> "GeoDataFrame":
    """The features in their own CRS, which the analyses convert."""
    geopandas = require("geopandas", "geo", "Reading a GIS file")
    terms = dict(file.terms)
    try:
        layers = geopandas.list_layers(file.path).dropna()["name"].tolist()
        if not layers:
            raise ValueError(f"{file.path} has no shapes. Give a GeoJSON file, a GeoPackage or a shapefile.")
        if (layer := terms.pop("layer", layers[0] if len(layers) == 1 else None)) not in layers:
            raise ValueError(
                f"{file.path} has the layers {_some(layers)}. Choose one, as in {file.path},layer={layers[0]}"
            )
        features = geopandas.read_file(file.path, layer=layer)
    except RuntimeError as error:  # GDAL's errors are of this kind.
        raise ValueError(
            f"{file.path} cannot be read as a GIS file. Give a GeoJSON file, a GeoPackage, or a shapefile "
            f"with its .shx and .dbf beside it. GDAL says: {str(error).partition(';')[0]}"
        ) from error
    return _chosen(features, terms, file)


def read_sites(file: PlaceFile, names: str | None) -> pd.DataFrame:
    """A row for each site, with the names as the index."""
    is_table = file.path.suffix.lower() in _TABLES
    sites = _chosen(_read_table(file, names), file.terms, file) if is_table else read_region(file)
    column = names or next((column for column in sites if column.lower() == "name"), None)
    if column is None:
        say("note", f"The sites in {file.path} are numbered from 0. To name them by a column, give --names.")
        return sites
    labels = _column(sites, column, file)
    if (unclear := labels.duplicated() | labels.isna() | (labels == "")).any():
        raise ValueError(
            f"Each site in {file.path} needs a name of its own, but in the column {column!r} these are "
            f"repeated or missing: {_some(labels[unclear].tolist())}. Choose another column with --names, "
            "or correct the file."
        )
    return sites.set_index(column)


def _read_table(file: PlaceFile, names: str | None) -> pd.DataFrame:
    """A table of sites is read like one of tracks, each with one position and no time."""
    from xulam._tracks.detection.finding import find_tracks

    try:
        ds, layout = find_tracks(xulam.open_trajectories(file.path, time=False, trajectory=names))
    except ValueError as error:
        cause = str(error).partition(". ")[0].removesuffix(".")
        raise ValueError(
            f"{cause}. A table of sites needs a header, and the columns name, lon and lat filled in each "
            "row. --names chooses another column for the names."
        ) from error
    table = ds.to_dataframe()
    x, y = ("lon", "lat") if layout.geographic else ("x", "y")
    return table.assign(**{x: table[layout.x], y: table[layout.y]})


def _chosen(table: pd.DataFrame, terms: dict[str, str], file: PlaceFile) -> pd.DataFrame:
    for column, wanted in terms.items():
        texts = _column(table, column, file).astype(str)
        if (table := table[texts == wanted]).empty:
            raise ValueError(f"No {column!r} in {file.path} is {wanted!r}. It has {_some(texts.tolist())}.")
    if table.empty:
        raise ValueError(f"{file.path} has no places in it. Give a file that has some.")
    return table


def _column(table: pd.DataFrame, name: str, file: PlaceFile) -> pd.Series:
    if name not in (columns := [column for column in table if column != "geometry"]):
        raise ValueError(f"{file.path} has no column {name!r}. It has {_some(columns) or 'none'}.")
    return table[name]


def _some(values: list) -> str:
    distinct = list(dict.fromkeys(map(repr, values)))
    return ", ".join(distinct[:10]) + f" and {len(distinct) - 10:,} more" * (len(distinct) > 10)
