"""Followed tracks by plain loops and dense matrices, straight from the definitions in docs/method.md."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from statistics import median_low

import numpy as np

from tests.small_tracks import N_CELLS

# tests.small_tracks puts a fix of cell c at longitude c + 0.5. Here half of the fixes are moved to c + 0.25,
# so that the source and the target each take only a part of a cell.
SOURCE, TARGET = {"lon": (0, 0.3), "lat": (0, 1)}, {"lon": (3.4, 4), "lat": (0, 1)}
AVOID = {"lon": (2, 2.3), "lat": (0, 1)}


def shifted(ds):
    """Move the fixes at odd hours a quarter of a degree west."""
    return ds.assign(lon=ds.lon - 0.25 * (_hours(ds) % 2 == 1))


def _hours(ds):
    hours = ds.time.dt.hour
    if "particle_count" in ds:
        return hours.isel(
            time=ds.id.copy(data=np.repeat(range(ds.sizes["time"]), ds.particle_count))
        ).drop_vars("time")
    return hours


@dataclass(frozen=True)
class Point:
    hour: int
    cell: int
    zone: str
    lon: float
    origin: tuple | None


def _point(fix, origin, avoid):
    lon = fix.cell + 0.5 - 0.25 * (fix.hour % 2)
    lost = fix.cell < 0 or (avoid and lon == 2.25)
    zone = "lost" if lost else {0.25: "A", 3.5: "B"}.get(lon, "between")
    return Point(fix.hour, fix.cell, zone, lon, origin)


def stretches_of(tracks, max_gap=np.inf, avoid=False, absorbed=True):
    """The cleaned tracks, cut at their holes."""
    stretches = []
    for number, track in enumerate(tracks):
        flagged = [fix.hour for fix in track if fix.absorbed and absorbed]
        leave = min((hour for hour in flagged if hour is not None), default=np.inf)
        placed = [
            (i, fix)
            for i, fix in enumerate(track)
            if None not in (fix.hour, fix.cell) and not (fix.absorbed and absorbed) and fix.hour < leave
        ]
        valid = {}
        for i, fix in placed:
            if fix.included:
                valid.setdefault(fix.hour, _point(fix, (number, i), avoid))
        points = [valid[hour] for hour in sorted(valid)]
        if flagged and valid and max(fix.hour for _, fix in placed) == max(valid):
            points.append(Point(leave if leave < np.inf else max(valid), -1, "lost", np.nan, None))
        longest = 10 * median_low(np.diff(sorted(valid))) if max_gap == np.inf and len(valid) > 1 else max_gap
        masked = [fix.hour for _, fix in placed if not fix.included]
        for i, point in enumerate(points):
            before = points[i - 1].hour
            if i == 0 or point.hour - before > longest or any(before < hour < point.hour for hour in masked):
                stretches.append([])
            stretches[-1].append(point)
    return stretches


def legs_of(stretches, max_leg, start="A"):
    """Each leg as its list of points."""
    legs = []
    for stretch in stretches:
        for i, point in enumerate(stretch[:-1]):
            if point.zone in (start, "between"):
                j = i + 1
                while (
                    stretch[j].zone == "between"
                    and j + 1 < len(stretch)
                    and abs(stretch[j + 1].hour - point.hour) <= max_leg
                ):
                    j += 1
                legs.append(stretch[i : j + 1])
    return legs


def _solve(legs, goal):
    """q and u on the cells, the number of legs from each, and the matrix between them."""
    inner = [leg for leg in legs if leg[0].zone == "between"]
    number = np.bincount([leg[0].cell for leg in inner], minlength=N_CELLS)
    matrix, arrive = np.zeros((N_CELLS, N_CELLS)), np.zeros(N_CELLS)
    for first, *_, last in inner:
        arrive[first.cell] += (last.zone == goal) / number[first.cell]
        if last.zone == "between":
            matrix[first.cell, last.cell] += 1 / number[first.cell]
    leads = np.linalg.matrix_power(np.eye(N_CELLS) + matrix, N_CELLS) @ arrive > 0
    inverse = np.linalg.inv(np.eye(N_CELLS) - matrix * np.outer(leads, leads))
    q, times = inverse @ arrive, np.zeros(N_CELLS)
    for first, *_, last in inner:
        times[first.cell] += abs(last.hour - first.hour) / 24 * _at(last, q, goal) / number[first.cell]
    return q, inverse @ times, number, inverse


def _at(point, values, goal=None):
    return values[point.cell] if point.zone == "between" else float(point.zone == goal)


def _over_fixes(values, number, points, goal=None):
    """The mean over each cell's observations, without those between in a cell from which no leg starts."""
    known = [p for p in points if p.cell >= 0 and (p.zone != "between" or number[p.cell])]
    by_cell = [[_at(p, values, goal) for p in known if p.cell == cell] for cell in range(N_CELLS)]
    return np.array([np.mean(own) if own else np.nan for own in by_cell])


def follow(stretches, max_leg=np.inf):
    """The variables of follow, and the reactive time of each observation. None if there is no path."""
    legs, points = legs_of(stretches, max_leg), [point for stretch in stretches for point in stretch]
    q, u, number, inverse = _solve(legs, "B")
    firsts = [leg for leg in legs if leg[0].zone == "A"]
    expected = sum(_at(leg[-1], q, "B") for leg in firsts)
    if expected < 1e-12:
        return None
    total = sum((leg[-1].hour - leg[0].hour) / 24 * _at(leg[-1], q, "B") + _at(leg[-1], u) for leg in firsts)
    open_ends = np.bincount([leg[-1].cell for leg in firsts if leg[-1].zone == "between"], minlength=N_CELLS)
    flows = open_ends @ inverse / np.maximum(number, 1)
    observed = sum(b.hour - a.hour for s in stretches for a, b in pairwise(s) if a.cell >= 0) / 24
    reactive, by_cell = Counter({p.origin: 0 for p in points if p.origin}), np.zeros((2, N_CELLS))
    for leg in legs:
        carried = (1 if leg[0].zone == "A" else flows[leg[0].cell]) * _at(leg[-1], q, "B")
        for a, b in pairwise(leg) if carried else ():
            reactive[a.origin] += carried * (b.hour - a.hour) / 24 / expected
            by_cell[:, a.cell] += carried * np.array([(b.hour - a.hour) / 24, b.lon - a.lon]) / observed
    back_q, _, back_number, _ = _solve(legs_of([s[::-1] for s in stretches], max_leg, "B"), "A")
    forward = _over_fixes(q, number, points, "B")
    return {
        "transition_time": total / expected,
        "transition_rate": expected / observed,
        "expected_paths": expected,
        "complete_paths": sum(leg[-1].zone == "B" for leg in firsts),
        "forward_committor": forward,
        "backward_committor": _over_fixes(back_q, back_number, points, "A"),
        "leg_committor": np.where(number > 0, q, np.nan),
        "remaining_time": _over_fixes(u, number, points) / np.where(forward > 1e-12, forward, np.nan),
        "reactive_density": by_cell[0],
        "current_x": by_cell[1] * np.cos(np.radians(0.5)),
        "n_source_trajectories": len({p.origin[0] for p in points if p.zone == "A"}),
        "n_target_trajectories": len({p.origin[0] for p in points if p.zone == "B"}),
    }, reactive
