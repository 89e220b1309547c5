"""One of several files that are to be combined, with an interface that is the same for every layout."""

import operator
from collections.abc import Hashable
from functools import cached_property, reduce

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xulam._tracks.cleaning.beaching import beaching_flags
from xulam._tracks.detection.layout import Layout
from xulam._tracks.identity import as_text
from xulam._tracks.stream import Stream


class Part:
    def __init__(self, name: str, ds: xr.Dataset, layout: Layout) -> None:
        self.name, self.ds, self.layout = name, ds, layout
        self.stream = Stream(ds, layout)
        if layout.index is not None and layout.form != "indexed":
            # This checks that the row sizes add up to the number of observations. Check each file, because
            # after combining them, too many observations in one could hide too few in another.
            _ = self.stream.offsets

    @cached_property
    def labels(self) -> pd.Series:
        """The id of each trajectory, indexed by the number that ``keys`` uses for that trajectory."""
        if self.layout.form in ("table", "by_time"):
            return self.stream.labels()
        ids = self.layout.trajectory
        if ids is not None and self.ds.variables[ids].ndim < 2:
            # This gives the same ids as stream.labels(), without computing a Dask graph for each file.
            return pd.Series(_tidy(self.stream.variable(ids).values.ravel()))
        return self.stream.labels().reset_index(drop=True)

    @property
    def is_in_order(self) -> bool:
        """Whether the observations of each trajectory are already stored next to each other."""
        return self.layout.form == "ragged" or (self.layout.form == "array" and len(self.labels) == 1)

    def row_sizes(self) -> np.ndarray:
        if self.layout.form == "ragged":
            return np.nan_to_num(self.stream.variable(self.layout.index).values).astype(np.int64).ravel()
        return np.array([self.ds.variables[self.layout.x].size])

    def keys(self) -> da.Array:
        if self.layout.form != "array" and self.layout.form != "ragged":
            return self._trajectories_first(self.stream.keys())
        dim, rows = self.layout.trajectory_dim, np.arange(len(self.labels), dtype=np.uint64)
        return self.column(xr.Variable((), rows[0]) if dim is None else xr.Variable([dim], rows))

    def column(self, variable: Hashable | xr.Variable) -> da.Array:
        return self._trajectories_first(self.stream.column(variable))

    def rejected(self) -> da.Array:
        found = self.stream.rejected()
        return self.column(xr.Variable((), False)) if found is None else self._trajectories_first(found)

    def ashore(self) -> da.Array:
        found = (self._trajectories_first(self.stream.flagged(flag)) for flag in beaching_flags(self.stream))
        return reduce(operator.or_, found, self.column(xr.Variable((), False)))

    def per_observation(self) -> list[Hashable]:
        layout = self.layout
        return [
            name
            for name, variable in self.ds.variables.items()
            if layout.observation_dim in variable.dims
            and set(variable.dims) <= set(layout.dims)
            and name not in (layout.x, layout.y, layout.time, layout.index, layout.trajectory, *self.ds.dims)
        ]

    def per_trajectory(self) -> list[Hashable]:
        layout = self.layout
        if layout.form in ("table", "by_time"):
            return []
        dims = () if layout.trajectory_dim is None else (layout.trajectory_dim,)
        return [
            name
            for name, variable in self.ds.variables.items()
            if variable.dims == dims and name not in (layout.index, layout.trajectory, *self.ds.dims)
        ]

    def _trajectories_first(self, array: da.Array) -> da.Array:
        return array.T if self.layout.dims[1:] == (self.layout.trajectory_dim,) else array


def _tidy(ids: np.ndarray) -> np.ndarray:
    return ids.astype(np.int64) if ids.dtype.kind == "f" and (ids % 1 == 0).all() else as_text(ids)
