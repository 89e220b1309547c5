"""Parse the ``initial`` and the ``release`` of a forecast, which may have dimensions of their own."""

import re

import numpy as np
import xarray as xr

from xulam._cells.values.amounts import negative
from xulam._cells.values.broadcast import place_of, values_on_cells
from xulam._chain.densities import CellDensity, on_active_cells, units_of
from xulam._chain.estimation import Chain
from xulam._linalg.arrays import Mask, Vector
from xulam._regions.cells import Cells
from xulam._regions.region import is_region
from xulam._units import NANOSECONDS_PER_DAY, is_number, unit_nanoseconds

_PER = re.compile(r"(?:\s*/\s*|\bper\s+)([a-z]+)\b|\b([a-z]+)(?:\^|\*\*)?-1\b", re.IGNORECASE)


class Supply:
    """Amounts with any dimensions, or else one of the other forms of a ``CellDensity``."""

    def __init__(self, counts: xr.Dataset, given: object, name: str) -> None:
        self.name, self.units = name, "1"
        self.density: CellDensity | None = None
        self.amounts = xr.DataArray(np.zeros(counts.sizes["cell"]), dims="cell")
        self.are_regions = isinstance(given, xr.DataArray) and given.ndim > 1 and given.dtype == bool
        if given is None or (is_number(given) and given == 0):
            return
        if is_number(given):
            raise ValueError(
                f"{name}={given} does not say where the mass is. Give an amount for each cell, or put "
                "amounts at places on the cells with counts.ulam.spread."
            )
        if not self.are_regions and (isinstance(given, str) or is_region(given)):
            self.density = CellDensity(counts, given, name)
            return
        self.amounts = values_on_cells(counts, given, name)
        if self.are_regions:
            self.amounts *= Cells(counts).sizes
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
        """The cells that a chain must keep for these amounts, even if they have no data."""
        return self.amounts.values.reshape(-1, self.amounts.sizes["cell"]).sum(axis=0) > 0

    def on(self, chain: Chain, amounts: Vector) -> Vector:
        """Take the active cells from the last axis of some of the amounts."""
        if self.density is not None:
            return self.density.on(chain)
        if self.are_regions:
            # A region's mass goes to its cells with data. If it has none, the mass is unresolved.
            known = amounts * (chain.selection.cells & chain.counts.occupied)
            amounts = np.where(known.any(axis=-1, keepdims=True), known, amounts)
            totals = amounts.sum(axis=-1, keepdims=True)
            amounts = amounts / np.where(totals > 0, totals, 1)
        return on_active_cells(chain, amounts, self.name)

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
