"""Read CSV and similar text tables, in the many forms that programs, people and spreadsheets produce."""

import csv
import io
import math
import re
from dataclasses import replace

import pandas as pd
import xarray as xr

from xulam._io.readers.formats import dataframe
from xulam._io.readers.hints import Hints
from xulam._io.readers.sources import Source
from xulam._io.readers.text import decimal_marks, fields
from xulam._io.readers.text.header import Header, find_header, split
from xulam._io.readers.text.lines import first_lines
from xulam._io.readers.text.position_columns import subdivisions
from xulam._memory import check_memory
from xulam._tracks.detection.vocabulary import CARRIER_RANKS, normal

_SUMMARIES = re.compile(r"(?i)(grand )?(totals?|sum|mean|average|count):?")
_RULE = rb"[ \t]*[-=]{3}[-=+ \t]*(?=\n|\Z)"
_BYTES_A_BYTE, _BYTES_A_FIELD = 4, 35
"""The measured peak of memory while a table is parsed, for each byte of its text and for each field."""


def is_delimited(source: Source) -> bool:
    return bool(source.text)


def read_delimited(source: Source, hints: Hints) -> xr.Dataset:
    return read_table(source.text, hints)


def read_table(content: bytes, hints: Hints) -> xr.Dataset:
    """Read a table from UTF-8 text that has line feeds as line endings."""
    lines = first_lines(content)
    header = find_header(lines, hints)
    check_memory(
        _BYTES_A_BYTE * len(content) + _BYTES_A_FIELD * len(header.names) * content.count(b"\n"),
        "Reading this table",
        "Split it into several files, or keep it as Parquet, which is read lazily.",
    )
    body = _body(content, header, lines, hints)
    sample = [split(line, header.separator) for line in lines[header.end :] if not line.startswith("#")]
    header = _with_hemispheres_named(header, sample, hints)
    table = _parse(body, header, sample, hints)
    _check_short_rows(table, body, header, hints)
    table = _data_rows(table.loc[:, [bool(name) for name in header.names]], hints)
    for name in table.select_dtypes("category").columns:
        if name in hints.possible_ids(table.columns):
            table[name] = fields.ids(table[name])
    units = dict(zip(header.names, header.units, strict=True))
    comma = decimal_marks.decimal_comma(table, hints, grouping=header.separator != ";")
    if comma and re.search(rb"\d\.\d{3}(?!\d)", body):
        written = _parse(body, header, sample, hints, as_text=True)
        decimal_marks.check_points(written.loc[table.index, written.columns != ""], hints, comma)
    ds = dataframe.to_dataset(table, hints, units, grouping=not comma)
    return ds.assign(_other_numbers(table, ds)) if comma else ds


def _body(content: bytes, header: Header, lines: list[str], hints: Hints) -> bytes:
    """Return the text below the header.

    Lines that are not data are emptied and not removed, so that errors can give the right line numbers.
    """
    parts = content.split(b"\n", header.end)
    body = b"\n" + (parts[-1] if len(parts) > header.end else b"")
    # The header occurs again if several files were concatenated.
    marks = [re.escape(line.encode()) + rb"(?=\n|\Z)" for line in header.lines]
    marks += [rb"```.*", rb"[ \t]+(?=\n|\Z)", _RULE]
    # If every line starts with #, the lines are not comments but data with ids such as #7.
    if not all(line.startswith("#") for line in lines[header.end :] if line.strip()):
        marks.append(rb"#.*")
        _check_comments(body, header, hints)
    return re.sub(rb"\n(?:" + b"|".join(marks) + b")", b"\n", body)


def _check_comments(body: bytes, header: Header, hints: Hints) -> None:
    """Refuse a line that may be a comment, or a row whose id starts with #, as in ``#7``.

    It is a row that was commented out if other rows start with the same value, or if that is no id.
    """
    names = header.names
    positions = hints.positions(names)
    if names[0] in positions + hints.times(names):
        return
    for found in re.finditer(rb"\n(#\w.*)", body):
        row = split(line := found[1].decode(), header.separator)
        if (
            len(row) == len(names)
            and all(re.search(r"\d", row[names.index(name)]) for name in positions or names[-1:])
            and not re.search(rb"\n *" + re.escape(row[0][1:].encode()) + rb"[,;\t| ]", body)
        ):
            number = header.end + body.count(b"\n", 0, found.start(1))
            raise ValueError(
                f"Line {number}, {line[:60]!r}, may be a comment or a row of data. If such lines are data, "
                "remove the #. If they are comments, put a space after it."
            )


def _with_hemispheres_named(header: Header, sample: list[list[str]], hints: Hints) -> Header:
    """Name a column of hemispheres whose position's name spans both columns, as in ``lat,,lon,``."""
    names = list(header.names)
    for name in hints.positions(header.names):
        at = names.index(name) + 1
        letters = {row[at].upper() for row in sample if at < len(row)} & {"N", "S", "E", "W"}
        if letters and names[at : at + 1] == [""]:
            names[at] = f"{name}_hemisphere"
    return replace(header, names=names)


