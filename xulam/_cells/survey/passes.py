"""The streaming passes over the positions that a covering may need, each made at most once."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import dask
import dask.array as da
import numpy as np
from dask.base import tokenize
from numpy.typing import ArrayLike

from xulam._cells.domain import Bounds, Domain, describe
from xulam._cells.geometry.longitudes import shortest_span, snap
from xulam._cells.geometry.places import axis_names
from xulam._cells.locate.frame import Frame, flat, place
from xulam._cells.memo import Memo
from xulam._cells.space import Space
from xulam._cells.survey.state_sample import StateSample, sample_states
from xulam._cells.survey.summary import Slots, Summary, add_tallies, hull_corners
from xulam._jit import jit

T = TypeVar("T")
Setting = TypeVar("Setting")

MAX_REFINEMENTS = 4
_BLOCK = 2**20
"""The number of positions handled at once, so that working memory does not grow with the chunk size."""
_NO_POSITION = (
    "There is no valid position to cover: all are NaN, fill values or left out by where=. "
    "Check that where= is true for the observations to keep, or name others with position=."
)


class NoPositions(ValueError):
    """There is no position in the domain."""


class Positions:
    """Lazy x and y arrays with the same shape and chunks. Positions where `where` is false are ignored.

    A position may have one variable or more than two. `named` then has them all, and x and y are the first.
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        geographic: bool,
        where: ArrayLike | None = None,
        named: Mapping[str, da.Array] | None = None,
    ) -> None:
        self.x, self.y, self.geographic = da.asarray(x), da.asarray(y), bool(geographic)
        self.where = None if where is None else da.asarray(where)
        self.named = dict(named or zip(axis_names(self.geographic), (self.x, self.y), strict=True))
        self._memo = Memo(64)
        self._latest: dict[Domain, Summary] = {}
        self.one_summary = False
        """Whether the coarsest summary serves any number of centres that it resolves, to spare a pass."""

    def sample(self, space: Space, size: int) -> StateSample:
        """The extent of all variables of the positions in a domain, and a sample of those positions."""
        columns = list(self.named.values())
        found = self._memo.get((space, size), partial(sample_states, columns, self.where, space, size))
        if not np.isfinite(found.low).all():
            if np.isinf(space.domain).all():
                raise NoPositions(_NO_POSITION)
            whole = self.sample(replace(space, domain=((-np.inf, np.inf),) * len(columns)), 0)
            span = space.describe(dict(zip(space.names, np.c_[whole.low, whole.high].tolist(), strict=True)))
            raise NoPositions(
                f"No position lies in the domain. The positions span {span}: try a domain there."
            )
        return found

    def bounding_box(self) -> Domain:
        """The smallest box around all positions. It is widened a little if it has no width or height."""
        return self._memo.get("box", self._measure)

    def summary(self, domain: Domain | None, n: int) -> Summary:
        """A summary of the positions in a domain that is fine enough for n centres."""
        domain = domain or self.bounding_box()
        n_slots = 2**17 if n <= 2000 or self.one_summary else 2**20 if n <= 20_000 else 2**22
        summary = None
        for depth in range(MAX_REFINEMENTS + 1):
            summary = self._memo.get(
                (domain, n_slots, depth), partial(self._summarise, domain, n_slots, summary)
            )
            if summary.resolves(n):
                break
        assert summary is not None
        self._latest[domain] = summary
        return summary

    def any_summary(self, domain: Domain | None) -> Summary:
        """The summary that cells were last fitted to, which spares a pass, or else a coarse one."""
        return self._latest.get(domain or self.bounding_box()) or self.summary(domain, 1)

    def numbers(self, domain: Domain | None) -> tuple[int, int]:
        """How many positions lie in a domain, and how many of them the summary tells apart."""
        _, weights = self.summary(domain, 1).weighted_points
        return int(weights.sum()), len(weights)

    def _measure(self) -> Domain:
        everywhere = (self.geographic, -180.0, -np.inf, -np.inf, np.inf, np.inf)
        extents = self._reduce("bounds", _extents, _widest, everywhere)
        extents = extents[np.isfinite(extents[:, 0])]
        if not len(extents):
            raise NoPositions(_NO_POSITION)
        south, north = -extents[:, 1].max(), extents[:, 3].max()
        west, east = -extents[0, 0], extents[0, 2]
        if self.geographic:
            west, east = shortest_span(-extents[:, 0], extents[:, 2])
        return Domain(self.geographic, with_area((west, south, east, north), self.geographic))

    def _summarise(self, domain: Domain, n_slots: int, coarser: Summary | None) -> Summary:
        slots = coarser.refined(n_slots) if coarser else Slots.over(domain.bounds, n_slots, self.geographic)
        tally, corners = self._reduce("summary", _summary, _add_summaries, (domain, slots))
        if not len(tally):
            bounds = self.bounding_box().bounds
            raise NoPositions(
                f"No position lies in the domain, {domain}. The positions span "
                f"{describe(bounds, self.geographic)}: try a domain there. Are its two axes swapped?"
            )
        return Summary(slots, tally, corners)

    def _reduce(
        self,
        name: str,
        measure: Callable[[np.ndarray, np.ndarray, Setting], T],
        add: Callable[[list[T]], T],
        setting: Setting,
    ) -> T:
        """Apply `measure` to each chunk, and combine the results with `add` in a tree reduction."""
        token = tokenize(self.x, self.y, self.where, setting, name)
        shared = dask.delayed(_Boxed(setting), name=f"cover-setting-{token}", traverse=False)
        parts = da.map_blocks(
            partial(_measure_chunk, measure, add),
            self.x,
            self.y,
            self.where,
            shared,
            chunks=(1,) * self.x.ndim,
            meta=np.empty((0,) * self.x.ndim, object),
            name=f"cover-{name}-{token}",
        )
        total = da.reduction(
            parts,
            _unchanged,
            partial(_add_chunks, add),
            keepdims=True,
            dtype=object,
            split_every=dict.fromkeys(range(self.x.ndim), 4),
            name=f"cover-{name}-sum",
            meta=np.empty((0,) * self.x.ndim, object),
        )
        return total.compute().item().value


