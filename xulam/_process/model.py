"""What is known of a process before any data is read, so that bad arguments are refused at once."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from xulam._linalg.arrays import Mask
from xulam._process.ensemble import Ensemble
from xulam._process.process import Process
from xulam._regions.cells import Cells
from xulam._regions.footprints import CellRegion


@dataclass(frozen=True, eq=False)
class Question:
    """The places that an analysis is about. A process chooses its states to suit them."""

    source: CellRegion | None = None
    target: CellRegion | None = None
    avoid: CellRegion | None = None
    stay: CellRegion | None = None
    """The region whose residence time is asked for."""
    released: Mask | None = None
    """The cells in which some mass starts, whether or not they have data."""


class Model(ABC):
    cells: Cells
    """The covering. Its Dataset also has the labels of the further dimensions."""
    has_units: bool
    """Whether times are in days. If not, they are plain numbers."""
    shortest_lag: float

    def region(self, given: object, name: str) -> CellRegion:
        return CellRegion(self.cells, given, name)

    @abstractmethod
    def span(self, given: object, name: str, *, may_be_zero: bool = False) -> float:
        """Parse a length of time, in the calendar of the data."""

    @abstractmethod
    def released_on(self, date: np.datetime64) -> "Model":
        """The same model, with its step 0 on this date."""

    @abstractmethod
    def ensemble(self, question: Question) -> Ensemble[Process]:
        """Read the data, and return a process for each lag, replicate and group."""
