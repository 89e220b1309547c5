"""The kernel that takes the samples, and the ways to run it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from xulam._tracks.cleaning.census import Census
from xulam._tracks.scan.assembly import scan
from xulam._tracks.scan.block import Block
from xulam._tracks.scan.columns import ScanInput, ShoreTest, position_columns
from xulam._tracks.scan.kernel import Kernel
from xulam._tracks.survey.cohorts import find_cohorts
from xulam._tracks.survey.edges import OpenEdges, Period
from xulam._tracks.survey.ends import TrackEnds
from xulam._tracks.survey.findings import Findings
from xulam._tracks.survey.sample import Sample
from xulam._tracks.survey.steps import velocities
from xulam._units import NANOSECONDS_PER_DAY

MOST_TRACKS, MOST_PASSING, MOST_INSIDE = 2**16, 2**16, 2**18
SAMPLED = "sampled-"
"""The start of the names of the columns whose values are sampled with the positions in the domain."""


@dataclass(frozen=True)
class Survey:
    tracks: Sample
    passing: Sample
    """Fixes anywhere, other than the open ends of tracks."""
    inside: Sample
    """Fixes in the domain, with their times and velocities."""
    period: Period
    findings: Findings = field(default_factory=Findings)

    def __sizeof__(self) -> int:
        return sum(sample.__sizeof__() for sample in (self.tracks, self.passing, self.inside))


def no_survey() -> Survey:
    nothing = Sample.merged([], 0)
    return Survey(nothing, nothing, nothing, Period(np.inf, -np.inf, 0.0))


@dataclass(frozen=True)
class Surveyor(Kernel[Survey]):
    integer: bool
    geographic: bool
    day: float | None
    """The ticks in a day, if the time has units."""
    seeks_edges: bool
    seeks_cohorts: bool
    samples_inside: bool
    is_by_shore: ShoreTest | None
    task_names = ("survey-tracks", "merge-samples")

    @classmethod
    def of(cls, scan_input: ScanInput, *, cohorts: bool, inside: bool = False) -> "Surveyor":
        clock, layout = scan_input.stream.clock, scan_input.stream.layout
        day = clock.tick and NANOSECONDS_PER_DAY / clock.tick
        cohorts = cohorts and (day is not None or "cohort" in scan_input.columns)
        return cls(
            clock.integer,
            layout.geographic,
            day,
            scan_input.finds_edges,
            cohorts,
            inside,
            scan_input.is_by_shore,
        )

    @property
    def time_dtype(self) -> type:
        return np.int64 if self.integer else np.float64

    @property
    def n_cells(self) -> int:
        return np.iinfo(np.int32).max

    @property
    def has_work(self) -> bool:
        return self.seeks_edges or self.seeks_cohorts or self.samples_inside

    def run(self, block: Block, offsets: np.ndarray) -> Survey:
        if not block.cells.size or not (ends := TrackEnds.of(block, offsets, self.geographic)).numbers.size:
            return no_survey()
        tracks, ranks, inside = ends.columns, ends.fix_ranks, Sample.merged([], 0)
        if self.samples_inside:
            names = ["x", "y", "time", *(name for name in block.columns if name.startswith(SAMPLED))]
            taken = Sample.of({"row": np.arange(ranks.size)}, ranks * (block.cells >= 0), MOST_INSIDE)
            columns = {name: block[name][taken["row"]] for name in names}
            columns["velocities"] = velocities(block, offsets, taken["row"], self.geographic)
            inside = replace(taken, columns=columns)
        for end in ("exit", "entry"):
            ranks[tracks[f"{end}_index"][tracks[f"{end}_open"]]] = 0
        passing = Sample.of({name: block[name] for name in "xy"}, ranks, MOST_PASSING)
        period = Period(tracks["entry_time"].min(), tracks["exit_time"].max(), tracks["span"].max())
        return Survey(Sample.of(tracks, ends.ranks, MOST_TRACKS), passing, inside, period)

    def combine(self, results: Sequence[Survey]) -> Survey:
        earliest, latest, longest = zip(*(part.period for part in (no_survey(), *results)), strict=True)
        return Survey(
            Sample.merged([part.tracks for part in results], MOST_TRACKS),
            Sample.merged([part.passing for part in results], MOST_PASSING),
            Sample.merged([part.inside for part in results], MOST_INSIDE),
            Period(min(earliest), max(latest), max(longest)),
        )

    def finish(self, total: Survey, census: Census) -> Survey:
        edges = (
            OpenEdges.find(total.tracks, total.passing, total.period, self.geographic, self.is_by_shore)
            if self.seeks_edges
            else None
        )
        cohorts = find_cohorts(total.tracks, self.day) if self.seeks_cohorts else (None, False)
        return replace(total, findings=Findings(edges, *cohorts))


def survey(scan_input: ScanInput, *, cohorts: bool, inside: bool = False) -> Survey:
    """Read the tracks now, if there is anything to look for."""
    surveyor = Surveyor.of(scan_input, cohorts=cohorts, inside=inside)
    if not surveyor.has_work:
        return no_survey()
    return scan(scan_input.adding(**position_columns(scan_input.stream)), surveyor).compute()
