"""Unpack a finished Tally into counts, exits, entries and the fate of every observation."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array

from xulam._chain.counting.rules import Rules
from xulam._chain.counting.tally import AT_ONCE, FEWER, Tally
from xulam._memory import check_memory

if TYPE_CHECKING:
    from sparse import COO

FATES = ("paired", "unpaired", "outside", "missing", "duplicate")


def _layer(
    tally: Tally, rules: Rules, covering: int, lag: int, plain: bool = False
) -> tuple[np.ndarray, ...]:
    """The group, cell, to_cell and counts of each edge at one covering and lag. Cell -1 is the outside.

    If ``plain`` is true, each pair counts as 1, whatever its weight.
    """
    size = math.prod(rules.shape[2:])
    base = (covering * rules.shape[1] + lag) * size
    part = slice(*np.searchsorted(tally.keys, [base, base + size]))
    group, start, end = np.unravel_index(tally.keys[part] - base, rules.shape[2:])
    return group, start - 1, end - 1, (tally.values if plain else tally.counts)[part]


def _samples(values: np.ndarray) -> np.ndarray:
    """The counts with shape (sample, edge). Without a bootstrap, the plain counts are the only sample."""
    return values.T[1:] if values.shape[1] > 1 else values.T


def fates(tally: Tally, rules: Rules, covering: int, lag: int) -> np.ndarray:
    """The number of observations with each fate, in the order of FATES."""
    _, start, end, values = _layer(tally, rules, covering, lag, plain=True)
    pairs = values[:, 0].sum(dtype=np.int64) - tally.entered[covering, lag]
    outside = values[(start < 0) & (end < 0), 0].sum(dtype=np.int64)
    missing = tally.census.seen - tally.starts - tally.duplicates
    return np.array([pairs - outside, tally.starts - pairs, outside, missing, tally.duplicates], np.int64)


def _members(rules: Rules) -> tuple[int, int, int]:
    return rules.shape[1], rules.groups, max(rules.bootstrap.samples, 1)


def crossings(tally: Tally, rules: Rules, leaving: bool, shape: tuple[int, ...]) -> np.ndarray:
    """The exits if `leaving`, otherwise the entries, as (lag, group, sample, cell) reshaped to `shape`."""
    return _crossings(tally, rules, 0, leaving, shape)


def absorptions(tally: Tally, rules: Rules, shape: tuple[int, ...]) -> np.ndarray:
    """The part of the exits that ends in absorption. Its keys follow those of the last covering."""
    return _crossings(tally, rules, rules.coverings, True, shape)


def _crossings(
    tally: Tally, rules: Rules, covering: int, leaving: bool, shape: tuple[int, ...]
) -> np.ndarray:
    result: np.ndarray = np.zeros((*_members(rules), shape[-1]), rules.dtype)
    for lag in range(len(result)):
        group, start, end, values = _layer(tally, rules, covering, lag)
        inside, outside = (start, end) if leaving else (end, start)
        crossing = (inside >= 0) & (outside < 0)
        result[lag, group[crossing], :, inside[crossing]] = _samples(values[crossing]).T
    return result.reshape(shape)


def _in_blocks(values: np.ndarray, edges: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """The counts of some edges as (sample, edge), a few samples at a time, with the number of the first."""
    samples, step = _samples(values).T, max(AT_ONCE // max(edges.size, 1), 1)
    for first in range(0, samples.shape[1], step):
        yield first, np.ascontiguousarray(samples[edges, first : first + step].T)


def _inner(tally: Tally, rules: Rules) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
    """The counts between cells in blocks: the first member, the starts, the ends and (member, edge)."""
    _, groups, samples = _members(rules)
    for lag in range(rules.shape[1]):
        group, start, end, values = _layer(tally, rules, 0, lag)
        inner = np.flatnonzero((start >= 0) & (end >= 0))
        for number, edges in enumerate(np.split(inner, np.searchsorted(group[inner], range(1, groups)))):
            for first, counts in _in_blocks(values, edges) if edges.size else ():
                yield (lag * groups + number) * samples + first, start[edges], end[edges], counts


def matrices(tally: Tally, rules: Rules, sparse: bool, shape: tuple[int, ...]) -> "np.ndarray | COO":
    """The counts as (lag, group, sample, cell, to_cell) reshaped to `shape`, dense or COO."""
    if not sparse:
        result: np.ndarray = np.zeros((math.prod(shape[:-2]), *shape[-2:]), rules.dtype)
        for first, start, end, counts in _inner(tally, rules):
            result[first : first + len(counts), start, end] = counts
        return result.reshape(shape)
    from sparse import COO

    size = sum(int(np.count_nonzero(counts)) for *_, counts in _inner(tally, rules))
    held = size * 8 * (len(shape) + 1)  # Dask frees the tally before it copies the result.
    check_memory(held + max(held, tally.__sizeof__()), f"A result of {size:,} counts", FEWER)
    data: np.ndarray = np.empty(size, rules.dtype)
    where, used = np.empty((len(shape), size), np.int64), 0
    for first, start, end, counts in _inner(tally, rules):
        member, edge = np.nonzero(counts)
        part = slice(used, used := used + edge.size)
        if len(shape) > 2:
            where[:-2, part] = np.unravel_index(first + member, shape[:-2])
        where[-2, part], where[-1, part], data[part] = start[edge], end[edge], counts[member, edge]
    return COO(where, data, shape, has_duplicates=False, sorted=True)


def replicates(
    tally: Tally, rules: Rules, covering: int, lag: int, n_cells: int, *, plain: bool = False
) -> Iterator[tuple[csr_array, np.ndarray, np.ndarray]]:
    """The matrix, exits and entries of each sample of one covering and lag."""
    _, start, end, values = _layer(tally, rules, covering, lag, plain)
    for _, block in _in_blocks(values, np.arange(start.size)):
        for counts in block.astype(np.int64 if plain else rules.dtype, copy=False):
            yield split_outside(start, end, counts, n_cells)


def split_outside(
    start: np.ndarray, end: np.ndarray, counts: np.ndarray, n_cells: int
) -> tuple[csr_array, np.ndarray, np.ndarray]:
    """Split a list of edges into a count matrix, exits and entries.

    Each edge must be listed only once. Cell -1 is the outside.
    """
    inner = (start >= 0) & (end >= 0) & (counts > 0)
    exits, entries = np.zeros((2, n_cells), counts.dtype)
    for total, inside, outside in ((exits, start, end), (entries, end, start)):
        crossing = (inside >= 0) & (outside < 0)
        total[inside[crossing]] = counts[crossing]
    return csr_array((counts[inner], (start[inner], end[inner])), shape=(n_cells, n_cells)), exits, entries
