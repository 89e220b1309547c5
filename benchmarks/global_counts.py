"""The counts of the whole drifter archive, on the polygons of their H3 cells."""

import numpy as np
import pandas as pd
import xarray as xr
from h3 import cell_to_boundary
from scipy.sparse import coo_array

import xulam
from benchmarks.harness import real_data
from xulam._cells.geometry import sphere
from xulam._cells.geometry.shapes import clip_on_globe

_STRAY_DEGREES = 0.01


def global_counts() -> xr.Dataset:
    """39 million pairs at a lag of 5 days, on 29,081 cells in the order of their H3 indexes."""
    table = pd.read_csv(real_data("gdp_global") / "counts.csv.gz")
    numbers, names = pd.factorize(pd.concat([table.h3, table.to_h3]), sort=True)
    matrix = coo_array((table["count"], tuple(numbers.reshape(2, -1))), shape=(len(names),) * 2)
    rings = [cell_to_boundary(name) for name in names]
    corners = sphere.to_vectors(np.concatenate(rings)[:, ::-1])
    owners = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
    polygons = clip_on_globe(sphere.draw(corners, owners, _STRAY_DEGREES), sphere.GLOBE)
    return xulam.from_counts(matrix, lag="5D", polygons=polygons)
