"""Parse the ``initial`` and the ``release`` of a forecast, which may have dimensions of their own."""

import re

import numpy as np
import xarray as xr

from xulam._cells.values.amounts import negative
from xulam._cells.values.broadcast import place_of, values_on_cells
from xulam._linalg.arrays import Mask, Vector
from xulam._process.densities import CellDensity, units_of
from xulam._process.states import States
from xulam._regions.cells import Cells
from xulam._regions.region import is_region
from xulam._units import NANOSECONDS_PER_DAY, is_number, unit_nanoseconds

_PER = re.compile(r"(?:\s*/\s*|\bper\s+)([a-z]+)\b|\b([a-z]+)(?:\^|\*\*)?-1\b", re.IGNORECASE)


class Supply:
    """Amounts with any dimensions, or else one of the other forms of a ``CellDensity``."""

    def __init__(self, cells: Cells, given: object, name: str) -> None:
        self.name, self.units = name, "1"
        self.density: CellDensity | None = None
        self.amounts = xr.DataArray(np.zeros(cells.n), dims="cell")
        self.are_regions = (
            isinstance(given, xr.DataArray)
            and given.ndim > 1
            and given.dtype == bool
            and "cell" in given.dims
        )
        if given is None or (is_number(given) and given == 0):
            return
        if is_number(given):
            raise ValueError(
                f"{name}={given} does not say where the mass is. Give an amount for each cell, or put "
                "amounts at places on the cells with counts.ulam.spread."
            )
        if not self.are_regions and (isinstance(given, str) or is_region(given)):
            self.density = CellDensity(cells, given, name)
            return
        self.amounts = values_on_cells(cells.obj, given, name)
        if self.are_regions:
            self.amounts *= cells.sizes
        else:
            self.units = units_of(given)
        values = self.amounts.values
        if values.min() < 0:
            raise negative(name, place_of(self.amounts, int(values.argmin())), values.min())
        if not values.sum() < np.inf:
            raise ValueError(f"{name} adds up to {values.sum():g}. It needs a finite mass above 0.")

    @property
    def is_empty(self) -> bool:
        return self.density is None and not self.amounts.values.any()

    @property
    def released(self) -> Mask:
        """The cells that a process must keep for these amounts, even if they have no data."""
        return self.amounts.values.reshape(-1, self.amounts.sizes["cell"]).sum(axis=0) > 0

    @property
    def densities(self) -> list[CellDensity]:
        return [] if self.density is None else [self.density]

    def on(self, states: States, amounts: Vector) -> Vector:
        """Put some of the amounts, whose last axis is the cells, on the states."""
        if self.density is not None:
            return states.density(self.density)
        if self.are_regions:
            # A region's mass goes to its cells with data. If it has none, the mass is unresolved.
            known = amounts * states.has_data
            amounts = np.where(known.any(axis=-1, keepdims=True), known, amounts)
            totals = amounts.sum(axis=-1, keepdims=True)
            amounts = amounts / np.where(totals > 0, totals, 1)
        return states.amounts(amounts, self.name)

    def coords(self) -> dict[str, xr.Variable]:
        return {} if self.density is None else self.density.coords()


def released_units(units: str, has_units: bool) -> str:
    """The units of the mass that a release builds up, such as ``t`` for ``t day-1``."""
    for found in _PER.finditer(units):
        size = unit_nanoseconds({"a": "year"}.get(word := found[1] or found[2], word))
        if size is None:
            continue
        if has_units and size != NANOSECONDS_PER_DAY:
            raise ValueError(
                f"release has the units {units!r}, but must be an amount a day. Multiply it by "
                f"{NANOSECONDS_PER_DAY / size:.6g}, and say so with .assign_attrs(units=...), as in 't/day'."
            )
        return " ".join((units[: found.start()] + units[found.end() :]).split()) or "1"
    return units
