"""The states of a chain are its active cells."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse import csr_array, diags_array

from xulam._chain.estimation import Chain, component_hint
from xulam._chain.numerics.committors import active_part
from xulam._linalg.arrays import Mask, Vector, row_sums
from xulam._linalg.errors import Unsolvable
from xulam._process.densities import RELEASED, CellDensity, normalised
from xulam._process.states import States
from xulam._regions.exchange_ends import ExchangeEnds
from xulam._regions.finds import Finds
from xulam._regions.footprints import CellRegion
from xulam._regions.messages import nearest_cell_hint


class ActiveCells(States):
    """``recurrent`` returns the chain whose stationary density stands for that of this one."""

    def __init__(self, chain: Chain, recurrent: Callable[[], Chain]) -> None:
        self._chain, self._recurrent = chain, recurrent
        self.cells, self.advice = chain.active, component_hint(chain.component)
        self.has_data = chain.selection.cells & chain.counts.occupied

    def mask(self, region: CellRegion, *, may_be_empty: bool = False) -> Mask:
        return region.mask[self.cells] if may_be_empty else self._part(region, region.mask)

    def shares(self, region: CellRegion) -> Vector:
        return self._part(region, region.shares)

    def _part(self, region: CellRegion, values: np.ndarray) -> np.ndarray:
        active_part(self._chain, values > 0, region.name, partial(nearest_cell_hint, region.cells.obj))
        return values[self.cells]

    def density(self, density: CellDensity) -> Vector:
        if density.amounts is not None:
            return self.amounts(density.amounts, density.name, is_mass=density.is_mass)
        if density.region is not None:
            weights = self._part(density.region, density.region.amounts) * self.has_data[self.cells]
        elif density.named == RELEASED:
            raise ValueError(
                f'{density.name}="{RELEASED}" starts at the first fix of each track, which counts do not '
                "keep. "
                "Ask the tracks themselves, or give a region."
            )
        elif density.named == "stationary":
            recurrent = self._recurrent()
            weights = recurrent.on_all_cells(recurrent.stationary, 0.0)[self.cells]
        else:
            weights = (density.cells.sizes * self.has_data)[self.cells]
        return normalised(weights, weights > 0, "on cells with data")

    def amounts(self, amounts: Vector, name: str, *, is_mass: bool = True) -> Vector:
        """Weights may lie on other cells too, but a mass may not."""
        if amounts.any() and not amounts[..., self.has_data].any():
            raise Unsolvable(
                f"All of {name} lies on cells that are empty or disconnected (see status). "
                "Move it to an active cell, or use larger cells."
            )
        if is_mass and (lost := amounts[..., ~self._chain.selection.cells].sum()):
            raise Unsolvable(
                f"{100 * lost / amounts.sum():.3g}% of {name} lies on cells that the chain does not keep, "
                f"and would vanish. Leave that part out with "
                f"{name}.where(counts.ulam.chain(component=...).status == 2).{self.advice}"
            )
        return amounts[..., self.cells]

    def places(self, places: ExchangeEnds, density: CellDensity) -> tuple[csr_array, csr_array, Vector]:
        starts = places.starts[:, self.cells] @ diags_array(self.density(density))
        return starts, places.ends[:, self.cells], places.free[self.cells]

    def finds(self, finds: Finds) -> csr_array:
        shares = finds.shares[:, self.cells]
        if lost := np.flatnonzero(row_sums(shares) == 0).tolist():
            first, name = finds.shares[lost[:1]].toarray()[0] > 0, f"place of {finds.named(lost[:1])}"
            try:
                active_part(self._chain, first, name, partial(nearest_cell_hint, finds.cells.obj))
            except Unsolvable as error:
                raise Unsolvable(f"No origin explains {finds.named(lost)}. {error}") from None
        return shares

    def cell_sums(self, amounts: Vector) -> Vector:
        return amounts if len(self.cells) == len(self.has_data) else self._chain.on_all_cells(amounts)

    def cell_means(self, values: Vector) -> Vector:
        return self.cell_sums(values)
