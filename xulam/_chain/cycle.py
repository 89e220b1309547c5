"""Matrices that act in turn, one for each season, on the active cells of the whole year's chain."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, safely_cast_index_arrays

from xulam._chain.estimation import Chain, Counts
from xulam._chain.losses import Loss
from xulam._linalg.arrays import Labels, Mask, Vector, row_sums, submatrix
from xulam._results.status import ACTIVE


@dataclass(frozen=True, eq=False)
class Cycle:
    """A periodic sequence of transition matrices.

    The states of the matrices in ``closed`` are the chain's active cells, followed by the outside.
    """

    chain: Chain
    """The chain that is built from the pairs of all seasons together."""
    own: Sequence[csr_array]
    """Each season's own closed matrix before any loss, with an empty row where it has no pair."""
    borrowed: Mask
    """A (season, state) mask of the rows that are taken from ``chain`` instead of the season's own."""
    schedule: Labels
    """The season of each step of one period, or of a whole forecast or horizon."""
    returned: Vector
    """Where the outside returns its mass in the pooled chain."""
    seasons: Sequence[Counts]
    """The counts of each season. One that names no loss has that of the pooled chain."""

    @property
    def period(self) -> int:
        return len(self.schedule)

    @property
    def changes(self) -> bool:
        return len(self.own) > 1

    @cached_property
    def closed(self) -> list[csr_array]:
        """The matrix that acts in each season, with its decay and beaching."""
        pooled = self.chain.before_loss or self.chain
        whole = _closed(pooled.matrix, pooled.exit, self.returned)
        return [
            _with_loss(_rows(own, ~rows) + _rows(whole, rows) if rows.any() else own, loss, self.chain.active)
            for own, rows, loss in zip(self.own, self.borrowed, self._losses, strict=True)
        ]

    @cached_property
    def transposed(self) -> list[csr_array]:
        return [matrix.T.tocsr() for matrix in self.closed]

    @cached_property
    def causes(self) -> list[Vector]:
        """For each season, the probability of leaving each active cell, with a row for each cause."""
        chain, inside = self.chain, (self.chain.status == ACTIVE).astype(float)
        return [
            np.where(
                rows[:-1],
                chain.counts.causes(chain.active, chain.totals, loss),
                counts.causes(chain.active, (counts.graph @ inside + counts.exits)[chain.active], loss),
            )
            for counts, rows, loss in zip(self.seasons, self.borrowed, self._losses, strict=True)
        ]

    @property
    def _losses(self) -> list[Loss | None]:
        return [counts.loss or self.chain.counts.loss for counts in self.seasons]

    def season(self, step: int) -> int:
        return int(self.schedule[step % self.period])

    def borrowing(self, rows: Mask) -> "Cycle":
        """A copy of the cycle in which these rows are also taken from the whole year's chain."""
        return replace(self, borrowed=self.borrowed | rows)

    def mean(self) -> csr_array:
        """The closed matrices, averaged over the period."""
        shares = np.bincount(self.schedule, minlength=len(self.own)) / self.period
        parts = [share * matrix for share, matrix in zip(shares, self.closed, strict=True)]
        return sum(parts[1:], parts[0])


def steady_cycle(chain: Chain, *, returns: bool = True) -> Cycle:
    """A cycle with a single matrix, which acts at every step. Unless ``returns``, what exits is gone."""
    returned = chain.reinjection if returns else np.zeros(len(chain.active))
    plain = chain.before_loss or chain
    matrix = _closed(plain.matrix, plain.exit, returned)
    borrowed = np.zeros((1, matrix.shape[0]), bool)
    return Cycle(chain, [matrix], borrowed, np.zeros(1, np.intp), returned, [chain.counts])


def seasonal_cycle(
    chain: Chain, seasons: Sequence[Counts], schedule: Labels, *, own_entries: bool, returns: bool = True
) -> Cycle:
    """Build a cycle with one matrix for each season's counts.

    With ``own_entries``, the outside returns its mass where that season's pairs entered. Otherwise it uses
    the reinjection of ``chain``. Unless ``returns``, what exits is gone.
    """
    keep = chain.selection.cells
    seasons = [counts.selected(chain.selection) for counts in seasons]
    own, borrowed = [], []
    for counts in seasons:
        entries = counts.entries[keep] * float(own_entries and returns)
        pairs = _closed(submatrix(counts.graph, keep), counts.exits[keep].astype(float), entries)
        totals = row_sums(pairs)
        own.append(_rows(pairs, 1 / np.where(totals > 0, totals, 1)))
        borrowed.append(totals == 0)
    returned = chain.reinjection if returns else np.zeros(len(chain.active))
    return Cycle(chain, own, np.array(borrowed), schedule, returned, seasons)


def _closed(matrix: csr_array, exit: Vector, returned: Vector) -> csr_array:
    blocks = [[matrix, csr_array(exit[:, None])], [csr_array(returned[None, :]), csr_array((1, 1))]]
    closed = block_array(blocks, format="csr")
    # With 32-bit indices, a product reads less memory.
    return csr_array((closed.data, *safely_cast_index_arrays(closed)), shape=closed.shape)


def _with_loss(closed: csr_array, loss: Loss | None, active: Labels) -> csr_array:
    if loss is None:
        return closed
    matrix, exit = loss.on(active).apply(closed[:-1, :-1], closed[:-1, [-1]].toarray().ravel())
    return _closed(matrix, exit, closed[[-1], :-1].toarray().ravel())


def _rows(matrix: csr_array, factors: Mask | Vector) -> csr_array:
    """Multiply each row by a factor. The product stores no zeros, which would count as edges."""
    return diags_array(factors.astype(float), format="csr") @ matrix
