"""The Numba loops that find the pairs in each trajectory. docs/method.md states the rules."""

import math

import numpy as np

from xulam._jit import jit
from xulam._positions import MISSING, OUTSIDE
from xulam._tracks.cleaning.usable import (
    ENTERS,
    LEAVES_AT_EDGE,
    LEAVES_AT_FLAG,
    NEVER,
    STOPS,
    Track,
    clean_track,
    enters_at_edge,
    gather_usable,
    is_time,
    mark_stretches,
)

GAP_BINS = 2048
TOO_COARSE = -1

_NO_END = MISSING
_ABSORBED = MISSING - 1
_LONG_RUN, _STRIDE = 8, 64
_PARTS_OF_A_LAG = 20
"""By default, the end of a pair in an irregular track may miss by one such part."""
_SPARSEST = 8
"""The shortest gap of a regular track with holes is at most this many of its steps."""


@jit
def _run_of(earlier: np.ndarray, later: np.ndarray, gap: float) -> int:
    """How many of the leading times in the two arrays lie exactly `gap` apart."""
    size, i = min(earlier.size, later.size), 0
    while i < size and later[np.uint64(i)] - earlier[np.uint64(i)] == gap:
        i += 1
        # A run that is this long is likely to go on, so test whole strides with a loop that can use SIMD.
        while i % _STRIDE == _LONG_RUN and i + _STRIDE <= size:
            misses = 0
            for k in range(_STRIDE):
                misses += later[np.uint64(i + k)] - earlier[np.uint64(i + k)] != gap
            if misses:
                break
            i += _STRIDE
    return i


@jit
def _note_gaps(at: np.ndarray, gaps: np.ndarray) -> None:
    """Add the times between consecutive observations to a histogram with logarithmic bins.

    The three rows of `gaps` hold the count, the smallest value and the largest value of each bin.
    """
    i = 0
    while i < at.size - 1:
        gap = at[i + 1] - at[i]
        count = _run_of(at[i:], at[i + 1 :], gap)
        mantissa, exponent = math.frexp(float(gap))
        slot = min(max((exponent + 63) * 16 + int(mantissa * 32), 0), GAP_BINS - 1)
        gaps[0, slot] += count
        gaps[1, slot], gaps[2, slot] = min(gaps[1, slot], gap), max(gaps[2, slot], gap)
        i += count


@jit
def _step_beside(at: np.ndarray, i: int) -> float:
    """The time from observation i to the nearer of its neighbours."""
    before = float(at[i] - at[i - 1]) if i else np.inf
    return min(before, float(at[i + 1] - at[i]) if i + 1 < at.size else np.inf)


@jit
def _is_regular(at: np.ndarray, rounding: tuple[float, float]) -> bool:
    """Whether all gaps between the times are whole numbers of one step, as in a model's output with holes."""
    precision, epoch = rounding
    shortest, error = np.inf, precision * max(abs(at[0] - epoch), abs(at[-1] - epoch))
    for i in range(1, at.size):
        shortest = min(shortest, float(at[i] - at[i - 1]))
    for parts in range(1, _SPARSEST + 1):
        step, fits = shortest / parts, True
        for i in range(1, at.size):
            gap = float(at[i] - at[i - 1])
            # The rounding error of the step grows with the number of steps in the gap.
            if abs(gap - np.rint(gap / step) * step) > (1 + gap / shortest) * (error + 1e-9 * step):
                fits = False
                break
        if fits:
            return True
    return False


