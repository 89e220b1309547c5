"""The energy score of forecasts with no options on held-out real drifters, against a sweep of chains."""

import warnings
from collections.abc import Iterator

import xarray as xr

import xulam
from benchmarks.harness import Row, real_data

SWEEPS = {
    "gdp_tracks.nc": ([30, 90, 360], [500, 3000, 8000], [10, 30, 90], {}),
    # These drifters were followed for one year, so hardly any lasts 360 days.
    "gdp_indian_2007.nc": ([30, 90, 270], [50, 150, 400, 1000], [10, 30, 90], {"where": True}),
}
"""For each file, the days of the forecasts, the cells and the lags of the chains, and other options."""


def _chains(ds: xr.Dataset, name: str) -> Iterator[tuple[float, float, str]]:
    """The duration, the score and the description of each forecast by a chain."""
    durations, sizes, lags, options = SWEEPS[name]
    for n in sizes:
        covered = ds.ulam.cover(n=n, **options)
        for lag in lags:
            whole = [f"{days}D" for days in durations if days % lag == 0]
            for score in covered.ulam.skill(whole, lag=f"{lag}D", **options).score.loc["chain"]:
                yield float(score.duration), float(score), f"{n:,} cells and {lag} days"


def _rows(name: str) -> Iterator[Row]:
    ds, (durations, *_, options) = xulam.open_trajectories(real_data(name)), SWEEPS[name]
    found, chains = ds.ulam.skill([f"{days}D" for days in durations], **options), list(_chains(ds, name))
    yield Row(f"The joins for `{name}`", "", found.attrs["joins"], None)
    for days in durations:
        own = found.sel({"duration": days, "method": "tracks"})
        best, which = min((score, text) for duration, score, text in chains if duration == days)
        yield Row(
            f"Energy score on `{name}` at {days} days",
            f"At most the best chain's {best:.0f} km ({which})",
            f"{own.score:.0f} km ({own.score_low:.0f} to {own.score_high:.0f}), {own.score / best - 1:+.1%}; "
            f"persistence {found.score.loc['persistence', days]:.0f} km",
            bool(own.score <= best),
        )


def run() -> list[Row]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xulam.XulamWarning)
        return [row for name in SWEEPS for row in _rows(name)]
