"""The scan, which runs a kernel lazily over columns in any layout and chunking.

Chunks are merged into blocks, and each layout brings whole trajectories together in its own way. The kernel
runs on them, and its results are added up in a tree reduction.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from dask.delayed import Delayed
from dask.task_spec import Task, TaskRef

from xulam._tracks.scan.block import ROW_WEIGHTS, Block
from xulam._tracks.scan.columns import Columns, ScanInput
from xulam._tracks.scan.graph import Graph
from xulam._tracks.scan.kernel import Kernel, Result
from xulam._tracks.scan.keyed import partition, partition_rows, run_bucket
from xulam._tracks.scan.ragged import run_ragged
from xulam._tracks.scan.runner import Partial, Runner
from xulam._tracks.scan.shuffle.pieces import Piece
from xulam._tracks.scan.shuffle.spill import pieces_for
from xulam._tracks.scan.weighting import runner_for

BLOCK = 2**19
"""Chunks are merged until a task has at least this many observations."""
WHOLE_ROWS = 2**23
"""A band of rows with at most this many observations goes to one task. A larger one is shuffled."""
SLAB, SLAB_WIDTH = 2**21, 24
"""The smallest slab, in observations and in columns. A band that is shuffled is read a slab at a time."""
BUCKET, MAX_BUCKETS = 2**22, 1024
"""A table of at most BUCKET observations goes to one task. A larger one goes to buckets of half that."""
PIECE = 2**15
"""The blocks of a table grow, up to about BUCKET, to give each bucket this many observations at a time."""


def scan(scan_input: ScanInput, kernel: Kernel[Result]) -> Delayed:
    """Run a kernel over all trajectories of a stream. Nothing is computed yet."""
    stream, runner = scan_input.stream, runner_for(scan_input, kernel)
    if stream.layout.form == "ragged":
        return _scan_ragged(scan_input.columns, stream.offsets, runner)
    if stream.layout.form == "array":
        return _scan_rows(as_rows(scan_input), runner)
    return _scan_keyed(scan_input, runner)


def _scan_keyed(scan_input: ScanInput, runner: Runner[Result]) -> Delayed:
    """Scan flat columns in which the trajectories are mixed."""
    columns = scan_input.columns | {"key": scan_input.stream.keys()}
    covering = scan_input.covering if "x" in columns else None
    if covering is not None:
        del columns["cells-0"]
    graph = Graph(columns, runner, covering)
    buckets = keyed_buckets(graph, [graph.block(span) for span in keyed_spans(graph)])
    node = None if covering is None else TaskRef(covering.key)
    return graph.total([graph.run(run_bucket, bucket, node) for bucket in buckets])


def as_rows(scan_input: ScanInput) -> Columns:
    """The columns of an array layout, with the shape (trajectory, obs)."""
    layout = scan_input.stream.layout
    if len(layout.dims) == 1:
        return {name: column[None] for name, column in scan_input.columns.items()}
    is_transposed = layout.dims[0] != layout.trajectory_dim
    columns = {name: column.T if is_transposed else column for name, column in scan_input.columns.items()}
    if "weights" in columns and columns["weights"].shape[1] == 1:
        columns[ROW_WEIGHTS] = columns.pop("weights")
    return columns


def chunk_spans(sizes: Sequence[int], least: float) -> list[range]:
    """Group neighbouring chunks so that each group, except the last, holds at least `least` observations."""
    spans, start, total = [], 0, 0
    for i, size in enumerate(sizes, 1):
        total += size
        if total >= least or i == len(sizes):
            spans.append(range(start, i))
            start, total = i, 0
    return spans


def bands(graph: Graph) -> Iterator[tuple[range, list[range]]]:
    """Each band of rows, with the slabs that it is read in. One slab means that one task can hold it all."""
    heights, widths = graph.chunks
    for band in chunk_spans(heights, BLOCK / sum(widths)):
        height = sum(heights[band.start : band.stop])
        fits = height * sum(widths) <= WHOLE_ROWS
        yield band, [range(len(widths))] if fits else chunk_spans(widths, max(SLAB / height, SLAB_WIDTH))


def _scan_rows(columns: Columns, runner: Runner[Result]) -> Delayed:
    """Scan columns of shape (trajectory, obs)."""
    graph = Graph(columns, runner)
    plan = list(bands(graph))
    if all(len(slabs) == 1 for _, slabs in plan):
        return graph.total([graph.run(run_rows, graph.block(band, *slabs)) for band, slabs in plan])
    buckets = row_buckets(graph, lambda _, block: block)
    return graph.total([graph.run(run_bucket, bucket, None) for bucket in buckets])


def run_rows(block: Block, runner: Runner[Result]) -> Partial[Result]:
    rows, width = block.cells.shape
    return runner.run(block.map(np.ravel), np.arange(rows + 1) * width)


def _bucket_size(graph: Graph) -> float:
    return max(BUCKET / 2, graph.size / MAX_BUCKETS)


def row_buckets(graph: Graph, prepared: Callable[[int, Task], Task]) -> list[Task]:
    """Shuffle the slabs of an array into buckets of whole rows. ``prepared`` may change each slab first."""
    heights, widths = graph.chunks
    height = math.ceil(_bucket_size(graph) / sum(widths))
    partitions: list[Task] = []
    buckets = 0
    for band, slabs in bands(graph):
        for span in slabs:
            slab = prepared(len(partitions), graph.block(band, span))
            partitions.append(
                Task(None, partition_rows, slab, len(partitions), sum(heights[: band.start]), buckets, height)
            )
        buckets += math.ceil(sum(heights[band.start : band.stop]) / height)
    return graph.shuffle(partitions, buckets)


def keyed_spans(graph: Graph) -> list[range]:
    """The groups of chunks in which a table is read."""
    if graph.size <= BUCKET:
        return [range(len(graph.chunks[0]))]
    wanted = min(PIECE * graph.size / _bucket_size(graph), 0.75 * BUCKET)
    return chunk_spans(graph.chunks[0], max(BLOCK, wanted, graph.size / MAX_BUCKETS))


def keyed_buckets(graph: Graph, blocks: Sequence[Task]) -> list[Task]:
    """Bring the blocks of a table into buckets of whole trajectories. A small table needs no shuffle."""
    if graph.size <= BUCKET:
        return [Task(None, _one_bucket, *blocks)]
    buckets = math.ceil(graph.size / _bucket_size(graph))
    return graph.shuffle(
        [Task(None, partition, block, i, buckets) for i, block in enumerate(blocks)], buckets
    )


def _one_bucket(block: Block) -> list[Piece]:
    return pieces_for([partition(block, 0, 1)], 0)


def _scan_ragged(columns: Columns, offsets: Delayed, runner: Runner[Result]) -> Delayed:
    """Scan flat columns in which each trajectory's observations lie together."""
    graph = Graph(columns, runner, offsets)
    starts = np.cumsum([0, *graph.chunks[0]], dtype=np.int64)
    return graph.total(
        [
            graph.run(run_ragged, graph.block(span), int(starts[span.start]), TaskRef(offsets.key))
            for span in chunk_spans(graph.chunks[0], BLOCK)
        ]
    )
