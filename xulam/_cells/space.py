"""The space of a position of 1 to 10 variables: their names, their scales, and the domain."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from xulam._cells.geometry.longitudes import wrap
from xulam._cells.geometry.places import read_ends, stored_ends
from xulam._jit import jit
from xulam._positions import MISSING, OUTSIDE, is_position, is_value

_BLOCK = 2**15


class StoredSpace(TypedDict):
    names: list[str]
    scale: list[float]
    domain: list[list[float | None]]
    seam: float


@dataclass(frozen=True)
class Space:
    names: tuple[str, ...]
    geographic: bool
    """Whether the first two variables are a longitude and a latitude."""
    scale: tuple[float, ...]
    domain: tuple[tuple[float, float], ...]
    """The lowest and the highest value of each variable that is inside. They may be infinite."""
    seam: float = -180.0

    def record(self) -> StoredSpace:
        domain = [stored_ends(ends) for ends in self.domain]
        return {"names": list(self.names), "scale": list(self.scale), "domain": domain, "seam": self.seam}

    @classmethod
    def from_record(cls, stored: StoredSpace, geographic: bool) -> "Space":
        domain = tuple((low, high) for low, high in map(read_ends, stored["domain"]))
        return cls(tuple(stored["names"]), geographic, tuple(stored["scale"]), domain, stored["seam"])

    def blocks(self, columns: Sequence[np.ndarray]) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Go through some observations in blocks that fit the processor's cache.

        Yields where a block starts, its points as rows, and for each point MISSING, OUTSIDE or 0 (inside).
        """
        columns, domain = [values.reshape(-1) for values in columns], np.array(self.domain)
        for start in range(0, columns[0].size, _BLOCK):
            points = np.stack([values[start : start + _BLOCK] for values in columns], axis=1, dtype=float)
            yield start, points, _classify(points, domain, self.geographic, self.seam)


@jit
def _classify(points: np.ndarray, domain: np.ndarray, geographic: bool, seam: float) -> np.ndarray:
    """Also moves each longitude to the window that starts at the seam."""
    labels = np.empty(len(points), np.int32)
    for k in range(len(points)):
        valid, inside = not geographic or is_position(points[k, 0], points[k, 1], True), True
        if geographic and valid:
            points[k, 0] = wrap(points[k, 0], seam)
        for axis in range(points.shape[1]):
            valid &= is_value(points[k, axis])
            inside &= (domain[axis, 0] <= points[k, axis]) & (points[k, axis] <= domain[axis, 1])
        labels[k] = (0 if inside else OUTSIDE) if valid else MISSING
    return labels
