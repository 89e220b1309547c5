"""Estimate a Markov chain on the active cells from counts, and close it through the outside."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from xulam._chain.components import (
    Needs,
    Selection,
    closed_classes,
    for_paths,
    for_residence,
    largest_component,
    outside_component,
)
from xulam._chain.losses import Loss, by_cause
from xulam._chain.stationary import closed_stationary, open_stationary, quasi_stationary
from xulam._linalg.arrays import Labels, Mask, Vector, reachable, row_sums, rows_of, submatrix, with_values
from xulam._linalg.errors import Unsolvable
from xulam._regions.messages import listed
from xulam._results.status import ACTIVE

NEEDED = "needed"
"""The component of a chain for which the user chose none, if the analysis cannot keep all cells."""

ReinjectionRule = str | Vector
"""One of "data", "uniform" and "stationary", or a weight for every cell."""


@dataclass(frozen=True, eq=False)
class Counts:
    """The numbers of pairs between cells, to the outside and from the outside, on all cells."""

    matrix: csr_array
    exits: NDArray[Any]
    entries: NDArray[Any]
    absorbed: Vector | None = None
    """The part of the exits that ends in absorption, if that is known."""
    loss: Loss | None = None
    """The decay and the beaching that a chain on these counts has besides its exits."""
    diverted: Vector | None = None
    """The part of the exits that leads to cells which a chain does not keep."""

    def causes(self, active: Labels, totals: Vector, loss: Loss | None) -> Vector:
        """The (cause, cell) probabilities of loss in the active cells, whose rows have so many pairs."""
        absorbed, diverted = (
            np.zeros(len(active)) if part is None else part[active] for part in (self.absorbed, self.diverted)
        )
        return by_cause(
            self.exits[active].astype(float), absorbed, diverted, totals, loss and loss.on(active)
        )

    def selected(self, selection: Selection) -> "Counts":
        """These counts, with an exit added for each pair that the selection diverts."""
        if not selection.diverts:
            return self
        graph, diverted = self.graph, selection.cells * (self.graph @ (1.0 * ~selection.cells))
        if selection.stops is not None and selection.stops.any():
            diverted = np.where(selection.stops, row_sums(graph), diverted)
            graph = with_values(graph, graph.data * ~selection.stops[rows_of(graph)])
        entries = self.entries * selection.uses_entries
        if not diverted.any() and np.array_equal(entries, self.entries):
            return self
        return replace(self, matrix=graph, exits=self.exits + diverted, entries=entries, diverted=diverted)

    @cached_property
    def graph(self) -> csr_array:
        """The matrix as floats and without stored zeros, which SciPy would treat as edges of the graph."""
        graph = csr_array(self.matrix, dtype=float, copy=True)
        graph.sum_duplicates()
        graph.eliminate_zeros()
        return graph

    @cached_property
    def occupied(self) -> Mask:
        """The cells that some pair touches."""
        touched = (np.diff(self.graph.indptr) > 0) | (self.exits > 0) | (self.entries > 0)
        touched[self.graph.indices] = True
        return touched

    def pairs(self, cells: Mask) -> float:
        """The number of pairs that touch only these cells, including their exits and entries."""
        within = (self.graph @ cells.astype(float))[cells].sum()
        return float(within + self.exits[cells].sum(dtype=float) + self.entries[cells].sum(dtype=float))

    def share(self, cells: Mask) -> float:
        """The share of all pairs that a chain on these cells keeps."""
        return self.pairs(cells) / self.pairs(self.occupied)


@dataclass(frozen=True, eq=False)
class Chain:
    """A Markov chain on the active cells.

    ``status`` has a value for every cell. All other arrays cover only the active cells, whose numbers are
    listed in ``active``.
    """

    counts: Counts
    """The counts, with the exits that ``selection`` adds."""
    selection: Selection
    status: NDArray[np.int8]
    active: Labels
    matrix: csr_array
    """The substochastic transition matrix. Each row adds up to 1 minus its ``exit`` probability."""
    exit: Vector
    """The probability of leaving the active cells, by decay and beaching too. It is 1 in a dead end."""
    totals: Vector
    """The number of pairs from which each row was estimated, including exits."""
    pairs_kept: float
    component: str
    rule: ReinjectionRule
    """The reinjection as it was asked for."""
    sizes: Callable[[], Vector] | None = None
    """Returns the size of every cell, for an even reinjection. Without it, the cells count as equal."""
    before_loss: "Chain | None" = None
    """The same chain without decay and beaching, if it has them."""

    @cached_property
    def causes(self) -> Vector:
        """``exit`` in parts, with a row for each of ``losses.CAUSES``."""
        return self.counts.causes(self.active, self.totals, self.counts.loss)

    @property
    def has_outside(self) -> bool:
        """Whether mass leaves in any other way than from dead ends."""
        return bool(self.counts.exits.any()) or self.counts.loss is not None

    @property
    def dead_ends(self) -> Mask:
        """The cells from which no pair starts. Their mass is unresolved: it exits at the next step."""
        return self.totals == 0

    @cached_property
    def sinks(self) -> Labels:
        """A number from 0 for each set of cells that nothing ever leaves, and -1 for the other cells."""
        if self.component in ("largest", "closed"):
            return np.full(len(self.active), -1 if self.exit.any() else 0)
        return closed_classes(self.matrix, self.exit > 0)

    @cached_property
    def reinjection(self) -> Vector:
        """Where the outside returns its mass. All zero if there are no exits."""
        rule = self.rule
        if not self.exit.any():
            return np.zeros(len(self.exit))
        if not isinstance(rule, str):
            weights = rule[self.active].astype(float)
        elif rule == "stationary":
            if self.sinks.max() >= 0:
                raise Unsolvable(self.why_no_balance('reinjection="stationary" has no meaning'))
            weights = quasi_stationary(self.matrix, self.exit)
        elif rule == "data" and self.counts.entries[self.active].any():
            weights = self.counts.entries[self.active].astype(float)
        else:
            weights = np.ones(len(self.exit)) if self.sizes is None else self.sizes()[self.active]
        if not weights.any():
            raise Unsolvable(
                "The reinjection has no weight on any active cell, so what leaves the domain cannot return. "
                'Widen it, or try reinjection="data" or "uniform".'
            )
        return weights / weights.sum()

    @cached_property
    def final_sink(self) -> Mask:
        """The sink in which all mass ends, or no cell if it keeps passing through the outside.

        If that depends on where the mass starts, there is no single stationary density, which is an error.
        """
        sink = self.sinks >= 0
        if self.sinks.max() > 0 or (
            sink.any() and self.exit.any() and not (reachable(self.matrix, self.reinjection > 0) & sink).any()
        ):
            raise Unsolvable(self.why_no_balance("there is no single stationary density"))
        return sink

    def why_no_balance(self, consequence: str) -> str:
        """Explain a consequence of the sinks that component="all" keeps."""
        return (
            f'With component="all", mass never leaves {listed(self.active[self.sinks >= 0])}, so '
            f"{consequence}. Leave component out, and such sinks are dropped."
        )

    @cached_property
    def recurrent(self) -> "Chain":
        """This chain or, if it keeps all cells, that of its main component, which has no sinks."""
        if self.component != "all":
            return self
        return build_chain(self.counts, reinjection=self.rule, component=NEEDED, sizes=self.sizes)

    @cached_property
    def stationary(self) -> Vector:
        """The stationary density of the closed chain, computed on first use.

        If there are exits, the outside holds some of the mass, so the sum over the cells is less than 1.
        """
        sink = self.final_sink
        if not sink.any():
            return open_stationary(self.matrix, self.exit, self.reinjection)
        density = np.zeros(len(sink))
        density[sink] = closed_stationary(submatrix(self.matrix, sink), int(np.argmax(self.totals[sink])))
        return density

    def on_all_cells(self, values: Vector | Labels, fill: float = np.nan) -> Vector:
        """Expand the last axis from the active cells to all cells, with ``fill`` in the others."""
        full = np.full((*values.shape[:-1], len(self.status)), fill)
        full[..., self.active] = values
        return full

    def between_all_cells(self, matrix: csr_array) -> csr_array:
        """Expand a matrix from the active cells to all cells, with zeros in the others."""
        size = len(self.status)
        starts = np.zeros(size + 1, np.int64)
        starts[self.active + 1] = np.diff(matrix.indptr)
        return csr_array((matrix.data, self.active[matrix.indices], starts.cumsum()), shape=(size, size))


def build_chain(
    counts: Counts,
    *,
    reinjection: ReinjectionRule = "data",
    component: str = NEEDED,
    needs: Needs | None = None,
    sizes: Callable[[], Vector] | None = None,
) -> Chain:
    """Choose the active cells, divert or drop the pairs that touch other cells, and only then normalise.

    A loss is applied last, so it has no say in which cells are active.
    """
    selection = select_cells(counts, reinjection, component, needs or Needs())
    if not (keep := selection.cells).any():
        raise Unsolvable(_why_no_chain(counts, component))
    used = counts.selected(selection)
    kept = submatrix(used.graph, keep)
    exits = used.exits[keep].astype(float)
    totals = row_sums(kept) + exits
    chain = Chain(
        counts=used,
        selection=selection,
        status=np.where(keep, ACTIVE, counts.occupied).astype(np.int8),
        active=np.flatnonzero(keep),
        matrix=with_values(kept, kept.data / np.repeat(totals, np.diff(kept.indptr))),
        exit=np.divide(exits, totals, out=np.ones(len(totals)), where=totals > 0),
        totals=totals,
        pairs_kept=counts.share(keep),
        component=component,
        rule=reinjection,
        sizes=sizes,
    )
    if counts.loss is not None:
        matrix, exit = counts.loss.on(keep).apply(chain.matrix, chain.exit)
        chain = replace(chain, matrix=matrix, exit=exit, before_loss=chain)
    return chain


def select_cells(counts: Counts, reinjection: ReinjectionRule, component: str, needs: Needs) -> Selection:
    """The cells that the chain keeps, which may be none."""
    graph, occupied, left = counts.graph, counts.occupied, counts.exits > 0
    if component == "all":
        # Mass that starts where there is no data must not vanish. Its cell becomes a dead end.
        return Selection(occupied if needs.released is None else occupied | needs.released)
    if component == "largest":
        return Selection(largest_component(graph))
    if component == "closed":
        return Selection(_through_outside(counts, reinjection) if left.any() else largest_component(graph))
    if needs.stay is not None:
        return for_residence(graph, occupied, left, needs.stay)
    if needs.source is not None and needs.target is not None:
        entered = counts.entries > 0 if isinstance(reinjection, str) else reinjection > 0
        found = for_paths(graph, entered, left, needs.source & occupied, needs.target & occupied)
        if (found.cells & needs.source).any() and (found.cells & needs.target).any():
            return found
        if (needs.source & occupied).any() and (needs.target & occupied).any():
            raise Unsolvable(
                "The target is unreachable: no run of pairs leads to it from the source, so the two are "
                "disconnected. Check that the source lies upstream of the target. Then widen them or the "
                "domain, or use larger cells."
            )
    main = max(_through_outside(counts, reinjection), largest_component(graph), key=np.count_nonzero)
    # If nothing ever returns or leaves, all the mass runs into dead ends, and exits from there.
    return Selection(main if main.any() else occupied, diverts=True)


def _through_outside(counts: Counts, reinjection: ReinjectionRule) -> Mask:
    entered = counts.entries > 0
    # No pair enters the domain, so the particles were released inside it. The outside then leads to the cells
    # that the reinjection can return mass to.
    if not entered.any():
        entered = counts.occupied if isinstance(reinjection, str) else reinjection > 0
    return outside_component(counts.graph, entered, counts.exits > 0)


def component_hint(component: str) -> str:
    """A sentence for a user whose own choice of the component dropped cells."""
    if component not in ("largest", "closed"):
        return ""
    return f' Without component="{component}", the chain keeps all the cells that the question needs.'


def _why_no_chain(counts: Counts, component: str) -> str:
    if not counts.occupied.any():
        return "The counts hold no pair, so there is no chain. Check the lag and the domain."
    if component == "closed" and counts.exits.any():
        return "No path that enters the domain leaves it again, so no cell is active." + component_hint(
            component
        )
    return (
        "No trajectory stays in a cell or returns to one, so no cell is active. Try fewer cells, a shorter "
        "lag or longer trajectories." + component_hint(component)
    )
