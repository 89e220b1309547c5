"""No cliffs in the solvers: growth with the cells, the choice of solver, and long distributions."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import csr_array

import xulam
from benchmarks.bench_solve import gyre_counts
from benchmarks.global_counts import global_counts
from benchmarks.harness import Row, in_turn, ratio_row, real_data, seconds
from xulam._chain.ensemble import ChainEnsemble
from xulam._linalg.aggregation import Level
from xulam._linalg.arrays import Vector, submatrix
from xulam._linalg.costs import cycle_time, frontal_cost
from xulam._linalg.errors import NotConverged
from xulam._linalg.factorisation import factorised, without_diagonal
from xulam._linalg.multigrid import Multigrid
from xulam._linalg.solver import Solver

SOURCE = {"x": (0.4, 0.6), "y": (0.4, 0.6)}
TARGET = {"x": (1.4, 1.6), "y": (0.4, 0.6)}
WEST_AFRICA, GULF = "8354b4fffffffff", "83454efffffffff"
SLOW_LU = 30
"""An LU that is predicted to take this many times as long as the chosen solver is not run."""


def growth() -> list[Row]:
    tracks = xulam.datasets.double_gyre(1000, 365, sway=0.25)
    covered = [tracks.ulam.cover("squares", n=n).compute() for n in (12_000, 1_200)]
    counts = [cells.ulam.transitions("5D").compute() for cells in covered]
    analyses: dict[str, tuple[Callable[[xr.Dataset], xr.Dataset], list[xr.Dataset]]] = {
        "`tpt`": (lambda c: c.ulam.tpt(SOURCE, TARGET), counts),
        "`basins(5)`": (lambda c: c.ulam.basins(5), counts),
        "`hitting_time`": (lambda c: c.ulam.hitting_time(TARGET), counts),
        "`follow`": (lambda c: c.ulam.follow(SOURCE, TARGET), covered),
    }
    return [
        ratio_row(
            f"{name} on a swaying double gyre: 12,000 against 1,200 cells",
            *in_turn(*(partial(analyse, data) for data in inputs), repeat=3),
            most=15,
        )
        for name, (analyse, inputs) in analyses.items()
    ]


def chains() -> Iterator[tuple[str, xr.Dataset]]:
    gyre = xulam.datasets.double_gyre(1000, 365, sway=0.25)
    for n in (1_200, 5_000, 12_000):
        covered = gyre.ulam.cover("squares", n=n)
        yield from (
            (f"gyre, {n:,} cells, {lag}", covered.ulam.transitions(lag)) for lag in ("1D", "5D", "30D")
        )
    drifters = xulam.open_trajectories(real_data("gdp_tracks.nc")).compute()
    for size in (3, 1.5, 1):
        covered = drifters.ulam.cover("squares", size=size)
        for lag in ("1D", "5D", "30D", "180D"):
            yield f"drifters, {size} degrees, {lag}", covered.ulam.transitions(lag)
    yield "the whole archive", global_counts()
    for side in (70, 150):
        yield f"noisy flow, {side * side:,} cells", xulam.from_counts(gyre_counts(side), lag=1)


def _system(counts: xr.Dataset) -> tuple[csr_array, Vector]:
    """The paths that stop in the best sampled cell, as in the solve for a stationary density."""
    (found,) = ChainEnsemble(counts, reinjection=None, component=None).map(
        lambda member: {"chain": member.chain}
    )
    chain = found["chain"]
    inside = np.arange(len(chain.totals)) != np.argmax(chain.totals)
    return submatrix(chain.matrix, inside), (chain.exit + chain.matrix @ ~inside)[inside]


def choice_ratio(matrix: csr_array, leak: Vector) -> float:
    """The time of the chosen solver over that of the faster one, for a plain and a transposed solve."""
    ones = np.ones(len(leak))

    def chosen() -> None:
        solver = Solver(matrix, leak)
        solver.solve(ones), solver.solve_transposed(ones)

    def direct() -> None:
        factors = factorised(without_diagonal(matrix), leak)
        factors.solve(ones, False), factors.solve(ones, True)

    def iterative() -> None:
        multigrid = Multigrid(Level(without_diagonal(matrix), leak))
        multigrid.allowed = most_cycles
        multigrid.check(1e-8)
        multigrid.solve(ones, False), multigrid.solve(ones, True)

    jumps = without_diagonal(matrix)
    # An iteration that has taken several times as long as the chosen solver cannot be the faster one.
    first = seconds(chosen, 1)
    most_cycles, rivals = 200 + 5e9 * first / cycle_time(jumps), []
    try:
        iterative()
        rivals.append(iterative)
    except NotConverged:
        pass
    if not rivals or frontal_cost(jumps).time < SLOW_LU * 1e9 * first:
        rivals.append(direct)
    ours, *theirs = in_turn(chosen, *rivals, repeat=3 if first < 1 else 1)
    return ours / min(theirs)


def choice() -> Row:
    ratios = {name: choice_ratio(*_system(counts)) for name, counts in chains()}
    worst = max(ratios, key=ratios.__getitem__)
    return Row(
        f"The chosen solver against the faster of the two, on {len(ratios)} real and synthetic chains",
        "At most 2 times",
        f"{ratios[worst]:.2f} times at worst ({worst}); the median is {np.median([*ratios.values()]):.2f}",
        ratios[worst] <= 2,
    )


def long_durations() -> Row:
    counts, table = global_counts(), pd.read_csv(real_data("gdp_global") / "counts.csv.gz")
    names = pd.factorize(pd.concat([table.h3, table.to_h3]), sort=True)[1]
    ends = [{"cell": [names.get_loc(name)]} for name in (WEST_AFRICA, GULF)]
    spread = counts.ulam.durations(*ends)
    times = in_turn(partial(counts.ulam.durations, *ends), partial(counts.ulam.tpt, *ends), repeat=2)
    covered = (
        f"{spread.sizes['duration']:,} steps and {1 - spread.remaining_probability.item():.0%} of the paths"
    )
    return ratio_row(f"`durations` against `tpt` on the whole archive, to {covered}", *times, most=20)


def run() -> list[Row]:
    with warnings.catch_warnings(action="ignore", category=xulam.XulamWarning):
        return [*growth(), choice(), long_durations()]
