"""Which cells take part in the chain."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from xulam._linalg.arrays import Labels, Mask, reachable, row_sums, rows_of, submatrix


@dataclass(frozen=True, eq=False)
class Needs:
    """What a question asks of the cells. Each is a mask on all of them."""

    source: Mask | None = None
    target: Mask | None = None
    stay: Mask | None = None
    """The region whose residence time is asked for."""
    released: Mask | None = None
    """The cells in which some mass starts, whether or not they have data."""


@dataclass(frozen=True, eq=False)
class Selection:
    """The cells that a chain keeps, and what becomes of the pairs that lead to the others."""

    cells: Mask
    diverts: bool = False
    """Whether such a pair counts as an exit. Otherwise it is dropped."""
    stops: Mask | None = None
    """The cells whose pairs all count as exits."""
    uses_entries: bool = True
    """False if no entry leads to the source, so that they cannot serve as the reinjection."""

    def diverted(self, start: Labels, end: Labels) -> Labels:
        """The ends of some pairs, with -1 for those that count as exits. -1 also stands for the outside."""
        if not self.diverts:
            return end
        is_stopped = False if self.stops is None else self.stops[start]
        return np.where((start >= 0) & self.cells[start] & (~self.cells[end] | is_stopped), -1, end)


def largest_component(matrix: csr_array) -> Mask:
    """The strongly connected component with the most cells. Ties go to the one with the most pairs.

    The mask is all false if no path stays in a cell or returns to one.
    """
    count, labels = connected_components(matrix, connection="strong")
    sizes = np.bincount(labels)
    tied = sizes == sizes.max()
    if tied.sum() > 1 or sizes.max() == 1:
        starts = labels[rows_of(matrix)]
        pairs = np.bincount(starts, matrix.data * (starts == labels[matrix.indices]), count)
        if not pairs.any():
            return np.zeros(len(labels), bool)
        tied &= pairs >= pairs[tied].max() * (1 - 1e-13)  # The rounding of weights must not break a tie.
    return labels == labels[np.argmax(tied[labels])]


def outside_component(matrix: csr_array, entered: Mask, left: Mask) -> Mask:
    """The cells on some path from the outside back to it."""
    return reachable(matrix, entered) & reachable(matrix.T.tocsr(), left)


def for_paths(matrix: csr_array, entered: Mask, left: Mask, source: Mask, target: Mask) -> Selection:
    """The cells that mass passes on its way from the source or the outside to the target or the outside."""
    backward = matrix.T.tocsr()
    leads = reachable(backward, target | left)
    is_fed = bool((entered & reachable(backward, source & leads)).any())
    keep = leads & reachable(matrix, source | (entered & is_fed))
    if not keep.any():
        return Selection(keep)
    sinks = np.full(len(keep), -1)
    sinks[keep] = closed_classes(submatrix(matrix, keep), (left | (matrix @ (1.0 * ~keep) > 0))[keep])
    if (with_both := np.setdiff1d(np.intersect1d(sinks[source], sinks[target]), -1)).size:
        # Nothing leaves these cells, so in the long run no other holds any mass.
        sizes = np.bincount(sinks + 1)[with_both + 1]
        return Selection(sinks == with_both[sizes.argmax()], diverts=True)
    # If nothing leads back from the target, a path that arrives is taken out, and returns like any exit.
    return Selection(keep, diverts=True, stops=target & (sinks >= 0), uses_entries=is_fed)


def for_residence(matrix: csr_array, occupied: Mask, left: Mask, region: Mask) -> Selection:
    """All cells with data, but for those in a region that no pair leads out of, which are where tracks ended.

    If such cells hold most of the region's pairs, they are a real sink, and are kept.
    """
    sinks, pairs = closed_classes(matrix, left), row_sums(matrix)
    trapped = (sinks >= 0) & ~np.isin(sinks, sinks[~region])
    is_real = pairs[trapped].sum() > pairs[region].sum() / 2
    return Selection(occupied if is_real else occupied & ~trapped, diverts=True)


def closed_classes(matrix: csr_array, left: Mask) -> Labels:
    """A number from 0 for each strongly connected component that no path leaves, and -1 for other states.

    ``left`` marks the states that paths also leave for somewhere beyond the matrix.
    """
    count, labels = connected_components(matrix, connection="strong")
    starts = labels[rows_of(matrix)]
    closed = np.ones(count, bool)
    closed[starts[starts != labels[matrix.indices]]] = closed[labels[left]] = False
    return np.where(closed, np.cumsum(closed) - 1, -1)[labels]
