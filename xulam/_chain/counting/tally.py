"""Sparse counts of pairs, and their sum."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from xulam._chain.counting.pairs import GAP_BINS
from xulam._chain.counting.rules import Rules
from xulam._memory import check_memory
from xulam._tracks.cleaning.census import Census
from xulam._tracks.scan.kernel import merged_keys

AT_ONCE = 2**20
"""The number of values that are copied in one step, so that no temporary array is as large as a tally."""
_MOST_COPIED = 2**29
"""A larger tally stays as it is, since there may be no room for a narrow copy beside it."""
FEWER = "Use fewer replicates, lags, groups or cells."


def no_gaps() -> np.ndarray:
    return np.repeat([[0.0], [np.inf], [0.0]], GAP_BINS, axis=1)


@dataclass(frozen=True)
class Tally:
    keys: np.ndarray
    """The edges that have pairs, in increasing order. `Rules.shape` says what a key means."""
    values: np.ndarray
    """A row for each key, which holds its plain count and then its count in each bootstrap replicate.

    Many replicates are held as int32 if they fit, since a scan holds several tallies at once.
    """
    entered: np.ndarray
    """For each covering and lag, the entries of backward runs that strand. No observation starts those."""
    census: Census = field(default_factory=Census)
    starts: int = 0
    duplicates: int = 0
    trajectories: int = 0
    """The number of trajectories with a pair that touches a cell."""
    gaps: np.ndarray = field(default_factory=no_gaps)
    by_trajectory: tuple[np.ndarray, ...] = ()
    """Arrays with rows of (trajectory identity, key, count). Empty unless `Rules.by_trajectory` is set.

    With weights, a fourth column holds the bits of the trajectory's weight.
    """
    weight_sums: tuple[float, float] = (0.0, 0.0)
    """The sums of the weights of the `trajectories`, and of their squares."""
    weighted: np.ndarray | None = None
    """Like `values`, with each pair times its weight.

    Only a finished tally has this. Until then, `keys` and `values` hold the sums as `digits.py` describes.
    """

    def __post_init__(self) -> None:
        values = self.values
        is_wide = AT_ONCE < values.size <= _MOST_COPIED and values.shape[1] > 1 and values.itemsize > 4
        if is_wide and values.max() < 2**31:
            object.__setattr__(self, "values", values.astype(np.int32))

    def __sizeof__(self) -> int:
        arrays = (self.keys, self.values, self.weighted, self.gaps, *self.by_trajectory)
        return sum(array.nbytes for array in arrays if array is not None)

    @property
    def counts(self) -> np.ndarray:
        """The values that a chain is built from."""
        return self.values if self.weighted is None else self.weighted

    @property
    def spacing(self) -> float:
        """The most common time between two observations, in ticks."""
        count, least, greatest = self.gaps[:, self.gaps[0].argmax()]
        return (least + greatest) / 2 if count else np.nan


def nothing(rules: Rules) -> Tally:
    return Tally(
        np.empty(0, np.int64),
        np.empty((0, rules.width), np.int64),
        np.zeros(rules.shape[:2], np.int64),
    )


def _summed(tallies: Sequence[Tally], keys: np.ndarray) -> np.ndarray:
    width = tallies[0].values.shape[1]
    is_narrow = keys.size * width > AT_ONCE and width > 1
    is_narrow = is_narrow and sum(int(tally.values.max(initial=0)) for tally in tallies) < 2**31
    dtype = np.dtype(np.int32 if is_narrow else np.int64)
    if keys.size * width > AT_ONCE:
        need = keys.size * (width * dtype.itemsize + 8) + sum(tally.__sizeof__() for tally in tallies)
        check_memory(need, f"Adding up {keys.size * width:,} counts", FEWER)
    values, step = np.zeros((keys.size, width), dtype), max(AT_ONCE // width, 1)
    for tally in tallies:
        rows = np.searchsorted(keys, tally.keys)
        for first in range(0, rows.size, step):
            values[rows[first : first + step]] += tally.values[first : first + step]
    return values


def add(tallies: Sequence[Tally]) -> Tally:
    keys = merged_keys([tally.keys for tally in tallies])
    values = _summed(tallies, keys)
    gaps = np.array([tally.gaps for tally in tallies])
    return Tally(
        keys,
        values,
        np.sum([tally.entered for tally in tallies], axis=0),
        starts=sum(tally.starts for tally in tallies),
        duplicates=sum(tally.duplicates for tally in tallies),
        trajectories=sum(tally.trajectories for tally in tallies),
        gaps=np.array([gaps[:, 0].sum(0), gaps[:, 1].min(0), gaps[:, 2].max(0)]),
        by_trajectory=tuple(rows for tally in tallies for rows in tally.by_trajectory),
        weight_sums=tuple(np.sum([tally.weight_sums for tally in tallies], axis=0)),
    )
