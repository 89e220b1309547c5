"""Counts as an ensemble, with a chain for each lag, replicate and group."""

import math
from collections.abc import Hashable
from functools import partial

import numpy as np
import xarray as xr
from scipy.sparse import csr_array

from xulam._chain.components import Needs
from xulam._chain.counts.checksum import check_unmixed
from xulam._chain.counts.loss_record import has_loss, read_loss
from xulam._chain.counts.variables import check_layout, check_values
from xulam._chain.estimation import Counts
from xulam._chain.losses import Loss
from xulam._chain.options import ChainOptions
from xulam._chain.process import ChainProcess
from xulam._chain.warnings import ChainReport, warn_of_chains, warn_of_tallies, why_no_pairs
from xulam._linalg.arrays import Mask
from xulam._process.ensemble import Ensemble, Results
from xulam._regions.moves import cells_with_pairs
from xulam._results.matrices import Array, dense, is_sparse, stack, unstack
from xulam._results.names import ABSORBED, CELL_DIMS, LOSS
from xulam._tracks.lags import read_lag
from xulam.typing import Component, Reinjection


class ChainEnsemble(Ensemble[ChainProcess]):
    """Counts that have been checked and loaded into memory, seen as a list of members.

    ``dims`` are the dimensions other than ``cell``, ``to_cell`` and ``cycle``. Each member gets all the
    matrices along ``cycle``. ``needs`` says which cells the question is about. ``options`` takes the place of
    the other keywords, if they have been resolved already.
    """

    def __init__(
        self,
        obj: xr.Dataset,
        *,
        reinjection: Reinjection | None = None,
        component: Component | None = None,
        needs: Needs | None = None,
        options: ChainOptions | None = None,
    ) -> None:
        check_layout(obj)
        lag, has_units = read_lag(obj)
        self.options = options or ChainOptions.resolve(obj, reinjection, component, needs=needs)
        dims = _extra_dims(obj, lag, self.cycle)
        super().__init__(obj, dims, _one_lag_along(lag, self.cycle), has_units=has_units)
        self.n_held = 1 if self.cycle is None else obj.sizes[self.cycle]
        self.counts = self.labels = _in_memory(obj)
        check_unmixed(self.counts)
        # The pairs are not copied along a dimension that only a loss has, such as a list of half-lives.
        pairs = self.counts.variables["counts"]
        own = [dim for dim in pairs.dims if dim not in CELL_DIMS["counts"]]
        self._matrix = unstack(_checked(pairs.transpose(*own, "cell", "to_cell").data))
        numbers = np.arange(math.prod(shape := [pairs.sizes[dim] for dim in own])).reshape(shape)
        self._matrix_numbers = self._spread_out(xr.Variable(own, numbers))
        self._exits, self._entries = (self._on_cells(name) for name in ("exits", "entries"))
        self._absorbed = self._absorbed_exits()
        self._loss = [self._spread_out(part) for part in read_loss(self.counts)] if has_loss(obj) else None
        self._reports = [ChainReport() for _ in range(self.size)]

    def _spread_out(self, variable: xr.Variable) -> np.ndarray:
        """A view of a variable with an axis for each dimension of the members, the cycle and the cells."""
        dims = [*self.dims, *(() if self.cycle is None else (self.cycle,))]
        sizes = {dim: self.counts.sizes[dim] for dim in (*dims, *{"cell"} & set(variable.dims))}
        values = variable.set_dims(sizes).values
        return np.expand_dims(values, len(dims)) if self.cycle is None else values

    def _absorbed_exits(self) -> np.ndarray | None:
        """The absorbed part of the exits, or None if the counts do not say or no longer match it."""
        part = self.counts.variables.get(ABSORBED)
        if part is None or set(part.dims) != set(self.counts.variables["exits"].dims):
            return None
        # concat fills with NaN where only some of its inputs have the variable.
        return None if part.as_numpy().isnull().any() else self._on_cells(ABSORBED)

    def _on_cells(self, name: str) -> np.ndarray:
        variable = self.counts.variables[name]
        check_values(values := dense(variable.data), name)
        return self._spread_out(xr.Variable(variable.dims, values))

    @property
    def causes_comment(self) -> dict[str, str]:
        """An attribute for a variable on ``cause``, if the counts do not say which of their exits beached."""
        is_known = self._absorbed is not None or not self._exits.any()
        return {} if is_known else {"comment": "The counts do not say which exits beached. All are boundary."}

    def _loss_at(self, index: int) -> Loss | None:
        if self._loss is None:
            return None
        member, held = divmod(index, self.n_held)
        half_lives, shares = (part[np.unravel_index(member, self.shape)] for part in self._loss)
        if np.isinf(half_lives).all() and not shares.any():
            return None
        return Loss(float(self.lags[member] / half_lives[held]), shares[held].astype(float))

    def counts_at(self, index: int) -> Counts:
        where = np.unravel_index(index, (*self.shape, self.n_held))
        matrix = self._matrix(int(self._matrix_numbers[where]))
        exits, entries = self._exits[where], self._entries[where]
        # The values are checked here, after conversion to CSR, so that a dense array is scanned only once.
        check_values(matrix.data, "counts")
        wide = float if "f" in (matrix.dtype.kind, exits.dtype.kind, entries.dtype.kind) else np.int64
        # The user may have lowered the exits.
        absorbed = None if self._absorbed is None else np.minimum(self._absorbed[where], exits).astype(float)
        pairs = matrix.astype(wide, copy=False), exits.astype(wide), entries.astype(wide)
        return Counts(*pairs, absorbed, self._loss_at(index))

    def member(self, index: int) -> ChainProcess:
        held = [self.counts_at(index * self.n_held + i) for i in range(self.n_held)]
        member = ChainProcess(
            held, float(self.lags[index]), self.options, partial(self.why_no_pairs, index), index
        )
        self._reports[index] = member.report
        return member

    def why_no_pairs(self, index: int) -> str:
        where = dict(zip(self.dims, np.unravel_index(index, self.shape), strict=True))
        tallies = self.counts.isel(where)
        fates, spacing = {}, np.nan
        if "observations" in tallies and "spacing" in tallies and tallies["observations"].shape == (5,):
            fates = dict(zip(map(str, tallies["fate"].values), tallies["observations"].values, strict=True))
            spacing = float(tallies["spacing"].values.max())
        return why_no_pairs(fates, spacing, self.lags[index], self.has_units)

    def cells_with_data(self) -> tuple[Mask, Mask]:
        return cells_with_pairs(self.counts)

    def warn_of_data(self) -> None:
        warn_of_tallies(self.counts)
        warn_of_chains(self._reports, self.label)

    def matrices(self, results: Results, name: str, long_name: str, units: str = "1") -> xr.Variable:
        """Stack the members' (cell, to_cell) matrices. The result is sparse if the counts are.

        A cell that is not active holds 0. A member that failed holds NaN. In a sparse result only its
        diagonal is NaN, since a full matrix would not fit in memory. Either way, its sums with
        ``skipna=False`` are NaN.
        """
        size = self.n_cells
        sparse = is_sparse(self.counts.variables["counts"].data)
        failed = [result is None for result in results]
        blank = csr_array(([float("nan")] * size, range(size), range(size + 1))) if any(failed) else None
        data = stack([blank if result is None else result[name] for result in results], self.shape, sparse)
        if not sparse:
            data.reshape(-1, size, size)[failed] = float("nan")
        return xr.Variable((*self.dims, "cell", "to_cell"), data, {"long_name": long_name, "units": units})


