"""The Poisson bootstrap, which gives each trajectory a random weight in each replicate.

The weights do not depend on the layout or the chunking.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from xulam._arguments import random_seed, whole_number
from xulam._jit import jit

MAX_SAMPLES = 100_000
FEWEST_TRAJECTORIES = 20
"""With fewer, an interval from resampling them is too narrow."""
GOLDEN = np.uint64(0x9E3779B97F4A7C15)
# The cumulative distribution of Poisson(1). The probability of a value above 19 is below float64 precision.
_POISSON = np.cumsum([math.exp(-1) / math.factorial(k) for k in range(19)])


class Bootstrap(NamedTuple):
    samples: int = 0
    seed: int = 0


def bootstrap(resample: object, seed: object) -> Bootstrap:
    """Check ``resample`` and ``seed``."""
    number = random_seed(seed)
    if number >= 2**64:  # The bootstrap's generator has 64 bits of state, so a longer seed is hashed.
        number = int(np.random.SeedSequence(number).generate_state(1, np.uint64)[0])
    return Bootstrap(0 if resample is None else whole_number(resample, "resample", MAX_SAMPLES), number)


def random_groups(identities: np.ndarray, groups: int) -> np.ndarray:
    """Deal identities into groups, in a way that depends on nothing else."""
    return (pd.util.hash_array(identities) % np.uint64(groups)).astype(np.int64)


@jit
def scramble(bits: np.uint64) -> np.uint64:
    """The output function of the SplitMix64 generator (Steele, Lea and Flood, 2014)."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@jit
def draw_weights(identity: np.uint64, seed: np.uint64, weights: np.ndarray, first: int) -> None:
    """Fill ``weights`` with Poisson numbers of mean 1 that depend only on the seed and the identity."""
    state = scramble(scramble(identity + GOLDEN) ^ scramble(seed)) + np.uint64(first) * GOLDEN
    for sample in range(weights.size):
        state += GOLDEN
        uniform = (scramble(state) >> np.uint64(11)) * 2.0**-53
        weight = 0
        while weight < _POISSON.size and uniform >= _POISSON[weight]:
            weight += 1
        weights[sample] = weight


@jit
def replicate_weights(identities: np.ndarray, seed: np.uint64, first: int, stop: int) -> np.ndarray:
    """The weight of each trajectory (rows) in the replicates from `first` up to `stop` (columns)."""
    weights = np.empty((identities.size, stop - first))
    for track in range(identities.size):
        draw_weights(identities[track], seed, weights[track], first)
    return weights
