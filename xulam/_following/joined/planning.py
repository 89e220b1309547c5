"""Turn the places of a question into a `Plan`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, vstack

from xulam._following.joined.plan import Plan
from xulam._following.legs import SOURCE, TARGET
from xulam._following.question import Legs
from xulam._following.start_date import StartDate
from xulam._linalg.arrays import Labels, rows_of
from xulam._process.densities import RELEASED
from xulam._process.model import Question
from xulam._regions.footprints import Footprints
from xulam._regions.membership import Membership
from xulam._regions.region import Region
from xulam._regions.track_cells import TrackCells
from xulam._tracks.scan.columns import Columns


@dataclass(frozen=True, eq=False)
class Planned:
    plan: Plan
    columns: Columns
    """What the scan must read for it."""
    colours: dict[object, int]
    """The colour of each single region of the question."""
    releases: dict[object, int]
    """The number of each density's region of release. The places that mass starts in come first."""


def planned(
    question: Question,
    legs: Legs,
    cells: TrackCells,
    date: StartDate | None,
    coast: Region | None,
    *,
    settles_at_once: bool,
) -> Planned:
    stream, places = legs.scan_input.stream, question.places
    roles = [
        (question.stay, 0),
        (question.observed, 0),
        (question.target, TARGET),
        (question.source, SOURCE),
        (question.avoid, TARGET),
    ]
    single = {region: zone for region, zone in roles if region is not None}
    colours: Labels
    colours, zones = np.arange(1, len(single) + 1), [TARGET if question.stay else 0, *single.values()]
    splitting, columns = Membership.of([region.region for region in single], cells, stream)
    if is_exchange := places is not None and question.target is None:
        splitting, columns = Membership.of(places.targets.regions, cells, stream, places.ends)
        colours = _colours(places.ends)
        zones = [0] + [SOURCE if settles_at_once else 0] * colours.max()
    n_pieces = cells.n * len(zones)
    piece_marks = None if is_exchange else _piece_marks(question, cells.n, n_pieces)
    regions, shares, only_first, numbers = _releases(question, cells)
    releases, more = Membership.of(regions, cells, stream, shares)
    shore, last = (None, {}) if coast is None else Membership.of([coast], cells, stream)
    currents = legs.classes.currents
    dates = [] if date is None else [date]
    dates += [replace(date, phase=month + 0.5) for month in range(12)] if date and question.goes_on else []
    plan = Plan(
        cells.n,
        replace(
            legs.classes,
            n_cells=n_pieces,
            currents=None if currents is None else np.tile(currents, (len(zones), 1)),
        ),
        splitting,
        colours,
        np.array(zones, np.uint8),
        releases,
        np.sort(rows_of(shares).astype(np.int64) * cells.n + shares.indices),
        only_first,
        tuple(dates),
        piece_marks,
        splitting.size if piece_marks is None else int(piece_marks.max() + 1),
        shore,
    )
    return Planned(plan, columns | more | last, {region: i for i, region in enumerate(single, 1)}, numbers)


def _colours(shares: csr_array) -> Labels:
    """The lowest colour for each region that no earlier one has in any of its cells."""
    neighbours, colours = shares @ shares.T, np.zeros(shares.shape[0], int)
    for region in range(colours.size):
        taken = colours[neighbours.indices[neighbours.indptr[region] : neighbours.indptr[region + 1]]]
        colours[region] = np.setdiff1d(np.arange(1, taken.size + 2), taken)[0]
    return colours


def _piece_marks(question: Question, n_cells: int, n_pieces: int) -> Labels:
    """Each piece in which something was found is a destination of its own."""
    is_read = np.zeros(n_pieces, bool)
    if question.observed is not None:
        is_read[n_cells:] = True
    if question.finds is not None:
        is_read[question.finds.shares.indices] = True
    return np.where(is_read, np.cumsum(is_read) - 1, -1)


def _releases(
    question: Question, cells: TrackCells
) -> tuple[Sequence[Region], csr_array, np.ndarray, dict[object, int]]:
    """The regions of release, their cells, whether only first fixes start there, and their numbers."""
    if (places := question.places) is not None:
        is_released = any(density.named == RELEASED for density in question.densities)
        return places.sources.regions, places.starts, np.full(len(places.sources), is_released), {}
    everywhere = Region("release", cells=np.arange(cells.n))
    own = [
        density for density in question.densities if density.region is not None or density.named == RELEASED
    ]
    regions = [everywhere if density.region is None else density.region.region for density in own]
    shares = vstack(
        [csr_array((0, cells.n)), *(Footprints(cells, [region]).shares for region in regions)], "csr"
    )
    return (
        regions,
        shares,
        np.array([density.region is None for density in own], bool),
        {density: i for i, density in enumerate(own)},
    )
