"""``tracks.ulam.sample_paths``: whole transition paths, stitched from the legs of real tracks."""

import numpy as np
import xarray as xr

from xulam._arguments.scalars import random_seed, whole_number
from xulam._following.legs import IN_SOURCE, SOURCE, TARGET
from xulam._following.stitching import leg_weights, stitch
from xulam._messages import warn
from xulam._pipeline.earlier_cover import Detection, is_covered
from xulam._pipeline.followed.cell_choice import Ground, checked_tracks, first_pass
from xulam._pipeline.followed.diagnosis import check_paths, doubts, warn_of_data
from xulam._pipeline.followed.estimate import Estimate
from xulam._pipeline.followed.inquiry import Inquiry
from xulam._pipeline.followed.recorded import recorded_legs
from xulam._pipeline.followed.stitched import MOST_TRACKS, check_size, library_of, stitched_dataset
from xulam._regions.cells import Cells
from xulam._regions.observations import region_record, whole_cells
from xulam._schema.follow_record import read_follow_record
from xulam._schema.results import ResultKind
from xulam.typing import Absorbed, Duration, Region, Weights


def sample_paths(
    ds: xr.Dataset,
    source: Region | str,
    target: Region | str,
    n: int,
    *,
    seed: int,
    avoid: Region | None,
    absorbed: Absorbed | None,
    max_gap: Duration | None,
    max_leg: Duration | None,
    weights: Weights | None,
    ground: Ground,
    detection: Detection,
) -> xr.Dataset:
    n, seed = whole_number(n, "n", MOST_TRACKS), random_seed(seed)
    tracks = checked_tracks(ds, ground, detection)
    check_size(tracks)
    regions = {"source": source, "target": target, "avoid": avoid}
    inquiry = Inquiry.of(tracks, regions, absorbed, max_gap, max_leg, weights)
    if _was_followed(ds, inquiry):
        options = {"absorbed": absorbed, "max_gap": max_gap, "max_leg": max_leg, "weights": weights}
        estimate = Estimate.of(recorded_legs(ds, ds, regions | options))
    else:
        estimate = first_pass(inquiry, ground, seed)
    check_paths(estimate)
    library, n_cells = library_of(estimate.legs), estimate.legs.rules.n_cells
    chances, random = leg_weights(library, estimate.forward.committor), np.random.default_rng(seed)
    firsts = np.flatnonzero((library.state == n_cells + IN_SOURCE) & (chances > 0))
    starts = random.choice(firsts, n, p=chances[firsts] / chances[firsts].sum())
    stitched = stitch(library, n_cells, starts, chances, np.inf, random)
    warn_of_data(estimate.sums)
    for doubt in doubts(estimate).values():
        warn(doubt)
    return ResultKind.SAMPLE_PATHS.mark(stitched_dataset(tracks.stream, library, stitched))


def _was_followed(ds: xr.Dataset, inquiry: Inquiry) -> bool:
    """Whether the tracks were covered with a result of ``follow`` that had this source and this target."""
    if not is_covered(ds) or (record := read_follow_record(ds)) is None:
        return False
    ends = (inquiry.zones[bit] for bit in (SOURCE, TARGET))
    return all(region_record(end, whole_cells(end, Cells(ds))) == record[0][end.name] for end in ends)
