"""From runs of pairs to counts per edge, plain and under each bootstrap replicate's weights."""

import math

import numpy as np

from xulam._jit import jit

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
# Poisson(1) exceeds 19 less often than a float64 can tell.
_POISSON = np.cumsum([math.exp(-1) / math.factorial(k) for k in range(19)])


@jit
def _scramble(bits: np.uint64) -> np.uint64:
    """The output function of the SplitMix64 generator (Steele, Lea and Flood, 2014)."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@jit
def _slot(table: np.ndarray, key: int, shift: np.uint64) -> np.int64:
    slot = np.int64((np.uint64(key) * _GOLDEN) >> shift)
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
    """Add each trajectory's runs to `out[edge, 1 + sample]`, as many times as its Poisson weight says.

    A weight is a function of the seed, the trajectory's identity and the sample alone.
    """
    samples = out.shape[1] - 1
    weights = np.empty(samples, np.int64)
    begin = 0
    for track in range(run_ends.size):
        if run_ends[track] == begin:
            continue
        state = _scramble(_scramble(identities[track] + _GOLDEN) ^ _scramble(seed))
        for sample in range(samples):
            state += _GOLDEN
            uniform = (_scramble(state) >> np.uint64(11)) * 2.0**-53
            weight = 0
            while weight < _POISSON.size and uniform >= _POISSON[weight]:
                weight += 1
            weights[sample] = weight
        for run in range(begin, run_ends[track]):
            row, count = out[edges[run], 1:], counts[run]
            for sample in range(samples):
                row[sample] += count * weights[sample]
        begin = run_ends[track]
