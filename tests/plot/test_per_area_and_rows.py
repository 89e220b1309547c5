"""Maps of amounts per area, and of the rows of a matrix."""

import numpy as np
import pytest
import shapely

import xulam
from tests.plot.figures import SOURCE, TARGET, maps_of, on_cells, row_counts, words
from tests.small_tracks import as_array, cover, track


def shown(ax):
    return ax.collections[0].get_array().filled(np.nan)


def test_amounts_are_divided_by_the_area_on_the_sphere():
    mass = on_cells([shapely.box(0, 0, 90, 30), shapely.box(0, 30, 45, 90)], [3.0, 3], units="t")
    ax = mass.ulam.plot(per_area=True, coastlines=False)
    np.testing.assert_allclose(shown(ax), 3 / (4 * np.pi * 6371.005**2) * np.array([16, 32]), rtol=1e-6)
    assert "Value (t per km²)" in words(ax)
    assert mass.values.tolist() == [3, 3]


def test_a_forecast_scales_its_colours_by_the_later_times():
    cells = [shapely.box(0, 0, 1000, 1), shapely.box(1000, 0, 5000, 1)]
    counts = xulam.from_counts([[1, 3], [1, 3]], lag="1D", polygons=cells)
    first, last = maps_of(
        counts.ulam.push_forward(SOURCE, "1D", every="1D").ulam.plot(per_area=True, col="elapsed")
    )
    np.testing.assert_allclose([shown(first), shown(last)], [[1 / 1000, 0], [0.25 / 1000, 0.75 / 4000]])
    assert last.collections[0].norm.vmax == pytest.approx(0.25 / 1000)


@pytest.mark.filterwarnings("ignore::xulam.XulamWarning")
def test_only_amounts_are_drawn_per_area():
    paths = row_counts().ulam.tpt(SOURCE, TARGET)
    density, _, committor, _ = maps_of(paths.ulam.plot(per_area=True, coastlines=False))
    area = 6371.005**2 * np.radians(10) * 2 * np.sin(np.radians(5))
    np.testing.assert_allclose(shown(density), paths.reactive_density / area, rtol=1e-6)
    np.testing.assert_allclose(shown(committor), paths.forward_committor)
    for name in ("forward_committor", "remaining_time", "status", "in_source"):
        with pytest.raises(ValueError, match="no amount"):
            paths.ulam.plot(name, per_area=True)
    with pytest.raises(ValueError, match="per_area= does not apply"):
        row_counts().ulam.durations(SOURCE, TARGET).ulam.plot(per_area=True)
    with pytest.raises(TypeError, match="True or False"):
        paths.ulam.plot(per_area="km2")


@pytest.mark.parametrize("sparse", [False, True])
def test_a_selected_row_of_a_regular_grid_is_mapped(sparse):
    counts = (
        cover(as_array([track(range(6), [1, 3, 1, 3, 1, 0])])).ulam.transitions("1h", sparse=sparse).compute()
    )
    for row in (counts.counts.sel(cell=1), counts.sel(cell=1), counts.counts.ulam.at({"cell": 1})):
        ax = row.ulam.plot(coastlines=False)
        assert shown(ax).tolist() == [1, 0, 0, 2]
        assert ax.collections[0].get_paths()[3].get_extents().x0 == 3


def test_a_selected_row_that_lost_its_polygons_names_the_way():
    with pytest.raises(ValueError, match=r'ulam\.at\(\{"cell": 2\}\)'):
        row_counts().counts.sel(cell=2).ulam.plot()
