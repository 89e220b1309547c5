"""Find the files that paths, patterns and URLs name, and give their bytes."""

import io
import os
import re
import zipfile
from dataclasses import dataclass, field
from functools import cached_property
from typing import IO
from urllib.parse import unquote

import filetype
import fsspec
from fsspec.compression import compr
from fsspec.implementations.local import LocalFileSystem
from fsspec.utils import infer_compression

from xulam._io.readers.text.lines import normalised
from xulam._io.readers.web import download, web_options
from xulam._memory import check_memory
from xulam._messages import require
from xulam._secrets import public_name

_HEAD = 8
ZARR_MARKS = ("zarr.json", ".zgroup", ".zmetadata")
_WORKBOOK_MARKS = {"[Content_Types].xml", "mimetype"}


def damaged(name: str, cause: object) -> OSError:
    return OSError(f"{name} is cut short or corrupt ({cause}). Download, copy or write it again.")


@dataclass(frozen=True)
class Source:
    """One file or store."""

    fs: fsspec.AbstractFileSystem
    path: str = field(repr=False)
    name: str
    """The name for messages and ids, which holds no secret."""

    @property
    def is_local(self) -> bool:
        return isinstance(self.fs, LocalFileSystem)

    @property
    def is_web(self) -> bool:
        return _is_web(self.fs)

    @property
    def suffix(self) -> str:
        return os.path.splitext(self.path)[1].lower()

    @cached_property
    def is_folder(self) -> bool:
        if not self.is_web:
            return self.fs.isdir(self.path)
        # A web server cannot tell us whether a path is a folder, so look at the suffix or for Zarr's files.
        # Do not look for those files if the URL has a query, because each such request may be slow.
        return self.suffix == ".zarr" or (not self.suffix and "?" not in self.path and self.has_zarr_metadata)

    @cached_property
    def has_zarr_metadata(self) -> bool:
        return any(self.fs.exists(f"{self.path}/{mark}") for mark in ZARR_MARKS)

    @property
    def is_compressed(self) -> bool:
        return self._compression is not None

    @property
    def is_seekable(self) -> bool:
        """Whether a part of the file can be read without reading all of it."""
        return self.is_folder or (self._gives_ranges and not self.is_compressed)

    @cached_property
    def head(self) -> bytes:
        """The first bytes of the file, decompressed. A folder has none."""
        if self.is_folder:
            return b""
        if not (head := self.content[:_HEAD] if self.is_compressed else self._stored_head):
            raise OSError(f"{self.name} is empty. Download, copy or write it again.")
        return head

    @cached_property
    def content(self) -> bytes:
        """The whole file, decompressed."""
        if self._compression is None:
            return self._stored
        stored = io.BytesIO(self._stored)
        try:
            if self._compression == "zip":
                return self._unzipped(stored)
            return self._read_all(compr[self._compression](stored, mode="rb"))
        except (ValueError, MemoryError):
            raise
        except Exception as error:  # Each codec has its own exception classes.
            raise damaged(self.name, error) from error

    @cached_property
    def text(self) -> bytes:
        """The whole file as UTF-8, with line feeds as line endings. This is empty if the file is not text."""
        text = b"" if self.is_folder else normalised(self.content)
        return b"" if b"\0" in text else text

    @cached_property
    def _compression(self) -> str | None:
        """The content decides, because a download may have no suffix, or may be unpacked on its way."""
        return infer_compression(f"file.{filetype.guess_extension(self._stored_head)}")

    @cached_property
    def _stored(self) -> bytes:
        if self.is_web:
            return download(self.fs, self.path)
        self._check_size(self.fs.size(self.path))
        return self.fs.cat_file(self.path)

    @cached_property
    def _stored_head(self) -> bytes:
        return (self.fs.cat_file(self.path, start=0, end=_HEAD) if self._gives_ranges else self._stored)[
            :_HEAD
        ]

    @cached_property
    def _gives_ranges(self) -> bool:
        """A web server is asked for ranges only of Parquet, since other files are downloaded whole anyway."""
        if not self.is_web:
            return True
        if self.suffix != ".parquet" or "?" in self.path:
            return False
        try:
            with self.fs.open(self.path, cache_type="none") as file:
                file.seek(1)
                return len(file.read(1)) == 1
        except (ValueError, OSError):
            return False

    def _unzipped(self, stored: IO[bytes]) -> bytes:
        """fsspec would read the first of several files in an archive, and say nothing of the others."""
        archive = zipfile.ZipFile(stored)
        members = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
        if _WORKBOOK_MARKS & set(members):
            return self._stored
        if len(members) != 1:
            raise ValueError(f"{self.name} is an archive of {len(members)} files. Unpack it, and open those.")
        return self._read_all(archive.open(members[0]))

    def _read_all(self, file: IO[bytes]) -> bytes:
        """Read in blocks, because the unpacked size is not known in advance."""
        whole = io.BytesIO()
        with file:
            while block := file.read(2**24):
                whole.write(block)
                self._check_size(whole.tell())
        return whole.getvalue()

    def _check_size(self, size: int) -> None:
        # The bytes are held together with up to three times as much that is decoded from them.
        check_memory(
            4 * size,
            f"Reading {self.name} whole",
            "Split it, or keep it as Parquet, Zarr or a plain local netCDF file, which are read lazily.",
        )


def find(location: str | os.PathLike[str], storage_options: dict[str, object] | None) -> list[Source]:
    """Find the files that a path, pattern or URL names. The matches of a pattern are in natural order."""
    address = os.fspath(location)
    name = public_name(address)
    if name.startswith("s3://"):
        require("s3fs", "cloud", "Reading from S3")
    elif name.startswith(("http://", "https://")):
        storage_options = web_options(storage_options or {})
    if name.startswith("file://"):
        fs, path = fsspec.url_to_fs(address.replace("//localhost/", "///", 1), **(storage_options or {}))
        # A path that only had file:// put before it is not encoded, and may hold a % of its own.
        path = path if os.path.exists(path) and not os.path.exists(unquote(path)) else unquote(path)
    elif "://" in name:
        fs, path = fsspec.url_to_fs(address, **(storage_options or {}))
    elif storage_options:
        raise ValueError(f"storage_options apply to URLs, but {name} is a local path. Leave them out.")
    else:
        fs, path = fsspec.filesystem("file"), os.path.abspath(os.path.expanduser(address))
    if _is_web(fs) or _exists(fs, path, name):
        return [Source(fs, path.rstrip("/"), name)]
    if not re.search(r"[*?\[]", path):
        raise FileNotFoundError(f"{name} does not exist. Check the path.")
    matches = sorted(fs.glob(path), key=_natural_order)
    if not matches:
        raise FileNotFoundError(f"No file matches {name}. Check the pattern.")
    names = [public_name(fs.unstrip_protocol(match)) for match in matches] if "://" in name else matches
    return [Source(fs, match, name) for match, name in zip(matches, names, strict=True)]


def _exists(fs: fsspec.AbstractFileSystem, path: str, name: str) -> bool:
    if isinstance(fs, LocalFileSystem):
        return os.path.exists(path)
    try:
        fs.info(path)
    except FileNotFoundError:
        return False
    except Exception as error:  # Each file system has its own exception classes.
        raise OSError(
            f"Could not reach {name} ({error}). Check the address and the credentials; "
            'a public bucket needs storage_options={"anon": True}.'
        ) from error
    return True


def _is_web(fs: fsspec.AbstractFileSystem) -> bool:
    return "http" in fs.protocol


def _natural_order(path: str) -> list[int | str]:
    """A sort key that compares digits as numbers, so that run2 comes before run10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]+)", path))]
