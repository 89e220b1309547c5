"""How often the 90% bootstrap interval holds the true transition time of a known process."""

import numpy as np
import xarray as xr

import xulam  # noqa: F401
from benchmarks.harness import Row

CELLS, LAG, TRACKS, LENGTH, DATA_SETS, REPLICATES = 12, 8, 100, 400, 200, 200
SOURCE, TARGET = {"cell": [0]}, {"cell": [6]}
MOVES = {-1: 0.06, 0: 0.84, 1: 0.10}
"""A walk on a ring, with a drift. Its stationary density is uniform."""


def _true_time() -> float:
    """From the definitions, on the exact matrix at the lag."""
    step = sum(chance * np.roll(np.eye(CELLS), move, axis=1) for move, chance in MOVES.items())
    matrix = np.linalg.matrix_power(step, LAG)
    (a,), (b,) = SOURCE["cell"], TARGET["cell"]
    inner = ~np.isin(np.arange(CELLS), [a, b])
    system = np.eye(CELLS - 2) - matrix[inner][:, inner]
    forward, backward = np.linalg.solve(system, matrix[inner, b]), np.linalg.solve(system.T, matrix[a, inner])
    return LAG * (backward @ forward) / (matrix[a, inner] @ forward + matrix[a, b])


def _holds(counts: xr.Dataset, truth: float) -> bool:
    low, high = counts.ulam.tpt(SOURCE, TARGET).transition_time.quantile([0.05, 0.95], "sample")
    return bool(low <= truth <= high)


def run() -> list[Row]:
    truth, by_tracks, by_pairs = _true_time(), [], []
    for seed in range(DATA_SETS):
        rng = np.random.default_rng(seed)
        moves = rng.choice(list(MOVES), (TRACKS, LENGTH), p=list(MOVES.values()))
        x = xr.DataArray(
            (rng.integers(CELLS, size=(TRACKS, 1)) + moves.cumsum(1)) % CELLS + 0.5, dims=("traj", "obs")
        )
        ds = xr.Dataset({"x": x, "y": xr.full_like(x, 0.5)})
        covered = ds.ulam.cover("squares", size=1, domain={"x": (0, CELLS), "y": (0, 1)})
        by_tracks.append(_holds(covered.ulam.transitions(LAG, resample=REPLICATES, seed=seed), truth))
        counts = covered.ulam.transitions(LAG).compute()
        drawn = rng.poisson(counts.counts.values, (REPLICATES, CELLS, CELLS))
        by_pairs.append(_holds(counts.assign(counts=(("sample", "cell", "to_cell"), drawn)), truth))
    share = np.mean(by_tracks)
    work = f"The 90% interval holds the truth, in {DATA_SETS} data sets"
    return [
        Row(f"{work}: resampling trajectories", "85% to 95%", f"{share:.1%}", 0.85 <= share <= 0.95),
        Row(f"{work}: resampling pairs instead", "", f"{np.mean(by_pairs):.1%}", None),
    ]
