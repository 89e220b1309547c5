"""Why followed tracks give no answer, and when to doubt the answer that they give."""

import math

import numpy as np
import shapely

from xulam._following.confidence import FEW_JOINS
from xulam._following.estimate import VISITS, Estimate
from xulam._following.leg_sums import LegSums
from xulam._following.legs import AVOID, SOURCE, TARGET
from xulam._following.question import Legs
from xulam._following.start_date import StartDate
from xulam._linalg.errors import Unsolvable
from xulam._process.intervals import MOST_DEAD_ENDS
from xulam._process.warnings import warn_of_observations, warn_of_stuck
from xulam._regions.messages import cell_place, nearest_cell, nearest_to
from xulam._tracks.cleaning.census import MOTIONLESS, Census
from xulam._tracks.months import NO_SEASONS, months_text
from xulam._tracks.scan.resampling import FEWEST_TRAJECTORIES
from xulam._tracks.scan.weighting import NO_WEIGHT
from xulam._units import DAYS_PER_YEAR

MOST_BIAS = 0.1
_DAYS_A_MONTH = DAYS_PER_YEAR / 12


def check_tracks(legs: Legs, sums: LegSums) -> None:
    check_steps(legs, sums.census, *(sums.total(name) > 0 for name in ("fixes", "tracks", "steps")))


def check_steps(legs: Legs, census: Census, has_fixes: bool, inside: bool, has_steps: bool) -> None:
    """Refuse tracks that have no usable fix, none in the domain, or no step there."""
    if not has_fixes and census.stranded:
        raise Unsolvable(MOTIONLESS)
    if not has_fixes and legs.question.tracks.weights is not None:
        raise Unsolvable(NO_WEIGHT)
    if not has_fixes:
        raise Unsolvable(
            f"None of the {census.seen:,} observations has a position and a time, passes where=, and "
            "comes before its track is absorbed. Check those options, and the names in position= and time=."
        )
    if not inside:
        raise Unsolvable(
            "No position is in the domain. Check the domain or the polygons, and that longitude and "
            "latitude are not swapped."
        )
    if not has_steps:
        if legs.rules.max_gap < np.inf:
            raise Unsolvable(
                "No track has two observations that are within max_gap of each other, so there is nothing "
                "to follow. Give a longer max_gap, and check that trajectory= names the id of a track."
            )
        if legs.question.tracks.where is not None or legs.question.groups is not None:
            raise Unsolvable(
                "No track has two observations in a row that pass where= and are in one group, and a track "
                "is cut wherever it is masked. To thin the tracks instead, set the other positions to NaN."
            )
        raise Unsolvable(
            "No track has two observations, so there is nothing to follow. Check that trajectory= names the "
            "id of a track, and not a number for each row."
        )


def check_paths(estimate: Estimate) -> None:
    """Refuse a question that has no path, and say which link is missing."""
    sums = estimate.sums
    check_tracks(estimate.legs, sums)
    if both := sums.in_zone(SOURCE | TARGET).sum():
        raise Unsolvable(
            f"The source and the target overlap: {both:,} observations lie in both. Move them apart or, if "
            "one is a point or a line, use smaller cells."
        )
    for bit in (SOURCE, TARGET):
        if not sums.in_zone(bit).any():
            raise Unsolvable(_why_unvisited(estimate, bit))
    if not estimate.forward.expected > 0:
        raise Unsolvable(_missing_link(estimate))


def _why_unvisited(estimate: Estimate, bit: int) -> str:
    legs, zone = estimate.legs, estimate.legs.question.zones[bit]
    if estimate.sums.in_zone(bit | AVOID).any():
        return f"Every observation in the {zone.name} is also in avoid. Avoid less."
    if zone.area is None:
        return f"No track in the domain enters the {zone.name}. Widen it or move it."
    middle = shapely.get_coordinates(zone.area.outline.centroid)
    occupied = estimate.sums.fixes.sum(axis=1) > 0
    nearest = nearest_to(legs.cells, middle, occupied)
    return (
        f"No track in the domain enters the {zone.name}, at {zone.area}. Widen it or move it; the nearest "
        f"cell with data is at {cell_place(legs.cells, nearest)}."
    )


