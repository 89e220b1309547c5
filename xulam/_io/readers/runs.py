"""Find the files that are pieces of one run, because the tracks of each go on from those of another."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from xulam._io.readers.parts import Part
from xulam._io.readers.track_ends import TrackEnds, track_ends

_LONGEST_PAUSE = 5
"""A track does not go on after a pause of more than this many of its usual steps."""
_MAJORITY = 0.75


def find_runs(parts: Sequence[Part], numbers: np.ndarray) -> np.ndarray:
    """Return the first file of the run of each file. ``numbers`` is as in `track_ends`."""
    ends = track_ends(parts, numbers)
    links, unclear = [], []
    for earlier, later in _successions(ends):
        goes_on, starts_anew = _shares(ends[earlier], ends[later])
        if goes_on >= _MAJORITY:
            links.append((earlier, later))
        elif starts_anew < _MAJORITY:
            unclear.append((earlier, later))
    continuing = {later for _, later in links}
    for earlier, later in unclear:
        if later not in continuing:
            raise _ambiguous(
                f"{parts[later].name} has ids of {parts[earlier].name}, and starts when that ends, but the "
                "positions do not show whether it continues the same tracks."
            )
    graph = coo_array((np.ones(len(links)), np.array(links, int).reshape(-1, 2).T), shape=(len(parts),) * 2)
    _, firsts, runs = np.unique(connected_components(graph)[1], return_index=True, return_inverse=True)
    _check_unbranched(parts, ends, runs)
    return firsts[runs]


def _successions(ends: Sequence[TrackEnds]) -> Iterator[tuple[int, int]]:
    """Yield each two files that share a track, if the second starts about when the first ends."""
    files = [file for file, each in enumerate(ends) if each.numbers.size]
    spans = [(ends[i].times.min(), ends[i].times[:, 1].min(), ends[i].times.max()) for i in files]
    start, tail, end = np.reshape(spans, (-1, 3)).T
    step = np.array([np.nan_to_num(ends[i].step).max() for i in files])
    tracks = _tracks(ends)
    holders = tracks.groupby("number")["file"].unique().to_dict()
    for at, later in enumerate(files):
        sharing = np.isin(files, np.concatenate([holders[number] for number in ends[later].numbers]))
        is_before = sharing & (start < start[at]) & (end < end[at]) & (tail <= start[at])
        pause, usual = start[at] - end, np.maximum(step, step[at])
        # Files that hold one time each have no step of their own.
        limit = np.where(usual > 0, _LONGEST_PAUSE * usual, pause[is_before].min(initial=np.inf))
        yield from ((files[i], later) for i in np.flatnonzero(is_before & (pause <= limit)).tolist())


def _shares(earlier: TrackEnds, later: TrackEnds) -> tuple[float, float]:
    """The shares of the common tracks that go on in the later file, and that start anew in it."""
    _, a, b = np.intersect1d(earlier.numbers, later.numbers, assume_unique=True, return_indices=True)
    start, origin = later.times[b, 0], later.places[b, 0]
    nearest = np.abs(earlier.times[a] - start[:, None]).argmin(axis=1)
    pause = np.abs(start - earlier.times[a, nearest])
    distance = np.linalg.norm(origin - earlier.places[a, nearest], axis=-1)
    step, speed = np.fmax(earlier.step[a], later.step[b]), np.fmax(earlier.speed[a], later.speed[b])
    # Where the files overlap, the positions may still differ by rounding. NaN is within every reach.
    reach = 2 * speed * np.maximum(pause, step / 10)
    places = np.concatenate([earlier.places[a], later.places[b]]).reshape(-1, 3)
    is_telling = ~(reach > np.linalg.norm(np.ptp(places, axis=0)))
    is_at_release = (origin == earlier.places[a, 0]).all(axis=-1)
    is_too_early = start <= earlier.times[a, 0]
    is_voting = is_too_early | ~(pause > _LONGEST_PAUSE * step)
    # A track that never left its place of release fits both readings.
    is_idle = is_at_release & (distance == 0) & ~is_too_early
    is_voting &= ~is_idle | is_idle.all()
    if not is_voting.any():
        return 0, 1
    is_new = is_too_early | (is_at_release & ~is_idle) | (distance > reach)
    return (~is_new & is_telling)[is_voting].mean(), is_new[is_voting].mean()


def _check_unbranched(parts: Sequence[Part], ends: Sequence[TrackEnds], runs: np.ndarray) -> None:
    """Refuse a run in which one piece of a track lies within another, as in an ensemble after a spin-up."""
    tracks = _tracks(ends)
    tracks = tracks.assign(run=runs[tracks["file"]]).sort_values(["start", "end"], ascending=[True, False])
    before = tracks.groupby(["run", "number"])[["file", "end"]].shift()
    is_within = (tracks["end"] <= before["end"]) & (tracks["start"] < before["end"])
    is_within |= tracks.duplicated(["run", "number", "start", "end"])
    if is_within.any():
        row = is_within.idxmax()
        raise _ambiguous(
            f"{parts[int(before['file'][row])].name} and {parts[tracks['file'][row]].name} have the same ids "
            "at the same times, but both fit the tracks of another file. Open each run by itself if you can."
        )


def _tracks(ends: Sequence[TrackEnds]) -> pd.DataFrame:
    times = np.concatenate([each.times[:, [0, -1]] for each in ends])
    return pd.DataFrame(
        {
            "file": np.repeat(np.arange(len(ends)), [len(each.numbers) for each in ends]),
            "number": np.concatenate([each.numbers for each in ends]),
            "start": times[:, 0],
            "end": times[:, 1],
        }
    )


def _ambiguous(finding: str) -> ValueError:
    return ValueError(
        f'{finding} Give repeated_ids="join" if an id is the same track in every file, or '
        'repeated_ids="separate" if each file has tracks of its own.'
    )
