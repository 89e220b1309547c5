"""The speed and memory of `tpt`, on a noisy double gyre of up to a million cells."""

import time
import warnings

import numpy as np
import xarray as xr
from scipy.sparse import csr_array

import xulam
from benchmarks.harness import Row, in_fresh_process, seconds


def gyre_counts(side: int, pairs: int = 24, reach: float = 3.0, noise: float = 0.8) -> csr_array:
    """Counts on side x side cells; in one lag the flow moves up to `reach` cells, and `noise` blurs it."""
    rng = np.random.default_rng(0)
    cells = np.arange(side * side, dtype=np.int32)

    def velocity(x, y):
        a, b = 2 * np.pi * x / side, np.pi * y / side
        return -0.5 * reach * np.sin(a) * np.cos(b), reach * np.cos(a) * np.sin(b)

    def reflected(z):
        z = z + noise * rng.standard_normal(len(z))
        return np.minimum((side - abs(side - abs(z))).astype(np.int32), side - 1)

    ends = []
    for _ in range(pairs):
        x, y = cells % side + rng.random(len(cells)), cells // side + rng.random(len(cells))
        u, v = velocity(x, y)
        u, v = velocity(x + u / 2, y + v / 2)
        ends.append(reflected(y + v) * side + reflected(x + u))
    edges = np.tile(cells, pairs), np.concatenate(ends)
    return csr_array((np.ones(len(cells) * pairs, np.int64), edges), shape=(len(cells),) * 2)


def gyre_centres(side: int) -> tuple[dict, dict]:
    row, column = np.divmod(np.arange(side * side), side)
    source = np.flatnonzero(np.hypot(row - side / 2, column - side / 4) <= side / 20)
    return {"cell": source}, {"cell": side * side - 1 - source}


def solve_once(side: int) -> tuple[float, float]:
    """The seconds for `tpt`, and how far the rate out of the source is from the rate into the target."""
    matrix = gyre_counts(side)
    counts = xulam.from_counts(matrix, lag=1)
    start = time.perf_counter()
    paths = counts.ulam.tpt(*gyre_centres(side))
    elapsed = time.perf_counter() - start
    entering = (matrix @ paths.in_target.values) / (matrix @ (paths.status.values == 2))
    arriving = np.nansum(paths.backward_committor.values * paths.stationary_density.values * entering)
    return elapsed, abs(arriving / paths.transition_rate.item() - 1)


def against_deeptime(side: int = 50) -> Row:
    from deeptime.markov.msm import MarkovStateModel

    matrix, (source, target) = gyre_counts(side), gyre_centres(side)
    counts = xulam.from_counts(matrix, lag=1)
    probability = csr_array(matrix / matrix.sum(axis=1)[:, None])
    rates = {}

    def ours():
        rates["ours"] = counts.ulam.tpt(source, target).transition_rate.item()

    def theirs(transition_matrix):
        with warnings.catch_warnings(action="ignore"):
            flux = MarkovStateModel(transition_matrix).reactive_flux(source["cell"], target["cell"])
        rates["theirs"] = flux.total_flux

    quick = seconds(ours, 7)
    slow = min(seconds(lambda form=form: theirs(form), 1) for form in (probability, probability.toarray()))
    np.testing.assert_allclose(rates["ours"], rates["theirs"], rtol=1e-8)
    return Row(
        f"`tpt` on {side * side:,} cells, against deeptime's `reactive_flux` (sparse or dense, the faster)",
        "20 times faster",
        f"{slow / quick:.0f} times ({quick * 1e3:.0f} ms, {slow:.1f} s)",
        slow / quick >= 20,
    )


def replicates(side: int = 22, samples: int = 200) -> Row:
    one = xulam.from_counts(gyre_counts(side, pairs=200, reach=1.5), lag=1, sparse=True)
    counts = xr.concat([one] * samples, "sample", data_vars="all")
    each = seconds(lambda: counts.ulam.tpt(*gyre_centres(side))) / samples
    return Row(f"`tpt` on {samples} replicates of {side * side} cells", "", f"{each * 1e3:.1f} ms each", None)


def at_scale(side: int, most: float) -> Row:
    (elapsed, imbalance), peak = in_fresh_process(solve_once, side)
    return Row(
        f"`tpt` on {side * side:,} cells of a 2-D flow, stationary density included",
        f"Under {most:g} GB",
        f"{peak:.1f} GB, {elapsed:.0f} s; the rates out and in agree to {imbalance:.0e}",
        peak < most and imbalance < 1e-8,
    )


def run() -> list[Row]:
    return [against_deeptime(), replicates(), at_scale(317, 2), at_scale(1000, 16)]
