"""Read and write bytes by key, in a folder on a disk or under a prefix in an object store."""

import base64
import contextlib
import errno
import hashlib
import json
import os
import uuid
from collections.abc import AsyncIterator, Callable, Coroutine
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, TypeVar, cast

from zarr.abc.store import Store
from zarr.buffer import cpu, default_buffer_prototype
from zarr.core.sync import sync
from zarr.storage import FsspecStore, LocalStore, StorePath

from xulam._io.secrets import hiding_secrets

T = TypeVar("T")
Document = dict[str, Any]


@dataclass(frozen=True)
class Location:
    """The place where a store is kept. Every failed request to it is raised as an OSError."""

    store: Store = field(repr=False)
    name: str
    """The name for messages, which holds no secret."""
    in_this_process: bool = False
    """Whether the store would miss what another process writes to its own copy of it."""

    marker: ClassVar[str] = ".writing"
    """The key, inside a generation, that says that the generation is being written."""

    def connect(self) -> None:
        self._wait(StorePath.open(self.store, ""))

    @property
    def folder(self) -> Path | None:
        return self.store.root if isinstance(self.store, LocalStore) else None

    def read(self, key: str) -> bytes | None:
        if self.folder is not None and not self.folder.is_dir():
            return None
        buffer = self._wait(self.store.get(key, default_buffer_prototype()))
        return None if buffer is None else buffer.to_bytes()

    def read_json(self, key: str) -> Document | None:
        content = self.read(key)
        if content is None:
            return None
        with contextlib.suppress(ValueError):
            if isinstance(document := json.loads(content), dict):
                return document
        raise OSError(f"{self.name} is damaged, or is not a Zarr store: {key} is not a JSON object.")

    def write(self, key: str, content: bytes) -> None:
        self._wait(self.store.set(key, cpu.Buffer.from_bytes(content)))

    def write_json(self, key: str, document: Document) -> None:
        self.write(key, _as_json(document))

    def create(self, key: str, content: bytes) -> None:
        """Write a key unless it exists. Some stores look first and then write, which is not atomic."""
        self._wait(self.store.set_if_not_exists(key, cpu.Buffer.from_bytes(content)))

    def switch(self, key: str, document: Document, *, to: str, overwrite: bool) -> None:
        """Write a JSON document atomically, after the folder ``to`` that it points to is safely stored.

        Without ``overwrite``, a document that is already there stays, and no error is raised.
        """
        if self.folder is None:
            (self.write if overwrite else self.create)(key, _as_json(document))
            return
        draft = self.folder / to / f"{uuid.uuid4().hex}.partial"
        draft.write_bytes(_as_json(document))
        for path in (*draft.parent.rglob("*"), draft.parent):
            _flush(path)
        (os.replace if overwrite else _move_if_absent)(draft, self.folder / key)
        with contextlib.suppress(OSError):
            _flush(self.folder)

    def entries(self) -> set[str]:
        """Return the names at the top level. An empty name means that the location itself is a file."""
        if self.folder is not None and self.folder.is_file():
            return {""}
        names = {name.rstrip("/") for name in self._list(lambda: self.store.list_dir(""))}
        # Cloud web consoles create a folder by writing an empty object with its name. That is not a file.
        return names - {""} if "" in names and not self.read("") else names

    def keys_under(self, prefix: str) -> set[str]:
        return {key.lstrip("/") for key in self._list(lambda: self.store.list_prefix(f"{prefix}/"))}

    def delete(self, key: str) -> None:
        self._wait(self.store.delete(key))

    def delete_folder(self, prefix: str) -> None:
        self._forget_listings()
        self._wait(self.store.delete_dir(prefix))

    def _list(self, listing: Callable[[], AsyncIterator[str]]) -> list[str]:
        async def collect() -> list[str]:
            # obstore starts its request as soon as it is called, so the call must be inside the event loop.
            return [name async for name in listing()]

        self._forget_listings()
        return self._wait(collect())

    def _forget_listings(self) -> None:
        if isinstance(self.store, FsspecStore):  # fsspec's cached listings miss what Dask workers wrote.
            self.store.fs.invalidate_cache()

    @hiding_secrets()
    def _wait(self, request: Coroutine[object, None, T]) -> T:
        try:
            return sync(request)
        except OSError:
            raise
        except Exception as error:  # Each cloud client has its own exception classes.
            raise OSError(f"A request to {self.name} failed: {error}") from error


class S3Location(Location):
    """A bucket that is reached through s3fs. Each upload carries its MD5 digest.

    A worker that is cut off may leave an upload open, which the server ends long after another worker has
    written the same chunk. SeaweedFS then puts an empty object in its place, unless the digest forbids that.
    """

    _without_digest: ClassVar[set[str]] = set()
    """The locations whose server has refused a digest. Some take only the checksum that botocore adds."""

    def write(self, key: str, content: bytes) -> None:
        if self.name in self._without_digest:
            return super().write(key, content)
        store = cast(FsspecStore, self.store)
        digest = base64.b64encode(hashlib.md5(content, usedforsecurity=False).digest()).decode()
        try:
            self._wait(store.fs._pipe_file(f"{store.path.rstrip('/')}/{key}", content, ContentMD5=digest))
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOSYS):
                raise
            super().write(key, content)
            self._without_digest.add(self.name)

    def create(self, key: str, content: bytes) -> None:
        store = cast(FsspecStore, self.store)
        try:
            self._wait(store.fs._pipe_file(f"{store.path.rstrip('/')}/{key}", content, mode="create"))
        except FileExistsError:
            pass
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOSYS):
                raise
            super().create(key, content)  # This server has no conditional writes.


class IcechunkLocation(Location):
    """An Icechunk session, which holds a tree of Zarr groups and arrays, and no other files.

    Icechunk can list or delete a prefix only if it is a group or an array. A generation is not a group until
    it is sealed, and the top of the store is not one until it has a pointer. So this class lists all keys.
    """

    marker = ".writing/zarr.json"

    def entries(self) -> set[str]:
        return {key.partition("/")[0] for key in self._list(self.store.list)}

    def keys_under(self, prefix: str) -> set[str]:
        return {key for key in self._list(self.store.list) if key.startswith(f"{prefix}/")}

    def delete_folder(self, prefix: str) -> None:
        for key in self.keys_under(prefix):
            if key.endswith("/zarr.json"):  # The chunks of an array go with its metadata.
                self.delete(key)


def _as_json(document: Document) -> bytes:
    return json.dumps(document, indent=1, allow_nan=False).encode()


def _move_if_absent(draft: Path, path: Path) -> None:
    try:
        os.link(draft, path)
    except OSError:  # The name is taken, or the file system has no hard links, as on a memory stick.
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
