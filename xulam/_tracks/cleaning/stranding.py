"""Absorb the tracks that their producer flags as ashore, unless they float off again, as GNOME's oil may."""

import numpy as np

from xulam._jit import jit
from xulam._positions import MISSING
from xulam._tracks.cleaning.usable import ABSORBED_HERE, ASHORE, NEVER, PLACED, is_time, stored_direction
from xulam._tracks.scan.block import Block, read_only


def with_stranded(block: Block, offsets: np.ndarray) -> Block:
    """Flag as absorbed the observations ashore with which these whole tracks end."""
    if not np.bitwise_or.reduce(block.flags) & ASHORE:
        return block
    flags = block.flags.copy()
    _flag_stranded(read_only(block.cells), read_only(block["time"]), read_only(offsets), flags)
    return Block({**block.columns, "flags": flags})


@jit
def _flag_stranded(cells: np.ndarray, time: np.ndarray, offsets: np.ndarray, flags: np.ndarray) -> None:
    for number in range(offsets.size - 1):
        a, b = offsets[number], offsets[number + 1]
        earliest, latest, stop = time.dtype.type(NEVER), time.dtype.type(-NEVER), a
        for i in range(a, b):
            if flags[i] & ASHORE:
                stop = i + 1
            elif is_time(time[i]) and (cells[i] != MISSING or flags[i] & PLACED):
                earliest, latest, stop = min(earliest, time[i]), max(latest, time[i]), i + 1
        if stop == a or not flags[stop - 1] & ASHORE or stored_direction(time[a:stop])[0]:
            earliest = time.dtype.type(-NEVER)
        elif earliest < NEVER:  # A backward run that ends ashore does so at its earliest times.
            latest = time.dtype.type(NEVER)
        for i in range(a, stop):
            is_at_end = time[i] < earliest or time[i] > latest if is_time(time[i]) else i == stop - 1
            if flags[i] & ASHORE and is_at_end:
                flags[i] |= ABSORBED_HERE
