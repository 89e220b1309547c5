"""Locating and counting 50 million observations from compressed Zarr, in each layout."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from benchmarks.harness import Row, in_turn, seconds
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


def _counting(layout: str) -> partial:
    return partial(locate_and_count, store(layout, MILLIONS), voronoi_cells())


def run() -> list[Row]:
    rows = [_first_call()]
    for layout in ("ragged", "2-D", "(n, 1) chunks"):
        count, read = in_turn(_counting(layout), partial(read_and_sum, store(layout, MILLIONS)), repeat=3)
        work = f"Locate and count {MILLIONS} million, {layout}"
        measured = f"{count / read:.2f} times ({count:.2f} s against {read:.2f} s)"
        rows.append(Row(work, "At most 2 times the read", measured, count <= 2 * read))
    others = ("shared time", "(obs, trajectory)", "indexed", "ragged by time")
    ragged, array, *times = in_turn(*map(_counting, ("ragged", "2-D", *others)), repeat=3)
    for layout, count in zip(others, times, strict=True):
        ratio = count / min(ragged, array)
        goal = "At most 3 times the faster of ragged and 2-D"
        rows.append(Row(f"The same, {layout}", goal, f"{ratio:.2f} times ({count:.2f} s)", ratio <= 3))
    return rows
