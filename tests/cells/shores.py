"""Tracks that wander in small boxes of sea."""

import numpy as np
import xarray as xr

PACIFIC, CARIBBEAN = (-80, 6, -78.8, 7), (-80.5, 10, -78.5, 11.5)
PANAMA = {"lon": (-84, -76), "lat": (5, 13)}


def wandering(*boxes, rows=20, steps=40):
    """Each box is (west, south, east, north), and has its own tracks."""
    rng = np.random.default_rng(0)
    lon, lat = np.concatenate([rng.uniform(b[:2], b[2:], (rows, steps, 2)) for b in boxes]).transpose(2, 0, 1)
    time = np.datetime64("2020-01-01", "ns") + np.arange(steps) * np.timedelta64(1, "D")
    dims = ("trajectory", "obs")
    return xr.Dataset({"lon": (dims, lon.copy()), "lat": (dims, lat.copy())}, {"time": ("obs", time)})
