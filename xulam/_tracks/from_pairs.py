"""``xulam.from_pairs``: trajectories of two observations, from arrays of starts and ends."""

import json
import math
from collections.abc import Sequence

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xulam._results.names import COVERED, refuse_clash
from xulam._tracks.detection.named_position import POSITION_NAMES
from xulam._tracks.detection.vocabulary import axis_of
from xulam._tracks.durations import given_lag
from xulam.typing import Duration

MOST_NAMES = 10
_DIMS = ("trajectory", "obs")


def from_pairs(
    start: ArrayLike, end: ArrayLike, *, lag: Duration, names: Sequence[str] = ("lon", "lat")
) -> xr.Dataset:
    """Make trajectories from the positions of particles at the start and at the end of one lag.

    Use this if you have no whole tracks, but know where each of many particles is one lag later.

    Parameters
    ----------
    start, end : array_like
        The positions, with a row for each pair and a column for each of the ``names``. Each may be a NumPy
        array, a nested list, a DataFrame or a Dask array. With one name, they may be one-dimensional. Rows
        are matched by their order. If a DataFrame has a column for each name, those columns are used.
        A missing position is NaN, and its pair is not counted.
    lag : str, timedelta or number
        The time from each start to its end. Give text such as ``"5D"`` or ``"6h"``, or a timedelta, and the
        analyses report times in days. Give a plain number, and they report times in its units.
    names : sequence of str, default ("lon", "lat")
        The names of the columns, of which there may be from 1 to 10. The default means degrees on the
        globe. For a plane, give ``("x", "y")``.

    Returns
    -------
    xarray.Dataset
        Tracks on the dimensions ``trajectory`` and ``obs``, with a variable for each name. They are lazy if
        ``start`` or ``end`` is a Dask array. The trajectories are numbered from 0, in the order of the rows.

        ``time(obs)``
            A coordinate that holds 0 and the lag.

    Raises
    ------
    ValueError
        If the two arrays differ in shape, or do not have a column for each name.

    See Also
    --------
    xarray.Dataset.ulam.cover : Make the cells. This is the next step.
    xarray.Dataset.ulam.transitions : Count the pairs. Give it the same lag.
    from_counts : Bring in a matrix of pairs that are counted already.
    open_trajectories : Open whole tracks.

    Notes
    -----
    Each pair becomes a trajectory of its own::

        x(trajectory=i, time=0) = start[i]        x(trajectory=i, time=lag) = end[i]

    So ``weights`` takes a number for each pair, and ``resample`` treats the pairs as independent. If they
    were cut from longer tracks they are not, and the interval is too narrow. Use the tracks themselves then.

    The attribute ``xulam_position`` records the names, so that ``cover`` finds the positions.

    Examples
    --------
    Three particles start in the western half of a box, and one of them ends in the eastern half:

    >>> import xulam
    >>> start = [[0.2, 0.5], [0.4, 0.5], [0.9, 0.5], [1.5, 0.5]]
    >>> end = [[0.3, 0.6], [0.6, 0.4], [1.2, 0.5], [1.7, 0.2]]
    >>> tracks = xulam.from_pairs(start, end, lag="5D", names=("x", "y"))
    >>> covered = tracks.ulam.cover("squares", size=1, domain={"x": (0, 2), "y": (0, 1)})
    >>> covered.ulam.transitions("5D").counts.values.tolist()
    [[2, 1], [0, 1]]
    """
    names, step = _checked_names(names), given_lag(lag)
    _check_labels(start, end, names)
    first, last = _numbers(start, "start", names), _numbers(end, "end", names)
    _check_shapes(first.shape, last.shape, names)
    first, last = (values[:, None] if values.ndim == 1 else values for values in (first, last))
    variables = {name: (_DIMS, _side_by_side(first[:, i], last[:, i])) for i, name in enumerate(names)}
    attrs = {**step.attrs, "long_name": "time since the start", "standard_name": "time"}
    coords = {
        "trajectory": ("trajectory", pd.RangeIndex(len(first)), {"cf_role": "trajectory_id"}),
        "time": ("obs", np.arange(2) * step.values, attrs),
    }
    return xr.Dataset(variables, coords, {"featureType": "trajectory", POSITION_NAMES: json.dumps(names)})


