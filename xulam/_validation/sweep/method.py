"""What a sweep needs from each of its methods."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xulam._cells.covering import Covering
from xulam.typing import Component, Region, Reinjection


@dataclass(frozen=True)
class Question:
    source: Region | str
    target: Region | str
    avoid: Region | None
    reinjection: Reinjection | None
    component: Component | None


class Method(ABC):
    """Solves one question on many coverings."""

    described: Mapping[str, tuple[str, str]]
    """The long name and the units of each variable of the result."""
    inner: dict[str, xr.Variable]
    """The dimensions that each covering has: the lag, if there is one, and then the sample."""

    @abstractmethod
    def solve(self, coverings: Sequence[Covering | str], progress: bool) -> list[dict[str, np.ndarray]]:
        """The values on the inner dimensions, for each covering. Text says why there is no covering."""

    @abstractmethod
    def warn(self, result: xr.Dataset, order: Sequence[int]) -> None:
        """Give the method's warnings. ``order`` has the index of the covering at each place of the result."""

    def failed(self, reason: str) -> dict[str, np.ndarray]:
        """The values of a covering that has no answer, or none yet."""
        shape = [labels.size for labels in self.inner.values()]
        return {name: np.full(shape, np.nan) for name in self.described} | {
            "failure": np.full(shape, reason, object)
        }
