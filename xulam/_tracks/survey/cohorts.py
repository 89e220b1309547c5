"""Find the cohorts, which are tracks that were released together, and so share their luck.

docs/method.md gives the rule.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import dask.array as da
import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from xulam._tracks.identity import NO_ID, identities
from xulam._tracks.scan.block import OWN
from xulam._tracks.scan.resampling import GOLDEN
from xulam._tracks.scan.weighting import effective_number
from xulam._tracks.stream import Stream
from xulam._tracks.survey.ends import TrackEnds
from xulam._tracks.survey.sample import Sample

FEWEST_COHORTS = 10
"""Fewer cannot be resampled. Cohorts of unequal size count for fewer."""
MOST_RELEASES = 2**14
_CROWD = 10
"""If most tracks share their date with so many, each date is a cohort, wherever they were released."""
_IN_COMPANY = 0.1
"""If a smaller share of the tracks was released with another, that is taken for chance."""
_SEPARATE = 0.7
"""Places are separate if at least this share of the cohorts remains when twice the distance links them."""


class Cohorts(Protocol):
    @property
    def number(self) -> int:
        """How many the sample of the tracks has."""

    def of_tracks(self, ends: TrackEnds) -> np.ndarray:
        """The identity of each track's cohort, or OWN."""


@dataclass(frozen=True)
class GivenCohorts:
    """The cohorts in the user's own variable."""

    number: int

    def of_tracks(self, ends: TrackEnds) -> np.ndarray:
        return ends.columns["cohort"]


@dataclass(frozen=True)
class FoundCohorts:
    """Sampled releases with their cohorts. Any other release joins the cohort of the nearest."""

    number: int
    scales: np.ndarray
    """The factors on the three components of a place and on the time that make distances comparable."""
    releases: np.ndarray
    identities: np.ndarray

    def of_tracks(self, ends: TrackEnds) -> np.ndarray:
        from scipy.spatial import KDTree

        releases = np.column_stack([ends.columns["release"], ends.columns["release_time"]])
        return self.identities[KDTree(self.releases).query(releases * self.scales)[1]]


def cohort_column(stream: Stream, cohort: object) -> da.Array:
    """The identity of each observation's cohort, from the user's labels. A track with none is on its own."""
    return stream.derived(stream.aligned(cohort, "cohort"), _as_identities, dtype=np.uint64)


def _as_identities(labels: np.ndarray) -> np.ndarray:
    flat = labels.ravel()
    found = identities(flat.view(np.int64) if flat.dtype.kind in "Mm" else flat)
    return np.where(pd.isna(flat) | (found == NO_ID), OWN, found ^ GOLDEN).reshape(labels.shape)


def _are_enough(sizes: np.ndarray) -> bool:
    return bool(effective_number(sizes.sum(), np.square(sizes).sum()) >= FEWEST_COHORTS)


def find_cohorts(tracks: Sample, day: float | None) -> tuple[Cohorts | None, bool]:
    """The cohorts if they can be resampled, and whether they were too few. ``day`` is in ticks."""
    if "cohort" in tracks.columns:
        alone = tracks["cohort"] == OWN
        sizes = np.append(np.unique(tracks["cohort"][~alone], return_counts=True)[1], np.ones(alone.sum()))
        return (GivenCohorts(sizes.size), False) if _are_enough(sizes) else (None, True)
    if day is None or len(tracks) < 2 or not (moves := tracks["entry_ticks"] > 0).any():
        return None, False
    ticks, step = (float(np.median(tracks[name][moves])) for name in ("entry_ticks", "entry_step"))
    tracks = tracks.where(np.ones(len(tracks), bool), MOST_RELEASES)
    releases = np.column_stack([tracks["release"], tracks["release_time"]])
    releases = releases[np.lexsort(releases.T)]
    interval = max(day, ticks)
    is_few = False
    for scales, labels in _groupings(releases, interval, ticks, step * max(2, interval / ticks)):
        sizes = np.bincount(labels)
        if sizes[sizes > 1].sum() < _IN_COMPANY * sizes.sum():
            continue
        if not _are_enough(sizes):
            is_few = True
            continue
        # A cohort is named after its first release, so that other data gives it the same weights.
        first = pd.DataFrame((releases * scales)[np.unique(labels, return_index=True)[1]].round(3) + 0.0)
        names = pd.util.hash_pandas_object(first, index=False).to_numpy()
        own = np.where((sizes > 1) | (tracks.weight > 1), names, OWN)[labels]
        points, rows = np.unique(releases * scales, axis=0, return_index=True)
        return FoundCohorts(sizes.size, scales, points, own[rows]), False
    return None, is_few


def _groupings(
    releases: np.ndarray, interval: float, ticks: float, distance: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The ways to group the releases, from the coarsest. Each has scales, and a label for each release."""
    times = releases[:, 3]
    after = np.diff(times, prepend=times[:1])
    days = np.unique(np.floor(times / interval), return_inverse=True)[1]
    for labels in (np.cumsum(after > 1.5 * interval), days, np.cumsum(after > ticks / 2)):
        if labels.size and np.median(np.bincount(labels)[labels]) >= _CROWD:
            yield np.array([0, 0, 0, 1 / interval]), labels
    for near in (distance, 1e-3 * distance) if distance and times.size else ():
        scales = np.array([*[1 / near] * 3, 1 / interval])
        labels, wider = (_linked(releases * scales * [*[factor] * 3, 1]) for factor in (1, 0.5))
        if wider.max() + 1 >= _SEPARATE * (labels.max() + 1):
            yield scales, labels


def _linked(points: np.ndarray) -> np.ndarray:
    """Single-linkage clusters at a distance of about 1. Rounding first keeps the number of links small."""
    from scipy.spatial import KDTree

    distinct, rows = np.unique(np.round(2 * (points - points[0])) / 2, axis=0, return_inverse=True)
    pairs = KDTree(distinct).query_pairs(0.99, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(len(distinct),) * 2)
    return connected_components(links, directed=False)[1][rows.ravel()]
