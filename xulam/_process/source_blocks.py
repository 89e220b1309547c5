"""Broadcast ``initial`` and ``release`` against each other and against the members of an ensemble."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xulam._cells.values.broadcast import in_order_of
from xulam._linalg.arrays import Vector
from xulam._process.causes import cause_coord
from xulam._process.ensemble import Ensemble
from xulam._process.process import Process
from xulam._process.releases import Supply, released_units
from xulam._results.kinds import ResultKind, Variables
from xulam._results.names import refuse_clash

_RENAME = "Rename that dimension of initial or release."


class Supplies:
    """The sources of a forecast. There is one for each index along ``dims``, which the ensemble lacks."""

    def __init__(self, ensemble: Ensemble[Process], initial: Supply, release: Supply) -> None:
        self.ensemble, self.initial, self.release = ensemble, initial, release
        if ensemble.cycle in initial.amounts.dims:
            raise ValueError(
                f"initial has the dimension {ensemble.cycle} of the cycle, but a forecast starts only once. "
                "Pick one label with .sel, or rename the dimension to get a forecast for each."
            )
        shared = (*ensemble.dims, ensemble.cycle, "cell")
        for dim in set(initial.amounts.dims) & set(release.amounts.dims) - set(shared):
            release.amounts = in_order_of(release.amounts, initial.amounts, dim, "release", "initial")
        sizes = {**initial.amounts.sizes, **release.amounts.sizes}
        self.sizes = {dim: size for dim, size in sizes.items() if dim not in shared}
        refuse_clash(self.sizes, ("cause", "elapsed"), _RENAME)
        self.size = math.prod(self.sizes.values())
        self.units = _common_units(initial.units, released_units(release.units, ensemble.has_units))

    def start(self, process: Process) -> Vector:
        """The initial mass, with shape (source, state)."""
        return self._rows(self._placed(self.initial, process))

    def gains(self, process: Process) -> list[Vector]:
        """The (source, state) mass that one step releases. It may differ between the labels of a cycle."""
        if self.release.is_empty:
            return []
        gain, cycle = self._placed(self.release, process) * process.lag, self.ensemble.cycle
        if cycle not in gain.dims:
            return [self._rows(gain)]
        return [self._rows(gain.isel({cycle: season})) for season in range(gain.sizes[cycle])]

    def _placed(self, supply: Supply, process: Process) -> xr.Variable:
        where = dict(
            zip(self.ensemble.dims, np.unravel_index(process.index, self.ensemble.shape), strict=True)
        )
        amounts = supply.amounts.variable.isel(where, missing_dims="ignore")
        return xr.Variable(amounts.dims, supply.on(process.states, amounts.values))

    def _rows(self, amounts: xr.Variable) -> Vector:
        return amounts.set_dims({**self.sizes, "cell": amounts.sizes["cell"]}).values.reshape(self.size, -1)

    def blank(self, *shape: int) -> Vector:
        """An array of NaN with shape (member, source, *shape), for the members to fill."""
        return np.full((self.ensemble.size, self.size, *shape), np.nan)

    def variable(self, values: Vector, dims: Sequence[Hashable], long_name: str, units: str) -> xr.Variable:
        """Label an array from ``blank``."""
        shape = (*self.ensemble.shape, *self.sizes.values(), *values.shape[2:])
        attrs = {"long_name": long_name, "units": units}
        return xr.Variable((*self.ensemble.dims, *self.sizes, *dims), values.reshape(shape), attrs)

    def dataset(self, kind: ResultKind, variables: Variables, coords: Variables) -> xr.Dataset:
        """Build the result, with the causes of loss and the labels of the sources."""
        coords = {**coords, "cause": cause_coord(), **self.initial.coords(), **self.release.coords()}
        refuse_clash(self.sizes, {*variables, *coords, *self.ensemble.labels.coords, "disconnected"}, _RENAME)
        result = self.ensemble.dataset(kind, variables, coords)
        for supply in (self.initial, self.release):
            labels = supply.amounts.coords.to_dataset()
            labels = labels.drop_dims([dim for dim in labels.dims if dim not in self.sizes])
            result = result.assign_coords(labels.drop_vars(result.variables, errors="ignore").coords)
        return result


def _common_units(initial: str, released: str) -> str:
    if "1" not in (initial, released) and initial != released:
        raise ValueError(
            f"initial is in {initial!r} and release in {released!r} a day, so they cannot be added. Convert "
            "one of them, and give both the same units attribute."
        )
    return released if initial == "1" else initial
