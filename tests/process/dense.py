"""A second process, in dense NumPy, which has two states in each cell and shares no code with the chain."""

import numpy as np
import xarray as xr
from scipy.sparse import csr_array, diags_array

from xulam._process.ensemble import Ensemble
from xulam._process.model import Model
from xulam._process.process import Fates, Outlook, Passage, Process, Snapshot, Timing, Visits
from xulam._process.states import States
from xulam._process.walk import Walk
from xulam._regions.cells import Cells

SPLIT = np.array([0.3, 0.7])
"""What enters a cell is shared between its two states in this way."""


class Halves(States):
    advice = ""

    def __init__(self, n_cells):
        self.cells, self.has_data = np.repeat(np.arange(n_cells), 2), np.ones(n_cells, bool)

    def mask(self, region, *, may_be_empty=False):
        return region.mask[self.cells]

    def shares(self, region):
        return region.shares[self.cells]

    def density(self, density):
        return self.amounts(density.amounts, density.name)

    def amounts(self, amounts, name):
        return np.kron(amounts, SPLIT)

    def places(self, places, density):
        return (
            places.starts[:, self.cells] @ diags_array(self.density(density)),
            places.ends[:, self.cells],
            places.free[self.cells],
        )

    def finds(self, finds):
        return finds.shares[:, self.cells]

    def cell_sums(self, amounts):
        return amounts[..., ::2] + amounts[..., 1::2]

    def cell_means(self, values):
        return self.cell_sums(values) / 2


class DensePassage(Passage):
    has_losses = True

    def __init__(self, process, within):
        self.process, self.within, self.trapped = process, within, np.zeros_like(within)
        self.stays = np.linalg.inv(np.eye(len(within)) - within[:, None] * process.matrix * within) * within

    def arrival(self, target):
        chance = self.stays @ self.process.matrix @ target + target
        return chance, self.stays @ chance

    def duration(self):
        return np.where(self.within, self.stays.sum(axis=1), np.nan)

    def visits(self, initial):
        steps = initial @ self.stays
        yield Visits(slice(None), steps, steps @ self.process.matrix * ~self.within, self.process.lost(steps))

    def timing(self, starts, target, steps):
        mass, arrived = starts.toarray(), []
        for _ in range(500):
            moved = mass @ self.process.matrix
            arrived.append(mass.sum(axis=1) - moved @ self.within if target is None else moved @ target)
            mass = moved * self.within
        by = np.cumsum(arrived, axis=0)
        return Timing(1.0 + (by < by[-1] / 2).sum(axis=0), by[steps.astype(int) - 1].T)


class DenseWalk(Walk):
    def __init__(self, process, source, target):
        self.matrix, self.target, self.interior = process.matrix, target, ~(source | target)
        self.chance, weighted = process.passage(self.interior).arrival(target)
        everywhere = process.passage(np.ones_like(source))
        first = (process.entries @ everywhere.stays * source) @ self.matrix
        first /= first @ self.chance
        self.mass, self.mean = first * self.interior, first @ weighted
        self._begin(first @ target, self.mass @ self.chance, work=1)

    def _take(self, until, out):
        moved = self.mass @ self.matrix
        self.mass = moved * self.interior
        out[:, 0] = moved @ self.target, self.mass @ self.chance
        return 1


class DenseProcess(Process):
    index, lag = 0, 1.0

    def __init__(self, counts):
        pairs, exits = counts.counts.values, counts.exits.values
        totals = pairs.sum(axis=1) + exits
        self.matrix = np.kron(pairs / totals[:, None], np.outer([1, 1], SPLIT))
        self.exit, self.entries = np.repeat(exits / totals, 2), np.kron(counts.entries.values, SPLIT)
        self.status = np.full(len(exits), 2, np.int8)

    @property
    def states(self):
        return Halves(len(self.status))

    def lost(self, steps):
        return steps[:, None] * np.outer([1, 0, 0, 0], self.exit)

    def forward(self, initial, steps, gains=()):
        mass, visits = initial, 0 * initial
        for step in range(steps[-1] + 1):
            if step in steps:
                yield Snapshot(slice(None), list(steps).index(step), mass, self.lost(visits))
            mass, visits = mass @ self.matrix + sum(gains), visits + mass

    def backward(self, values, steps, span=0):
        block = np.zeros(values.shape[::-1])
        for step in range(steps[0], -1, -1):
            block = self.matrix @ block + values.toarray().T * ((steps - span <= step) & (step <= steps))
            yield Outlook(step, block[:, steps >= step], np.zeros(len(steps)))

    def passage(self, within, *, starts=None, solves=3):
        return DensePassage(self, within)

    def exchange(self, starts, ends, free, window):
        ((_, _, mass, lost),) = self.forward(starts.toarray(), [window.last])
        return Fates(mass @ csr_array(ends).T, mass @ free, lost.sum(axis=2))

    def reactive_walk(self, source, target, avoid):
        return DenseWalk(self, self.states.mask(source), self.states.mask(target))

    def note_unresolved(self, share):
        assert share == 0


class DenseEnsemble(Ensemble):
    def member(self, index):
        return DenseProcess(self.labels)

    def cells_with_data(self):
        return (np.ones(self.n_cells, bool),) * 2

    def warn_of_data(self):
        pass


class DenseModel(Model):
    has_units, shortest_lag = False, 1.0

    def __init__(self, counts, **options):
        self.cells = Cells(counts)

    def span(self, given, name, *, may_be_zero=False):
        return float(given)

    def released_on(self, date):
        return self

    def ensemble(self, question):
        return DenseEnsemble(self.cells.obj, (), xr.Variable((), 1.0), has_units=False)
