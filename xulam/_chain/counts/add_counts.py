"""``xulam.add_counts``: the checked sum of several counts."""

from collections.abc import Hashable, Iterable

import numpy as np
import xarray as xr

from xulam._cells.coordinates import check_same_covering
from xulam._chain.counts.loss_record import loss_digests
from xulam._chain.counts.variables import WEIGHTED, check_layout
from xulam._results.history import with_history
from xulam._results.kinds import ResultKind
from xulam._results.matrices import Array, is_sparse
from xulam._results.names import CHAIN, COVERING, LOSS, SUMMED
from xulam._tracks.lags import read_lag
from xulam._units import describe


@with_history
def add_counts(counts: Iterable[xr.Dataset]) -> xr.Dataset:
    """Add the counts from several files, years or runs, after checking that they belong together.

    Use this to count a large data set in parts, or to add new data to counts that you saved earlier.

    Parameters
    ----------
    counts : iterable of xarray.Dataset
        A list of results of ``transitions`` or ``from_counts``. They must have the same cells, the same
        lag, and the same labels along any other dimension, such as ``season``. To count new trajectories
        on the same cells, cover them with an earlier result, as in ``tracks.ulam.cover(earlier)``.

    Returns
    -------
    xarray.Dataset
        Counts that work with every analysis. They are lazy if any input is lazy.

        ``counts(cell, to_cell)``, ``exits(cell)``, ``entries(cell)``
            The total numbers of pairs between the cells, out of the domain and into the domain.
        ``absorbed_exits(cell)``
            The part of ``exits`` that ``absorbed`` made, if every input has it.
        ``observations(fate)``, ``lacking``, ``n_trajectories``
            The sums of these variables of ``transitions``, and of its others that start with ``n_``. Each is
            present only if every input has it.
        ``checksum``
            A record of the cells and the lag, by which later steps notice counts that were mixed.
        ``spacing``
            The most common time between observations in the first input, if every input has it.

    Raises
    ------
    ValueError
        If the inputs differ in their cells, their lag, the labels of another dimension, or the loss that
        ``with_loss`` gave them. A loss that they share is kept.

    See Also
    --------
    xarray.Dataset.ulam.transitions : Count the moves of trajectories.
    from_counts : Bring in a matrix from another program.
    open_trajectories : Open several files as one Dataset, and join the tracks that continue.

    Notes
    -----
    The counts are added element by element, and only the analysis normalises them::

        counts_ij = sum over the inputs m of counts_ij(m)

    So an input with more pairs has more weight. This is not the mean of the transition matrices.
    Counts with and without ``weights`` may be added. A pair that was counted without them has a weight of 1.

    A pair that starts in one input and ends in another is in neither of them, so it is not in the sum.
    If you split tracks by time, you lose about one lag of pairs at each cut, and ``n_trajectories``
    counts each piece of a track.

    Bootstrap replicates are added by their ``sample`` label. If a trajectory keeps its id from one input
    to the next, count all inputs with the same ``seed``. If unrelated trajectories share ids, use a
    different seed for each input.

    Examples
    --------
    Count two runs on the same cells, and add them:

    >>> import xulam
    >>> first_run = xulam.datasets.double_gyre(200, 200, seed=0)
    >>> second_run = xulam.datasets.double_gyre(100, 200, seed=1)
    >>> domain = {"x": (0, 2), "y": (0, 1)}
    >>> first = first_run.ulam.cover("squares", size=0.25, domain=domain).ulam.transitions("5D")
    >>> second = second_run.ulam.cover(first).ulam.transitions("5D")
    >>> total = xulam.add_counts([first, second]).compute()
    >>> int(total.n_trajectories), int(total.counts.sum())  # each track makes 195 pairs
    (300, 58500)
    """
    if isinstance(counts, xr.Dataset | xr.DataArray):
        raise TypeError("add_counts takes a list of counts Datasets, as in add_counts([a, b]).")
    parts = list(counts)
    if not parts:
        raise ValueError("There are no counts to add: the list is empty.")
    for part in parts:
        check_layout(part)
        check_same_covering(parts[0], part, "the counts to add")
        _check_same_lag(parts[0], part)
        _check_same_labels(parts[0], part)
        _check_same_loss(parts[0], part)
    first = parts[0]
    shared = [name for name in SUMMED if all(name in part for part in parts)]
    total = {name: _sum([part.variables[name] for part in parts]) for name in shared}
    if all("spacing" in part for part in parts):
        total["spacing"] = first.variables["spacing"].copy()
    losses = [first.variables[name] for name in LOSS if name in first.variables]
    used = {dim for variable in (*total.values(), *losses) for dim in variable.dims}
    coords = {
        name: coord.variable
        for name, coord in first.coords.items()
        if set(coord.dims) <= used and _is_common(name, parts)
    }
    return ResultKind.COUNTS.mark(xr.Dataset(total, coords))


