"""A process moves mass between states, in steps of equal length."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from xulam._linalg.arrays import Labels, Mask, Vector
from xulam._process.causes import UNRESOLVED
from xulam._process.states import States
from xulam._process.walk import Walk
from xulam._regions.footprints import CellRegion


class Snapshot(NamedTuple):
    """The mass of some of the sources, at one of the steps that were asked for."""

    sources: slice
    row: int
    """The index of the step among those that were asked for."""
    mass: Vector
    """It has the shape (source, state)."""
    lost: Vector
    """What has been lost so far, with shape (source, cause, state)."""


class Outlook(NamedTuple):
    """What a particle that is in each state at one step can expect."""

    step: int
    values: Vector
    """It has the shape (state, column), with only the columns that are read at this step or later."""
    scales: Vector
    """Each column must be multiplied by the exponential of its scale, so that it cannot underflow."""


class Visits(NamedTuple):
    """Where the paths from some of the sources spend their time, and how they end."""

    sources: slice
    steps: Vector
    """The expected number of steps in each state, with shape (source, state)."""
    entered: Vector
    """The mass that ends its passage by entering each state, with shape (source, state)."""
    lost: Vector
    """The mass that is lost first, with shape (source, cause, state)."""


@dataclass(frozen=True)
class Window:
    """The steps from ``first`` to ``last``, at which mass settles, or over which it is averaged."""

    first: int
    last: int
    settle: bool

    def weights(self, step: int) -> tuple[float, float]:
        """For how much a step counts in what has arrived, and in what has not."""
        if self.settle:
            return 1.0, float(step == self.last)
        return (1 / (self.last - self.first + 1),) * 2


class Fates(NamedTuple):
    """What becomes of the mass. Each array has a row for each start."""

    arrived: Vector
    """It has a column for each destination."""
    elsewhere: Vector
    lost: Vector
    """It has a column for each cause."""


class Timing(NamedTuple):
    """When the paths from some starts end. Each array has a row for each start."""

    medians: Vector
    """In steps. It is NaN beyond the limit on work."""
    arrived: Vector
    """The probability of having ended by each of some steps."""


class Passage(ABC):
    """The paths that start at step 0, followed until they first leave a set of states or are lost."""

    trapped: Mask
    """The states of the set from which no path ever leaves it."""
    has_losses: bool
    """Whether the process loses any mass at all, from any state."""

    @abstractmethod
    def arrival(self, target: Mask) -> tuple[Vector, Vector]:
        """The probability of ending in the target, and that probability times the mean number of steps."""

    @abstractmethod
    def duration(self) -> Vector:
        """The mean number of steps, with the one that leaves.

        It is NaN outside the set, and infinite where a path may become trapped.
        """

    @abstractmethod
    def visits(self, initial: Vector) -> Iterator[Visits]:
        """Follow the mass in each row of ``initial``, a few rows at a time. Trapped mass is left out."""

    def ending(self, start: Vector) -> tuple[Vector, float]:
        """The mass that ends its passage by entering each state, and the mass that is unresolved first."""
        (visits,) = self.visits(start[None])
        return visits.entered[0], float(visits.lost[0, UNRESOLVED].sum())

    @abstractmethod
    def timing(self, starts: csr_array, target: Mask | None, steps: Vector) -> Timing:
        """When the paths reach the target, or end in any way if it is None.

        The median is that of the paths that do reach a target, and otherwise that of all paths.
        """


class Process(ABC):
    """One member of an ensemble. Mass that is lost never returns, and step 0 is the time of the start.

    The three basic operations are ``forward``, ``backward`` and ``passage``. ``exchange`` and
    ``reactive_walk`` could be built from those, but each process has a far quicker way.
    """

    index: int
    """The position of this member in the flattened ensemble."""
    lag: float
    """The length of a step. It is in days, or is a plain number if time has no units."""
    status: NDArray[np.int8]
    """The part that each cell plays. It is known once the process has been used."""

    @property
    @abstractmethod
    def states(self) -> States: ...

    @abstractmethod
    def forward(self, initial: Vector, steps: Labels, gains: Sequence[Vector] = ()) -> Iterator[Snapshot]:
        """Move the mass in each row of ``initial`` forward, and report it at the sorted ``steps``.

        A gain has the shape of ``initial``, and is added after each step. There is none, one for all steps,
        or one for each label along the ensemble's ``cycle``.
        """

    def presence(self, initial: Vector, shares: Vector, steps: Labels) -> tuple[Vector, float]:
        """The mass in some shares of the states at each of the steps, and what is unresolved by then."""
        found, unresolved = np.zeros(len(steps)), 0.0
        for _, row, mass, lost in self.forward(initial[None], steps):
            found[row], unresolved = mass[0] @ shares, lost[0, UNRESOLVED].sum()
        return found, unresolved

    @abstractmethod
    def backward(self, values: csr_array, steps: Labels, span: int = 0) -> Iterator[Outlook]:
        """Carry the values in each row backward, from the first of ``steps`` down to step 0.

        Row k is read at ``steps[k]`` and at the ``span`` steps before, and the readings are added up.
        ``steps`` must not rise. Steps after the question's range of release may be left out.
        """

    @abstractmethod
    def passage(self, within: Mask, *, starts: Mask | None = None, solves: int = 3) -> Passage:
        """The first passage out of the states ``within``.

        With ``starts``, only the states that paths from those can reach are solved for. ``solves`` is about
        how many right-hand sides will follow.
        """

    @abstractmethod
    def exchange(self, starts: csr_array, ends: csr_array, free: Vector, window: Window) -> Fates:
        """How much of the mass in each row of ``starts`` is in, or settles in, each row of ``ends``.

        A row of ``ends`` is a destination's share of each state, and ``free`` is the share that none has.
        """

    @abstractmethod
    def reactive_walk(self, source: CellRegion, target: CellRegion, avoid: CellRegion | None) -> Walk:
        """The durations of the paths that lead from the source to the target, in the long run."""

    @abstractmethod
    def note_unresolved(self, share: float) -> None:
        """Record what share of the question's mass was unresolved, so that the ensemble can warn once."""

    def note_passage(self, passage: Passage, starts: csr_array, time: float) -> None:  # noqa: B027
        """Record where a passage started and how long it took, for a process whose checks need that."""
