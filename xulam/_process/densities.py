"""Parse the densities that users give as ``initial`` and ``prior``."""

import xarray as xr

from xulam._arguments import one_of
from xulam._cells.values.amounts import amounts_on_cells
from xulam._linalg.arrays import Mask, Vector
from xulam._linalg.errors import Unsolvable
from xulam._regions.cells import Cells
from xulam._regions.footprints import CellRegion
from xulam._regions.region import is_region

RELEASED = "released"
"""The density of the first fixes of the tracks."""


def units_of(amounts: object) -> str:
    units = str(getattr(amounts, "attrs", {}).get("units", "1"))
    # An area made as cos(cell_lat) still has the latitude's attributes.
    return "1" if units.startswith("degrees_") else units


class CellDensity:
    """A density given as an amount for each cell, as a region, or by one of three names.

    ``is_mass`` is False if amounts are only weights, such as a prior, which cells without data do not take.
    """

    def __init__(self, cells: Cells, density: object, name: str, *, is_mass: bool = True) -> None:
        self.name, self.units, self.is_mass, self.cells = name, "1", is_mass, cells
        self.named: str | None = None
        self.region: CellRegion | None = None
        self.amounts: Vector | None = None
        if isinstance(density, str):
            self.named = one_of(
                density, name, ("uniform", "stationary", RELEASED), "a region or amounts on the cells"
            )
        elif is_region(density):
            self.region = CellRegion(cells, density, f"{name} region")
        else:
            self.amounts = amounts_on_cells(cells.obj, density, name)
            self.units = units_of(density)

    @property
    def released(self) -> Mask | None:
        """The cells that a process must keep for this mass, even if they have no data."""
        return None if self.amounts is None else self.amounts > 0

    def coords(self) -> dict[str, xr.Variable]:
        return {} if self.region is None else {f"in_{self.name}": self.region.coord(self.region.amounts)}


def normalised(density: Vector, within: Mask, where: str) -> Vector:
    """Restrict an initial density to the cells ``within``, and normalise it to a mass of 1."""
    part = density * within
    if not part.any():
        raise Unsolvable(f'initial has no mass {where}. Put some there, or use initial="uniform".')
    return part / part.sum()
