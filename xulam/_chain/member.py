"""One member of an ensemble: the counts at one lag and sample, and the chain that is built from them."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from xulam._chain.densities import CellDensity
from xulam._chain.estimation import Chain, Counts
from xulam._chain.losses import Loss
from xulam._chain.numerics.committors import Paths
from xulam._chain.numerics.support import support_of
from xulam._chain.options import ChainOptions
from xulam._chain.warnings import LEAST_SUPPORT, ChainReport
from xulam._linalg.arrays import Vector
from xulam._linalg.errors import Unsolvable
from xulam._regions.ends import Ends


class Member:
    """One member's counts and chain.

    Every analysis and every sweep builds its chains here, so all of them detect the same problems.

    ``held`` lists the counts of each matrix of a cycle, and has one element if there is no cycle. ``lag`` is
    in days, or is a plain number if time has no units. ``why_empty`` explains counts that hold no pair.
    """

    def __init__(
        self, held: list[Counts], lag: float, options: ChainOptions, why_empty: Callable[[], str], index: int
    ) -> None:
        self.held, self.lag, self.options, self.index = held, lag, options, index
        self._why_empty = why_empty
        self.status = np.zeros(len(held[0].exits), np.int8)
        self.report = ChainReport()

    @cached_property
    def counts(self) -> Counts:
        """The counts, summed over the matrices of the cycle, with the mean of their losses."""
        first, *rest = self.held
        absorbed = [part.absorbed for part in self.held if part.absorbed is not None]
        losses = [part.loss for part in self.held if part.loss is not None]
        return Counts(
            sum((part.matrix for part in rest), first.matrix),
            sum((part.exits for part in rest), first.exits),
            sum((part.entries for part in rest), first.entries),
            np.sum(absorbed, axis=0) if absorbed else None,
            Loss.mean(losses) if losses else None,
        )

    @cached_property
    def chain(self) -> Chain:
        if not self.counts.occupied.any():
            raise Unsolvable(self._why_empty())
        # Mark the occupied cells as disconnected first. This status remains if building the chain fails.
        self.status = self.counts.occupied.astype(np.int8)
        chain = self.options.build(self.counts)
        self.status = chain.status * self.counts.occupied
        # The cells that a question does not need are no loss to it.
        needs = self.options.needs
        if self.options.is_chosen or (needs.source is None and needs.stay is None):
            self.report = ChainReport.of(chain)
        return chain

    def paths(self, ends: Ends) -> Paths:
        """The transition paths of the chain, with a check of how much data they rest on."""
        paths = ends.paths(self.chain)
        self.check_support(paths.density, ends)
        return paths

    def check_support(self, reactive: Vector, ends: Ends) -> None:
        """Report it if this reactive density lies mostly in cells with few pairs."""
        support = support_of(self.chain, reactive)
        if support.share < LEAST_SUPPORT:
            self.report.support, self.report.thin_cells = support.share, ends.places(support.cells)

    def open_chain(self, density: CellDensity | None) -> Chain:
        """The chain, with a report on the cells that its density has to drop if that is "stationary"."""
        chain = self.chain
        if density is not None and density.named == "stationary":
            self.report = ChainReport.of(chain.recurrent, only_density=chain.component == "all")
        return chain
