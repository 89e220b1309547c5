"""The step in time with which a question is answered. It is that of the data, unless that takes too long."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xulam._following.joined.grid import SNAP
from xulam._following.joined.writing import Mode
from xulam._following.question import Legs

_EXACT_WORK, _EXACT_STEPS = 4e8, 1500
"""Times are not binned while fixes x steps, and the steps themselves, are below these."""
_EXACT_FIXES = 3e5
"""The same for a passage, which has no last step."""
_FEWEST_STEPS, _STEPS_A_TRACK = 64, 16
"""Bins are no longer than such a part of the question, and of a track. The error is then below 1%."""
_ROUGH_STEPS, _ROUGH_STEPS_A_TRACK = 12, 6
"""The same for the replicates, of which only the scatter is used."""
MOST_LEGS, ROUGH_LEGS = 2e6, 1.2e5
"""So many legs are enough for an answer on cells of xulam's choice, and for a replicate."""
_FEWEST_LEGS = 3
"""Each track still starts so many, so that they do not all start where it was released."""
_SOURCES_FOR_FREE = 64
_LEGS_A_TRACK = 5
"""Legs that `max_leg` cuts are equally long, and need fewer bins. So many of them count as a track."""
_SPARSEST = 8


@dataclass(frozen=True)
class Sampling:
    """How the tracks are sampled in time. Lengths are in days."""

    step: float
    is_regular: bool
    length: float
    """That of the track of an average fix."""
    longest: float
    fixes: int

    @classmethod
    def of(cls, legs: Legs) -> "Sampling":
        """The times are regular if their gaps are whole numbers of one step, and mostly a few."""
        survey, clock = legs.question.survey, legs.scan_input.stream.clock
        tracks = survey.tracks
        if not len(tracks) or not (moves := tracks["exit_ticks"] > 0).any():
            return cls(1.0, True, 1.0, 1.0, 0)
        gaps = np.concatenate([tracks[name][moves] for name in ("entry_ticks", "exit_ticks", "shortest")])
        spans, usual = tracks["span"][moves], float(np.quantile(gaps[: 2 * moves.sum()], 0.5, method="lower"))
        step, is_regular = usual, False
        for parts in range(1, _SPARSEST + 1):
            if np.mean(abs((multiples := gaps / (usual / parts)) - np.rint(multiples)) > 5 * SNAP) < 0.01:
                # Whole tracks show the step more exactly than two rounded times do.
                step, is_regular = usual / parts, True
                step = (
                    step if clock.integer else float(np.median(spans / np.maximum(np.rint(spans / step), 1)))
                )
                break
        fixes = survey.inside.total
        length = min(spans @ spans / spans.sum(), _LEGS_A_TRACK * legs.rules.max_leg)
        step, length, longest = (
            float(clock.in_days(ticks)) for ticks in (step, length, survey.period.longest)
        )
        return cls(float(f"{step:.12g}"), is_regular, length, longest, fixes)

    def lag(
        self, times: Sequence[float], multiples: Sequence[float], sources: int, *, is_coarse: bool
    ) -> float:
        """The step for a question that ends at the last of the ``times``. It divides the others if it can."""
        times = [time for time in times if time > 0] or [self.step]
        steps, shortest = max(times) / self.step, min(times) / self.step
        work = self.fixes * steps * max(sources / _SOURCES_FOR_FREE, 1)
        wanted = max(math.sqrt(work / _EXACT_WORK), steps / _EXACT_STEPS)
        length = self.length / self.step
        stride = min(
            2 * math.ceil(wanted) if wanted > 1 else 1,
            steps / _FEWEST_STEPS,
            shortest / _STEPS_A_TRACK,
            length / _STEPS_A_TRACK,
        )
        if is_coarse:
            stride = max(stride, min(shortest / _ROUGH_STEPS, length / _ROUGH_STEPS_A_TRACK))
        stride = min([stride, *(time / self.step for time in multiples if time > 0)])
        if stride < 1.5 and self.is_regular:
            return self.step
        fewest = math.ceil(steps / max(stride, 1) - 1e-9)
        lags = max(times) / np.arange(fewest, 2 * fewest + 1)
        divides = _is_whole(np.divide.outer([*times, *multiples], lags)).all(axis=0)
        return float(lags[np.argmax(2 * divides + _is_whole(lags / self.step))])

    def thinning(self, legs: float) -> int:
        """One fix of so many gives about this number of legs. Neighbouring legs share most of their luck."""
        return int(max(min(self.fixes / legs, self.length / self.step / _FEWEST_LEGS), 1))

    def passage(self, *, is_coarse: bool) -> Mode:
        length = self.length / self.step
        fine = min(math.ceil(self.fixes / _EXACT_FIXES), length / (2 * _STEPS_A_TRACK))
        stride = max(fine, length / _ROUGH_STEPS_A_TRACK if is_coarse else 1, 1)
        # A track may be absorbed some time after its last fix.
        return Mode(True, math.ceil(2 * self.longest / self.step) + 2, int(stride))


def _is_whole(numbers: np.ndarray) -> np.ndarray:
    return abs(numbers - np.rint(numbers)) < 1e-6
