import sys

import dask
import numpy as np
import pytest
import shapely

from tests.cells.making import GLOBE, assert_tiles, cover, scatter

h3 = pytest.importorskip("h3")


@pytest.mark.parametrize(
    ("bounds", "resolution"),
    [
        ((-180, -90, 180, 90), 0),
        ((-180, -90, 180, 90), 1),
        ((-180, 87, 180, 90), 3),
        ((170, -10, 190, 10), 2),
        ((10.5, 64.68, 10.58, 64.72), 8),  # Around a pentagon.
    ],
)
def test_cells_are_those_of_the_library(bounds, resolution):
    covering = cover("h3", resolution=resolution, domain=shapely.box(*bounds))
    assert_tiles(covering, shapely.box(*bounds))
    x, y = np.round(scatter(bounds, 20_000), 8)
    indexes = np.array([h3.latlng_to_cell(lat, lon, resolution) for lon, lat in covering.centres])
    expected = [h3.latlng_to_cell(lat, lon, resolution) for lon, lat in zip(x, y, strict=True)]
    np.testing.assert_array_equal(indexes[covering.locate(x, y)], expected)
    assert (np.sort(indexes) == indexes).all()


def test_n_picks_the_nearest_resolution():
    assert cover("h3", n=800, domain=GLOBE).n_cells == 842


def test_too_fine_a_resolution_is_refused():
    with pytest.raises(ValueError, match=r"limit is 2,000,000\. Try resolution=2"):
        cover("h3", resolution=9, domain=GLOBE)


def test_cells_that_do_not_fit_in_memory_are_refused():
    with dask.config.set({"xulam.memory": "1MB"}), pytest.raises(ValueError, match=r"H3 cells.*of memory"):
        cover("h3", resolution=2, domain=GLOBE)


def test_a_missing_library_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "h3", None)
    with pytest.raises(ImportError, match=r"pip install.*h3"):
        cover("h3", domain=GLOBE)
