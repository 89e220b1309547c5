"""Read what is different in a store of format 1, and give its result what today's code needs.

The arrays of such a store always lie in its generation. Values and attributes are held as in format 2.
"""

from collections.abc import Callable

import numpy as np
import xarray as xr

from xulam._io.store.location import Document
from xulam._results.kinds import ATTRIBUTE, ResultKind

_VARIABLES_OF_KINDS = {
    ResultKind.PATHWAYS: {"pathway_cell", "share", "reactive_density"},
    ResultKind.GEOGRAPHY: {"region", "region_id", "mean_remaining_time"},
    ResultKind.TPT: {"reactive_density", "cell"},
    ResultKind.INFLUENCE: {"transition_time_change", "sensitivity"},
    ResultKind.DURATIONS: {"probability", "cumulative", "duration"},
    ResultKind.TIMESCALES: {"timescale"},
    ResultKind.MARKOV_TEST: {"predicted", "observed", "elapsed"},
    ResultKind.PUSH_FORWARD: {"density", "exited", "elapsed"},
    ResultKind.ORIGINS: {"posterior"},
    ResultKind.HITTING_TIME: {"hitting_time"},
    ResultKind.RESIDENCE_TIME: {"residence_time"},
    ResultKind.BASINS: {"basin", "basin_id", "retention"},
    ResultKind.CONNECTIVITY: {"probability", "region", "to_region"},
    ResultKind.CURRENTS: {"effective_current", "to_cell"},
    ResultKind.SWEEP: {"transition_time", "n_occupied"},
    ResultKind.CHAIN: {"stationary_density"},
    ResultKind.COUNTS: {"counts", "to_cell"},
    ResultKind.COVER: {"cell_id", "cell"},
}
"""The results of the first release, which did not record their kind. The first that fits is the kind."""


def edge_positions(edges: Document, load: Callable[[str], np.ndarray]) -> np.ndarray:
    """Return the position of each edge along each axis, which one array holds."""
    return load(edges["index"])


def migrated(result: xr.Dataset) -> xr.Dataset:
    kind = next((kind for kind, names in _VARIABLES_OF_KINDS.items() if names <= set(result.variables)), None)
    return (
        result if kind is None or ATTRIBUTE in result.attrs else result.assign_attrs({ATTRIBUTE: kind.value})
    )
