"""Single routes through the cells: those that carry the most current, and the most likely one."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from xulam._markov.arrays import Labels, Mask, Vector

# What subtracting one route from another leaves of an edge through rounding is no route.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Route:
    cells: Labels
    rate: float
    """The reactive paths per step that the route stands for."""


def dominant_routes(current: csr_array, source: Mask, target: Mask, n: int) -> list[Route]:
    """Up to n routes, each the widest in what the earlier ones leave of the effective current.

    This is the decomposition of Metzner, Schütte and Vanden-Eijnden (2009).
    """
    tails, heads, width = _with_terminals(current, source, target, np.inf, np.inf)
    floor = _ROUNDING * np.where(np.isfinite(width), width, 0)
    routes: list[Route] = []
    while len(routes) < n:
        order = np.argsort(-width, kind="stable")
        order = order[width[order] > floor[order]]
        edges = order[_widest_path(tails[order], heads[order], source.size, source.size + 1)]
        if not edges.size:
            break
        rate = width[edges].min()
        width[edges] -= rate
        routes.append(Route(heads[edges[:-1]], float(rate)))
    return routes


def likeliest_route(matrix: csr_array, density: Vector, source: Mask, target: Mask, avoid: Mask) -> Route:
    """The sequence of cells that reactive paths follow most often. One must exist."""
    tails, heads, chance = _with_terminals(matrix, source, target, density[source], 1.0)
    start, end = source.size, source.size + 1
    no_way_out, no_way_in = np.r_[target | avoid, False, False], np.r_[source | avoid, False, False]
    usable = (chance > 0) & ((tails == start) | (heads == end) | ~(no_way_out[tails] | no_way_in[heads]))
    # A certain step costs nothing; csgraph takes a stored zero for an edge.
    cost = np.abs(np.log(chance[usable]))
    graph = csr_array((cost, (tails[usable], heads[usable])), shape=(end + 1, end + 1))
    distance, previous = dijkstra(graph, indices=start, return_predecessors=True)
    cells = [previous[end]]
    while previous[cells[-1]] != start:
        cells.append(previous[cells[-1]])
    return Route(np.array(cells[::-1], np.intp), float(np.exp(-distance[end])))


def _with_terminals(
    matrix: csr_array, source: Mask, target: Mask, leaving: Vector | float, arriving: float
) -> tuple[Labels, Labels, Vector]:
    """The edges, with one more node before all of the source and one after all of the target."""
    edges, first, last = coo_array(matrix), np.flatnonzero(source), np.flatnonzero(target)
    tails = np.r_[edges.row, np.full(first.size, source.size), last]
    heads = np.r_[edges.col, first, np.full(last.size, source.size + 1)]
    return tails, heads, np.r_[edges.data, np.full(first.size, leaving), np.full(last.size, arriving)]


def _widest_path(tails: Labels, heads: Labels, start: int, end: int) -> Labels:
    """Positions of the path's edges, among edges sorted from widest to narrowest; none if there is no path.

    The path takes the widest possible bottleneck, and so do its two parts on either side of that.
    """
    path: list[int] = []
    # Each piece is an edge that is settled, or a stretch to find among some edges.
    pieces: list[int | tuple[Labels, int, int]] = [(np.arange(tails.size), start, end)]
    while pieces:
        piece = pieces.pop()
        if isinstance(piece, int):
            path.append(piece)
            continue
        edges, first, last = piece
        if first == last:
            continue
        nodes, local = np.unique(np.r_[first, last, tails[edges], heads[edges]], return_inverse=True)
        graph = _Graph(local[2 : 2 + edges.size], local[2 + edges.size :], nodes.size)
        if edges.size == nodes.size - 1 and (only := graph.single_file(local[0], local[1])) is not None:
            path.extend(edges[only])
            continue
        k = graph.bottleneck(local[0], local[1])
        if k == edges.size:
            break
        before = edges[graph.between(local[0], graph.tails[k], k)]
        after = edges[graph.between(graph.heads[k], local[1], k)]
        pieces += [(after, heads[edges[k]], last), int(edges[k]), (before, first, tails[edges[k]])]
    return np.array(path, np.intp)


class _Graph:
    """Edges from widest to narrowest, searched using only the first so many of them."""

    def __init__(self, tails: Labels, heads: Labels, size: int) -> None:
        self.tails, self.heads, self.size = tails, heads, size

    def _search(self, node: int, count: int, *, backward: bool = False) -> Labels:
        ends = (self.tails[:count], self.heads[:count])
        graph = csr_array((np.ones(count), ends[::-1] if backward else ends), shape=(self.size, self.size))
        return breadth_first_order(graph, node, return_predecessors=False)

    def bottleneck(self, first: int, last: int) -> int:
        """The edge whose addition joins two nodes, or the number of edges if none does."""
        return bisect_left(range(self.tails.size), True, key=lambda k: last in self._search(first, k + 1))

    def between(self, first: int, last: int, count: int) -> Labels:
        """The edges that lie on some way from one node to the other."""
        reached, reaching = np.zeros((2, self.size), bool)
        reached[self._search(first, count)] = True
        reaching[self._search(last, count, backward=True)] = True
        return np.flatnonzero(reached[self.tails[:count]] & reaching[self.heads[:count]])

    def single_file(self, first: int, last: int) -> Labels | None:
        """The edges in order if they are one path already, which spares a search for each."""
        order = self._search(first, self.tails.size)
        if order.size < self.size or order[-1] != last or np.unique(self.tails).size < self.tails.size:
            return None
        leaving = np.empty(self.size, np.intp)
        leaving[self.tails] = np.arange(self.tails.size)
        return leaving[order[:-1]]
