"""How regions and amounts are put on the states of a process, and how its results return to the cells."""

from abc import ABC, abstractmethod

from scipy.sparse import csr_array

from xulam._linalg.arrays import Labels, Mask, Vector
from xulam._process.densities import CellDensity
from xulam._regions.exchange_ends import ExchangeEnds
from xulam._regions.finds import Finds
from xulam._regions.footprints import CellRegion


class States(ABC):
    """Each state lies in one cell. A cell may have no state, one, or several.

    A method raises `Unsolvable`, with the reason, if what it is given lies on no state.
    """

    cells: Labels
    """The cell of each state."""
    has_data: Mask
    """For each cell, whether it has a state that rests on data."""
    advice: str
    """A sentence for error messages if the user's own options have dropped cells, or else nothing."""

    @abstractmethod
    def mask(self, region: CellRegion, *, may_be_empty: bool = False) -> Mask:
        """The states of a source, a target or a region to avoid."""

    @abstractmethod
    def shares(self, region: CellRegion) -> Vector:
        """The share of each state that a destination covers."""

    @abstractmethod
    def density(self, density: CellDensity) -> Vector:
        """Amounts keep the values that the user gave. Any other density gets a mass of 1."""

    @abstractmethod
    def amounts(self, amounts: Vector, name: str) -> Vector:
        """Put a mass, whose last axis is the cells, on the states. None of it may be left over."""

    @abstractmethod
    def places(self, places: ExchangeEnds, density: CellDensity) -> tuple[csr_array, csr_array, Vector]:
        """The ``starts`` times a density, the ``ends`` and the ``free`` shares, for `exchange`."""

    @abstractmethod
    def finds(self, finds: Finds) -> csr_array:
        """The share of each state that the place of each find has."""

    @abstractmethod
    def cell_sums(self, amounts: Vector) -> Vector:
        """Add up the last axis within each cell. A cell with no state holds NaN."""

    @abstractmethod
    def cell_means(self, values: Vector) -> Vector:
        """Average the last axis within each cell. A cell with no state holds NaN."""
