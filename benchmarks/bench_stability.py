"""The paper's comparison on the real drifters, and how each covering holds up as tracks are taken away."""

import warnings

import numpy as np
import xarray as xr

import xulam
from benchmarks.harness import Row, real_data
from benchmarks.stores import DOMAIN, SOURCE, TARGET

SIZES = [20, 50, 100, 150, 200, 250, 300, 350, 400, 450, 500, 550, 600]
OFFSHORE = {"lon": -25, "lat": 12}
"""A source that regular grids can have too: no drifter comes within 2 degrees of the paper's."""


def _spread(years: np.ndarray) -> str:
    solved = years[np.isfinite(years)]
    failed = f"; {years.size - solved.size} of {years.size} unsolvable" if solved.size < years.size else ""
    least, lower, upper, most = np.percentile(solved, [0, 25, 75, 100])
    return f"{least:.1f} to {most:,.1f} years, the middle half {lower:.1f} to {upper:.1f}{failed}"


def run() -> list[Row]:
    ds = xr.load_dataset(real_data("gdp_tracks.nc"))

    def years(source: dict, **options: object) -> xr.DataArray:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xulam.XulamWarning)
            study = ds.ulam.sweep(source, TARGET, n=SIZES, lag="5D", domain=DOMAIN, progress=False, **options)
        return study.transition_time / 365.25

    paper = years(SOURCE, seed=[0, 1, 2]).values.ravel()
    work = "Voronoi cells, n from 20 to 600, three seeds, the paper's source"
    rows = [Row(work, "Near 3 years", _spread(paper), bool((abs(paper - 3) < 1).all()))]
    kinds = ["voronoi", "squares", "hexagons"]
    for share, draws in ((1, 1), (2, 3), (4, 3), (10, 3)):
        ranks = [np.random.default_rng(seed).permutation(ds.sizes["traj"]) for seed in range(draws)]
        found = [
            years(
                OFFSHORE,
                kind=kinds,
                seed=[0, 1, 2] if draws == 1 else 0,
                where=xr.DataArray(rank % share == 0, dims="traj"),
            )
            for rank in ranks
        ]
        for kind in kinds:
            values = np.ravel([draw.sel(kind=kind) for draw in found])
            rows.append(
                Row(
                    f"Offshore source, {f'1/{share} of the' if share > 1 else 'all'} tracks: {kind}",
                    "",
                    _spread(values),
                    None,
                )
            )
    return rows
