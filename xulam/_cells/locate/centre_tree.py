"""Find the nearest centre in any number of dimensions, by a k-d tree that starts from the last answer.

SciPy builds the tree. The search is compiled here, because the next position of a track is mostly in the same
cell as the last, which SciPy's own search cannot use. For drifters, this is about five times faster. On a
map, the raster of `nearest.py` is four times faster again, but its size would grow too fast with more
dimensions.
"""

from typing import NamedTuple

import numpy as np

from xulam._jit import jit

_LEAF = 8


class CentreTree(NamedTuple):
    centres: np.ndarray
    """In the order of the leaves."""
    cells: np.ndarray
    """The number of each of those centres."""
    safe: np.ndarray
    """A point whose squared distance to a centre is less than this has no nearer one."""
    nodes: np.ndarray
    """The axis and the two children of each node or, for a leaf, -1 and its range of centres."""
    cuts: np.ndarray

    @classmethod
    def of(cls, centres: np.ndarray) -> "CentreTree":
        from scipy.spatial import cKDTree

        tree = cKDTree(centres, _LEAF)
        queue, nodes = [tree.tree], []
        cells: list[int] = []
        for node in queue:
            if node.split_dim < 0:
                nodes.append((-1, len(cells), len(cells) + node.children))
                cells += node.indices.tolist()
            else:
                nodes.append((node.split_dim, len(queue), len(queue) + 1))
                queue += [node.lesser, node.greater]
        ordered = np.ascontiguousarray(centres[cells])
        safe = (0.499 * tree.query(ordered, [2])[0][:, 0]) ** 2
        cuts = np.array([node.split for node in queue])
        return cls(ordered, np.array(cells, np.int32), safe, np.array(nodes, np.int64), cuts)

    def label(self, points: np.ndarray, labels: np.ndarray) -> None:
        """Replace each label of 0 by the nearest centre, or by the first of several that are equally near."""
        _search(points, labels, *self)


@jit
def _search(
    points: np.ndarray,
    labels: np.ndarray,
    centres: np.ndarray,
    cells: np.ndarray,
    safe: np.ndarray,
    nodes: np.ndarray,
    cuts: np.ndarray,
) -> None:
    waiting, gaps = np.empty(len(nodes), np.int64), np.empty(len(nodes))
    best, d = 0, points.shape[1]
    for k in range(labels.size):
        if labels[k] != 0:
            continue
        least = 0.0
        for axis in range(d):
            least += (points[k, axis] - centres[best, axis]) ** 2
        waiting[0], gaps[0] = 0, 0.0
        count = int(least >= safe[best])
        while count:
            count -= 1
            node = waiting[count]
            if gaps[count] > least:
                continue
            while nodes[node, 0] >= 0:
                beyond = points[k, nodes[node, 0]] - cuts[node]
                side = int(beyond >= 0)
                waiting[count], gaps[count] = nodes[node, 2 - side], beyond * beyond
                node, count = nodes[node, 1 + side], count + 1
            for other in range(nodes[node, 1], nodes[node, 2]):
                distance = 0.0
                for axis in range(d):
                    distance += (points[k, axis] - centres[other, axis]) ** 2
                if distance < least or (distance == least and cells[other] < cells[best]):
                    best, least = other, distance
        labels[k] = cells[best]
