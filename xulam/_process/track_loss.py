"""The coordinates in which ``with_loss`` records a loss on tracks. They are saved in users' files."""

import json
import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from xulam._cells.coordinates import strings
from xulam._cells.covered_tracks import Tracks
from xulam._cells.earlier_cover import is_covered
from xulam._process.half_lives import half_lives
from xulam._regions.cells import Cells
from xulam._regions.coast import check_beaching, coast_of, kilometres_of
from xulam._regions.observations import recorded_region, region_of_tracks, region_record
from xulam._regions.region import Region
from xulam._results.names import BEACHING_TIME, COAST, HALF_LIFE, refuse_clash
from xulam._tracks.durations import span_on
from xulam._tracks.options import TrackOptions
from xulam._tracks.stream import Stream

_NAMES = (HALF_LIFE, BEACHING_TIME, COAST)


@dataclass(frozen=True, eq=False)
class TrackLoss:
    coords: dict[str, xr.Variable]

    @classmethod
    def read(cls, tracks: xr.Dataset) -> "TrackLoss":
        coords = {name: tracks.variables[name].compute() for name in _NAMES if name in tracks.coords}
        if HALF_LIFE in coords and coords[HALF_LIFE].dims == ("half_life",):
            coords["half_life"] = tracks.variables["half_life"]
        loss = cls(coords)
        if not (
            (loss.half_life > 0).all()
            and loss.beaching_time > 0
            and (BEACHING_TIME in coords) == (COAST in coords)
        ):
            raise ValueError(
                "The coordinates that with_loss added to these tracks were changed. Call with_loss again."
            )
        return loss

    @staticmethod
    def dropped(tracks: xr.Dataset) -> xr.Dataset:
        labels = ["half_life"] * (HALF_LIFE in tracks.coords and "half_life" in tracks.coords)
        return tracks.drop_vars([*_NAMES, *labels], errors="ignore")

    @property
    def half_life(self) -> xr.Variable:
        return self.coords.get(HALF_LIFE, xr.Variable((), math.inf))

    @property
    def beaching_time(self) -> float:
        return float(self.coords.get(BEACHING_TIME, math.inf))

    def coast_on(self, cells: Cells) -> Region | None:
        if COAST not in self.coords:
            return None
        stored = json.loads(strings(xr.DataArray(self.coords[COAST])).item())
        is_distance = "kilometres" in stored
        return coast_of(
            stored["kilometres"] if is_distance else recorded_region(stored, "coast", cells.plan.geographic),
            cells,
        )


def with_loss(tracks: xr.Dataset, half_life: object, beaching_time: object, coast: object) -> xr.Dataset:
    """An argument that is None keeps what the tracks have."""
    check_beaching(beaching_time, coast)
    plain, coords = TrackLoss.dropped(tracks), dict(TrackLoss.read(tracks).coords)
    stream = (
        Tracks.of_covered(plain) if is_covered(plain) else Tracks.of(plain, TrackOptions(), many_passes=False)
    ).stream
    span, units = partial(span_on, stream.clock), "day" if stream.clock.has_units else "1"
    if half_life is not None:
        coords.pop("half_life", None)
        times = half_lives(half_life, span)
        refuse_clash(times.dims, {*plain.variables, *plain.dims}, "Rename the {} of the tracks.")
        coords |= {
            str(dim): xr.Variable(dim, times.values, {"long_name": "half-life", "units": units})
            for dim in times.dims
        }
        coords[HALF_LIFE] = xr.Variable(
            times.dims, times.values, {"long_name": "time in which half of the mass decays", "units": units}
        )
    if beaching_time is not None:
        attrs = {"long_name": "mean time to beach while in the coast", "units": units}
        coords[BEACHING_TIME] = xr.Variable((), span(beaching_time, "beaching_time"), attrs)
        attrs = {"long_name": "where mass beaches, as JSON", "units": "1"}
        coords[COAST] = xr.Variable(
            (), np.array(json.dumps(_stored(coast, stream)), object), attrs, fastpath=True
        )
    return plain.assign_coords(coords)


def _stored(coast: object, stream: Stream) -> object:
    if (kilometres := kilometres_of(coast, stream.layout.geographic)) is not None:
        return {"kilometres": kilometres}
    region = region_of_tracks(coast, "coast", stream)
    if region.without_extent() is not None or isinstance(region.flags, xr.DataArray):
        raise ValueError(
            "On tracks, the coast is a distance in km, an area, or the name of a variable that marks the "
            "observations in it. Widen a point or a line with buffer, or assign your array to the Dataset."
        )
    return region_record(region, None)
