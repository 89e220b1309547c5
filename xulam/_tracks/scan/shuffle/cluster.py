"""Move the pieces of a shuffle between the workers of a cluster.

The pieces form a matrix of objects, with a row for each block and a column for each bucket. The shuffle is
then Dask's rechunk from rows to columns. It needs no shared folder, and starts again if a worker is lost.
"""

import sys

import numpy as np
from dask.base import get_scheduler
from dask.sizeof import sizeof

from xulam._tracks.scan.shuffle.pieces import PartitionedBlock, Piece


class _PieceArray(np.ndarray):
    """An array of pieces. Dask must see their true size, or it would read far ahead of the network."""


@sizeof.register(_PieceArray)
def _size_of_pieces(pieces: _PieceArray) -> int:
    return sum(map(sys.getsizeof, pieces.flat))


def has_cluster() -> bool:
    from distributed import Client  # Importing distributed is slow.

    return isinstance(getattr(get_scheduler(), "__self__", None), Client)


def as_row(partitioned: PartitionedBlock, buckets: int) -> np.ndarray:
    row = np.empty((1, buckets), object).view(_PieceArray)
    for bucket in range(buckets):
        row[0, bucket] = partitioned.piece(bucket)
    return row


def from_column(column: np.ndarray) -> list[Piece]:
    return [piece for piece in column.flat if piece is not None]
