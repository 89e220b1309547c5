"""The Numba decorator that all of xulam's compiled functions use.

Numba builds the functions and constants that a function uses into its machine code, but its cache notices a
change only in the file that defines the function. It names its cache files after the function. So xulam adds
a hash of all its source files to each function's qualified name, and no other version finds those files.
"""

import contextlib
import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba

_PACKAGE = Path(__file__).parent
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_MARK = "_xulam_"


def _source_files() -> list[Path]:
    """The files on which the cache depends. An editor's lock files and backups are not modules."""
    return sorted(path for path in _PACKAGE.rglob("*.py") if path.stem.isidentifier())


@cache
def _source_tag() -> str | None:
    """A name for this version of the source, or None if there are no files to read, as in a zip archive.

    A process that runs during an edit may cache a mixture of two versions. The times of the files are part
    of the name, so that this mixture is not found again when the edit is undone.
    """
    files, digest = _source_files(), hashlib.sha256()
    for path in files:
        digest.update(os.fsencode(f"{path.relative_to(_PACKAGE)}\0{int(path.stat().st_mtime)}\0"))
        digest.update(path.read_bytes())
    return _MARK + digest.hexdigest()[:16] if files else None


@cache
def _remove_other_versions(folder: str, tag: str) -> None:
    with contextlib.suppress(OSError):
        for path in Path(folder).glob(f"*{_MARK}*.nb[ic]"):
            if tag not in path.name:
                path.unlink(missing_ok=True)


def jit(function: Callable[..., object]) -> Callable[..., Any]:
    """Compile a function that releases the GIL, and cache its machine code on disk if that is possible."""
    if numba.config.DISABLE_JIT or (tag := _source_tag()) is None:  # type: ignore[attr-defined]
        return numba.njit(**_OPTIONS)(function)
    function.__qualname__ += tag
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Numba has nowhere to write, as in a read-only install with no home directory.
        return numba.njit(**_OPTIONS)(function)
    _remove_other_versions(compiled.stats.cache_path, tag)
    return compiled
