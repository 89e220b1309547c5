"""``counts.ulam.connectivity``: the exchange between named regions."""

import math
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import xarray as xr
from scipy.sparse import csr_array, diags_array

from xulam._chain.counts.variables import check_layout
from xulam._chain.densities import CellDensity
from xulam._chain.estimation import Chain
from xulam._chain.losses import CAUSES, UNRESOLVED
from xulam._chain.member import Member
from xulam._chain.members import Found, Members, Results
from xulam._chain.numerics.exchange import Window, exchange
from xulam._chain.seasons.schedule import Seasons
from xulam._chain.timeline import rounded, whole_steps
from xulam._chain.warnings import MOST_ASTRAY
from xulam._linalg.arrays import row_sums
from xulam._linalg.errors import Unsolvable
from xulam._messages import warn
from xulam._regions.exchange_ends import ExchangeEnds
from xulam._regions.moves import furthest_move, unit_rows
from xulam._results.kinds import ResultKind
from xulam._tracks.durations import span
from xulam._units import describe
from xulam.typing import Component, Density, Duration, Reinjection

MOST_WORK = 10**12
"""The limit on steps times cells times the places on the smaller side."""


def connectivity(
    counts: xr.Dataset,
    regions: object,
    duration: Duration | tuple[Duration, Duration],
    *,
    to: object,
    settle: bool,
    initial: Density,
    max_distance: float | None,
    cycle: Hashable,
    repeat: int | Sequence[int] | None,
    start: Hashable,
    reinjection: Reinjection | None,
    component: Component | None,
) -> xr.Dataset:
    check_layout(counts)
    if not isinstance(settle, bool | np.bool_):
        raise TypeError(
            f"settle must be True or False, not {settle!r:.60}. Give the places in which mass settles as "
            "to=, and the time at which it may as a window in duration."
        )
    earliest, latest = _times(counts, duration)
    seasons, density = (
        Seasons(counts, cycle, repeat, start),
        CellDensity(counts, initial, "initial", is_mass=False),
    )
    furthest = furthest_move(max_distance)
    members = Members(counts, reinjection=reinjection, component=component, hold=cycle, default="all")
    windows = _windows(members, earliest, latest, bool(settle))
    steps = {lag: window.last for lag, window in windows.items()}
    places = ExchangeEnds.of(members.counts, regions, to, furthest)
    _check_work(members, places, max(steps.values()))
    shape = places.starts.shape[0], places.ends.shape[0]
    members.check_size(shape, "Name fewer regions, or select fewer members.")

    def analyse(member: Member) -> Found:
        chain = member.open_chain(density)
        starts, window = _starts(chain, density, places), windows[member.lag]
        matrices = seasons.cycle(member, window.last, returns=False)
        fates = exchange(matrices, starts, places.ends[:, chain.active], places.free[chain.active], window)
        for values in fates:
            values[row_sums(starts) == 0] = np.nan
        found = {"probability": fates.arrived, "elsewhere": fates.elsewhere, "lost": fates.lost}
        return found | {"exited": fates.lost.sum(axis=1)} | seasons.borrowing(matrices)

    results = members.map(analyse)
    seasons.warn_of_gaps(steps)
    _warn_of_starts(results, places)
    arrival = "settling in the other" if settle else "going from one region to the other"
    names = {
        "probability": (["region", "to_region"], f"probability of {arrival}"),
        "elsewhere": (["region"], "probability of ending in none of the regions"),
        "exited": (["region"], "probability of having left the domain"),
        "lost": (["region", "cause"], "probability of having been lost"),
    }
    variables = {name: members.variable(results, name, *text) for name, text in names.items()}
    variables["lost"].attrs |= members.causes_comment
    cause = xr.Variable("cause", np.array(CAUSES, object), {"long_name": "cause of loss", "units": "1"})
    times = _time_coords(members, windows, is_window=earliest is not None or settle)
    return members.dataset(
        ResultKind.CONNECTIVITY,
        variables | seasons.variables(members, results),
        {**places.coords, **times, **seasons.start_coord(), "cause": cause},
    )


def _times(counts: xr.Dataset, duration: object) -> tuple[float | None, float]:
    """The two ends of a window, or None and a single duration."""
    if not isinstance(duration, tuple | list):
        return None, span(counts, duration, "duration", may_be_zero=True)
    if len(duration) != 2:
        raise ValueError(f'A window is its first and its last time, as in ("20D", "60D"), not {duration!r}.')
    earliest, latest = (span(counts, time, "duration", may_be_zero=True) for time in duration)
    if earliest > latest:
        raise ValueError(
            f"The window {duration!r} ends before it starts. Both times count from the release, so try "
            f"{duration[::-1]!r}."
        )
    return earliest, latest


def _windows(members: Members, earliest: float | None, latest: float, settle: bool) -> dict[float, Window]:
    """For each lag, the steps that count. A single duration is rounded, while a window is never widened."""
    windows = {}
    for lag, last in whole_steps(members, latest, "duration", may_vanish=earliest is not None).items():
        first = 0 if settle else last
        if earliest is not None:
            first, last = math.ceil(earliest / lag - 1e-9), math.floor(latest / lag + 1e-9)
        first = max(first, int(settle))  # Mass settles after a step, and so not where it is released.
        if first > last:
            ends = (describe(time, has_units=members.has_units) for time in (earliest or 0, latest, lag))
            raise ValueError(
                "No step ends in the window from {} to {}, as the lag is {}. Widen the window to hold a "
                "multiple of the lag, or count with a shorter lag.".format(*ends)
            )
        windows[lag] = Window(first, last, settle)
    return windows


def _check_work(members: Members, places: ExchangeEnds, steps: int) -> None:
    fewer = min(places.starts.shape[0], places.ends.shape[0])
    if fewer * steps * members.n_cells > MOST_WORK:
        raise ValueError(
            f"That needs {fewer:,} forecasts of {steps:,} steps on {members.n_cells:,} cells, and the limit "
            f"on their product is {MOST_WORK:.0e}. Give fewer regions or fewer destinations, or shorten the "
            "duration."
        )


def _starts(chain: Chain, density: CellDensity, places: ExchangeEnds) -> csr_array:
    """A mass of 1 on the active cells of each start, or none if it cannot have any."""
    starts = unit_rows(places.starts[:, chain.active] @ diags_array(density.on(chain)))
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
    if count := np.count_nonzero(worst > MOST_ASTRAY):
        warn(
            f"From {count:,} of the {len(worst):,} regions, more than {MOST_ASTRAY:.0%} of the mass reaches "
            f"cells from which no pair starts{in_some}: {places.sources.called(np.argsort(-worst)[:count])}. "
            f"The first loses {worst.max():.0%} there. The data does not say where it goes next, so it "
            "counts as lost. Use a shorter lag, or larger cells."
        )


def _time_coords(
    members: Members, windows: Mapping[float, Window], is_window: bool
) -> dict[str, xr.Variable]:
    coords = {"duration": rounded(members, {lag: window.last for lag, window in windows.items()}, "duration")}
    if is_window:
        name = "settle_from" if any(window.settle for window in windows.values()) else "mean_from"
        firsts = {lag: window.first for lag, window in windows.items()}
        coords[name] = rounded(members, firsts, "time of the first step in the window")
    return coords
