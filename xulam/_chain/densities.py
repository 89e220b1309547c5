"""Parse the densities that users give as ``initial`` and ``prior``."""

import xarray as xr

from xulam._arguments import one_of
from xulam._cells.values.amounts import amounts_on_cells
from xulam._chain.estimation import Chain, component_hint
from xulam._linalg.arrays import Mask, Vector
from xulam._linalg.errors import Unsolvable
from xulam._regions.cells import Cells
from xulam._regions.footprints import CellRegion
from xulam._regions.region import is_region


def units_of(amounts: object) -> str:
    units = str(getattr(amounts, "attrs", {}).get("units", "1"))
    # An area made as cos(cell_lat) still has the latitude's attributes.
    return "1" if units.startswith("degrees_") else units


def on_active_cells(chain: Chain, amounts: Vector, name: str, *, is_mass: bool = True) -> Vector:
    """Take the active cells from the last axis. Weights may lie on other cells too, but a mass may not."""
    placed = amounts[..., chain.active]
    if amounts.any() and not placed[..., chain.counts.occupied[chain.active]].any():
        raise Unsolvable(
            f"All of {name} lies on cells that are empty or disconnected (see status). "
            "Move it to an active cell, or use larger cells."
        )
    if is_mass and (lost := amounts[..., ~chain.selection.cells].sum()):
        raise Unsolvable(
            f"{100 * lost / amounts.sum():.3g}% of {name} lies on cells that the chain does not keep, and "
            f"would vanish. Leave that part out with {name}.where(counts.ulam.chain(component=...).status == "
            f"2).{component_hint(chain.component)}"
        )
    return placed


class CellDensity:
    """A density given as an amount for each cell, as a region, or as "uniform" or "stationary".

    ``is_mass`` is False if amounts are only weights, such as a prior, which cells without data do not take.
    """

    def __init__(self, counts: xr.Dataset, density: object, name: str, *, is_mass: bool = True) -> None:
        self.name, self.units, self._is_mass, self._cells = name, "1", is_mass, Cells(counts)
        self.named: str | None = None
        self.region: CellRegion | None = None
        self.amounts: Vector | None = None
        if isinstance(density, str):
            self.named = one_of(density, name, ("uniform", "stationary"), "a region or amounts on the cells")
        elif is_region(density):
            self.region = CellRegion(self._cells, density, f"{name} region")
        else:
            self.amounts = amounts_on_cells(counts, density, name)
            self.units = units_of(density)

    @property
    def released(self) -> Mask | None:
        """The cells that a chain must keep for this mass, even if they have no data."""
        return None if self.amounts is None else self.amounts > 0

    def on(self, chain: Chain) -> Vector:
        """The density on the active cells of a chain.

        Amounts keep the values that the user gave. A region or a named density is normalised to a mass of 1,
        on the cells with data. "stationary" is never that of a chain with sinks, which would hold all of it,
        but that of its main component.
        """
        if self.amounts is not None:
            return on_active_cells(chain, self.amounts, self.name, is_mass=self._is_mass)
        if self.region is not None:
            weights = self.region.active(chain, self.region.amounts) * chain.counts.occupied[chain.active]
        elif self.named == "stationary":
            weights = chain.recurrent.on_all_cells(chain.recurrent.stationary, 0.0)[chain.active]
        else:
            weights = (self._cells.sizes * chain.counts.occupied)[chain.active]
        return normalised(weights, weights > 0, "on cells with data")

    def coords(self) -> dict[str, xr.Variable]:
        return {} if self.region is None else {f"in_{self.name}": self.region.coord(self.region.amounts)}


def normalised(density: Vector, within: Mask, where: str) -> Vector:
    """Restrict an initial density to the cells ``within``, and normalise it to a mass of 1."""
    part = density * within
    if not part.any():
        raise Unsolvable(f'initial has no mass {where}. Put some there, or use initial="uniform".')
    return part / part.sum()