def _parse(
    body: bytes, header: Header, sample: list[list[str]], hints: Hints, *, as_text: bool = False
) -> pd.DataFrame:
    names = header.names
    width = max(len(row) for row in [names, *sample]) + 1
    ids = hints.possible_ids(names)
    verbatim = {i for i, name in enumerate(names) if name in ids}
    # Keep numbers with leading zeros as text, because the user may later name that column as the ids.
    padded = {i for row in sample for i, field in enumerate(row) if re.fullmatch(r"0\d+", field)}
    typed = hints.positions(names) + hints.times(names)
    verbatim |= {i for i in padded if i < len(names) and names[i] not in typed}
    # As numbers, these would lose what shows their meaning: the zeros of 0030.5 for 0°30.5' and of 0630 for
    # a time of day, and the sign of -0 degrees beside a column of minutes.
    spelled = {i for row in sample for i, field in enumerate(row) if re.match(r"0\d{3}", field)}
    spelled |= {names.index(name) for name in hints.positions(names) if subdivisions(name, names)}
    spelled = {i for i in spelled if i < len(names) and names[i] in typed}
    try:
        table = pd.read_csv(
            io.BytesIO(header.separator.join(["-"] * width).encode() + body),
            sep=r"\s+" if header.separator == " " else header.separator,
            header=0,
            names=range(width),
            # With "category", pandas would read 007 as a number.
            dtype=object if as_text else dict.fromkeys(verbatim | spelled, object),
            keep_default_na=False,
            na_values={i: [""] if i in verbatim else list(fields.BLANKS) for i in range(width)},
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        if found := re.search(r"fields in line (\d+)", str(error)):
            raise _too_many_fields(int(found[1]) + header.end - 1, header) from None
        raise ValueError(
            "A quotation mark is never closed, so the file is cut short or a cell holds a stray one. "
            "Export it again, or remove the mark."
        ) from error
    table = table.astype(dict.fromkeys(verbatim, "category"))
    table.index = pd.RangeIndex(header.end + 1, header.end + 1 + len(table), name="line")
    last = max(i for i, name in enumerate(names) if name)
    if (overflows := table.iloc[:, last + 1 :].notna().any(axis=1)).any():
        raise _too_many_fields(overflows.idxmax(), header)
    return table.iloc[:, : len(names)].set_axis(names, axis=1)


def _too_many_fields(line: object, header: Header) -> ValueError:
    return ValueError(
        f"Line {line} has more fields than the header has names ({', '.join(filter(None, header.names))}). "
        f"Name every column, and put quotes around values that hold {header.separator!r}."
    )


def _check_short_rows(table: pd.DataFrame, body: bytes, header: Header, hints: Hints) -> None:
    """Check for rows with too few fields. A row may omit its last fields, but no position, time or id."""
    names = header.names
    last = max(i for i, name in enumerate(names) if name)
    if not (table.iloc[:, last].isna() & table.notna().any(axis=1)).any():
        return
    needed = hints.positions(names) + hints.times(names) + hints.ids(names)
    least = last + 1 if header.separator == " " else max(map(names.index, needed), default=last) + 1
    lines = io.TextIOWrapper(io.BytesIO(body), encoding="utf-8")
    if header.separator == " ":
        rows = (split(line, " ") for line in lines)
    else:
        rows = (row for row in csv.reader(lines, delimiter=header.separator, skipinitialspace=True))
    try:
        for line, row in enumerate(rows, header.end):
            is_cut = line == table.index[-1] and not body.endswith(b"\n")
            if any(row) and len(row) < (last + 1 if is_cut else least):
                raise ValueError(
                    f"Line {line} has {len(row)} of {last + 1} fields: {header.separator.join(row)[:60]!r}. "
                    "If the file is cut short, fetch it again; else complete or remove that line."
                )
    except csv.Error as error:
        raise ValueError(f"A cell is too long ({error}). Look for a stray quotation mark.") from None


def _data_rows(table: pd.DataFrame, hints: Hints) -> pd.DataFrame:
    """Drop the empty rows, and the rows of totals at the end. A position that has no id is an error."""
    table = table.dropna(how="all")
    times = hints.times(table.columns)
    while len(table) > 1 and _ends_in_summary(table, times):
        table = table.iloc[:-1]
    for name in hints.ids(table.columns):
        column = table[name]
        if isinstance(column, pd.DataFrame) or not column.hasnans:
            continue
        if normal(name) in CARRIER_RANKS[0]:
            continue  # Movebank leaves the animal empty before and after the time that it carried the tag.
        if len(hints.ids(table.columns)) > 1:
            table = table.astype({name: object})
            continue
        placed = column.isna() & table[hints.positions(table.columns)].notna().any(axis=1)
        if placed.any():
            raise ValueError(
                f"Line {placed.idxmax()} has a position but no {name}, so its trajectory is unknown. "
                "Write the id on every row, or remove that line."
            )
        table = table[column.notna()]
    return table.infer_objects().copy()  # Blank rows had given boolean columns the dtype object.


def _ends_in_summary(table: pd.DataFrame, times: list[str]) -> bool:
    """Whether the last row has a label such as Total, and a time that is empty or the sum of the others."""
    row = table.iloc[-1]
    labels = [name for name, cell in row.items() if _SUMMARIES.fullmatch(str(cell).strip())]
    return bool(labels) and all(
        pd.isna(row[name])
        or (table[name].dtype.kind in "iuf" and math.isclose(table[name].sum(), 2 * row[name]))
        for name in times
        if name not in labels and list(table.columns).count(name) == 1
    )


def _other_numbers(table: pd.DataFrame, ds: xr.Dataset) -> dict[str, xr.Variable]:
    """Convert the other columns that hold numbers with decimal commas, which pandas has left as text."""
    found = {}
    for name in table.columns:
        if name not in ds or ds[name].dtype != object:
            continue
        if table[name].head(1000).astype(str).str.fullmatch(r"-?\d+,\d+").any():
            try:
                found[name] = ds[name].variable.copy(data=fields.numbers(table[name]))
            except ValueError:
                continue  # The column holds text, not numbers.
    return found
