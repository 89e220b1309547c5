"""Single routes through the cells: those that carry the most current, and the most likely one."""

import heapq
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra

from xulam._jit import jit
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
    network = _Network(tails, heads, width, source.size + 2)
    routes: list[Route] = []
    while len(routes) < n:
        edges = network.widest_path(source.size, source.size + 1)
        if not edges.size:
            break
        rate = width[edges].min()
        left = width[edges] - rate
        width[edges] = np.where(left > floor[edges], left, 0)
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


class _Network:
    """Edges whose ``width`` the caller may narrow between searches. One of width 0 is gone."""

    def __init__(self, tails: Labels, heads: Labels, width: Vector, size: int) -> None:
        self._width = width
        self._ends = tails.astype(np.int64), heads.astype(np.int64)
        self._by_end = [
            (np.r_[0, np.bincount(ends, minlength=size).cumsum()], np.argsort(ends, kind="stable"))
            for ends in self._ends
        ]
        # A search keeps to one part of the nodes, and splits it. The last element counts the parts.
        self._parts, self._via = np.zeros((2, size + 1), np.int64)

    def widest_path(self, start: int, end: int) -> Labels:
        """The edges of the path with the widest bottleneck, and likewise on either side of that.

        A search from one end finds the widest way to each node that it passes. So every edge on its
        path that is narrower than all before is settled, and only the gaps between those are left.
        They are searched from the other end, so that a stretch that widens is as quick as one that narrows.
        """
        self._parts[:] = 0
        path: list[int] = []
        pieces: list[int | tuple[int, int, bool]] = [(start, end, False)]
        tails, heads = self._ends
        while pieces:
            piece = pieces.pop()
            if isinstance(piece, int):
                path.append(piece)
                continue
            first, last, backward = piece
            for edge in self._settled(first, last, backward)[::-1]:
                if heads[edge] != last:
                    pieces.append((heads[edge], last, not backward))
                pieces.append(int(edge))
                last = tails[edge]
            if last not in (first, end):
                pieces.append((first, last, not backward))
        return np.array(path, np.intp)

    def _settled(self, first: int, last: int, backward: bool) -> Labels:
        order = -1 if backward else 1
        near, far = self._ends[::order]
        origin, goal = (first, last)[::order]
        _grow(*self._by_end[backward], far, self._width, self._parts, self._via, origin, goal)
        edges = []
        while goal != origin and self._parts[goal]:
            edge = self._via[goal]
            if self._parts[near[edge]] != self._parts[goal]:
                edges.append(edge)
            goal = near[edge]
        return np.array(edges[::-order], np.intp)


@jit
def _grow(
    starts: Labels,
    leaving: Labels,
    far: Labels,
    width: Vector,
    parts: Labels,
    via: Labels,
    origin: int,
    goal: int,
) -> None:
    """Grow a tree by its widest way out until the goal's part is whole.

    Each edge that is narrower than all before it begins a new part. ``via`` notes how each node joins.
    """
    unseen = parts[origin]
    parts[-1] += 1
    parts[origin] = parts[-1]
    narrowest = (-np.inf, -1)
    frontier = [narrowest][:0]
    node = origin
    while True:
        for edge in leaving[starts[node] : starts[node + 1]]:
            if width[edge] > 0 and parts[far[edge]] == unseen:
                heapq.heappush(frontier, (-width[edge], edge))
        while len(frontier) and parts[far[frontier[0][1]]] != unseen:
            heapq.heappop(frontier)
        if not len(frontier):
            return
        widest = heapq.heappop(frontier)
        if widest > narrowest:
            if parts[goal] != unseen:
                return
            narrowest = widest
            parts[-1] += 1
        node = far[widest[1]]
        parts[node], via[node] = parts[-1], widest[1]
