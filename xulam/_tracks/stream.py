"""Present every layout as lazy columns of one shape and chunking, with one value for each observation."""

import operator
from collections.abc import Callable, Hashable
from functools import cached_property, reduce

import dask
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from dask.delayed import Delayed
from numpy.typing import DTypeLike

from xulam._tracks.chunks import good_chunks
from xulam._tracks.cleaning.quality import QualityFlag, find_flags, is_flagged
from xulam._tracks.clock import Clock, clock_of, ticks
from xulam._tracks.detection import vocabulary
from xulam._tracks.detection.layout import Layout
from xulam._tracks.detection.spelling import check_spellings
from xulam._tracks.identity import NO_ID, as_text, distinct_identities, identities, in_release
from xulam._tracks.lazy import as_dask, blockwise, distinct_values, graph_node, is_in_memory, unpacked
from xulam._tracks.preparing.own_dimensions import OWN_DIMENSIONS
from xulam._tracks.spreading import index_keys, repeat_rows, row_offsets, take_rows, value_of_id

_METRES = {"m": 1, "meter": 1, "metre": 1, "km": 1000, "kilometer": 1000, "kilometre": 1000}


class Stream:
    """The observations of a Dataset. Each column has the same dimensions as the positions, in order."""

    def __init__(self, ds: xr.Dataset, layout: Layout) -> None:
        self.ds = ds
        self.layout = layout
        x = ds.variables[layout.x]
        self.sizes = dict(x.sizes)
        lazy = [v for v in map(ds.variables.get, ("cell_id", layout.x)) if v is not None and v.chunks]
        order = sorted(layout.dims, key=lambda dim: dim != layout.trajectory_dim)
        wanted = lazy[0].chunksizes if lazy else good_chunks(ds, order)
        chunks = da.core.normalize_chunks(tuple(wanted[dim] for dim in layout.dims), x.shape)
        # Drop empty chunks, because Dask's arithmetic miscounts them along a dimension of length 1.
        self.chunks = tuple(tuple(size for size in sizes if size) or (0,) for sizes in chunks)

    def variable(self, name: Hashable) -> xr.Variable:
        """Get a variable with a NumPy dtype, decoding any fill values and scale factors that remain."""
        return plain(unpacked(self.ds.variables[name]))

    def column(self, values: Hashable | xr.Variable) -> da.Array:
        """Expand a variable over observations, trajectories or times to one value for each observation."""
        variable = values if isinstance(values, xr.Variable) else self.variable(values)
        if set(variable.dims) <= set(self.layout.dims):
            return self._broadcast(variable)
        whole = self._whole(variable)
        if self.layout.form == "indexed":
            return blockwise(take_rows, self.column(self.layout.index), whole, dtype=variable.dtype)
        return da.map_blocks(
            repeat_rows,
            whole,
            self.offsets,
            chunks=self.chunks,
            meta=np.empty(0, variable.dtype),
            token="spread-to-observations",
        )

    def aligned(self, array: object, argument: str) -> xr.Variable:
        """Check that a user's DataArray, or the name of one, lines up with the Dataset.

        Returns a variable that can be passed to `column`.
        """
        if isinstance(array, str) and array in self.ds.variables:
            array = self.ds[array]
        if not isinstance(array, xr.DataArray):
            raise TypeError(
                f"{argument} takes a DataArray over the observations or the trajectories, or the name of one "
                f"in the Dataset, not {array!r:.60}."
            )
        array = array.squeeze(
            [dim for dim in array.dims if array.sizes[dim] == 1 and self._was_squeezed(array, dim)]
        )
        if array.ndim == 1 and self._was_own_dimension(array.dims[0]):
            array = xr.DataArray(array.data, dims=[self.layout.observation_dim], attrs=array.attrs)
        outer = (
            self.ds[self.layout.index].dims
            if self.layout.form == "by_time"
            else (self.layout.trajectory_dim,)
        )
        foreign = array.ndim == 1 and array.dims not in (outer, self.layout.dims)
        if foreign and self.layout.form in ("table", "by_time") and array.dims[0] in array.indexes:
            return self._by_id(array, argument)
        if not set(array.dims) <= set(self.layout.dims) and array.dims != outer:
            raise ValueError(
                f"{argument} is on {array.dims}, but the observations are on {self.layout.dims}. "
                "Give one value for each observation, or one for each trajectory labelled by its id."
            )
        for dim, size in array.sizes.items():
            labelled = dim in array.indexes and dim in self.ds.indexes
            if size != self.ds.sizes[dim] or (
                labelled and not array.indexes[dim].equals(self.ds.indexes[dim])
            ):
                raise ValueError(
                    f"{argument} does not line up with the Dataset along {dim!r} (sizes {size} and "
                    f"{self.ds.sizes[dim]}, or other labels). Build it from this same Dataset."
                )
        return plain(array.variable)

    def _was_squeezed(self, array: xr.DataArray, dim: Hashable) -> bool:
        """Whether `cover` may have squeezed this dimension away, as it does with a single depth."""
        return self.layout.form == "array" and dim not in self.ds.dims and array.ndim > 1

    def _was_own_dimension(self, dim: Hashable) -> bool:
        """Whether `cover` may have replaced this dimension by that of the time, as in a Copernicus file."""
        return (
            len(self.layout.dims) == 1
            and dim not in self.ds.dims
            and vocabulary.normal(dim) in OWN_DIMENSIONS
        )

    def rejected(self) -> da.Array | None:
        """Whether the Dataset's own quality flags reject the position or the time of each observation.

        This is None if the Dataset has no such flags.
        """
        columns = [self.flagged(flag) for flag in find_flags(self.ds, self.layout)]
        return reduce(operator.or_, columns) if columns else None

    def flagged(self, flag: QualityFlag) -> da.Array:
        """Whether each observation has one of the values that a flag lists."""
        found = self.derived(self.variable(flag.name), is_flagged, flag, dtype=bool)
        return found if flag.unless is None else found & ~self.flagged(QualityFlag(flag.unless, (1.0,)))

    def mask(self, array: object, argument: str) -> xr.Variable:
        """Like `aligned`, for a boolean argument."""
        variable = self.aligned(
            xr.DataArray(True) if array is True and argument == "where" else array, argument
        )
        if variable.dtype != bool:
            # ~ on integers gives -1 and -2, which would both count as true.
            raise TypeError(
                f"{argument} must be boolean, but holds {variable.dtype}. "
                f"Make it with a comparison, as in {argument}=ds.status == 1."
            )
        return variable

    def is_per_trajectory(self, array: object) -> bool:
        """Whether a DataArray that passed `aligned` has one value for each whole trajectory."""
        dims = (self.ds[array] if isinstance(array, str) else array).dims  # type: ignore[attr-defined]
        times = self.ds[self.layout.time].dims if self.layout.form == "by_time" else ()
        return not {self.layout.observation_dim, *times} & set(dims)

    @cached_property
    def offsets(self) -> Delayed:
        """Where each row of a ragged array starts, and where the last one ends."""
        sizes = self.variable(self.layout.index)
        if sizes.chunks is None:  # Row sizes that are not in Dask are cheap to check right away.
            return graph_node(self.read_offsets(), "row-offsets")
        return dask.delayed(row_offsets, pure=True)(self._whole(sizes), *self._ragged)

    def read_offsets(self) -> np.ndarray:
        return row_offsets(self.variable(self.layout.index).values, *self._ragged)

    @property
    def _ragged(self) -> tuple[str, int]:
        """The name of the row sizes, and what they must add up to."""
        return str(self.layout.index), int(self.sizes[self.layout.dims[0]])

    @property
    def metres(self) -> int | None:
        """The metres in one unit of a position on a plane, or None if that is not a length."""
        unit = str(self.ds.variables[self.layout.x].attrs.get("units", ""))
        return _METRES.get(unit.strip().lower().removesuffix("s"))

    @cached_property
    def clock(self) -> Clock:
        return clock_of(None if self.layout.time is None else self.variable(self.layout.time))

    def ticks(self) -> da.Array | None:
        """The time of each observation, in the clock's ticks.

        If the Dataset has no time, this is the observation's index in the stored order. In layouts that mix
        the trajectories, that index is known only after grouping by trajectory, so None is returned.
        """
        if self.layout.time is not None:
            return self.derived(
                self.variable(self.layout.time), ticks, dtype=np.int64 if self.clock.integer else float
            )
        if self.layout.form not in ("array", "ragged"):
            return None
        dim = self.layout.observation_dim
        return self.column(xr.Variable([dim], da.arange(self.sizes[dim], chunks=(self._chunks_of[dim],))))

    def derived(
        self, variable: xr.Variable, function: Callable[..., np.ndarray], *arguments: object, dtype: DTypeLike
    ) -> da.Array:
        """Apply a function to a variable, and return the result as a column.

        The function is applied before the variable is expanded to the observations, so it runs once on each
        value.
        """
        lazy = as_dask(variable, {dim: self._chunks_of[dim] for dim in variable.dims if dim in self.sizes})
        return self.column(xr.Variable(variable.dims, blockwise(function, lazy, *arguments, dtype=dtype)))

    @property
    def _chunks_of(self) -> dict[Hashable, tuple[int, ...]]:
        return dict(zip(self.layout.dims, self.chunks, strict=True))

    def keys(self) -> da.Array:
        """A key for each observation that identifies its trajectory, in layouts that mix the trajectories."""
        if self.layout.form == "indexed":
            return blockwise(index_keys, self.column(self.layout.index), dtype=np.uint64)
        if self.layout.release is None:
            return self._id_keys()
        return blockwise(in_release, self._id_keys(), self.column(self.layout.release), dtype=np.uint64)

    def _id_keys(self) -> da.Array:
        # Ids that are in memory were checked by `cover`. The others can be checked only as they are read.
        convert = (
            identities if is_in_memory(self.ds.variables[self.layout.trajectory]) else _checked_identities
        )
        return blockwise(convert, self.column(self.layout.trajectory), dtype=np.uint64)

    def identity(self) -> da.Array:
        """For each observation, a number that stands for its trajectory's id."""
        if self.layout.form in ("table", "by_time"):
            return self.keys()
        ids = self.ids()
        numbers = blockwise(distinct_identities, ids, dtype=np.uint64)
        dim = self.layout.trajectory_dim
        return self.column(xr.Variable((), numbers[0]) if dim is None else xr.Variable([dim], numbers))

    def labels(self) -> pd.Series:
        """The id of every trajectory, indexed by its identity. This reads the ids."""
        if self.layout.form not in ("table", "by_time"):
            ids = self.ids().compute()
            return pd.Series(_tidy(ids), distinct_identities(ids))
        if self.layout.release is not None:
            return self._labels_by_release()
        ids = distinct_values(self.column(self.layout.trajectory))
        found = pd.Series(_tidy(ids), identities(ids))
        return found[(found.index != NO_ID) & ~found.index.duplicated()].sort_values()

    def _labels_by_release(self) -> pd.Series:
        """Label the trajectories by their ids or, if two releases share an id, like ``1:17``."""
        columns = (self.keys(), self.column(self.layout.release), self.column(self.layout.trajectory))
        find = dask.delayed(_first_rows, pure=True)
        blocks = zip(*(column.to_delayed() for column in columns), strict=True)
        rows = pd.concat(dask.compute(*(find(*block) for block in blocks)))
        rows = rows[~rows.index.duplicated()].sort_values(["release", "id"])
        releases, ids = (pd.Series(_tidy(rows[name].to_numpy()), rows.index) for name in ("release", "id"))
        return ids.sort_values() if ids.is_unique else releases.astype(str) + ":" + ids.astype(str)

    def ids(self) -> da.Array:
        """The id of each trajectory, in one chunk, in layouts that have a dimension of trajectories."""
        dim = self.layout.trajectory_dim
        if self.layout.trajectory is None:
            return da.arange(self.ds.sizes.get(dim, 1), chunks=-1)
        ids = self.variable(self.layout.trajectory)
        if ids.ndim == 2:
            along = self.layout.observation_dim
            ids = ids.max([along]) if ids.dtype.kind in "fiu" else ids.isel({along: 0})
        return as_dask(ids, {}).reshape(-1).rechunk(-1)

    def _broadcast(self, variable: xr.Variable) -> da.Array:
        chunks = self._chunks_of
        lazy = xr.Variable(variable.dims, as_dask(variable, {dim: chunks[dim] for dim in variable.dims}))
        if variable.ndim == len(chunks):
            return lazy.transpose(*chunks).data
        widened = lazy.data[tuple(slice(None) if dim in variable.dims else None for dim in chunks)]
        return da.broadcast_to(widened, tuple(self.sizes.values()), self.chunks)

    def _whole(self, variable: xr.Variable) -> Delayed:
        (block,) = as_dask(variable, {}).reshape(-1).rechunk(-1).to_delayed(optimize_graph=False)
        # Wrap the block in a task of its own. Otherwise Dask would try to fuse it into each task that uses
        # it, and fail.
        return dask.delayed(np.asarray, pure=True)(block)

    def _by_id(self, array: xr.DataArray, argument: str) -> xr.Variable:
        known = pd.Index(identities(np.asarray(array.indexes[array.dims[0]])))
        if not known.is_unique:
            raise ValueError(
                f"{argument} lists an id twice on {array.dims[0]!r}. Give one value for each trajectory."
            )
        table = dask.delayed(pd.Series, pure=True)(
            self._whole(plain(array.variable)), graph_node(known, "ids")
        )
        return xr.Variable(
            self.layout.dims, blockwise(value_of_id, self._id_keys(), table, argument, dtype=array.dtype)
        )


def plain(variable: xr.Variable) -> xr.Variable:
    """Convert pandas extension dtypes (time zones, categories and nullable numbers) to NumPy dtypes."""
    if isinstance(variable.dtype, np.dtype):
        return variable
    values = pd.Series(variable.data)
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        values = values.dt.tz_convert(None)
    return xr.Variable(variable.dims, np.asarray(values.to_numpy()), variable.attrs)


def _checked_identities(ids: np.ndarray) -> np.ndarray:
    if ids.dtype.kind not in "OSUT":
        return identities(ids)
    codes, distinct = pd.factorize(ids.astype(object))
    check_spellings(distinct)
    return np.append(identities(distinct), NO_ID)[codes]


def _first_rows(keys: np.ndarray, releases: np.ndarray, ids: np.ndarray) -> pd.DataFrame:
    rows = pd.DataFrame({"release": releases, "id": ids}, keys)
    return rows[(keys != NO_ID) & ~rows.index.duplicated()]


def _tidy(ids: np.ndarray) -> np.ndarray:
    """Restore ids to their natural type. Integer ids are read as floats if the file gives a fill value."""
    return ids.astype(np.int64) if ids.dtype.kind == "f" and (ids % 1 == 0).all() else as_text(ids)
