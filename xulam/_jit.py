"""The one way that xulam compiles a function."""

from collections.abc import Callable
from typing import Any

import numba


def jit(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile without the GIL, and cache the machine code wherever Numba can write."""
    try:
        return numba.njit(nogil=True, cache=True, error_model="numpy")(function)
    except RuntimeError:  # A read-only install with no writable home: compile in each process.
        return numba.njit(nogil=True, error_model="numpy")(function)
