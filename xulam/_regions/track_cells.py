"""The cells of tracks, whose regions may also bound any of their variables, or mark their observations."""

from dataclasses import replace

import xarray as xr

from xulam._linalg.arrays import Vector
from xulam._regions.cells import Cells
from xulam._regions.footprints import CellRegion
from xulam._regions.observations import region_of_tracks
from xulam._regions.region import Region
from xulam._tracks.stream import Stream


class TrackCells(Cells):
    """What the cells know nothing of does not narrow a region's share of them."""

    def __init__(self, obj: xr.Dataset, stream: Stream) -> None:
        super().__init__(obj)
        self._stream = stream

    def parse(self, given: object, name: str) -> Region:
        return region_of_tracks(given, name, self._stream)

    def region(self, region: Region) -> CellRegion:
        """An area is tested against the positions, so it may lie beyond the polygons of the cells."""
        return CellRegion(self, region, region.name, must_be_placed=not region.has_extent)

    def layer_shares(self, region: Region) -> Vector:
        if region.has_extent:
            region = replace(
                region,
                ranges={key: ends for key, ends in region.ranges.items() if key in self.axes.variables},
            )
        return super().layer_shares(region)

    def is_by_area(self, region: Region) -> bool:
        """Whether a region's share of each cell says all about it."""
        return region.flags is None and set(region.ranges) <= set(self.axes.variables)
