"""Check tables that `Dataset.stack` made from an array, in which rows may no longer be told apart."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xulam._tracks.detection import vocabulary
from xulam._tracks.identity import NO_ID, identities


def levels_of(ds: xr.Dataset, dim: Hashable) -> list[Hashable]:
    """The dimensions that were stacked into this one. The list is empty if it has no MultiIndex."""
    index = ds.indexes.get(dim)
    return list(index.names) if isinstance(index, pd.MultiIndex) else []


def check_stacked(ds: xr.Dataset, dim: Hashable, ids: Hashable) -> None:
    """Refuse a stacked table if its ids would join or copy tracks. Any other table passes unread.

    The former dimension of the observations is still a coordinate, even after `reset_index`.
    """
    levels = levels_of(ds, dim)
    along = [name for name in ds.coords if ds.variables[name].dims == (dim,) and name not in (dim, ids)]
    counters = [name for name in along if vocabulary.normal(name) in vocabulary.OBSERVATION_COUNTER]
    # A table may repeat a time. That is suspect only if a further level tells the repeats apart.
    times = [name for name in levels if len(levels) > 2 and vocabulary.normal(name) in vocabulary.TIME]
    _check_not_by_time(ds, dim, along)
    if not (steps := counters or times):
        return
    codes, distinct = pd.factorize(ds.variables[steps[0]].values)
    _check_not_ragged(ds, dim, len(distinct))
    keys = identities(np.asarray(ds.variables[ids].values))
    if pd.DataFrame({"id": keys, "step": codes})[keys != NO_ID].duplicated().any():
        if ds.variables[ids].attrs.get("instance_dimension") in along:
            raise _copied(ids)
        raise ValueError(
            f"Several observations on {dim!r} have the same {ids!r} and {steps[0]!r}, so stacking has mixed "
            f"different tracks. Leave {steps[0]!r} a dimension of its own, and stack only the other "
            "dimensions with each other."
        )


def _check_not_ragged(ds: xr.Dataset, dim: Hashable, width: int) -> None:
    """Stacking a ragged array gives each trajectory a copy of all the observations."""
    for name, variable in ds.variables.items():
        is_sizes = vocabulary.normal(name) in vocabulary.ROW_SIZE or "sample_dimension" in variable.attrs
        if is_sizes and variable.dims == (dim,) and variable.dtype.kind in "fiu":
            sizes = variable.values
            if np.nansum(sizes) <= width**2 and np.nanmax(sizes) < width:
                raise _copied(name)


def _check_not_by_time(ds: xr.Dataset, dim: Hashable, along: list[Hashable]) -> None:
    """Stacking an array that is ragged by time gives each time a copy of all the observations.

    The particle counts add up to the number of observations, so their copies add up to its square.
    """
    for name, counts in ds.variables.items():
        if vocabulary.normal(name) == "particle_count" and counts.dims == (dim,):
            numbered = (ds.variables[other] for other in along if ds.variables[other].dtype.kind in "iu")
            total = np.nansum(counts.values)
            if any(len(pd.unique(level.values)) ** 2 == total for level in numbered):
                raise _copied(name)


def _copied(name: Hashable) -> ValueError:
    return ValueError(
        f"{name!r} describes a ragged array, and stacking has given each of its rows a copy of all its "
        "observations. Use the ragged array as it was before the stack."
    )
