"""``tracks.ulam.simulate``: a forecast made of tracks that are stitched from the legs of real ones."""

import numpy as np
import xarray as xr

from xulam._arguments import one_of, random_seed, whole_number
from xulam._cells.earlier_cover import is_covered
from xulam._cells.values.amounts import amounts_on_cells
from xulam._following.cell_choice import ask, first_pass
from xulam._following.diagnosis import check_tracks, warn_of_data
from xulam._following.options import FollowOptions
from xulam._following.stitched import check_size, in_memory, stitched_dataset
from xulam._following.stitching import EXITED, UNRESOLVED, stitch
from xulam._messages import warn
from xulam._regions.cells import Cells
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
    avoid: Region | None,
    seed: int,
) -> xr.Dataset:
    n, seed = whole_number(n, "n"), random_seed(seed)
    by_cell = _is_amounts(initial, ds)
    if by_cell and not is_covered(ds):
        raise ValueError(
            "initial= gives amounts on cells, but these tracks have no cells yet. Cover them first."
        )
    regions = {"avoid": avoid} if by_cell else {"initial": initial, "avoid": avoid}
    question = ask(ds, regions, options)
    tracks = question.tracks
    check_size(tracks, n)
    horizon = tracks.stream.clock.in_days(
        longest(duration, "duration", tracks.stream.clock, "time to simulate")
    )
    if horizon == np.inf:
        raise TypeError('duration must be a length of time, such as "90D".')
    (estimate,) = first_pass(question, options.cells, seed)
    check_tracks(estimate)
    held, n_classes = in_memory(estimate.legs), estimate.legs.classes.size
    random = np.random.default_rng(seed)
    firsts = np.flatnonzero((held.state < n_classes) & (held.is_initial | by_cell))
    if not firsts.size:
        raise ValueError(
            "No track in the domain enters the initial region, outside avoid. Widen it or move it."
        )
    chances = _chances(estimate.legs.cells, initial, held.cell[firsts]) if by_cell else None
    stitched = stitch(
        held,
        estimate.forward.bridges,
        random.choice(firsts, n, p=chances),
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
    return ResultKind.SIMULATE.mark(stitched_dataset(tracks.stream, held, stitched).assign(flags))


def _is_amounts(initial: object, ds: xr.Dataset) -> bool:
    if isinstance(initial, str):
        if initial not in ds.variables:
            one_of(initial, "initial", ["uniform"], "a region or amounts on the cells")
        return initial not in ds.variables
    over_tracks = isinstance(initial, xr.DataArray) and not {"cell", "to_cell"} & set(initial.dims)
    return not (is_region(initial) or over_tracks)


def _chances(cells: xr.Dataset, initial: object, cell: np.ndarray) -> np.ndarray:
    """The chance of each observation to be a start, if each cell shares its amount among its observations."""
    fixes = np.bincount(cell, minlength=cells.sizes["cell"])
    is_uniform = isinstance(initial, str)
    amounts = Cells(cells).sizes * (fixes > 0) if is_uniform else amounts_on_cells(cells, initial, "initial")
    if lost := amounts[fixes == 0].sum():
        raise ValueError(
            f"{100 * lost / amounts.sum():.3g}% of initial lies on cells that no track visits, so no "
            "particle can start there. Move it to cells with data, as counts.ulam.spread does, or use larger "
            "cells."
        )
    return amounts[cell] / fixes[cell] / amounts.sum()
