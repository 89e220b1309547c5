"""Read and write a Zarr array one chunk at a time.

Zarr only encodes and decodes each chunk in memory, and xulam reads and writes the bytes itself. If Zarr did
the reading, it would silently return the fill value for a chunk that is missing.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from types import EllipsisType
from typing import Any

import numpy as np
import zarr
from zarr.abc.buffer import Buffer
from zarr.buffer import cpu
from zarr.storage import MemoryStore, StorePath

from xulam._io.store import values
from xulam._io.store.generations import METADATA
from xulam._io.store.location import Document, Location

Index = tuple[int, ...]
Shape = tuple[int, ...]

# Chunk sizes are counted in elements, not in bytes, so that the variables of one Dataset get the same chunks.
_FEWEST, _USUAL, _MOST, _USUAL_TEXT = 2**19, 2**21, 2**24, 2**16


@dataclass(frozen=True)
class ArrayLayout:
    """How an array is cut into chunks, and how each chunk is turned into bytes."""

    metadata: Document
    stored_type: Document
    name: str

    @property
    def shape(self) -> Shape:
        return tuple(self.metadata["shape"])

    @property
    def chunk_shape(self) -> Shape:
        return tuple(self.metadata["chunk_grid"]["configuration"]["chunk_shape"])

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.stored_type["dtype"])

    def indices(self) -> Iterator[Index]:
        return itertools.product(*(range(-(-n // size)) for n, size in self._axes()))

    def region(self, index: Index) -> tuple[*tuple[slice, ...], EllipsisType]:
        """Return the index that selects a chunk from the whole array.

        It ends with an ellipsis, so that indexing a zero-dimensional array gives an array and not a scalar.
        """
        axes = zip(index, self._axes(), strict=True)
        return (*(slice(i * size, min((i + 1) * size, n)) for i, (n, size) in axes), ...)

    def encode(self, index: Index, block: np.ndarray) -> bytes:
        if block.shape != self._shape_of(index):
            raise ValueError(f"A chunk of {self.name!r} has the shape {block.shape}, not the one declared.")
        buffers: dict[str, Buffer] = {}
        self._lone_chunk(index, buffers)[...] = values.encode(block, self.stored_type, self.name)
        (buffer,) = buffers.values()
        return buffer.to_bytes()

    def _axes(self) -> Iterator[tuple[int, int]]:
        return zip(self.shape, self.chunk_shape, strict=True)

    def _shape_of(self, index: Index) -> Shape:
        return tuple(part.stop - part.start for part in self.region(index)[:-1])

    def _lone_chunk(self, index: Index, buffers: dict[str, Buffer]) -> zarr.Array:
        metadata: Any = {**self.metadata, "shape": self._shape_of(index)}
        memory = StorePath(MemoryStore(buffers))
        return zarr.Array(zarr.AsyncArray(metadata, memory, config={"write_empty_chunks": True}))


@dataclass(frozen=True)
class StoredArray(ArrayLayout):
    """An array at a path in a store."""

    location: Location
    path: str

    @classmethod
    def open(cls, location: Location, path: str, stored_type: Document, name: str) -> "StoredArray":
        metadata = location.read_json(f"{path}/{METADATA}")
        if metadata is None:
            raise lost(location, f"{path}/{METADATA}")
        return cls({**metadata, "attributes": {}}, stored_type, name, location, path)

    def key(self, index: Index) -> str:
        return f"{self.path}/{_chunk_key(index)}"

    def write_chunk(self, index: Index, block: np.ndarray) -> None:
        self.location.write(self.key(index), self.encode(index, block))

    def read_chunk(self, index: Index) -> np.ndarray:
        content = self.location.read(self.key(index))
        if content is None:
            raise lost(self.location, self.key(index))
        buffers: dict[str, Buffer] = {_chunk_key((0,) * len(index)): cpu.Buffer.from_bytes(content)}
        try:
            encoded = self._lone_chunk(index, buffers)[...]
        except (ValueError, RuntimeError) as error:
            raise OSError(
                f"{self.location.name} is damaged: {self.key(index)} is corrupt ({error}). "
                "Restore it from a copy, or compute the result again."
            ) from error
        is_text = self.metadata["data_type"] == "string"
        return values.decode(np.asarray(encoded, dtype=object if is_text else None), self.stored_type)


def array_metadata(shape: Shape, chunk_shape: Shape, dims: Sequence[str], stored_type: Document) -> Document:
    """Build the Zarr metadata of an array.

    Every field is written out, so that the format does not change when a Zarr release changes its defaults.
    """
    data_type = values.zarr_type(stored_type)
    fills = {"string": "", "bool": False, "complex64": [0.0, 0.0], "complex128": [0.0, 0.0]}
    numbers = {"name": "bytes", "configuration": {"endian": "little"}}
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(shape),
        "dimension_names": list(dims),
        "data_type": data_type,
        "fill_value": fills.get(data_type, 0),
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunk_shape)}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "codecs": [
            {"name": "vlen-utf8", "configuration": {}} if data_type == "string" else numbers,
            {"name": "zstd", "configuration": {"level": 1, "checksum": False}},
            {"name": "crc32c"},
        ],
    }


def choose_chunks(shape: Shape, dask_chunks: Sequence[Shape] | None, *, text: bool) -> Shape:
    """Choose a regular chunk shape that is neither tiny nor huge, and close to Dask's if there is one."""
    if dask_chunks is None:
        sizes, most = [max(n, 1) for n in shape], _USUAL_TEXT if text else _USUAL
    else:
        sizes, most = [max(*chunks, 1) for chunks in dask_chunks], _MOST
        for axis in reversed(range(len(shape))):
            factor = -(-_FEWEST // math.prod(sizes))
            sizes[axis] = max(min(sizes[axis] * factor, shape[axis]), 1)
    for axis in range(len(shape)):
        while math.prod(sizes) > most and sizes[axis] > 1:
            sizes[axis] = -(-sizes[axis] // 2)
    return tuple(sizes)


def lost(location: Location, key: str) -> OSError:
    if location.folder is not None and not location.folder.is_dir():
        return OSError(
            f"{location.name} was there when you opened it, but the process that reads it cannot find it. "
            "If Dask's workers do not share this disk, save it to an object store, or load it with "
            '.compute(scheduler="threads"). Otherwise it has been moved or removed.'
        )
    return OSError(
        f"{location.name} has lost {key}. If the store was replaced since you opened it, open it again. "
        "If not, it is damaged: restore it from a copy, or compute the result again."
    )


def _chunk_key(index: Index) -> str:
    return "/".join(["c", *map(str, index)])
