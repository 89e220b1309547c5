"""The direction from one cell's centre to another's, along which currents are drawn."""

from collections.abc import Callable
from functools import partial

import numpy as np

from xulam._cells.coordinates import Labelled, centres_of, is_geographic
from xulam._cells.covering import placeless
from xulam._cells.geometry.sphere import turn
from xulam._linalg.arrays import Labels, Vector

Directions = Callable[[Labels, Labels], tuple[Vector, Vector]]


def directions(obj: Labelled, i: np.ndarray, j: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unit vectors from the centres of cells i to those of cells j, or zero where the centres coincide.

    The components are east and north for geographic cells, and x and y for planar cells.
    """
    centres = centres_of(obj)
    if centres is None:
        raise placeless()
    x, y = centres.T
    east, north = x[j] - x[i], y[j] - y[i]
    if is_geographic(obj):
        east, north = _bearing(np.radians(turn(east)), np.radians(y[i]), np.radians(y[j]))
    length = np.hypot(east, north)
    length = np.where(length > 0, length, 1)
    return east / length, north / length


def _bearing(across: np.ndarray, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The east and north components of the direction between two latitudes, `across` apart in longitude.

    This approximates the rhumb line, so that two points on one parallel lie due east or west of each other.
    For long steps near a pole, it is the initial bearing of the great circle instead.
    """
    polar = (np.abs(start + end) > np.radians(120)) & (np.abs(across) > np.radians(30))
    east = np.where(polar, np.cos(end) * np.sin(across), across * np.cos((start + end) / 2))
    north = np.cos(start) * np.sin(end) - np.sin(start) * np.cos(end) * np.cos(across)
    return east, np.where(polar, north, end - start)


def directions_of(obj: Labelled) -> Directions | None:
    """The function that gives directions between these cells, or None if they have no place."""
    return None if centres_of(obj) is None else partial(directions, obj)