@jit
def _find_ends(
    at: np.ndarray,
    cell: np.ndarray,
    stretch: np.ndarray,
    starts: int,
    leaves: bool,
    lag: float,
    tolerance: tuple[float, bool],
    rounding: tuple[float, float],
    to_cell: np.ndarray,
) -> None:
    """For the first `starts` times, write the cell of the end to `to_cell`, or _ABSORBED or _NO_END."""
    allowed, chosen = tolerance
    precision, epoch = rounding
    i = later = 0
    is_regular = is_judged = False
    while i < starts:
        while later < at.size and at[later] - at[i] < lag:
            later += 1
        end = later
        if later < at.size and at[later] - at[i] == lag:
            # Observations are mostly evenly spaced, so the next starts are likely to match as well.
            if not stretch.size:
                count = _run_of(at[i:starts], at[later:], lag)
                for k in range(count):
                    to_cell[np.uint64(i + k)] = cell[np.uint64(later + k)]
                i, later = i + count, later + count
                continue
        else:
            slack = precision * max(abs(at[i] - epoch), abs(at[i] + lag - epoch))
            if chosen:
                slack = min(slack, allowed, (lag - allowed) / 2)
            limit = allowed + slack if chosen else max(allowed, slack)
            early = float(lag - (at[later - 1] - at[i]))
            late = float(at[later] - at[i] - lag) if later < at.size else np.inf
            miss = min(early, late)
            if not chosen and limit < miss <= lag / _PARTS_OF_A_LAG:
                nearest = later - 1 if early <= late else later
                # An end that misses by half a step stands in for a fix that is absent, so it is no match.
                if 2 * miss < min(_step_beside(at, i), _step_beside(at, nearest)):
                    if not is_judged:
                        is_regular, is_judged = _is_regular(at, rounding), True
                    limit = limit if is_regular else miss
            if early <= limit and early <= late + slack:
                end = later - 1
            elif late > limit and not (later == at.size and leaves):
                end = -1
        if end < 0 or (stretch.size and stretch[min(end, at.size - 1)] != stretch[i]):
            to_cell[i] = _NO_END
        else:
            to_cell[i] = cell[end] if end < at.size else _ABSORBED
        i += 1


@jit
def _find_entries(
    at: np.ndarray,
    cell: np.ndarray,
    enter: float,
    lag: float,
    tolerance: tuple[float, bool],
    max_gap: float,
    rounding: tuple[float, float],
    to_cell: np.ndarray,
) -> None:
    """Write the cell of each observation that ends an entry, or _NO_END. They mirror the exits in time."""
    size, mirrored = at.size, (rounding[0], -rounding[1])
    moments, ends = np.empty(size + is_time(enter), at.dtype), np.empty(size + 1, np.int32)
    moments[-1], ends[size] = -enter, _ABSORBED
    for i in range(size):
        moments[i], ends[i] = -at[size - 1 - i], _NO_END
    stretch, found = np.empty(moments.size if max_gap < np.inf else 0, np.int64), np.empty(size, np.int32)
    if stretch.size:
        mark_stretches(moments, max_gap, mirrored, stretch)
    _find_ends(moments, ends, stretch, size, np.bool_(True), lag, tolerance, mirrored, found)
    for i in range(size):
        to_cell[i] = cell[i] if found[size - 1 - i] == _ABSORBED and cell[i] >= 0 else _NO_END


@jit
def _add_runs(
    cell: np.ndarray, to_cell: np.ndarray, group: np.ndarray, layer: int, side: int, runs: np.ndarray
) -> tuple[int, bool]:
    """Run-length encode the pairs: write (key, count) for each run of equal consecutive pairs.

    A slow drifter stays in one cell for many observations, so its runs are long. Returns the number of runs,
    and whether any of them touches a cell.
    """
    # First note where each run begins. This loop is branchless, because the processor could not predict a
    # branch here.
    found, begins = np.uint64(1), runs[:, 1]
    begins[0] = 0
    for before in range(cell.size - 1):
        i = before + 1
        begins[found] = i
        found += np.uint64(
            (cell[i] != cell[before]) | (to_cell[i] != to_cell[before]) | (group[i] != group[before])
        )
    begins[found] = cell.size
    used, inside = 0, False
    for run in range(np.int64(found)):
        i = begins[run]
        if to_cell[i] != _NO_END and group[i] >= 0:
            edge = (cell[i] + 1) * side + to_cell[i] + 1
            runs[used, 0], runs[used, 1] = (layer + group[i]) * side * side + edge, begins[run + 1] - i
            used, inside = used + 1, inside or edge != 0
    return used, inside


@jit
def _add_absorbed(
    cell: np.ndarray, to_cell: np.ndarray, group: np.ndarray, layer: int, side: int, runs: np.ndarray
) -> int:
    """Write the runs of the exits that end in absorption, and turn their ends into OUTSIDE."""
    first = 0
    while first < to_cell.size and to_cell[first] != _ABSORBED:
        first += 1
    ends = np.empty(to_cell.size - first, np.int32)
    for i in range(first, to_cell.size):
        ends[i - first] = _NO_END
        if to_cell[i] == _ABSORBED:
            to_cell[i] = ends[i - first] = OUTSIDE
    return _add_runs(cell[first:], ends, group[first:], layer, side, runs)[0] if ends.size else 0


