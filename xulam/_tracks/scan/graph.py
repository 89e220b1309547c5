"""The Dask graph of one scan, built a task at a time."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, Generic

import dask
import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef
from dask.typing import Key

from xulam._tracks.lazy import graph_node
from xulam._tracks.scan.block import assemble
from xulam._tracks.scan.columns import Columns
from xulam._tracks.scan.kernel import Result
from xulam._tracks.scan.runner import Partial, Runner
from xulam._tracks.scan.shuffle import cluster
from xulam._tracks.scan.shuffle.spill import pieces_for, spilled

FAN_IN = 8
"""How many results one task of the tree reduction adds up."""


class Graph(Generic[Result]):
    """A builder of Dask tasks over columns that share one shape and chunking."""

    def __init__(self, columns: Columns, runner: Runner[Result], *inputs: object) -> None:
        # One blockwise step bundles all the columns. Dask fuses it with the reads, so that workers never send
        # single columns to each other.
        meta = np.empty((0,) * next(iter(columns.values())).ndim, object)
        bundle = partial(_bundle, tuple(columns))
        self._source = da.map_blocks(bundle, *columns.values(), meta=meta, token="read-and-locate")
        self.runner, self.chunks, self.size = runner, self._source.chunks, int(self._source.size)
        self._kernel, node = runner.kernel, runner_node(runner)
        self.runner_node = TaskRef(node.key)
        self._shared = [node, *filter(dask.is_dask_collection, inputs)]
        self._inputs: list[Any] = [self._source, *self._shared]
        self._token = tokenize(self._source, node.key, *inputs)
        self._tasks: dict[Key, Task] = {}
        self._numbers: dict[str, Iterator[int]] = defaultdict(itertools.count)

    def task(self, name: str, function: Callable[..., object], *arguments: object) -> TaskRef:
        key = (self._name(name), next(self._numbers[name]))
        self._tasks[key] = Task(key, function, *arguments)
        return TaskRef(key)

    def run(self, function: Callable[..., object], *arguments: object) -> TaskRef:
        """Add a task that calls ``function(*arguments, runner)``."""
        return self.task(self._kernel.task_names[0], function, *arguments, self.runner_node)

    def block(self, *spans: range) -> Task:
        """A nested task that joins the chunks in these spans into a Block, inside the task that uses it."""
        *rows, along = spans
        keys = [[(self._source.name, *row, i) for i in along] for row in itertools.product(*rows)]
        return Task(
            None, assemble, List(*(List(*map(TaskRef, row)) for row in keys)), self._kernel.time_dtype
        )

    def shuffle(self, blocks: Sequence[Task], buckets: int) -> list[Task]:
        """For each bucket, a nested task that gives its pieces. Each of `blocks` gives a PartitionedBlock."""
        if cluster.has_cluster():
            return self._shuffle_on_cluster(blocks, buckets)
        files = List(*(self.task("partition-by-trajectory", spilled, block) for block in blocks))
        everything = self.task("shuffle-barrier", list, files)
        return [Task(None, pieces_for, everything, bucket) for bucket in range(buckets)]

    def _shuffle_on_cluster(self, blocks: Sequence[Task], buckets: int) -> list[Task]:
        self._token = tokenize(self._token, "cluster")
        name = self._name("partition-by-trajectory")
        for i, block in enumerate(blocks):
            self._tasks[name, i, 0] = Task((name, i, 0), cluster.as_row, block, buckets)
        chunks, meta = ((1,) * len(blocks), (buckets,)), np.empty((0, 0), object)
        columns = da.Array(self._layer("partition-by-trajectory"), name, chunks, meta=meta).rechunk((-1, 1))
        self._inputs = [columns, *self._shared]
        return [Task(None, cluster.from_column, TaskRef((columns.name, 0, i))) for i in range(buckets)]

    def total(self, partials: Sequence[TaskRef]) -> Delayed:
        """Add up the partial results in a tree reduction, and check that no observation was lost."""
        while len(partials) > 1:
            groups = (List(*partials[i : i + FAN_IN]) for i in range(0, len(partials), FAN_IN))
            name = self._kernel.task_names[1]
            partials = [self.task(name, Runner.add, self.runner_node, group) for group in groups]
        key = self.task("check-scan", _finished, partials[0], self.size, self.runner_node).key
        return Delayed(key, self._layer("check-scan"), layer=self._name("check-scan"))

    def array(self, chunks: Sequence[Task], sizes: tuple[tuple[int, ...], ...]) -> da.Array:
        """A Dask array of floats whose chunks, in C order, are the results of these nested tasks."""
        name = self._name("value-of-observations")
        for index, chunk in zip(np.ndindex(*map(len, sizes)), chunks, strict=True):
            self._tasks[name, *index] = Task((name, *index), np.asarray, chunk)
        layer = self._layer("value-of-observations")
        return da.Array(layer, name, sizes, meta=np.empty((0,) * len(sizes)))

    def _name(self, name: str) -> str:
        return f"{name}-{self._token}"

    def _layer(self, name: str) -> HighLevelGraph:
        graph = HighLevelGraph.from_collections(self._name(name), self._tasks, dependencies=self._inputs)
        self._tasks = {}
        return graph


def runner_node(runner: Runner[Result]) -> Delayed:
    return graph_node(runner, "kernel")


def _bundle(names: tuple[str, ...], *chunks: np.ndarray) -> dict[str, np.ndarray]:
    return dict(zip(names, chunks, strict=True))


def _finished(total: Partial[Result], size: int, runner: Runner[Result]) -> Result:
    check_all_seen(total.census.seen, size)
    total.census.check(runner.screen.stored_chunk)
    return runner.kernel.finish(total.result, total.census)


def check_all_seen(seen: int, size: int) -> None:
    if seen != size:
        raise RuntimeError(
            f"Only {seen:,} of {size:,} observations reached the count, so part of the work was lost. "
            "Compute it again. On a cluster, create the Client first, then call xulam."
        )
