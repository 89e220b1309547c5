"""The velocities of the steps before and after some observations."""

import math

import numpy as np

from xulam._jit import jit
from xulam._tracks.cleaning.screening import fix_columns
from xulam._tracks.cleaning.usable import clean_track, scratch_track
from xulam._tracks.scan.block import Block, read_only


@jit
def velocity(
    x: np.ndarray, y: np.ndarray, time: np.ndarray, i: int, j: int, geographic: bool
) -> tuple[float, float]:
    """From observation i to j, for each tick. On the globe it is in degrees of a great circle."""
    east, north, ticks = np.float64(x[j]) - x[i], np.float64(y[j]) - y[i], np.float64(time[j] - time[i])
    if geographic:
        east = (east - 360 * np.rint(east / 360)) * math.cos(math.radians(y[i] + north / 2))
    return east / ticks, north / ticks


def velocities(block: Block, offsets: np.ndarray, rows: np.ndarray, geographic: bool) -> np.ndarray:
    """For these usable observations, (u, v) before and (u, v) after. They are NaN at the ends of a track."""
    slots, found = np.full(block.cells.size, -1, np.int32), np.empty((rows.size, 4), np.float32)
    slots[rows] = np.arange(rows.size)
    _find_velocities(fix_columns(block), read_only(offsets), geographic, slots, found)
    return found


@jit
def _find_velocities(
    columns: tuple[np.ndarray, ...], offsets: np.ndarray, geographic: bool, slots: np.ndarray, out: np.ndarray
) -> None:
    cells, time, x, y, flags = columns
    _, _, place = track = scratch_track(offsets, time)
    for number in range(offsets.size - 1):
        a, b = offsets[number], offsets[number + 1]
        size = clean_track(cells[a:b], time[a:b], flags[a:b], track)[0] if a < b else 0
        for k in range(size):
            here = a + place[k]
            row = slots[here]
            if row >= 0:
                out[row, 0], out[row, 1] = velocity(x, y, time, a + place[max(k - 1, 0)], here, geographic)
                out[row, 2], out[row, 3] = velocity(
                    x, y, time, here, a + place[min(k + 1, size - 1)], geographic
                )
