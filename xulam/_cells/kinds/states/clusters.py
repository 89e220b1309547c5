"""Voronoi cells in any number of variables, fitted by k-means to a sample of the positions.

Voronoi cells on a map are fitted to a raster of the positions instead, which more variables would make too
large.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from xulam._cells.covering import Covering, Recipe
from xulam._cells.kinds.voronoi.kmeans import one_thread
from xulam._cells.kinds.voronoi.tessellation import Voronoi
from xulam._cells.locate.centre_tree import CentreTree
from xulam._cells.registry import register
from xulam._cells.request import Record, TooFewPositions
from xulam._cells.space import Space
from xulam._cells.state_cells import StateCells, StateRequest
from xulam._cells.tables import shared_table

_SAMPLE, _LARGE_SAMPLE = 100_000, 400_000
_ROUNDS = 20


@register
class Clusters(StateCells):
    kind = "clusters"
    asked_as = Voronoi.kind
    options = ("n", "domain", "scale")
    most_cells = 20_000

    def __init__(self, space: Space, centres: np.ndarray) -> None:
        super().__init__(space)
        self._centres, self.n_cells = np.ascontiguousarray(centres, "<f8"), len(centres)

    @classmethod
    def prepare(cls, request: StateRequest) -> Recipe:
        found = request.positions.sample(request.space, _SAMPLE if request.n <= 2000 else _LARGE_SAMPLE)
        if len(found.points) < request.n:
            raise TooFewPositions(
                f"n={request.n} is more than the {len(found.points):,} distinct positions. Give a smaller n."
            )
        request.check_scale((found.high - found.low) / request.space.scale)
        return _Fit(request.space, found.points, request.n)

    @classmethod
    def from_record(cls, record: Record) -> Self:
        space = Space.from_record(record.parameters["space"], record.geographic)
        return cls(space, np.column_stack([record.coordinate(f"cell_{name}") for name in space.names]))

    def parameters(self) -> dict[str, object]:
        return {"space": self.space.record()}

    def _per_cell(self) -> bytes:
        return self._centres.tobytes()

    @property
    def centres(self) -> np.ndarray:
        return self._centres

    def extents(self, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """Beyond one variable a cell counts as its centre, since most cells reach far from the data."""
        values = self._centres[:, axis]
        if len(self.axes) > 1:
            return values, values
        (low, high), between = self.space.domain[0], values[:-1] / 2 + values[1:] / 2
        return np.append(low, between), np.append(between, high)

    def _label_rows(self, points: np.ndarray, labels: np.ndarray) -> None:
        scale = np.array(self.space.scale)
        tree = shared_table(self.digest, lambda: CentreTree.of(self._centres / scale))
        tree.label(points / scale if (scale != 1).any() else points, labels)


@dataclass(frozen=True, eq=False)
class _Fit:
    space: Space
    sample: np.ndarray
    n: int

    def __call__(self, seed: int) -> Covering:
        from sklearn.cluster import kmeans_plusplus

        # The sample is in the order of its hashes, so its first rows are a random sample too.
        points = self.sample[: max(100 * self.n, 20_000)] / self.space.scale
        few, random = points[: 10 * self.n], np.random.RandomState(np.random.MT19937(seed))
        with one_thread():
            _, first = kmeans_plusplus(
                few - np.median(few, axis=0), self.n, random_state=random, n_local_trials=2
            )
        # Rounding can make scikit-learn pick a point twice, if there are far outliers.
        spare = np.setdiff1d(np.arange(len(few)), first)
        centres = few[np.append(np.unique(first), spare)[: self.n]]
        for _ in range(_ROUNDS):
            labels = np.zeros(len(points), np.int32)
            CentreTree.of(centres).label(points, labels)
            sizes = np.bincount(labels, minlength=self.n)[:, None]
            sums = np.column_stack([np.bincount(labels, values, self.n) for values in points.T])
            centres = np.where(sizes > 0, sums / np.maximum(sizes, 1), centres)
        return Clusters(self.space, centres[np.lexsort(centres.T)] * self.space.scale)
