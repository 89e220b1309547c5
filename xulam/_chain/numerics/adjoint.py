"""The sensitivity of the transition time to each count and to each trajectory, by the adjoint method.

Times are in steps.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from xulam._chain.estimation import Chain, ReinjectionRule
from xulam._chain.numerics.committors import Paths
from xulam._linalg.arrays import Labels, Mask, Vector, row_sums, submatrix, with_values
from xulam._linalg.solver import Solver


@dataclass(frozen=True, eq=False)
class Shares:
    """The number of pairs that each trajectory adds to each edge. A `start` or `end` of -1 is the outside."""

    start: Labels
    end: Labels
    pairs: csr_array
    """The numbers of pairs, times any weights, with shape (trajectory, edge)."""

    @cached_property
    def totals(self) -> Vector:
        return self.pairs.sum(axis=0)

    def without(self, trajectory: int) -> Vector:
        part = slice(*self.pairs.indptr[trajectory : trajectory + 2])
        rest, edges, own = self.totals.copy(), self.pairs.indices[part], self.pairs.data[part]
        rest[edges] -= own
        if rest.dtype.kind == "f":
            # Where this trajectory outweighs all others, the subtraction loses them to rounding.
            drowned = edges[rest[edges] < own]
            others = np.arange(self.pairs.shape[0]) != trajectory
            rest[drowned] = self._by_edge[drowned] @ others.astype(float)
        return rest

    @cached_property
    def _by_edge(self) -> csr_array:
        return self.pairs.T.tocsr()

    def by_cell(self, per_pair: Vector, n_cells: int) -> csr_array:
        """Sum a value for each pair into a matrix of shape (trajectory, cell).

        A pair counts for the cell where it starts or, if it comes from the outside, the cell that it enters.
        """
        cells = np.where(self.start >= 0, self.start, self.end)
        return self.pairs @ csr_array(
            (per_pair, cells, np.arange(len(cells) + 1)), shape=(len(cells), n_cells)
        )


def count_gradient(paths: Paths, reinjection: ReinjectionRule, start: Labels, end: Labels) -> Vector:
    """The change in transition time for one more pair on each edge; 0 on edges that the chain drops.

    With d = pi q-, q = q+ and G = (I - P)^-1 between source and target, the time is t = d.q / k. Then
    k dt/dP_ij = d_i (Gq - t q)_j + (dG)_i q_j + pi_i h_j, where h accounts for the change in pi.
    """
    chain, inner, q, d = paths.chain, paths.interior, paths.forward, paths.departed
    ahead, behind = np.zeros((2, len(q)))
    ahead[inner], behind[inner] = paths.solver.solve(q[inner]), paths.solver.solve_transposed(d[inner])
    ahead -= paths.time * q
    h = _through_stationary(chain, reinjection, paths.source * (chain.matrix @ ahead))
    terms = [(d, ahead), (behind, q), (chain.stationary, h)]
    place = np.append(chain.on_all_cells(np.arange(len(q)), -1), len(q)).astype(np.int64)
    i, j = place[start], place[end]  # The outside comes after the active cells.
    gradient = np.zeros(len(start))
    rows = (i >= 0) & (i < len(q)) & (j >= 0)
    for left, right in terms:
        # One more pair raises the probability of its own edge, and lowers the others in its row.
        moved = np.append(right, 0.0)[j[rows]] - (chain.matrix @ right)[i[rows]]
        gradient[rows] += left[i[rows]] * moved / chain.totals[i[rows]]
    entries = chain.counts.entries[chain.active].sum()
    if isinstance(reinjection, str) and reinjection == "data" and entries:
        entering = (i == len(q)) & (j >= 0)
        gradient[entering] = (chain.stationary @ chain.exit) * h[j[entering]] / entries
    return gradient / paths.rate


def _through_stationary(chain: Chain, reinjection: ReinjectionRule, g: Vector) -> Vector:
    """Solve the adjoint equation of the stationary density: find h such that d(pi).g = pi dP h.

    A solution exists because pi.g = 0, which holds since the time does not depend on the scale of pi.
    """
    if chain.exit.any() and not (isinstance(reinjection, str) and reinjection == "stationary"):
        return Solver(chain.matrix, chain.exit).solve(g)
    # Here pi is an eigenvector, so the system is singular. Fix h at 0 in one cell and solve for the others.
    # Then subtract a multiple of the right eigenvector, so that pi.h = 0.
    pi = chain.stationary
    retained = 1 - pi @ chain.exit / pi.sum()
    scaled = with_values(chain.matrix, chain.matrix.data / retained)
    free = np.arange(len(pi)) != np.argmax(pi)
    to_pin = scaled @ (~free).astype(float)
    solver = Solver(submatrix(scaled, free), (1 - row_sums(scaled) + to_pin)[free])
    h, right = np.zeros(len(pi)), np.ones(len(pi))
    h[free], right[free] = solver.solve(g[free] / retained), solver.solve(to_pin[free])
    return h - right * (pi @ h) / (pi @ right)


def leverage(shares: Shares, active: Mask) -> Vector:
    """For each trajectory, its largest share of the pairs that leave any one active cell.

    If this is near 1, the first-order estimate of the trajectory's influence is unreliable.
    """
    kept = np.append(active, True)
    leaving = (shares.start >= 0) & (shares.start != shares.end) & kept[shares.start] & kept[shares.end]
    own = shares.by_cell(leaving.astype(float), len(active))
    totals = own.sum(axis=0)
    return own.multiply(1 / np.where(totals > 0, totals, 1)).max(axis=1).toarray()


def may_reshape(shares: Shares, active: Mask, through_outside: bool) -> Labels:
    """The trajectories whose removal could change the active cells. Removing any other one cannot.

    Removing a trajectory loses only the edges that it alone made. The cells stay connected if the two ends of
    each such edge are still strongly connected through edges that several trajectories made.
    """
    size = len(active) + 1
    kept = np.append(active, through_outside)
    start, end = shares.start % size, shares.end % size
    within = kept[start] & kept[end]
    sole = np.bincount(shares.pairs.indices, minlength=len(start)) == 1
    safe = within & ~sole
    graph = csr_array((np.ones(safe.sum()), (start[safe], end[safe])), shape=(size, size))
    _, component = connected_components(graph, connection="strong")
    fragile = within & sole & (component[start] != component[end])
    return np.flatnonzero(shares.pairs @ fragile.astype(float))


def holds_the_border(shares: Shares, active: Mask) -> Labels:
    """The trajectories that alone made all the exits, or all the entries.

    Removing one of them changes how the chain is closed through the outside.
    """
    inside = np.append(active, False)
    found = []
    for crossing in (inside[shares.start] & (shares.end < 0), inside[shares.end] & (shares.start < 0)):
        makers = np.flatnonzero(shares.pairs @ crossing.astype(float))
        found.append(makers if len(makers) == 1 else makers[:0])
    return np.concatenate(found)
