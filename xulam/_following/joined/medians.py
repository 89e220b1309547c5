"""The median duration of the paths of ``follow``, from the renewal equation on the same legs."""

import math

import numpy as np

from xulam._following.joined.grid import Pace
from xulam._following.joined.planning import planned
from xulam._following.joined.process import JoinedProcess
from xulam._following.joined.resolution import ROUGH_LEGS, Sampling
from xulam._following.joined.scans import Scans, Subset
from xulam._following.joined.tally import Tally
from xulam._following.legs import AVOID, SOURCE, TARGET
from xulam._following.question import Legs
from xulam._linalg.errors import Unsolvable
from xulam._process.model import Question
from xulam._regions.track_cells import TrackCells

_RICH = 2e6
"""With more fixes, some of the legs and coarse bins give the median to well within its sampling error."""


class Median:
    """``tally`` is lazy, so that it can share a read of the tracks with another scan."""

    def __init__(self, legs: Legs) -> None:
        stream, zones = legs.scan_input.stream, legs.question.zones
        cells, sampling = TrackCells(legs.cells, stream), Sampling.of(legs)
        self._ends = (
            cells.region(zones[SOURCE]),
            cells.region(zones[TARGET]),
            cells.region(zones[AVOID]) if AVOID in zones else None,
        )
        question, is_rich = Question(*self._ends), sampling.fixes > _RICH
        plan = planned(question, legs, cells, None, None, settles_at_once=False)
        pace = Pace(sampling.step, sampling.step, math.inf, sampling.thinning(ROUGH_LEGS) if is_rich else 1)
        scans, subset = (
            Scans(legs, plan, pace, sampling.passage(is_coarse=is_rich), 1, False),
            Subset(legs.scan_input.group, None, 0.0),
        )
        self._process = JoinedProcess(scans, subset, np.ones(1), math.inf, question, cells, sampling.step)
        self.tally = scans.tally(subset)

    def days(self, tally: Tally) -> float:
        self._process.scans.keep(self._process.subset, tally)
        try:
            arrivals, mass, mean = self._process.departures(*self._ends)
        except Unsolvable:  # The only paths were among the legs that were left out.
            return np.nan
        return float(arrivals.medians(mass, np.ones(1), np.array([mean]))[0])
