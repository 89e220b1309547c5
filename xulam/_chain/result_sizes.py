"""How much memory the results of an analysis take, as measured on a few members."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

PER_MEMBER = 500
"""The bytes of Python's own objects for a member, such as its report and the dict of its result."""
_PER_ELEMENT = 32
"""The bytes of an element of a sparse matrix in the labelled result."""


def bytes_a_member(results: Sequence[object]) -> int:
    """The least that one more result takes, with its copy in the Dataset. What results share is left out."""
    seen: set[int] = set()
    sizes = [_held(result, seen) + _stacked(result) for result in results if result is not None]
    return PER_MEMBER + min(sizes[1:], default=0)


def _stacked(result: object) -> int:
    values = result.values() if isinstance(result, dict) else ()
    return sum(
        value.nnz * _PER_ELEMENT if isinstance(value, csr_array) else value.nbytes
        for value in values
        if isinstance(value, csr_array | np.ndarray)
    )


def _held(value: object, seen: set[int]) -> int:
    """The bytes of the arrays that this keeps alive, apart from those already seen."""
    while isinstance(value, np.ndarray) and isinstance(value.base, np.ndarray):
        value = value.base
    if id(value) in seen:
        return 0
    seen.add(id(value))
    if isinstance(value, np.ndarray):
        return value.nbytes
    if isinstance(value, csr_array) or type(value).__module__.startswith("xulam._markov"):
        value = getattr(value, "__dict__", value)
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ()
    return sum(_held(part, seen) for part in parts)
