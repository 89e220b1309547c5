"""Read, write, copy and delete by key, in a folder on a disk or under a prefix in an object store."""

import base64
import contextlib
import errno
import hashlib
import json
import os
import uuid
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, TypeVar, cast

from zarr.abc.store import Store
from zarr.buffer import cpu, default_buffer_prototype
from zarr.core.sync import sync
from zarr.storage import FsspecStore, LocalStore, StorePath

from xulam._secrets import hiding_secrets

T = TypeVar("T")
Document = dict[str, Any]
METADATA = "zarr.json"


@dataclass(frozen=True)
class Location:
    """The place where a store is kept. Every failed request to it is raised as an OSError."""

    store: Store = field(repr=False)
    name: str
    """The name for messages, which holds no secret."""
    in_this_process: bool = False
    """Whether the store would miss what another process writes to its own copy of it."""

    needs_metadata_first: ClassVar[bool] = False

    @property
    def folder(self) -> Path | None:
        return self.store.root if isinstance(self.store, LocalStore) else None

    def connect(self) -> None:
        self._wait(StorePath.open(self.store, ""))

    async def get(self, key: str) -> bytes | None:
        if self.folder is not None and not self.folder.is_dir():
            return None
        with self._requesting():
            buffer = await self.store.get(key, default_buffer_prototype())
        return None if buffer is None else buffer.to_bytes()

    async def put(self, key: str, content: bytes) -> None:
        with self._requesting():
            await self.store.set(key, cpu.Buffer.from_bytes(content))

    def read_json(self, key: str) -> Document | None:
        content = self._wait(self.get(key))
        if content is None:
            return None
        with contextlib.suppress(ValueError):
            if isinstance(document := json.loads(content), dict):
                return document
        raise OSError(f"{self.name} is damaged, or is not a Zarr store: {key} is not a JSON object.")

    def write_json(self, key: str, document: Document) -> None:
        self._wait(self.put(key, _as_json(document)))

    def write_top(self, document: Document, *, overwrite: bool, draft_in: str) -> None:
        """Write the top ``zarr.json`` in one step.

        Without ``overwrite``, one that is already there stays, and no error is raised. Some stores look first
        and then write, which is not atomic.
        """
        content = _as_json(document)
        self._wait(self.put(METADATA, content) if overwrite else self._create(METADATA, content))

    async def _create(self, key: str, content: bytes) -> None:
        await self.store.set_if_not_exists(key, cpu.Buffer.from_bytes(content))

    def copy(self, source: str, target: str) -> None:
        content = self._wait(self.get(source))
        if content is None:
            raise OSError(f"{self.name} has lost {source}.")
        self._wait(self.put(target, content))

    def flush(self, prefix: str) -> None:
        """Make what lies under a prefix outlast a power cut. An object store has done that already."""

    def entries(self) -> set[str]:
        """Return the names at the top level. An empty name means that the location itself is a file."""
        names = {name.rstrip("/") for name in self._list(lambda: self.store.list_dir(""))}
        # Cloud web consoles create a folder by writing an empty object with its name. That is not a file.
        return names - {""} if "" in names and not self._wait(self.get("")) else names

    def keys_under(self, prefix: str) -> set[str]:
        return {key.lstrip("/") for key in self._list(lambda: self.store.list_prefix(f"{prefix}/"))}

    def holds(self, name: str) -> bool:
        """Whether there is a file of this name, or one under it. Some stores leave empty folders behind."""
        return bool(self.keys_under(name)) or self._wait(self.store.exists(name))

    def delete_tree(self, path: str) -> None:
        """Delete a group with all its members."""
        self.delete_node(path)

    def delete_node(self, path: str) -> None:
        """Delete an array or an empty group. Its metadata goes first, so that no part of it can be opened."""
        self._wait(self.store.delete(f"{path}/{METADATA}"))
        self._forget_listings()
        self._wait(self.store.delete_dir(path))

    def _list(self, listing: Callable[[], AsyncIterator[str]]) -> list[str]:
        async def collect() -> list[str]:
            # obstore starts its request as soon as it is called, so the call must be inside the event loop.
            return [name async for name in listing()]

        self._forget_listings()
        return self._wait(collect())

    def _forget_listings(self) -> None:
        if isinstance(self.store, FsspecStore):  # fsspec's cached listings miss what Dask workers wrote.
            self.store.fs.invalidate_cache()

    def _wait(self, request: Coroutine[object, None, T]) -> T:
        # A store's connections belong to Zarr's event loop, so no other loop can run the request.
        with self._requesting():
            return sync(request)

    @contextlib.contextmanager
    def _requesting(self) -> Iterator[None]:
        with hiding_secrets():
            try:
                yield
            except OSError:
                raise
            except Exception as error:  # Each cloud client has its own exception classes.
                raise OSError(f"A request to {self.name} failed: {error}") from error