def _checked(data: Array) -> Array:
    if is_sparse(data) and data.fill_value != 0:
        raise ValueError(
            f"The sparse counts hold {data.fill_value} wherever there was no pair. "
            "If where or concat put NaN there, use .fillna(0)."
        )
    return data


def _extra_dims(obj: xr.Dataset, lag: xr.Variable, cycle: Hashable) -> tuple[Hashable, ...]:
    found = dict.fromkeys(dim for name in CELL_DIMS for dim in obj.variables[name].dims)
    if set(lag.dims) - (found.keys() - {"cell", "to_cell"}):
        raise ValueError(
            f"The lag varies along {lag.dims}, but the counts do not, so they mix several lags. "
            "Pick one with .sel(lag=...) before summing."
        )
    found |= dict.fromkeys(dim for name in LOSS if name in obj.variables for dim in obj.variables[name].dims)
    if cycle is not None and cycle not in found:
        raise ValueError(f"The counts have no dimension {cycle!r}. Count with by= to make one.")
    if empty := [dim for dim in found if not obj.sizes[dim]]:
        raise ValueError(f"The counts have no label left along {empty[0]}. Check the selection.")
    return tuple(dim for dim in found if dim not in ("cell", "to_cell", cycle))


def _one_lag_along(lag: xr.Variable, cycle: Hashable) -> xr.Variable:
    if cycle not in lag.dims:
        return lag
    if (lag != lag.isel({cycle: 0})).any():
        raise ValueError(
            f"The lag changes along {cycle}, but matrices that act in turn need one. Count at one lag."
        )
    return lag.isel({cycle: 0})


def _in_memory(obj: xr.Dataset) -> xr.Dataset:
    """Compute the counts once, and drop their file encoding so that results can be saved in any format."""
    loaded = obj.compute().drop_encoding()
    text = {
        name: coord.variable.astype(object)
        for name, coord in loaded.coords.items()
        if coord.dtype.kind in "TU" and name not in loaded.dims
    }
    return loaded.set_coords("lag").assign_coords(text)
