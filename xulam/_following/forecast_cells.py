"""The cells, the classes and the longest leg with which tracks answer questions other than `follow`.

docs/method.md gives the rules, and benchmarks/bench_skill.py measures them.
"""

import math
from dataclasses import replace

import numpy as np

from xulam._cells.covering import Covering
from xulam._cells.earlier_cover import is_covered
from xulam._cells.request import CellOptions
from xulam._following.cell_choice import FEWEST_CELLS, MOST_CLASSES, CellFitter
from xulam._following.question import Legs, TrackQuestion
from xulam._tracks.survey.ends import vectors

_POSITIONS_A_CLASS = 1500
"""Large data gets a class for so many positions, or two if the cells are split."""
_POSITIONS_A_THIN_CLASS = 300
"""If thin data has split cells, its mean class has at least so many positions."""
_POSITIONS_FOR_MONTHS = 400_000
"""With so many, the joins of a forecast from a date keep the month, and not only the season."""
_ENOUGH_TRACKS, _ENOUGH_PASSAGES = 2, 100
"""Data is thin if it has fewer tracks than this for each cell, and they pass the mean cell less often."""
_LEGS_A_CELL = 20
"""The legs of thin data are so short that its tracks, cut into such pieces, would give each cell so many."""


def forecast_legs(
    question: TrackQuestion,
    options: CellOptions,
    seed: int,
    *,
    is_dated: bool = False,
    is_endless: bool = False,
) -> Legs:
    """Survey the tracks. Covered ones keep their own cells, and raw ones get cells and legs to suit."""
    question.check_drogues()
    if is_covered(question.tracks.stream.ds):
        return question.surveyed_on_own_cells().on_own_cells()
    fitter = CellFitter(question, options, seed)
    classes = 0 if question.zones else fitter.positions / _POSITIONS_A_CLASS
    if is_dated and fitter.question.kept.seasons > 1 and fitter.positions >= _POSITIONS_FOR_MONTHS:
        # Each join moves the date within its season, and a forecast from one date must keep its calendar.
        fitter.question, classes = (
            replace(fitter.question, kept=replace(fitter.question.kept, seasons=12)),
            MOST_CLASSES,
        )
    if is_endless:  # In the long run, mass finds every dead end that small cells leave.
        return fitter.well_visited(classes).legs
    cells = fitter.fit(fitter.cells_for(classes))
    if (crossing := _crossing_if_thin(fitter, cells)) is None:
        return fitter.legs_on(cells)
    kinds = fitter.question.kept.kinds
    most = max(fitter.positions / _POSITIONS_A_THIN_CLASS / kinds, FEWEST_CELLS)
    if kinds > 1 and most < cells.n_cells:
        crossing, cells = crossing * math.sqrt(cells.n_cells / most), fitter.fit(most)
    legs, step = fitter.legs_on(cells), _step(fitter.question)
    steps = math.ceil(max(fitter.positions / cells.n_cells / _LEGS_A_CELL, crossing / step))
    return legs if question.max_leg < math.inf else with_max_leg(legs, steps * step)


def with_max_leg(legs: Legs, ticks: float) -> Legs:
    return replace(
        legs, question=replace(legs.question, max_leg=ticks), rules=legs.rules._replace(max_leg=ticks)
    )


def _step(question: TrackQuestion) -> float:
    """The typical ticks between two observations."""
    ticks = question.survey.tracks["exit_ticks"]
    return float(np.median(ticks[ticks > 0]))


def _tracks_inside(fitter: CellFitter) -> float:
    """The positions of the mean group in the domain, counted in whole tracks."""
    survey = fitter.question.survey
    return survey.tracks.total * fitter.positions / max(survey.passing.total, survey.inside.total)


def _crossing_if_thin(fitter: CellFitter, cells: Covering) -> float | None:
    """The ticks in which a typical track crosses a cell, or None unless the data is thin and on a map."""
    question = fitter.question
    inside, tracks, layout = question.survey.inside, question.survey.tracks, question.tracks.stream.layout
    if len(layout.position) != 2 or not len(inside) or not (tracks["exit_ticks"] > 0).any():
        return None
    if _tracks_inside(fitter) >= _ENOUGH_TRACKS * cells.n_cells:
        return None
    labels, speeds = cells.locate(inside["x"], inside["y"]), np.hypot(*inside["velocities"][:, :2].T)
    if not (known := (labels >= 0) & (speeds > 0)).any():
        return None
    places = vectors(inside["x"][known], inside["y"][known], layout.geographic)
    centres = vectors(cells.centres[:, 0], cells.centres[:, 1], layout.geographic)[labels[known]]
    radius = float(np.median(np.linalg.norm(places - centres, axis=1)))
    crossing = 2 * (math.degrees(radius) if layout.geographic else radius) / float(np.median(speeds[known]))
    is_thin = _step(question) * fitter.positions / cells.n_cells < _ENOUGH_PASSAGES * crossing
    return crossing if is_thin else None
