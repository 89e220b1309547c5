"""The bias from stitching, and an interval that covers it, the sampling of tracks, and dead ends."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from xulam._following.equations import Joined
from xulam._following.weighing import Moments, Weighed
from xulam._process.intervals import LEVEL, slowing

FEW_JOINS = 0.1
_LARGEST_FACTOR = 4.0
"""The correction for the bias is never more than this factor, as the extrapolation means nothing beyond."""


class Bias(NamedTuple):
    log: float
    """The logarithm of the estimate over the time without joins. It is NaN if that cannot be measured."""
    gain: float
    """The change in it for a change in the logarithm of the pieces' time over the whole tracks' time."""


def stitching_bias(whole: Joined, cut: Joined) -> Bias:
    """Extrapolate the inverse of the time, as a linear function of the joins a day, to no joins."""
    if not cut.expected > 0 or cut.joins <= 1.25 * whole.joins:
        # Cutting added few joins. Either hardly a path has one, or the legs were too short to be cut.
        return Bias(0.0 if whole.joins * whole.time < FEW_JOINS else np.nan, 0.0)
    reach, ratio = whole.joins / (cut.joins - whole.joins), whole.time / cut.time
    factor = float(np.clip(1 - reach * (ratio - 1), 1 / _LARGEST_FACTOR, _LARGEST_FACTOR))
    return Bias(math.log(factor), reach * ratio / factor)


def interval(time: float, bias: Bias, weighed: Weighed, unresolved: float) -> tuple[float, float]:
    """The interval at LEVEL, which always holds the estimate. It is NaN if one track starts all paths.

    ``unresolved`` is the number of paths that meet a dead end, for each that reaches the target.
    """
    if weighed.starters < 1.5:  # With weights, the number need not be whole.
        return np.nan, np.nan
    # Cohorts may show more scatter than their tracks, but never less.
    lows, highs = zip(*(_sampled(time, bias, moments) for moments in weighed.moments), strict=True)
    return min(lows), max(highs) * float(slowing(unresolved))


def _sampled(time: float, bias: Bias, moments: Moments) -> tuple[float, float]:
    log = float(np.nan_to_num(bias.log))
    noise = bias.gain**2 * max(moments.aa - 2 * moments.ab + moments.bb, 0.0)
    # The centre is moved by the bias only as far as that stands out from its own sampling error.
    trust = log**2 / (log**2 + noise) if log else 0.0
    slope = trust * bias.gain
    sampling = (1 + slope) ** 2 * moments.aa - 2 * slope * (1 + slope) * moments.ab + slope**2 * moments.bb
    # On flows with a known answer, the extrapolation misses by about this much.
    extrapolation = trust * (0.3 * abs(log) + log**2)
    # Where a few tracks make most of the variance, it is itself uncertain: Student's t allows for that.
    freedom = 1 + moments.aa**2 / moments.aaaa if moments.aaaa else np.inf
    half = stdtrit(freedom, (1 + LEVEL) / 2) * math.sqrt(max(sampling, 0.0) + extrapolation**2)
    centre = -trust * log
    return time * math.exp(min(centre - half, 0.0)), time * math.exp(min(max(centre + half, 0.0), 700))
