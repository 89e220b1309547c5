"""Look-up tables that are built once in a process, and not in each task that needs them."""

import threading
from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any, TypeVar

T = TypeVar("T")

_LOCK = threading.Lock()


def shared_table(key: Hashable, build: Callable[[], T]) -> T:
    """Build a table, unless it is among the most recent ones.

    All of Dask's threads ask for a table at the same moment. With `lru_cache` alone, each of them would build
    its own copy, so here they wait for the first.
    """
    with _LOCK:
        lock, built = _entry(key)
    with lock:
        if not built:
            built.append(build())
    return built[0]


@lru_cache(maxsize=16)
def _entry(key: Hashable) -> tuple[threading.Lock, list[Any]]:
    return threading.Lock(), []
