"""A question about followed tracks, first without cells and then on one covering."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import xarray as xr
from dask.delayed import Delayed

from xulam._cells.coordinates import any_covering_of, cells_of
from xulam._cells.covered_tracks import Tracks
from xulam._cells.covering import Covering
from xulam._cells.domain import Domain
from xulam._following.class_choice import Kept, depth_of
from xulam._following.classes import Classes
from xulam._following.leg_sums import LegCounter
from xulam._following.legs import AVOID, INITIAL, SOURCE, TARGET, LegKernel, LegRules, Replicates
from xulam._regions.cells import Cells
from xulam._regions.observations import check_areas_apart, region_of_tracks, whole_cells, zone_column
from xulam._regions.region import Region
from xulam._tracks.cleaning.drogues import check_drogues
from xulam._tracks.durations import longest
from xulam._tracks.groups import Groups, make_groups
from xulam._tracks.months import Months
from xulam._tracks.scan.assembly import scan
from xulam._tracks.scan.columns import ScanInput, position_columns
from xulam._tracks.survey.surveyor import SAMPLED, Survey, no_survey
from xulam.typing import Duration

ZONE_BITS = {"source": SOURCE, "target": TARGET, "avoid": AVOID, "initial": INITIAL}
MOST_GROUPS = 200
"""Each group is followed by itself."""


@dataclass(frozen=True, eq=False)
class TrackQuestion:
    """Checked tracks, regions and options. They hold for any cells."""

    tracks: Tracks
    zones: dict[int, Region]
    max_gap: float
    max_leg: float
    """These two are in ticks."""
    groups: Groups | None = None
    cuts_holes: bool = True
    survey: Survey = field(default_factory=no_survey)
    kept: Kept = field(default_factory=Kept)

    @classmethod
    def about(
        cls, tracks: Tracks, regions: Mapping[str, object], max_leg: Duration | None, by: object = None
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
        leg = longest(max_leg, "max_leg", stream.clock, "time that a leg may last")
        groups = make_groups(stream, by, None)
        if groups is not None and len(groups.labels) > MOST_GROUPS:
            raise ValueError(
                f"by= has {len(groups.labels):,} labels, and tracks are followed in at most {MOST_GROUPS} "
                "groups. Bin it first, or choose some of the labels with where=."
            )
        return cls(tracks, zones, gap, leg, groups)

    def check_drogues(self) -> None:
        if self.tracks.where is None and self.groups is None:
            check_drogues(self.tracks.stream)

    def surveyed(self, domain: Domain | None, *, for_cells: bool) -> "TrackQuestion":
        """Read the tracks, to find their edges and cohorts, and what their joins must keep."""
        stream = self.tracks.stream
        sampled = {str(name): stream.column(name) for name in stream.layout.further if for_cells}
        if (depth := depth_of(stream)) is not None:
            sampled["depth"] = stream.column(depth)
        if self.groups is not None:
            sampled["groups"] = self.groups.column
        survey = self.tracks.survey(cohorts=True, domain=domain, sampled=sampled)
        asked = replace(self, tracks=replace(self.tracks, findings=survey.findings), survey=survey)
        return replace(asked, kept=Kept.of(stream, survey, asked.months))

    def surveyed_on_own_cells(self) -> "TrackQuestion":
        return self.surveyed(any_covering_of(self.tracks.stream.ds).domain, for_cells=False)

    @cached_property
    def months(self) -> Months | None:
        return Months.of(self.tracks.stream, *self.survey.period[:2])

    def months_observed(self, group: int | None) -> np.ndarray | None:
        """The months that have data, from 0 for January, or None if the tracks have no seasons."""
        inside = self.survey.inside
        if self.months is None or not len(inside):
            return None
        times = inside["time"] if group is None else inside["time"][inside[SAMPLED + "groups"] == group]
        return np.unique(self.months.of_ticks(times))

    def on(self, covering: Covering) -> "Legs":
        return self._with_cells(xr.Dataset(coords=self.tracks.cell_coords(covering)), covering, [covering])

    def on_own_cells(self) -> "Legs":
        ds = self.tracks.stream.ds
        return self._with_cells(xr.Dataset(coords=cells_of(ds)), any_covering_of(ds), None)

    def _with_cells(self, cells: xr.Dataset, covering: Covering, coverings: list[Covering] | None) -> "Legs":
        stream = self.tracks.stream
        clock, classes = stream.clock, self.kept.on(covering, self.survey, self.months)
        scan_input = self.tracks.scan_input(coverings)
        masks = {bit: whole_cells(zone, Cells(cells)) for bit, zone in self.zones.items()}
        columns = {"zones": zone_column(scan_input, self.zones, masks), **position_columns(stream)}
        if classes.depth is not None:
            columns["depth"] = stream.column(classes.depth)
        if self.groups is not None:
            columns["groups"] = self.groups.column
        rules = LegRules(
            classes.size,
            self.max_gap,
            self.max_leg,
            self.cuts_holes,
            clock.in_days(1.0),
            clock.integer,
            (clock.precision, clock.epoch),
            stream.layout.geographic,
        )
        return Legs(self, cells, masks, scan_input.adding(**columns), rules, classes)


@dataclass(frozen=True, eq=False)
class Legs:
    """The lazy legs of the tracks on one covering."""

    question: TrackQuestion
    cells: xr.Dataset
    masks: dict[int, np.ndarray | None]
    """The cells of each zone that has any."""
    scan_input: ScanInput
    rules: LegRules
    classes: Classes

    def by_group(self) -> list["Legs"]:
        """The legs of each group, or only these if there are no groups."""
        if (groups := self.question.groups) is None:
            return [self]
        return [
            replace(self, scan_input=replace(self.scan_input, group=i)) for i in range(len(groups.labels))
        ]

    def sums(self, replicates: Replicates | None = None) -> Delayed:
        """The first pass."""
        return self.scan(LegCounter(self.rules, self.classes, replicates))

    def scan(
        self, kernel: LegKernel, *, needs_identity: bool = False, needs_cohorts: bool = False
    ) -> Delayed:
        scan_input, findings = self.scan_input, self.question.survey.findings
        if kernel.replicates is not None or needs_identity:
            scan_input = scan_input.adding(identity=scan_input.stream.identity())
        if kernel.replicates is None and not needs_cohorts:
            scan_input = replace(scan_input, findings=replace(findings, cohorts=None))
        return scan(scan_input, kernel)
