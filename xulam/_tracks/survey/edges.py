"""Find the open edges, at which a model deletes its particles. docs/method.md gives the rule.

A large ball that is rolled round the data from outside touches mostly the last fixes of tracks along an open
edge, and hardly any along a coast or where instruments merely fail. A ball, unlike a convex hull, also
reaches into a bay or a missing corner.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from xulam._tracks.cleaning.usable import ABSORBED_AT_END, AT_EDGE
from xulam._tracks.scan.block import Block
from xulam._tracks.scan.columns import ShoreTest
from xulam._tracks.survey.ends import TrackEnds, vectors
from xulam._tracks.survey.sample import Sample

if TYPE_CHECKING:
    from scipy.spatial import KDTree

MOST_ENDS = 2**14
NEIGHBOURS, VOTES = 16, 10
"""An edge is found where so many of an end's nearest ends are exposed."""
EXPOSED, BESIDE_EDGE = 0.2, 0.02
"""The least share of last fixes, among those further out than an end, to find an edge and to join it."""
CONTRAST = 3
"""That share must also be this many times what it is further in."""
_STEPS_IN_BAND = 3
"""An end at an edge lies within so many steps of the ball, and an exposed one within half as many."""
_FIXES_IN_RADIUS = 32
_DIRECTIONS, _HALVINGS = 8, 6


class Period(NamedTuple):
    """The first and the last time of the data, and the span of the longest track, in ticks."""

    earliest: float
    latest: float
    longest: float

    def cuts_short(self, tracks: Mapping[str, np.ndarray], end: str) -> np.ndarray:
        """Whether the "exit" or the "entry" of each track is open, and not due to the length of the run."""
        time, slack = tracks[f"{end}_time"], tracks[f"{end}_ticks"] / 2
        spare = self.latest - time if end == "exit" else time - self.earliest
        return tracks[f"{end}_open"] & (np.minimum(spare, self.longest - tracks["span"]) > slack)


class Rim(NamedTuple):
    """Sampled early ends. Another is at an edge if it is within the reach of the nearest of them."""

    places: np.ndarray
    reach: np.ndarray
    """It is negative for an end that is not at an edge."""
    flags: np.ndarray
    """The flag of each, which says whether its edge is open water or a shore."""

    def flags_of(self, places: np.ndarray) -> np.ndarray:
        distance, nearest = _tree(self.places).query(places)
        return self.flags[nearest] * (distance <= self.reach[nearest])

    def with_shores(self, is_by_shore: ShoreTest) -> "Rim":
        """Where most ends lie by a shore, the tracks have beached."""
        at_edge, flags = np.flatnonzero(self.reach >= 0), self.flags.copy()
        x, y, z = (places := self.places[at_edge]).T
        by_shore = is_by_shore(np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y))))
        near = _tree(places).query(places, np.arange(min(NEIGHBOURS, at_edge.size)) + 1)[1]
        flags[at_edge[by_shore[near].mean(axis=1) > 0.5]] = ABSORBED_AT_END
        return self._replace(flags=flags)


@dataclass(frozen=True)
class OpenEdges:
    period: Period
    rims: Mapping[str, Rim]
    """The rim of each kind of end that has one."""

    @classmethod
    def find(
        cls, tracks: Sample, fixes: Sample, period: Period, geographic: bool, is_by_shore: ShoreTest | None
    ) -> "OpenEdges | None":
        rims = {}
        for end in ("exit", "entry") if len(tracks) and len(fixes) else ():
            early = tracks.where(period.cuts_short(tracks.columns, end), MOST_ENDS)
            rim = _find_rim(early, end, fixes, geographic) if len(early) else None
            if rim is not None and (rim.reach >= 0).any():
                rims[end] = rim.with_shores(is_by_shore) if is_by_shore and end == "exit" else rim
        return cls(period, rims) if rims else None

    def flagged(self, block: Block, ends: TrackEnds) -> Block:
        """Flag the observations at which tracks leave or enter by an edge."""
        flags = block.flags.copy() if block.flags.size else np.zeros(block.cells.size, np.uint8)
        for end, rim in self.rims.items():
            if (early := self.period.cuts_short(ends.columns, end)).any():
                flags[ends.columns[f"{end}_index"][early]] |= rim.flags_of(ends.columns[end][early])
        return Block({**block.columns, "flags": flags})


