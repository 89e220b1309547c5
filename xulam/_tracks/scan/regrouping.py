"""The compiled loops that group the columns of a block by trajectory, and join the groups again.

A "code" is a small unsigned number for a trajectory. A "run" is the observations of one trajectory in one
block. Only bits are copied and compared, so that one compiled function serves all types of one size.
"""

import numpy as np

from xulam._jit import jit
from xulam._tracks.scan.block import read_only

_AS_STORED = np.empty(0, np.uint32)


def sorting_order(codes: np.ndarray, n_codes: int) -> tuple[np.ndarray, np.ndarray]:
    """The stable order that sorts the codes, and how often each occurs."""
    lengths = np.zeros(n_codes, np.int64)
    order = np.empty(codes.size, np.uint32 if codes.size < 2**32 else np.uint64)
    _arrange(read_only(codes), lengths, np.empty(n_codes, np.uint64), order)
    return order, lengths


@jit
def _arrange(codes: np.ndarray, lengths: np.ndarray, filled: np.ndarray, order: np.ndarray) -> None:
    """A counting sort."""
    for i in range(codes.size):
        lengths[codes[i]] += 1
    total = 0
    for code in range(lengths.size):
        filled[code] = total
        total += lengths[code]
    for i in range(codes.size):
        order[filled[codes[i]]] = i
        filled[codes[i]] += np.uint64(1)


@jit
def _take(
    column: np.ndarray, order: np.ndarray, lengths: np.ndarray, places: np.ndarray, out: np.ndarray
) -> None:
    """Copy runs of a column to their places in `out`. The column is read in `order`, unless that is empty."""
    start = 0
    for run in range(lengths.size):
        place, length = places[run], lengths[run]
        if order.size:
            for i in range(length):
                out[np.uint64(place + i)] = column[order[np.uint64(start + i)]]
        else:
            for i in range(length):
                out[np.uint64(place + i)] = column[np.uint64(start + i)]
        start += length


def copy_runs(
    column: np.ndarray,
    lengths: np.ndarray,
    places: np.ndarray,
    out: np.ndarray,
    order: np.ndarray = _AS_STORED,
) -> None:
    bits = f"u{out.itemsize}"
    source = read_only(column.astype(out.dtype, copy=False).view(bits))
    _take(source, order, read_only(lengths), places, out.view(bits))


def per_code(weights: np.ndarray, codes: np.ndarray, size: int) -> np.ndarray | None:
    """The one weight that goes with each code, or None if some code has several."""
    found = np.zeros(size, np.int64)
    return (
        found.view(float) if _note_bits(read_only(weights.view(np.int64)), read_only(codes), found) else None
    )


@jit
def _note_bits(bits: np.ndarray, codes: np.ndarray, found: np.ndarray) -> bool:
    """Bits are compared, and not floats, so that NaN equals NaN."""
    seen = np.zeros(found.size, np.bool_)
    for i in range(codes.size):
        code = codes[i]
        if not seen[code]:
            found[code], seen[code] = bits[i], True
        elif found[code] != bits[i]:
            return False
    return True


def even_steps(
    time: np.ndarray, order: np.ndarray, lengths: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """The bits of the first time of each run and their step, or None unless all runs are evenly spaced."""
    firsts, steps = np.empty((2, lengths.size), np.uint64)
    return (
        (firsts, steps)
        if _find_steps(read_only(time.view(np.uint64)), order, lengths, firsts, steps)
        else None
    )


@jit
def _find_steps(
    bits: np.ndarray, order: np.ndarray, lengths: np.ndarray, firsts: np.ndarray, steps: np.ndarray
) -> bool:
    start = 0
    for run in range(lengths.size):
        firsts[run] = expected = bits[order[start]]
        steps[run] = step = bits[order[start + (lengths[run] > 1)]] - expected
        for i in range(lengths[run]):
            if bits[order[np.uint64(start + i)]] != expected:
                return False
            expected += step
        start += lengths[run]
    return True


def fill_steps(
    firsts: np.ndarray, steps: np.ndarray, lengths: np.ndarray, places: np.ndarray, out: np.ndarray
) -> None:
    """Write the times that `even_steps` found to their places in `out`."""
    _fill_steps(*map(read_only, (firsts, steps, lengths)), places, out.view(np.uint64))


@jit
def _fill_steps(
    firsts: np.ndarray, steps: np.ndarray, lengths: np.ndarray, places: np.ndarray, out: np.ndarray
) -> None:
    for run in range(lengths.size):
        place, first, step = places[run], firsts[run], steps[run]
        for i in range(lengths[run]):
            out[np.uint64(place + i)] = first + np.uint64(i) * step
