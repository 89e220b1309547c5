"""What a shuffle moves: blocks that are sorted by bucket, and the piece of one block for one bucket."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from xulam._tracks.scan.block import Block


@dataclass(frozen=True)
class Piece:
    """Part of a block, with each trajectory's observations together and in their stored order."""

    number: int
    """The position, in the stored order, of the block that this piece came from."""
    per_key: dict[str, np.ndarray]
    """The trajectories' `keys` and `lengths`, and what stands in for columns that are left out."""
    block: Block

    def __sizeof__(self) -> int:
        return self.block.__sizeof__() + sum(array.nbytes for array in self.per_key.values())


class Sliceable(Protocol):
    def __getitem__(self, part: slice, /) -> np.ndarray: ...


@dataclass(frozen=True)
class PartitionedBlock:
    """The pieces of one block, one after the other. The arrays are in memory or in a file."""

    number: int
    per_key: dict[str, Sliceable]
    columns: dict[str, Sliceable]
    cuts: np.ndarray
    """Each row has the key and the observation at which a piece begins. A last row has their numbers."""
    first_bucket: int = 0

    def piece(self, bucket: int) -> Piece | None:
        row = bucket - self.first_bucket
        if not 0 <= row < len(self.cuts) - 1 or self.cuts[row, 0] == self.cuts[row + 1, 0]:
            return None
        keys, observations = map(slice, *self.cuts[row : row + 2].tolist())
        return Piece(
            self.number,
            {name: values[keys] for name, values in self.per_key.items()},
            Block({name: values[observations] for name, values in self.columns.items()}),
        )
