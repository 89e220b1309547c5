"""``x.ulam.cell_area``: the area of each cell, from its polygon."""

import numpy as np
import xarray as xr

from xulam._cells.coordinates import (
    Labelled,
    is_geographic,
    lacks_polygons,
    polygons_of,
    record_of,
    state_names,
)
from xulam._cells.geometry.surface import surface_areas
from xulam._results.amounts import cell_methods


def cell_area(obj: Labelled) -> xr.DataArray:
    geographic = on_globe(obj)
    areas = surface_areas(outlines_of(obj), geographic)
    cell = obj["cell"]
    attrs = {"long_name": "area of the cell", "units": "km2" if geographic else "1"}
    attrs |= cell_methods("cell_area", is_amount=True)
    return xr.DataArray(areas.reshape(cell.shape), cell.coords, cell.dims, "cell_area", attrs)


def on_globe(obj: Labelled) -> bool:
    """Whether the polygons are in degrees. Either the record or the centres may have been dropped."""
    return record_of(obj)["geographic"] if "covering" in obj.coords else is_geographic(obj)


def outlines_of(obj: Labelled) -> np.ndarray:
    """The polygons of the cells, for a job that needs their areas."""
    if "cell" not in obj.coords:
        raise ValueError(
            "This has no 'cell' coordinate, so it has no areas. Use a variable that is on the cells, or "
            "tracks that were covered."
        )
    if lacks_polygons(obj):
        raise ValueError(
            f"These cells are in {', '.join(state_names(obj))} and have no polygons, so they have no area. "
            "For cells on a map that also know a depth, give cover levels= in place of position=."
        )
    return polygons_of(obj)
