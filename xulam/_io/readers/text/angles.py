"""Parse longitudes and latitudes that are written with hemispheres, minutes and seconds."""

import numpy as np
import pandas as pd

from xulam._io.readers.text import fields

HEMISPHERES = {
    "longitude": {"E": 1.0, "EAST": 1.0, "W": -1.0, "WEST": -1.0},
    "latitude": {"N": 1.0, "NORTH": 1.0, "S": -1.0, "SOUTH": -1.0},
}
_LETTER = "NORTH|SOUTH|EAST|WEST|[NSEW]"
_NUMBER = r"\d+(?:\.\d*)?"
_ANGLE = (
    rf"^(?P<before>{_LETTER})? *(?P<sign>[-+])? *(?P<degrees>{_NUMBER})"
    rf"(?:[°: ]+(?P<minutes>{_NUMBER})(?:[': ]+(?P<seconds>{_NUMBER}) *(?:\"|'')?| *')?| *°)?"
    rf" *(?P<after>{_LETTER})?$"
)
_MARKS = {
    "°": "[\N{MASCULINE ORDINAL INDICATOR}\N{RING ABOVE}]|(?<=\\d) ?(?:deg|d)",
    "'": "[\N{PRIME}\N{RIGHT SINGLE QUOTATION MARK}\N{LEFT SINGLE QUOTATION MARK}\N{ACUTE ACCENT}]",
    '"': "[\N{DOUBLE PRIME}\N{RIGHT DOUBLE QUOTATION MARK}\N{LEFT DOUBLE QUOTATION MARK}]",
}


def parse(column: pd.Series, axis: str) -> tuple[np.ndarray, bool]:
    """Parse a column of degrees. Also return whether any of its fields names a hemisphere."""
    if pd.api.types.is_numeric_dtype(column):
        return fields.plain(column), False
    written = fields.tidy(column)
    text = written
    for mark, others in _MARKS.items():
        text = text.str.replace(others, mark, regex=True)
    text = fields.as_written_in_python(text, written, grouping=False)
    values = pd.to_numeric(text, errors="coerce").astype(float)
    values = values.mask((values == 0) & text.str.startswith("-"), -0.0)  # The minutes may need this sign.
    lettered = False
    if (odd := values.isna()).any():
        values[odd], lettered = _sexagesimal(text[odd], written[odd], axis)
    return values.reindex(column.index).to_numpy(), lettered


def _sexagesimal(text: pd.Series, written: pd.Series, axis: str) -> tuple[pd.Series, bool]:
    parts = text.str.upper().str.extract(_ANGLE)
    degrees, minutes, seconds = (parts[part].astype(float) for part in ("degrees", "minutes", "seconds"))
    letters, negative = (
        parts["before"].astype("string").fillna(parts["after"].astype("string")),
        parts["sign"] == "-",
    )
    signs = letters.map(HEMISPHERES[axis]).astype(float)
    problems = {
        "is not a number": degrees.isna() | (parts["before"].notna() & parts["after"].notna()),
        f"is not in a hemisphere of {axis}": letters.notna() & signs.isna(),
        "has both a minus sign and a hemisphere": letters.notna() & negative,
        "has 60 or more minutes or seconds": (minutes >= 60) | (seconds >= 60),
        "has a fraction before its last part": (minutes.notna() & (degrees % 1 > 0))
        | (seconds.notna() & (minutes % 1 > 0)),
    }
    for problem, wrong in problems.items():
        if wrong.any():
            example = "20°30'W" if axis == "longitude" else "20°30'S"
            raise ValueError(
                f"{fields.place(written[wrong])}, {problem}. "
                f"Write it like -20.5 or {example}, or leave the cell empty."
            )
    size = degrees + minutes.fillna(0) / 60 + seconds.fillna(0) / 3600
    return size.mask(negative | (signs < 0), -size), bool(letters.notna().any())


def is_nmea(values: np.ndarray, column: pd.Series, axis: str) -> bool:
    """Whether degrees and minutes are run together, as in 1230.000 for 12°30'.

    Most values must then be too large for degrees, or be padded to four digits. A few could be garbled fixes.
    """
    size = abs(values[_is_measured(values)])
    if not size.size:
        return False
    padded = column.dtype.kind == "O" and fields.tidy(column).str.match(r"[A-Z ]*0\d{3}").mean() > 0.5
    return bool(padded or (size > (360 if axis == "longitude" else 90)).mean() > 0.5)


def from_nmea(values: np.ndarray, column: pd.Series) -> np.ndarray:
    measured = _is_measured(values)
    degrees, minutes = np.divmod(np.where(measured, abs(values), np.nan), 100)
    if (wrong := minutes >= 60).any():
        raise ValueError(
            f"{fields.place(column[wrong])}, is neither in degrees nor in degrees and minutes, as in "
            "1230.5 for 12°30.5'. Write the positions in decimal degrees."
        )
    return np.copysign(degrees + minutes / 60, values)


def _is_measured(values: np.ndarray) -> np.ndarray:
    """False for NaN, for the 0 of a receiver with no fix, and for fill values such as 999.999 and -9999."""
    size = abs(values)
    return (size > 0) & (size < 36_000) & ~np.isin(np.floor(size), (99, 999, 9999))
