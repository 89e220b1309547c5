"""The rules that decide which observations form a pair. All times are in ticks of the time axis."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from xulam._chain.counting.digits import CLASSES, DIGITS
from xulam._tracks.scan.resampling import Bootstrap


@dataclass(frozen=True)
class Pairing:
    lags: tuple[float, ...]
    tolerances: tuple[float, ...]
    chosen_tolerance: bool
    max_gap: float
    integer: bool
    """Whether times and lags are compared as int64, or else as float64."""
    precision: float
    epoch: float

    @property
    def dtype(self) -> type:
        return np.int64 if self.integer else np.float64


@dataclass(frozen=True)
class Rules:
    """Everything that a counting task needs besides its block of observations."""

    pairing: Pairing
    side: int
    """The number of cells in the largest covering, plus one for the outside."""
    coverings: int = 1
    groups: int = 1
    bootstrap: Bootstrap = field(default_factory=Bootstrap)
    by_trajectory: bool = False
    weighted: bool = False

    def __post_init__(self) -> None:
        if 2 * self.absorbed_offset * self.classes >= 2**63:
            raise ValueError("Cells, lags and groups together are too many to index. Count fewer at a time.")

    @property
    def shape(self) -> tuple[int, ...]:
        """A pair's key is its flat index in (covering, lag, group, cell + 1, to_cell + 1)."""
        return (self.coverings, len(self.pairing.lags), self.groups, self.side, self.side)

    @property
    def absorbed_offset(self) -> int:
        """An exit that ends in absorption is counted a second time, under its key plus this number."""
        return math.prod(self.shape)

    @property
    def classes(self) -> int:
        """The number of keys that each edge has while pairs are being counted."""
        return CLASSES if self.weighted else 1

    @property
    def width(self) -> int:
        """The number of sums that each of those keys has."""
        return (1 + self.bootstrap.samples) * (1 + DIGITS * self.weighted)

    @property
    def dtype(self) -> type:
        """The type of the finished counts."""
        return np.float64 if self.weighted else np.int64


def with_lags(rules: Rules, places: list[int]) -> Rules:
    """The same rules for only some of the lags."""
    pairing = rules.pairing
    lags, tolerances = (tuple(values[i] for i in places) for values in (pairing.lags, pairing.tolerances))
    return replace(rules, pairing=replace(pairing, lags=lags, tolerances=tolerances))
