"""The renewal equation: the mass that starts a leg in each row at each step, and all that follows from it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from xulam._jit import jit
from xulam._linalg.arrays import Labels, Mask, Vector, rows_of
from xulam._memory import check_memory

NEVER = 2**31 - 1
_BLOCK = 8
"""Events that are at least this old are applied to so many steps at once, which is far quicker."""
_VALUES_AT_ONCE = 2**24


class Events(NamedTuple):
    """What starts in ``row`` at a step from ``first`` up to ``stop`` reaches ``to`` after ``age`` steps.

    The rows do not fall.
    """

    row: Labels
    to: Labels
    age: Labels
    first: Labels
    stop: Labels
    chance: Vector
    days: Vector
    """The mean of the exact ages, where those were summed."""

    def where(self, kept: Mask | Labels) -> "Events":
        rows = np.flatnonzero(kept) if kept.dtype == bool else kept
        return Events._make(column.take(rows) for column in self)

    def reversed(self) -> "Events":
        return self._replace(row=self.to, to=self.row).where(np.argsort(self.to, kind="stable"))

    def coarsened(self, stride: float, size: int) -> "Events":
        """On steps that are so many times as long. The two nearest share an age, which keeps its mean.

        There are ``size`` rows, and the one other outcome is the next number.
        """
        if stride == 1:
            return self
        age, share = np.divmod(self.age / stride, 1)
        ages = np.append(age, age + 1).astype(np.int64)
        row, to = np.tile(self.row, 2), np.tile(self.to, 2)
        ages, width = np.maximum(ages, to < size), int(ages.max(initial=0)) + 1
        chances = np.append(1 - share, share) * np.tile(self.chance, 2)
        merged = csr_array((chances, (row, to * np.int64(width) + ages)), shape=(size, (size + 1) * width))
        to, age = np.divmod(merged.indices, width)
        return Events(
            rows_of(merged), to, age, 0 * age, np.full(age.size, NEVER), merged.data, 0 * merged.data
        )


@dataclass(frozen=True, eq=False)
class Renewal:
    size: int
    """The number of rows and of outcomes together."""
    young: tuple[np.ndarray, ...]
    old: tuple[np.ndarray, ...]

    @classmethod
    def of(cls, events: Events, size: int) -> "Renewal":
        starts = np.bincount(events.row, minlength=size) > 0
        is_young = (events.age < _BLOCK) & starts[events.to]
        return cls(size, _packed(events.where(is_young), size), _packed(events.where(~is_young), size))

    def batches(self, sources: int, steps: int) -> list[slice]:
        """The sources that are solved at once."""
        values = self.size * (steps + 1)
        check_memory(
            8 * values,
            f"Following {self.size:,} classes for {steps:,} steps",
            "Use fewer cells, or a shorter time.",
        )
        width = max(_VALUES_AT_ONCE // values, 1)
        return [slice(first, min(first + width, sources)) for first in range(0, sources, width)]

    def solve(self, mass: Vector) -> Vector:
        """Add all that follows from a mass, which has the shape (row or outcome, step, source)."""
        _renew(mass.reshape(self.size, -1), mass.shape[2], self.young, self.old)
        return mass


def _packed(events: Events, size: int) -> tuple[np.ndarray, ...]:
    offsets = np.append(0, np.cumsum(np.bincount(events.row, minlength=size)))
    return offsets, np.column_stack(events[1:5]).astype(np.int32), events.chance


@jit
def _renew(mass: np.ndarray, width: int, young: tuple[np.ndarray, ...], old: tuple[np.ndarray, ...]) -> None:
    steps = mass.shape[1] // width
    for first in range(0, steps, _BLOCK):
        stop = min(first + _BLOCK, steps)
        for step in range(first, stop):
            _apply(mass, width, young, step, step + 1)
        _apply(mass, width, old, first, stop)


@jit
def _apply(mass: np.ndarray, width: int, events: tuple[np.ndarray, ...], first: int, stop: int) -> None:
    (offsets, columns, chances), steps = events, mass.shape[1] // width
    flat, length = mass.reshape(-1), mass.shape[1]
    for row in range(len(mass)):
        if offsets[row] == offsets[row + 1]:
            continue
        low, high = first * width, stop * width
        while low < high and flat[row * length + low] < 1e-290:  # Subnormal numbers are very slow.
            low += 1
        while high > low and flat[row * length + high - 1] < 1e-290:
            high -= 1
        for k in range(offsets[row], offsets[row + 1] if low < high else 0):
            age, chance = columns[k, 1], chances[k]
            if high - low == 1:
                if columns[k, 2] * width <= low < min(columns[k, 3], steps - age) * width:
                    flat[np.uint64(columns[k, 0] * length + low + age * width)] += (
                        chance * flat[np.uint64(row * length + low)]
                    )
                continue
            begin, end = max(low, columns[k, 2] * width), min(high, min(columns[k, 3], steps - age) * width)
            source, target = (
                np.uint64(row * length + begin),
                np.uint64(columns[k, 0] * length + begin + age * width),
            )
            for i in range(end - begin):
                flat[target + np.uint64(i)] += chance * flat[source + np.uint64(i)]
