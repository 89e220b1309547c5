"""A small job in a new process: the first time, which compiles, and every later time."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.harness import Row, in_turn, ratio_row, seconds

_CHECKOUT = Path(__file__).parents[1]
_JOB = """
import xulam
counts = xulam.datasets.double_gyre(200, 200).ulam.cover(n=20).ulam.transitions("5D")
counts.ulam.tpt({"x": 0.5, "y": 0.5}, {"x": 1.5, "y": 0.5})
"""
# Dask itself imports distributed, if that is installed.
_IMPORTS = "import xarray, dask.array, distributed, numba, scipy.sparse.linalg, shapely, sklearn.cluster"


def _process(code: str, cache: str) -> Callable[[], object]:
    variables = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(_CHECKOUT)}
    return partial(subprocess.run, [sys.executable, "-c", code], check=True, cwd=_CHECKOUT, env=variables)


def run() -> list[Row]:
    # pip writes the bytecode when it installs a package, so the libraries have theirs already.
    subprocess.run([sys.executable, "-m", "compileall", "-q", "xulam"], cwd=_CHECKOUT, check=True)
    with tempfile.TemporaryDirectory() as cache:
        first = seconds(_process(_JOB, cache), 1)
        job, imports = in_turn(_process(_JOB, cache), _process(_IMPORTS, cache), repeat=8)
    return [
        Row("A small job the first time, which compiles the kernels", "", f"{first:.1f} s", None),
        ratio_row("That job in a new process, against the bare imports", job, imports),
    ]
