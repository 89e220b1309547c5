"""Where and when each track of a block begins and ends."""

import math
from dataclasses import dataclass

import numpy as np

from xulam._jit import jit
from xulam._tracks.cleaning.screening import fix_columns
from xulam._tracks.cleaning.usable import (
    EXCLUDED,
    NEVER,
    PLACED,
    STOPS,
    clean_track,
    is_time,
    runs_backward,
    scratch_track,
)
from xulam._tracks.scan.block import Block, read_only
from xulam._tracks.scan.resampling import scramble

_FIRST, _SECOND, _PENULTIMATE, _LAST, _EARLIEST, _LATEST, _RELEASE, _MAY_EXIT, _MAY_ENTER, _RANK = range(10)
_HIGHEST_RANK = 40


@dataclass(frozen=True)
class TrackEnds:
    """The tracks of a block that have a usable observation."""

    numbers: np.ndarray
    columns: dict[str, np.ndarray]
    """The row of each track. Places are vectors, and times are in ticks.

    "exit" is the latest usable observation, and "entry" the earliest. Each has its index in the block, its
    place and its time, the length and the duration of the step next to it, and whether it is open. It is not
    if the track is absorbed or masked there. Only a backward run has an open entry. The "release" and the
    "span" of time include the observations that ``where`` masks, and "shortest" is its shortest step.
    """
    ranks: np.ndarray
    fix_ranks: np.ndarray
    """The rank of each observation of the block for a `Sample`, or 0 if it is not usable."""

    @classmethod
    def of(
        cls, block: Block, offsets: np.ndarray, geographic: bool, *, ranks_fixes: bool = True
    ) -> "TrackEnds":
        rows, fix_ranks = (
            np.zeros((offsets.size - 1, _RANK + 1), np.int64),
            np.zeros(block.cells.size * ranks_fixes, np.uint8),
        )
        shortest = np.full(len(rows), np.inf)
        _find_ends(fix_columns(block), read_only(offsets), geographic, rows, shortest, fix_ranks)
        numbers = np.flatnonzero(rows[:, _RANK])
        rows = rows[numbers].T
        places = {
            i: vectors(block["x"][rows[i]], block["y"][rows[i]], geographic) for i in (*range(4), _RELEASE)
        }
        times = block["time"][rows[: _RELEASE + 1]].astype(float)
        columns = {"release": places[_RELEASE], "release_time": times[_RELEASE]}
        if "cohort" in block.columns:
            columns["cohort"] = block["cohort"][rows[_RELEASE]]
        columns["shortest"] = shortest[numbers]
        columns["span"] = times[_LATEST] - times[_EARLIEST]
        for name, end, beside, is_open in (
            ("exit", _LAST, _PENULTIMATE, _MAY_EXIT),
            ("entry", _FIRST, _SECOND, _MAY_ENTER),
        ):
            columns |= {
                name: places[end],
                f"{name}_index": rows[end],
                f"{name}_time": times[end],
                f"{name}_step": np.linalg.norm(places[end] - places[beside], axis=1),
                f"{name}_ticks": abs(times[end] - times[beside]),
                f"{name}_open": rows[is_open] > 0,
            }
        return cls(numbers, columns, rows[_RANK].astype(np.uint8), fix_ranks)


def vectors(x: np.ndarray, y: np.ndarray, geographic: bool) -> np.ndarray:
    """Rows of (x, y, 0), or unit vectors for places on the globe."""
    x, y = x.astype(float), y.astype(float)
    if not geographic:
        return np.column_stack([x, y, np.zeros(x.size)])
    lon, lat = np.radians(x % 360), np.radians(y)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


@jit
def _mixed(bits: np.uint64, value: float) -> np.uint64:
    """Mix in a coordinate, at the precision of float32, so that its type does not matter."""
    mantissa, exponent = math.frexp(np.float64(np.float32(value)))
    return scramble(bits + np.uint64(np.int64(mantissa * 2**24) * 1024 + exponent))


@jit
def _find_ends(
    columns: tuple[np.ndarray, ...],
    offsets: np.ndarray,
    geographic: bool,
    rows: np.ndarray,
    shortest: np.ndarray,
    ranks: np.ndarray,
) -> None:
    cells, time, x, y, flags = columns
    at, _, place = track = scratch_track(offsets, time)
    for number in range(offsets.size - 1):
        a, b, row = offsets[number], offsets[number + 1], rows[number]
        if a == b:
            continue
        size, ending, _, _ = clean_track(cells[a:b], time[a:b], flags[a:b], track)
        if not size:
            continue
        earliest = first = a + place[0]
        latest = last = a + place[size - 1]
        for i in range(a, b if flags.size else a):
            if flags[i] & (EXCLUDED | PLACED) == EXCLUDED | PLACED and is_time(time[i]):
                earliest, latest = (
                    i if time[i] < time[earliest] else earliest,
                    i if time[i] > time[latest] else latest,
                )
        row[_FIRST], row[_LAST], row[_EARLIEST], row[_LATEST] = first, last, earliest, latest
        row[_SECOND], row[_PENULTIMATE] = a + place[min(1, size - 1)], a + place[max(size - 2, 0)]
        backward = runs_backward(track, size)
        row[_RELEASE] = latest if backward else earliest
        row[_MAY_EXIT] = ending <= STOPS and size > 1 and latest == last
        row[_MAY_ENTER] = ending >= STOPS and backward and earliest == first
        # The ranks come from the track itself, and not from longitudes, which have two conventions.
        bits = _mixed(_mixed(np.uint64(size), y[first]), y[last])
        bits = bits if geographic else _mixed(bits, x[last])
        rank, shift = 1, np.int64(scramble(bits) >> np.uint64(1))
        while rank < _HIGHEST_RANK and not (bits >> np.uint64(rank - 1)) & np.uint64(1):
            rank += 1
        row[_RANK], own = rank, ranks[a:b]
        if not own.size:
            continue
        least = at.dtype.type(NEVER)
        for k in range(size - 1):
            least = min(least, at[k + 1] - at[k])
        shortest[number] = least
        for k in range(size):
            own[place[k]] = 1
        for rank in range(2, _HIGHEST_RANK + 1):  # Each rank takes every other fix of the rank below.
            stride = 1 << (rank - 1)
            if shift % stride >= size:
                break
            for k in range(shift % stride, size, stride):
                own[place[k]] = rank
