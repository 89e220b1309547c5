"""How one question numbers its states, and which of them each observation belongs to.

A *piece* is the part of a cell that has one *colour*. Colour 0 is the part in none of the regions that split
the classes, and regions that share a cell have different colours. A *pair* is a region of release in one
cell. The pieces and then the pairs are the states that an analysis sees.

Legs are counted by *rows*. The first rows are the classes of the pieces, to which tracks are joined. The
others are only started from. There is one for each state in each *slot*, which is a part of the year.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xulam._following.classes import Classes
from xulam._following.start_date import StartDate
from xulam._linalg.arrays import Labels
from xulam._regions.membership import Members, Membership
from xulam._tracks.scan.block import Block, read_only

ANY_TIME, AT_START = 0, 1
"""The first two slots. With a release that goes on after a start date, the twelve months follow."""


class Observations(NamedTuple):
    """What the kernels read. An array that a question does not need is empty."""

    course: tuple[np.ndarray, ...]
    """The columns that ``fill_course`` takes."""
    month_weights: np.ndarray
    in_coast: np.ndarray
    start_offsets: np.ndarray
    start_rows: np.ndarray
    """The further rows from which the leg of each observation starts."""
    mark_offsets: np.ndarray
    marks: np.ndarray
    mark_shares: np.ndarray
    """The destinations that each observation is in."""


@dataclass(frozen=True, eq=False)
class Plan:
    n_cells: int
    classes: Classes
    """They have the pieces as their cells."""
    splitting: Membership
    colours: Labels
    """The colour of each region that splits the classes. Where they overlap, the last counts."""
    zones: np.ndarray
    """The zone of each colour, which says whether legs stop and start there."""
    releases: Membership
    pairs: Labels
    """Each is region x n_cells + cell, in rising order."""
    only_first: np.ndarray
    """For each region of release, whether only the first fix of a track starts in it."""
    dates: tuple[StartDate, ...]
    """The part of the year of each slot after the first."""
    piece_marks: Labels | None
    """The destination of each piece, or -1. If this is None, the splitting regions are the destinations."""
    n_marks: int
    coast: Membership | None

    @property
    def n_pieces(self) -> int:
        return self.classes.n_cells

    @property
    def n_states(self) -> int:
        return self.n_pieces + self.pairs.size

    @property
    def n_rows(self) -> int:
        return self.row(1 + len(self.dates), 0)

    def row(self, slot: int, state: int) -> int:
        return self.classes.size + slot * self.n_states + state

    @property
    def cells(self) -> Labels:
        """The cell of each state."""
        return np.append(np.arange(self.n_pieces), self.pairs) % self.n_cells

    def states_of(self, rows: Labels) -> Labels:
        return np.where(
            rows < self.classes.size, rows % self.n_pieces, (rows - self.classes.size) % self.n_states
        )

    @property
    def is_first(self) -> np.ndarray:
        """For each row, whether only first fixes start from it."""
        of_states = np.append(np.zeros(self.n_pieces, bool), self.only_first[self.pairs // self.n_cells])
        return of_states[self.states_of(np.arange(self.n_rows))]

    def owner(self, slot: Labels | int, region: Labels | int) -> Labels | int:
        """A number for a region of release in one slot. The region -1 stands for all the pieces."""
        return slot * (self.only_first.size + 1) + region + 1

    @property
    def regions(self) -> Labels:
        """The region of release of each state, or -1."""
        return np.append(np.full(self.n_pieces, -1), self.pairs // self.n_cells)

    @property
    def owners(self) -> Labels:
        """The `owner` of each row."""
        rows = np.arange(self.n_rows)
        slots = np.maximum(rows - self.classes.size, 0) // self.n_states
        return np.asarray(self.owner(slots, self.regions[self.states_of(rows)]), np.int64)

    def observations(self, block: Block, offsets: np.ndarray, geographic: bool) -> Observations:
        cells, split = block.cells, self.splitting.find(block)
        pieces, zones = cells, np.full(cells.size, self.zones[0], np.uint8)
        if split.rows.size:
            pieces, colours = cells.copy(), self.colours[split.regions]
            pieces[split.rows], zones[split.rows] = (
                cells[split.rows] + self.n_cells * colours,
                self.zones[colours],
            )
        classes = self.classes.of_block(Block({**block.columns, "cells-0": pieces}), offsets, geographic)
        months, month_weights = self.classes.months, np.empty(0)
        if months is not None and self.classes.month_weights.size:
            month_weights = self.classes.month_weights[months.of_ticks(block["time"])]
        in_coast = np.zeros(cells.size * (self.coast is not None), bool)
        if self.coast is not None:
            in_coast[self.coast.find(block).rows] = True
        starts, marks = self._starts(block, pieces), self._marks(split, pieces)
        arrays = (
            month_weights,
            in_coast,
            _offsets(starts[0], cells.size),
            starts[1],
            _offsets(marks.rows, cells.size),
            *marks[1:],
        )
        course = tuple(map(read_only, (cells, block["time"], block.flags, zones, classes)))
        return Observations(course, *map(read_only, arrays))

    def _starts(self, block: Block, pieces: np.ndarray) -> tuple[Labels, Labels]:
        found = self.releases.find(block)
        keys = found.regions * self.n_cells + block.cells[found.rows]
        pair = np.searchsorted(self.pairs, keys)
        known = np.append(self.pairs, -1)[pair] == keys
        rows, states = found.rows[known], self.n_pieces + pair[known]
        parts = [(rows, self.row(ANY_TIME, 0) + states)]
        for slot, date in enumerate(self.dates, AT_START):
            is_near = date.holds(block["time"]) & (pieces >= 0)
            near = np.flatnonzero(is_near)
            parts.append((near, self.row(slot, 0) + pieces[near].astype(np.int64)))
            parts.append((rows[is_near[rows]], self.row(slot, 0) + states[is_near[rows]]))
        rows, started = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(rows, kind="stable")
        return rows[order], started[order].astype(np.int64)

    def _marks(self, split: Members, pieces: np.ndarray) -> Members:
        if self.piece_marks is None:
            return Members(split.rows, split.regions.astype(np.int64), split.shares)
        marks = np.append(self.piece_marks, [-1, -1])[pieces] if self.n_marks else np.empty(0, np.int64)
        rows = np.flatnonzero(marks >= 0)
        return Members(rows, marks[rows].astype(np.int64), np.ones(rows.size))


def _offsets(rows: Labels, size: int) -> Labels:
    """Where the entries of each observation start, or nothing if there are none."""
    return np.append(0, np.cumsum(np.bincount(rows, minlength=size))) if rows.size else np.empty(0, np.int64)
