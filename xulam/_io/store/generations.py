"""Replace a store safely without renaming it, which object stores cannot do in one step.

Each write goes into a new group, called a generation. The pointer, in the top ``zarr.json``, names the
current generation and says where its arrays are. A write has two halves.

The first half saves the result. The writer puts a marker in its generation, writes the arrays, seals the
generation by writing its ``zarr.json``, checks that the marker is still there, and changes the pointer. To
cancel another write, a process first removes its marker, and then deletes its generation only if that is not
sealed, or was sealed long ago. Either the writer sees that its marker is gone, or the other sees the seal, so
the pointer never names a deleted generation.

The second half moves the arrays to the top, where xarray looks for them. The pointer names the arrays in the
generation until their copies are complete, so a failure here loses nothing. Only one writer may touch the
top. Each sets a flag, looks for the flags of others, and then checks that the pointer is still its own. Of
two writers, at least one sees the other and stops.
"""

import contextlib
import re
import uuid
from collections.abc import Callable, Collection, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

from xulam._io.store.location import METADATA, Document, Location
from xulam._messages import warn

FORMAT_VERSION = 2
POINTER = "xulam_store"
CONTENTS = "xulam_contents"
TOP = "/"

_MARKER, _FLAG = "_writing", "_moving"
_GENERATION = re.compile(r"xulam-[0-9a-f]{32}")
_DESKTOP_LITTER = {".DS_Store", "Thumbs.db"}
_GRACE = timedelta(days=1)
"""A writer that has not finished this long after it sealed its generation must have died."""


@dataclass(frozen=True)
class Pointer:
    version: int
    generation: str
    is_at_top: bool
    replaces: object


@dataclass(frozen=True)
class Written:
    """What has been written to a generation that is not sealed yet."""

    attributes: Document
    """The attributes of the group, for other programs."""
    arrays: dict[str, Document]
    """The Zarr metadata of each array, by its name."""
    chunks: set[str]
    """The key of each chunk, inside the generation."""
    contents: Document


def is_generation(name: object) -> bool:
    return isinstance(name, str) and _GENERATION.fullmatch(name) is not None


def read_pointer(location: Location) -> Pointer | None:
    """Return the store's pointer, or None if it has none. A newer format or a damaged pointer is an error."""
    attributes = (location.read_json(METADATA) or {}).get("attributes")
    if not isinstance(attributes, dict) or POINTER not in attributes:
        return None
    pointer = attributes[POINTER] if isinstance(attributes[POINTER], dict) else {}
    version, data = pointer.get("format_version"), pointer.get("data")
    if type(version) is int and version > FORMAT_VERSION:
        raise ValueError(
            f"{location.name} is in format version {version}, written by a newer xulam; this one knows "
            f"versions up to {FORMAT_VERSION}. Upgrade xulam to open or replace it."
        )
    generation = pointer.get("generation") if data == TOP else data
    if version not in (1, 2) or not is_generation(generation):
        raise OSError(f"{location.name} is damaged: its {METADATA} names no format version or no data.")
    return Pointer(version, str(generation), data == TOP, pointer.get("replaces"))


def read_contents(location: Location, generation: str) -> Document | None:
    """Return the description of a generation's contents, or None if it was never sealed."""
    group = location.read_json(f"{generation}/{METADATA}")
    return None if group is None else group["attributes"][CONTENTS]


def is_copy(location: Location, pointer: Pointer) -> bool:
    """Whether another program wrote the store. xarray copies the pointer along with the other attributes."""
    # A writer deletes a generation only after it has changed the pointer.
    return (
        pointer.is_at_top
        and not location.read_json(f"{pointer.generation}/{METADATA}")
        and read_pointer(location) == pointer
    )


def check_writable(location: Location, *, overwrite: bool) -> None:
    """Refuse a place that holds anything but the remains of a killed write, or a result that may go."""
    entries = location.entries() - _DESKTOP_LITTER
    if METADATA in entries and (pointer := read_pointer(location)) and not is_copy(location, pointer):
        if not overwrite:
            raise _taken(location)
    elif not all(map(is_generation, entries)):
        raise FileExistsError(
            f"{location.name} exists and was not written by .ulam.to_zarr, so xulam will not replace it. "
            "Choose another name, or remove it first."
        )