class DiskLocation(Location):
    """A folder on a disk."""

    @property
    def folder(self) -> Path:
        return cast(LocalStore, self.store).root

    def write_top(self, document: Document, *, overwrite: bool, draft_in: str) -> None:
        draft = self.folder / draft_in / f"{uuid.uuid4().hex}.partial"
        draft.write_bytes(_as_json(document))
        _flush(draft)
        (os.replace if overwrite else _move_if_absent)(draft, self.folder / METADATA)
        _flush(self.folder)

    def copy(self, source: str, target: str) -> None:
        (self.folder / target).parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(self.folder / source, self.folder / target)
        except OSError:  # The file system has no hard links, as on a memory stick.
            super().copy(source, target)

    def flush(self, prefix: str) -> None:
        for path in (*(self.folder / prefix).rglob("*"), self.folder / prefix):
            _flush(path)

    def entries(self) -> set[str]:
        return {""} if self.folder.is_file() else super().entries()


class S3Location(Location):
    """A bucket that is reached through s3fs, by the coroutines that fsspec names with an underscore.

    Each upload carries its MD5 digest. A worker that is cut off may leave an upload open, which the server
    ends long after another worker has written the same chunk. SeaweedFS then puts an empty object in its
    place, unless the digest forbids that.
    """

    _without_digest: ClassVar[set[str]] = set()
    """The locations whose server has refused a digest. Some take only the checksum that botocore adds."""

    async def put(self, key: str, content: bytes) -> None:
        digest = base64.b64encode(hashlib.md5(content, usedforsecurity=False).digest()).decode()
        if self.name in self._without_digest or not await self._upload(key, content, ContentMD5=digest):
            await super().put(key, content)
            self._without_digest.add(self.name)

    async def _create(self, key: str, content: bytes) -> None:
        with contextlib.suppress(FileExistsError):
            if not await self._upload(key, content, mode="create"):
                await super()._create(key, content)

    def copy(self, source: str, target: str) -> None:
        self._wait(cast(FsspecStore, self.store).fs._cp_file(self._path(source), self._path(target)))

    async def _upload(self, key: str, content: bytes, **options: str) -> bool:
        """Return False if the server does not support the options."""
        try:
            with self._requesting():
                await cast(FsspecStore, self.store).fs._pipe_file(self._path(key), content, **options)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOSYS):
                raise
            return False
        return True

    def _path(self, key: str) -> str:
        return f"{cast(FsspecStore, self.store).path.rstrip('/')}/{key}"


class IcechunkLocation(Location):
    """An Icechunk session, which holds a tree of Zarr groups and arrays, and no other files.

    Icechunk can list or delete a prefix only if it is a group or an array. A generation is not a group until
    it is sealed, and the top of the store is not one until it has a pointer. So this class lists all keys.
    """

    needs_metadata_first = True

    def entries(self) -> set[str]:
        return {key.partition("/")[0] for key in self._list(self.store.list)}

    def keys_under(self, prefix: str) -> set[str]:
        return {key for key in self._list(self.store.list) if key.startswith(f"{prefix}/")}

    def delete_tree(self, path: str) -> None:
        for key in self.keys_under(path):
            if key.endswith(f"/{METADATA}"):
                self._wait(self.store.delete(key))

    def delete_node(self, path: str) -> None:
        self._wait(self.store.delete(f"{path}/{METADATA}"))  # The chunks of an array go with its metadata.


def _as_json(document: Document) -> bytes:
    return json.dumps(document, allow_nan=False).encode()


def _move_if_absent(draft: Path, path: Path) -> None:
    try:
        os.link(draft, path)
    except OSError:  # The name is taken, or the file system has no hard links.
        if not path.exists():
            os.replace(draft, path)
    draft.unlink(missing_ok=True)


def _flush(path: Path) -> None:
    try:
        descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    except (PermissionError, FileNotFoundError):
        # Windows cannot open a folder, and another writer may have removed this generation's marker.
        return
    try:
        os.fsync(descriptor)
    except OSError:
        if not path.is_dir():  # Some network file systems can flush files but not folders.
            raise
    finally:
        os.close(descriptor)
