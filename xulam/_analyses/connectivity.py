"""``connectivity``: the exchange between named regions."""

import math
from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy.sparse import csr_array

from xulam._linalg.arrays import row_sums
from xulam._linalg.errors import Unsolvable
from xulam._messages import warn
from xulam._models import with_intervals
from xulam._process.causes import MOST_UNRESOLVED, UNRESOLVED, cause_coord
from xulam._process.densities import CellDensity
from xulam._process.ensemble import Ensemble, Found, Results
from xulam._process.intervals import of_share
from xulam._process.model import Model, Question
from xulam._process.process import Process, Window
from xulam._process.timeline import check_work, rounded, whole_steps
from xulam._regions.exchange_ends import ExchangeEnds
from xulam._regions.moves import furthest_move, unit_rows
from xulam._results.kinds import ResultKind
from xulam._units import describe
from xulam.typing import Density, Duration


@with_intervals(probability=of_share)
def connectivity(
    model: Model,
    regions: object,
    duration: Duration | tuple[Duration, Duration],
    *,
    to: object,
    settle: bool,
    initial: Density,
    max_distance: float | None,
) -> xr.Dataset:
    if not isinstance(settle, bool | np.bool_):
        raise TypeError(
            f"settle must be True or False, not {settle!r:.60}. Give the places in which mass settles as "
            "to=, and the time at which it may as a window in duration."
        )
    earliest, latest = _times(model, duration)
    density = CellDensity(model.cells, initial, "initial", is_mass=False)
    furthest = furthest_move(max_distance)
    opening = (earliest or 0.0) if settle else None
    ensemble = model.ensemble(
        Question(densities=[density], times=[latest], multiples=[earliest or 0], settles_from=opening)
    )
    places = ExchangeEnds.of(model.cells, regions, to, furthest, *ensemble.cells_with_data())
    ensemble = ensemble.between(places)
    windows = _windows(ensemble, earliest, latest, bool(settle))
    shape = places.starts.shape[0], places.ends.shape[0]
    advice = "Give fewer regions or fewer destinations, or shorten the duration."
    check_work(ensemble, max(window.last for window in windows.values()), min(shape), advice)
    ensemble.check_size(shape, "Name fewer regions, or select fewer members.")

    def analyse(process: Process) -> Found:
        starts, ends, free = process.states.places(places, density)
        starts = _normalised(starts)
        fates = process.exchange(starts, ends, free, windows[process.lag])
        for values in fates:
            values[row_sums(starts) == 0] = np.nan
        found = {"probability": fates.arrived, "elsewhere": fates.elsewhere, "lost": fates.lost}
        return found | {"exited": fates.lost.sum(axis=1)}

    results = ensemble.map(analyse)
    _warn_of_starts(results, places)
    arrival = "settling in the other" if settle else "going from one region to the other"
    names = {
        "probability": (["region", "to_region"], f"probability of {arrival}"),
        "elsewhere": (["region"], "probability of ending in none of the regions"),
        "exited": (["region"], "probability of having left the domain"),
        "lost": (["region", "cause"], "probability of having been lost"),
    }
    variables = {name: ensemble.variable(results, name, *text) for name, text in names.items()}
    variables["lost"].attrs |= ensemble.causes_comment
    times = _time_coords(ensemble, windows, is_window=earliest is not None or settle)
    return ensemble.dataset(
        ResultKind.CONNECTIVITY,
        variables,
        {**places.coords, **times, **ensemble.start_coords(), "cause": cause_coord()},
    )


def _times(model: Model, duration: object) -> tuple[float | None, float]:
    """The two ends of a window, or None and a single duration."""
    if not isinstance(duration, tuple | list):
        return None, model.span(duration, "duration", may_be_zero=True)
    if len(duration) != 2:
        raise ValueError(f'A window is its first and its last time, as in ("20D", "60D"), not {duration!r}.')
    earliest, latest = (model.span(time, "duration", may_be_zero=True) for time in duration)
    if earliest > latest:
        raise ValueError(
            f"The window {duration!r} ends before it starts. Both times count from the release, so try "
            f"{duration[::-1]!r}."
        )
    return earliest, latest


def _windows(
    ensemble: Ensemble[Process], earliest: float | None, latest: float, settle: bool
) -> dict[float, Window]:
    """For each lag, the steps that count. A single duration is rounded, while a window is never widened."""
    windows = {}
    for lag, last in whole_steps(ensemble, latest, "duration", may_vanish=earliest is not None).items():
        first = 0 if settle else last
        if earliest is not None:
            first, last = math.ceil(earliest / lag - 1e-9), math.floor(latest / lag + 1e-9)
        first = max(first, int(settle))  # Mass settles after a step, and so not where it is released.
        if first > last:
            ends = (describe(time, has_units=ensemble.has_units) for time in (earliest or 0, latest, lag))
            raise ValueError(
                "No step ends in the window from {} to {}, as the lag is {}. Widen the window to hold a "
                "multiple of the lag, or count with a shorter lag.".format(*ends)
            )
        windows[lag] = Window(first, last, settle)
    return windows


def _normalised(starts: csr_array) -> csr_array:
    """A mass of 1 on the states of each start, or none if it cannot have any."""
    starts = unit_rows(starts)
    if not row_sums(starts).any():
        raise Unsolvable(
            "None of the regions has an active cell in which initial has mass. Leave out initial and "
            "component, or move the regions to cells with data."
        )
    return starts


def _warn_of_starts(results: Results, places: ExchangeEnds) -> None:
    unresolved = np.array([result["lost"][:, UNRESOLVED] for result in results if result is not None])
    in_some = " for some labels of the further dimensions" * (len(results) > 1)
    if (empty := np.flatnonzero(np.isnan(unresolved).any(axis=0))).size:
        warn(
            f"These regions have no active cell in which initial has mass{in_some}, so they hold NaN: "
            f"{places.sources.called(empty)}. Widen them, or use larger cells."
        )
    worst = np.nan_to_num(unresolved).max(axis=0)
    if count := np.count_nonzero(worst > MOST_UNRESOLVED):
        warn(
            f"From {count:,} of the {len(worst):,} regions, more than {MOST_UNRESOLVED:.0%} of the mass "
            f"reaches cells from which no pair or leg starts{in_some}: "
            f"{places.sources.called(np.argsort(-worst)[:count])}. The first loses {worst.max():.0%} there. "
            "The data does not say where it goes next, so it counts as lost. Use larger cells, longer "
            "tracks or a shorter lag."
        )


def _time_coords(
    ensemble: Ensemble[Process], windows: Mapping[float, Window], is_window: bool
) -> dict[str, xr.Variable]:
    coords = {
        "duration": rounded(ensemble, {lag: window.last for lag, window in windows.items()}, "duration")
    }
    if is_window:
        name = "settle_from" if any(window.settle for window in windows.values()) else "mean_from"
        firsts = {lag: window.first for lag, window in windows.items()}
        coords[name] = rounded(ensemble, firsts, "time of the first step in the window")
    return coords
