"""The points of tracks in memory at which a release starts. docs/method.md has the rules."""

import numpy as np

from xulam._cells.state_cells import StateCells
from xulam._cells.values.amounts import amounts_on_cells
from xulam._following.in_memory import TracksInMemory
from xulam._following.legs import INITIAL
from xulam._following.question import Legs
from xulam._linalg.arrays import Mask, Vector
from xulam._regions.cells import Cells
from xulam._regions.footprints import CellRegion
from xulam._regions.track_cells import TrackCells

UNIFORM, RELEASED = "uniform", "released"
_UNVISITED = "No track in the domain enters the initial region, outside avoid. Widen it or move it."


def start_chances(legs: Legs, held: TracksInMemory, initial: object) -> Vector:
    """The chance of each point to be a start. ``initial`` is needed if the question has no initial region."""
    inside = (held.state < legs.classes.size) & (held.weight > 0)
    if INITIAL in legs.question.zones:
        chances = _in_region(legs, held, inside)
    elif isinstance(initial, str) and initial == RELEASED:
        chances = _released(held, inside)
    else:
        chances = _shared_in_cells(held, _amounts(legs, held, inside, initial), inside, inside)
    return chances / chances.sum()


def _in_region(legs: Legs, held: TracksInMemory, inside: Mask) -> Vector:
    region, cells = legs.question.zones[INITIAL], TrackCells(legs.cells, legs.scan_input.stream)
    fits = (
        region.area is None or cells.plan.has_place or (region.is_box and isinstance(cells.plan, StateCells))
    )
    if not (fits and cells.is_by_area(region)):
        # Such a region has no area on the cells, so it is shared out as if it were one cell.
        own = inside & held.is_initial
        chances = _shared_in_cells(held._replace(cell=np.zeros_like(held.cell)), np.ones(1), own, own)
    else:
        amounts = CellRegion(cells, region, region.name).amounts
        chances = _shared_in_cells(held, amounts, inside, held.is_initial)
    if not chances.any():
        raise ValueError(_UNVISITED)
    return chances


def _released(held: TracksInMemory, inside: Mask) -> Vector:
    has_points, chances = held.lengths > 0, np.zeros(inside.size)
    chances[(np.cumsum(held.lengths) - held.lengths)[has_points]] = held.track_weights[has_points]
    if not (chances := chances * inside).any():
        raise ValueError(
            'initial="released" starts at the first observation of each track, but none of those is in the '
            "domain and outside avoid. Give a region instead."
        )
    if not (chances := chances * held.is_near).any():
        raise ValueError(
            "No track was released within half a month of the start, in any year. Choose another date, or "
            "leave it out to use all the releases."
        )
    return chances


def _amounts(legs: Legs, held: TracksInMemory, inside: Mask, initial: object) -> Vector:
    has_data = np.bincount(held.cell[inside], minlength=legs.classes.n_cells) > 0
    if not has_data.any():
        raise ValueError(_UNVISITED)
    if isinstance(initial, str):
        return Cells(legs.cells).sizes * has_data
    amounts = amounts_on_cells(legs.cells, initial, "initial")
    if lost := amounts[~has_data].sum():
        raise ValueError(
            f"{100 * lost / amounts.sum():.3g}% of initial lies on cells that no track visits, so no "
            "particle can start there. Move it to cells with data, as counts.ulam.spread does, or use larger "
            "cells."
        )
    return amounts


def _shared_in_cells(held: TracksInMemory, amounts: Vector, inside: Mask, preferred: Mask) -> Vector:
    """Share each cell's amount by weight among the first of these sets of its points that is not empty.

    They are the preferred legs near the date, all legs near the date, all legs, and the points with no leg.
    """
    chances, left, is_leg = np.zeros(inside.size), amounts.astype(float), inside & (held.steps > 0)
    for chosen in (is_leg & held.is_near & preferred, is_leg & held.is_near, is_leg, inside):
        points = np.flatnonzero(chosen)
        points = points[left[held.cell[points]] > 0]
        cell, weight = held.cell[points], held.weight[points]
        totals = np.bincount(cell, weight, left.size)
        chances[points] = left[cell] * weight / totals[cell]
        left[totals > 0] = 0
    return chances
