"""Broadcast ``initial`` and ``release`` against each other and against the members of the counts."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xulam._cells.values.broadcast import in_order_of
from xulam._chain.estimation import Chain
from xulam._chain.losses import CAUSES
from xulam._chain.member import Member
from xulam._chain.members import Members
from xulam._chain.releases import Supply, released_units
from xulam._linalg.arrays import Vector
from xulam._results.kinds import ResultKind, Variables
from xulam._results.names import refuse_clash

_RENAME = "Rename that dimension of initial or release."


class Supplies:
    """The sources of a forecast. There is one for each index along ``dims``, which the counts lack."""

    def __init__(self, members: Members, initial: Supply, release: Supply) -> None:
        self.members, self.initial, self.release = members, initial, release
        if members.hold in initial.amounts.dims:
            raise ValueError(
                f"initial has the dimension {members.hold} of the cycle, but a forecast starts only once. "
                "Pick one label with .sel, or rename the dimension to get a forecast for each."
            )
        shared = (*members.dims, members.hold, "cell")
        for dim in set(initial.amounts.dims) & set(release.amounts.dims) - set(shared):
            release.amounts = in_order_of(release.amounts, initial.amounts, dim, "release", "initial")
        sizes = {**initial.amounts.sizes, **release.amounts.sizes}
        self.sizes = {dim: size for dim, size in sizes.items() if dim not in shared}
        refuse_clash(self.sizes, ("cause", "elapsed"), _RENAME)
        self.size = math.prod(self.sizes.values())
        self.units = _common_units(initial.units, released_units(release.units, members.has_units))

    def chain(self, member: Member) -> Chain:
        """The member's chain, with the warnings that apply to these sources."""
        named = [supply.density for supply in (self.initial, self.release) if supply.density is not None]
        return member.open_chain(max(named, key=lambda density: density.named == "stationary", default=None))

    def start(self, member: Member) -> Vector:
        """The initial mass, with shape (source, active cell)."""
        return self._rows(self._placed(self.initial, member))

    def gains(self, member: Member, seasons: int = 1) -> list[Vector]:
        """For each matrix of a cycle, the (source, active cell) mass that one step releases.

        A part of the calendar that the counts lack gets the mean release.
        """
        if self.release.is_empty:
            return []
        gain, hold = self._placed(self.release, member) * member.lag, self.members.hold
        if hold not in gain.dims:
            return [self._rows(gain)] * seasons
        return [
            self._rows(gain.isel({hold: season}) if season < gain.sizes[hold] else gain.mean([hold]))
            for season in range(seasons)
        ]

    def _placed(self, supply: Supply, member: Member) -> xr.Variable:
        where = dict(zip(self.members.dims, np.unravel_index(member.index, self.members.shape), strict=True))
        amounts = supply.amounts.variable.isel(where, missing_dims="ignore")
        return xr.Variable(amounts.dims, supply.on(member.chain, amounts.values))

    def _rows(self, amounts: xr.Variable) -> Vector:
        return amounts.set_dims({**self.sizes, "cell": amounts.sizes["cell"]}).values.reshape(self.size, -1)

    def blank(self, *shape: int) -> Vector:
        """An array of NaN with shape (member, source, *shape), for the members to fill."""
        return np.full((self.members.size, self.size, *shape), np.nan)

    def variable(self, values: Vector, dims: Sequence[Hashable], long_name: str, units: str) -> xr.Variable:
        """Label an array from ``blank``."""
        shape = (*self.members.shape, *self.sizes.values(), *values.shape[2:])
        attrs = {"long_name": long_name, "units": units}
        return xr.Variable((*self.members.dims, *self.sizes, *dims), values.reshape(shape), attrs)

    def dataset(self, kind: ResultKind, variables: Variables, coords: Variables) -> xr.Dataset:
        """Build the result, with the causes of loss and the labels of the sources."""
        cause = xr.Variable("cause", np.array(CAUSES, object), {"long_name": "cause of loss", "units": "1"})
        coords = {**coords, "cause": cause, **self.initial.coords(), **self.release.coords()}
        refuse_clash(self.sizes, {*variables, *coords, *self.members.counts.coords, "disconnected"}, _RENAME)
        result = self.members.dataset(kind, variables, coords)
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
