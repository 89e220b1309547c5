"""The scan for a kernel that gives a value for each observation, which goes back to where that is stored.

Such a kernel returns a float for each observation of its block. Its results are never combined.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import dask.array as da
import numpy as np
import xarray as xr
from dask.task_spec import List, Task

from xulam._tracks.scan import assembly
from xulam._tracks.scan.assembly import (
    as_rows,
    bands,
    chunk_spans,
    keyed_buckets,
    keyed_spans,
    row_buckets,
    run_rows,
)
from xulam._tracks.scan.block import Block
from xulam._tracks.scan.columns import ScanInput
from xulam._tracks.scan.graph import Graph, check_all_seen
from xulam._tracks.scan.kernel import Kernel
from xulam._tracks.scan.keyed import gathered
from xulam._tracks.scan.runner import Runner
from xulam._tracks.scan.shuffle.pieces import Piece
from xulam._tracks.scan.weighting import runner_for
from xulam._tracks.stream import Stream

Values = Runner[np.ndarray]


def scan_values(scan_input: ScanInput, kernel: Kernel[np.ndarray], *, may_read: bool = True) -> da.Array:
    """The lazy values, with the shape and chunks of the stream's columns.

    The row sizes of a ragged array are read at once. If they are in Dask and ``may_read`` is false, the rows
    are instead brought together as those of a table are, which takes more memory.
    """
    stream, runner = scan_input.stream, runner_for(scan_input, kernel)
    layout = stream.layout
    if layout.form == "ragged" and (may_read or stream.ds.variables[layout.index].chunks is None):
        values = _ragged_values(Graph(scan_input.columns, runner, stream.offsets.key), stream.read_offsets())
    elif layout.form != "array":
        graph = Graph(
            scan_input.columns | {"key": _rows(stream) if layout.form == "ragged" else stream.keys()}, runner
        )
        spans = keyed_spans(graph)
        blocks = [_numbered(number, graph.block(span)) for number, span in enumerate(spans)]
        values = _returned(graph, keyed_buckets(graph, blocks), (_sizes(graph.chunks[0], spans),))
    else:
        values = _row_values(Graph(as_rows(scan_input), runner))
        values = values[0] if len(layout.dims) == 1 else values
        values = values if layout.dims[0] == layout.trajectory_dim else values.T
    return values.rechunk(stream.chunks)


def _rows(stream: Stream) -> da.Array:
    """The row of each observation of a ragged array."""
    sizes = stream.ds.variables[stream.layout.index]
    return stream.column(xr.Variable(sizes.dims, da.arange(sizes.size, dtype=np.uint64)))


def _sizes(chunks: Sequence[int], spans: Sequence[range]) -> tuple[int, ...]:
    return tuple(sum(chunks[span.start : span.stop]) for span in spans)


def _run(block: Block, offsets: np.ndarray, runner: Values) -> np.ndarray:
    return runner.run(block, offsets).result


def _ragged_values(graph: Graph, offsets: np.ndarray) -> da.Array:
    """Each chunk of the result ends where a track does, and reads the chunks that its tracks lie in."""
    starts = np.cumsum([0, *graph.chunks[0]])
    wanted = [starts[span.start] for span in chunk_spans(graph.chunks[0], assembly.BLOCK)] + [graph.size]
    borders = np.unique(offsets[np.searchsorted(offsets, wanted)])
    tasks = []
    for begin, end in pairwise(borders):
        span = range(np.searchsorted(starts, begin, "right") - 1, np.searchsorted(starts, end))
        own = offsets[np.searchsorted(offsets, begin) : np.searchsorted(offsets, end) + 1]
        tasks.append(Task(None, _run_range, graph.block(span), own - starts[span.start], graph.runner_node))
    return graph.array(tasks, (tuple(np.diff(borders).tolist()),))


def _run_range(block: Block, offsets: np.ndarray, runner: Values) -> np.ndarray:
    return _run(block, offsets, runner)[offsets[0] : offsets[-1]]


def _row_values(graph: Graph) -> da.Array:
    heights, widths = graph.chunks
    plan = list(bands(graph))
    if all(len(slabs) == 1 for _, slabs in plan):
        tasks = [Task(None, _run_rows, graph.block(band, *slabs), graph.runner_node) for band, slabs in plan]
        return graph.array(tasks, (_sizes(heights, [band for band, _ in plan]), (sum(widths),)))
    shapes = [(*_sizes(heights, [band]), width) for band, slabs in plan for width in _sizes(widths, slabs)]
    flat = _returned(graph, row_buckets(graph, _numbered), (tuple(map(math.prod, shapes)),))
    slabs = (flat.blocks[number].reshape(shape) for number, shape in enumerate(shapes))
    return da.block([[next(slabs) for _ in spans] for _, spans in plan])


def _run_rows(block: Block, runner: Values) -> np.ndarray:
    return run_rows(block, runner).result.reshape(block.cells.shape)


def _numbered(number: int, block: Task) -> Task:
    return Task(None, _with_origins, block, number)


def _with_origins(block: Block, number: int) -> Block:
    """Add a column with the block's number in its high bits, and the observation's place in the low ones."""
    origins = (number << 40) + np.arange(block.cells.size).reshape(block.cells.shape)
    return Block({**block.columns, "origin": origins})


def _returned(graph: Graph, buckets: Sequence[Task], sizes: tuple[tuple[int, ...]]) -> da.Array:
    """Send the values from the buckets back to their blocks. They all wait in memory for the last bucket."""
    done = List(*(graph.run(_run_bucket, bucket) for bucket in buckets))
    return graph.array([Task(None, _collect, done, i, size) for i, size in enumerate(sizes[0])], sizes)


def _run_bucket(pieces: list[Piece], runner: Values) -> tuple[np.ndarray, np.ndarray]:
    if not pieces:
        return np.empty(0, np.int64), np.empty(0)
    block, offsets = gathered(pieces, runner.kernel.time_dtype)
    order = np.argsort(block["origin"], kind="stable")
    return block["origin"][order], _run(block, offsets, runner)[order]


def _collect(buckets: Sequence[tuple[np.ndarray, np.ndarray]], number: int, size: int) -> np.ndarray:
    values, filled = np.empty(size), 0
    for origins, found in buckets:
        own = slice(*np.searchsorted(origins, [number << 40, (number + 1) << 40]))
        values[origins[own] - (number << 40)] = found[own]
        filled += own.stop - own.start
    check_all_seen(filled, size)
    return values
