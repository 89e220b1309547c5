"""The interface that every kind of covering implements."""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np
import shapely
from numpy.typing import ArrayLike

from xulam._cells.domain import Domain
from xulam._cells.geometry.longitudes import wrap_all
from xulam._cells.geometry.places import axis_names
from xulam._cells.geometry.shapes import exact_wkt
from xulam._cells.locate.frame import UNSURE
from xulam._cells.request import Record, Request
from xulam._positions import OUTSIDE

MAX_CELLS = 2_000_000


class PerCell(NamedTuple):
    """A coordinate with one value for each cell."""

    values: np.ndarray
    long_name: str
    units: str


class Covering(ABC):
    """Cells numbered from 0, such that each position in the domain lies in exactly one."""

    kind: ClassVar[str]
    defined_by_centres: ClassVar[bool] = False
    """Whether the stored centres define the cells. Such cells extend beyond their drawn polygons."""
    has_place: bool = True
    """False for cells that have no polygon, such as those that have only numbers."""
    variables: tuple[str, ...] = ()
    """The names of the variables, other than the position, on which the cell depends."""
    geographic_is_guessed: ClassVar[bool] = False
    """Whether the coordinates may have been assumed to be degrees only because they are small enough."""
    geographic: bool
    n_cells: int
    domain: Domain | None = None
    reach: float = np.inf
    """No part of a cell is further than this from its centre, along either axis."""

    @classmethod
    @abstractmethod
    def from_record(cls, record: Record) -> Self:
        """Rebuild the covering from the record that is stored in a result."""

    @property
    @abstractmethod
    def centres(self) -> np.ndarray:
        """One (x, y) for each cell."""

    @property
    @abstractmethod
    def polygons(self) -> np.ndarray:
        """One shapely polygon or multipolygon for each cell."""

    @abstractmethod
    def parameters(self) -> dict[str, object]:
        """The parameters that define the cells, as JSON values. Data for each cell is not included."""

    @abstractmethod
    def _labels(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The cell of each position, or UNSURE if `_locate_unsure` must decide.

        This need only check the domain's bounding box, since `locate` checks the domain's outline.
        """

    def _per_cell(self) -> bytes:
        """The data for each cell that defines the covering together with the parameters, for the digest."""
        return b""

    @property
    def axes(self) -> tuple[str, ...]:
        """What regions call the variables of the position."""
        return axis_names(self.geographic)

    def cells_of(self, x: np.ndarray, y: np.ndarray, *further: np.ndarray) -> np.ndarray:
        """Like `locate`, given the rest of the position and then the `variables`."""
        return self.locate(x, y)

    def coordinates(self) -> dict[str, PerCell]:
        """Further coordinates on ``cell`` that every result on this covering carries."""
        return {}

    def looks_swapped(self, x: float, y: float) -> bool:
        """Whether a point seems to have its x and y swapped.

        That is so if it has a cell but lies far from the data, while the swapped point lies among the data.
        """
        return False

    def on_land(self, points: np.ndarray) -> np.ndarray:
        """Whether each (x, y) lies in the part of a cell that land took away."""
        return np.zeros(len(points), bool)

    def is_remote(self, points: np.ndarray) -> np.ndarray:
        """Whether each (x, y) has a cell although it lies far from the data that the cells were fitted to."""
        return np.zeros(len(points), bool)

    @cached_property
    def wkt(self) -> np.ndarray:
        return exact_wkt(self.polygons)

    @cached_property
    def digest(self) -> str:
        """A hash that is equal for two coverings if they have the same cells."""
        text = json.dumps([self.kind, self.geographic, self.n_cells, self.parameters()], sort_keys=True)
        return hashlib.sha256(text.encode() + self._per_cell()).hexdigest()[:32]

    def locate(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        """The cell of each position as int32, or MISSING or OUTSIDE."""
        x, y = np.asarray(x), np.asarray(y)
        if x.shape != y.shape:
            raise ValueError(
                f"The two coordinates of the positions differ in shape: {x.shape} and {y.shape}."
            )
        labels = self._labels(x, y)
        if self.domain is not None and self.domain.wkt is not None:
            labels[~self.domain.holds(x, y) & ((labels >= 0) | (labels == UNSURE))] = OUTSIDE
        if labels.size and labels.min() == UNSURE:
            unsure = labels == UNSURE
            x, y = x[unsure].astype(float), y[unsure].astype(float)
            labels[unsure] = self._locate_unsure(wrap_all(x, self.seam) if self.geographic else x, y)
        return labels

    @property
    def seam(self) -> float:
        """The longitude at which this covering's window of 360 degrees starts."""
        return -180.0 if self.domain is None else self.domain.seam

    def _locate_unsure(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Find the nearest cell for the few positions in the domain that `_labels` marked as UNSURE."""
        # A point on the seam lies on both edges of the window, so try both.
        turns = (0, 360) if self.geographic else (0,)
        points = np.concatenate([shapely.points(x + east, y) for east in turns])
        (_, cells), distances = self._tree.query_nearest(points, return_distance=True, all_matches=False)
        return cells.reshape(len(turns), -1)[
            distances.reshape(len(turns), -1).argmin(axis=0), np.arange(len(x))
        ]

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.polygons)

    def __getstate__(self) -> dict[str, object]:
        """Leave cached properties out of the pickle, so that little is sent to a worker."""
        derived = {
            name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)
        }
        return {name: value for name, value in vars(self).items() if name not in derived} | {
            "digest": self.digest
        }

    def __dask_tokenize__(self) -> tuple[str, str]:
        return "xulam-covering", self.digest

    def __repr__(self) -> str:
        return f"<Covering: {self.n_cells} cells, {self.kind}, {self.digest[:8]}>"


Recipe = Callable[[int], Covering]
"""A function from a seed to a covering. It needs no access to the data, so it can be sent to a worker."""


@dataclass(frozen=True)
class Fixed:
    """The recipe of a covering that does not depend on the seed."""

    covering: Covering

    def __call__(self, seed: int) -> Covering:
        return self.covering


class Buildable(Covering):
    """A kind that ``cover`` builds when it is given the kind's name."""

    options: ClassVar[tuple[str, ...]]
    """The arguments of ``cover`` that this kind uses. All others are refused."""
    most_cells: ClassVar[int] = MAX_CELLS
    finest_resolution: ClassVar[int] = 0
    is_fitted: ClassVar[bool] = False
    """Whether the cells are fitted to the positions, which takes a seed and more than one pass."""

    @classmethod
    @abstractmethod
    def prepare(cls, request: Request) -> Recipe:
        """Read the positions as often as this kind needs, and return the recipe for the covering."""


def placeless() -> ValueError:
    return ValueError(
        "These cells have numbers but no place, as they came from labels or from counts without polygons. "
        'Name cells by number, as in {"cell": [3, 4]}, or give polygons= to xulam.from_counts.'
    )
