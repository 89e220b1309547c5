"""The nearest of some polygons to positions that lie in none of them."""

import numpy as np
import pandas as pd

from xulam._cells.geometry.shapes import directed_edges
from xulam._cells.geometry.sphere import to_vectors
from xulam._linalg.arrays import ranges

_STEPS_IN_ALL = 2**21
"""A step is made longer if the outlines would otherwise take more steps than this."""


class NearestPolygon:
    """A k-d tree of points along the outline of all the polygons together, at most `step` apart.

    The polygon that it finds is at most half a step further away than the nearest one.
    """

    def __init__(self, polygons: np.ndarray, step: float, geographic: bool) -> None:
        from scipy.spatial import KDTree

        edges, owners = directed_edges(polygons)
        doubled = edges[:, :2] + edges[:, 2:]
        outer = ~pd.Index(doubled[:, 0] + 1j * doubled[:, 1]).duplicated(keep=False)
        starts, spans, owners = edges[outer, :2], edges[outer, 2:] - edges[outer, :2], owners[outer]
        lengths = np.hypot(*spans.T)
        counts = np.ceil(lengths / max(step, lengths.sum() / _STEPS_IN_ALL)).astype(int)
        edge = np.repeat(np.arange(len(counts)), counts)
        shares = (ranges(np.zeros_like(counts), counts) + 0.5) / counts[edge]
        self._geographic, self._owners = geographic, owners[edge]
        self._tree = KDTree(self._vectors(starts[edge] + shares[:, None] * spans[edge]), balanced_tree=False)

    def _vectors(self, points: np.ndarray) -> np.ndarray:
        return to_vectors(points) if self._geographic else points

    def locate(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        # A beached particle repeats its position, often for most of its track.
        which, places = pd.factorize(x + 1j * y)
        return self._owners[self._tree.query(self._vectors(np.c_[places.real, places.imag]))[1]][which]
