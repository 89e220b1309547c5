"""What a kind of covering is built from: a user's request, or the record that a result holds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xulam._arguments import Options
from xulam._cells.domain import Domain
from xulam._cells.survey.passes import Positions
from xulam.typing import Area, Land, Levels, Metric, Scale


class TooFewPositions(ValueError):
    """More cells were asked for than there are distinct positions."""


@dataclass(frozen=True, eq=False)
class CellOptions(Options):
    """The options that shape new cells, other than their kind and number."""

    size: float | None = None
    resolution: int | None = None
    domain: Area | None = None
    metric: Metric | None = None
    scale: Scale | None = None
    land: Land | None = None
    levels: Levels | None = None

    def for_base_cells(self) -> dict[str, Any]:
        """The given options that make the cells before land cuts them and layers divide them."""
        return replace(self, land=None, levels=None).given()


@dataclass(frozen=True)
class Request:
    """The arguments of ``cover``, already checked against the options that the kind accepts."""

    positions: Positions
    n: int
    size: float | None
    resolution: int | None
    domain: Domain | None
    metric: str

    @property
    def area(self) -> Domain:
        """The domain or, if none was given, the bounding box of the positions."""
        return self.domain or self.positions.bounding_box()

    def need_degrees(self, option: str, instead: str) -> None:
        if not self.positions.geographic:
            raise ValueError(
                f"{option} needs longitudes and latitudes, but the positions are planar. Use {instead}."
            )


@dataclass(frozen=True)
class Record:
    """A stored covering. The data for each cell is read only if the kind asks for it."""

    geographic: bool
    n_cells: int
    parameters: Mapping[str, Any]
    centres: Callable[[], np.ndarray]
    wkt: Callable[[], np.ndarray]
    coordinate: Callable[[str], np.ndarray]
    """Reads one of the covering's further coordinates by its name."""

    @property
    def domain(self) -> Domain | None:
        stored = self.parameters.get("domain")
        return Domain.from_record(stored, self.geographic) if stored else None

    @property
    def area(self) -> Domain:
        """The domain, for a kind that always records one."""
        return Domain.from_record(self.parameters["domain"], self.geographic)
