"""Keep the pieces of a shuffle in temporary files, one for each block.

A file holds the bare arrays, so that writing and reading are each one copy. It is deleted as soon as Dask
forgets the last task that refers to it, also after an error.
"""

import atexit
import contextlib
import os
import tempfile
import weakref
from collections.abc import Sequence
from dataclasses import dataclass, replace

import dask
import numpy as np

from xulam._tracks.scan.shuffle.pieces import PartitionedBlock, Piece, Sliceable


class _File:
    def __init__(self) -> None:
        folder = dask.config.get("temporary-directory", None)
        if folder:
            os.makedirs(folder, exist_ok=True)
        descriptor, self.path = tempfile.mkstemp(prefix="xulam-shuffle-", dir=folder or None)
        os.close(descriptor)
        self._remove: weakref.finalize | None = weakref.finalize(self, _remove, self.path)

    def __getstate__(self) -> dict[str, object]:
        # Another process may read the file at any later time, so it must last as long as this process.
        if self._remove is not None and self._remove.detach():
            atexit.register(_remove, self.path)
        return {"path": self.path, "_remove": None}


def _remove(path: str) -> None:
    with contextlib.suppress(OSError):
        os.remove(path)


@dataclass(frozen=True)
class _InFile:
    file: _File
    offset: int
    dtype: np.dtype

    def __getitem__(self, part: slice, /) -> np.ndarray:
        values = np.empty(part.stop - part.start, self.dtype)
        try:
            with open(self.file.path, "rb") as file:
                file.seek(self.offset + part.start * values.itemsize)
                is_whole = file.readinto(values.data) == values.nbytes
        except FileNotFoundError:
            is_whole = False
        if not is_whole:
            raise RuntimeError(
                f"The temporary file {self.file.path} is gone or cut short. Dask shuffles a table through "
                "the local disk unless a cluster is connected: create the Client first, then call xulam."
            )
        return values


def spilled(partitioned: PartitionedBlock) -> PartitionedBlock:
    """The same pieces, in a file."""
    target = _File()

    def write(values: Sliceable) -> _InFile:
        array, offset = np.ascontiguousarray(values[:]), file.tell()
        file.write(array.data)
        return _InFile(target, offset, array.dtype)

    try:
        with open(target.path, "r+b") as file:
            per_key = {name: write(values) for name, values in partitioned.per_key.items()}
            columns = {name: write(values) for name, values in partitioned.columns.items()}
    except OSError as error:
        raise OSError(
            f"Could not write to {os.path.dirname(target.path)} ({error}). Bringing the tracks together "
            "takes 10 to 30 bytes there for each observation. Choose a larger disk with "
            'dask.config.set({"temporary-directory": folder}).'
        ) from error
    return replace(partitioned, per_key=dict(per_key), columns=dict(columns))


def pieces_for(blocks: Sequence[PartitionedBlock], bucket: int) -> list[Piece]:
    return [piece for block in blocks if (piece := block.piece(bucket)) is not None]
