"""``tracks.ulam.simulate``: a forecast made of tracks that are stitched from the legs of real ones."""

import numpy as np
import xarray as xr

from xulam._arguments import one_of, random_seed, whole_number
from xulam._cells.earlier_cover import is_covered
from xulam._following.cell_choice import ask
from xulam._following.diagnosis import check_tracks, warn_of_data
from xulam._following.estimate import Estimate
from xulam._following.forecast_cells import forecast_legs, with_max_leg
from xulam._following.options import FollowOptions
from xulam._following.start_date import StartDate, parse_start
from xulam._following.start_points import RELEASED, UNIFORM, start_chances
from xulam._following.stitched import check_size, in_memory, stitched_dataset
from xulam._following.stitching import EXITED, UNRESOLVED, stitch
from xulam._messages import warn
from xulam._regions.outlines import outline_attrs
from xulam._regions.region import is_region
from xulam._results.kinds import ResultKind
from xulam._tracks.durations import longest
from xulam.typing import Density, Duration, Region

MOST_UNRESOLVED = 0.01


def simulate(
    ds: xr.Dataset,
    initial: Density | str,
    duration: Duration,
    n: int,
    options: FollowOptions,
    *,
    start: object,
    avoid: Region | None,
    seed: int,
) -> xr.Dataset:
    n, seed = whole_number(n, "n"), random_seed(seed)
    in_region = _is_region(initial, ds)
    if not (in_region or isinstance(initial, str) or is_covered(ds)):
        raise ValueError(
            "initial= gives amounts on cells, but these tracks have no cells yet. Cover them first."
        )
    regions = {"initial": initial, "avoid": avoid} if in_region else {"avoid": avoid}
    question = ask(ds, regions, options)
    tracks = question.tracks
    check_size(tracks, n)
    horizon = tracks.stream.clock.in_days(
        longest(duration, "duration", tracks.stream.clock, "time to simulate")
    )
    if horizon == np.inf:
        raise TypeError('duration must be a length of time, such as "90D".')
    date = parse_start(start, tracks.stream)
    legs = forecast_legs(question, options.cells, seed, is_dated=date is not None)
    if not in_region and isinstance(initial, str) and initial == RELEASED:
        legs = with_max_leg(legs, question.max_leg)  # Each particle then follows its own track to the end.
    near = StartDate.of(legs.question, date)
    (estimate,) = Estimate.of(legs)
    check_tracks(estimate.legs, estimate.sums)
    held, random = in_memory(legs, near), np.random.default_rng(seed)
    chances = start_chances(legs, held, initial)
    stitched = stitch(
        held,
        estimate.forward.bridges,
        random.choice(chances.size, n, p=chances),
        (held.steps > 0) * held.weight.astype(float),
        horizon * (1 + 1e-9),
        random,
    )
    warn_of_data(estimate.sums)
    if (share := (stitched.endings == UNRESOLVED).mean()) > MOST_UNRESOLVED:
        warn(
            f"{share:.0%} of the simulated tracks stop early, in cells from which no real track goes on "
            "(see unresolved). Cover with fewer cells, or add tracks."
        )
    endings = {
        "exited": (EXITED, "the track left the domain, entered avoid or was absorbed"),
        "unresolved": (UNRESOLVED, "the track stopped in a cell from which no real track goes on"),
    }
    flags = {
        name: ("trajectory", stitched.endings == code, {"long_name": text, "units": "1"})
        for name, (code, text) in endings.items()
    }
    simulated = stitched_dataset(tracks.stream, held, stitched).assign(flags)
    return ResultKind.SIMULATE.mark(simulated.assign_attrs(outline_attrs(question.zones.values())))


def _is_region(initial: object, ds: xr.Dataset) -> bool:
    if isinstance(initial, str):
        if initial not in ds.variables:
            one_of(initial, "initial", [UNIFORM, RELEASED], "a region or amounts on the cells")
        return initial in ds.variables
    over_tracks = isinstance(initial, xr.DataArray) and not {"cell", "to_cell"} & set(initial.dims)
    return is_region(initial) or over_tracks