def with_area(bounds: Sequence[float], geographic: bool) -> Bounds:
    """Widen bounds a little if they are only a line or a point, so that they have an area."""
    west, south, east, north = (float(value) + 0.0 for value in bounds)
    scale = max(abs(west), abs(south))
    pad = max(
        1e-3 * max(east - west, north - south) or 1e-3 * scale or 0.5, 1e-6 if geographic else 1e-9 * scale
    )
    if west == east:
        west, east = (
            snap(np.array([west - pad, east + pad])).tolist() if geographic else (west - pad, east + pad)
        )
    if south == north:
        limit = 90.0 if geographic else np.inf
        south, north = max(south - pad, -limit), min(north + pad, limit)
    return west, south, east, north


class _Boxed:
    """A wrapper that keeps NumPy and Dask from looking inside a value."""

    def __init__(self, value: object) -> None:
        self.value = value


def _as_block(value: object, ndim: int) -> np.ndarray:
    return np.full((1,) * ndim, _Boxed(value), object)


def _unchanged(block: np.ndarray, **_: object) -> np.ndarray:
    return block


def _add_chunks(add: Callable, blocks: np.ndarray, **_: object) -> np.ndarray:
    return _as_block(add([part.value for part in blocks.flat]), blocks.ndim) if blocks.size else blocks


def _measure_chunk(
    measure: Callable, add: Callable, x: np.ndarray, y: np.ndarray, where: np.ndarray | None, setting: _Boxed
) -> np.ndarray:
    ndim = x.ndim
    if x.dtype != y.dtype:
        x, y = x.astype(float), y.astype(float)
    x, y = (flat(values if where is None else values[np.asarray(where, bool)]) for values in (x, y))
    total = measure(x[:_BLOCK], y[:_BLOCK], setting.value)
    for start in range(_BLOCK, len(x), _BLOCK):
        total = add([total, measure(x[start : start + _BLOCK], y[start : start + _BLOCK], setting.value)])
    return _as_block(total, ndim)


def _extents(x: np.ndarray, y: np.ndarray, frame: Frame) -> np.ndarray:
    """The bounding box of the positions in each degree of longitude, as (-west, -south, east, north).

    West and south are negated so that boxes can be merged with a maximum. Planar positions get a single box.
    """
    extents = np.full((361 if frame[0] else 1, 4), -np.inf)
    _extend(x, y, frame, extents)
    return extents


def _widest(parts: list[np.ndarray]) -> np.ndarray:
    return np.maximum.reduce(parts)


@jit
def _extend(xs: np.ndarray, ys: np.ndarray, frame: Frame, extents: np.ndarray) -> None:
    for k in range(xs.size):
        label, x, y = place(np.float64(xs[k]), np.float64(ys[k]), frame)
        if label == 0:
            r = np.uint32(x + 180.0 if frame[0] else 0.0)
            if -x > extents[r, 0] or -y > extents[r, 1] or x > extents[r, 2] or y > extents[r, 3]:
                extents[r, 0], extents[r, 1] = max(extents[r, 0], -x), max(extents[r, 1], -y)
                extents[r, 2], extents[r, 3] = max(extents[r, 2], x), max(extents[r, 3], y)


def _summary(x: np.ndarray, y: np.ndarray, setting: tuple[Domain, Slots]) -> tuple[np.ndarray, np.ndarray]:
    domain, slots = setting
    if domain.wkt is not None:
        inside = domain.holds(x, y)
        x, y = flat(x[inside]), flat(y[inside])
    kept = np.empty((2, len(x)))
    x, y = kept[:, : _gather(x, y, domain.frame, kept)]
    return slots.tally(x, y), hull_corners(x, y)


def _add_summaries(parts: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    tallies, corners = zip(*parts, strict=True)
    return add_tallies(list(tallies)), hull_corners(*np.concatenate(corners).T.copy())


@jit
def _gather(xs: np.ndarray, ys: np.ndarray, frame: Frame, kept: np.ndarray) -> int:
    count = 0
    for k in range(xs.size):
        label, x, y = place(np.float64(xs[k]), np.float64(ys[k]), frame)
        if label == 0:
            kept[0, count], kept[1, count] = x + 0.0, y + 0.0
            count += 1
    return count
