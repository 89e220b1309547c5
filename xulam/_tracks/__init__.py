"""Trajectories in any layout: detecting, cleaning, and the scan over whole tracks."""
