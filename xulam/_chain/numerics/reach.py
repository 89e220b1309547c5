"""Reachability in a cycle of matrices: which cells lead to which, and at what phase.

The graph has a node for each phase and state. It is never stored, because its number of edges is that of one
matrix times the number of steps in the period.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import vstack

from xulam._chain.cycle import Cycle
from xulam._jit import jit
from xulam._linalg.arrays import Labels, Mask

Words = NDArray[np.uint64]


class PhaseGraph:
    """The graph of (phase, state) nodes.

    A set of nodes is a mask of shape (phase, state). A mask of states alone means those states at all phases.
    """

    def __init__(self, cycle: Cycle) -> None:
        self.shape = (cycle.period, cycle.closed[0].shape[0])
        self._schedule = cycle.schedule.astype(np.int64)
        self._onward = vstack(cycle.closed, format="csr")
        self._back = vstack(cycle.transposed, format="csr")

    def after(self, start: Mask, through: Mask | None = None) -> Mask:
        """The nodes that paths from ``start`` can visit while they stay in the states ``through``."""
        return self._search(start, through, 1)

    def before(self, end: Mask, through: Mask | None = None) -> Mask:
        """The nodes from which a path leads to ``end``, staying in the states ``through`` until then."""
        return self._search(end, through, -1)

    def closed_classes(self, likely: int, states: Mask) -> Iterator[Mask]:
        """Yield the states at phase 0 of each closed communicating class. Most cycles have only one."""
        unplaced = states.copy()
        while unplaced.any():
            node = np.zeros(self.shape, bool)
            state = likely if unplaced[likely] else int(np.argmax(unplaced))
            node[0, state] = True
            later, earlier = self.after(node)[0], self.before(node)[0]
            beyond = np.flatnonzero(later & ~earlier)
            if beyond.size:
                # This state is transient, so try one downstream. Take the middle one, since the nearest would
                # move along a long one-way path only one cell at a time.
                likely = int(beyond[beyond.size // 2])
            else:
                unplaced &= ~earlier
                yield later

    def _search(self, start: Mask, through: Mask | None, direction: int) -> Mask:
        period, size = self.shape
        allowed = np.ones(size, bool) if through is None else through
        edges = self._onward if direction > 0 else self._back
        # Phases are numbered in the order in which the search meets them.
        phases = np.arange(period) * direction % period
        seasons = self._schedule[phases if direction > 0 else phases - 1]
        acts = _packed(seasons[:, None] == np.arange(edges.shape[0] // size))
        seen = _packed(np.broadcast_to(start, self.shape)[phases])
        starts, ends = edges.indptr.astype(np.int64), edges.indices.astype(np.int32, copy=False)
        _spread(starts, ends, acts, period, allowed, seen)
        bits = np.unpackbits(seen.astype("<u8", copy=False).view(np.uint8).T.copy(), 0, period, "little")
        return bits.view(bool)[phases]


def _packed(mask: Mask) -> Words:
    """For each column of a (phase, column) mask, a row of 64-bit words with a bit for each phase."""
    octets = np.zeros((mask.shape[1], -(-len(mask) // 64) * 8), np.uint8)
    octets[:, : -(-len(mask) // 8)] = np.packbits(mask, 0, "little").T
    return octets.view("<u8").astype(np.uint64, copy=False)


@jit
def _spread(starts: Labels, ends: Labels, acts: Words, period: int, allowed: Mask, seen: Words) -> None:
    """Mark the reachable nodes in ``seen``, by breadth-first search. ``acts`` has the phases of each season.

    A state passes on a word of fresh phases at once, so an edge is often visited far less than once a phase.
    """
    size, words = seen.shape
    room, one = size * words, np.uint64(1)
    fresh, queue, waits = seen.copy(), np.arange(room), np.ones(room, np.bool_)
    head, waiting = 0, room
    while waiting:
        state, word = divmod(queue[head], words)
        waits[queue[head]] = False
        head, waiting = (head + 1) % room, waiting - 1
        taken, fresh[state, word] = fresh[state, word], 0
        last = np.uint64(63 if word < words - 1 else (period - 1) % 64)
        for season in range(len(acts)):
            bits = taken & acts[season, word]
            # The last phase of a word leads to the first of the next, or to the start of the period.
            for carries in range(2):
                moved = bits >> last if carries else (bits & ~(one << last)) << one
                to = 0 if word + carries == words else word + carries
                if not moved:
                    continue
                for edge in range(starts[season * size + state], starts[season * size + state + 1]):
                    end = ends[edge]
                    new = moved & ~seen[end, to]
                    if new and allowed[end]:
                        seen[end, to] |= new
                        fresh[end, to] |= new
                        node = end * words + to
                        if not waits[node]:
                            queue[(head + waiting) % room], waits[node] = node, True
                            waiting += 1
