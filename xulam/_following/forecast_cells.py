"""The cells, the classes and the longest leg with which tracks answer questions other than `follow`."""

from xulam._cells.earlier_cover import is_covered
from xulam._cells.request import CellOptions
from xulam._following.cell_choice import CellFitter
from xulam._following.question import Legs, TrackQuestion


def forecast_legs(question: TrackQuestion, options: CellOptions, seed: int) -> Legs:
    """Survey the tracks. Covered ones keep their own cells, and raw ones get cells that suit the data."""
    question.check_drogues()
    if is_covered(question.tracks.stream.ds):
        return question.surveyed_on_own_cells().on_own_cells()
    fitter = CellFitter(question, options, seed)
    return fitter.legs(fitter.first_try)[1]
