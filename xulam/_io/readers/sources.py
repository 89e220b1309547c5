"""Find the files that paths, patterns and URLs name, and recognise their formats from their first bytes."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import IO
from urllib.parse import unquote

import fsspec
from fsspec.implementations.local import LocalFileSystem

from xulam._io.readers.download import download
from xulam._io.secrets import public_name
from xulam._messages import require

MAX_BYTES = 4 * 2**30
"""The size limit for a file that is read whole into memory, such as text, or remote or compressed netCDF."""

_ZARR_MARKS = ("zarr.json", ".zgroup", ".zmetadata")
_MAGIC = {
    b"CDF\x01": "netcdf",
    b"CDF\x02": "netcdf",
    b"CDF\x05": "netcdf",
    b"\x89HDF": "netcdf",
    b"PAR1": "parquet",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"PK\x03\x04": "workbook",  # Any other zip archive has been unpacked by then.
}
_COMPRESSED = (b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"PK\x03\x04")
_SUFFIXES = {".nc": "netCDF", ".nc4": "netCDF", ".parquet": "Parquet", ".pq": "Parquet"}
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
    def is_compressed(self) -> bool:
        return self._head.startswith(_COMPRESSED)

    @cached_property
    def is_seekable(self) -> bool:
        """Whether a part of the file can be read without reading all of it."""
        if not _is_web(self.fs):
            return self.fs.isdir(self.path) or not self.is_compressed
        if "?" in self.path:
            return False
        try:
            with self.fs.open(self.path, cache_type="none") as file:
                file.seek(1)
                return len(file.read(1)) == 1
        except (ValueError, OSError):
            return False

    def format(self) -> str:
        """Return the format of the file: "zarr", "netcdf", "parquet", "workbook" or "text"."""
        suffix = os.path.splitext(self.path)[1].lower()
        # A web server cannot tell us whether a path is a folder, so look at the suffix or for Zarr's files.
        # Do not look for those files if the URL has a query, because each such request may be slow.
        if _is_web(self.fs):
            if suffix == ".zarr" or (not suffix and "?" not in self.path and self._is_zarr()):
                return "zarr"
            if suffix == ".parquet" and self.is_seekable:
                return "parquet"
        elif self.fs.isdir(self.path):
            return self._folder_format(suffix)
        head = self.content[:8] if self.is_compressed else self._head
        if not head:
            raise OSError(f"{self.name} is empty. Download, copy or write it again.")
        if head[:4] not in _MAGIC and suffix in _SUFFIXES:
            raise damaged(self.name, f"it does not begin as a {_SUFFIXES[suffix]} file does")
        return _MAGIC.get(head[:4], "text")

    @cached_property
    def content(self) -> bytes:
        """The whole file, decompressed."""
        if not self.is_compressed:
            return self._stored
        try:
            with self._decompress(io.BytesIO(self._stored)) as file:
                return self._read_all(file)
        except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            raise damaged(self.name, error) from error

    @cached_property
    def _stored(self) -> bytes:
        if _is_web(self.fs):
            return download(self.fs, self.path, self._check_size)
        self._check_size(self.fs.size(self.path))
        with self.fs.open(self.path) as file:
            return self._read_all(file)

    @cached_property
    def _head(self) -> bytes:
        if _is_web(self.fs):
            return self._stored[:8]
        return self.fs.cat_file(self.path, start=0, end=8)[:8]

    def _read_all(self, file: IO[bytes] | io.BufferedIOBase) -> bytes:
        whole = io.BytesIO()
        while block := file.read(2**24):
            whole.write(block)
            self._check_size(whole.tell())
        return whole.getvalue()

    def _check_size(self, size: int) -> None:
        if size > MAX_BYTES:
            raise ValueError(
                f"{self.name} holds more than {MAX_BYTES / 2**30:g} GiB, the most that is read into memory. "
                "Split it, or keep it as Parquet, Zarr or a plain local netCDF file, which are read lazily."
            )

    def _decompress(self, file: IO[bytes]) -> IO[bytes] | io.BufferedIOBase:
        if self._head.startswith(b"\x1f\x8b"):
            return gzip.GzipFile(fileobj=file)
        if self._head.startswith(b"BZh"):
            return bz2.BZ2File(file)
        if not self._head.startswith(b"PK"):
            return lzma.LZMAFile(file)
        archive = zipfile.ZipFile(file)
        members = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
        if _WORKBOOK_MARKS & set(members):
            return io.BytesIO(self._stored)
        if len(members) != 1:
            raise ValueError(f"{self.name} is an archive of {len(members)} files. Unpack it, and open those.")
        return archive.open(members[0])

    def _is_zarr(self) -> bool:
        return any(self.fs.exists(f"{self.path}/{mark}") for mark in _ZARR_MARKS)

    def _folder_format(self, suffix: str) -> str:
        if suffix == ".zarr" or self._is_zarr():
            return "zarr"
        if any(path.endswith(".parquet") for path in self.fs.find(self.path, maxdepth=4)):
            return "parquet"
        suffixes = [os.path.splitext(path)[1] for path in sorted(self.fs.ls(self.path, detail=False))]
        usual = max(dict.fromkeys(suffixes), key=suffixes.count, default=".nc")
        raise IsADirectoryError(
            f"{self.name} is a folder, but neither a Zarr store nor a Parquet dataset. "
            f'To open the files in it, give a pattern such as "{self.name.rstrip("/")}/*{usual}".'
        )


def find(location: str | os.PathLike[str], storage_options: dict[str, object] | None) -> list[Source]:
    """Find the files that a path, pattern or URL names. The matches of a pattern are in natural order."""
    address = os.fspath(location)
    name = public_name(address)
    if name.startswith("s3://"):
        require("s3fs", "cloud", "Reading from S3")
    elif name.startswith(("http://", "https://")):
        require("aiohttp", "cloud", "Reading from a web address")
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
