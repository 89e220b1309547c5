"""Present one group of a store to Zarr and xarray, for writing or for reading."""

from collections.abc import AsyncIterator, Iterable

from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest, Store

from xulam._io.store.location import METADATA, Location


class NewGroup(Store):
    """An empty group under a prefix, which xarray fills.

    The group's own ``zarr.json`` is only remembered, since writing it would seal the generation. That of each
    array is written and remembered, so that xarray's many questions about the store cost no requests.
    """

    supports_writes = supports_listing = supports_deletes = True

    def __init__(self, location: Location, prefix: str, *, read_only: bool = False) -> None:
        super().__init__(read_only=read_only)
        self.location, self.prefix = location, prefix
        self.metadata: dict[str, bytes] = {}

    def __eq__(self, other: object) -> bool:
        return self is other

    def __repr__(self) -> str:
        return f"{self.location.name}/{self.prefix}"

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        return prototype.buffer.from_bytes(self.metadata[key]) if key in self.metadata else None

    async def set(self, key: str, value: Buffer) -> None:
        if key.endswith(METADATA):
            self.metadata[key] = value.to_bytes()
        if key != METADATA:
            await self.location.put(self.prefix + key, value.to_bytes())

    async def exists(self, key: str) -> bool:
        return key in self.metadata

    async def list(self) -> AsyncIterator[str]:
        for key in tuple(self.metadata):
            yield key

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for key in tuple(self.metadata):
            if key.startswith(prefix):
                yield key

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        prefix = f"{prefix.rstrip('/')}/" if prefix else ""
        for name in {key.removeprefix(prefix).partition("/")[0] async for key in self.list_prefix(prefix)}:
            yield name

    async def delete(self, key: str) -> None:
        raise NotImplementedError("A write never deletes from its own group.")

    async def get_partial_values(  # type: ignore[override]
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> None:
        raise NotImplementedError("Chunks are always read whole.")


class SavedGroup(NewGroup):
    """A group in which every key must exist. Zarr would silently read a lost chunk as the fill value."""

    def __init__(self, location: Location, prefix: str) -> None:
        super().__init__(location, prefix, read_only=True)

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer:
        content = await self.location.get(self.prefix + key)
        if content is None:
            raise lost(self.location, self.prefix + key)
        return prototype.buffer.from_bytes(content)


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
