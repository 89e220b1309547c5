"""Scan layouts in which the observations of different trajectories are mixed in any order.

Each block is grouped by trajectory, and then hash-partitioned into buckets by the trajectory's id.
Moving the bytes is most of the cost, so as few as possible are moved. An id is sent once for each trajectory
in a block. So is a weight, and so are times that are evenly spaced, as in the output of a model. If the
positions must be sent anyway, their cells are found afterwards. That is also quicker, since consecutive
positions then lie close together.
"""

from typing import Protocol

import numpy as np
import pandas as pd

from xulam._positions import MISSING
from xulam._tracks.identity import NO_ID
from xulam._tracks.scan.block import Block
from xulam._tracks.scan.kernel import Result
from xulam._tracks.scan.regrouping import copy_runs, even_steps, fill_steps, per_code, sorting_order
from xulam._tracks.scan.runner import Partial, Runner
from xulam._tracks.scan.shuffle.pieces import PartitionedBlock, Piece

_SHORTEST_RUN = 4
"""With fewer observations of each trajectory in a block, a first time and a step save too little."""


class Locator(Protocol):
    """What the scan needs of a covering."""

    def cells_of(self, x: np.ndarray, y: np.ndarray) -> np.ndarray: ...


def _codes(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Factorise the keys: return a small unsigned code for each, and the key that each code stands for.

    Some codes may stand for keys that do not occur.
    """
    least, most = (keys.min(), keys.max()) if keys.size else (NO_ID, NO_ID)
    # Keys in a narrow range, such as particle numbers, need no hash table.
    if most - least < 2 * keys.size:
        return keys - least if least else keys, least + np.arange(most - least + 1, dtype=np.uint64)
    codes, distinct = pd.factorize(keys)
    return codes.view(np.uint64), distinct


def partition(block: Block, number: int, buckets: int) -> PartitionedBlock:
    """Sort a block into buckets by a hash of the key, so that each trajectory goes to only one bucket.

    The sorting order is found once. Each column is then read in the order of the keys and not of the buckets,
    since neighbouring keys are often stored side by side, and so share a line of the processor's cache.
    """
    codes, keys = _codes(block["key"])
    order, lengths = sorting_order(codes, keys.size)
    per_key = {"keys": keys, "lengths": lengths}
    if "weights" in block.columns and (weights := per_code(block["weights"], codes, keys.size)) is not None:
        per_key["weights"] = weights
    if not lengths.all():
        per_key = {name: values[lengths > 0] for name, values in per_key.items()}
    keys, lengths = per_key["keys"], per_key["lengths"]
    spared = {"key", *per_key}
    is_long = "time" in block.columns and codes.size >= _SHORTEST_RUN * keys.size
    if is_long and (steps := even_steps(block["time"], order, lengths)):
        per_key["first-time"], per_key["time-step"] = steps
        spared.add("time")
    bucket = (pd.util.hash_array(keys) % np.uint64(buckets)).astype(np.uint16)
    by_bucket = np.argsort(bucket, kind="stable")
    offsets, places = _offsets(lengths[by_bucket]), np.empty_like(lengths)
    places[by_bucket] = offsets[:-1]
    columns = {name: np.empty_like(column) for name, column in block.columns.items() if name not in spared}
    for name, out in columns.items():
        copy_runs(block[name], lengths, places, out, order)
    cuts = _offsets(np.bincount(bucket, minlength=buckets))
    return PartitionedBlock(
        number,
        {name: values[by_bucket] for name, values in per_key.items()},
        dict(columns),
        np.column_stack([cuts, offsets[cuts]]),
    )


def _offsets(lengths: np.ndarray) -> np.ndarray:
    return np.cumsum(np.append(0, lengths))


def partition_rows(
    slab: Block, number: int, first_row: int, first_bucket: int, height: int
) -> PartitionedBlock:
    """Split a slab of an array into buckets of `height` rows. The key of a trajectory is its row."""
    rows, width = slab.cells.shape
    keys, cuts = first_row + np.arange(rows, dtype=np.uint64), np.array([*range(0, rows, height), rows])
    return PartitionedBlock(
        number,
        {"keys": keys, "lengths": np.full(rows, width)},
        dict(slab.map(np.ravel).columns),
        np.column_stack([cuts, cuts * width]),
        first_bucket,
    )


def run_bucket(pieces: list[Piece], covering: Locator | None, runner: Runner[Result]) -> Partial[Result]:
    if not pieces:
        return runner.add([])
    return runner.run(*gathered(pieces, runner.kernel.time_dtype, covering))


def gathered(
    pieces: list[Piece], time_dtype: type, covering: Locator | None = None
) -> tuple[Block, np.ndarray]:
    """Join pieces that together hold whole trajectories. Returns the block, and where each track starts.

    If a covering is given, the pieces have no cells yet. The list is emptied, so that the pieces are freed
    before the kernel runs.
    """
    # Restore the stored order, since it decides which of two duplicates is kept.
    pieces.sort(key=lambda piece: piece.number)
    codes, keys = pd.factorize(np.concatenate([piece.per_key["keys"] for piece in pieces]))
    sizes = np.concatenate([piece.per_key["lengths"] for piece in pieces])
    lengths = np.bincount(codes, sizes).astype(np.int64)
    offsets = _offsets(lengths)
    dtypes = {name: column.dtype for name, column in pieces[0].block.columns.items()}
    brief, weights = [piece.per_key["weights"] for piece in pieces if "weights" in piece.per_key], None
    if len(brief) == len(pieces):
        weights = per_code(np.concatenate(brief), codes.view(np.uint64), keys.size)
    if brief and weights is None:
        dtypes["weights"] = np.dtype(float)
    if any("time-step" in piece.per_key for piece in pieces):
        dtypes["time"] = np.dtype(time_dtype)
    columns = {name: np.empty(offsets[-1], dtype) for name, dtype in dtypes.items()}
    filled, start = offsets[:-1].copy(), 0
    for piece in pieces:
        own = codes[start : start + (sizes := piece.per_key["lengths"]).size]
        places = filled[own]
        for name, out in columns.items():
            if name in piece.block.columns:
                copy_runs(piece.block[name], sizes, places, out)
            elif name == "time":
                fill_steps(piece.per_key["first-time"], piece.per_key["time-step"], sizes, places, out)
            else:
                copy_runs(np.repeat(piece.per_key[name], sizes), sizes, places, out)
        filled[own], start = places + sizes, start + own.size
    pieces.clear()
    if weights is not None:
        columns["weights"] = np.repeat(weights, lengths)
    if covering is not None:
        columns["cells-0"] = covering.cells_of(columns["x"], columns["y"])
    if "time" not in columns:
        columns["time"] = np.arange(offsets[-1], dtype=time_dtype)
    for nameless in np.flatnonzero(keys == NO_ID):
        for name in (name for name in columns if name.startswith("cells")):
            columns[name][offsets[nameless] : offsets[nameless + 1]] = MISSING
    return Block(columns), offsets
