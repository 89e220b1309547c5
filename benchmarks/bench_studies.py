"""Sweeps, replicates and influence on the real drifters, against doing the same by separate calls."""

import contextlib
import warnings

import numpy as np
import xarray as xr

import xulam
from benchmarks.harness import Row, real_data, seconds
from benchmarks.stores import DOMAIN, SOURCE, TARGET


def _sweep(ds: xr.Dataset) -> Row:
    sizes, lags = np.linspace(20, 600, 30, dtype=int), [f"{days}D" for days in range(1, 11)]

    def separately() -> None:
        for n in sizes:
            for lag in lags:
                with contextlib.suppress(ValueError):  # A member that a sweep would record as failed.
                    ds.ulam.cover(n=n, domain=DOMAIN).ulam.transitions(lag).ulam.tpt(SOURCE, TARGET)

    swept = seconds(
        lambda: ds.ulam.sweep(SOURCE, TARGET, n=sizes, lag=lags, domain=DOMAIN, progress=False), 2
    )
    apart = seconds(separately, 1)
    measured = f"1/{apart / swept:.1f} ({swept:.1f} s against {apart:.0f} s)"
    return Row(
        "A sweep of 30 values of n by 10 lags",
        "At most 1/5 of 300 separate calls",
        measured,
        swept <= apart / 5,
    )


def run() -> list[Row]:
    ds = xr.load_dataset(real_data("gdp_tracks.nc"))
    covered = ds.ulam.cover(n=500, domain=DOMAIN)

    def solve(**options: int) -> None:
        covered.ulam.transitions("5D", **options).ulam.tpt(SOURCE, TARGET)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xulam.XulamWarning)
        plain, together = seconds(solve), seconds(lambda: solve(resample=200))
        apart = seconds(lambda: [solve() for _ in range(200)], 1)
        influence = seconds(lambda: covered.ulam.influence(SOURCE, TARGET, "5D"))
        return [
            _sweep(ds),
            Row(
                "200 replicates, counted and solved, 500 cells",
                "At most 1/10 of 200 separate runs",
                f"1/{apart / together:.1f} ({together:.2f} s against {apart:.0f} s)",
                together <= apart / 10,
            ),
            Row(
                "The influence of all trajectories, 500 cells",
                "At most 10 times counting and `tpt`",
                f"{influence / plain:.1f} times ({influence:.2f} s against {plain:.2f} s)",
                influence <= 10 * plain,
            ),
        ]
