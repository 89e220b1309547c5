"""What a scan reads: lazy columns with one value for each observation."""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import dask.array as da
import numpy as np
from dask.delayed import Delayed

from xulam._jit import jit
from xulam._positions import is_position
from xulam._tracks.cleaning.beaching import beaching_flags, ran_aground
from xulam._tracks.cleaning.screening import ABSORB, IGNORE, WATCH, Screen
from xulam._tracks.cleaning.stuck import DAYS
from xulam._tracks.cleaning.usable import (
    ABSORBED_AT_END,
    ABSORBED_HERE,
    ASHORE,
    EXCLUDED,
    FORWARD_IN_TIME,
    PLACED,
    REJECTED,
)
from xulam._tracks.scan.runner import Surveyed
from xulam._tracks.stream import Stream
from xulam._units import NANOSECONDS_PER_DAY
from xulam.typing import Absorbed

STUCK = "stuck"
"""The value of ``absorbed`` that absorbs stuck tracks, unless the Dataset has a variable of that name."""

Columns = dict[str, da.Array]
ShoreTest = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""Whether some longitudes and latitudes are near a coast."""


@dataclass(frozen=True)
class Marks:
    """Lazy booleans, with one value for each observation, that become flags."""

    included: da.Array | None = None
    rejected: da.Array | None = None


@dataclass(frozen=True)
class ScanInput:
    """The columns of a stream, and how the scan is to screen its tracks."""

    stream: Stream
    columns: Columns
    screen: Screen
    covering: Delayed | None = None
    """Given if the only cells are those that this covering gives to `x` and `y`, with nothing left out."""
    finds_edges: bool = False
    is_by_shore: ShoreTest | None = None
    findings: Surveyed | None = None
    group: int | None = None
    """If given, only the observations that have this number in the column `groups` are used."""

    @classmethod
    def of(
        cls,
        stream: Stream,
        cells: Sequence[da.Array],
        marks: Marks,
        absorbed: Absorbed | None,
        max_speed: float = np.inf,
    ) -> "ScanInput":
        """``cells`` has the cell of each observation in each covering. ``absorbed`` is the user's.

        ``max_speed`` is in km, or in the units of the plane, for each tick.
        """
        geographic, tick = stream.layout.geographic, stream.clock.tick
        columns = {f"cells-{covering}": column for covering, column in enumerate(cells)}
        if (time := stream.ticks()) is not None:
            columns["time"] = time
        stuck, leaving = _absorption(stream, absorbed)
        bits = [(marks.rejected, REJECTED), *leaving]
        if marks.included is not None:
            bits.append((~marks.included, EXCLUDED))
            bits.append((placed(stream), PLACED))
        if terms := [mask.astype(np.uint8) * np.uint8(bit) for mask, bit in bits if mask is not None]:
            columns["flags"] = reduce(operator.or_, terms)
        if geographic or stuck != IGNORE or max_speed < np.inf or stream.layout.form in ("array", "ragged"):
            columns |= position_columns(stream)
        span = DAYS * NANOSECONDS_PER_DAY / tick if tick and geographic else np.inf
        # A user who gives a speed has said what is too fast.
        seconds = tick / 1e9 if tick and max_speed == np.inf else np.inf
        may_rest = not (geographic or stream.metres or (stuck == ABSORB and absorbed is not None))
        encoding = stream.ds.variables[stream.layout.x].encoding
        chunk = math.prod(encoding.get("chunks") or [0])  # Only xarray's reader of Zarr sets this.
        screen = Screen(geographic, stuck, span, seconds, max_speed, may_rest, chunk)
        has_map = geographic or len(stream.layout.position) == 2
        return cls(
            stream,
            columns,
            screen,
            finds_edges=has_map and not (absorbed is False or _is_stuck(stream, absorbed)),
        )

    def adding(self, **columns: da.Array) -> "ScanInput":
        """Add or replace columns. If that changes the cells or needs them, they cannot be found later."""
        needs_cells = self.covering is None or any(
            self.columns["cells-0"].name in column.dask.layers
            or self.columns.get(name, column).name != column.name
            for name, column in columns.items()
        )
        return replace(self, columns=self.columns | columns, covering=None if needs_cells else self.covering)

    def weighted(self, weights: da.Array | None) -> "ScanInput":
        """Add the weights, if there are any. Those of an array may have one value for each whole row."""
        return self if weights is None else self.adding(weights=weights)


def position_columns(stream: Stream) -> Columns:
    """The positions as `x` and `y`, in one of the two types that kernels are compiled for."""
    x, y = stream.column(stream.layout.x), stream.column(stream.layout.y)
    dtype = np.float32 if x.dtype == y.dtype == np.float32 else np.float64
    return {"x": x.astype(dtype), "y": y.astype(dtype)}


def placed(stream: Stream) -> da.Array:
    """Whether each observation has a position, rather than NaN or a fill value."""
    x, y = position_columns(stream).values()
    return da.map_blocks(_find_positions, x, y, stream.layout.geographic, meta=np.empty((0,) * x.ndim, bool))


def _is_stuck(stream: Stream, absorbed: Absorbed | None) -> bool:
    return isinstance(absorbed, str) and absorbed == STUCK and STUCK not in stream.ds.variables


def _absorption(stream: Stream, absorbed: Absorbed | None) -> tuple[int, list[tuple[da.Array | None, int]]]:
    """What is done about stuck tracks, and the masks that say what has beached, each with its bits."""
    layout = stream.layout
    if absorbed is False:
        return IGNORE, []
    if _is_stuck(stream, absorbed):
        return ABSORB, []
    # A dynamical system has no units of time, and may well come to rest.
    can_beach = layout.geographic or (stream.clock.has_units and len(layout.position) == 2)
    if absorbed is not None:
        mask = stream.column(stream.mask(absorbed, "absorbed"))
        bit = ABSORBED_AT_END if stream.is_per_trajectory(absorbed) else ABSORBED_HERE
        return WATCH if can_beach else IGNORE, [(mask, bit)]
    leaving: list[tuple[da.Array | None, int]] = [
        (stream.flagged(flag), ABSORBED_AT_END if stream.is_per_trajectory(stream.ds[flag.name]) else ASHORE)
        for flag in beaching_flags(stream)
    ]
    if (aground := ran_aground(stream)) is not None:
        leaving.append((aground, ABSORBED_AT_END | FORWARD_IN_TIME))
    return ABSORB if can_beach else IGNORE, leaving


def _find_positions(x: np.ndarray, y: np.ndarray, geographic: bool) -> np.ndarray:
    return _are_positions(x.astype(float).ravel(), y.astype(float).ravel(), geographic).reshape(x.shape)


@jit
def _are_positions(x: np.ndarray, y: np.ndarray, geographic: bool) -> np.ndarray:
    found = np.empty(x.size, np.bool_)
    for i in range(x.size):
        found[i] = is_position(x[i], y[i], geographic)
    return found
