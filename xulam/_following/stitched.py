"""What ``sample_paths`` and ``simulate`` share: the tracks in memory, and the Dataset of stitched tracks."""

import json
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import xarray as xr

from xulam._cells.coordinates import has_labels, layer_names
from xulam._cells.covered_tracks import Tracks
from xulam._following.in_memory import FURTHER, Collector, TracksInMemory, in_one_order
from xulam._following.question import Legs
from xulam._following.start_date import StartDate
from xulam._following.stitching import Stitched
from xulam._memory import check_memory
from xulam._results.names import refuse_clash
from xulam._tracks.detection.named_position import POSITION_NAMES
from xulam._tracks.stream import Stream

_BYTES_AN_OBSERVATION = 70
_BYTES_A_TRACK = 80
"""A stitched track has its start, length, ending, duration and id, and at least one position."""
_NAMES = ("time", "stitched", "duration", "exited", "unresolved", "rowsize", "trajectory", "obs")


def check_size(tracks: Tracks, n: int) -> None:
    """Refuse tracks that are too large to hold, or too many to make, before any is read."""
    layout = tracks.stream.layout
    refuse_clash((*layout.position, *layer_names(tracks.stream.ds)), _NAMES, "Rename that position variable.")
    check_memory(
        _BYTES_AN_OBSERVATION * tracks.x.size,
        f"Holding these {tracks.x.size:,} observations to stitch them",
        "Select some of the trajectories, or every few observations.",
    )
    check_memory(_BYTES_A_TRACK * n, f"{n:,} stitched tracks", "Ask for fewer.")


def in_memory(legs: Legs, start: StartDate | None = None, *, cohorts: bool = False) -> TracksInMemory:
    """Without ``cohorts``, each track is a cohort of its own."""
    stream = legs.scan_input.stream
    further = {
        f"{FURTHER}-{k:03}": stream.column(name).astype(float) for k, name in enumerate(_further(stream))
    }
    legs = replace(legs, scan_input=legs.scan_input.adding(**further))
    collector = Collector(legs.rules, legs.classes, None, start)
    return in_one_order(legs.scan(collector, needs_identity=True, needs_cohorts=cohorts).compute())


def _further(stream: Stream) -> list[Hashable]:
    """The variables, other than x and y, on which the cells depend."""
    return [*stream.layout.further, *layer_names(stream.ds)]


def _positions(stream: Stream, held: TracksInMemory, points: np.ndarray) -> dict[Hashable, xr.Variable]:
    """The position, and anything else that the cells depend on."""
    layout, variables = stream.layout, {}
    columns = {
        layout.y: held.y,
        layout.x: held.x,
        **dict(zip(_further(stream), held.further.T, strict=True)),
    }
    for name in (*layout.position, *layer_names(stream.ds)) if layout.x != "cell_id" else ():
        own = stream.ds.variables[name].attrs
        attrs = {key: own[key] for key in ("long_name", "units", "standard_name") if key in own}
        if name in (layout.x, layout.y):
            axis, degrees = ("X", "longitude") if name == layout.x else ("Y", "latitude")
            attrs |= {"axis": axis, "standard_name": degrees} if layout.geographic else {"axis": axis}
        variables[name] = xr.Variable("obs", columns[name][points], attrs)
    if has_labels(stream.ds):
        variables["label"] = xr.Variable("obs", held.cell[points], {"long_name": "label", "units": "1"})
    return variables


def stitched_dataset(stream: Stream, held: TracksInMemory, stitched: Stitched) -> xr.Dataset:
    """A contiguous ragged Dataset that xulam detects without help."""
    layout, units = stream.layout, "day" if stream.clock.has_units else "1"
    variables = _positions(stream, held, stitched.points)
    last = np.cumsum(stitched.lengths) - 1
    variables |= {
        "time": xr.Variable(
            "obs", stitched.days, {"long_name": "time since the start", "units": units, "axis": "T"}
        ),
        "stitched": xr.Variable(
            "obs", stitched.jumped, {"long_name": "first observation after a jump", "units": "1"}
        ),
        "duration": xr.Variable("trajectory", stitched.days[last], {"long_name": "duration", "units": units}),
        "rowsize": xr.Variable(
            "trajectory",
            stitched.lengths,
            {"long_name": "observations of the track", "units": "1", "sample_dimension": "obs"},
        ),
    }
    ids = xr.Variable("trajectory", np.arange(last.size), {"cf_role": "trajectory_id", "units": "1"})
    # Parcels labels a flat mesh in degrees, and only these attributes say otherwise.
    attrs = {
        key: value for key, value in stream.ds.attrs.items() if key in ("parcels_mesh", "parcels_grid_mesh")
    }
    if len(layout.position) != 2:
        attrs[POSITION_NAMES] = json.dumps(["label"] if layout.x == "cell_id" else layout.position)
    return xr.Dataset(variables, {"trajectory": ids}, attrs | {"featureType": "trajectory"})
