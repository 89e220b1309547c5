"""The nearest piece of water to positions in cells that have none.

A search from far inland is slow. So each dry cell has a small raster, and a position gets the piece nearest
to the middle of its pixel. That is searched for when the pixel is first met, and then remembered.
"""

import numpy as np

from xulam._cells.locate.frame import flat
from xulam._cells.locate.nearest_polygon import NearestPolygon
from xulam._jit import jit

SIDE = 32


class DryCells:
    """Labels from `n_pieces` upward stand for the dry cells, whose bounds are given in that order."""

    def __init__(self, bounds: np.ndarray, n_pieces: int, nearest: NearestPolygon, geographic: bool) -> None:
        low, high = bounds[:, :2], bounds[:, 2:]
        self._frames = np.hstack([(low + high) / 2, SIDE / (high - low)])
        if geographic:  # A cell across the seam gets no raster, since its pixels would be far too wide.
            self._frames[high[:, 0] - low[:, 0] > 180] = np.nan
        self._n_pieces, self._nearest, self._geographic = n_pieces, nearest, geographic
        self._known = np.zeros(len(bounds) * SIDE**2, np.int32)
        """One more than the piece of each pixel, or 0. Threads that write the same pixel write the same."""

    def relabel(self, x: np.ndarray, y: np.ndarray, labels: np.ndarray) -> None:
        """Replace the labels of dry cells, in flat arrays."""
        x, y, first = flat(x), flat(y), self._n_pieces
        if not _relabel_known(x, y, labels, first, self._frames, self._known, self._geographic):
            return
        new = np.flatnonzero(labels >= first)
        pixels = np.empty(len(new), np.int64)
        _find_pixels(flat(x[new]), flat(y[new]), labels[new] - first, self._frames, self._geographic, pixels)
        beyond, new, pixels = new[pixels < 0], new[pixels >= 0], pixels[pixels >= 0]
        labels[beyond] = self._nearest.locate(x[beyond].astype(float), y[beyond].astype(float))
        distinct = np.unique(pixels)
        cell, row, column = np.unravel_index(distinct, (len(self._frames), SIDE, SIDE))
        middles = self._frames[cell, :2] + (np.c_[column, row] + 0.5 - SIDE / 2) / self._frames[cell, 2:]
        self._known[distinct] = self._nearest.locate(*middles.T) + 1
        labels[new] = self._known[pixels] - 1


@jit
def _pixel(x: float, y: float, cell: int, frames: np.ndarray, geographic: bool) -> int:
    """The flat index of a position's pixel, or -1 if it lies beyond the raster of its cell."""
    east = x - frames[cell, 0]
    if geographic and abs(east) > 180:
        east -= 360 * np.rint(east / 360)
    u, v = east * frames[cell, 2] + SIDE / 2, (y - frames[cell, 1]) * frames[cell, 3] + SIDE / 2
    if (u >= 0) & (u < SIDE) & (v >= 0) & (v < SIDE):
        return (cell * SIDE + int(v)) * SIDE + int(u)
    return -1


@jit
def _find_pixels(
    xs: np.ndarray,
    ys: np.ndarray,
    cells: np.ndarray,
    frames: np.ndarray,
    geographic: bool,
    pixels: np.ndarray,
) -> None:
    for k in range(xs.size):
        pixels[k] = _pixel(np.float64(xs[k]), np.float64(ys[k]), np.uint32(cells[k]), frames, geographic)


@jit
def _relabel_known(
    xs: np.ndarray,
    ys: np.ndarray,
    labels: np.ndarray,
    first: int,
    frames: np.ndarray,
    known: np.ndarray,
    geographic: bool,
) -> int:
    """Replace the labels whose pixel is known. Returns how many others there are."""
    unknown = 0
    for k in range(labels.size):
        if labels[k] >= first:
            cell = np.uint32(labels[k] - first)
            pixel = _pixel(np.float64(xs[k]), np.float64(ys[k]), cell, frames, geographic)
            if pixel >= 0 and known[np.uint64(pixel)]:
                labels[k] = known[np.uint64(pixel)] - 1
            else:
                unknown += 1
    return unknown
