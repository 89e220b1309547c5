"""Locating and counting 50 million observations from compressed Zarr, in each layout."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from benchmarks.harness import Row, seconds
from benchmarks.stores import locate_and_count, read_and_sum, store, voronoi_cells

MILLIONS = 50
_FIRST_JOB = """
import xulam
counts = xulam.datasets.double_gyre(200, 200).ulam.cover(n=20).ulam.transitions("5D")
counts.ulam.tpt({"x": 0.5, "y": 0.5}, {"x": 1.5, "y": 0.5})
"""


def _first_call() -> Row:
    with tempfile.TemporaryDirectory() as cache:
        job = partial(
            subprocess.run,
            [sys.executable, "-c", _FIRST_JOB],
            check=True,
            env=os.environ | {"NUMBA_CACHE_DIR": cache},
        )
        cold, warm = seconds(job, 1), seconds(job, 2)
    return Row(
        "A small job in a new process, imports included",
        "",
        f"{cold:.0f} s the first time, which compiles; then {warm:.1f} s",
        None,
    )


def run() -> list[Row]:
    rows, times = [_first_call()], {}
    for layout in (
        "ragged",
        "2-D",
        "(n, 1) chunks",
        "shared time",
        "(obs, trajectory)",
        "indexed",
        "ragged by time",
    ):
        path = store(layout, MILLIONS)
        times[layout] = count = seconds(partial(locate_and_count, path, voronoi_cells()))
        work = f"Locate and count {MILLIONS} million, {layout}"
        if len(times) <= 3:
            read = seconds(partial(read_and_sum, path))
            measured = f"{count / read:.2f} times ({count:.2f} s against {read:.2f} s)"
            rows.append(Row(work, "At most 2 times the read", measured, count <= 2 * read))
        if len(times) > 3:
            ratio = count / min(times["ragged"], times["2-D"])
            rows.append(
                Row(
                    work,
                    "At most 3 times the faster of ragged and 2-D",
                    f"{ratio:.2f} times ({count:.2f} s)",
                    ratio <= 3,
                )
            )
    return rows
