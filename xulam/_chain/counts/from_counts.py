"""``xulam.from_counts``: counts from a matrix that was made elsewhere."""

import os
from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy.sparse
import xarray as xr
from numpy.typing import ArrayLike

from xulam._cells.coordinates import cell_coords
from xulam._cells.kinds.h3_table import H3Table, is_table
from xulam._cells.kinds.numbered import Numbered
from xulam._cells.kinds.polygons import Polygons
from xulam._cells.values.amounts import by_label, is_labelled
from xulam._chain.counts.probabilities import implied_exits
from xulam._chain.counts.variables import check_values, counts_dataset
from xulam._results.history import with_history
from xulam._results.matrices import Array, dense, is_sparse, stack
from xulam._tracks.durations import given_lag
from xulam.typing import Duration, Geometry

MOST_CELLS = 50_000_000


@with_history
def from_counts(
    counts: ArrayLike | scipy.sparse.sparray | scipy.sparse.spmatrix | str | os.PathLike[str],
    *,
    lag: Duration,
    exits: ArrayLike | None = None,
    entries: ArrayLike | None = None,
    polygons: Sequence[Geometry] | Geometry | np.ndarray | None = None,
    sparse: bool | None = None,
) -> xr.Dataset:
    """Bring a matrix of counts or probabilities from another program into xulam.

    The result works with every analysis of counts, such as ``tpt``. If you have the trajectories
    themselves, use ``cover`` and ``transitions`` instead.

    Parameters
    ----------
    counts : array_like, sparse matrix, DataFrame or path
        A square matrix, in which ``counts[i, j]`` is the number of moves from cell i to cell j in one
        lag. It may be a nested list, a NumPy array, a DataArray, or a matrix of SciPy or of the
        ``sparse`` package. The values must be finite and not negative, but need not be whole numbers.
        A DataFrame, such as a ``pandas.crosstab``, or a DataArray is read by its labels, and may lack a
        row or a column. The Notes say how its cells are numbered.

        It may also be a table of moves between H3 cells, as a DataFrame or the path of a CSV file. Two
        columns hold the indexes, and a third holds the counts. The moves go from the first column to the
        second, unless the name of the first has a word such as ``to``. The cells get their polygons, and
        their indexes in the coordinate ``h3``. This needs the ``h3`` extra.
    lag : str, timedelta or number
        The time that one move takes. Give text such as ``"5D"`` or ``"6h"``, or a timedelta, and the
        analyses report times in days. Give a plain number, and they report times in its units.
    exits : array_like, optional
        For each cell, the number of moves from the cell to the outside of the domain. The default is 0
        for counts, and 1 minus the sum of the row for probabilities. A pandas Series, or a DataArray on
        ``cell``, is matched to the rows by its labels.
    entries : array_like, optional
        For each cell, the number of moves from the outside of the domain into the cell. The default is 0.
        It takes the same forms as ``exits``.
    polygons : sequence of shapely polygons or GeoDataFrame, optional
        The outline of each cell, in the order of the rows. Without polygons there are no maps, and you
        must give a region by its cells, as ``{"cell": [3, 4]}`` or as a boolean DataArray on ``cell``.
        Polygons with no coordinate reference system are taken as longitudes and latitudes if their
        numbers allow it.
    sparse : bool, optional
        Whether to hold the matrix as a ``sparse.COO`` array, which stores only the values that are not
        zero. By default it is sparse if it has more than 2**24 (about 17 million) elements.

    Returns
    -------
    xarray.Dataset
        The cells are numbered from 0, and ``lag`` is a coordinate.

        ``counts(cell, to_cell)``
            The matrix. It is int64 if all its values are whole numbers, and float64 otherwise.
        ``exits(cell)``, ``entries(cell)``
            The moves from each cell to the outside, and from the outside into each cell.
        ``absorbed_exits(cell)``
            The part of ``exits`` that beached, which is 0. If you know that part, assign it to this
            variable, and forecasts report it as ``beached`` instead of ``boundary``.
        ``checksum``
            A number by which an analysis notices if counts on different cells or lags were mixed.

    See Also
    --------
    xarray.Dataset.ulam.transitions : Count the moves of trajectories.
    xarray.Dataset.ulam.chain : Turn the counts into transition probabilities.
    add_counts : Add several sets of counts.

    Notes
    -----
    Every analysis normalises the rows to get the transition matrix::

        P_ij = counts_ij / (sum_k counts_ik + exits_i)

    So you can also give a matrix of probabilities. It is recognised by having rows that add up to 1, and
    none that add up to more. If another row adds up to less, the rest leaves the domain. A row of zeros is a
    cell with no data, and a shortfall that rounding explains, as in 0.33, 0.33 and 0.33, is no exit. If all
    rows add up to less than 1, they could also be weighted counts, so you must give ``exits``.

    Labelled cells are numbered in the order of the rows, or in sorted order if a label has no row. If the
    labels are whole numbers from 0 with gaps, each cell keeps its number and the gaps are empty cells. The
    same holds if they are whole numbers and there are more ``polygons`` than labels.

    Examples
    --------
    Count the moves between the two halves of the double gyre with NumPy, and analyse them with xulam:

    >>> import numpy as np
    >>> import xulam
    >>> tracks = xulam.datasets.double_gyre(200, 200)
    >>> half = (tracks.x.values > 1).astype(int)  # cell 0 is the west, and cell 1 is the east
    >>> matrix = np.zeros((2, 2), int)
    >>> np.add.at(matrix, (half[:, :-5], half[:, 5:]), 1)
    >>> counts = xulam.from_counts(matrix, lag="5D")
    >>> counts.counts.values.tolist()
    [[17124, 382], [422, 21072]]
    >>> round(float(counts.ulam.residence_time({"cell": [0]}).mean_residence_time))
    229

    In this matrix of probabilities, a quarter of the mass in cell 1 leaves the domain at each step:

    >>> leaky = xulam.from_counts([[0.5, 0.5], [0.25, 0.5]], lag="1D")
    >>> leaky.ulam.push_forward({"cell": [1]}, "1D").exited.values.tolist()
    [0.0, 0.25]
    """
    covering = None if polygons is None else Polygons.of(polygons)
    table = H3Table.of(counts) if is_table(counts) else None
    matrix, cells = _square(table.matrix if table else counts, None if covering is None else covering.n_cells)
    if table:
        if covering is not None:
            raise ValueError("H3 cells have polygons of their own. Leave out polygons=.")
        covering, cells = table.covering(), table.indexes
    if covering is not None and covering.n_cells != len(cells):
        raise ValueError(
            f"There are {covering.n_cells} polygons for {len(cells)} cells. Give one for each row of counts."
        )
    leaving = implied_exits(matrix) if exits is None else _per_cell(exits, "exits", cells)
    entering = _per_cell(entries, "entries", cells)
    coords = cell_coords(Numbered(len(cells)) if covering is None else covering)
    coords |= table.coords() if table else {}
    data = stack([matrix], (), sparse)
    return counts_dataset(
        data, leaving, entering, np.zeros_like(leaving), coords={**coords, "lag": given_lag(lag)}
    )


