"""Broadcasting: run an analysis on each member of a counts Dataset, and label what comes back.

A member is one index along all the extra dimensions, such as one lag of one replicate::

    members = Members(counts, reinjection=reinjection, component=component)
    results = members.map(lambda member: {"time": solve(member.chain) * member.lag})
    time = members.variable(results, "time", (), "mean time", members.time_units)
    return members.dataset(kind, {"time": time, "status": members.status()}, {})
"""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from scipy.sparse import csr_array

from xulam._chain.components import Needs
from xulam._chain.counts.checksum import check_unmixed
from xulam._chain.counts.lags import read_lag
from xulam._chain.counts.loss_record import has_loss, read_loss
from xulam._chain.counts.variables import check_layout, check_values
from xulam._chain.estimation import NEEDED, Counts
from xulam._chain.losses import Loss
from xulam._chain.member import Member
from xulam._chain.options import ChainOptions
from xulam._chain.result_sizes import PER_MEMBER, bytes_a_member
from xulam._chain.warnings import ChainReport, member_label, warn_of_chains, warn_of_tallies, why_no_pairs
from xulam._linalg.errors import Unsolvable
from xulam._memory import check_memory
from xulam._messages import warn
from xulam._results.kinds import ResultKind, Variables, disconnected, status_variable
from xulam._results.matrices import Array, dense, is_sparse, stack, unstack
from xulam._results.names import ABSORBED, CELL_DIMS, CHAIN, LOSS, refuse_clash
from xulam._threads import in_threads
from xulam.typing import Component, Reinjection

T = TypeVar("T")
Found = dict[str, Any]
"""What an analysis returns for one member: numbers and arrays, by name."""
Results = Sequence[Found | None]
"""The result of each member, or None for a member that could not be solved."""

MOST_ELEMENTS = 2**29
_TRIED_FIRST = 8
"""So many members of a large ensemble are solved first, to learn how much memory all of them would take."""
_QUEUED = 4096
"""The members that are handed to the threads at once. Each waiting one takes about 2 kB."""
_FEWER = "Select fewer members, as in counts.isel(sample=slice(1000)), or use fewer cells."


