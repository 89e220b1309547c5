"""Read the rows of numbers that Fortran programs write, with spaces between them and no quoting."""

import io
import re

import pandas as pd

from xulam._io.readers.text import fields
from xulam._memory import check_memory

_BYTES_A_BYTE = 8
"""The measured peak of memory for each byte of text."""


def read_rows(text: bytes, names: list[str], producer: str) -> pd.DataFrame:
    """Read a number for each name from every line that is not blank. Rows count from 1."""
    check_memory(_BYTES_A_BYTE * len(text), "Reading this table", "Split it into several files.")
    # A negative number that fills its field has no space before it.
    text = re.sub(rb"-(?<=\d-)", b" -", text)
    if not (first := re.search(rb"\S.*", text)) or len(first[0].split()) != len(names):
        raise ValueError(
            f"It begins as a file of {producer}, but no row of {len(names)} values follows. "
            "Download or write it again."
        )
    try:
        table = pd.read_csv(
            io.BytesIO(text),
            sep=r"\s+",
            names=range(len(names)),
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        raise ValueError(
            f"It begins as a file of {producer}, but a row has more than {len(names)} values, or a stray "
            "quotation mark. Remove what was added, and keep files apart that were joined end to end."
        ) from error
    table = table.set_axis(names, axis=1).set_axis(pd.RangeIndex(1, len(table) + 1, name="row"))
    if (short := table.iloc[:, -1].isna()).any():
        raise ValueError(
            f"Row {short.idxmax()} has fewer than the {len(names)} values that are expected. "
            "The file is cut short or corrupt: download it again, or remove that row."
        )
    if table.columns.has_duplicates:
        raise ValueError(
            f"Two columns are called {table.columns[table.columns.duplicated()][0]}. Rename one."
        )
    return pd.DataFrame({name: fields.numbers(table[name]) for name in names}, table.index)
