"""Run a kernel on tracks that have been brought together, and add up what it returns."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, Protocol

import numpy as np

from xulam._tracks.cleaning.census import Census, take_census
from xulam._tracks.cleaning.false_fixes import without_false_fixes
from xulam._tracks.cleaning.screening import IGNORE, Screen, suspects
from xulam._tracks.cleaning.stranding import with_stranded
from xulam._tracks.cleaning.stuck import with_stuck
from xulam._tracks.cleaning.usable import AT_EDGE
from xulam._tracks.scan.block import Block, join
from xulam._tracks.scan.kernel import Kernel, Result


class Surveyed(Protocol):
    """What a scan needs of the findings of a survey."""

    def applied(self, block: Block, offsets: np.ndarray, geographic: bool) -> Block: ...


@dataclass(frozen=True)
class Fragment:
    """The part of a trajectory that lies on one side of a border between chunks."""

    trajectory: int
    length: int
    """The number of observations in the whole trajectory."""
    block: Block


@dataclass(frozen=True)
class Partial(Generic[Result]):
    """A partial result in the tree reduction, with the fragments of trajectories that are not yet whole."""

    result: Result
    census: Census
    fragments: tuple[Fragment, ...] = ()

    def __sizeof__(self) -> int:
        return self.result.__sizeof__() + sum(fragment.block.__sizeof__() for fragment in self.fragments)


@dataclass(frozen=True)
class Runner(Generic[Result]):
    """A kernel, with the screening that is applied to every track before the kernel sees it."""

    kernel: Kernel[Result]
    screen: Screen
    findings: Surveyed | None = None

    def run(self, block: Block, offsets: np.ndarray) -> Partial[Result]:
        """Run on the whole tracks of a flat block."""
        block, screen = with_stranded(block, offsets), self.screen
        census = take_census(block, offsets, self.kernel.n_cells)
        if screen.seeks_false_fixes or screen.stuck != IGNORE:
            numbers = suspects(block, offsets, screen)
            if screen.seeks_false_fixes and numbers.size:
                block, found = without_false_fixes(block, offsets, numbers, screen)
                census += found
            if screen.stuck != IGNORE and numbers.size:
                block, found = with_stuck(block, offsets, numbers, screen)
                census += found
        if self.findings:
            before, block = block.flags, self.findings.applied(block, offsets, screen.geographic)
            ends = np.flatnonzero(block.flags ^ before if before.size else block.flags)
            flags = block.flags[ends[block.cells[ends] >= 0]]
            at_edge = int(np.count_nonzero(flags & AT_EDGE))
            census += Census(at_edge=at_edge, beached=flags.size - at_edge)
        return Partial(self.kernel.run(block, offsets), census)

    def add(self, partials: Sequence[Partial[Result]]) -> Partial[Result]:
        """Add neighbours, given in order, and run the kernel on each trajectory that is now whole."""
        pieces = defaultdict(list)
        for part in partials:
            for fragment in part.fragments:
                pieces[fragment.trajectory, fragment.length].append(fragment.block)
        parts, loose = list(partials), []
        for (trajectory, length), blocks in pieces.items():
            if sum(block.cells.size for block in blocks) == length:
                parts.append(self.run(join(blocks), np.array([0, length])))
            else:
                loose += [Fragment(trajectory, length, block) for block in blocks]
        result = self.kernel.combine([part.result for part in parts])
        return Partial(result, sum((part.census for part in parts), Census()), tuple(loose))