class Members:
    """Counts that have been checked and loaded into memory, seen as a list of members.

    ``dims`` are the dimensions other than ``cell``, ``to_cell`` and ``hold``. The dimension ``hold``, if
    given, is not split: each member gets all the matrices along it, as a cycle needs. ``default`` is the
    component if the user chose none, and ``needs`` says which cells the question is about.
    """

    def __init__(
        self,
        obj: xr.Dataset,
        *,
        reinjection: Reinjection | None = None,
        component: Component | None = None,
        hold: Hashable = None,
        default: str = NEEDED,
        needs: Needs | None = None,
    ) -> None:
        check_layout(obj)
        lag, self.has_units = read_lag(obj)
        self.options = ChainOptions.resolve(obj, reinjection, component, default=default, needs=needs)
        self.time_units, self.rate_units = ("day", "day-1") if self.has_units else ("1", "1")
        self.n_cells = obj.sizes["cell"]
        self.hold = hold
        self.dims = _extra_dims(obj, lag, hold)
        self.shape = tuple(obj.sizes[dim] for dim in self.dims)
        self.size = math.prod(self.shape)
        check_memory(self.size * PER_MEMBER, f"An analysis of {self.size:,} members", _FEWER)
        self.n_held = 1 if hold is None else obj.sizes[hold]
        self.lags = self._per_member(_one_lag_along(lag, hold))
        self.counts = _in_memory(obj)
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
        self.statuses = np.zeros((self.size, self.n_cells), np.int8)
        self.label = partial(member_label, self.counts, self.dims)
        self._reports = [ChainReport() for _ in range(self.size)]

    def _per_member(self, variable: xr.Variable) -> np.ndarray:
        return variable.set_dims(dict(zip(self.dims, self.shape, strict=True))).values.ravel()

    def _spread_out(self, variable: xr.Variable) -> np.ndarray:
        """A view of a variable with an axis for each dimension of the members, for ``hold`` and its cells."""
        dims = [*self.dims, *(() if self.hold is None else (self.hold,))]
        sizes = {dim: self.counts.sizes[dim] for dim in (*dims, *{"cell"} & set(variable.dims))}
        values = variable.set_dims(sizes).values
        return np.expand_dims(values, len(dims)) if self.hold is None else values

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

    def member(self, index: int) -> Member:
        held = [self.counts_at(index * self.n_held + i) for i in range(self.n_held)]
        return Member(held, float(self.lags[index]), self.options, partial(self.why_no_pairs, index), index)

    def why_no_pairs(self, index: int) -> str:
        where = dict(zip(self.dims, np.unravel_index(index, self.shape), strict=True))
        tallies = self.counts.isel(where)
        fates, spacing = {}, np.nan
        if "observations" in tallies and "spacing" in tallies and tallies["observations"].shape == (5,):
            fates = dict(zip(map(str, tallies["fate"].values), tallies["observations"].values, strict=True))
            spacing = float(tallies["spacing"].values.max())
        return why_no_pairs(fates, spacing, self.lags[index], self.has_units)

    def map(self, analyse: Callable[[Member], T]) -> list[T | None]:
        """Analyse each member, in threads.

        A member that cannot be solved gives None. If no member can be solved, this raises a ValueError.
        """

        def attempt(index: int) -> tuple[T | None, str | None]:
            member = self.member(index)
            try:
                return analyse(member), None
            except Unsolvable as error:
                return None, str(error)
            finally:
                self.statuses[index], self._reports[index] = member.status, member.report

        outcomes = self._in_turn(attempt)
        failures = {index: reason for index, (_, reason) in enumerate(outcomes) if reason is not None}
        if failures:
            index, reason = next(iter(failures.items()))
            if self.size == 1:
                raise ValueError(reason)
            among = f"{self.size} members along {' and '.join(map(str, self.dims))}"
            if len(failures) == self.size:
                raise ValueError(f"None of the {among} can be solved. At {self.label(index)}: {reason}")
            warn(
                f"{len(failures)} of the {among} cannot be solved and hold NaN, which quantile and mean "
                f"skip, so that those describe only the rest. The first, at {self.label(index)}: {reason}"
            )
        warn_of_tallies(self.counts)
        warn_of_chains(self._reports, self.label)
        return [result for result, _ in outcomes]

    def _in_turn(self, attempt: Callable[[int], tuple[T, str | None]]) -> list[tuple[T, str | None]]:
        """The outcome of each member. A few go first, and if all would not fit, the rest is refused."""
        early = {}
        if self.size > 4 * _TRIED_FIRST:
            tried = np.linspace(0, self.size - 1, _TRIED_FIRST, dtype=int).tolist()
            early = dict(zip(tried, in_threads(attempt, tried, self.n_cells), strict=True))
            counts = sum(self.counts[name].data.nbytes for name in self.counts.data_vars)
            need = counts + self.size * bytes_a_member([result for result, _ in early.values()])
            check_memory(need, f"This analysis of {self.size:,} members on {self.n_cells:,} cells", _FEWER)
        outcomes = []
        for first in range(0, self.size, _QUEUED):
            indexes = range(first, min(first + _QUEUED, self.size))
            outcomes += in_threads(lambda i: early.get(i) or attempt(i), indexes, self.n_cells)
        return outcomes

    def check_size(self, shape: Sequence[int], advice: str) -> None:
        """Refuse a result that would be too large for memory, given its shape for one member."""
        if (size := self.size * math.prod(shape)) > MOST_ELEMENTS:
            raise ValueError(
                f"The result would hold {size:,} values, and the limit is {MOST_ELEMENTS:,}. They would take "
                f"{size * 8 / 1e9:,.1f} GB. {advice}"
            )

    def variable(
        self,
        results: Results,
        name: str,
        dims: Sequence[Hashable],
        long_name: str,
        units: str = "1",
        *,
        fill: float = np.nan,
    ) -> xr.Variable:
        """Stack ``result[name]``, which has the dimensions ``dims``, over the members.

        Members that failed hold ``fill``, which also sets the dtype.
        """
        shape = next(np.shape(result[name]) for result in results if result is not None)
        values = np.full((self.size, *shape), fill)
        for index, result in enumerate(results):
            if result is not None:
                values[index] = result[name]
        attrs = {"long_name": long_name, "units": units}
        return xr.Variable((*self.dims, *dims), values.reshape((*self.shape, *shape)), attrs)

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

    def status(self) -> xr.Variable:
        """The status of the cells in each chain that ``map`` has built, failed members included."""
        return status_variable(self.dims, self.statuses.reshape((*self.shape, -1)))

    def dataset(self, kind: ResultKind, variables: Variables, coords: Variables) -> xr.Dataset:
        """Build the result, adding the lag, the covering and the counts' other coordinates that fit it."""
        refuse_clash(self.dims, {*variables, *coords}, "Rename that dimension of the counts.")
        result = xr.Dataset(variables, coords)
        dims = {*result.dims, *self.dims}
        inherited = {
            name: self.counts.variables[name]
            for name in self.counts.coords
            if name not in (*CHAIN, *result.variables) and set(self.counts.variables[name].dims) <= dims
        }
        if "lag" not in inherited and "lag" not in result.variables:
            inherited["lag"] = self.counts.variables["lag"].isel({self.hold: 0})
        if "status" in variables:
            inherited["disconnected"] = disconnected(result.variables["status"])
        return kind.mark(result.assign_coords(inherited))


