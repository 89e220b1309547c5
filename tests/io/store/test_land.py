"""Stored cells that land has cut. Every later xulam must open coastal_1.zip, so never write it again."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import shapely
import xarray as xr

import xulam
from tests.cells.shores import CARIBBEAN, PACIFIC, PANAMA, wandering
from tests.io.store.samples import assert_same
from tests.same_result import assert_same_result
from xulam._cells.land import gshhg

COVERS = {
    "voronoi": {"n": 3, "domain": PANAMA},
    "squares": {"kind": "squares", "size": 2, "domain": PANAMA},
    "polygons": {"kind": [shapely.box(-84, 5, -80, 13), shapely.box(-80, 5, -76, 13)]},
}


def covered(kind):
    """The last box holds both seas and the land between them."""
    return wandering(PACIFIC, CARIBBEAN, (-83, 6, -77, 12), rows=4).ulam.cover(**COVERS[kind], land=True)


def forbid_the_coastline(monkeypatch):
    monkeypatch.setattr(gshhg, "_read", lambda _: pytest.fail("The coastline was read."))


@pytest.mark.parametrize("kind", COVERS)
def test_a_round_trip_needs_no_coastline(kind, tmp_path, monkeypatch):
    tracks = covered(kind)
    counts = tracks.ulam.transitions("1D").compute()
    forbid_the_coastline(monkeypatch)
    counts.ulam.to_zarr(tmp_path / "counts")
    tracks.to_netcdf(tmp_path / "tracks.nc")
    assert_same(stored := xulam.open_zarr(tmp_path / "counts"), counts)
    assert_same_result(tracks.ulam.cover(stored).ulam.transitions("1D").compute(), counts)
    with xr.open_dataset(tmp_path / "tracks.nc") as opened:
        np.testing.assert_array_equal(opened.ulam.transitions("1D").counts, counts.counts)


@pytest.mark.parametrize("kind", COVERS)
def test_a_frozen_covering_puts_positions_in_the_same_cells(kind, tmp_path, monkeypatch):
    forbid_the_coastline(monkeypatch)
    shutil.unpack_archive(Path(__file__).with_name("coastal_1.zip"), tmp_path)
    stored = xulam.open_zarr(tmp_path / kind)
    again = stored[["lon", "lat"]].drop_vars("covering").ulam.cover(stored.cell_lon)
    assert np.unique(stored.cell_id).size > np.unique(stored.base_cell[stored.cell_id.values.ravel()]).size
    np.testing.assert_array_equal(again.cell_id, stored.cell_id)
    np.testing.assert_array_equal(again.cell_lon, stored.cell_lon)
