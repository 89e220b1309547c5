"""The source, the target and the cells to avoid, as boolean masks on the cells."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import xarray as xr

from xulam._chain.components import Needs
from xulam._chain.estimation import Chain
from xulam._chain.numerics.committors import Hint, Paths, check_apart, transition_paths
from xulam._linalg.arrays import Labels, Mask
from xulam._regions.cells import Cells
from xulam._regions.footprints import CellRegion, PathRegions
from xulam._regions.messages import cell_places, listed, nearest_cell_hint


@dataclass(frozen=True, eq=False)
class Ends:
    source: Mask
    target: Mask
    avoid: Mask | None
    hint: Hint
    places: Callable[[Labels], str] = listed
    """Says in a message where some cells are."""

    @classmethod
    def resolve(cls, obj: xr.Dataset, source: object, target: object, avoid: object = None) -> "Ends":
        """Convert the regions to masks.

        This needs only the cells of ``obj``, so a bad region is refused before anything is counted.
        """
        return cls.of(*PathRegions.of(Cells(obj), source, target, avoid))

    @classmethod
    def of(cls, source: CellRegion, target: CellRegion, avoid: CellRegion | None) -> "Ends":
        obj = source.cells.obj
        avoided = None if avoid is None else avoid.mask
        ends = cls(
            source.mask, target.mask, avoided, partial(nearest_cell_hint, obj), partial(cell_places, obj)
        )
        check_apart(ends.source, ends.target, ends.avoid)
        return ends

    @property
    def needs(self) -> Needs:
        return Needs(source=self.source, target=self.target)

    def paths(self, chain: Chain) -> Paths:
        return transition_paths(chain, self.source, self.target, self.avoid, hint=self.hint)

    def coords(self) -> dict[str, xr.Variable]:
        return {
            f"in_{name}": xr.Variable("cell", mask, {"long_name": f"the cell is in the {name}", "units": "1"})
            for name, mask in (("source", self.source), ("target", self.target))
        }
