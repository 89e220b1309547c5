"""The CF standard names of the positions and the times in results."""

import xarray as xr

_IN_UNITS = {
    ("cell_lon", "degrees_east"): "longitude",
    ("cell_lat", "degrees_north"): "latitude",
    ("find_lon", "degrees_east"): "longitude",
    ("find_lat", "degrees_north"): "latitude",
    ("elapsed", "day"): "forecast_period",
}
_OF_DATES = {"start": "forecast_reference_time", "released": "forecast_reference_time", "find_time": "time"}


def with_standard_names(result: xr.Dataset) -> xr.Dataset:
    """A time without units, and a season that serves as a start, have no standard name."""
    result = result.copy()
    for name in map(str, result.coords):
        variable = result.variables[name]
        units = str(variable.attrs.get("units"))
        if standard := _OF_DATES.get(name) if variable.dtype.kind == "M" else _IN_UNITS.get((name, units)):
            variable.attrs = variable.attrs | {"standard_name": standard}
    return result
