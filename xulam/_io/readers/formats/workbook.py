"""Read the sheets of Excel and OpenDocument workbooks, by converting each to the text of a CSV file."""

import csv
import datetime
import io
from collections.abc import Sequence

import pandas as pd

from xulam._io.readers.hints import Hints
from xulam._io.readers.sources import Source, damaged
from xulam._io.readers.text.header import find_header
from xulam._io.readers.text.lines import first_lines, normalised
from xulam._messages import require


def is_workbook(source: Source) -> bool:
    """Whether it is an old Excel file, or a zip archive. `Source` has unpacked any other zip archive."""
    return source.head.startswith((b"\xd0\xcf\x11\xe0", b"PK\x03\x04"))


def read_sheets(source: Source, hints: Hints, wanted: Sequence[str] | None) -> dict[str, bytes]:
    """Return the text of the wanted sheets, or by default that of the only sheet that has positions."""
    calamine = require("python_calamine", "excel", "Reading a spreadsheet workbook")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(source.content))
        if unknown := [name for name in wanted or () if name not in book.sheet_names]:
            raise ValueError(f"There is no sheet {unknown[0]!r}. The sheets are {book.sheet_names}.")
        visible = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.visible == calamine.SheetVisibleEnum.Visible
            and sheet.typ == calamine.SheetTypeEnum.WorkSheet
        ]
        # Empty rows are kept, so that a line in an error message is the row of that number in the sheet.
        chosen = (book.get_sheet_by_name(name, load_merged_cells=False) for name in wanted or visible)
        sheets = {sheet.name: _as_text(sheet.to_python(skip_empty_area=False)) for sheet in chosen}
    except calamine.PasswordError as error:
        raise ValueError("The workbook is protected by a password. Save a copy without one.") from error
    except calamine.CalamineError as error:
        raise damaged(source.name, error) from error
    if wanted:
        return sheets
    filled = [name for name, text in sheets.items() if text.strip()]
    found = [name for name in filled if _has_positions(sheets[name], hints)] or filled
    if not found:
        raise ValueError("The workbook has no rows of data. Export or download it again.")
    if len(found) > 1:
        raise ValueError(
            f"More than one sheet could hold the trajectories. Choose one, as in sheet={found[0]!r}, or "
            f"read them like several files with sheet={found!r}."
        )
    return {found[0]: sheets[found[0]]}


def _has_positions(text: bytes, hints: Hints) -> bool:
    try:
        return bool(hints.named_positions(find_header(first_lines(text), hints).names))
    except ValueError:
        return False


def _as_text(rows: list[list[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_field, row) for row in rows)
    return normalised(text.getvalue().encode())


def _field(cell: object) -> str:
    if isinstance(cell, float):
        # A workbook stores every number as a float, even an id.
        return str(int(cell)) if cell.is_integer() and abs(cell) < 2**63 else repr(cell)
    if isinstance(cell, str):
        return " ".join(cell.splitlines())
    return str(pd.Timedelta(cell) if isinstance(cell, datetime.timedelta) else cell)
