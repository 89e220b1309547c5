"""The options that every question about followed tracks takes."""

from dataclasses import dataclass, field

from xulam._arguments import Options
from xulam._cells.request import CellOptions
from xulam._tracks.options import TrackOptions
from xulam.typing import Duration, Labelling


@dataclass(frozen=True, eq=False)
class FollowOptions(Options):
    tracks: TrackOptions = field(default_factory=TrackOptions)
    cells: CellOptions = field(default_factory=CellOptions)
    """How the cells of raw tracks are made."""
    max_leg: Duration | None = None
    by: Labelling | None = None
