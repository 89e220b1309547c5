"""Ulam's method and Transition Path Theory for trajectories in xarray.

Importing xulam registers the ``.ulam`` accessor on Datasets and DataArrays.
"""

import importlib as _importlib
import typing as _typing

from xulam import _accessor, typing  # noqa: F401
from xulam._messages import XulamWarning
from xulam._version import __version__ as __version__

if _typing.TYPE_CHECKING:
    from xulam import datasets
    from xulam._chain.counts.add_counts import add_counts
    from xulam._chain.counts.from_counts import from_counts
    from xulam._io.readers import open_trajectories
    from xulam._io.store import open_zarr
    from xulam._tracks.from_pairs import from_pairs

__all__ = [
    "XulamWarning",
    "add_counts",
    "datasets",
    "from_counts",
    "from_pairs",
    "open_trajectories",
    "open_zarr",
    "typing",
]

# These functions are loaded on first use, because Numba, SciPy and Zarr together take seconds to import.
_HOMES = {
    "add_counts": "xulam._chain.counts.add_counts",
    "from_counts": "xulam._chain.counts.from_counts",
    "from_pairs": "xulam._tracks.from_pairs",
    "open_trajectories": "xulam._io.readers",
    "open_zarr": "xulam._io.store",
}


def __getattr__(name: str) -> object:
    if name == "datasets":
        return _importlib.import_module("xulam.datasets")
    if name in _HOMES:
        return getattr(_importlib.import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'xulam' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
