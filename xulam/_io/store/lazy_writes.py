"""Compute Dask arrays and write their chunks, on whichever scheduler is active."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import dask
import dask.array as da
import dask.local
import dask.threaded
import numpy as np

from xulam._io.store.chunk_io import ArrayLayout, Index, StoredArray
from xulam._results.matrices import is_sparse

if TYPE_CHECKING:
    from sparse import SparseArray

_BATCH = 8
"""The number of compressed chunks to fetch from the workers at a time."""


@dataclass(frozen=True)
class LazyWrite:
    array: StoredArray
    data: da.Array

    def written(self) -> da.Array:
        """Return tasks that each write one chunk to the store."""
        return self._for_each_chunk(partial(_write_block, self.array), bool)

    def compressed(self) -> da.Array:
        """Return tasks that each give the bytes of one chunk. They do not refer to the store."""
        layout = ArrayLayout(self.array.metadata, self.array.stored_type, self.array.name)
        return self._for_each_chunk(partial(_compress_block, layout), object)

    def _for_each_chunk(self, task: Callable[..., np.ndarray], dtype: type) -> da.Array:
        generation, name = self.array.path.split("/")
        data = self.data.rechunk(self.array.chunk_shape, method="tasks") if self.data.ndim else self.data
        return data.map_blocks(
            task,
            chunks=tuple((1,) * count for count in data.numblocks),
            meta=np.empty((0,) * data.ndim, dtype),
            name=f"save-{name}-{generation.removeprefix('xulam-')}",
        )


def write_lazily(
    writes: Sequence[LazyWrite], matrices: Sequence["da.Array | SparseArray"]
) -> Sequence["SparseArray"]:
    """Do the writes, and return the sparse matrices in memory.

    Everything is computed together, so that the tasks that the arrays share run only once.
    """
    count = len(matrices)
    if _tasks_run_here():
        return dask.compute(*matrices, *(write.written() for write in writes))[:count]
    if any(write.array.location.in_this_process for write in writes):
        # Workers would write to their own copies of the store. So they only compress the chunks, and keep
        # them until this process fetches them.
        held = dask.persist(*matrices, *(write.compressed() for write in writes))
        for write, chunks in zip(writes, held[count:], strict=True):
            _fetch_into(write.array, chunks)
        computed = dask.compute(*held[:count])
    else:
        computed = dask.compute(*matrices, *(write.written() for write in writes))
    return list(map(_with_its_fill_value, computed, matrices))


def _with_its_fill_value(computed: "SparseArray", original: "da.Array | SparseArray") -> "SparseArray":
    """Restore the fill value of a COO array, which Dask's distributed scheduler resets to 0 in transit."""
    import sparse

    fill_value = (original._meta if isinstance(original, da.Array) else original).fill_value
    if not isinstance(computed, sparse.COO) or computed.fill_value != 0 or fill_value == 0:
        return computed
    return sparse.COO(computed.coords, computed.data, shape=computed.shape, fill_value=fill_value)


def _tasks_run_here() -> bool:
    return dask.base.get_scheduler() in (None, dask.threaded.get, dask.local.get_sync)


def _fetch_into(array: StoredArray, compressed: da.Array) -> None:
    chunks, indices = compressed.to_delayed(optimize_graph=False), list(array.indices())
    for start in range(0, len(indices), _BATCH):
        (batch,) = dask.compute(
            {array.key(index): chunks[index] for index in indices[start : start + _BATCH]}
        )
        for key, content in batch.items():
            array.location.write(key, content.item())


def _write_block(array: StoredArray, block: "np.ndarray | SparseArray", block_id: Index = ()) -> np.ndarray:
    array.write_chunk(tuple(block_id), _dense(array, block))
    return np.ones((1,) * len(array.shape), bool)


def _compress_block(
    layout: ArrayLayout, block: "np.ndarray | SparseArray", block_id: Index = ()
) -> np.ndarray:
    # Not np.full, which passes the content through a NumPy string and so drops any zero bytes at its end.
    holder = np.empty((1,) * len(layout.shape), object)
    holder[(0,) * holder.ndim] = layout.encode(tuple(block_id), _dense(layout, block))
    return holder


def _dense(layout: ArrayLayout, block: "np.ndarray | SparseArray") -> np.ndarray:
    if not isinstance(block, np.ndarray) and is_sparse(block):
        block = block.todense()
    return np.asarray(block, dtype=object if layout.dtype == object else None)
