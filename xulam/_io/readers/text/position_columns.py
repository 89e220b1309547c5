"""Read the positions of a table, whose hemispheres and minutes may be in columns of their own."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from xulam._io.readers.hints import Hints
from xulam._io.readers.text import angles, fields
from xulam._tracks.detection import vocabulary
from xulam._tracks.detection.checks import APPLIED_TO
from xulam._tracks.preparing.degrees import UNITS, degrees_in_unit

_SUBDIVISIONS = {
    60: ("min", "mins", "minute", "minutes", "m"),
    3600: ("sec", "secs", "second", "seconds", "s"),
}


@dataclass
class PositionColumns:
    values: dict[str, np.ndarray] = field(default_factory=dict)
    attrs: dict[str, dict[str, str]] = field(default_factory=dict)
    used: list[str] = field(default_factory=list)
    """The columns of minutes and seconds, which are now part of the degrees."""


def read_positions(
    table: pd.DataFrame, hints: Hints, units: Mapping[str, str], *, grouping: bool
) -> PositionColumns:
    """Parse each column that may hold the position. ``grouping`` is as in `fields.numbers`."""
    found = PositionColumns()
    axes = _axes(table, hints)
    lettered = []
    for name in hints.positions(table.columns):
        if name not in axes:
            found.values[name] = fields.numbers(table[name], grouping=grouping)
            continue
        # The units may not identify the position. For example, ERDDAP repeats deploy_lon on every row, in the
        # same units as the longitude.
        found.attrs[name] = {"standard_name": axes[name]}
        found.values[name], has_letters = angles.parse(table[name], axes[name])
        for per_degree, part in subdivisions(name, table.columns).items():
            if (added := _add(found.values[name], table[part], per_degree, name)) is not None:
                found.values[name] = added
                found.used.append(part)
        if hemisphere := _hemisphere_of(name, axes[name], table, hints):
            found.values[name] = _signed(found.values[name], table[hemisphere], axes[name])
            found.attrs[hemisphere] = {APPLIED_TO: name}
        if has_letters or (hemisphere and len(_sample(table[hemisphere]))):
            lettered.append(name)
            found.attrs[name]["units"] = UNITS[axes[name]]
    # Near the equator a latitude cannot show that it is NMEA, so either position decides for both.
    both = axes if lettered and len(axes) == 2 else {}
    for name, axis in axes.items():
        is_labelled = degrees_in_unit(name, units.get(name, ""), axis, list(axes)) is not None
        if name not in lettered and not is_labelled:
            _check_needs_no_sign(name, axis, found.values[name], table, hints, lettered if both else [])
    if any(angles.is_nmea(found.values[name], table[name], axis) for name, axis in both.items()):
        found.values |= {name: angles.from_nmea(found.values[name], table[name]) for name in both}
    return found


def _check_needs_no_sign(
    name: str, axis: str, degrees: np.ndarray, table: pd.DataFrame, hints: Hints, lettered: list[str]
) -> None:
    """Refuse degrees that are all positive if the table suggests that their hemisphere is missing."""
    if ((degrees < 0) | ((degrees > 180) & (degrees <= 360))).any() or not (degrees > 0).any():
        return
    letters = "EW" if axis == "longitude" else "NS"
    label = f'If {name} is all {UNITS[axis].partition("_")[2]}, call it "{name} ({UNITS[axis]})".'
    for other in _other_columns(table, hints):
        if (
            not vocabulary.is_hemisphere(other)
            and _holds_only_letters(table[other], axis)
            and (fields.tidy(table[other]).str.upper().map(angles.HEMISPHERES[axis]) < 0).any()
        ):
            raise ValueError(
                f"Column {other} may hold the hemisphere of {name}. If it does, call it {letters}. {label}"
            )
    if lettered:
        raise ValueError(
            f"{lettered[0]} has hemispheres, but {name} has none and no minus sign. {label} Otherwise put "
            f"its hemispheres in a column called {letters}."
        )


def _other_columns(table: pd.DataFrame, hints: Hints) -> list[str]:
    columns = list(table.columns)
    known = (*hints.positions(columns), *hints.ids(columns), *hints.times(columns))
    return [other for other in columns if other not in known]


def _axes(table: pd.DataFrame, hints: Hints) -> dict[str, str]:
    """Say of each position column in degrees whether it is a longitude or a latitude."""
    names = hints.positions(table.columns)
    axes = {name: axis for name in names if (axis := vocabulary.axis_of(name))}
    if len(set(axes.values())) == 1:  # One word, as in long_offset beside y, is not enough.
        axes = {name: axis for name, axis in axes.items() if vocabulary.plain_axis_of(name)}
    if axes or not names or not hints.position:
        return axes
    # The user has named columns that xulam does not know. Only hemispheres can show that they are degrees.
    marked = any(_holds_letters(table[name], "latitude") and vocabulary.is_hemisphere(name) for name in table)
    marked |= all(_sample(table[name]).str.contains(r"°|\d *[NSEW]$|^[NSEW] *\d").any() for name in names)
    return dict(zip(names, ("longitude", "latitude"), strict=True)) if marked else {}


def subdivisions(name: str, columns: Iterable[str]) -> dict[int, str]:
    """The columns that are named as the minutes and the seconds of a position, by how many make a degree."""
    axis = vocabulary.axis_of(name)
    same = {
        column: vocabulary.words(column)
        for column in columns
        if axis and column != name and vocabulary.axis_of(column) == axis
    }
    if any("max" in words for words in same.values()):
        return {}  # Beside lat_max, lat_min is a minimum.
    return {
        per_degree: column
        for per_degree, spellings in _SUBDIVISIONS.items()
        for column, words in same.items()
        if len(words) == 2 and words[1] in spellings
    }


def _add(degrees: np.ndarray, column: pd.Series, per_degree: int, name: str) -> np.ndarray | None:
    """Add minutes or seconds to degrees, or return None if the degrees have that fraction already."""
    coarser = degrees * (per_degree // 60)
    partial = abs(coarser - np.rint(coarser)) > 1e-6
    if partial[abs(degrees) <= 360].any() or (per_degree == 3600 and not _is_number(column)):
        return None
    part = fields.numbers(column).astype(float)
    if (wrong := (abs(part) > 60) & (abs(degrees) <= 360)).any():
        raise ValueError(
            f"{fields.place(column[wrong])}, is more than 60, so it cannot be added to {name}. "
            "Correct it, or rename the column if it does not hold minutes or seconds."
        )
    size = abs(degrees) + abs(part) / per_degree
    return np.where(np.signbit(degrees) | (part < 0), -size, size)


def _is_number(column: pd.Series) -> bool:
    return not _holds_letters(column, "latitude") and not _holds_letters(column, "longitude")


def _sample(column: pd.Series) -> pd.Series:
    """Some fields of a column of text, in upper case. A column of numbers gives none."""
    head = column.head(1000 if column.dtype.kind == "O" else 0)
    return fields.tidy(
        head if head.notna().any() or not len(head) else column.dropna().head(1000)
    ).str.upper()


def _holds_letters(column: pd.Series, axis: str) -> bool:
    return bool(_sample(column).isin(list(angles.HEMISPHERES[axis])).any())


def _holds_only_letters(column: pd.Series, axis: str) -> bool:
    if column.dtype.kind != "O":
        return False
    letters = list(angles.HEMISPHERES[axis])
    first = str(column.iloc[0]).strip().upper()
    if first not in letters and first not in fields.BLANKS:  # This settles most columns at no cost.
        return False
    return _holds_letters(column, axis) and bool(fields.tidy(column).str.upper().isin(letters).all())


def _hemisphere_of(name: str, axis: str, table: pd.DataFrame, hints: Hints) -> str | None:
    """Find the column that gives the hemisphere of a position, by its name or else by its place."""
    columns, others = list(table.columns), _other_columns(table, hints)
    last = max(map(columns.index, [name, *subdivisions(name, columns).values()]))
    following = columns[last + 1 : last + 2]
    # A column such as deploy_lat_hem belongs to another position.
    named = [
        other
        for other in others
        if vocabulary.is_hemisphere(other)
        and not any(vocabulary.extends(other, owner) for owner in others if vocabulary.axis_of(owner))
        and (
            _holds_letters(table[other], axis)
            or (_names(other, axis) and _sample(table[other]).str.isalpha().any())
        )
    ]
    if len(named) > 1 and not set(following) & set(named):
        raise ValueError(
            f"Both {named[0]} and {named[1]} could be the hemisphere of {name}. Rename or remove one."
        )
    if named:
        return named[0] if len(named) == 1 else following[0]
    unnamed = [o for o in others if not vocabulary.is_hemisphere(o) and _holds_only_letters(table[o], axis)]
    return following[0] if set(following) & set(unnamed) else None


def _names(column: str, axis: str) -> bool:
    """Whether the name of a column of hemispheres says that they are those of this axis."""
    short = ("ew", "we") if axis == "longitude" else ("ns", "sn")
    return vocabulary.axis_of(column) == axis or "".join(vocabulary.words(column)) in short


def _signed(degrees: np.ndarray, column: pd.Series, axis: str) -> np.ndarray:
    letters = fields.tidy(column)
    signs = letters.str.upper().map(angles.HEMISPHERES[axis]).astype(float).reindex(column.index).to_numpy()
    given = column.index.isin(letters.index)
    # An empty cell is harmless if no other row is west or south, or if the number needs no sign.
    needed = (abs(degrees) > 0) & (given | ((degrees > 0) & (signs < 0).any()))
    if (wrong := np.isnan(signs) & needed & ~np.isin(np.floor(abs(degrees)), (999, 9999))).any():
        raise ValueError(
            f"{fields.place(column.astype(object).fillna('')[wrong])}, is not a hemisphere of {axis}. "
            f"Write {' or '.join(list(angles.HEMISPHERES[axis])[::2])}."
        )
    return np.where(signs < 0, -abs(degrees), degrees)
