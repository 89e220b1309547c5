"""What a join keeps beside the cell, as judged from a sample of the fixes. docs/method.md has the rules."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from xulam._cells.covering import Covering
from xulam._following.classes import VELOCITIES, Classes
from xulam._tracks.detection.named_position import depth_candidates
from xulam._tracks.months import Months
from xulam._tracks.stream import Stream
from xulam._tracks.survey.surveyor import SAMPLED, Survey

SEASONS = 4
LAYERS, MOST_LEVELS = 4, 8
"""Depths are split into so many layers of equal data, unless they take at most so many values."""
_PERSISTENT, _LONG_MEMORY = 0.5, 0.01
"""Velocity is kept if its correlation over a step, and its memory as a share of a track, are above these."""
_VELOCITIES_A_CELL = 30
_UNEVEN, _HEAVIEST_MONTH, _FIXES_A_MONTH = 1.5, 5, 100
"""Months are weighted if their data differ by this factor, by at most so much, given so many fixes."""


def depth_of(stream: Stream) -> Hashable:
    """The name of a depth that is not part of the position, or None."""
    layout = stream.layout
    names = depth_candidates(stream.ds, (*layout.dims, layout.trajectory_dim))
    if len(layout.position) != 2 or any(f"cell_{name}" in stream.ds.coords for name in names):
        return None
    return next((name for name in names if name not in layout.position), None)


@dataclass(frozen=True, eq=False)
class Kept:
    """The choice for any cells."""

    depth: Hashable = None
    depth_edges: np.ndarray = field(default_factory=lambda: np.empty(0))
    seasons: int = 1
    velocity: bool = False

    @classmethod
    def of(cls, stream: Stream, survey: Survey, months: Months | None) -> "Kept":
        """The depth and the season, which hold for any cells."""
        inside = survey.inside
        if not len(inside):
            return cls()
        seasons = months is not None and np.unique(months.of_ticks(inside["time"])).size == 12
        edges = _layers(inside[SAMPLED + "depth"]) if SAMPLED + "depth" in inside.columns else np.empty(0)
        return cls(depth_of(stream) if edges.size else None, edges, SEASONS if seasons else 1)

    @property
    def kinds(self) -> int:
        return (self.depth_edges.size + 1) * self.seasons * (VELOCITIES if self.velocity else 1)

    def on(self, covering: Covering, survey: Survey, months: Months | None) -> Classes:
        """Cells that have layers of the depth need no more."""
        classes = Classes(covering.n_cells)
        if self.seasons > 1 and months is not None:
            classes = replace(
                classes, months=months, seasons=self.seasons, month_weights=_month_weights(survey, months)
            )
        if self.depth is not None and self.depth not in covering.variables:
            classes = replace(classes, depth=self.depth, depth_edges=self.depth_edges)
        return replace(classes, currents=_anomalies(covering, survey)[1]) if self.velocity else classes

    def record(self) -> dict[str, Any]:
        depth = (
            {} if self.depth is None else {"depth": str(self.depth), "depth_edges": self.depth_edges.tolist()}
        )
        seasons = {"seasons": self.seasons} if self.seasons > 1 else {}
        return depth | seasons | ({"velocity": True} if self.velocity else {})

    @classmethod
    def from_record(cls, stored: dict[str, Any]) -> "Kept":
        edges = np.array(stored.get("depth_edges", []), float)
        return cls(stored.get("depth"), edges, stored.get("seasons", 1), stored.get("velocity", False))


def _month_weights(survey: Survey, months: Months) -> np.ndarray:
    """Weights that let each month count for its part of the year, or none if the months have about that."""
    fixes = np.bincount(months.of_ticks(survey.inside["time"]), minlength=12)
    shares = fixes / fixes.sum() / np.diff(months.starts[:13]) * (months.starts[12] - months.starts[0])
    if fixes.min() < _FIXES_A_MONTH or shares.max() < _UNEVEN * shares.min():
        return np.empty(0)
    weights = 1 / np.maximum(shares, 1 / _HEAVIEST_MONTH)
    return weights * fixes.sum() / (weights @ fixes)


def _layers(depths: np.ndarray) -> np.ndarray:
    """Each edge lies between two depths that occur, and so no layer is empty."""
    depths = depths[abs(depths) < 1e30].astype(float)
    levels = np.unique(depths)
    if levels.size < 2 or np.ptp(levels) <= 1e-6 * max(abs(levels).max(), 1):
        return np.empty(0)
    below = np.arange(levels.size - 1)
    if levels.size > MOST_LEVELS:
        parts = np.quantile(depths, np.arange(1, LAYERS) / LAYERS, method="lower")
        below = np.unique(np.minimum(np.searchsorted(levels, parts), below[-1]))
    return (levels[below] + levels[below + 1]) / 2


def _anomalies(covering: Covering, survey: Survey) -> tuple[np.ndarray, np.ndarray]:
    """The velocities before and after the sampled fixes, less the mean of their cell, and those means."""
    inside, n = survey.inside, covering.n_cells
    cells, steps = covering.locate(inside["x"], inside["y"]), inside["velocities"].astype(float)
    known = np.isfinite(steps).all(axis=1) & (cells >= 0)
    cells, steps = cells[known], steps[known]
    sums = np.column_stack([np.bincount(cells, column, n) for column in steps.T])
    # The sums of float32 values are exact to far below that precision, so the order of the rows is lost here.
    means = (sums / np.maximum(np.bincount(cells, minlength=n), 1)[:, None]).astype(np.float32).astype(float)
    return steps - means[cells], means[:, :2].copy()


def remembers_velocity(covering: Covering, survey: Survey) -> bool:
    """Whether a particle keeps its velocity for so long that forgetting it at joins would slow the spread."""
    anomalies, _ = _anomalies(covering, survey)
    if len(anomalies) < _VELOCITIES_A_CELL * covering.n_cells or not (
        variance := np.square(anomalies).sum() / 2
    ):
        return False
    correlation, tracks = (anomalies[:, :2] * anomalies[:, 2:]).sum() / variance, survey.tracks
    memory = np.median(tracks["exit_ticks"]) / max(1 - correlation, 1e-9)
    return bool(correlation > _PERSISTENT and memory > _LONG_MEMORY * tracks["span"].mean())
