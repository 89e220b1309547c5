"""Scan arrays of shape (trajectory, obs).

Rows that are too long to hold in memory are read in slabs of a few columns. Each step handles the
observations for which everything within the kernel's reach has been read, and carries over those that later
steps still need. This is exact if each row runs only forward or only backward in time from slab to slab,
which is checked.
"""

from dataclasses import dataclass

import numpy as np

from xulam._jit import jit
from xulam._positions import MISSING
from xulam._scan.block import Block, blank, join
from xulam._scan.census import Census, Padding, take_census
from xulam._scan.cleaning import ABSORBED_HERE, EXCLUDED, NEVER, PLACED, is_time
from xulam._scan.false_fixes import count_jumps
from xulam._scan.kernel import Result, SlidingKernel
from xulam._scan.runner import Partial, Runner
from xulam._scan.screening import WATCH
from xulam._scan.stillness import Tails
from xulam._scan.weighting import checked


@dataclass(frozen=True)
class Carry:
    """What the step for one slab passes on to the step for the next."""

    block: Block
    direction: np.ndarray
    """For each row: 1 forward in time, -1 backward, 0 not known yet."""
    frontier: np.ndarray
    """For each row, the time that separates the observations already handled from the rest."""
    state: np.ndarray | None = None
    """What the kernel remembers of each row."""
    tails: Tails | None = None
    weights: np.ndarray | None = None
    """For each row, its weight, or NaN if it has had no usable observation yet."""

    def __sizeof__(self) -> int:
        return self.block.__sizeof__() + self.direction.nbytes + self.frontier.nbytes


def _flat(block: Block) -> tuple[Block, np.ndarray]:
    rows, width = block.cells.shape
    return block.map(np.ravel), np.arange(rows + 1) * width


def run_rows(block: Block, padding: Padding, runner: Runner[Result]) -> Partial[Result]:
    return runner.run(*_flat(block), padding)


def run_slab(
    slab: Block, carry: Carry | None, final: bool, padding: Padding, runner: Runner[Result]
) -> tuple[Partial[Result], Carry | None]:
    kernel = runner.kernel
    assert isinstance(kernel, SlidingKernel)
    rows, dtype = len(slab.cells), kernel.time_dtype
    if carry is None:
        empty = slab.map(lambda column: column[:, :0])
        carry = Carry(empty, np.zeros(rows, np.int8), np.zeros(rows, dtype))
    weights, shape = None, slab.cells.shape
    if "weights" in slab.columns:
        weights = np.full(rows, np.nan) if carry.weights is None else carry.weights.copy()
        slab = checked(*_flat(slab), weights).map(lambda column: column.reshape(shape))
    block = join([carry.block, slab])
    # Work on copies, because Dask may run this task again with the same carry.
    direction, frontier = carry.direction.copy(), carry.frontier.copy()
    windows: np.ndarray = np.empty((rows, 2), dtype)
    keep = np.zeros(block.cells.shape, bool)
    state = (direction, frontier, windows, keep)
    widest = _plan(
        block.cells,
        block["time"],
        block.flags,
        carry.block.cells.shape[1],
        dtype(kernel.reach),
        final,
        state,
    )
    if widest < 0:
        raise ValueError(
            "Some trajectory is not stored in order of time, or is a backward run that gets absorbed, and "
            "the array is too large to sort across its chunks. Give each chunk whole trajectories, as in "
            'ds.chunk({"trajectory": 1000, "obs": -1}).'
        )
    flat, offsets = _flat(block)
    result, remembered = kernel.slide(flat, offsets, windows, carry.state, final)
    census = take_census(
        flat,
        offsets,
        padding,
        kernel.n_cells,
        (runner.screen.marked,) * 2,
        carried=carry.block.cells.shape[1],
    )
    tails, screen = None, runner.screen
    if screen.geographic:
        census += Census(jumps=count_jumps(flat, offsets, windows, screen))
    if screen.stuck == WATCH:
        tails = (carry.tails or Tails.empty(flat, rows)).extended(
            flat, offsets, windows, direction, screen.span
        )
        census += tails.census(screen) if final else Census()
    part = Partial(result, census)
    if final:
        return part, None
    kept = {
        name: _pack(column, keep, widest, column.dtype.type(blank(name)))
        for name, column in block.columns.items()
        if name not in ("identity", "weights")
    }
    if "identity" in block.columns:
        kept["identity"] = np.repeat(block["identity"][:, :1], widest, axis=1)
    if weights is not None:
        kept["weights"] = np.repeat(weights[:, None], widest, axis=1)
    return part, Carry(Block(kept), direction, frontier, remembered, tails, weights)


