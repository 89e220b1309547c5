"""The memory of calls with many bootstrap replicates."""

import xarray as xr

import xulam
from benchmarks.harness import Row, real_data
from benchmarks.limits.capped import capped
from benchmarks.stores import DOMAIN, SOURCE, TARGET

MEMORY, SECONDS, AT_ONCE = 16, 1800, 30
"""The caps in GB and seconds, and the seconds that a refusal may take with the start of the process."""


def _gyre() -> None:
    test = xulam.datasets.double_gyre().ulam.cover(n=500).ulam.markov_test("5D", 20, resample=50)
    assert test.observed.notnull().all()


def _drifters(call: str, cells: int, resample: int) -> None:
    ds = xr.load_dataset(real_data("gdp_tracks.nc"))
    covered = ds.ulam.cover(n=cells, domain=DOMAIN)
    if call == "tpt":
        values = covered.ulam.transitions("5D", resample=resample).ulam.tpt(SOURCE, TARGET).transition_time
    elif call == "sweep":
        study = ds.ulam.sweep(SOURCE, TARGET, n=cells, lag="5D", domain=DOMAIN, resample=resample)
        values = study.transition_time
    elif call == "follow":
        values = covered.ulam.follow(SOURCE, TARGET, resample=resample).transition_time
    else:
        values = covered.ulam.markov_test("5D", 4, resample=resample).observed
    assert values.sizes["sample"] == resample
    assert values.notnull().mean() > 0.9


def run(resample: int = 20_000) -> list[Row]:
    real_data("gdp_tracks.nc")
    capped(_gyre, memory=MEMORY, seconds=SECONDS)  # The compiler's memory is not the job's.
    gyre = capped(_gyre, memory=MEMORY, seconds=SECONDS)
    work = '`markov_test("5D", 20, resample=50)` on the gyre with 500 cells'
    rows = [Row(work, "Under 1 GB", str(gyre), gyre.ending == "ran" and gyre.memory < 1)]
    for call in ("tpt", "sweep", "markov_test", "follow"):
        outcome = capped(_drifters, call, 500, resample, memory=MEMORY, seconds=SECONDS)
        work = f"`{call}` with `resample={resample}` on real drifters, 500 cells"
        rows.append(Row(work, "Runs in 8 GB", str(outcome), outcome.ending == "ran" and outcome.memory < 8))
    for call in ("tpt", "sweep", "markov_test", "follow"):
        outcome = capped(_drifters, call, 5000, 100_000, memory=MEMORY, seconds=SECONDS)
        met = outcome.ending == "refused" and "GB" in outcome.text and outcome.seconds < AT_ONCE
        work = f"`{call}` with `resample=100000`, 5,000 cells"
        rows.append(Row(work, "Refused at once, with the memory that it needs", str(outcome), met))
    return rows