@jit
def pair_up(
    columns: tuple[np.ndarray, ...],
    offsets: np.ndarray,
    lags: np.ndarray,
    tolerances: np.ndarray,
    chosen: bool,
    max_gap: float,
    rounding: tuple[float, float],
    n_groups: int,
    side: int,
    absorbed_offset: int,
    scratch: tuple[Track, np.ndarray, np.ndarray, np.ndarray],
    out: tuple[np.ndarray, ...],
    progress: tuple[int, int, int, int],
    entered: np.ndarray | None,
) -> tuple[int, int, int, int]:
    """Write the pairs of the trajectories that `offsets` delimits, for every lag.

    The `columns` are the cells, times, flags and groups. The last two may be empty. `out` holds the runs,
    the index at which each trajectory's runs end, which trajectories have a pair that touches a cell, and the
    histogram of gaps. Exits that end in absorption are written a second time, with `absorbed_offset` added to
    their keys. `entered` counts, for each lag, the entries that no observation starts.

    If `entered` is None, no track may be absorbed, and the work stops at the first track whose times do not
    increase. Numba then leaves out the code for those cases, which takes most of the time to compile.

    The `progress`, which is given and returned, is the number of tracks that are done (or TOO_COARSE if the
    times are too coarse for a lag), of runs, of starts and of duplicates.
    """
    cells, time, flags, groups = columns
    track, group, to_cell, stretch = scratch
    at, cell, place = track
    runs, run_ends, paired, gaps = out
    done, used, starts, duplicates = progress
    for number in range(done, offsets.size - 1):
        run_ends[number] = used
        a, b = offsets[number], offsets[number + 1]
        if a == b:
            continue
        ending, leave = STOPS, time.dtype.type(NEVER)
        if entered is None:
            size, increasing = gather_usable(cells[a:b], time[a:b], flags[a:b], track)
            if not increasing:
                return number, used, starts, duplicates
        if entered is not None:
            size, ending, leave, dropped = clean_track(cells[a:b], time[a:b], flags[a:b], track)
            duplicates += dropped
        for i in range(size if groups.size else 0):
            group[i] = groups[a + place[i]]
        if not size:
            continue
        starts += size
        _note_gaps(at[:size], gaps)
        # The time at which a trajectory is absorbed can be the end of a pair, like any observation.
        at[size], cell[size] = leave, _ABSORBED
        moments = at[: size + (ending == LEAVES_AT_FLAG)]
        if stretch.size:
            mark_stretches(moments, max_gap, rounding, stretch)
        largest = max(abs(at[0] - rounding[1]), abs(at[size - 1] - rounding[1]))
        for k in range(lags.size):
            if not chosen and rounding[0] * (largest + lags[k]) >= lags[k] / 2:
                return TOO_COARSE, used, starts, duplicates
            tolerance, leaves = (tolerances[k], chosen), ending > STOPS
            _find_ends(moments, cell, stretch, size, leaves, lags[k], tolerance, rounding, to_cell)
            here, there, within = cell[:size], to_cell[:size], group[:size]
            if entered is not None:  # noqa: SIM102 (Numba leaves out only a branch that tests nothing else.)
                if leaves:
                    absorbed = _add_absorbed(here, there, within, k * n_groups, side, runs[used:])
                    for _ in range(0 if ending == LEAVES_AT_EDGE else absorbed):
                        runs[used, 0] += absorbed_offset
                        used += 1
            added, inside = _add_runs(here, there, within, k * n_groups, side, runs[used:])
            used += added
            paired[number] |= inside
            if entered is not None:  # noqa: SIM102
                if ending == ENTERS or enters_at_edge(flags[a:b], track, size):
                    enter = leave if ending == ENTERS else time.dtype.type(-NEVER)
                    _find_entries(at[:size], cell, enter, lags[k], tolerance, max_gap, rounding, to_cell)
                    outside = np.empty(size, np.int32)
                    for i in range(size):
                        outside[i] = OUTSIDE
                    added, inside = _add_runs(
                        outside, to_cell[:size], group[:size], k * n_groups, side, runs[used:]
                    )
                    for _ in range(added):
                        entered[k] += runs[used, 1]
                        used += 1
                    paired[number] |= inside
        run_ends[number] = used
    return offsets.size - 1, used, starts, duplicates
