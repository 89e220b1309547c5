"""Wrap longitudes of any convention into one window of 360 degrees. Its west edge is called the seam."""

import numpy as np
import shapely

from xulam._jit import jit

GRAIN = 1e-9
"""Longitudes are rounded to this many degrees (0.1 mm), because 339.9 - 360 is not -20.1 in floats."""

NARROWEST_GAP = 10.0
"""Data with no empty band of longitudes this wide counts as global, and its seam is the dateline."""


@jit
def wrap(lon: float, seam: float) -> float:
    """Wrap a longitude into [seam, seam + 360), and round it to GRAIN."""
    if not seam <= lon < seam + 359.0:
        lon -= 360.0 * np.floor((lon - seam + 0.5 * GRAIN) / 360.0)
    return np.rint(lon * 1e9) / 1e9


def snap(lon: np.ndarray | float) -> np.ndarray:
    """Round longitudes to GRAIN, in the same way as `wrap`."""
    return np.rint(np.asarray(lon, float) * 1e9) / 1e9 + 0.0


def wrap_all(lon: np.ndarray | float, seam: float) -> np.ndarray:
    """`wrap` for arrays."""
    return snap(lon - 360.0 * np.floor((lon - seam + 0.5 * GRAIN) / 360.0))


def seam_of(west: float, east: float) -> float:
    """Choose a seam that does not cut a span of longitudes.

    It is the meridian opposite the middle of the span, or the dateline for global data.
    """
    if west >= -180 and east <= 180 and east - west > 360 - NARROWEST_GAP:
        return -180.0
    return float(snap((west + east) / 2 - 180))


def shortest_span(wests: np.ndarray, easts: np.ndarray) -> tuple[float, float]:
    """The shortest span of longitudes that holds all the intervals.

    The intervals must start in [-180, 180). The east end of the span may exceed 180.
    """
    order = np.argsort(wests)
    wests, easts = wests[order], np.maximum.accumulate(easts[order])
    gaps = snap(wests[1:] - easts[:-1])
    if gaps.size and gaps.max() >= NARROWEST_GAP and gaps.max() > snap(wests[0] + 360 - easts[-1]):
        widest = gaps.argmax()
        return float(wests[widest + 1]), float(snap(max(easts[widest] + 360, easts[-1])))
    return float(wests[0]), float(easts[-1])


def turned(geometries: np.ndarray, turns: int) -> np.ndarray:
    """Move geometries east by `turns` times 360 degrees."""
    return (
        shapely.transform(geometries, lambda xy: xy + np.array([360.0 * turns, 0])) if turns else geometries
    )


def copies(geometries: np.ndarray, west: float, east: float) -> tuple[np.ndarray, np.ndarray]:
    """All copies of the geometries, shifted by multiples of 360 degrees, that meet a span of longitudes.

    Also returns the index of the geometry that each copy came from.
    """
    bounds = shapely.bounds(geometries)
    first = np.ceil((west - GRAIN - bounds[:, 2]) / 360)
    last = np.floor((east + GRAIN - bounds[:, 0]) / 360)
    found, owners = [geometries[:0]], [np.zeros(0, int)]
    if not np.isnan(first).all():
        for turns in range(int(np.nanmin(first)), int(np.nanmax(last)) + 1):
            owners.append(np.flatnonzero((first <= turns) & (turns <= last)))
            found.append(turned(geometries[owners[-1]], turns))
    return np.concatenate(found), np.concatenate(owners)
