"""Convert the text in the fields of a table to numbers and ids."""

import numpy as np
import pandas as pd

BLANKS = frozenset(
    spelling
    for word in (
        "",
        "-",
        "--",
        "?",
        "NA",
        "N/A",
        "NaN",
        "-NaN",
        "NaT",
        "null",
        "None",
        "missing",
        "#N/A",
        "<NA>",
    )
    for spelling in (word, word.lower(), word.upper())
)
"""The ways in which people write a missing value. They do not apply to ids: a drifter may be called NA."""


def tidy(column: pd.Series) -> pd.Series:
    """Return the fields that are not blank, as text without surrounding spaces."""
    text = column.dropna().astype(str).str.strip()
    return text[~text.isin(BLANKS)]


def place(cells: pd.Series) -> str:
    """Describe the first of some fields for an error message: its value, its column, and its line or row.

    The index of the table is named "line" or "row", and that name is used in the text.
    """
    return f"{str(cells.iloc[0])[:60]!r} in column {cells.name}, {cells.index.name} {cells.index[0]}"


def numbers(column: pd.Series, *, grouping: bool = False) -> np.ndarray:
    """Parse numbers that have a decimal point or a decimal comma.

    ``grouping`` says whether a comma could be a thousands separator instead.
    """
    if pd.api.types.is_numeric_dtype(column):
        return plain(column)
    written = tidy(column)
    values = pd.to_numeric(as_written_in_python(written, written, grouping), errors="coerce").astype(float)
    if (odd := values.isna()).any():
        raise ValueError(
            f"{place(written[odd])}, is not a number. Write it like -20.5, or leave the cell empty."
        )
    return values.reindex(column.index).to_numpy()


def as_written_in_python(text: pd.Series, written: pd.Series, grouping: bool) -> pd.Series:
    """Give numbers plain digits, a plain minus and a decimal point. Errors quote the ``written`` fields."""
    text = text.str.normalize("NFKC").str.replace("[\N{MINUS SIGN}\N{EN DASH}]", "-", regex=True)
    text = text.str.replace(r"(\d)[ '](\d{3})\b", r"\1\2", regex=True) if grouping else text
    commas, points = text.str.contains(",", regex=False), text.str.contains(".", regex=False)
    if not commas.any():
        return text
    if points.any():
        if (commas & points).any() and text[commas].str.fullmatch(r"[-+]?\d{1,3}(,\d{3})+(\.\d+)?").all():
            return text.str.replace(",", "", regex=False)
        raise ValueError(
            f"Both commas and points occur in numbers, as in {place(written[commas])}. "
            "Save them with one decimal mark and no separator of thousands."
        )
    if grouping and text[commas].str.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}").all():
        raise ValueError(
            f"The comma of {place(written[commas])}, may mark decimals or thousands. "
            "Save the numbers with a decimal point and no separator of thousands."
        )
    return text.str.replace(",", ".", regex=False)


def plain(column: pd.Series) -> np.ndarray:
    """Copy a column to a NumPy array, with NaN or NaT for missing numbers and times, and "" for text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = pd.Series(np.asarray(column))
    if column.dtype.kind == "M" and column.dt.tz is not None:
        column = column.dt.tz_convert(None)
    if isinstance(column.dtype, np.dtype) and column.dtype != object:
        return column.to_numpy(copy=True)
    if column.dtype.kind in "mM":
        return np.array(column.astype(f"{column.dtype.kind}8[us]"))
    if column.dtype.kind in "iufb":
        if column.hasnans:
            return column.to_numpy(dtype=float, na_value=np.nan, copy=True)
        return column.to_numpy(dtype=column.dtype.numpy_dtype, copy=True)
    if pd.api.types.infer_dtype(column) == "string":
        return column.to_numpy(dtype=object, na_value="", copy=True)
    return column.to_numpy(dtype=object, copy=True)


def ids(column: pd.Series) -> np.ndarray:
    """Return the ids as integers if that loses nothing, and otherwise as text, so that 007 and 7 differ."""
    codes, labels = pd.factorize(column, use_na_sentinel=False)
    labels = pd.Series(np.asarray(labels, dtype=object)).fillna("").astype(str).str.strip()
    if (rounded := labels.str.fullmatch(r"\d[.,]\d+E\+\d\d")).any():
        raise ValueError(
            f"The id {place(column[codes == rounded.idxmax()])}, was rounded by a spreadsheet, so different "
            "trajectories may now share it. Format the column as text and export it again."
        )
    if labels.str.fullmatch(r"(0|-?[1-9][0-9]{0,17})(\.0)?").all():
        return labels.str.removesuffix(".0").to_numpy(dtype=object).astype(np.int64)[codes]
    return labels.to_numpy(dtype=object)[codes]