def _missing_link(estimate: Estimate) -> str:
    forward, cells = estimate.forward, estimate.legs.cells
    reached, leads = (
        estimate.legs.classes.cell_sums(each.astype(float)) > 0 for each in (forward.reached(), forward.leads)
    )
    if not reached.any():
        return (
            "No path leaves the source: each track that is in it ends there, comes back to it, or is lost by "
            "leaving the domain, entering avoid or being absorbed. Widen the source or the domain."
        )
    if not leads.any():
        return (
            "No track arrives in the target: those that are in it start there, or come straight from outside "
            "the domain or from avoid. Widen the target or the domain."
        )
    here = nearest_cell(cells, leads, reached)
    there = nearest_cell(cells, np.arange(leads.size) == here, leads)
    return (
        f"No run of tracks leads from the source to the target. Tracks from the source get as near as cell "
        f"{here}, at {cell_place(cells, here)}, and those that lead to the target come from cell {there}, at "
        f"{cell_place(cells, there)}, but nothing links the two. Add tracks there, or cover with fewer cells."
    )


def warn_of_data(sums: LegSums) -> None:
    warn_of_tracks(sums.census, sums.total("fixes"), sums.total("tracks"))


def warn_of_tracks(census: Census, fixes: int, tracks: int) -> None:
    census.warn()
    warn_of_observations(census.lacking / (census.lacking + max(fixes, 1)))
    warn_of_stuck(census.stuck / max(tracks, 1))


def months_warning(months: np.ndarray | None, days: float, date: StartDate | None = None) -> str | None:
    """A warning if paths of this length, from the date if there is one, outlast the months that have data."""
    if months is None or months.size == 12:
        return None
    lasting = days / _DAYS_A_MONTH
    passed = None if date is None else np.arange(int(date.phase), int(date.phase + min(lasting, 12)) + 1) % 12
    if lasting <= months.size if passed is None else np.isin(passed, months).all():
        return None
    return (
        f"The tracks have data only in {months_text(months)}, but many paths last beyond those months. The "
        "answer is that of a flow which stays as it is then. Add tracks from the other months or, if the "
        "flow "
        f'has no seasons, say so with ds["time"].attrs["seasons"] = "{NO_SEASONS}".'
    )


def warnings_for(estimate: Estimate) -> dict[str, str]:
    """The warnings that an answer deserves, by their cause."""
    found = {}
    visitors = {name: estimate.sums.total(f"{name}_tracks") for name in ("source", "target")}
    if few := [f"{n} visit the {name}" for name, n in visitors.items() if n < FEWEST_TRAJECTORIES]:
        found["few"] = (
            f"Of the tracks, only {' and '.join(few)}, so the time rests on few of them and its interval is "
            f"rough. It takes {FEWEST_TRAJECTORIES} or more: widen that region, or add tracks."
        )
    elif light := [
        f"the {n:,} tracks that visit the {name} count for only {worth:.3g}"
        for name, n in visitors.items()
        if (worth := estimate.sums.effective(f"{name}_tracks")) < FEWEST_TRAJECTORIES
    ]:
        found["few"] = (
            f"The weights are so unequal that {' and '.join(light)} of equal weight, so the interval of the "
            f"time is rough. It takes {FEWEST_TRAJECTORIES} or more: add tracks like the heaviest, or even "
            "out the weights."
        )
    bias = math.expm1(estimate.bias.log)
    if np.isnan(bias):
        found["bias"] = (
            "The legs are too short to measure the bias from stitching, so the interval leaves it out. It "
            "may be large. Check that the time stays the same with more cells, or use longer tracks."
        )
    elif abs(bias) > MOST_BIAS:
        has_room = estimate.visits >= 2 * VISITS
        more = round(estimate.legs.classes.n_cells * min(estimate.visits / VISITS, 10))
        remedy = f"The data supports more cells: try .ulam.cover(n={more}) first." if has_room else ""
        found["bias"] = (
            f"Joining tracks in cells may make the time about {abs(bias):.0%} too "
            f"{'short' if bias < 0 else 'long'}, which the interval allows for. "
            f"{remedy or 'Longer tracks would help, or more tracks on more cells.'}"
        )
    if estimate.dead_ends > MOST_DEAD_ENDS:
        found["dead ends"] = (
            f"For each path that reaches the target, {estimate.dead_ends:.2g} meet a dead end, where tracks "
            "stop and none goes on. They may be slow paths that the tracks are too short to show, so the "
            "time may be too short, and its interval has no upper end. Use longer tracks, or release some "
            "where these end."
        )
    # Many paths take twice the mean time. If hardly any is joined, they were all seen as they are.
    time, message = estimate.forward.time, months_warning(estimate.months, 2 * estimate.forward.time)
    if message and estimate.forward.joins * time >= FEW_JOINS:
        found["months"] = message
    return found
