"""The options that find the tracks in a Dataset, choose among them, and clean them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from xulam._arguments import Options
from xulam._tracks.cleaning.options import Cleaning, recorded_cleaning
from xulam._tracks.detection.layout import TimeArgument, TrajectoryArgument
from xulam.typing import Flags, Labelling, Weights


@dataclass(frozen=True, eq=False)
class TrackOptions(Options):
    position: Sequence[str] | None = None
    time: TimeArgument = None
    trajectory: TrajectoryArgument = None
    geographic: bool | None = None
    where: Flags | Literal[True] | None = None
    weights: Weights | None = None
    cohort: Labelling | Literal[False] | None = None
    cleaning: Cleaning = field(default_factory=Cleaning)

    def for_cover(self) -> dict[str, Any]:
        """Those of the given options that ``cover`` takes, and that later steps therefore do not."""
        return replace(self, weights=None, cohort=None, cleaning=Cleaning()).given() | recorded_cleaning(
            self.given()
        )
