"""Counts on layers, boxes, clusters and labels, as the release that brought those kinds stored them."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xulam

OPTIONS = {
    "layered": {"n": 3, "levels": {"z": [-np.inf, 0, 2]}},
    "boxes": {"kind": "squares", "n": 8, "position": ("x", "y", "z")},
    "clusters": {"n": 6, "position": ("x", "y", "z"), "scale": {"z": 2}, "domain": {"z": (-np.inf, 2)}},
    "labels": {"labels": "state"},
}
"""How the stores were made from `tracks`, at a lag of 1. They are never made again."""


def tracks():
    t = np.arange(200).reshape(2, 100)
    columns = {"x": np.sin(0.3 * t), "y": np.cos(0.7 * t), "z": 3 * np.sin(1.1 * t), "state": t % 4}
    return xr.Dataset({name: (("trajectory", "obs"), values) for name, values in columns.items()})


@pytest.mark.parametrize("name", OPTIONS)
def test_stored_cells_give_the_stored_counts_again(name, tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("states_1.zip"), tmp_path)
    stored = xulam.open_zarr(tmp_path / name)
    again = tracks().ulam.cover(stored, labels=OPTIONS[name].get("labels")).ulam.transitions(1)
    assert stored.counts.sum() > 50
    xr.testing.assert_equal(again[["counts", "exits", "entries"]], stored[["counts", "exits", "entries"]])
