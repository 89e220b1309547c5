"""Add up runs of equal pairs into a count for each edge, with and without bootstrap weights.

An edge is a start cell and an end cell, packed into one integer key (see `Rules.shape`). A run is a row of
(key, count) that stands for consecutive pairs of one trajectory on the same edge.
"""

import numpy as np

from xulam._jit import jit
from xulam._tracks.scan.resampling import GOLDEN, draw_weights


@jit
def _slot(table: np.ndarray, key: int, shift: np.uint64) -> np.int64:
    """Find the key's slot in the hash table, or else a free one, by Fibonacci hashing and linear probing."""
    slot = np.int64((np.uint64(key) * GOLDEN) >> shift)
    while table[slot, 0] != key and table[slot, 0] != -1:
        slot = (slot + 1) & (len(table) - 1)
    return slot


@jit
def _fill(table: np.ndarray, bits: int, runs: np.ndarray, done: int, edges: int) -> tuple[int, int]:
    """Add runs to a hash table of (key, count) until it is a quarter full."""
    shift = np.uint64(64 - bits)
    while done < len(runs) and 4 * edges < len(table):
        slot = _slot(table, runs[done, 0], shift)
        if table[slot, 0] == -1:
            table[slot, 0], table[slot, 1] = runs[done, 0], 0
            edges += 1
        table[slot, 1] += runs[done, 1]
        done += 1
    return done, edges


def sum_runs(runs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys, in order, and the total count of each."""
    bits, done, found = 14, 0, runs[:0]
    while done < len(runs):
        table = np.full((2**bits, 2), -1, np.int64)
        _, edges = _fill(table, bits, found, 0, 0)
        done, _ = _fill(table, bits, runs, done, edges)
        bits, found = bits + 2, table[table[:, 0] != -1]
    order = np.argsort(found[:, 0])
    return found[order, 0], found[order, 1]


@jit
def add_resampled(
    edges: np.ndarray,
    counts: np.ndarray,
    run_ends: np.ndarray,
    identities: np.ndarray,
    seed: np.uint64,
    out: np.ndarray,
) -> None:
    """Add each trajectory's runs to `out[edge, 1 + sample]`, multiplied by its Poisson weight."""
    samples = out.shape[1] - 1
    weights = np.empty(samples, np.int64)
    begin = 0
    for track in range(run_ends.size):
        if run_ends[track] == begin:
            continue
        draw_weights(identities[track], seed, weights, 0)
        for run in range(begin, run_ends[track]):
            row, count = out[edges[run], 1:], counts[run]
            for sample in range(samples):
                row[sample] += count * weights[sample]
        begin = run_ends[track]


def add_weighted(
    runs: np.ndarray,
    run_ends: np.ndarray,
    keys: np.ndarray,
    factors: np.ndarray,
    identities: np.ndarray,
    seed: int,
    out: np.ndarray,
) -> None:
    """Add each trajectory's runs to `out[key, factor]`, multiplied by each of its factors.

    The last axis of `out` holds that sum, and then the same with the Poisson weights of each replicate.
    """
    bits = (4 * keys.size).bit_length() + 1
    table = np.full((2**bits, 2), -1, np.int64)
    _fill(table, bits, np.column_stack([keys, np.arange(keys.size)]), 0, 0)
    _add_weighted(runs, run_ends, table, np.uint64(64 - bits), factors, identities, np.uint64(seed), out)


@jit
def _add_weighted(
    runs: np.ndarray,
    run_ends: np.ndarray,
    table: np.ndarray,
    shift: np.uint64,
    factors: np.ndarray,
    identities: np.ndarray,
    seed: np.uint64,
    out: np.ndarray,
) -> None:
    draws = np.ones(out.shape[2], np.int64)
    begin = 0
    for track in range(run_ends.size):
        if draws.size > 1 and run_ends[track] > begin:
            draw_weights(identities[track], seed, draws[1:], 0)
        for run in range(begin, run_ends[track]):
            row = np.uint64(table[_slot(table, runs[run, 0], shift), 1])
            for factor in range(factors.shape[1]):
                amount = runs[run, 1] * factors[track, factor]
                if draws.size == 1:
                    out[row, factor, 0] += amount
                elif amount:
                    for sample in range(draws.size):
                        out[row, factor, sample] += amount * draws[sample]
        begin = run_ends[track]
