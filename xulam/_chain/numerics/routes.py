"""Single routes through the cells: those that carry the most current, and the most likely one."""

import heapq
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra

from xulam._jit import jit
from xulam._linalg.arrays import Labels, Mask, Vector

# Subtracting a route can leave a rounding error on an edge. Less than this share of the edge counts as 0.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Route:
    cells: Labels
    rate: float
    """The number of reactive paths per step that this route accounts for."""


def dominant_routes(current: csr_array, source: Mask, target: Mask, n: int) -> list[Route]:
    """Decompose the effective current into at most n routes, from the strongest down.

    Each route is the widest path (the one with the largest bottleneck) in the current that remains after the
    earlier routes are subtracted. This is the decomposition of Metzner, Schütte and Vanden-Eijnden (2009).
    """
    tails, heads, width = _with_terminals(current, source, target, np.inf, np.inf)
    order, start, end = np.argsort(tails, kind="stable"), source.size, source.size + 1
    tails, heads, width = tails[order], heads[order].astype(np.int64), width[order]
    starts = np.searchsorted(tails, np.arange(end + 2))
    floor = _ROUNDING * np.where(np.isfinite(width), width, 0)
    routes: list[Route] = []
    while len(routes) < n:
        via = _widest_tree(starts, heads, width, start, end)
        if via[end] < 0:
            break
        backward = [via[end]]
        while tails[backward[-1]] != start:
            backward.append(via[tails[backward[-1]]])
        edges = np.array(backward[::-1])
        rate = width[edges].min()
        left = width[edges] - rate
        width[edges] = np.where(left > floor[edges], left, 0)
        routes.append(Route(heads[edges[:-1]], float(rate)))
    return routes


def likeliest_route(matrix: csr_array, density: Vector, source: Mask, target: Mask, avoid: Mask) -> Route:
    """The sequence of cells that reactive paths follow most often. At least one such path must exist."""
    tails, heads, chance = _with_terminals(matrix, source, target, density[source], 1.0)
    start, end = source.size, source.size + 1
    no_way_out, no_way_in = np.r_[target | avoid, False, False], np.r_[source | avoid, False, False]
    usable = (chance > 0) & ((tails == start) | (heads == end) | ~(no_way_out[tails] | no_way_in[heads]))
    # A step with probability 1 has a cost of 0. That is safe, since csgraph treats a stored zero as an edge.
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
    """List the edges, adding a super-source before the source and a super-sink after the target."""
    edges, first, last = coo_array(matrix), np.flatnonzero(source), np.flatnonzero(target)
    tails = np.r_[edges.row, np.full(first.size, source.size), last]
    heads = np.r_[edges.col, first, np.full(last.size, source.size + 1)]
    return tails, heads, np.r_[edges.data, np.full(first.size, leaving), np.full(last.size, arriving)]


@jit
def _widest_tree(starts: Labels, heads: Labels, width: Vector, origin: int, goal: int) -> Labels:
    """The edge by which each node joins a tree that grows from ``origin`` until it holds ``goal``, or -1.

    As in Prim's algorithm, the tree always adds the widest edge that leaves it. So its path to a node has the
    widest bottleneck. The same holds for the stretch before that edge, which is a path of the tree too. And
    it holds for the stretch after it, since beyond a bottleneck the tree grows as if it had started there.
    An edge of width 0 is ignored, and of two equal edges the earlier one counts as the wider.
    """
    via, best = np.full(len(starts) - 1, -1), np.zeros(len(starts) - 1)
    joined = np.zeros(len(via), np.bool_)
    frontier = [(0.0, np.int64(0))][:0]
    node = origin
    while node != goal:
        joined[node] = True
        for edge in range(starts[node], starts[node + 1]):
            head = heads[edge]
            if not joined[head] and (
                width[edge] > best[head] or (width[edge] == best[head] and edge < via[head])
            ):
                best[head], via[head] = width[edge], edge
                heapq.heappush(frontier, (-width[edge], np.int64(edge)))
        while joined[node]:
            if not len(frontier):
                return via
            node = heads[heapq.heappop(frontier)[1]]
    return via
