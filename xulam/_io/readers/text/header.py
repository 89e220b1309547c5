"""Where a text table starts, what separates its fields, and what its columns are called."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass

from xulam._io.readers.hints import Hints
from xulam._io.readers.text.fields import BLANKS

_SEPARATORS = ",;\t| "
_NAME_AND_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?[.,]?\d[-+\d.,eE]*")
_ANGLE = re.compile(r"[NSEW]? ?-?\d+°[^,;|\t]*|[\d. ]+[NSEW]|[NSEW] ?\d+[. ][\d. ]+")
_NUMERIC_UNIT = re.compile(r"1 ?/ ?[^\W\d].*|10(\^|\*\*)-?\d+.*|10-\d(?![-\d]).*")
_SCALE = re.compile(r"1|0\.0*1|1(\.0)?[eE]-?\d+( .*)?")


@dataclass(frozen=True)
class Header:
    separator: str
    names: list[str]
    units: list[str]
    lines: list[str]
    """The line of names as it is in the file, followed by the line of units if there is one."""
    end: int
    """The number of lines above the data."""


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        line = line.strip().replace("\t", " ")
    try:
        return [
            field.strip() for field in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        ]
    except csv.Error:
        return [line]


def find_header(lines: list[str], hints: Hints) -> Header:
    """Find the row of column names, and the separator.

    The best row names a position, and has as nearly as possible the same number of fields as the data. If no
    row names a position, the first row of names that has as many fields as the data is used.

    The separator is found together with the names, because ``csv.Sniffer``, which pandas uses, fails on
    title rows, comments and blank rows.
    """
    if hints.columns:
        return _given_header(lines, hints.columns, hints)
    fallback = None
    for separator in _SEPARATORS:
        if not any(separator in line for line in lines):
            continue
        rows = [split(line, separator) for line in lines]
        widths = [len(row) for row in rows if len(row) > 1 and _has_numbers(row)]
        width = max(set(widths), key=widths.count, default=0)
        headers = [
            _header(lines, rows, index, separator, hints)
            for index, row in enumerate(rows)
            if sum(map(bool, row)) > 1 and not _has_numbers(row) and _has_words(row)
        ]
        named = [header for header in headers if hints.named_positions(header.names)]
        if named and (width or not fallback):
            best = min(named, key=lambda header: abs(len(header.names) - width))
            if width:
                return best
            fallback = best
        fallback = fallback or next((header for header in headers if len(header.names) == width), None)
    if fallback is None:
        raise ValueError(
            "No row of column names was found, and it has no other format that xulam knows. If it is a table "
            'with no header, give the name of each column, as in columns=["id", "time (days)", "lon", "lat"].'
        )
    return fallback


def _given_header(lines: list[str], columns: Sequence[str], hints: Hints) -> Header:
    """Find the separator that gives a field for each of the user's names, and skip any title or header."""
    readings = []
    for separator in _SEPARATORS:
        rows = {at: split(line, separator) for at, line in enumerate(lines) if not line.startswith("#")}
        # A row may end in a separator.
        rows = {
            at: row[:-1] if row[len(columns) :] == [""] else row
            for at, row in rows.items()
            if _has_numbers(row)
        }
        numbers = sum(
            bool(_NUMBER.fullmatch(field)) for row in rows.values() if len(row) > 1 for field in row
        )
        widths = list(map(len, rows.values()))
        readings.append((numbers, max(set(widths), key=widths.count, default=0), separator, rows))
    # Decimal commas can give the right width too, but then fewer of the fields are numbers.
    _, width, separator, rows = max(readings, key=lambda reading: (reading[1] == len(columns), reading[0]))
    if width != len(columns):
        raise ValueError(
            f"columns has {len(columns)} names, but the rows have {width} fields. Give one name for each."
        )
    # A row of numbers that lacks a field is no title, and must cause an error.
    start = next(
        at for at, row in rows.items() if len(row) == width or (2 * len(row) > width and not _has_words(row))
    )
    return Header(separator, *_names_and_units(list(columns), hints), [], start)


def _names_and_units(fields: list[str], hints: Hints) -> tuple[list[str], list[str]]:
    parts = [_NAME_AND_UNIT.fullmatch(field) for field in fields]
    names = [part[1] if part else field for part, field in zip(parts, fields, strict=True)]
    units = [part[2] if part else "" for part in parts]
    names = [
        field if names.count(name) > 1 or field in hints.names() else name
        for name, field in zip(names, fields, strict=True)
    ]
    for at in range(1, len(names)):
        if names[at] in names[:at] and names[at].lower() == "mm" and names[at - 1].lower() == "hh":
            names[at] = "minute"
    return names, units


def _header(lines: list[str], rows: list[list[str]], index: int, separator: str, hints: Hints) -> Header:
    names, units = _names_and_units(split(lines[index].lstrip("#% "), separator), hints)
    below = rows[index + 1] if index + 1 < len(rows) else []
    if len(below) == len(names) and _is_units(below):
        units = [old if new in BLANKS else new.strip("()[]") for new, old in zip(below, units, strict=True)]
        return Header(separator, names, units, lines[index : index + 2], index + 2)
    return Header(separator, names, units, [lines[index]], index + 1)


def _has_numbers(row: list[str]) -> bool:
    return any(_NUMBER.fullmatch(field) or _ANGLE.fullmatch(field) for field in row)


def _has_words(row: list[str]) -> bool:
    """Whether fewer than half of the fields start with a digit, as in a row of names.

    This rejects a row of data that was split at the wrong separator, whose fields are not valid numbers.
    """
    return sum(bool(re.match(r"[-+]?\d", field)) for field in row) * 2 < len(row)


def _is_units(row: list[str]) -> bool:
    """Whether the row below the names holds units, and not data.

    A row of data has a field that starts with a digit. But so do units such as 1/m and 10^-3. ERDDAP also
    writes plain numbers such as 1 and 1e-3, which count as units beside one such as UTC.
    """
    if sum(bool(re.fullmatch(r"degrees?_(east|west|north|south)", field)) for field in row) > 1:
        return True
    numeric = [
        f
        for f in row
        if re.match(r"[-+\N{MINUS SIGN}(.]*\d|[NSEW] ?\d", f) and not _NUMERIC_UNIT.fullmatch(f)
    ]
    is_erddap = any(re.fullmatch(r"UTC|degrees?_(east|west|north|south)", field) for field in row)
    return all(map(_SCALE.fullmatch, numeric)) if is_erddap else not numeric
