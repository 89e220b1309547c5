"""Check trajectories and prepare them for `cover`, or prepare covered trajectories for a scan."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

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
from xulam._cells.domain import Domain
from xulam._cells.earlier_cover import (
    both_wheres,
    included_before,
    is_covered,
    uncovered,
    with_recorded,
)
from xulam._cells.geometry.places import axis_names
from xulam._cells.land.inland import is_by_shore
from xulam._cells.locate.frame import place_all, run
from xulam._cells.options.labels import as_cells, has_position
from xulam._cells.options.states import check_level_variable
from xulam._cells.survey.passes import Positions
from xulam._positions import MISSING, OUTSIDE
from xulam._tracks.cleaning.false_fixes import FalseFixFinder
from xulam._tracks.cleaning.options import Cleaning, recorded_cleaning
from xulam._tracks.cleaning.screening import Screen
from xulam._tracks.detection.checks import check
from xulam._tracks.detection.finding import find_tracks
from xulam._tracks.detection.layout import record, recorded
from xulam._tracks.lazy import graph_node
from xulam._tracks.options import TrackOptions
from xulam._tracks.scan.columns import Columns, Marks, ScanInput, placed
from xulam._tracks.scan.per_observation import scan_values
from xulam._tracks.stream import Stream
from xulam._tracks.survey.cohorts import cohort_column
from xulam._tracks.survey.findings import Findings
from xulam._tracks.survey.surveyor import SAMPLED, Survey, survey
from xulam._tracks.weights import weights_column, with_weight
from xulam.typing import Labelling, Weights

_KEEP_IN_MEMORY = 2**25
"""The most positions to keep in memory, so that a file opened without chunks is not read on every pass."""
_NO_OPTIONS = TrackOptions()


@dataclass(frozen=True, eq=False)
class Tracks:
    """Checked trajectories, with the observations that are to be left out."""

    stream: Stream
    where: xr.Variable | None
    cleaning: Cleaning
    weights: Weights | None
    x: da.Array
    y: da.Array
    labels: xr.Variable | None = None
    """The user's own state of each observation, which stands in for cells that have only numbers."""
    may_read: bool = True
    """False if no Dask task may run yet."""
    cohort: Labelling | Literal[False] | None = None
    findings: Findings | None = None
    """Those of a survey, once there has been one."""

    @classmethod
    def of(
        cls, ds: xr.Dataset, options: TrackOptions, *, many_passes: bool, labels: xr.DataArray | None = None
    ) -> "Tracks":
        """Tracks for new cells. If they are covered already, the options of that `cover` still hold.

        The labels stand in for the position if the Dataset has none.
        """
        where = None
        if is_covered(ds):
            where, options = included_before(ds), with_recorded(options, ds["cell_id"].attrs, ds)
        bare, options = uncovered(ds, options)
        position = options.position
        if labels is not None and not has_position(bare, position):
            bare, position = bare.assign(cell_id=labels.variable), ("cell_id",)
        elif position == ("cell_id",):
            position = None
        ds, layout = find_tracks(
            bare, position, options.time, options.trajectory, geographic=options.geographic
        )
        stream = Stream(ds, layout)
        check(stream)
        if options.where is not None:
            where = both_wheres(stream, where, stream.mask(options.where, "where"))
        x, y = stream.column(stream.layout.x), stream.column(stream.layout.y)
        if many_passes and ds.variables[stream.layout.x].chunks is None and x.size <= _KEEP_IN_MEMORY:
            x, y = dask.persist(x, y, scheduler="threads")
        options.cleaning.speed_limit(stream)  # A bad max_speed is refused at once.
        states = None if labels is None else stream.aligned(labels, "labels")
        return cls(
            stream, where, options.cleaning, options.weights, x, y, states, many_passes, options.cohort
        )

    @classmethod
    def of_covered(cls, covered: xr.Dataset, options: TrackOptions = _NO_OPTIONS) -> "Tracks":
        """Covered trajectories, as `cover` recorded them, with the weights and the cleaning of this call."""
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
        cleaning = Cleaning.of(recorded_cleaning(covered["cell_id"].attrs) | options.given())
        where = included_before(covered)
        if options.where is not None:
            where = both_wheres(stream, where, stream.mask(options.where, "where"))
        return cls(stream, where, cleaning, options.weights, x, y, cohort=options.cohort)

    def with_weight(self) -> "Tracks":
        """Leave out the tracks of weight 0, so that no cell is fitted to them. This reads the weights."""
        where = with_weight(self.stream, self.weights, self.where)
        return self if where is self.where else replace(self, where=where)

    @cached_property
    def included(self) -> da.Array | None:
        return None if self.where is None else self.stream.column(self.where)

    @cached_property
    def flagged(self) -> da.Array | None:
        """The included positions that are rejected each on its own, as by the file's quality flags."""
        flagged = self.cleaning.rejected(self.stream)
        return None if flagged is None else _both(flagged & placed(self.stream), self.included)

    @cached_property
    def usable(self) -> da.Array | None:
        """The observations that pass ``where``, the quality flags and ``max_speed``."""
        usable = _but_not(self.included, self.flagged)
        return usable if self.cleaning.max_speed is None else _but_not(usable, self._false_fixes(usable))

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
            self.stream.layout.geographic
            and self.cleaning.max_speed is None
            and self.x.size <= _KEEP_IN_MEMORY
        )
        if not (may_have_zeros and ((self.x == 0) & (self.y == 0)).any().compute()):
            return self.positions
        return self._positions(_but_not(self.usable, self._false_fixes(self.usable)))

    def _false_fixes(self, usable: da.Array | None) -> da.Array:
        stream = self.stream
        cells = da.where(_both(placed(stream), usable), np.int32(0), np.int32(MISSING))
        scan_input = ScanInput.of(stream, [cells], Marks(), False, self.cleaning.speed_limit(stream))
        finder = FalseFixFinder(stream.clock.integer, scan_input.screen)
        return scan_values(replace(scan_input, screen=Screen()), finder, may_read=self.may_read) > 0

    def record(self) -> dict[str, str | float]:
        """Attributes from which `with_recorded` reads the options again."""
        return {**record(self.stream.layout), **self.cleaning.record()}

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

    def scan_input(self, coverings: Sequence[Covering] | None) -> ScanInput:
        """What a scan reads, for these coverings, or for None the one that the tracks are covered with.

        The cells are always found from the positions, because xarray averages, fills and shifts ``cell_id``
        like any other number, and leaves it as it is when a position is edited.
        """
        own = any_covering_of(self.stream.ds) if coverings is None else None
        unlimited = self._unlimited
        scan_input = self._with_cells(
            [unlimited.locate(each) for each in ([own] if own is not None else coverings or [])]
        )
        is_plain = (
            unlimited.usable is None and self.x.dtype == self.y.dtype and self.x.dtype in (np.float32, float)
        )
        if own is not None and own.axes and is_plain and not (self.stream.layout.further or own.variables):
            scan_input = replace(scan_input, covering=graph_node(own, "covering"))
        return self._completed(scan_input)

    @property
    def _unlimited(self) -> "Tracks":
        """The scan has whole tracks in hand, so it applies max_speed itself and saves a pass."""
        return replace(self, cleaning=replace(self.cleaning, max_speed=None))

    def _with_cells(self, cells: Sequence[da.Array]) -> ScanInput:
        marks, speed_limit = Marks(self.included, self.flagged), self.cleaning.speed_limit(self.stream)
        scan_input = ScanInput.of(self.stream, cells, marks, self.cleaning.absorbed, speed_limit)
        return replace(scan_input, is_by_shore=is_by_shore if self.stream.layout.geographic else None)

    def _completed(self, scan_input: ScanInput) -> ScanInput:
        if not (self.cohort is None or self.cohort is False):
            scan_input = scan_input.adding(cohort=cohort_column(self.stream, self.cohort))
        return replace(scan_input, findings=self.findings).weighted(weights_column(self.stream, self.weights))

    def survey(
        self, *, cohorts: bool, domain: Domain | None = None, sampled: Columns | None = None
    ) -> Survey:
        """Read the tracks now. With ``sampled``, those columns and the positions are sampled too."""
        unlimited, geographic = self._unlimited, self.stream.layout.geographic
        meta, node = np.empty((0,) * self.x.ndim, np.int32), graph_node(domain, "domain")
        cells = da.map_blocks(
            _in_domain, self.x, self.y, unlimited.usable, geographic, node, meta=meta, token="locate"
        )
        scan_input = self._completed(self._with_cells([cells]))
        scan_input = scan_input.adding(**{SAMPLED + name: column for name, column in (sampled or {}).items()})
        return survey(scan_input, cohorts=cohorts and self.cohort is not False, inside=sampled is not None)

    def surveyed(self, *, cohorts: bool) -> "Tracks":
        """The same tracks, with their open edges and, if they will be resampled, their cohorts."""
        return replace(self, findings=self.survey(cohorts=cohorts).findings)

    def check_options(self) -> None:
        """Refuse bad weights or options of cleaning now, before cells are fitted or any track is read."""
        self.scan_input([])


def _both(mask: da.Array, other: da.Array | None) -> da.Array:
    return mask if other is None else mask & other


def _but_not(mask: da.Array | None, other: da.Array | None) -> da.Array | None:
    return mask if other is None else _both(~other, mask)


def _in_domain(
    x: np.ndarray, y: np.ndarray, usable: np.ndarray | None, geographic: bool, domain: Domain | None
) -> np.ndarray:
    """The cells of a covering whose only cell is the domain."""
    cells = run(
        place_all,
        x,
        y,
        (geographic, -180.0, -np.inf, -np.inf, np.inf, np.inf) if domain is None else domain.frame,
    )
    if domain is not None and domain.wkt is not None:
        cells[(cells == 0) & ~domain.holds(x, y)] = OUTSIDE
    if usable is not None:
        np.copyto(cells, MISSING, where=~usable)
    return cells


def _locate(
    x: np.ndarray, y: np.ndarray, usable: np.ndarray | None, covering: Covering, *further: np.ndarray
) -> np.ndarray:
    cells = covering.cells_of(x, y, *further)
    if usable is not None:
        np.copyto(cells, MISSING, where=~usable)
    return cells
