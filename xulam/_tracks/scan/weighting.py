"""The weight of each track, which a scan reads from the column `weights`.

Only the usable observations of a track say what its weight is. So padding may hold anything, and so may a
track that has no usable observation.
"""

from dataclasses import dataclass

import numpy as np

from xulam._jit import jit
from xulam._positions import MISSING
from xulam._tracks.cleaning.usable import ABSORBED_AT_END, ABSORBED_HERE, EXCLUDED, PLACED, is_time
from xulam._tracks.scan.block import Block, read_only
from xulam._tracks.scan.columns import ScanInput
from xulam._tracks.scan.kernel import Kernel, Result
from xulam._tracks.scan.runner import Partial, Runner

LIGHTEST, HEAVIEST = 1e-100, 1e30
"""Within these limits, no square or ratio of weights overflows. Larger numbers are usually fill values."""
NO_WEIGHT = (
    "No trajectory with a usable observation has a weight above 0, so there is nothing to count or follow. "
    "Check weights=, and any where=."
)


@dataclass(frozen=True)
class SelectingRunner(Runner[Result]):
    """A runner that first checks the weights, and leaves out other groups and the tracks of weight 0."""

    group: int | None = None

    def run(self, block: Block, offsets: np.ndarray) -> Partial[Result]:
        if self.group is not None:
            block = _without(block, block["groups"] != self.group, PLACED)
        return super().run(_checked(block, offsets) if "weights" in block.columns else block, offsets)


def runner_for(scan_input: ScanInput, kernel: Kernel[Result]) -> Runner[Result]:
    if "weights" in scan_input.columns or scan_input.group is not None:
        return SelectingRunner(kernel, scan_input.screen, scan_input.findings, scan_input.group)
    return Runner(kernel, scan_input.screen, scan_input.findings)


def _checked(block: Block, offsets: np.ndarray) -> Block:
    """Refuse bad weights in a flat block, and exclude the observations of weight 0, as ``where`` would."""
    known = np.full(offsets.size - 1, np.nan)
    track, found, has_zero = _check(_columns(block), read_only(offsets), known)
    if track >= 0:
        raise ValueError(_why_refused(found, known[track]))
    return _without(block, block["weights"] == 0) if has_zero else block


def track_weights(block: Block, offsets: np.ndarray) -> np.ndarray:
    """The weight of each track in a block that was checked. It is 0 if the track has nothing to use."""
    return _first_weights(_columns(block), read_only(offsets))


def effective_number(total: np.ndarray | float, squares: np.ndarray | float) -> np.ndarray:
    """Kish's effective sample size: how many equal weights would give a mean that is as precise.

    It is rounded, so that equal weights give their own number exactly, whatever their size.
    """
    return np.round(np.square(total) / np.where(np.greater(squares, 0), squares, 1), 6)


def _columns(block: Block) -> tuple[np.ndarray, ...]:
    return tuple(map(read_only, (block["weights"], block.cells, block["time"], block.flags)))


def _without(block: Block, absent: np.ndarray, placed: int = 0) -> Block:
    """Exclude some observations. Those that had a cell get the bits ``placed``."""
    flags = block.columns.get("flags", np.zeros(absent.shape, np.uint8))
    excluded = (
        flags & (ABSORBED_HERE | ABSORBED_AT_END) | EXCLUDED | (block.cells != MISSING) * np.uint8(placed)
    )
    changed = {"flags": np.where(absent & (flags & EXCLUDED == 0), excluded, flags)}
    for name in (name for name in block.columns if name.startswith("cells")):
        changed[name] = np.where(absent, np.int32(MISSING), block[name])
    return Block({**block.columns, **changed})


def _why_refused(weight: float, earlier: float) -> str:
    if np.isnan(weight):
        return (
            "weights is missing (NaN) for a trajectory that has positions. Give each trajectory a weight. "
            "To leave out those that have none, use .fillna(0)."
        )
    if weight < 0:
        return (
            f"weights holds a negative value ({weight:g}), which would make negative probabilities. Look for "
            "a fill value. For a signed transport, use abs(), or analyse each sign with the other set to 0."
        )
    if weight >= HEAVIEST:
        return (
            f"weights holds {weight:g}, but weights must be finite and below {HEAVIEST:g}. Look for a fill "
            "value or a division by 0, or divide all the weights by a constant."
        )
    if 0 < weight < LIGHTEST:
        return (
            f"weights holds {weight:g}, but a weight must be 0 or at least {LIGHTEST:g}. Multiply all the "
            "weights by a constant, or set such small ones to 0."
        )
    return (
        f"weights changes along one trajectory, from {float(earlier)} to {float(weight)}, but a trajectory "
        "has one weight. Choose one, such as the value at its release, as in weights=ds.mass.isel(obs=0)."
    )


@jit
def _check(
    columns: tuple[np.ndarray, ...], offsets: np.ndarray, known: np.ndarray
) -> tuple[int, float, bool]:
    """Find the first track that has a bad weight or else -1, that weight, and whether any weight is 0."""
    weights, cells, time, flags = columns
    has_zero = False
    for track in range(known.size):
        a, b = offsets[track], offsets[track + 1]
        own, changes = weights[a:b], 0
        for i in range(own.size):  # The loop is branchless, to allow SIMD.
            changes += own[i] != own[0]
        for i in range(a, b):
            weight = weights[i]
            has_zero |= weight == 0
            if cells[i] != MISSING and is_time(time[i]) and not (flags.size and flags[i] & ABSORBED_HERE):
                is_allowed = weight == 0 or LIGHTEST <= weight < HEAVIEST
                if not is_allowed or (weight != known[track] and not np.isnan(known[track])):
                    return track, weight, has_zero
                known[track] = weight
                if not changes:
                    break
    return -1, 0.0, has_zero


@jit
def _first_weights(columns: tuple[np.ndarray, ...], offsets: np.ndarray) -> np.ndarray:
    weights, cells, time, flags = columns
    found = np.zeros(offsets.size - 1)
    for track in range(found.size):
        for i in range(offsets[track], offsets[track + 1]):
            if cells[i] != MISSING and is_time(time[i]) and not (flags.size and flags[i] & ABSORBED_HERE):
                found[track] = weights[i]
                break
    return found
