"""Each covering's transition time against a very long simulation of the double gyre."""

import numpy as np

import xulam
from benchmarks.harness import Row

LAG = 5
SOURCE, TARGET = {"x": (0.3, 0.7), "y": (0.3, 0.7)}, {"x": (1.3, 1.7), "y": (0.3, 0.7)}
STAGES = ((200, 250), (2_000, 2_000), (20_000, 16_000))
"""Cells, and tracks of 1,000 days."""


def _simulated_durations(seed: int) -> np.ndarray:
    """In days, of the reactive paths that start early enough for the run's end not to cut long ones."""
    ds = xulam.datasets.double_gyre(2000, 10_000, seed=seed).isel(obs=slice(None, None, LAG))
    in_source, in_target = (
        np.logical_and.reduce(
            [(low <= ds[name].values) & (ds[name].values <= high) for name, (low, high) in box.items()]
        )
        for box in (SOURCE, TARGET)
    )
    track, step = np.nonzero(in_source | in_target)
    reactive = in_source[track, step][:-1] & in_target[track, step][1:] & (np.diff(track) == 0)
    return LAG * (np.diff(step) - 1)[reactive & (step[:-1] < 0.7 * ds.sizes["obs"])]


def run() -> list[Row]:
    durations = np.concatenate([_simulated_durations(seed) for seed in range(100, 103)])
    truth, error = durations.mean(), durations.std() / np.sqrt(durations.size)
    kinds = ["voronoi", "squares", "hexagons", "triangles"]
    errors = np.array(
        [
            xulam.datasets.double_gyre(tracks, 1000)
            .ulam.sweep(
                SOURCE,
                TARGET,
                kind=kinds,
                n=n,
                lag=f"{LAG}D",
                domain={"x": (0, 2), "y": (0, 1)},
                progress=False,
            )
            .transition_time
            / truth
            - 1
            for n, tracks in STAGES
        ]
    )
    cells = ", ".join(f"{n:,}" for n, _ in STAGES)
    work = f"Error against the simulated {truth:.1f} ± {error:.1f} days, with {cells} cells"
    return [
        Row(
            f"{work}: {kind}",
            "Shrinks, to under 5%",
            ", ".join(f"{e:+.1%}" for e in column),
            (np.diff(abs(column)) < 0).all() and abs(column[-1]) < 0.05,
        )
        for kind, column in zip(kinds, errors.T, strict=True)
    ]
