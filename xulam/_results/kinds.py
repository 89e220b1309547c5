"""The record of which call made a Dataset, and the variables that many results share.

The kind is an attribute rather than a coordinate, since ``xarray.merge`` refuses scalar coordinates that
differ, and results of different kinds can be merged.
"""

from collections.abc import Hashable, Mapping, Sequence
from enum import StrEnum
from typing import Any

import numpy as np
import xarray as xr

from xulam._results.amounts import with_cell_methods
from xulam._results.standard_names import with_standard_names
from xulam._results.status import ACTIVE, DISCONNECTED, EMPTY

ATTRIBUTE = "xulam_result"


class ResultKind(StrEnum):
    """The kinds of results, named after the calls. The values are saved in files and must not change."""

    COVER = "cover"
    COUNTS = "transitions"
    CHAIN = "chain"
    TPT = "tpt"
    CURRENTS = "currents"
    GEOGRAPHY = "geography"
    DURATIONS = "durations"
    TIMESCALES = "timescales"
    PUSH_FORWARD = "push_forward"
    STEADY_STATE = "steady_state"
    ORIGINS = "origins"
    HITTING_TIME = "hitting_time"
    TRAVEL_TIMES = "travel_times"
    RESIDENCE_TIME = "residence_time"
    BASINS = "basins"
    CONNECTIVITY = "connectivity"
    PATHWAYS = "pathways"
    FOLLOW = "follow"
    SAMPLE_PATHS = "sample_paths"
    SIMULATE = "simulate"
    SWEEP = "sweep"
    INFLUENCE = "influence"
    MARKOV_TEST = "markov_test"
    SKILL = "skill"

    def mark(self, result: xr.Dataset) -> xr.Dataset:
        if self is not ResultKind.COVER:  # A second longitude would hide that of the tracks from CF readers.
            result = with_standard_names(result)
        return with_cell_methods(result).assign_attrs({ATTRIBUTE: self.value})


def result_kind(obj: xr.Dataset) -> ResultKind | None:
    """The kind of a result, or None if the Dataset is no result or has lost its attributes."""
    said = str(obj.attrs.get(ATTRIBUTE))
    return next((kind for kind in ResultKind if kind.value == said), None)


Variables = Mapping[Any, xr.Variable | tuple]
"""The variables or the coordinates of a result, by name."""


def status_variable(dims: Sequence[Hashable], statuses: np.ndarray) -> xr.Variable:
    attrs = {
        "long_name": "part that the cell plays in the chain",
        "units": "1",
        "flag_values": np.array([EMPTY, DISCONNECTED, ACTIVE], statuses.dtype),
        "flag_meanings": "empty disconnected active",
    }
    return xr.Variable((*dims, "cell"), statuses, attrs)


def disconnected(status: xr.Variable) -> xr.Variable:
    """A mask of the disconnected cells.

    It is attached as a coordinate, so that a map of a single variable can still show these cells.
    """
    attrs = {"long_name": "the cell holds data but is not in the chain", "units": "1"}
    return xr.Variable(status.dims, status.values == DISCONNECTED, attrs)
