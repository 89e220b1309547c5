"""Bring the observations of each track together, run a kernel on them, and add up its results."""
