"""A position whose x, y and z are held in one variable, as OceanTracker writes it."""

import re

import xarray as xr

from xulam._tracks.detection import vocabulary
from xulam._tracks.preparing.points import UNREFERENCED

_POSITION = ("x", "xy", "xyz", "pos", "position", "positions", "location")
_COMPONENTS = re.compile(r"vector|component|coord|axis|xy|space")


def with_components(ds: xr.Dataset) -> xr.Dataset:
    """Split the vector into the variables x, y and z. It stays lazy, and any other Dataset is unchanged."""
    found = [
        (name, dim)
        for name, variable in ds.data_vars.variables.items()
        for dim in variable.dims
        if vocabulary.normal(name) in _POSITION
        and variable.ndim > 1
        and ds.sizes[dim] in (2, 3)
        and _COMPONENTS.search(vocabulary.normal(dim))
    ]
    if len(found) != 1:
        return ds
    ((name, dim),) = found
    is_labelled = dim in ds.indexes and ds[dim].dtype.kind in "OUT"
    axes = list(ds.indexes[dim] if is_labelled else "xyz"[: ds.sizes[dim]])
    if set(axes) & (set(ds.variables) - {name}):
        return ds
    components = {axis: ds.variables[name].isel({dim: at}) for at, axis in enumerate(axes)}
    for component in components.values():
        # OceanTracker writes metres and degrees alike, with no units.
        component.attrs = component.attrs | ({} if "units" in component.attrs else UNREFERENCED)
    return ds.drop_vars([name]).assign(components)
