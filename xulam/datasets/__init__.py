"""Trajectories to try xulam on."""