def write_generation(
    location: Location, arrays: Collection[str], fill: Callable[[str], Written], *, overwrite: bool
) -> None:
    """Save a new result. ``fill`` takes the name of a generation, and writes the named arrays into it."""
    check_writable(location, overwrite=overwrite)
    _earlier_arrays(location, arrays)
    generation = f"xulam-{uuid.uuid4().hex}"
    new_folder = location.folder if location.folder and not location.folder.exists() else None
    try:
        location.write_json(f"{generation}/{_MARKER}/{METADATA}", _group({}))
        written = fill(generation)
        _seal(location, generation, written)
        earlier = read_pointer(location)
    except BaseException:
        with contextlib.suppress(OSError):
            location.delete_tree(generation)
            if new_folder:
                new_folder.rmdir()
        raise
    # Do not delete the generation if this fails. A request that timed out may still have changed the pointer.
    pointer = Pointer(FORMAT_VERSION, generation, False, earlier and earlier.generation)
    location.write_top(_top(pointer, written), overwrite=overwrite, draft_in=generation)
    if not overwrite and read_pointer(location) != pointer:
        with contextlib.suppress(OSError):
            location.delete_tree(generation)
        raise _taken(location)
    try:
        is_current = _move_to_top(location, pointer, written)
    except OSError as error:
        warn(
            f"{location.name} is saved, and xulam.open_zarr opens it, but xarray.open_zarr may show no "
            f'variables until you save it again with mode="w". {error}'
        )
        return
    if not is_current:
        raise _overtaken(location)
    try:
        _clean_up(location, generation, written, [earlier.generation, earlier.replaces] if earlier else [])
    except OSError as error:
        warn(f"{location.name} is saved, but older data in it is left until the next write: {error}")


def _group(attributes: Document) -> Document:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


def _top(pointer: Pointer, written: Written) -> Document:
    """The top ``zarr.json``. xarray trusts its list of arrays, and so sees all of them or none."""
    record = {
        "format_version": pointer.version,
        "generation": pointer.generation,
        "data": TOP if pointer.is_at_top else pointer.generation,
        "replaces": pointer.replaces,
    }
    note = {"comment": "The write of this store has not ended. Open it with xulam.open_zarr."}
    attributes, arrays = (written.attributes, written.arrays) if pointer.is_at_top else (note, {})
    listing = {"kind": "inline", "must_understand": False, "metadata": arrays}
    return _group(attributes | {POINTER: record}) | {"consolidated_metadata": listing}


def _seal(location: Location, generation: str, written: Written) -> None:
    keys = {f"{generation}/{key}" for key in (*written.chunks, *_metadata_keys(written))}
    if lost := keys - location.keys_under(generation):
        _check_marker(location, generation)
        raise OSError(
            f"{len(lost)} of {len(keys)} files never reached {location.name}, so nothing was saved. "
            "If Dask's workers do not share this disk, write to an object store or call .compute() first."
        )
    now = datetime.now(UTC).isoformat(timespec="seconds")
    contents = written.contents | {"arrays": list(written.arrays), "written": now}
    location.write_json(f"{generation}/{METADATA}", _group(written.attributes | {CONTENTS: contents}))
    location.flush(generation)
    _check_marker(location, generation)


def _check_marker(location: Location, generation: str) -> None:
    if not location.read_json(f"{generation}/{_MARKER}/{METADATA}"):
        raise _overtaken(location)


def _move_to_top(location: Location, pointer: Pointer, written: Written) -> bool:
    """Copy the arrays to the top and point to them. Return False if another write has replaced this one."""
    generation = pointer.generation
    location.write_json(f"{generation}/{_FLAG}/{METADATA}", _group({}))
    try:
        rivals = [other for other in _others(location, generation) if _is_moving(location, other)]
        if read_pointer(location) != pointer:
            location.delete_tree(generation)
            return False
        if rivals:
            raise OSError(
                "Another write is under way, or was killed. If none is running, first delete the folder "
                f"{rivals[0]}/{_FLAG} from the store, or wait for a day."
            )
        _replace_arrays(location, generation, written)
        if read_pointer(location) != pointer:
            return False  # The generation stays, as the record that these arrays at the top are xulam's.
        location.write_top(
            _top(replace(pointer, is_at_top=True), written), overwrite=True, draft_in=generation
        )
        return True
    finally:
        with contextlib.suppress(OSError):
            location.delete_node(f"{generation}/{_FLAG}")


