"""Each stated limit, with a job just below it, in a fresh process with caps on memory and time.

``XULAM_LIMITS=squares,lags`` picks cases by the names of their functions in ``limits/jobs.py``.
``XULAM_LIMITS_SHARE=0.01`` runs them at a hundredth of their size, which gives no verdict.
"""

import os
from collections.abc import Sequence

from benchmarks.harness import Row
from benchmarks.limits.capped import capped
from benchmarks.limits.jobs import JOBS

MEMORY, SECONDS = 16, 1800


def run(names: Sequence[str] = (), share: float | None = None) -> list[Row]:
    names = names or os.environ.get("XULAM_LIMITS", "").replace(",", " ").split() or list(JOBS)
    share = share or float(os.environ.get("XULAM_LIMITS_SHARE", "1"))
    if unknown := set(names) - set(JOBS):
        raise ValueError(f"No case is named {', '.join(sorted(unknown))}. Choose from {', '.join(JOBS)}.")
    rows = []
    for name in names:
        job, limit, what = JOBS[name]
        size = max(int(0.99 * share * limit), 2)
        outcome = capped(job, size, memory=MEMORY, seconds=SECONDS)
        measured, fits = str(outcome), outcome.ending == "ran" and outcome.memory <= MEMORY
        met = None if fits and size < 0.9 * limit else fits
        rows.append(
            Row(f"{size:,} {what}", f"Runs in {MEMORY} GB and {SECONDS // 60} minutes", measured, met)
        )
    return rows
