"""Turn each way of naming a store into a Location."""

import os
import sys
from collections.abc import Iterator, MutableMapping
from pathlib import Path
from urllib.parse import unquote
from urllib.request import url2pathname

import fsspec
from fsspec.implementations.local import LocalFileSystem
from fsspec.implementations.memory import MemoryFileSystem
from zarr.abc.buffer import Buffer
from zarr.abc.store import Store
from zarr.buffer import cpu
from zarr.storage import FsspecStore, LocalStore, MemoryStore, ObjectStore

from xulam._io.store.location import DiskLocation, IcechunkLocation, Location, S3Location
from xulam._messages import require
from xulam._secrets import public_name


def locate(store: object, storage_options: dict[str, object] | None, *, writing: bool) -> Location:
    """Return the location of a path, a URL, a mapping or a Zarr store."""
    if isinstance(store, os.PathLike):
        store = str(store) if "://" in str(store) else os.fspath(store)
    if isinstance(store, str) and "://" in store and not store.startswith("file://"):
        if store.startswith("s3://"):
            require("s3fs", "cloud", "An s3:// address")
        remote = FsspecStore.from_url(store.rstrip("/"), storage_options, read_only=not writing)
        return _in_store(remote, store, writing)
    if storage_options:
        given = repr(store) if isinstance(store, str) else f"a {type(store).__name__}"
        raise TypeError(f'storage_options is for a URL such as "s3://bucket/paths.zarr", not for {given}.')
    if isinstance(store, fsspec.FSMap) and isinstance(store.fs, LocalFileSystem):
        store = store.root
    if isinstance(store, str):
        if not store.removeprefix("file://").strip():
            raise ValueError('The name of the store is empty. Give a path such as "paths.zarr".')
        return DiskLocation(LocalStore(_folder(store), read_only=not writing), public_name(store))
    if isinstance(store, fsspec.FSMap):
        return _in_store(FsspecStore.from_mapper(store, read_only=not writing), store.root, writing)
    if isinstance(store, MutableMapping):
        memory = MemoryStore(_Buffers(store), read_only=not writing)
        return Location(memory, f"<{type(store).__name__}>", in_this_process=True)
    if isinstance(store, Store):
        location = _in_store(_as_folder(store) or store, str(store), writing)
        if location.folder is None:
            location.connect()
        return location
    raise TypeError(
        f"A store is a path, a URL, a mapping or a Zarr store, not {type(store).__name__}. "
        'Try "paths.zarr", the .store of an Icechunk session, or zarr.storage.ObjectStore(...) for obstore.'
    )


def _folder(name: str) -> Path:
    """Return the folder that a path or a file:// address names.

    It is absolute, because Dask workers may have a different working directory.
    """
    literal = Path(name.removeprefix("file://")).expanduser().absolute()
    if not name.startswith("file://"):
        return literal
    path = name.replace("file://localhost/", "file:///", 1).removeprefix("file://")
    path = url2pathname(path) if os.name == "nt" else unquote(path, errors="surrogateescape")
    decoded = Path(path).expanduser().absolute()
    # An address that was made by putting "file://" before a path may hold a real percent sign.
    return literal if os.path.exists(literal) and not os.path.exists(decoded) else decoded


def _as_folder(store: Store) -> LocalStore | None:
    """Return a plain folder in place of obstore's, which never flushes a file or removes an empty folder."""
    if isinstance(store, ObjectStore) and _is_a(store.store, "obstore.store", "LocalStore"):
        folder = store.store.prefix
        # A relative path refers to the working directory of the moment when the store was made.
        if folder is not None and Path(folder).is_absolute():
            return LocalStore(folder, read_only=store.read_only)
    return None


def _in_store(store: Store, name: str, writing: bool) -> Location:
    name = public_name(name)
    if _is_a(store, "icechunk", "IcechunkStore"):
        # A store does not notice that its session has been committed, so ask the session too.
        if writing and (store.read_only or store.session.read_only):  # type: ignore[attr-defined]
            raise ValueError(
                "This Icechunk session is read-only, or has been committed. "
                'Write to the store of a new one, from repository.writable_session("main").'
            )
        return IcechunkLocation(store, "<Icechunk session>", in_this_process=True)
    if writing and (store.read_only or not (store.supports_deletes and store.supports_listing)):
        raise ValueError(
            f"{name} is read-only, or cannot list and delete, so it cannot be written safely. "
            "Write to a folder or an object store, and copy or zip that afterwards."
        )
    if isinstance(store, LocalStore):
        return DiskLocation(store, name)
    if isinstance(store, FsspecStore) and _is_a(store.fs, "s3fs", "S3FileSystem"):
        return S3Location(store, name)
    return Location(store, name, in_this_process=_is_in_this_process(store))


def _is_in_this_process(store: Store) -> bool:
    if isinstance(store, FsspecStore):
        return isinstance(getattr(store.fs, "sync_fs", store.fs), MemoryFileSystem)
    if isinstance(store, ObjectStore):
        # Of obstore's folders, only those with a relative path get here. A worker would look elsewhere.
        return any(_is_a(store.store, "obstore.store", name) for name in ("MemoryStore", "LocalStore"))
    return False  # Any other store is sent to the workers. If their chunks do not arrive, the write fails.


def _is_a(value: object, module: str, name: str) -> bool:
    """Test for a class of an optional library without importing it. Whoever has an instance has done that."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


class _Buffers(MutableMapping[str, Buffer]):
    """Present a mapping of bytes as the mapping of buffers that Zarr's MemoryStore needs."""

    def __init__(self, mapping: MutableMapping[str, bytes | Buffer]) -> None:
        self._mapping = mapping

    def __getitem__(self, key: str) -> Buffer:
        if key not in self._mapping:  # A defaultdict would create the key.
            raise KeyError(key)
        content = self._mapping[key]
        # xarray's own to_zarr fills a dict with buffers.
        return content if isinstance(content, Buffer) else cpu.Buffer.from_bytes(content)

    def __setitem__(self, key: str, buffer: Buffer) -> None:
        self._mapping[key] = buffer.to_bytes()

    def __delitem__(self, key: str) -> None:
        del self._mapping[key]

    def __iter__(self) -> Iterator[str]:
        return map(str, list(self._mapping))

    def __len__(self) -> int:
        return len(self._mapping)
