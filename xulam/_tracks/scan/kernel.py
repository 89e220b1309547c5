"""The interface between a scan, which assembles trajectories, and the work that is done on them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Generic, TypeVar

import numpy as np

from xulam._tracks.cleaning.census import Census
from xulam._tracks.scan.block import Block

Result = TypeVar("Result")


class Kernel(ABC, Generic[Result]):
    """A computation over whole trajectories whose results can be added up in any grouping.

    A kernel is sent to each worker, so Dask must be able to pickle and to hash it.
    """

    task_names: ClassVar[tuple[str, str]]
    """What Dask's dashboard calls the tasks that run the kernel, and those that combine its results."""

    @property
    @abstractmethod
    def time_dtype(self) -> type:
        """Whether the kernel wants the times as int64 or as float64."""

    @property
    @abstractmethod
    def n_cells(self) -> int:
        """The number of cells. The scan refuses larger cell numbers, since kernels do no bounds checking."""

    @abstractmethod
    def run(self, block: Block, offsets: np.ndarray) -> Result:
        """Compute on the trajectories that ``offsets`` delimits in a flat block.

        Each trajectory is complete, but is still in its stored order. The kernel's compiled code should pass
        it to ``clean_track`` first.
        """

    @abstractmethod
    def combine(self, results: Sequence[Result]) -> Result:
        """Add up a list of results, which may be empty."""

    def finish(self, total: Result, census: Census) -> Result:
        """Make the final result from the sum of all results and the census of the whole scan."""
        return total


def merged_keys(parts: Sequence[np.ndarray]) -> np.ndarray:
    """The union of arrays of increasing keys, for combining sparse results."""
    keys = np.concatenate(parts)
    keys.sort(kind="stable")
    is_new = np.ones(keys.size, bool)
    np.not_equal(keys[1:], keys[:-1], out=is_new[1:])
    return keys[is_new]
