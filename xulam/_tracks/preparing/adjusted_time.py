"""Argo's two times: the float's own clock, and the same corrected for its drift."""

import xarray as xr

from xulam._tracks.lazy import unpacked


def with_best_time(ds: xr.Dataset) -> xr.Dataset:
    """Add `time`, which is JULD_ADJUSTED where that has a value, and JULD elsewhere.

    Neither is enough alone, because only some cycles of a float may have been adjusted. The quality flags of
    the two times are merged in the same way, as `time_qc`.
    """
    names = {str(name).lower(): name for name in ds.variables}
    if "time" in names or not {"juld", "juld_adjusted"} <= names.keys():
        return ds
    raw, adjusted = (unpacked(ds.variables[names[name]]) for name in ("juld", "juld_adjusted"))
    if raw.dims != adjusted.dims or raw.attrs.get("units") != adjusted.attrs.get("units"):
        return ds
    known = adjusted.notnull()
    time = adjusted.where(known, raw)
    time.attrs = raw.attrs | {"standard_name": "time", "long_name": "adjusted time, or else measured time"}
    time.attrs.pop("ancillary_variables", None)
    time.encoding = {key: raw.encoding[key] for key in ("dtype", "units", "calendar") if key in raw.encoding}
    added = {"time": time}
    flags = [ds.variables[names[name]] for name in ("juld_adjusted_qc", "juld_qc") if name in names]
    if flags and "time_qc" not in names:
        added["time_qc"] = flags[0].astype(object).where(known, flags[-1].astype(object))
        added["time_qc"].attrs = {"long_name": "quality of time"}
    ds = ds.copy()
    for name in ("juld", "juld_adjusted"):
        ds.variables[names[name]].attrs.pop("standard_name", None)
    return ds.assign(added)