def _tree(places: np.ndarray) -> "KDTree":
    from scipy.spatial import KDTree

    return KDTree(places, balanced_tree=False, compact_nodes=False)


def _find_rim(early: Sample, end: str, fixes: Sample, geographic: bool) -> Rim | None:
    order = np.argsort(early[f"{end}_step"])
    # Ends at one place have one vote.
    places, first = np.unique(early[end][order], axis=0, return_index=True)
    steps = early[f"{end}_step"][order][first]
    if len(places) < VOTES:
        return None
    others = vectors(fixes["x"], fixes["y"], geographic)
    of_ends, of_fixes = _tree(places), _tree(others)
    distances, near = of_ends.query(places, min(NEIGHBOURS, len(places)))
    sparseness = of_fixes.query(places, [min(_FIXES_IN_RADIUS, len(others))])[0][:, 0]
    step = np.median(steps[near], axis=1)
    radius = np.maximum.reduce([2 * distances[:, -1], 2 * _STEPS_IN_BAND * step, sparseness])
    outer, outward, room = _outward(places, radius, (of_ends, of_fixes), geographic)
    depth = np.full(len(places), np.inf)
    depth[outer] = (radius[outer] - room) / np.maximum(step[outer], 1e-300)
    outer, outward = (each[depth[outer] <= _STEPS_IN_BAND] for each in (outer, outward))

    def share_of_ends(side: int) -> tuple[np.ndarray, np.ndarray]:
        centres, reach = places[outer] + side * outward, radius[outer] * (1 + 1e-9)
        last, passing = (
            sample.weight * tree.query_ball_point(centres, reach, return_length=True)
            for sample, tree in ((early, of_ends), (fixes, of_fixes))
        )
        return last / (last + passing), passing

    (beyond, _), (within, passing) = share_of_ends(1), share_of_ends(-1)
    share = np.zeros(len(places))
    share[outer] = np.where((passing > 0) & (beyond >= CONTRAST * within), beyond, 0)
    is_exposed = (share >= EXPOSED) & (depth <= _STEPS_IN_BAND / 2)
    found = is_exposed & (is_exposed[near].sum(axis=1) >= VOTES)
    if not found.any():
        return None
    is_beside = _tree(places[found]).query(places)[0] <= radius
    is_in_band = depth <= _band(depth[is_beside])
    return Rim(
        places,
        np.where(is_beside & is_in_band & (share >= BESIDE_EDGE), radius / 2, -1.0),
        np.full(len(places), AT_EDGE, np.uint8),
    )


def _band(depths: np.ndarray) -> float:
    """The depth, in steps, at which the ends beside an edge are only twice as many as merely fail."""
    limits = np.arange(1, _STEPS_IN_BAND + 1.1, 0.25)
    ends = np.histogram(depths, limits)[0]
    thin = np.append(ends[:-4] < 2 * ends[-4:].mean(), True)
    return float(limits[thin.argmax()])


def _outward(
    places: np.ndarray, radius: np.ndarray, trees: tuple["KDTree", ...], geographic: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ends beside a void, the way from each to the centre of its emptiest ball, and the room there."""
    up = places if geographic else np.tile([0.0, 0, 1], (len(places), 1))
    east = np.cross([1e-9, 0, 1] if geographic else [0, 1, 0], up)
    east *= (radius / np.linalg.norm(east, axis=1))[:, None]
    north, outer = np.cross(up, east), np.arange(len(places))

    def towards(angles: np.ndarray) -> np.ndarray:
        return np.cos(angles)[..., None] * east[outer] + np.sin(angles)[..., None] * north[outer]

    def best(angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        centres = places[outer] + towards(angles)
        room = np.minimum.reduce([tree.query(centres)[0] for tree in trees])
        return np.take_along_axis(angles, room.argmax(axis=0)[None], 0)[0], room.max(axis=0)

    turn = 2 * np.pi / _DIRECTIONS
    angles, room = best(np.outer(np.arange(_DIRECTIONS) * turn, np.ones(len(places))))
    outer = np.flatnonzero((room >= radius / 4) & (radius > 0))
    angles = angles[outer]
    for _ in range(_HALVINGS):
        turn /= 2
        angles, room = best(angles + turn * np.array([[0], [-1], [1]]))
    return outer, towards(angles), room
