"""``ds.ulam.cover``: add a covering to the trajectories, and find the cell of each observation lazily."""

from collections.abc import Sequence
from dataclasses import replace

import xarray as xr

from xulam._cells.coordinates import any_covering_of, covering_of
from xulam._cells.covered_tracks import Tracks
from xulam._cells.covering import Covering
from xulam._cells.follow_record import FOLLOW_OPTIONS
from xulam._cells.kinds.numbered import Numbered
from xulam._cells.options.building import build_covering, named_kind, needs_survey
from xulam._cells.options.defaults import DEFAULT_KIND
from xulam._cells.options.labels import count_states, parse_labels
from xulam._cells.options.subdivision import Subdivision
from xulam._cells.request import CellOptions
from xulam._results.kinds import ResultKind
from xulam._tracks.detection.named_position import declared_position
from xulam._tracks.detection.variables import position_candidates
from xulam._tracks.options import TrackOptions
from xulam.typing import Cells


def cover(
    ds: xr.Dataset,
    kind: Cells,
    n: int | None,
    cell_options: CellOptions,
    track_options: TrackOptions,
    *,
    seed: int,
    labels: xr.DataArray | str | None,
) -> xr.Dataset:
    if labels is None:
        tracks, covering = _by_position(ds, kind, n, cell_options, seed, track_options)
    else:
        tracks, covering = _by_label(ds, kind, n, cell_options, parse_labels(ds, labels), track_options)
    attrs = {"long_name": "cell of the observation: -1 outside, -2 missing", "units": "1", **tracks.record()}
    added = {"cell_id": xr.Variable(tracks.stream.layout.dims, tracks.locate(covering), attrs)}
    if tracks.where is not None:
        attrs = {"long_name": "passes the where= of cover", "units": "1"}
        added["included"] = xr.Variable(tracks.where.dims, tracks.where.data, attrs)
    coords = tracks.cell_coords(covering)
    if isinstance(kind, xr.Dataset | xr.DataArray) and FOLLOW_OPTIONS in kind.coords:
        coords[FOLLOW_OPTIONS] = kind.coords[FOLLOW_OPTIONS].variable  # sample_paths can then ask it again.
    return ResultKind.COVER.mark(
        tracks.stream.ds.drop_vars(FOLLOW_OPTIONS, errors="ignore").assign(added).assign_coords(coords)
    )


def _by_position(
    ds: xr.Dataset,
    kind: Cells,
    n: int | None,
    cell_options: CellOptions,
    seed: int,
    track_options: TrackOptions,
) -> tuple[Tracks, Covering]:
    cells = covering_of(kind) if isinstance(kind, xr.Dataset | xr.DataArray) else kind
    if isinstance(cells, Covering) and track_options.position is None:
        track_options = replace(track_options, position=_position_for(cells, ds))
    surveys = needs_survey(cells, cell_options.domain)
    tracks = Tracks.of(ds, track_options, many_passes=surveys)
    subdivision = Subdivision.of(tracks.stream, cell_options.land, cell_options.levels)
    positions = tracks.fitting_positions() if surveys else tracks.positions
    if named_kind(cells) is not None:
        in_memory = tracks.stream.ds.variables[tracks.stream.layout.x].chunks is None
        subdivision = subdivision.for_new_cells(positions, cell_options.domain, is_cheap=surveys or in_memory)
    return tracks, subdivision(
        build_covering(cells, positions, n=n, seed=seed, **cell_options.for_base_cells())
    )


def _position_for(cells: Covering, ds: xr.Dataset) -> Sequence[str] | None:
    """The variables in which earlier cells were made, unless those are a place that can be detected."""
    names = cells.axes
    if cells.geographic and not cells.has_place and all(name in ds.variables for name in names[2:]):
        place = declared_position(ds) or [str(found[0]) for found in position_candidates(ds)]
        return (*place[:2], *names[2:])
    return names if not cells.has_place and all(name in ds.variables for name in names) else None


def _by_label(
    ds: xr.Dataset,
    kind: Cells,
    n: int | None,
    cell_options: CellOptions,
    labels: xr.DataArray,
    track_options: TrackOptions,
) -> tuple[Tracks, Covering]:
    given = list(cell_options.given())
    if isinstance(kind, xr.Dataset | xr.DataArray) and not (earlier := any_covering_of(kind)).axes:
        n = earlier.n_cells
    elif not (isinstance(kind, str) and kind == DEFAULT_KIND):
        given.insert(0, "kind")
    if given:
        raise ValueError(f"{given[0]}= has no meaning beside labels=, which are the cells. Leave it out.")
    tracks = Tracks.of(ds, track_options, many_passes=False, labels=labels)
    return tracks, Numbered(count_states(*tracks.label_columns(), n, is_cell_id=labels.name == "cell_id"))
