"""The share of each layer, or of each cell along one variable, that a range of values covers."""

import numpy as np

from xulam._linalg.arrays import Vector

_TOUCHING = 1e-7


def lengths(starts: Vector, ends: Vector) -> Vector:
    """The length of each interval. One that has no end, or no length, counts as long as the longest other."""
    own = ends - starts
    known = np.isfinite(own) & (own > 0)
    return np.where(known, own, own[known].max() if known.any() else 1.0)


def covered_shares(starts: Vector, ends: Vector, low: float, high: float) -> Vector:
    """The share of each interval that lies from ``low`` to ``high``.

    A single value has the whole of the interval that holds it. An interval of no length is in or out.
    """
    sizes = lengths(starts, ends)
    if low == high:
        slack = _TOUCHING * np.nan_to_num(ends - starts, posinf=0)
        is_last = (low == ends) & (ends == ends.max())
        return 1.0 * ((starts - slack <= low) & ((low < ends - slack) | is_last))
    first, last = np.maximum(starts, low), np.minimum(ends, high)
    # An interval with no end has no even share. Its water is taken to thin out exponentially from its one
    # edge, so that ranges which do not overlap still add up to at most 1.
    with np.errstate(invalid="ignore", over="ignore"):
        above = np.exp((starts - first) / sizes) - np.exp((starts - last) / sizes)
        below = np.exp((last - ends) / sizes) - np.exp((first - ends) / sizes)
        open_ended = np.nan_to_num(np.where(np.isinf(ends), above, below), nan=1.0).clip(min=1e-300)
        shares = np.where(np.isinf(ends - starts), open_ended, (last - first) / sizes)
        shares = np.where(last - first > _TOUCHING * np.minimum(sizes, high - low), shares, 0.0)
    return np.where(starts == ends, (low <= starts) & (ends <= high), shares)
