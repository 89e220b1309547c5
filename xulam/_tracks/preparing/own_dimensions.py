"""Tracks whose time, latitude and longitude each have a dimension of their own.

Copernicus in situ and OceanSITES files are written so. The dimensions have one length, and an index means the
same observation in each of them.
"""

from collections.abc import Hashable

import xarray as xr

from xulam._tracks.detection import vocabulary

_ROLES = (vocabulary.TIME, vocabulary.LONGITUDE, vocabulary.LATITUDE)
OWN_DIMENSIONS = (*vocabulary.LONGITUDE, *vocabulary.LATITUDE, "position")
"""The dimensions that are replaced by that of the time. The quality flags are on `POSITION`."""


def on_one_dimension(ds: xr.Dataset) -> xr.Dataset:
    """Move the positions and their flags to the dimension of the time. Any other Dataset is unchanged."""
    found = [[dim for dim in ds.dims if vocabulary.normal(dim) in role] for role in _ROLES]
    if any(len(dims) != 1 or dims[0] not in ds.variables for dims in found):
        return ds
    (time,), (lon,), (lat,) = found
    own = {dim for dim in ds.dims if vocabulary.normal(dim) in OWN_DIMENSIONS}
    if any(len({time, *own} & set(variable.dims)) > 1 for variable in ds.variables.values()):
        return ds  # This is a field on a grid.
    if len({ds.sizes[dim] for dim in (time, *own)}) > 1:
        if ds.sizes[lon] != ds.sizes[lat] or ds.sizes[lon] == 1:
            return ds
        raise ValueError(
            f"There are {ds.sizes[time]:,} times on {time!r}, but {ds.sizes[lon]:,} positions on {lon!r} and "
            f"{lat!r}, so they cannot be matched. Open the file with xulam.open_trajectories, which puts "
            "them on one dimension, and select after that."
        )
    moved: dict[Hashable, xr.Variable] = {}
    for name, variable in ds.variables.items():
        if own & set(variable.dims):
            moved[name] = variable.to_base_variable()
            moved[name].dims = tuple(time if dim in own else dim for dim in variable.dims)
            moved[name].encoding.pop("preferred_chunks", None)
    ds = ds.drop_vars(moved).assign(moved)
    code = str(ds.attrs.get("platform_code", "")).strip()
    if code and "platform_code" not in ds.variables:
        ds = ds.assign_coords(platform_code=((), code, {"cf_role": "trajectory_id"}))
    return ds
