"""Random walks, large enough to be counted in several tasks, and their counts by plain NumPy."""

import numpy as np
import shapely
import xarray as xr

SIDE, LAG, ROWS_IN_A_CHUNK = 4, 3, 10_000
SQUARES = [shapely.box(i, j, i + 1, j + 1) for i in range(SIDE) for j in range(SIDE)]
ENDS = {"source": {"x": 0.5, "y": 0.5}, "target": {"x": 3.5, "y": 3.5}}


def tracks(rows=50_000, steps=56):
    random = np.random.default_rng(0)
    moves = random.integers(-40, 41, (2, rows, steps))
    moves[..., 0] = random.integers(0, 128 * SIDE, (2, rows))
    x, y = ((moves.cumsum(-1) + 0.5) / 128).astype(np.float32)  # Never on a border.
    dims = ("trajectory", "obs")
    time = np.datetime64("2001-01-01", "s") + np.arange(steps) * np.timedelta64(1, "D")
    return xr.Dataset({"x": (dims, x), "y": (dims, y)}, {"time": ("obs", time)})


def as_table(ds):
    """Rows in order of time, as Parcels 4 writes them."""
    rows, steps = ds.x.shape
    columns = {"id": np.tile(np.arange(rows), steps), "time": np.repeat(ds.time.values, rows)}
    columns |= {name: ds[name].values.T.ravel() for name in "xy"}
    return xr.Dataset({name: ("row", values) for name, values in columns.items()})


def as_ragged(ds):
    rows, steps = ds.x.shape
    columns = {"time": np.tile(ds.time.values, rows), "x": ds.x.values.ravel(), "y": ds.y.values.ravel()}
    rowsize = ("trajectory", np.full(rows, steps), {"sample_dimension": "obs"})
    return xr.Dataset({"rowsize": rowsize, **{name: ("obs", values) for name, values in columns.items()}})


def count(ds, **options):
    return ds.ulam.cover(SQUARES).ulam.transitions(f"{LAG}D", **options)


def assert_counted(counts, ds):
    i, j = np.floor(ds.x.values).astype(int), np.floor(ds.y.values).astype(int)
    outside = SIDE**2
    cell = np.where((i >= 0) & (i < SIDE) & (j >= 0) & (j < SIDE), i * SIDE + j, outside)
    pairs = cell[:, :-LAG] * (outside + 1) + cell[:, LAG:]
    expected = np.bincount(pairs.ravel(), minlength=(outside + 1) ** 2).reshape(outside + 1, -1)
    np.testing.assert_array_equal(counts.counts, expected[:-1, :-1])
    np.testing.assert_array_equal(counts.exits, expected[:-1, -1])
    np.testing.assert_array_equal(counts.entries, expected[-1, :-1])
    assert counts.observations.sum() == ds.x.size
