"""Tables with decimal commas, in which a point may separate thousands."""

import pandas as pd

from xulam._io.readers.hints import Hints
from xulam._io.readers.text import fields
from xulam._tracks.detection.vocabulary import axis_of

_NUMBER = r"[-+\N{MINUS SIGN}]?[\d.,]+([eE][-+]?\d+)?"
_GROUPED = r"[-+\N{MINUS SIGN}]?[1-9]\d{0,2}(MARK\d{3})+"


def decimal_comma(table: pd.DataFrame, hints: Hints, *, grouping: bool) -> str | None:
    """A number that shows that the table has decimal commas. ``grouping`` is as in `fields.numbers`."""
    positions = hints.positions(table.columns)
    for name, column in _texts(table, hints):
        if name in positions or fields.tidy(column.head(100)).str.fullmatch(_NUMBER).all():
            text = fields.tidy(column)
            text = text[text.str.fullmatch(r"[^,]*\d,\d+[^,.]*" if name in positions else r"-?[\d.]+,\d+")]
            if grouping and not (name in positions and axis_of(name)):
                text = text[~text.str.fullmatch(_GROUPED.replace("MARK", ","))]
            if len(text):
                return str(text.iloc[0])
    return None


def check_points(table: pd.DataFrame, hints: Hints, comma: str) -> None:
    """Refuse a column of text such as 1.250, which beside decimal commas may mean 1250.

    One number such as 0.125 or 12.5 shows that the column's points are decimal. So are those of degrees.
    """
    for name, column in _texts(table, hints):
        if axis_of(name) or not fields.tidy(column.head(100)).str.fullmatch(_NUMBER).all():
            continue
        text = fields.tidy(column)
        pointed = text[text.str.contains(".", regex=False)]
        if len(pointed) and pointed.str.fullmatch(_GROUPED.replace("MARK", r"\.")).all():
            raise ValueError(
                f"Both commas and points occur in numbers. Beside {comma!r}, the point of "
                f"{fields.place(pointed)}, may mark decimals or thousands. Save the numbers with one decimal "
                "mark and no separator of thousands."
            )


def _texts(table: pd.DataFrame, hints: Hints) -> list[tuple[str, pd.Series]]:
    ids = hints.ids(table.columns)
    return [(name, column) for name, column in table.items() if column.dtype.kind == "O" and name not in ids]