def _is_common(name: Hashable, parts: list[xr.Dataset]) -> bool:
    """False for a label of one part only, such as its year, and for what ``chain`` added."""
    coord = parts[0].variables[name]
    if name in CHAIN:
        return False
    if name in ("lag", *LOSS, *COVERING, *coord.dims) or str(name).startswith("cell_"):
        return True
    return all(name in part.coords and coord.equals(part.variables[name]) for part in parts)


def _check_same_lag(first: xr.Dataset, other: xr.Dataset) -> None:
    (a, a_units), (b, b_units) = read_lag(first), read_lag(other)
    if a_units == b_units and a.sizes == b.sizes and np.allclose(a, b.transpose(*a.dims), rtol=1e-12, atol=0):
        return
    one, two = (
        ", ".join(describe(value, has_units=has_units) for value in lag.values.ravel())
        for lag, has_units in ((a, a_units), (b, b_units))
    )
    raise ValueError(
        f"The counts to add have different lags ({one}; and {two}), so they belong to different chains. "
        'Count at one lag, or keep them side by side with xarray.concat([a, b], "lag").'
    )


def _check_same_loss(first: xr.Dataset, other: xr.Dataset) -> None:
    a, b = loss_digests(first), loss_digests(other)
    if a.sizes != b.sizes or (a != b).any():
        raise ValueError(
            "The counts to add have different losses from with_loss, or only some have one, so their sum "
            "would have no single half-life and beaching. Add the plain counts, and call with_loss on the "
            "sum."
        )


def _check_same_labels(first: xr.Dataset, other: xr.Dataset) -> None:
    a, b = (dict(part.variables["counts"].sizes) for part in (first, other))
    if a != b:
        raise ValueError(
            f"The counts to add have different dimensions: {a} and {b}. "
            "Count them with the same by=, groups= and resample=, or select the labels that they share."
        )
    for dim in a.keys() - {"cell", "to_cell", "lag"}:
        if first[dim].values.tolist() != other[dim].values.tolist():
            raise ValueError(
                f"The counts to add have different labels along {dim}: {first[dim].values} and "
                f"{other[dim].values}. Give both the same groups=, or put them in one order with .sel."
            )


def _sum(variables: list[xr.Variable]) -> xr.Variable:
    first = variables[0]
    terms = [variable.transpose(*first.dims).data for variable in variables]
    if any(map(is_sparse, terms)):
        terms = [term if is_sparse(term) else _as_coo(term) for term in terms]
    terms = [term.astype(float if term.dtype.kind == "f" else np.int64) for term in terms]
    while len(terms) > 1:  # By a tree, so that a lazy sum runs in parallel.
        terms = [a + b for a, b in zip(terms[::2], terms[1::2], strict=False)] + terms[len(terms) // 2 * 2 :]
    weighted = (each for each in variables if str(each.attrs.get("long_name")).startswith(WEIGHTED))
    return xr.Variable(first.dims, terms[0], dict(next(weighted, first).attrs))


def _as_coo(data: Array) -> Array:
    from sparse import COO

    return data.map_blocks(COO.from_numpy) if hasattr(data, "map_blocks") else COO.from_numpy(data)