@jit
def _pack(column: np.ndarray, keep: np.ndarray, width: int, fill: float) -> np.ndarray:
    packed = np.full((len(column), width), fill)
    for row in range(len(column)):
        used = 0
        for i in range(column.shape[1]):
            if keep[row, i]:
                packed[row, used] = column[row, i]
                used += 1
    return packed


@jit
def _is_position(cell: int, flag: int) -> bool:
    """Whether an observation has a position and is not flagged as absorbed.

    Excluded positions count too, because the last position decides whether an absorbed track makes exits.
    """
    return not flag & ABSORBED_HERE and (cell != MISSING or flag & (EXCLUDED | PLACED) == EXCLUDED | PLACED)


@jit
def _plan(
    cells: np.ndarray,
    time: np.ndarray,
    flags: np.ndarray,
    carried: int,
    reach: float,
    final: bool,
    state: tuple[np.ndarray, ...],
) -> int:
    """Choose each row's window of start times for this step, and mark the observations to carry over.

    Returns the largest number of observations that any row carries over, or -1 if a new observation would
    change what has already been counted.
    """
    direction, frontier, windows, keep = state
    never, flagged, widest = time.dtype.type(NEVER), flags.size > 0, 0
    for row in range(len(cells)):
        way, edge = direction[row], frontier[row]
        first = last = earliest = leave = never
        latest, leaves_at, untimed_at, last_flag, last_at = -never, -1, -1, -1, -1
        for i in range(cells.shape[1]):
            now, flag = time[row, i], flags[row, i] if flagged else 0
            if flag & ABSORBED_HERE:
                sooner = now < leave if is_time(now) else leaves_at < 0 and untimed_at < 0
                if i >= carried and sooner and (way < 0 or (way > 0 and is_time(now) and now < edge + reach)):
                    return -1
                if not is_time(now):
                    untimed_at = i
                elif now < leave:
                    leave, leaves_at = now, i
                if is_time(now) and (last_flag < 0 or now > time[row, last_flag]):
                    last_flag = i
            elif is_time(now) and _is_position(cells[row, i], flag):
                if i >= carried and ((way > 0 and now < edge + reach) or (way < 0 and now >= edge)):
                    return -1
                first, last = now if first == never else first, now
                earliest, latest = min(earliest, now), max(latest, now)
                keep[row, i], last_at = True, i
        low, high = edge if way > 0 else -never, edge if way < 0 else never
        if not final:
            if way == 0 and first != never and latest - earliest > 2 * reach:
                way = 1 if last >= first else -1
                if way < 0 and max(leaves_at, untimed_at) > last_at:
                    return -1
            if way > 0:
                high = edge = latest - reach
            elif way < 0:
                low = edge = earliest + reach
            else:
                high = low
        windows[row, 0], windows[row, 1], direction[row], frontier[row] = low, high, way, edge
        before_leaving = -never
        if way < 0 and flagged:
            for i in range(cells.shape[1]):
                if keep[row, i] and time[row, i] < leave:
                    before_leaving = max(before_leaving, time[row, i])
        kept = 0
        for i in range(cells.shape[1]):
            now = time[row, i]
            needed = way == 0 or (now >= edge if way > 0 else now < edge + reach or now == before_leaving)
            keep[row, i] = (keep[row, i] and needed) or (i == leaves_at) | (i == untimed_at) | (
                i == last_flag
            )
            kept += keep[row, i]
        widest = max(widest, kept)
    return widest
