"""Small counts Datasets, and the regions that go with them."""

import numpy as np
import shapely
import xarray as xr

import xulam
from tests.chain.chains import WORKED, WORKED_ENTRIES, WORKED_EXITS

FIRST, FOURTH = {"cell": [0]}, {"cell": [3]}


def strip(size, west=0):
    return [shapely.box(west + i, 0, west + i + 1, 1) for i in range(size)]


def worked(matrix=WORKED, lag="1D", **options):
    """The worked example of the method, on five squares in a row."""
    options = {"exits": WORKED_EXITS, "entries": WORKED_ENTRIES, "polygons": strip(5), **options}
    return xulam.from_counts(matrix, lag=lag, **options)


def joined(parts, dim):
    labels = {} if dim == "lag" else {dim: np.arange(len(parts))}
    return xr.concat(parts, dim, data_vars="all", coords="different", compat="equals").assign_coords(labels)


def with_tallies(counts, *, spacing=1.0, lacking=0, n_trajectories=100, **fates):
    names = ["paired", "unpaired", "outside", "missing", "duplicate"]
    observations = xr.DataArray([fates.get(name, 0) for name in names], {"fate": names})
    return counts.assign(
        observations=observations, spacing=spacing, lacking=lacking, n_trajectories=n_trajectories
    )
