"""Sums of weighted pairs that are exact, and so are the same in any order and in any chunks.

Floats are sorted into *classes* of magnitude, each a factor of 2**SPAN wide. Within its class, a weight is a
whole number of at most 72 bits times a fixed power of 2. That number is written as three *digits* of 24 bits,
and each digit is summed in an int64 of its own. Only the finished sums are rounded to floats.

While pairs are counted, each edge has a row for each class that occurs on it. Weights of a similar size
therefore cost little, and a heavy track never drowns a light one, even in a replicate that leaves it out.
"""

import numpy as np

from xulam._jit import jit

BITS, DIGITS = 24, 3
SPAN = BITS * DIGITS - 52
CLASSES = 32
_LEAST_EXPONENT = -349
"""The classes reach from here past the heaviest weight. The number 1 lies in the middle of its class."""
MOST_PAIRS = 2 ** (63 - BITS)


def in_digits(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The class of each weight, and its row of factors: 1 for the plain count, and then its digits."""
    classes = (np.frexp(weights)[1].astype(np.int64) - _LEAST_EXPONENT) // SPAN
    factors, rest = np.ones((weights.size, 1 + DIGITS), np.int64), np.ldexp(weights, -_unit(classes))
    for digit in range(DIGITS):
        higher = np.floor(rest * 2.0**-BITS)
        factors[:, 1 + digit], rest = rest - higher * 2.0**BITS, higher
    return classes, factors


def _unit(classes: np.ndarray) -> np.ndarray:
    """The exponent of the last bit of the smallest weight in each class."""
    return classes * SPAN + _LEAST_EXPONENT - 53


@jit
def mark_classes(runs: np.ndarray, run_ends: np.ndarray, classes: np.ndarray) -> None:
    """Append the class of each trajectory to the keys of its runs."""
    begin = 0
    for track in range(run_ends.size):
        for run in range(begin, run_ends[track]):
            runs[run, 0] = runs[run, 0] * CLASSES + classes[track]
        begin = run_ends[track]


def rounded(keys: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Join the classes of each edge. Returns the edges, their plain counts and their weighted counts."""
    edges, classes = np.divmod(keys, CLASSES)
    sums = values.reshape(keys.size, 1 + DIGITS, values.shape[1] // (1 + DIGITS))
    if int(sums[:, 0].max(initial=0)) >= MOST_PAIRS:
        raise ValueError(
            f"More than {MOST_PAIRS:,} weighted pairs link the same two cells, which is the limit. Count the "
            "data in parts, and sum them with xulam.add_counts."
        )
    weighted = np.zeros(sums[:, 0].shape)
    for digit in range(DIGITS):
        weighted += sums[:, 1 + digit] * np.ldexp(1.0, _unit(classes) + BITS * digit)[:, None]
    firsts = np.flatnonzero(np.diff(edges, prepend=-1))
    return (
        edges[firsts],
        np.add.reduceat(sums[:, 0], firsts, dtype=np.int64),
        np.add.reduceat(weighted, firsts),
    )