def _numbers(values: ArrayLike, name: str) -> np.ndarray:
    """A checked copy in 64 bits, so that no later sum overflows."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked elements. If those mean no pairs, pass {name}.filled(0).")
    values = np.asarray(values)
    check_values(values, name)
    if values.dtype.kind == "f" and ((values % 1).any() or float(values.max(initial=0)) > 2**53):
        return values.astype(float)
    if int(values.max(initial=0)) >= 2**63:
        raise ValueError(f"{name} holds {values.max()}, beyond int64. Look for a fill value or an overflow.")
    return values.astype(np.int64)


def _square(counts: Array, n_polygons: int | None) -> tuple[scipy.sparse.csr_array, pd.Index]:
    """The matrix with a row and a column for each cell, and the labels of the cells."""
    counts, rows, columns = _unlabelled(counts)
    if hasattr(counts, "compute"):
        counts = counts.compute()
    if not (is_sparse(counts) or scipy.sparse.issparse(counts)):
        counts = _numbers(counts, "counts")
    is_matched = rows is not None and columns is not None and _name_the_same_cells(rows, columns)
    if counts.ndim != 2 or not all(counts.shape) or not (is_matched or counts.shape[0] == counts.shape[1]):
        raise ValueError(
            f"counts must be a square matrix, one row and one column a cell, but has shape {counts.shape}. "
            "Pairs with the outside go in exits= and entries=; join several matrices with xarray.concat."
        )
    if counts.shape[0] > MOST_CELLS:
        raise ValueError(f"counts has {counts.shape[0]:,} cells, and the limit is {MOST_CELLS:,}. Use fewer.")
    edges = scipy.sparse.coo_array(counts.asformat("coo").to_scipy_sparse() if is_sparse(counts) else counts)
    cells, (start, end) = pd.RangeIndex(counts.shape[0]) if rows is None else rows, edges.coords
    if is_matched:
        cells = _all_cells(rows, columns, n_polygons)
        start, end = cells.get_indexer(rows)[start], cells.get_indexer(columns)[end]
    values = _numbers(edges.data, "counts")
    return scipy.sparse.csr_array((values, (start, end)), shape=(len(cells), len(cells))), cells


def _unlabelled(counts: Array) -> tuple[Array, pd.Index | None, pd.Index | None]:
    """The bare matrix, and the labels of its rows and of its columns where it has them."""
    if isinstance(counts, pd.DataFrame):
        rows, columns = counts.index, counts.columns
        if rows.dtype.kind in "iu" and all(isinstance(label, str) and label.isdecimal() for label in columns):
            columns = columns.astype(np.int64)  # The header of a CSV file is read as text.
        return counts.to_numpy(), rows, columns
    if isinstance(counts, xr.DataArray):
        counts = counts.transpose("cell", "to_cell") if counts.dims == ("to_cell", "cell") else counts
        rows, columns = map(counts.indexes.get, counts.dims) if counts.ndim == 2 else (None, None)
        return counts.data, rows, columns
    return counts, None, None


def _name_the_same_cells(rows: pd.Index, columns: pd.Index) -> bool:
    """Whether rows and columns are matched by label. Otherwise they are matched by their order."""
    if not (rows.is_unique and columns.is_unique and rows.nlevels == columns.nlevels):
        return False
    shared = rows.isin(columns)
    # pandas numbers an axis that was given no labels.
    if len(rows) == len(columns) and any(
        isinstance(axis, pd.RangeIndex) and axis.name is None for axis in (rows, columns)
    ):
        return bool(shared.all())
    return bool(shared.any()) or (rows.dtype.kind in "iu" and columns.dtype.kind in "iu")


def _all_cells(rows: pd.Index, columns: pd.Index, n_polygons: int | None) -> pd.Index:
    """The labels of the cells, in the order in which they are numbered."""
    cells = rows if columns.isin(rows).all() else rows.union(columns)
    if cells.dtype.kind not in "iuf" or n_polygons == len(cells) or (cells.to_numpy() % 1).any():
        return cells
    size = n_polygons or (int(cells.max()) + 1 if cells.min() == 0 else 0)
    has_gaps = len(cells) < size <= MOST_CELLS and cells.min() >= 0 and cells.max() < size
    return pd.RangeIndex(size) if has_gaps else cells


def _per_cell(values: ArrayLike | None, name: str, rows: pd.Index) -> np.ndarray:
    size = len(rows)
    if values is None:
        return np.zeros(size, np.int64)
    if isinstance(values, xr.DataArray) and values.ndim == 1 and is_labelled(values, rows):
        series = values.as_numpy().to_series()
        # A selection of another covering's cells keeps its old labels, and is read by position.
        values = series if len(series) != size or series.index.isin(rows).all() else values
    if isinstance(values, pd.Series) and not values.index.equals(rows):
        values = by_label(values, rows, name)
    if isinstance(values, np.matrix):  # SciPy's matrices give one as the sum of their rows.
        values = values.A1
    numbers = _numbers(dense(values) if is_sparse(values) else values, name)
    if numbers.shape != (size,):
        raise ValueError(
            f"{name} needs one number for each of the {size} cells, but has shape {numbers.shape}."
        )
    return numbers
