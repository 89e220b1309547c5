"""The second scan, which carries the mass that starts each leg along its track, and reads it out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xulam._following.joined.grid import (
    Pace,
    TrackLegs,
    find_legs,
    find_runs,
    lay_out,
    sample_grid,
    scratch_legs,
)
from xulam._following.joined.plan import Observations, Plan
from xulam._following.legs import LegKernel, LegRules
from xulam._jit import jit
from xulam._process.causes import BEACHED, BOUNDARY
from xulam._tracks.scan.block import Block, read_only

PRESENT = max(BOUNDARY, BEACHED) + 1
"""The result has the mass that those two causes take at each step, and then the mass that is present."""


@dataclass(frozen=True)
class Carrier(LegKernel[np.ndarray]):
    """The result has the shape (3, piece, step x source). Mass counts from the step after its release."""

    plan: Plan
    pace: Pace
    index: np.ndarray
    """The place of each row in ``starting``, or -1 if no mass starts from it."""
    starting: np.ndarray
    """The mass that starts a leg of weight 1, with the shape (row, step x source)."""
    shift: int
    """The number of sources, or 0 if the mass is the same at all steps."""
    survival: float
    """The share that does not decay in one step."""
    task_names = ("carry-mass", "sum-mass")

    @property
    def n_cells(self) -> int:
        return self.plan.n_cells

    def run(self, block: Block, offsets: np.ndarray) -> np.ndarray:
        total = self.combine([])
        if block.cells.size:
            seen = self.plan.observations(block, offsets, self.rules.geographic)
            tracks = tuple(
                map(read_only, (offsets, self.weights(block, offsets).ravel(), self.plan.is_first))
            )
            onsets = (self.starting > 0).argmax(axis=1)
            mass = tuple(map(read_only, (self.index, self.starting, onsets)))
            _carry(seen, tracks, self.rules, self.pace, mass, self.shift, self.survival, total)
        return total

    def combine(self, results: Sequence[np.ndarray]) -> np.ndarray:
        total = np.zeros((PRESENT + 1, self.plan.n_pieces, self.starting.shape[1]))
        for part in results:
            total += part
        return total


@jit
def _carry(
    seen: Observations,
    tracks: tuple[np.ndarray, ...],
    rules: LegRules,
    pace: Pace,
    mass: tuple[np.ndarray, ...],
    shift: int,
    survival: float,
    out: np.ndarray,
) -> None:
    (offsets, weights, is_first), n = tracks, rules.n_classes
    legs, has_firsts = scratch_legs(seen, offsets), is_first.any()
    for number in range(weights.size):
        a, b = offsets[number], offsets[number + 1]
        if a == b or not weights[number]:
            continue
        fixes, size = find_legs(seen, a, b, rules, pace, legs)
        for phase in range(1 + has_firsts):
            length, runs = lay_out(legs, fixes, size, pace.lag, phase == 1), 0
            for run in range(find_runs(seen.start_rows, legs, fixes, n, is_first, phase == 1)):
                if mass[0][legs.runs[run, 0]] >= 0:
                    for column in range(4):
                        legs.runs[runs, column] = legs.runs[run, column]
                    legs.run_weights[runs], runs = legs.run_weights[run] * weights[number], runs + 1
            if runs:
                shown, beaching = sample_grid(legs, fixes, size, length)
                _carry_runs(legs, runs, shown, beaching, mass, shift, survival, out)


@jit
def _add(to: np.ndarray, values: np.ndarray, factor: float, low: int, ahead: int) -> None:
    """Add the values from ``low`` on, each to the place that is so far ahead of its own."""
    source, target = values[low : max(to.size - ahead, low)], to[low + ahead :]
    for i in range(source.size):
        target[i] += factor * source[i]


@jit
def _carry_runs(
    legs: TrackLegs,
    runs: int,
    shown: np.ndarray,
    beaching: np.ndarray,
    mass: tuple[np.ndarray, ...],
    shift: int,
    survival: float,
    out: np.ndarray,
) -> None:
    """The mass on the track is one value for each time. A step makes it older by moving a window over it."""
    (index, starting, onsets), table, (_, pieces, width) = mass, legs.runs, out.shape
    held = np.zeros(width + shift * shown.size)
    oldest, newest, low, i = 0, 0, width, 0
    while oldest < runs:
        if oldest == newest:
            i = table[newest, 1]
        base = shift * (shown.size - i)
        now = held[base : base + width]
        if oldest < newest:
            low, before = min(low + shift, width), legs.outcome[shown[i - 1]] % pieces
            afloat = math.exp(beaching[i - 1] - beaching[i])
            if afloat < 1:
                _add(out[BEACHED, before], now, -survival * math.expm1(beaching[i - 1] - beaching[i]), low, 0)
            if survival * afloat < 1:
                for k in range(low, width):
                    now[k] *= survival * afloat
            ending, outcome = oldest, legs.outcome[table[oldest, 3]]
            while ending < newest and table[ending, 2] <= i:
                ending += 1
            last = legs.outcome[table[max(ending - 1, oldest), 3]]
            if ending == newest and (table[oldest, 3] == table[ending - 1, 3] or min(outcome, last) >= 0):
                # All end at once, so nothing need be subtracted.
                here = legs.outcome[shown[i]] % pieces
                _add(out[-1 - outcome, before] if outcome < 0 else out[PRESENT, here], now, 1.0, low, 0)
                held[base : base + width], low = 0.0, width
            else:
                for is_lost in (True, False):
                    for run in range(oldest, ending):
                        outcome, age, row = (
                            legs.outcome[table[run, 3]],
                            i - table[run, 1],
                            index[table[run, 0]],
                        )
                        if (outcome < 0) == is_lost:
                            left = (
                                legs.run_weights[run]
                                * survival**age
                                * math.exp(beaching[i - age] - beaching[i])
                            )
                            _add(now, starting[row], -left, onsets[row], shift * age)
                            if is_lost:
                                _add(out[-1 - outcome, before], starting[row], left, onsets[row], shift * age)
                    if is_lost:
                        _add(out[PRESENT, legs.outcome[shown[i]] % pieces], now, 1.0, low, 0)
            oldest = ending
        while newest < runs and table[newest, 1] == i:
            row = index[table[newest, 0]]
            _add(now, starting[row], legs.run_weights[newest], onsets[row], 0)
            low, newest = min(low, onsets[row]), newest + 1
        i += 1
