"""Ulam's method and Transition Path Theory for trajectories in xarray.

Importing xulam registers the ``.ulam`` accessor on Datasets and DataArrays.
"""

from xulam import _accessor  # noqa: F401
from xulam._messages import XulamWarning

__version__ = "0.1.0"
__all__ = ["XulamWarning"]
