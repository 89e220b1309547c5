"""Blocks of observations in memory, converted to the dtypes that the kernels expect."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from xulam._positions import MISSING

OWN = np.uint64(0)
"""The cohort of a track that was released alone."""
ROW_WEIGHTS = "row-weights"
"""A column of an array that has one value for each row. It becomes `weights` when chunks are joined."""


@dataclass(frozen=True)
class Block:
    """Columns that all have the same shape.

    They are `time`, `cells-K` for each covering K, an optional `flags` and `weights`, and any that a kernel
    adds for itself.
    """

    columns: Mapping[str, np.ndarray]
    found_cohorts: np.ndarray | None = None
    """The identity of each track's cohort, once the tracks are whole, if they have cohorts. It may be OWN."""

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def __sizeof__(self) -> int:  # Dask's workers use this size to decide what to spill to disk.
        return sum(column.nbytes for column in self.columns.values())

    @property
    def cells(self) -> np.ndarray:
        """The cells in the first covering. All coverings agree on which observations are missing."""
        return self["cells-0"]

    @property
    def flags(self) -> np.ndarray:
        """The flag of each observation, or an empty array if the block has none."""
        return self.columns.get("flags", np.empty((*self.cells.shape[:-1], 0), np.uint8))

    def identities(self, offsets: np.ndarray) -> np.ndarray:
        """The identity of each track in a flat block. An empty track gets that of a neighbour."""
        return self["identity"][np.minimum(offsets[:-1], self.cells.size - 1)]

    def cohorts(self, offsets: np.ndarray) -> np.ndarray:
        """For each track, the identity of what is resampled: its cohort, or else the track itself."""
        own = self.identities(offsets)
        return (
            own
            if self.found_cohorts is None
            else np.where(self.found_cohorts == OWN, own, self.found_cohorts)
        )

    def map(self, change: Callable[[np.ndarray], np.ndarray]) -> "Block":
        return Block({name: change(column) for name, column in self.columns.items()})

    def part(self, start: int, stop: int) -> "Block":
        """Copy a range of the observations. A view would keep the whole block in memory."""
        return self.map(lambda column: column[start:stop].copy())


def join(blocks: Sequence[Block]) -> Block:
    """Join blocks one after the other, along the observations. Those that have no flags get zeros."""
    if any("flags" in block.columns for block in blocks):
        blocks = [
            Block({"flags": np.zeros(block.cells.shape, np.uint8), **block.columns}) for block in blocks
        ]
    return Block({name: np.concatenate([block[name] for block in blocks], -1) for name in blocks[0].columns})


def assemble(chunks: Sequence[Sequence[Mapping[str, np.ndarray]]], time_dtype: type) -> Block:
    """Join a grid of chunks into one block.

    Each chunk holds every column. One-dimensional chunks are given as a single row of the grid.
    """
    columns = {
        name: _stitched([[chunk[name] for chunk in row] for row in chunks])
        for name in chunks[0][0]
        if name != ROW_WEIGHTS
    }
    if ROW_WEIGHTS in chunks[0][0]:
        weights = np.concatenate([row[0][ROW_WEIGHTS] for row in chunks])
        columns["weights"] = np.repeat(weights, columns["cells-0"].shape[1], axis=1)
    if len({column.shape for column in columns.values()}) > 1:  # The compiled kernels do no bounds checking.
        raise ValueError("Some Dask chunks are not of the size that they declare. Open the data again.")
    if "time" in columns:
        columns["time"] = columns["time"].astype(time_dtype, copy=False)
    for name in (name for name in columns if name.startswith("cells")):
        if columns[name].dtype != np.int32:  # Dataset.where turns cell_id into floats.
            columns[name] = np.nan_to_num(columns[name], nan=MISSING).astype(np.int32)
    return Block(columns)


def _stitched(rows: list[list[np.ndarray]]) -> np.ndarray:
    if len(rows) == len(rows[0]) == 1:
        return np.ascontiguousarray(rows[0][0])
    if rows[0][0].ndim == 1:
        return np.concatenate(rows[0])
    if rows[0][0].shape[1] < 16:
        # Parcels writes chunks that are one column wide. Copying such a chunk straight into place would touch
        # a different cache line for every value, so join the transposes instead.
        return np.ascontiguousarray(
            np.block([[part.T for part in column] for column in zip(*rows, strict=True)]).T
        )
    return np.ascontiguousarray(np.block(rows))


def read_only(array: np.ndarray) -> np.ndarray:
    """Return a read-only view of the array.

    Dask hands out both writable and read-only arrays, and Numba would compile a function again for each
    combination of the two.
    """
    view = array.view()
    view.flags.writeable = False
    return view
