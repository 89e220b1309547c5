"""Broadcasting: run an analysis on each member of an ensemble, and label what comes back.

A member is one index along all the extra dimensions, such as one lag of one replicate::

    ensemble = model.ensemble(question)
    results = ensemble.map(lambda process: {"time": solve(process) * process.lag})
    time = ensemble.variable(results, "time", (), "mean time", ensemble.time_units)
    return ensemble.dataset(kind, {"time": time, "status": ensemble.status()}, {})
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Generic, TypeVar

import numpy as np
import xarray as xr

from xulam._linalg.arrays import Mask, Vector
from xulam._linalg.errors import Unsolvable
from xulam._memory import check_memory
from xulam._messages import warn
from xulam._process.process import Process
from xulam._regions.exchange_ends import ExchangeEnds
from xulam._results.kinds import ResultKind, Variables, disconnected, status_variable
from xulam._results.names import CHAIN, refuse_clash
from xulam._results.undersampled import UNDERSAMPLED, starting_pairs, undersampled
from xulam._threads import in_threads

T = TypeVar("T")
P_co = TypeVar("P_co", bound=Process, covariant=True)
Found = dict[str, Any]
"""What an analysis returns for one member: numbers and arrays, by name."""
Results = Sequence[Found | None]
"""The result of each member, or None for a member that could not be solved."""

_QUEUED = 4096
"""The members that are handed to the threads at once. Each waiting one takes about 2 kB."""
_BYTES_A_MEMBER, _BYTES_A_CELL = 500, 64
"""About what the results of one member take, in Python's own objects and in a few maps."""


class Ensemble(ABC, Generic[P_co]):
    """A process for each index along ``dims``.

    Results inherit the coordinates of ``labels``, which must include the lag. ``lag`` is the same as a
    number.
    """

    cycle: Hashable = None
    """The dimension whose labels act in turn within each member, if there is one."""

    def __init__(
        self, labels: xr.Dataset, dims: tuple[Hashable, ...], lag: xr.Variable, *, has_units: bool
    ) -> None:
        self.labels, self.dims, self.has_units = labels, dims, has_units
        self.time_units, self.rate_units = ("day", "day-1") if has_units else ("1", "1")
        self.n_cells = labels.sizes["cell"]
        self.shape = tuple(labels.sizes[dim] for dim in dims)
        self.size = math.prod(self.shape)
        check_memory(
            self.size * (_BYTES_A_MEMBER + _BYTES_A_CELL * self.n_cells),
            f"An analysis of {self.size:,} members on {self.n_cells:,} cells",
            "Select fewer members, as in counts.isel(sample=slice(1000)), or use fewer cells.",
        )
        self.lag_dims = lag.dims
        self.lags: Vector = lag.set_dims(dict(zip(dims, self.shape, strict=True))).values.ravel()
        self.statuses = np.zeros((self.size, self.n_cells), np.int8)
        self.failed: set[int] = set()

    @abstractmethod
    def member(self, index: int) -> P_co: ...

    @abstractmethod
    def cells_with_data(self) -> tuple[Mask, Mask]:
        """The cells that the data leads out of in any member, and those that it leads out of or into."""

    def between(self, places: ExchangeEnds) -> "Ensemble[P_co]":
        """The ensemble for an exchange between places, which were found with `cells_with_data`."""
        return self

    @abstractmethod
    def warn_of_data(self) -> None:
        """Warn, once for all members, of the limits of the data that they have met."""

    @property
    def causes_comment(self) -> dict[str, str]:
        """The attributes of a variable on ``cause``, if some causes cannot be told apart."""
        return {}

    def start_coords(self) -> dict[str, xr.Variable]:
        """A coordinate with the date or the season of step 0, if that matters."""
        return {}

    def season_coords(self, dim: str, times: Vector) -> dict[Hashable, xr.Variable]:
        """A coordinate with the season at each of the times along ``dim``, if that matters."""
        return {}

    def label(self, index: int) -> str:
        return member_label(self.labels, self.dims, index)

    def map(self, analyse: Callable[[P_co], T]) -> list[T | None]:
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
                self.statuses[index] = member.status

        outcomes: list[tuple[T | None, str | None]] = []
        for first in range(0, self.size, _QUEUED):
            outcomes += in_threads(attempt, range(first, min(first + _QUEUED, self.size)), self.n_cells)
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
        self.failed = set(failures)
        self.warn_of_data()
        return [result for result, _ in outcomes]

    def undersampled(self, status: xr.Variable) -> xr.Variable:
        """The cells with little data. Counts are judged by their pairs, over the whole of any cycle."""
        pairs = starting_pairs(self.labels)
        pairs = pairs.sum([self.cycle], skipna=False) if self.cycle in pairs.dims else pairs
        return undersampled(status, pairs, "pairs")

    def check_size(self, shape: Sequence[int], advice: str) -> None:
        """Refuse a result that would be too large for memory, given its shape for one member."""
        size = self.size * math.prod(shape)
        check_memory(8 * size, f"A result of {size:,} values", advice)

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

    def status(self) -> xr.Variable:
        """The status of the cells in each member that ``map`` has used, failed members included."""
        return status_variable(self.dims, self.statuses.reshape((*self.shape, -1)))

    def dataset(self, kind: ResultKind, variables: Variables, coords: Variables) -> xr.Dataset:
        """Build the result, adding the lag, the covering and the other coordinates that fit it."""
        refuse_clash(self.dims, {*variables, *coords}, "Rename that dimension, or the label given as by=.")
        result = xr.Dataset(variables, coords)
        dims = {*result.dims, *self.dims}
        inherited = {
            name: self.labels.variables[name]
            for name in self.labels.coords
            if name not in (*CHAIN, *result.variables) and set(self.labels.variables[name].dims) <= dims
        }
        if "lag" not in inherited and "lag" not in result.variables:
            inherited["lag"] = self.labels.variables["lag"].isel({self.cycle: 0})
        if "status" in variables:
            inherited["disconnected"] = disconnected(result.variables["status"])
            inherited[UNDERSAMPLED] = self.undersampled(result.variables["status"])
        return kind.mark(result.assign_coords(inherited))


def member_label(labels: xr.Dataset, dims: Sequence[Hashable], index: int) -> str:
    """Describe the member at a flat index by its coordinates, as in ``season=DJF, sample=3``."""
    where = zip(dims, np.unravel_index(index, [labels.sizes[dim] for dim in dims]), strict=True)
    return ", ".join(f"{dim}={labels.get_index(dim)[i]}" for dim, i in where)
