"""Check trajectories and prepare them for `cover`, or prepare covered trajectories for a scan."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import dask
import dask.array as da
import numpy as np
import xarray as xr

from xulam._cells.coordinates import (
    any_covering_of,
    cell_coords,
    check_covering,
    with_labels,
    with_own_names,
)
from xulam._cells.covering import Covering
from xulam._cells.earlier_cover import (
    Detection,
    both_wheres,
    included_before,
    is_covered,
    told_before,
    uncovered,
)
from xulam._cells.geometry.places import axis_names
from xulam._cells.options.labels import as_cells, has_position
from xulam._cells.options.states import check_level_variable
from xulam._cells.survey.passes import Positions
from xulam._positions import MISSING
from xulam._tracks.cleaning.false_fixes import FalseFixFinder
from xulam._tracks.cleaning.screening import Screen
from xulam._tracks.cleaning.speeds import speed_per_tick
from xulam._tracks.detection.checks import check
from xulam._tracks.detection.layout import detect, record, recorded
from xulam._tracks.lazy import graph_node
from xulam._tracks.preparing import prepared
from xulam._tracks.scan.columns import Marks, ScanInput, placed
from xulam._tracks.scan.per_observation import scan_values
from xulam._tracks.stream import Stream
from xulam.typing import Absorbed

_KEEP_IN_MEMORY = 2**25
"""The most positions to keep in memory, so that a file opened without chunks is not read on every pass."""


@dataclass(frozen=True, eq=False)
class Tracks:
    """Checked trajectories, with the observations that are to be left out."""

    stream: Stream
    where: xr.Variable | None
    max_speed: float | str | None
    x: da.Array
    y: da.Array
    labels: xr.Variable | None = None
    """The user's own state of each observation, which stands in for cells that have only numbers."""
    may_read: bool = True
    """False if no Dask task may run yet."""

    @classmethod
    def of(
        cls, ds: xr.Dataset, detection: Detection, *, many_passes: bool, labels: xr.DataArray | None = None
    ) -> "Tracks":
        """Tracks for new cells. If they are covered already, what that `cover` was told still holds.

        The labels stand in for the position if the Dataset has none.
        """
        given = cast(Detection, {name: value for name, value in detection.items() if value is not None})
        earlier = included_before(ds) if is_covered(ds) else None
        if is_covered(ds):
            given = told_before(ds["cell_id"].attrs, ds, given) | given
        bare = uncovered(ds)
        if labels is not None and not has_position(bare, given.get("position")):
            bare, given["position"] = bare.assign(cell_id=labels.variable), ("cell_id",)
        elif given.get("position") == ("cell_id",):
            del given["position"]
        ds = prepared(bare, given.get("position"), given.get("geographic"))
        names = given.get("position"), given.get("time"), given.get("trajectory")
        stream = Stream(ds, detect(ds, *names, geographic=given.get("geographic")))
        check(stream)
        mask = (
            both_wheres(stream, earlier, stream.mask(given["where"], "where"))
            if "where" in given
            else earlier
        )
        x, y = stream.column(stream.layout.x), stream.column(stream.layout.y)
        if many_passes and ds.variables[stream.layout.x].chunks is None and x.size <= _KEEP_IN_MEMORY:
            x, y = dask.persist(x, y, scheduler="threads")
        tracks = cls(
            stream,
            mask,
            given.get("max_speed"),
            x,
            y,
            None if labels is None else stream.aligned(labels, "labels"),
            many_passes,
        )
        _ = tracks.speed_limit  # A bad max_speed is refused at once.
        return tracks

    @classmethod
    def of_covered(cls, covered: xr.Dataset) -> "Tracks":
        """Covered trajectories, as `cover` recorded them."""
        if "cell_id" not in covered:
            raise ValueError(
                "This Dataset has no cell_id, so its observations are in no cells yet. "
                'Cover the trajectories first, as in ds.ulam.cover(n=500).ulam.transitions("5D").'
            )
        check_covering(covered)
        stream = Stream(covered, recorded(covered))
        if set(covered["cell_id"].dims) != set(stream.layout.dims):
            raise ValueError("cell_id is not on the same dimensions as the positions. Run cover again.")
        x, y = stream.column(stream.layout.x), stream.column(stream.layout.y)
        return cls(stream, included_before(covered), covered["cell_id"].attrs.get("max_speed"), x, y)

    @cached_property
    def included(self) -> da.Array | None:
        return None if self.where is None else self.stream.column(self.where)

    @cached_property
    def speed_limit(self) -> float:
        """``max_speed`` in km, or in the units of the plane, for each tick."""
        return np.inf if self.max_speed is None else speed_per_tick(self.max_speed, self.stream)

    @cached_property
    def flagged(self) -> da.Array | None:
        """The included positions that the file's own quality flags reject."""
        flagged = self.stream.rejected()
        return None if flagged is None else _both(flagged & placed(self.stream), self.included)

    @cached_property
    def usable(self) -> da.Array | None:
        """The observations that pass ``where``, the quality flags and ``max_speed``."""
        usable = _but_not(self.included, self.flagged)
        return usable if self.max_speed is None else _but_not(usable, self._false_fixes(usable))

    @cached_property
    def positions(self) -> Positions:
        """What cells are fitted to."""
        return self._positions(self.usable)

    def _positions(self, usable: da.Array | None) -> Positions:
        layout = self.stream.layout
        columns = [self.x, self.y, *map(self.stream.column, layout.further)]
        names = (*axis_names(True), *layout.further) if layout.geographic else layout.position
        named = dict(zip(map(str, names), columns, strict=False))
        return Positions(self.x, self.y, layout.geographic, usable, named)

    def fitting_positions(self) -> Positions:
        """The positions without false zeros, which would stretch the cells. This may read the positions."""
        may_have_zeros = (
            self.stream.layout.geographic and self.max_speed is None and self.x.size <= _KEEP_IN_MEMORY
        )
        if not (may_have_zeros and ((self.x == 0) & (self.y == 0)).any().compute()):
            return self.positions
        return self._positions(_but_not(self.usable, self._false_fixes(self.usable)))

    def _false_fixes(self, usable: da.Array | None) -> da.Array:
        stream = self.stream
        cells = da.where(_both(placed(stream), usable), np.int32(0), np.int32(MISSING))
        scan_input = ScanInput.of(stream, [cells], Marks(), False, self.speed_limit)
        finder = FalseFixFinder(stream.clock.integer, scan_input.screen)
        return scan_values(replace(scan_input, screen=Screen()), finder, may_read=self.may_read) > 0

    def record(self) -> dict[str, str | float]:
        """Attributes from which `told_before` reads the options again."""
        speed = (
            {}
            if self.max_speed is None
            else {"max_speed": self.max_speed if isinstance(self.max_speed, str) else float(self.max_speed)}
        )
        return {**record(self.stream.layout), **speed}

    def label_columns(self) -> tuple[da.Array, da.Array]:
        """The labels, and which count. Labels that were made from a missing position are mostly false."""
        labels = self.stream.column("cell_id" if self.labels is None else self.labels)
        return labels, _both(placed(self.stream), self.usable)

    def locate(self, covering: Covering) -> da.Array:
        meta = np.empty((0,) * self.x.ndim, np.int32)
        if not covering.axes:
            return da.map_blocks(as_cells, *self.label_columns(), covering.n_cells, meta=meta, token="locate")
        if gone := [name for name in covering.variables if name not in self.stream.ds.variables]:
            raise ValueError(
                f"The cells are in layers of {gone[0]!r}, which this Dataset does not have. Keep that "
                "variable, or give yours that name."
            )
        for name in covering.variables:
            check_level_variable(self.stream, name, "levels")
        further = map(self.stream.column, (*self.stream.layout.further, *covering.variables))
        node = graph_node(covering, "covering")
        return da.map_blocks(_locate, self.x, self.y, self.usable, node, *further, meta=meta, token="locate")

    def cell_coords(self, covering: Covering) -> dict[str, xr.Variable]:
        if not covering.axes:
            return with_labels(cell_coords(covering))
        names = [str(name) for name in self.stream.layout.position]
        return with_own_names(cell_coords(covering), names)

    def scan_input(self, coverings: Sequence[Covering] | None, absorbed: Absorbed | None) -> ScanInput:
        """What a scan reads, for these coverings, or for None the one that the tracks are covered with.

        The cells are always found from the positions, because xarray averages, fills and shifts ``cell_id``
        like any other number, and leaves it as it is when a position is edited.
        """
        own = any_covering_of(self.stream.ds) if coverings is None else None
        # The scan has whole tracks in hand, so it applies max_speed itself and saves a pass.
        unlimited = replace(self, max_speed=None)
        cells = [unlimited.locate(each) for each in ([own] if own is not None else coverings or [])]
        scan_input = ScanInput.of(
            self.stream, cells, Marks(self.included, self.flagged), absorbed, self.speed_limit
        )
        is_plain = (
            unlimited.usable is None and self.x.dtype == self.y.dtype and self.x.dtype in (np.float32, float)
        )
        if own is not None and own.axes and is_plain and not (self.stream.layout.further or own.variables):
            return replace(scan_input, covering=graph_node(own, "covering"))
        return scan_input


def _both(mask: da.Array, other: da.Array | None) -> da.Array:
    return mask if other is None else mask & other


def _but_not(mask: da.Array | None, other: da.Array | None) -> da.Array | None:
    return mask if other is None else _both(~other, mask)


def _locate(
    x: np.ndarray, y: np.ndarray, usable: np.ndarray | None, covering: Covering, *further: np.ndarray
) -> np.ndarray:
    cells = covering.cells_of(x, y, *further)
    if usable is not None:
        np.copyto(cells, MISSING, where=~usable)
    return cells
