"""Chains with known answers, and random ones."""

import numpy as np
from hypothesis import strategies as st
from scipy.sparse import csr_array, diags_array

from xulam._chain.estimation import Counts, build_chain

WORKED = np.array([[2, 2, 0, 0, 0], [1, 2, 2, 0, 0], [0, 1, 1, 2, 0], [1, 0, 0, 3, 1], [0, 0, 0, 0, 4]])
WORKED_EXITS = WORKED_ENTRIES = np.array([0, 1, 0, 0, 0])


def chain_of(matrix, exits=None, entries=None, **options):
    matrix = csr_array(matrix)
    exits, entries = (
        np.zeros(matrix.shape[0], int) if a is None else np.asarray(a) for a in (exits, entries)
    )
    return build_chain(Counts(matrix, exits, entries), **options)


def mask(size, *cells):
    return np.isin(np.arange(size), cells)


def ring(size):
    return csr_array((np.ones(size, int), (np.arange(size), np.roll(np.arange(size), -1))))


def ladder(up, down):
    """A birth-and-death chain: cell i has up[i] pairs to i + 1, and down[i] to i - 1."""
    up, down = np.asarray(up, float), np.asarray(down, float)
    stay = np.zeros(len(up))
    stay[0], stay[-1] = down[0], up[-1]
    return diags_array([down[1:], stay, up[:-1]], offsets=[-1, 0, 1], format="csr")


def drifting_torus(side, east=3, seed=0):
    """A noisy flow to the east, with unequal counts."""
    cells = np.arange(side * side)
    steps = [(0, 0, 2), (1, 0, east), (-1, 0, 1), (0, 1, 1), (0, -1, 1)]
    ends = [(cells // side + dy) % side * side + (cells + dx) % side for dx, dy, _ in steps]
    rng = np.random.default_rng(seed)
    pairs = [weight * rng.integers(1, 4, len(cells)) for *_, weight in steps]
    return csr_array((np.concatenate(pairs), (np.tile(cells, len(steps)), np.concatenate(ends))))


def dense_closed(chain):
    """The closed chain as a dense matrix, the outside last."""
    back = chain.reinjection if chain.exit.any() else np.eye(len(chain.exit))[0]
    return np.block([[chain.matrix.toarray(), chain.exit[:, None]], [back, 0]])


@st.composite
def random_chains(draw, most=12):
    """Irreducible, as each holds a ring through all its cells, and open half of the time."""
    size = draw(st.integers(4, most))
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    matrix = rng.integers(1, 20, (size, size)) * (rng.random((size, size)) < draw(st.floats(0, 0.8)))
    order = rng.permutation(size)
    matrix[order, np.roll(order, 1)] += 5
    exits = rng.integers(0, 3, size) * draw(st.booleans())
    return chain_of(matrix, exits, rng.integers(1, 5, size))
