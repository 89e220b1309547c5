"""Checks for faults in a Dataset that would make its counts wrong at any lag."""

import dask.array as da
import numpy as np

from xulam._tracks.detection import vocabulary
from xulam._tracks.detection.spelling import check_spellings
from xulam._tracks.detection.stacking import check_stacked
from xulam._tracks.detection.variables import hints_at_degrees
from xulam._tracks.identity import NO_ID, as_text, identities
from xulam._tracks.lazy import blockwise, distinct_values, first_values, is_in_memory
from xulam._tracks.preparing.points import UNREFERENCED
from xulam._tracks.stream import Stream

APPLIED_TO = "applied_to"
"""An attribute of a column of hemispheres, which names the position that already has its sign."""


def check(stream: Stream) -> None:
    """Run all the checks.

    Positions that are not in memory are read only to settle a doubt, as when two variables could both be the
    same coordinate, or when one row may hold several tracks.
    """
    layout = stream.layout
    _ = stream.clock
    if layout.form in ("ragged", "by_time"):
        _ = stream.offsets
    if len(layout.dims) == 2:
        _check_single_row(stream)
        _check_not_broadcast(stream)
    if layout.form == "table":
        check_stacked(stream.ds, layout.observation_dim, layout.trajectory)
    if layout.form in ("table", "by_time") and is_in_memory(ids := stream.ds.variables[layout.trajectory]):
        check_spellings(ids.values)
    if layout.guessed and not layout.geographic:
        _check_planar(stream)
    _check_hemispheres(stream)
    _check_rivals(stream)


def _check_planar(stream: Stream) -> None:
    """Refuse to read positions as planar by default if they may well be degrees."""
    ds, x, y = stream.ds, stream.layout.x, stream.layout.y
    if hints_at_degrees(ds, x, y):
        doubt = f"The names or units of {x!r} and {y!r} suggest degrees"
    elif UNREFERENCED.items() <= ds.variables[x].attrs.items() and not any(
        (abs(first_values(ds.variables[name])) > most).any() for name, most in ((x, 360), (y, 90))
    ):
        doubt = "The points have no CRS on the Earth, and their numbers could be degrees"
    else:
        return
    raise ValueError(
        f"{doubt}. Give geographic=True if they are a longitude and a latitude, or geographic=False if they "
        "lie on a plane."
    )


def _check_single_row(stream: Stream) -> None:
    """Refuse an array whose only row holds several ids.

    This happens when files of one drifter each are concatenated along their observations.
    """
    name, dim = stream.layout.trajectory, stream.layout.trajectory_dim
    if name is None or stream.sizes[dim] != 1 or stream.ds[name].ndim != 2:
        return
    placed = abs(stream.column(stream.layout.x)) < 1e30
    found = identities(distinct_values(stream.column(name).ravel()[placed.ravel()], most=3))
    if (found != NO_ID).sum() > 1:
        raise ValueError(
            f"{name!r} changes along the only row of {dim!r}, so that row holds several tracks. "
            f"Make it a table with ds.squeeze({dim!r})."
        )


def _check_not_broadcast(stream: Stream) -> None:
    """Refuse a ragged array that was broadcast to two dimensions.

    Calling ``Dataset.where`` with a mask over the trajectories copies every observation into every row.
    """
    width = stream.sizes[stream.layout.observation_dim]
    for name, variable in stream.ds.variables.items():
        is_sizes = vocabulary.normal(name) in vocabulary.ROW_SIZE or "sample_dimension" in variable.attrs
        if is_sizes and variable.dims == (stream.layout.trajectory_dim,) and variable.dtype.kind == "f":
            sizes = variable.compute()
            if sizes.sum() <= width and sizes.max() < width:
                raise ValueError(
                    f"{name!r} describes a ragged array, but the positions are on {stream.layout.dims}, as "
                    "after Dataset.where, which copies them into every row. Select with cover(where=...) "
                    f"instead or, if each row is one track, drop {name!r}."
                )


def _check_rivals(stream: Stream) -> None:
    x, y = stream.layout.x, stream.layout.y
    differing = {
        chosen: rival
        for chosen, rival in reversed(stream.layout.rivals)
        if _differ(stream.column(chosen), stream.column(rival), stream.layout.geographic)
    }
    if differing:
        chosen = x if x in differing else y
        raise ValueError(
            f"Both {chosen!r} and {differing[chosen]!r} look like the position, and they differ. Say which "
            f"to use: position={(x, y)!r} or position={(differing.get(x, x), differing.get(y, y))!r}."
        )


def _differ(a: da.Array, b: da.Array, geographic: bool) -> bool:
    """Whether two position variables differ by more than float32 rounding.

    Multiples of 360 degrees are ignored, and so are observations where `a` holds a fill value.
    """
    if geographic:
        return bool(((abs((a - b + 180) % 360 - 180) > 1e-3) & (abs(a) < 998)).any())
    return bool(((abs(a - b) > 1e-6 * abs(a)) & (abs(a) < 1e30)).any())


def _check_hemispheres(stream: Stream) -> None:
    """Refuse a column of S or W that the positions' signs do not show, as in a table that xarray read."""
    x, y = stream.layout.x, stream.layout.y
    others = [name for name in stream.ds.variables if name not in (x, y) and vocabulary.axis_of(name)]
    unused = [
        name
        for name, variable in stream.ds.variables.items()
        if variable.dims == stream.layout.dims
        and variable.dtype.kind in "OSUT"
        and vocabulary.is_hemisphere(name)
        and APPLIED_TO not in variable.attrs
        and not any(vocabulary.extends(name, other) for other in others)
    ]
    for name in unused if len(stream.layout.dims) == 1 else ():
        columns = map(stream.column, (name, x, y))
        if blockwise(_lacks_sign, *columns, dtype=bool).any().compute():
            raise ValueError(
                f"{name!r} holds hemispheres, but {x!r} and {y!r} do not have their signs. To apply them, "
                f"use xulam.open_trajectories(ds.to_dataframe(), position={(x, y)!r}). If it holds "
                f"something else, use ds.drop_vars({name!r})."
            )


def _lacks_sign(letters: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    letters = np.char.upper(as_text(letters).astype(str))
    west, south = np.isin(letters, ("W", "WEST")), np.isin(letters, ("S", "SOUTH"))
    # A longitude from 180 to 360 is west already, but NMEA writes 20 degrees as 2000.
    return (west & (x > 0) & ((x < 180) | (x > 360))) | (south & (y > 0))
