"""Stores that xulam 0.1 wrote, which every later xulam must open. Never write version_1.zip again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import xulam
from tests.io.store.samples import assert_same, every_kind


@pytest.fixture(scope="module")
def frozen(tmp_path_factory):
    folder = tmp_path_factory.mktemp("frozen")
    shutil.unpack_archive(Path(__file__).with_name("version_1.zip"), folder)
    return folder


def test_every_kind_of_variable_opens(frozen):
    assert_same(xulam.open_zarr(frozen / "every_kind"), every_kind())


@pytest.mark.filterwarnings("ignore:The chain drops")
def test_sparse_counts_give_the_worked_example(frozen):
    counts = xulam.open_zarr(frozen / "counts")
    paths = counts.ulam.tpt({"lon": 0.5, "lat": 0.5}, {"lon": 3.5, "lat": 0.5})
    assert paths.transition_time == pytest.approx(3.4)
    np.testing.assert_allclose(paths.forward_committor, [0, 2 / 5, 4 / 5, 1, np.nan])


@pytest.mark.parametrize("kind", ["voronoi", "sphere", "squares", "hexagons", "triangles", "h3"])
def test_a_stored_covering_puts_positions_in_the_same_cells(kind, frozen):
    stored = xulam.open_zarr(frozen / kind)
    again = stored[["lon", "lat"]].drop_vars("covering").ulam.cover(stored.cell_lon)
    assert np.unique(stored.cell_id).size > 4
    np.testing.assert_array_equal(again.cell_id, stored.cell_id)


def test_a_stored_covering_still_counts(frozen):
    stored = xulam.open_zarr(frozen / "voronoi")
    cells = stored.cell_id.values
    assert stored.ulam.transitions("1D").counts.sum() == ((cells[:, 1:] >= 0) & (cells[:, :-1] >= 0)).sum()
