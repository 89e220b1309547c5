"""One member of an ensemble: the counts at one lag and sample, and the chain that is built from them."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from xulam._chain.cycle import Cycle, steady_cycle
from xulam._chain.ends import Ends
from xulam._chain.estimation import Chain, Counts
from xulam._chain.losses import Loss
from xulam._chain.numerics.committors import Paths, active_part, check_recurring
from xulam._chain.numerics.exchange import exchange
from xulam._chain.numerics.passage import CyclePassage
from xulam._chain.numerics.propagation import backward, forward
from xulam._chain.numerics.recursions import Problem
from xulam._chain.numerics.support import support_of
from xulam._chain.numerics.walk import SteadyWalk
from xulam._chain.options import ChainOptions
from xulam._chain.states import ActiveCells
from xulam._chain.warnings import LEAST_SUPPORT, ChainReport
from xulam._linalg.arrays import Labels, Mask, Vector
from xulam._linalg.errors import Unsolvable
from xulam._process.process import Fates, Outlook, Passage, Process, Snapshot, Window
from xulam._process.walk import Walk
from xulam._regions.footprints import CellRegion


class ChainProcess(Process):
    """One member's counts, and their chain as a process.

    Every analysis and every sweep builds its chains here, so all of them detect the same problems.

    ``held`` lists the counts of each matrix of a cycle, and has one element if there is no cycle. ``lag`` is
    in days, or is a plain number if time has no units. ``why_empty`` explains counts that hold no pair.
    """

    def __init__(
        self, held: list[Counts], lag: float, options: ChainOptions, why_empty: Callable[[], str], index: int
    ) -> None:
        self.held, self.lag, self.options, self.index = held, lag, options, index
        self.why_empty = why_empty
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
            raise Unsolvable(self.why_empty())
        # Mark the occupied cells as disconnected first. This status remains if building the chain fails.
        self.status = self.counts.occupied.astype(np.int8)
        chain = self.options.build(self.counts)
        self.status = chain.status * self.counts.occupied
        # The cells that a question does not need are no loss to it.
        needs = self.options.needs
        if self.options.is_chosen or (needs.source is None and needs.stay is None):
            self.report.note_dropped(chain)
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

    @cached_property
    def states(self) -> ActiveCells:
        return ActiveCells(self.chain, self._recurrent)

    def _recurrent(self) -> Chain:
        """The chain without its sinks, which would hold all of a stationary density."""
        self.report.note_dropped(self.chain.recurrent, only_density=self.chain.component == "all")
        return self.chain.recurrent

    def cycle(self, steps: int | None = None, *, returns: bool = False) -> Cycle:
        """The matrices for one period, or for so many steps. Unless ``returns``, what exits is gone."""
        return steady_cycle(self.chain, returns=returns)

    def continued(self, cycle: Cycle, steps: int) -> Cycle:
        """The matrices of one period, in the order in which they act over so many steps."""
        return cycle

    def problem(self, cycle: Cycle, ends: Ends) -> Problem:
        """The transition paths on the states of a cycle, which are the active cells and the outside."""
        source = active_part(self.chain, ends.source, "source", ends.hint)
        target = active_part(self.chain, ends.target, "target", ends.hint)
        taken = ends.source | ends.target | (False if ends.avoid is None else ends.avoid)
        return Problem(
            cycle, *(np.append(mask, False) for mask in (source, target, ~taken[self.chain.active]))
        )

    def recurring(self, ends: Ends) -> Problem:
        """The problem for one period of a chain that has run for a long time."""
        problem = self.problem(self.cycle(returns=True), ends)
        check_recurring(self.chain, problem.source[:-1], problem.target[:-1])
        return problem

    def forward(self, initial: Vector, steps: Labels, gains: Sequence[Vector] = ()) -> Iterator[Snapshot]:
        return forward(self.cycle(int(steps[-1])), initial, steps, gains)

    def backward(self, values: csr_array, steps: Labels, span: int = 0) -> Iterator[Outlook]:
        return backward(self.cycle(int(steps[0])), values, steps, span)

    def passage(self, within: Mask, *, starts: Mask | None = None, solves: int = 3) -> Passage:
        return CyclePassage(self.cycle(), within, starts, solves)

    def exchange(self, starts: csr_array, ends: csr_array, free: Vector, window: Window) -> Fates:
        return exchange(self.cycle(window.last), starts, ends, free, window)

    def reactive_walk(self, source: CellRegion, target: CellRegion, avoid: CellRegion | None) -> Walk:
        return SteadyWalk.of(self.paths(Ends.of(source, target, avoid)))

    def note_unresolved(self, share: float) -> None:
        self.report.unresolved = share
