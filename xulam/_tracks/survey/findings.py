"""What a survey found, and how a later scan applies it to each block."""

from dataclasses import dataclass

import numpy as np

from xulam._tracks.scan.block import OWN, Block
from xulam._tracks.survey.cohorts import Cohorts
from xulam._tracks.survey.edges import OpenEdges
from xulam._tracks.survey.ends import TrackEnds


@dataclass(frozen=True)
class Findings:
    edges: OpenEdges | None = None
    cohorts: Cohorts | None = None
    too_few_cohorts: bool = False
    """Whether the tracks were released together, but in too few cohorts to resample."""

    def __bool__(self) -> bool:
        """Whether they change anything."""
        return self.edges is not None or self.cohorts is not None

    @property
    def n_cohorts(self) -> int:
        return 0 if self.cohorts is None else self.cohorts.number

    def applied(self, block: Block, offsets: np.ndarray, geographic: bool) -> Block:
        """Flag the ends at open edges, and give each track its cohort."""
        if not block.cells.size:
            return block
        ends = TrackEnds.of(block, offsets, geographic, ranks_fixes=False)
        block = block if self.edges is None else self.edges.flagged(block, ends)
        if self.cohorts is None:
            return block
        cohorts = np.full(offsets.size - 1, OWN)
        cohorts[ends.numbers] = self.cohorts.of_tracks(ends)
        return Block(block.columns, cohorts)
