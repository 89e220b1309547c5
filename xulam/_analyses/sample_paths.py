"""``tracks.ulam.sample_paths``: whole transition paths, stitched from the legs of real tracks."""

import numpy as np
import xarray as xr

from xulam._arguments import random_seed, whole_number
from xulam._cells.earlier_cover import is_covered
from xulam._cells.follow_record import read_follow_record
from xulam._following.cell_choice import ask, first_pass
from xulam._following.diagnosis import check_paths, warn_of_data, warnings_for
from xulam._following.estimate import Estimate
from xulam._following.legs import IN_SOURCE, SOURCE, TARGET
from xulam._following.options import FollowOptions
from xulam._following.question import TrackQuestion
from xulam._following.recorded import recorded_legs
from xulam._following.stitched import check_size, in_memory, stitched_dataset
from xulam._following.stitching import leg_weights, stitch
from xulam._messages import warn
from xulam._regions.cells import Cells
from xulam._regions.observations import region_record, whole_cells
from xulam._regions.outlines import outline_attrs
from xulam._results.kinds import ResultKind
from xulam.typing import Region


def sample_paths(
    ds: xr.Dataset,
    source: Region | str,
    target: Region | str,
    n: int,
    options: FollowOptions,
    *,
    avoid: Region | None,
    seed: int,
) -> xr.Dataset:
    n, seed = whole_number(n, "n"), random_seed(seed)
    regions = {"source": source, "target": target, "avoid": avoid}
    question = ask(ds, regions, options)
    check_size(question.tracks, n)
    if _was_followed(ds, question):
        (estimate,) = Estimate.of(recorded_legs(ds, ds, regions | options.given()))
    else:
        (estimate,) = first_pass(question, options.cells, seed)
    check_paths(estimate)
    held, n_classes = in_memory(estimate.legs), estimate.legs.classes.size
    chances, random = leg_weights(held, estimate.forward.committor), np.random.default_rng(seed)
    firsts = np.flatnonzero((held.state == n_classes + IN_SOURCE) & (chances > 0))
    starts = random.choice(firsts, n, p=chances[firsts] / chances[firsts].sum())
    stitched = stitch(held, estimate.forward.bridges, starts, chances, np.inf, random)
    warn_of_data(estimate.sums)
    for message in warnings_for(estimate).values():
        warn(message)
    paths = stitched_dataset(question.tracks.stream, held, stitched)
    return ResultKind.SAMPLE_PATHS.mark(paths.assign_attrs(outline_attrs(question.zones.values())))


def _was_followed(ds: xr.Dataset, question: TrackQuestion) -> bool:
    """Whether the tracks were covered with a result of ``follow`` that had this source and this target."""
    if not is_covered(ds) or (record := read_follow_record(ds)) is None:
        return False
    ends = (question.zones[bit] for bit in (SOURCE, TARGET))
    return all(region_record(end, whole_cells(end, Cells(ds))) == record[0][end.name] for end in ends)
