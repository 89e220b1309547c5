"""Move the pieces of a shuffle between the workers of a cluster.

The pieces form a matrix of objects, with a row for each block and a column for each bucket. The shuffle is
then Dask's peer-to-peer rechunk from rows to columns. It streams each piece to the worker that will use it,
keeps it on that worker's own disk, and starts again if a worker is lost. No folder is shared.
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial

import dask.array as da
import numpy as np
from dask.base import get_scheduler
from dask.highlevelgraph import HighLevelGraph
from dask.sizeof import sizeof
from dask.task_spec import Task

from xulam._tracks.scan.shuffle.pieces import Dealt, Piece
from xulam._tracks.scan.shuffle.spill import pieces_for, spilled


class _Parcels(np.ndarray):
    """An array of pieces. Dask must see their true size, or it would read far ahead of the network."""


@sizeof.register(_Parcels)
def _size_of_parcels(parcels: _Parcels) -> int:
    return sum(map(sys.getsizeof, parcels.flat))


def has_cluster() -> bool:
    distributed = sys.modules.get("distributed")
    owner = getattr(get_scheduler(), "__self__", None)
    return distributed is not None and isinstance(owner, distributed.Client)


def as_row(dealt: Dealt | None, buckets: int) -> np.ndarray | Dealt | None:
    """One row of the matrix. A row for no block holds no pieces."""
    if not _is_on_worker():
        return dealt and spilled(dealt)
    row = np.empty((1, buckets), object).view(_Parcels)
    for bucket in range(buckets):
        row[0, bucket] = dealt and dealt.piece(bucket)
    return row


def in_columns(rows: da.Array) -> da.Array:
    """Rechunk a matrix of at least two rows and two columns, so that each chunk is one column."""
    columns = rows.rechunk((-1, 1), method="p2p")
    tasks = dict(columns.dask.layers[columns.name])
    for task in tasks.values():
        if isinstance(task, Task):
            task.func = partial(_on_any_scheduler, task.func)
    graph = HighLevelGraph({**columns.dask.layers, columns.name: tasks}, columns.dask.dependencies)
    return da.Array(graph, columns.name, columns.chunks, meta=np.empty((0, 0), object))


def from_column(column: np.ndarray | list[Dealt], bucket: int) -> list[Piece]:
    if isinstance(column, list):
        return pieces_for(column, bucket)
    return [piece for piece in column.flat if piece is not None]


def _on_any_scheduler(step: Callable[..., object], *arguments: object, **options: object) -> object:
    """Run one task of the rechunk or, without a cluster, only pass on the blocks that were spilled.

    Lazy counts may be computed after their Client is closed, and Dask's own tasks would then fail.
    """
    return step(*arguments, **options) if _is_on_worker() else list(_deals_in(arguments))


def _deals_in(values: tuple | list) -> Iterator[Dealt]:
    for value in values:
        if isinstance(value, Dealt):
            yield value
        elif isinstance(value, list):
            yield from _deals_in(value)


def _is_on_worker() -> bool:
    from distributed import get_worker

    try:
        get_worker()
    except ValueError:
        return False
    return True
