"""Trajectories to try xulam on."""

from xulam.datasets._double_gyre import double_gyre

__all__ = ["double_gyre"]