def _replace_arrays(location: Location, generation: str, written: Written) -> None:
    _in_threads(location.delete_node, _earlier_arrays(location, written.arrays, besides=generation))
    # An array without its metadata is invisible. An array without a chunk would read as its fill value.
    steps = [written.chunks, _metadata_keys(written)]
    for keys in reversed(steps) if location.needs_metadata_first else steps:
        _in_threads(lambda key: location.copy(f"{generation}/{key}", key), keys)
    for name in written.arrays:
        location.flush(name)


def _earlier_arrays(location: Location, names: Collection[str], besides: str = "") -> set[str]:
    """Return the arrays that earlier writes left at the top, and refuse to write over anything else there."""
    entries = location.entries()
    ours = {
        name for other in _others(location, besides) for name in _sealed(location, other).get("arrays", ())
    }
    wanted = {name.casefold() for name in names}
    if foreign := sorted(
        entry for entry in entries - ours if entry.casefold() in wanted and location.holds(entry)
    ):
        if location.entries() != entries:  # Another writer has replaced its generation meanwhile.
            return _earlier_arrays(location, names, besides)
        raise FileExistsError(
            f"{location.name} holds {foreign[0]!r}, which .ulam.to_zarr did not write, and a variable needs "
            "that name. Move it out of the store, or choose another store."
        )
    return entries & ours


def _clean_up(location: Location, current: str, written: Written, superseded: list[object]) -> None:
    _in_threads(location.delete_node, [f"{current}/{name}" for name in (_MARKER, *written.arrays)])
    for other in _others(location, current):
        if (other in superseded or _is_abandoned(location, other)) and not _is_moving(location, other):
            # A writer that was moving its arrays a moment ago may have pointed to them since.
            pointer = read_pointer(location)
            if pointer and pointer.generation != other:
                location.delete_tree(other)


def _is_abandoned(location: Location, generation: str) -> bool:
    """Cancel the write of a generation by removing its marker, and say whether it may be deleted.

    A recently sealed generation must stay, because its writer may be about to change the pointer to it.
    """
    if all(key.endswith(".partial") for key in location.keys_under(generation)):
        return False  # Its marker is still being written, so removing it now would not stop the writer.
    location.delete_node(f"{generation}/{_MARKER}")
    if not location.read_json(f"{generation}/{METADATA}"):
        return True
    return _is_old(_sealed(location, generation))


def _is_moving(location: Location, generation: str) -> bool:
    has_flag = location.read_json(f"{generation}/{_FLAG}/{METADATA}") is not None
    return has_flag and not _is_old(_sealed(location, generation))


def _sealed(location: Location, generation: str) -> Document:
    """Return the contents of another write, or nothing if they are absent or in an unknown format."""
    try:
        return dict(read_contents(location, generation) or {})
    except (KeyError, TypeError, ValueError):
        return {}


def _is_old(contents: Document) -> bool:
    return "written" in contents and datetime.fromisoformat(contents["written"]) < datetime.now(UTC) - _GRACE


def _others(location: Location, generation: str) -> list[str]:
    return sorted(filter(is_generation, location.entries() - {generation}))


def _metadata_keys(written: Written) -> set[str]:
    return {f"{name}/{METADATA}" for name in written.arrays}


def _in_threads(request: Callable[[str], None], keys: Iterable[str]) -> None:
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(request, sorted(keys)))


def _taken(location: Location) -> FileExistsError:
    return FileExistsError(
        f'{location.name} already holds a result. Choose another name, or give mode="w" to replace it.'
    )


def _overtaken(location: Location) -> OSError:
    return OSError(
        f"Another write to {location.name} finished while this one ran, so this one was dropped. "
        "Write again, or give each result a store of its own."
    )
