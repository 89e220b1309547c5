"""Analyse several members in parallel threads."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import dask.config
import dask.system

Item = TypeVar("Item")
T = TypeVar("T")
_CELLS_AT_ONCE = 400_000
"""The limit on the total cells of the members that run at once, since each holds an LU factorisation."""


def in_threads(work: Callable[[Item], T], items: Sequence[Item], n_cells: int) -> list[T]:
    """Call ``work`` on each item, using as many threads as Dask would use and as memory allows."""
    cores = dask.config.get("num_workers", None) or dask.system.CPU_COUNT
    threads = min(cores, len(items), _CELLS_AT_ONCE // n_cells)
    if threads <= 1:
        return [work(item) for item in items]
    with ThreadPoolExecutor(threads, "xulam") as pool:
        return list(pool.map(work, items))
