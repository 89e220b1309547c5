"""Small trajectories for tests: written in every layout, and counted by a plain loop over the definitions."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import xarray as xr
from hypothesis import strategies as st

N_CELLS = 4
DOMAIN = {"lon": (0, N_CELLS), "lat": (0, 1)}
START = np.datetime64("2020-02-26", "s")
HOUR = np.timedelta64(1, "h")


@dataclass(frozen=True)
class Fix:
    hour: int | None
    cell: int | None
    """-1 is outside; None is no position."""
    included: bool = True
    absorbed: bool = False


def cover(ds, **options):
    """Unit squares along the equator, so that a position's cell is the floor of its longitude."""
    return ds.ulam.cover("squares", size=1, domain=DOMAIN, **options)


def pairs_of(counts):
    """Counts as {(cell, to_cell): count}, with -1 for the outside."""
    counts = counts.compute()
    found = Counter({(int(i), int(j)): int(n) for (i, j), n in np.ndenumerate(counts.counts.values)})
    found.update({(i, -1): int(n) for i, n in enumerate(counts.exits.values)})
    found.update({(-1, j): int(n) for j, n in enumerate(counts.entries.values)})
    return +found


def fates_of(counts):
    return +Counter(counts.observations.to_series().to_dict())


def brute_force(tracks, lag, tolerance=0, max_gap=np.inf, ended=None):
    """The pairs and fates that docs/method.md defines."""
    pairs, fates = Counter(), Counter()
    for number, track in enumerate(tracks):
        flagged = [fix.hour for fix in track if fix.absorbed]
        leave = min((hour for hour in flagged if hour is not None), default=np.inf)
        placed = [f for f in track if None not in (f.hour, f.cell) and not f.absorbed and f.hour < leave]
        valid = {}
        for fix in placed:
            if fix.included:
                fates["duplicate"] += fix.hour in valid
                valid.setdefault(fix.hour, fix.cell)
        fates["missing"] += len(track) - sum(fix.included for fix in placed)
        leaves = bool(flagged or (ended and ended[number])) and bool(valid)
        leaves = leaves and max(fix.hour for fix in placed) == max(valid)
        moments = valid | ({leave: -1} if leaves and leave < np.inf else {})
        for hour, cell in valid.items():
            end = min(moments, key=lambda other, hour=hour: (abs(other - hour - lag), other))
            if abs(end - hour - lag) <= tolerance:
                to_cell = moments[end]
            elif leaves and hour + lag > max(moments):
                end, to_cell = max(moments), -1
            else:
                fates["unpaired"] += 1
                continue
            if (np.diff(sorted(other for other in moments if hour <= other <= end)) > max_gap).any():
                fates["unpaired"] += 1
            elif cell == to_cell == -1:
                fates["outside"] += 1
            else:
                fates["paired"] += 1
                pairs[cell, to_cell] += 1
    return pairs, +fates


def _columns(fixes, shape=-1):
    def column(values, dtype):
        return np.array(values, dtype).reshape(shape)

    return {
        "lon": column([np.nan if fix.cell is None else fix.cell + 0.5 for fix in fixes], float),
        "lat": column([0.5] * len(fixes), float),
        "time": column(["NaT" if fix.hour is None else START + fix.hour * HOUR for fix in fixes], "M8[s]"),
        "keep": column([fix.included for fix in fixes], bool),
        "beached": column([fix.absorbed for fix in fixes], bool),
    }


def _flat(fixes, dim="obs"):
    return xr.Dataset({name: (dim, values) for name, values in _columns(fixes).items()})


def ids_of(tracks):
    return 100 + 7 * np.arange(len(tracks))


def as_array(tracks):
    width = max(map(len, tracks))
    padded = [fix for track in tracks for fix in [*track, *[Fix(None, None)] * (width - len(track))]]
    columns = _columns(padded, (len(tracks), width))
    return xr.Dataset(
        {name: (("trajectory", "obs"), v) for name, v in columns.items()}, {"trajectory": ids_of(tracks)}
    )


def as_transposed(tracks):
    return as_array(tracks).transpose("obs", "trajectory")


def as_ragged(tracks):
    ds = _flat([fix for track in tracks for fix in track])
    return ds.assign(rowsize=("traj", [len(track) for track in tracks]), id=("traj", ids_of(tracks)))


def _interleaved(tracks):
    """Mixed at random, but each track's own fixes stay in order, which decides between duplicates."""
    owners = np.random.default_rng(0).permutation(np.repeat(range(len(tracks)), [len(t) for t in tracks]))
    remaining = [iter(track) for track in tracks]
    return owners, _flat([next(remaining[owner]) for owner in owners])


def as_indexed(tracks):
    owners, ds = _interleaved(tracks)
    return ds.assign(parent=("obs", owners, {"instance_dimension": "traj"}), id=("traj", ids_of(tracks)))


def as_table(tracks):
    owners, ds = _interleaved(tracks)
    return ds.assign(id=("obs", ids_of(tracks)[owners]))


def as_text_table(tracks):
    owners, ds = _interleaved(tracks)
    return ds.assign(Drifter=("obs", np.array([f"buoy {owner}" for owner in owners], object)))


def as_by_time(tracks):
    rows = [(fix, id_) for id_, track in zip(ids_of(tracks), tracks, strict=True) for fix in track]
    rows.sort(key=lambda row: (row[0].hour is None, row[0].hour))
    ds = _flat([fix for fix, _ in rows], "data")
    times, sizes = np.unique(ds.time.values, return_counts=True)
    ids = ("data", [id_ for _, id_ in rows])
    return ds.drop_vars("time").assign(id=ids, particle_count=("time", sizes)).assign_coords(time=times)


LAYOUTS = [as_array, as_transposed, as_ragged, as_indexed, as_table, as_text_table, as_by_time]


def track(hours, cells=None):
    return [Fix(hour, 0 if cells is None else cells[i]) for i, hour in enumerate(hours)]


@st.composite
def messy_tracks(draw, orders=("forward", "backward", "shuffled"), longest=30, absorbing=True):
    """Tracks with holes, duplicates, missing times and positions, exclusions and beachings."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    tracks = []
    for number in range(draw(st.integers(1, 5))):
        size = rng.integers(number == 0, longest + 1)
        hours = rng.integers(10) + np.cumsum(rng.choice([0, 1, 1, 1, 1, 1, 2, 3, 9], size))
        order = rng.choice(orders)
        hours = {"forward": hours, "backward": hours[::-1], "shuffled": rng.permutation(hours)}[order]
        lost, beached = np.where(
            rng.random(2) < [0.4, 0.5 * absorbing], rng.integers(10, 2 * longest, 2), 10**6
        )
        tracks.append(
            [
                Fix(
                    None if rng.random() < 0.05 else int(hour),
                    None if rng.random() < 0.1 else int(rng.integers(-1, N_CELLS)),
                    included=bool(hour < lost and rng.random() > 0.05),
                    absorbed=bool(hour >= beached),
                )
                for hour in hours
            ]
        )
    return tracks


def random_chunks(ds, seed):
    """Uneven chunks along every dimension, some of them empty."""
    rng = np.random.default_rng(seed)
    cuts = {dim: np.sort(rng.integers(0, size + 1, rng.integers(0, 7))) for dim, size in ds.sizes.items()}
    return ds.chunk({dim: tuple(map(int, np.diff([0, *cut, ds.sizes[dim]]))) for dim, cut in cuts.items()})
