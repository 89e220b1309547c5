"""Observations in no order of trajectories: dealt into buckets by id, then grouped within each bucket."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from xulam._counting.block import Block, Padding, join
from xulam._counting.rules import Rules
from xulam._counting.tally import Tally, add, count, nothing, with_census
from xulam._jit import jit
from xulam._positions import MISSING
from xulam._trajectories.identity import NO_ID

Piece = tuple[int, int, Block]
"""A bucket, the number of the block that it came from, and the observations."""


@jit
def _order(codes: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """A stable counting sort: the order, and where each code starts in it."""
    offsets = np.zeros(size + 1, np.int64)
    for code in codes:
        offsets[code + 1] += 1
    for code in range(size):
        offsets[code + 1] += offsets[code]
    filled, order = offsets[:-1].copy(), np.empty(codes.size, np.int64)
    for i, code in enumerate(codes):
        order[filled[code]] = i
        filled[code] += 1
    return order, offsets


def deal(block: Block, number: int, buckets: int) -> list[Piece]:
    """Split a block so that all observations of a trajectory meet in one bucket."""
    mixed = (block["key"] * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(32)
    order, offsets = _order((mixed * np.uint64(buckets) >> np.uint64(32)).view(np.int64), buckets)
    return [
        (bucket, number, block.map(lambda column, rows=rows: column.take(rows)))  # type: ignore[misc]
        for bucket, rows in enumerate(np.split(order, offsets[1:-1]))
        if rows.size
    ]


def count_buckets(buckets: Sequence[tuple[int, Sequence[Piece]]], rules: Rules) -> Tally:
    tallies = [nothing(rules)]
    for _, pieces in buckets:
        # In the stored order, which decides between duplicates.
        in_order = sorted(pieces, key=lambda piece: piece[1])
        tallies.append(count_keyed(join([block for *_, block in in_order]), rules))
    return add(tallies)


def count_keyed(block: Block, rules: Rules) -> Tally:
    """Count a block that holds whole trajectories, in any order."""
    codes, keys = pd.factorize(block["key"])
    order, offsets = _order(codes, keys.size)
    columns = {name: column.take(order) for name, column in block.columns.items() if name != "key"}
    columns.setdefault("time", np.arange(order.size, dtype=rules.pairing.dtype))
    for nameless in np.flatnonzero(keys == NO_ID):
        for covering in range(rules.coverings):
            columns[f"cells-{covering}"][offsets[nameless] : offsets[nameless + 1]] = MISSING
    grouped = Block(columns)
    return with_census(count(grouped, offsets, rules), grouped, Padding.NONE)
