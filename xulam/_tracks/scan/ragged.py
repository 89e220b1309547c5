"""Scan contiguous ragged arrays.

A trajectory that crosses a border between chunks is put together during the tree reduction.
"""

import numpy as np

from xulam._memory import check_memory
from xulam._tracks.cleaning.mixing import count_mixed
from xulam._tracks.scan.block import Block
from xulam._tracks.scan.kernel import Result
from xulam._tracks.scan.runner import Fragment, Partial, Runner

MAX_RAGGED_TRAJECTORY = 2_000_000_000
"""The kernels number the observations of a track with 32-bit integers."""
_BYTES_AN_OBSERVATION = 70
"""The measured peak while a row is joined from its chunks and counted."""
_ADVICE = "Split that track into shorter ones."


def run_ragged(block: Block, start: int, offsets: np.ndarray, runner: Runner[Result]) -> Partial[Result]:
    """Run the kernel on the trajectories that lie wholly in a block that begins at observation `start`.

    The parts of trajectories that cross the ends of the block are returned as fragments.
    """
    stop = start + block.cells.size
    first, last = np.searchsorted(offsets, start, "left"), np.searchsorted(offsets, stop, "right") - 1
    fragments = []
    for trajectory in sorted(cut for cut in {first - 1, last} if 0 <= cut < offsets.size - 1):
        begin, end = offsets[trajectory : trajectory + 2]
        if max(begin, start) >= min(end, stop):
            continue
        if end - begin > MAX_RAGGED_TRAJECTORY:
            raise ValueError(
                f"One row has {end - begin:,} observations; the limit in a ragged array is "
                f"{MAX_RAGGED_TRAJECTORY:,}. {_ADVICE}"
            )
        check_memory(
            _BYTES_AN_OBSERVATION * float(end - begin), f"One row of {end - begin:,} observations", _ADVICE
        )
        piece = block.part(max(begin, start) - start, min(end, stop) - start)
        fragments.append(Fragment(int(trajectory), int(end - begin), piece))
    whole = offsets[first : last + 1] - start if first <= last else np.zeros(1, np.int64)
    part = runner.run(block, whole)
    return Partial(part.result, part.census + count_mixed(block, whole), tuple(fragments))
