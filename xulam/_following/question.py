"""A question about followed tracks, first without cells and then on one covering."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from dask.delayed import Delayed

from xulam._cells.coordinates import cells_of
from xulam._cells.covered_tracks import Tracks
from xulam._cells.covering import Covering
from xulam._following.leg_sums import LegCounter
from xulam._following.legs import AVOID, INITIAL, SOURCE, TARGET, LegKernel, LegRules, Replicates
from xulam._regions.cells import Cells
from xulam._regions.observations import check_areas_apart, region_of_tracks, whole_cells, zone_column
from xulam._regions.region import Region
from xulam._tracks.durations import longest
from xulam._tracks.scan.assembly import scan
from xulam._tracks.scan.columns import ScanInput, position_columns
from xulam.typing import Duration

ZONE_BITS = {"source": SOURCE, "target": TARGET, "avoid": AVOID, "initial": INITIAL}


@dataclass(frozen=True, eq=False)
class TrackQuestion:
    """Checked tracks, regions and options. They hold for any cells."""

    tracks: Tracks
    zones: dict[int, Region]
    max_gap: float
    max_leg: float
    """These two are in ticks."""

    @classmethod
    def about(
        cls, tracks: Tracks, regions: Mapping[str, object], max_leg: Duration | None
    ) -> "TrackQuestion":
        """``regions`` has those of source, target, avoid and initial that the call takes."""
        stream = tracks.stream
        zones = {
            ZONE_BITS[name]: region_of_tracks(region, name, stream)
            for name, region in regions.items()
            if region is not None or name != "avoid"
        }
        if SOURCE in zones:
            check_areas_apart(zones[SOURCE], zones[TARGET])
        tracks.check_options()
        gap = tracks.cleaning.gap_limit(stream)
        return cls(tracks, zones, gap, longest(max_leg, "max_leg", stream.clock, "time that a leg may last"))

    def on(self, covering: Covering) -> "Legs":
        return self._with_cells(xr.Dataset(coords=self.tracks.cell_coords(covering)), [covering])

    def on_own_cells(self) -> "Legs":
        return self._with_cells(xr.Dataset(coords=cells_of(self.tracks.stream.ds)), None)

    def _with_cells(self, cells: xr.Dataset, coverings: list[Covering] | None) -> "Legs":
        stream = self.tracks.stream
        clock, geographic = stream.clock, stream.layout.geographic
        scan_input = self.tracks.scan_input(coverings)
        masks = {bit: whole_cells(zone, Cells(cells)) for bit, zone in self.zones.items()}
        rounding = (clock.precision, clock.epoch)
        rules = LegRules(
            cells.sizes["cell"],
            self.max_gap,
            self.max_leg,
            clock.in_days(1.0),
            clock.integer,
            rounding,
            geographic,
        )
        return Legs(
            self, cells, masks, scan_input.adding(zones=zone_column(scan_input, self.zones, masks)), rules
        )


@dataclass(frozen=True, eq=False)
class Legs:
    """The lazy legs of the tracks on one covering."""

    question: TrackQuestion
    cells: xr.Dataset
    masks: dict[int, np.ndarray | None]
    """The cells of each zone that has any."""
    scan_input: ScanInput
    rules: LegRules

    def sums(self, replicates: Replicates | None = None) -> Delayed:
        """The first pass."""
        return self.scan(LegCounter(self.rules, replicates), needs_positions=False)

    def scan(
        self, kernel: LegKernel, *, needs_positions: bool = True, needs_identity: bool = False
    ) -> Delayed:
        scan_input = self.scan_input
        if kernel.replicates is not None or needs_identity:
            scan_input = scan_input.adding(identity=scan_input.stream.identity())
        if needs_positions:
            scan_input = scan_input.adding(**position_columns(scan_input.stream))
        return scan(scan_input, kernel)
