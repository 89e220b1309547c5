"""The options that clean tracks, and the fixes that they reject.

A rule that judges each fix alone is a field of `Cleaning` and a mask in `Cleaning.rejected`. A rule that
needs the whole track runs in the scan, from `Runner.run`.
"""

import math
import operator
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import dask.array as da

from xulam._arguments import Options
from xulam._tracks.cleaning.speeds import speed_per_tick
from xulam._tracks.durations import longest
from xulam._tracks.stream import Stream
from xulam.typing import Absorbed, Duration

RECORDED = ("max_speed",)
"""The options that reject fixes. ``cover`` takes and records them, so they hold in every later step."""


@dataclass(frozen=True, eq=False)
class Cleaning(Options):
    """Which fixes are false, and where a track ends or is cut."""

    max_speed: float | str | None = None
    absorbed: Absorbed | None = None
    max_gap: Duration | None = None

    def rejected(self, stream: Stream) -> da.Array | None:
        """Whether a rule that judges each fix alone rejects it, or None if no such rule applies."""
        masks = [stream.rejected()]
        found = [mask for mask in masks if mask is not None]
        return reduce(operator.or_, found) if found else None

    def speed_limit(self, stream: Stream) -> float:
        """``max_speed`` in km, or in the units of the plane, for each tick."""
        return math.inf if self.max_speed is None else speed_per_tick(self.max_speed, stream)

    def gap_limit(self, stream: Stream) -> float:
        """``max_gap`` in ticks."""
        return longest(self.max_gap, "max_gap", stream.clock, "hole that a track may have")

    def record(self) -> dict[str, str | float]:
        """The options that ``cover`` records, as attributes."""
        chosen = recorded_cleaning(self.given())
        return {name: value if isinstance(value, str) else float(value) for name, value in chosen.items()}


def recorded_cleaning(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """The keywords that `Cleaning.record` put among these attributes."""
    return {name: attrs[name] for name in RECORDED if name in attrs}
