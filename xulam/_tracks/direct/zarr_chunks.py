"""Read the chunks of a local Zarr array straight from their files.

Zarr passes each chunk through an event loop and two more threads, and then copies it into a filled array.
That costs about as much as decompressing it, and far more for small chunks. Only the plainest arrays are read
here. Anything unexpected, such as an absent or damaged chunk, is left to Zarr and its fill values.
"""

import itertools
import os
import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

if TYPE_CHECKING:
    import zarr
    from numcodecs.abc import Codec

Box = tuple[slice, ...]
"""A slice with a step of 1 along each axis."""
_COMPRESSORS = ("zstd", "blosc", "gzip")
"""Their output says all that is needed to decompress it."""


@dataclass(frozen=True)
class ChunkFiles:
    array: "zarr.Array"
    folder: str
    chunk_shape: tuple[int, ...]
    compressor: "Codec | None"

    @classmethod
    def of(cls, array: "zarr.Array") -> Self | None:
        """None unless each chunk is a local file of numbers in C order, which may be compressed."""
        from numcodecs import get_codec
        from zarr.storage import LocalStore

        is_plain = array.dtype.kind in "fiu" and array.dtype.isnative and sys.byteorder == "little"
        if not is_plain or type(array.store) is not LocalStore:
            return None
        names = _compressor_names(array.metadata.to_dict())
        if names is None or len(names) > 1 or not set(names) <= set(_COMPRESSORS):
            return None
        compressor = get_codec({"id": names[0]}) if names else None
        return cls(array, os.path.join(array.store.root, array.path), array.chunks, compressor)

    def __getitem__(self, box: Box) -> np.ndarray:
        """The result may be read-only."""
        try:
            return self._read(box)
        except (OSError, ValueError, RuntimeError, EOFError):
            if not os.path.isdir(self.folder):  # Zarr would give its fill value for every chunk.
                raise FileNotFoundError(
                    f"{self.folder} was there when you opened it, but the process that reads it cannot find "
                    "it. If Dask's workers do not share this disk, copy the data to an object store."
                ) from None
            return np.asarray(self.array[box])

    def _read(self, box: Box) -> np.ndarray:
        bounds = [part.indices(size)[:2] for part, size in zip(box, self.array.shape, strict=True)]
        shape = tuple(max(stop - start, 0) for start, stop in bounds)
        axes = [_overlaps(*ends, size) for ends, size in zip(bounds, self.chunk_shape, strict=True)]
        if shape == self.chunk_shape and all(len(axis) == 1 for axis in axes):
            return self._chunk(tuple(axis[0][0] for axis in axes))
        # Chunks that are a few columns wide are copied far faster into an array that is stored by column.
        by_column = len(shape) == 2 and self.chunk_shape[1] < min(16, shape[1], self.chunk_shape[0])
        values = np.empty(shape, self.array.dtype, "F" if by_column else "C")
        for overlaps in itertools.product(*axes):
            index, in_chunk, in_box = zip(*overlaps, strict=True)
            values[in_box] = self._chunk(index)[in_chunk]
        return values

    def _chunk(self, index: tuple[int, ...]) -> np.ndarray:
        with open(os.path.join(self.folder, self.array.metadata.encode_chunk_key(index)), "rb") as file:
            content = file.read()
        if self.compressor is not None:
            content = self.compressor.decode(content)
        return np.frombuffer(content, self.array.dtype).reshape(self.chunk_shape)


def _compressor_names(metadata: dict[str, Any]) -> list[str] | None:
    """The names of the codecs that follow the plain bytes, or None if the bytes are not plain."""
    if metadata["zarr_format"] == 2:
        if metadata["filters"] or metadata["order"] != "C":
            return None
        return [metadata["compressor"]["id"]] if metadata["compressor"] else []
    first, *others = metadata["codecs"]
    is_plain = first["name"] == "bytes" and first.get("configuration", {}).get("endian", "little") == "little"
    if not is_plain or metadata["chunk_grid"]["name"] != "regular" or metadata.get("storage_transformers"):
        return None
    return [codec["name"] for codec in others]


def _overlaps(start: int, stop: int, size: int) -> list[tuple[int, slice, slice]]:
    """Each chunk that a range touches along one axis, and the overlap in the chunk and in the range."""
    found = []
    for index in range(start // size, -(-stop // size)) if start < stop else ():
        low, high = max(start, index * size), min(stop, (index + 1) * size)
        found.append(
            (index, slice(low - index * size, high - index * size), slice(low - start, high - start))
        )
    return found
