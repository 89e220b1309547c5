"""The regions of followed tracks, which are tested against each observation rather than each cell."""

from collections.abc import Mapping
from typing import TypedDict

import dask.array as da
import numpy as np
import shapely
import xarray as xr

from xulam._cells.domain import Domain, StoredDomain
from xulam._cells.geometry.longitudes import copies
from xulam._cells.geometry.places import read_ends, stored_ends
from xulam._cells.locate.frame import Frame, flat, place
from xulam._jit import jit
from xulam._linalg.arrays import Mask
from xulam._regions.cells import Cells
from xulam._regions.footprints import CellRegion
from xulam._regions.region import Axes, Region, parse_region
from xulam._tracks.lazy import graph_node
from xulam._tracks.scan.columns import ScanInput, position_columns
from xulam._tracks.stream import Stream


class StoredRegion(TypedDict, total=False):
    """A region in the `follow_options` coordinate, which is a stored format."""

    area: StoredDomain
    ranges: dict[str, list[float | None]]
    cells: list[int]
    observations: str | None
    """The name of a variable of the tracks, or None for an array that has to be given again."""


def region_of_tracks(given: object, name: str, stream: Stream) -> Region:
    """Parse a region that may also bound any variable of the tracks, or mark their observations."""
    if isinstance(given, Region):
        return given
    if isinstance(given, str) or (isinstance(given, xr.DataArray) and "cell" not in given.dims):
        stream.mask(given, name)
        return Region(name, flags=given)
    layout = stream.layout
    is_plane = not layout.geographic and len(layout.position) == 2
    # A range of longitudes must wrap, so it cannot be given like that of any other variable.
    variables = [key for key in stream.ds.variables if not (layout.geographic and key in layout.position[:2])]
    axes = Axes(
        layout.geographic,
        layout.geographic or is_plane,
        layout.position if is_plane else (),
        variables,
        may_be_partial=len(layout.position) != 2,
    )
    region = parse_region(given, name, axes)
    for key in region.ranges:
        if (dtype := stream.aligned(key, f"{key!r} of {name}").dtype).kind not in "fiub":
            raise TypeError(f"{name} needs numbers, but {key!r} holds {dtype}. Convert it to numbers first.")
    return region


def whole_cells(region: Region, cells: Cells) -> Mask | None:
    """The cells that a region takes whole, or None if all of it is tested against the observations."""
    part = region.without_extent()
    return None if part is None else CellRegion(cells, part, region.name).mask


def region_record(region: Region, cells: Mask | None) -> StoredRegion:
    """``cells`` are those that it takes whole."""
    stored = StoredRegion()
    if region.area is not None:
        stored["area"] = region.area.record()
    if region.ranges and region.has_extent:
        stored["ranges"] = {key: stored_ends(ends) for key, ends in region.ranges.items()}
    if cells is not None:
        stored["cells"] = np.flatnonzero(cells).tolist()
    if region.flags is not None:
        stored["observations"] = region.flags if isinstance(region.flags, str) else None
    return stored


def recorded_region(stored: StoredRegion, name: str, geographic: bool) -> Region:
    ranges = {key: read_ends(ends) for key, ends in stored.get("ranges", {}).items()}
    return Region(
        name,
        geographic,
        Domain.from_record(stored["area"], geographic).outline if "area" in stored else None,
        {key: (low, high) for key, (low, high) in ranges.items()},
        np.array(stored["cells"], int) if "cells" in stored else None,
        stored.get("observations"),
    )


def check_areas_apart(source: Region, target: Region) -> None:
    """Refuse areas that overlap before any track is read. Other overlaps show in the first pass."""
    if source.area is None or target.area is None or source.ranges or target.ranges:
        return
    outlines = np.array([source.area.outline], object)
    if source.area.geographic:
        outlines = copies(outlines, *target.area.bounds[::2])[0]
    if shapely.area(shapely.intersection(outlines, target.area.outline)).any():
        raise ValueError(
            f"The source ({source.area}) and the target ({target.area}) overlap, and a position can be in "
            "only one of them. Move them apart, or cut one out of the other with shapely.difference."
        )


def zone_column(
    scan_input: ScanInput, regions: Mapping[int, Region], masks: Mapping[int, Mask | None]
) -> da.Array:
    """For each observation, the sum of the bits of the regions that it is in. ``masks`` has their cells."""
    stream, columns = scan_input.stream, scan_input.columns | position_columns(scan_input.stream)
    areas = {bit: region.area for bit, region in regions.items() if region.area is not None}
    by_cell = [mask * np.uint8(bit) for bit, mask in masks.items() if mask is not None]
    places = graph_node((areas, sum(by_cell) if by_cell else None), "zones")
    meta = np.empty((0,) * columns["x"].ndim, np.uint8)
    found = da.map_blocks(
        _zones, columns["x"], columns["y"], columns["cells-0"], places, meta=meta, token="find-zones"
    )
    for bit, region in regions.items():
        if region.ranges and region.has_extent:
            found = found | np.uint8(bit) if region.area is None else found
            for key, (low, high) in region.ranges.items():
                values = stream.column(key)
                found = da.where((values >= low) & (values <= high), found, found & ~np.uint8(bit))
        if region.flags is not None:
            found = found | stream.column(stream.mask(region.flags, region.name)) * np.uint8(bit)
    return found


def _zones(
    x: np.ndarray, y: np.ndarray, cells: np.ndarray, places: tuple[dict[int, Domain], np.ndarray | None]
) -> np.ndarray:
    areas, by_cell = places
    zones = np.zeros(x.shape, np.uint8)
    if by_cell is not None:
        inside = (cells >= 0) & (cells < len(by_cell))
        zones[inside] = by_cell[cells[inside].astype(np.int64)]
    for bit, area in areas.items():
        if area.wkt is None:
            _mark_box(flat(x), flat(y), area.frame, bit, zones.reshape(-1))
        else:
            zones |= area.holds(x, y) * np.uint8(bit)
    return zones


@jit
def _mark_box(xs: np.ndarray, ys: np.ndarray, frame: Frame, bit: int, zones: np.ndarray) -> None:
    south, north = frame[3], frame[5]
    for k in range(xs.size):
        y = np.float64(ys[k])
        if south <= y <= north and place(np.float64(xs[k]), y, frame)[0] == 0:
            zones[k] |= bit
