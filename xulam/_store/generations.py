"""Replacing a store with no rename: each write makes a new generation, and a pointer switches last.

A writer marks its generation, fills it, seals it, checks that the mark is still there, and only then
switches the pointer. Whoever cleans up removes the mark first, and then spares what is sealed. So one
of the two always sees the other, and no generation is both deleted and pointed to.
"""

import contextlib
import re
import uuid
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from xulam._messages import warn
from xulam._store.location import Document, Location

FORMAT_VERSION = 1
POINTER = "xulam_store"
CONTENTS = "xulam_contents"
METADATA = "zarr.json"

_MARK = ".writing"
_GENERATION = re.compile(r"xulam-[0-9a-f]{32}")
_DESKTOP_LITTER = {".DS_Store", "Thumbs.db"}
# A sealed generation is pointed to within moments, or its writer has died.
_GRACE = timedelta(days=1)


def is_generation(name: object) -> bool:
    return isinstance(name, str) and _GENERATION.fullmatch(name) is not None


def read_pointer(location: Location) -> Document | None:
    """The pointer of a store in a format that this xulam knows, or None if there is no pointer."""
    attributes = (location.read_json(METADATA) or {}).get("attributes")
    if not isinstance(attributes, dict) or POINTER not in attributes:
        return None
    pointer = attributes[POINTER]
    version = pointer.get("format_version") if isinstance(pointer, dict) else None
    if type(version) is int and version > FORMAT_VERSION:
        raise ValueError(
            f"{location.name} is in format version {version}, written by a newer xulam; this one knows "
            f"versions up to {FORMAT_VERSION}. Upgrade xulam to open or replace it."
        )
    if version != FORMAT_VERSION or not is_generation(pointer.get("data")):
        raise OSError(f"{location.name} is damaged: its {METADATA} names no format version or no data.")
    return pointer


def read_contents(location: Location, generation: str) -> Document | None:
    """What a generation holds, or None if it was never sealed."""
    group = location.read_json(f"{generation}/{METADATA}")
    return None if group is None else group["attributes"][CONTENTS]


def replace(location: Location, fill: Callable[[str], tuple[Document, set[str]]]) -> None:
    """Publish a new generation. ``fill`` writes it, and returns its group attributes and its keys."""
    _check_replaceable(location)
    generation = f"xulam-{uuid.uuid4().hex}"
    new_folder = location.folder if location.folder and not location.folder.exists() else None
    try:
        location.write(f"{generation}/{_MARK}", b"This write is under way, or was killed.\n")
        attributes, keys = fill(generation)
        _check_arrived(location, generation, keys)
        attributes[CONTENTS]["written"] = datetime.now(UTC).isoformat(timespec="seconds")
        location.write_json(f"{generation}/{METADATA}", _group(attributes))
        _check_not_overtaken(location, generation)
        earlier = read_pointer(location) or {}
    except BaseException:
        with contextlib.suppress(OSError):
            _delete(location, generation)
            if new_folder:
                new_folder.rmdir()
        raise
    # No clean-up if this fails: a request that timed out may still have switched the pointer.
    pointer = {"format_version": FORMAT_VERSION, "data": generation, "replaces": earlier.get("data")}
    note = "Open this store with xulam.open_zarr."
    location.switch(METADATA, _group({POINTER: pointer, "comment": note}), to=generation)
    try:
        _clean_up(location, generation, superseded=[earlier.get("data"), earlier.get("replaces")])
    except OSError as error:
        warn(f"{location.name} is saved, but older data in it is left until the next write: {error}")


def _group(attributes: Document) -> Document:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


def _check_replaceable(location: Location) -> None:
    entries = location.entries() - _DESKTOP_LITTER
    if METADATA in entries and read_pointer(location):
        return
    if not all(map(is_generation, entries)):
        raise FileExistsError(
            f"{location.name} exists and was not written by .ulam.to_zarr, so xulam will not replace it. "
            "Choose another name, or remove it first."
        )


def _check_not_overtaken(location: Location, generation: str) -> None:
    if location.read(f"{generation}/{_MARK}") is None:
        raise OSError(
            f"Another write to {location.name} finished while this one ran, so this one was dropped. "
            "Write again, or give each result a store of its own."
        )


def _check_arrived(location: Location, generation: str, keys: set[str]) -> None:
    if lost := keys - location.keys_under(generation):
        _check_not_overtaken(location, generation)
        raise OSError(
            f"{len(lost)} of {len(keys)} files never reached {location.name}, so nothing was saved. "
            "If Dask's workers do not share this disk, write to an object store or call .compute() first."
        )


def _clean_up(location: Location, current: str, superseded: list[str | None]) -> None:
    location.delete(f"{current}/{_MARK}")
    for generation in filter(is_generation, location.entries() - {current}):
        if generation in superseded or _is_abandoned(location, generation):
            _delete(location, generation)


def _is_abandoned(location: Location, generation: str) -> bool:
    """Cancel the write of a generation, unless it is so far on that it may yet be pointed to."""
    if all(key.endswith(".partial") for key in location.keys_under(generation)):
        return False  # Its mark is still on the way, so removing the mark would not stop its writer.
    location.delete(f"{generation}/{_MARK}")
    try:
        contents = read_contents(location, generation)
        return contents is None or datetime.fromisoformat(contents["written"]) < datetime.now(UTC) - _GRACE
    except (KeyError, TypeError, ValueError):  # Sealed in a format to come.
        return False


def _delete(location: Location, generation: str) -> None:
    location.delete(f"{generation}/{METADATA}")  # First, so that what is left never opens as a group.
    location.delete_folder(generation)