def _checked_names(names: Sequence[str]) -> list[str]:
    is_ordered = isinstance(names, Sequence | pd.Index) or np.ndim(names) == 1
    listed = list(names) if is_ordered and not isinstance(names, str) else [names]
    if not all(isinstance(name, str) and name for name in listed):
        raise TypeError(
            f'names must list the name of each column, as in names=("x", "y"), not {names!r:.60}.'
        )
    if not 0 < len(listed) <= MOST_NAMES:
        raise ValueError(
            f"names lists {len(listed)} names. Give from 1 to {MOST_NAMES}, one for each column."
        )
    if len(set(listed)) < len(listed):
        raise ValueError(f"names={names!r} holds one name twice. Give each column a name of its own.")
    refuse_clash(listed, ("time", *_DIMS, *COVERED), "Give that column another name in names=.")
    return list(map(str, listed))


def _check_labels(start: object, end: object, names: list[str]) -> None:
    """Refuse pandas objects whose labels show that matching them by their order would be wrong."""
    rows = [values.index for values in (start, end) if isinstance(values, pd.DataFrame | pd.Series)]
    if len(rows) == 2 and _is_reordered(*rows):
        raise ValueError(
            "start and end have the same row labels in different orders, but rows are matched by their "
            "order. Use end.loc[start.index] or, if the order is right, end.to_numpy()."
        )
    unnamed = [
        frame.columns
        for frame in (start, end)
        if isinstance(frame, pd.DataFrame) and not set(names) <= set(frame.columns)
    ]
    if len(unnamed) == 2 and _is_reordered(*unnamed):
        raise ValueError("start and end have the same columns in different orders. Use end[start.columns].")
    for columns in unnamed:
        for column, name in zip(columns, names, strict=False):
            axes = {axis_of(str(column).rstrip("0123456789")), axis_of(name)}
            if (column in names and column != name) or axes == {"longitude", "latitude"}:
                raise ValueError(
                    f"The column {column!r} would be read as {name!r}. Put the columns in the order of "
                    f"names={tuple(names)!r}, or rename them to those names."
                )


def _is_reordered(one: pd.Index, other: pd.Index) -> bool:
    return len(one) == len(other) and not one.equals(other) and bool(one.isin(other).all())


def _numbers(values: object, argument: str, names: list[str]) -> np.ndarray | da.Array:
    """The positions as floats, with NaN for what is missing. A Dask array is not computed."""
    if isinstance(values, xr.DataArray):
        values = values.data
    if set(names) <= set(getattr(values, "columns", ())):
        values = values[names]  # type: ignore[index]
    if hasattr(values, "to_dask_array"):
        values = values.to_dask_array()
    if isinstance(values, pd.DataFrame | pd.Series) and all(
        dtype.kind in "iuf" for dtype in pd.DataFrame(values).dtypes
    ):
        values = values.to_numpy(float, na_value=np.nan)
    try:
        array = values if isinstance(values, da.Array) else np.asanyarray(values)
    except ValueError:
        raise ValueError(
            f"The rows of {argument} differ in length. Give each a number for each name."
        ) from None
    if array.dtype.kind not in "iuf":
        raise TypeError(
            f"{argument} must hold real numbers, not {array.dtype}. Give only the columns of the position, "
            "with NaN for what is missing."
        )
    if any(map(math.isnan, array.shape)):
        raise ValueError(
            f"Dask does not know how many rows {argument} has. Call .compute_chunk_sizes() on an array, or "
            ".to_dask_array(lengths=True) on a DataFrame."
        )
    array = array if array.dtype in (np.float32, np.float64) else array.astype(float)
    if isinstance(array, da.Array):
        return da.ma.filled(array, np.nan)
    return np.asarray(np.ma.filled(array, np.nan))


def _check_shapes(first: tuple[int, ...], last: tuple[int, ...], names: list[str]) -> None:
    if first != last:
        raise ValueError(
            f"start has the shape {first} and end has {last}, so they do not pair up. Give both a row for "
            "each pair, with NaN for a position that is missing."
        )
    if first[:1] == (0,):
        raise ValueError("start and end hold no pair. Check the selection that made them.")
    if first[1:] == (len(names),) or len(first) == len(names) == 1:
        return
    if len(first) == 2 and first[0] == len(names):
        remedy = "If they are transposed, give start.T and end.T. Otherwise give a name for each column."
    elif len(first) == 1:
        remedy = 'For one dimension, give one name, as in names=("x",). Write a single pair as [[x, y]].'
    else:
        remedy = "Give a name for each column." if len(first) == 2 else "Reshape them."
    raise ValueError(
        f"start and end have the shape {first}, but names={tuple(names)!r} needs (pairs, {len(names)}). "
        + remedy
    )


def _side_by_side(first: np.ndarray | da.Array, last: np.ndarray | da.Array) -> np.ndarray | da.Array:
    both = np.stack([first, last], axis=1)
    return both.rechunk({1: 2}) if isinstance(both, da.Array) else both
