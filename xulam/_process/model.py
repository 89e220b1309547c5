"""What is known of a process before its data is counted, so that bad arguments are refused early."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xulam._linalg.arrays import Mask
from xulam._process.densities import CellDensity
from xulam._process.ensemble import Ensemble
from xulam._process.process import Process
from xulam._regions.cells import Cells
from xulam._regions.exchange_ends import ExchangeEnds
from xulam._regions.finds import Finds
from xulam._regions.footprints import CellRegion


@dataclass(frozen=True, eq=False)
class Question:
    """The places and the times that an analysis is about. They decide a process's states and step."""

    source: CellRegion | None = None
    target: CellRegion | None = None
    avoid: CellRegion | None = None
    stay: CellRegion | None = None
    """The region whose residence time is asked for."""
    released: Mask | None = None
    """The cells in which some mass starts, whether or not they have data."""
    densities: Sequence[CellDensity] = ()
    """Those with which mass starts."""
    goes_on: bool = False
    """Whether mass is also released after the start."""
    places: ExchangeEnds | None = None
    """Many places from which mass starts and, if there is no target, in which it is counted."""
    observed: CellRegion | None = None
    finds: Finds | None = None
    release_range: float = 0.0
    """The time after the start within which the finds were released."""
    times: Sequence[float] = ()
    """The times at which the mass is read. There are none for a question about the long run."""
    multiples: Sequence[float] = ()
    """Other times that should be whole numbers of steps."""
    settles_from: float | None = None
    sources: int = 1
    """The number of forecasts."""

    def between(self, places: ExchangeEnds) -> "Question":
        return replace(self, places=places)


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

    def replicated(self, *, is_coarse: bool) -> "Model | None":
        """The model whose members are the replicates of `intervals.py`, if this one gives intervals.

        Coarse replicates are quicker, but may miss what only a few tracks show.
        """
        return None

    @abstractmethod
    def ensemble(self, question: Question) -> Ensemble[Process]:
        """Read the data, and return a process for each lag, replicate and group."""
