"""Replace a store safely without renaming it, which object stores cannot do in one step.

Each write goes into a new folder, called a generation. A pointer at the top of the store names the current
generation, and is changed last. A writer takes these steps: it puts a marker file in its generation, writes
the arrays, seals the generation by writing its ``zarr.json``, checks that the marker is still there, and then
changes the pointer.

To clean up another writer's generation, a process first removes the marker, and then deletes the generation
only if it is not sealed, or was sealed long ago. So either the writer sees that its marker is gone, or the
cleaner sees the seal. The pointer therefore never names a deleted generation.

A writer that may not overwrite creates the pointer only if there is none, and then reads it to see who won.
"""

import contextlib
import re
import uuid
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from xulam._io.store.location import Document, Location
from xulam._messages import warn

FORMAT_VERSION = 1
POINTER = "xulam_store"
CONTENTS = "xulam_contents"
METADATA = "zarr.json"

_GENERATION = re.compile(r"xulam-[0-9a-f]{32}")
_DESKTOP_LITTER = {".DS_Store", "Thumbs.db"}
# A writer changes the pointer moments after it seals its generation. After this long, it must have died.
_GRACE = timedelta(days=1)


def is_generation(name: object) -> bool:
    return isinstance(name, str) and _GENERATION.fullmatch(name) is not None


def read_pointer(location: Location) -> Document | None:
    """Return the store's pointer, or None if it has none. A newer format or a damaged pointer is an error."""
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
    """Return the description of a generation's contents, or None if it was never sealed."""
    group = location.read_json(f"{generation}/{METADATA}")
    return None if group is None else group["attributes"][CONTENTS]


def write_generation(
    location: Location, fill: Callable[[str], tuple[Document, set[str]]], *, overwrite: bool
) -> None:
    """Write a new generation and make it the current one.

    ``fill`` takes the name of the generation and writes its arrays. It returns the attributes of the Zarr
    group and the keys of all the files that should now exist.
    """
    check_writable(location, overwrite=overwrite)
    generation = f"xulam-{uuid.uuid4().hex}"
    new_folder = location.folder if location.folder and not location.folder.exists() else None
    try:
        marker = _group({"comment": "This write is under way, or was killed."})
        location.write_json(f"{generation}/{location.marker}", marker)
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
    # Do not delete the generation if this fails. A request that timed out may still have changed the pointer.
    pointer = {"format_version": FORMAT_VERSION, "data": generation, "replaces": earlier.get("data")}
    note = "Open this store with xulam.open_zarr."
    location.switch(METADATA, _group({POINTER: pointer, "comment": note}), to=generation, overwrite=overwrite)
    if not overwrite and (read_pointer(location) or {}).get("data") != generation:
        with contextlib.suppress(OSError):
            _delete(location, generation)
        raise _taken(location)
    try:
        _clean_up(location, generation, superseded=[earlier.get("data"), earlier.get("replaces")])
    except OSError as error:
        warn(f"{location.name} is saved, but older data in it is left until the next write: {error}")


def _group(attributes: Document) -> Document:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


def check_writable(location: Location, *, overwrite: bool) -> None:
    """Refuse a place that holds anything but the remains of a killed write, or a result that may go."""
    entries = location.entries() - _DESKTOP_LITTER
    if METADATA in entries and read_pointer(location):
        if not overwrite:
            raise _taken(location)
    elif not all(map(is_generation, entries)):
        raise FileExistsError(
            f"{location.name} exists and was not written by .ulam.to_zarr, so xulam will not replace it. "
            "Choose another name, or remove it first."
        )


def _taken(location: Location) -> FileExistsError:
    return FileExistsError(
        f'{location.name} already holds a result. Choose another name, or give mode="w" to replace it.'
    )


def _check_not_overtaken(location: Location, generation: str) -> None:
    if location.read(f"{generation}/{location.marker}") is None:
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
    location.delete(f"{current}/{location.marker}")
    for generation in filter(is_generation, location.entries() - {current}):
        if generation in superseded or _is_abandoned(location, generation):
            _delete(location, generation)


def _is_abandoned(location: Location, generation: str) -> bool:
    """Cancel the write of a generation by removing its marker, and say whether it may be deleted.

    A recently sealed generation must stay, because its writer may be about to change the pointer to it.
    """
    if all(key.endswith(".partial") for key in location.keys_under(generation)):
        return False  # Its marker is still being written, so removing it now would not stop the writer.
    location.delete(f"{generation}/{location.marker}")
    try:
        contents = read_contents(location, generation)
        return contents is None or datetime.fromisoformat(contents["written"]) < datetime.now(UTC) - _GRACE
    except (KeyError, TypeError, ValueError):  # A newer xulam may have sealed it in a format of its own.
        return False


def _delete(location: Location, generation: str) -> None:
    # Delete the metadata first, so that a partly deleted generation cannot be opened as a Zarr group.
    location.delete(f"{generation}/{METADATA}")
    location.delete_folder(generation)
