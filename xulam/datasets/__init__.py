"""Trajectories to try xulam on."""

from xulam.datasets._double_gyre import double_gyre
from xulam.datasets._gdp import gdp

__all__ = ["double_gyre", "gdp"]
