"""One streaming pass over the positions: measure each chunk, and add the results up in a tree."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import dask.array as da
import numpy as np

from xulam._cells.locate.frame import flat
from xulam._tracks.lazy import graph_node

T = TypeVar("T")

_BLOCK = 2**20
"""The number of positions handled at once, so that working memory does not grow with the chunk size."""
_FAN_IN = 4


def reduce_positions(
    name: str,
    columns: Sequence[da.Array],
    where: da.Array | None,
    measure: Callable[..., T],
    add: Callable[[list[T]], T],
) -> T:
    """Call ``measure(*columns)`` on flat blocks of the positions that pass `where`, and `add` the results.

    The result of each chunk travels as the only element of an array of objects.
    """
    ndim = columns[0].ndim
    meta = np.empty((0,) * ndim, object)
    parts = da.map_blocks(
        partial(_measure_chunk, add),
        graph_node(measure, "cover-measure"),
        where,
        *columns,
        chunks=(1,) * ndim,
        meta=meta,
        token=f"cover-{name}",
    )
    total = da.reduction(
        parts,
        _unchanged,
        partial(_add_chunks, add),
        keepdims=True,
        dtype=object,
        split_every=dict.fromkeys(range(ndim), _FAN_IN),
        name=f"cover-{name}-sum",
        meta=meta,
    )
    return total.compute().item()


def _measure_chunk(
    add: Callable[[list[T]], T], measure: Callable[..., T], where: np.ndarray | None, *chunks: np.ndarray
) -> np.ndarray:
    dtype = np.float32 if all(chunk.dtype == np.float32 for chunk in chunks) else np.float64
    columns = [chunk.reshape(-1) if where is None else chunk[np.asarray(where, bool)] for chunk in chunks]

    def measure_block(start: int) -> T:
        return measure(*(flat(np.asarray(values[start : start + _BLOCK], dtype)) for values in columns))

    total = measure_block(0)
    for start in range(_BLOCK, len(columns[0]), _BLOCK):
        total = add([total, measure_block(start)])
    return _as_chunk(total, chunks[0].ndim)


def _unchanged(parts: np.ndarray, **_: object) -> np.ndarray:
    return parts


def _add_chunks(add: Callable[[list[T]], T], parts: np.ndarray, **_: object) -> np.ndarray:
    return _as_chunk(add(list(parts.flat)), parts.ndim) if parts.size else parts


def _as_chunk(value: object, ndim: int) -> np.ndarray:
    chunk = np.empty((1,) * ndim, object)
    chunk[(0,) * ndim] = value
    return chunk
