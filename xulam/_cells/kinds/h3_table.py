"""Counts in a table with a row for each pair of H3 cells."""

import os
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse
import xarray as xr

from xulam._cells.geometry import sphere
from xulam._cells.geometry.crs import in_one_window
from xulam._cells.geometry.shapes import exact_wkt
from xulam._cells.kinds.polygons import Polygons
from xulam._messages import require
from xulam._tracks.detection.vocabulary import words
from xulam._units import KILOMETRES_PER_DEGREE

_STRAY = 1e-3
"""How far a drawn edge may stray from the true one, as a share of its length."""
_ARRIVAL = {"to", "end", "target", "destination", "dest", "dst", "next", "sink"}
_FORM = "Give two columns of H3 indexes, from and to, and one of counts."


def is_table(counts: object) -> bool:
    """Whether the counts are a file, or a DataFrame that holds indexes and so cannot be a matrix."""
    if isinstance(counts, pd.DataFrame):
        return len(_index_columns(counts)) > 1
    return isinstance(counts, str | os.PathLike)


def _index_columns(table: pd.DataFrame) -> list[str]:
    """An H3 cell is 15 hexadecimal digits from 8, or the same number in decimal."""
    first = table.head(1).astype(str).to_numpy().ravel()
    is_index = pd.Series(first, dtype=object).str.fullmatch(r"\s*(8[0-9a-fA-F]{14}|[56]\d{17})\s*")
    return list(table.columns[is_index.to_numpy(bool)]) if len(first) else []


@dataclass(frozen=True)
class H3Table:
    matrix: scipy.sparse.coo_array
    indexes: pd.Index
    """The H3 index of each cell, as text. They are sorted."""

    @classmethod
    def of(cls, given: object) -> "H3Table":
        table = given if isinstance(given, pd.DataFrame) else pd.read_csv(given, dtype=str).dropna(how="all")
        if len(ends := _index_columns(table)) != 2:
            raise ValueError(
                f"The table has the columns {list(table.columns)}, and {len(ends)} of them begin with an H3 "
                f"index. {_FORM} A file needs a header and commas. For other cells, give a matrix, such as "
                "a pandas.crosstab."
            )
        ends.sort(key=lambda name: not _ARRIVAL.isdisjoint(words(name)))
        codes, labels = pd.factorize(pd.concat([table[name] for name in ends]), use_na_sentinel=False)
        cells, indexes = pd.factorize(pd.Index([_index(str(label).strip()) for label in labels]), sort=True)
        pairs = tuple(cells[codes].reshape(2, -1))
        matrix = scipy.sparse.coo_array((_counts(table.drop(columns=ends)), pairs), (len(indexes),) * 2)
        return cls(matrix, indexes)

    def covering(self) -> Polygons:
        h3 = require("h3", "h3", "A table of H3 cells")
        if len(resolutions := sorted(set(map(h3.get_resolution, self.indexes)))) > 1:
            raise ValueError(
                f"The H3 cells have the resolutions {resolutions}, so they may overlap. Bring them to the "
                "coarsest with h3.cell_to_parent."
            )
        rings = [h3.cell_to_boundary(index) for index in self.indexes]
        corners = np.concatenate(rings)[:, ::-1]
        owners = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
        side = h3.average_hexagon_edge_length(resolutions[0], "km") / KILOMETRES_PER_DEGREE
        polygons = sphere.draw(sphere.to_vectors(corners), owners, _STRAY * side)
        return Polygons(exact_wkt(in_one_window(polygons)), True)

    def coords(self) -> dict[str, xr.Variable]:
        attrs = {"long_name": "H3 index of the cell", "units": "1"}
        return {"h3": xr.Variable("cell", self.indexes.to_numpy(object), attrs)}


def _index(label: str) -> str:
    h3 = require("h3", "h3", "A table of H3 cells")
    index = f"{int(label):x}" if label.isdecimal() and len(label) == 18 else label.lower()
    if len(index) != 15 or not h3.is_valid_cell(index):
        raise ValueError(
            f"{label!r:.60} is not an H3 cell. Correct or remove its row. Moves to and from the outside go "
            "in exits= and entries=."
        )
    return index


def _counts(others: pd.DataFrame) -> np.ndarray:
    """The column of counts. Without one, each row is one move."""
    named = [name for name in others.columns if str(name).strip().lower() in ("count", "counts")]
    # pandas writes the numbers of the rows under no name.
    names = named or [name for name in others.columns if not str(name).startswith("Unnamed: ")]
    if len(names) > 1:
        raise ValueError(f"Any of the columns {names} could hold the counts. Call the right one count.")
    if not names:
        return np.ones(len(others), np.int64)
    values = pd.to_numeric(others[names[0]], errors="coerce")
    if (wrong := values.isna()).any():
        raise ValueError(f"{others[names[0]][wrong].iloc[0]!r:.60} in column {names[0]} is no count. {_FORM}")
    return values.to_numpy()