def _checked(data: Array) -> Array:
    if is_sparse(data) and data.fill_value != 0:
        raise ValueError(
            f"The sparse counts hold {data.fill_value} wherever there was no pair. "
            "If where or concat put NaN there, use .fillna(0)."
        )
    return data


def _extra_dims(obj: xr.Dataset, lag: xr.Variable, hold: Hashable) -> tuple[Hashable, ...]:
    found = dict.fromkeys(dim for name in CELL_DIMS for dim in obj.variables[name].dims)
    if set(lag.dims) - (found.keys() - {"cell", "to_cell"}):
        raise ValueError(
            f"The lag varies along {lag.dims}, but the counts do not, so they mix several lags. "
            "Pick one with .sel(lag=...) before summing."
        )
    found |= dict.fromkeys(dim for name in LOSS if name in obj.variables for dim in obj.variables[name].dims)
    if hold is not None and hold not in found:
        raise ValueError(f"The counts have no dimension {hold!r}. Count with by= to make one.")
    if empty := [dim for dim in found if not obj.sizes[dim]]:
        raise ValueError(f"The counts have no label left along {empty[0]}. Check the selection.")
    return tuple(dim for dim in found if dim not in ("cell", "to_cell", hold))


def _one_lag_along(lag: xr.Variable, hold: Hashable) -> xr.Variable:
    if hold not in lag.dims:
        return lag
    if (lag != lag.isel({hold: 0})).any():
        raise ValueError(
            f"The lag changes along {hold}, but matrices that act in turn need one. Count at one lag."
        )
    return lag.isel({hold: 0})


def _in_memory(obj: xr.Dataset) -> xr.Dataset:
    """Compute the counts once, and drop their file encoding so that results can be saved in any format."""
    loaded = obj.compute().drop_encoding()
    text = {
        name: coord.variable.astype(object)
        for name, coord in loaded.coords.items()
        if coord.dtype.kind in "TU" and name not in loaded.dims
    }
    return loaded.set_coords("lag").assign_coords(text)
