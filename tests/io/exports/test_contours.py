"""The smallest areas that hold shares of a mass."""

import geopandas
import numpy as np
import pytest
import shapely

import xulam
from tests.plot.figures import on_cells

STRIPS = [
    shapely.box(west, 0, east, 1) for west, east in ((0, 1000), (1000, 1100), (1100, 1300), (1300, 1400))
]


def test_cells_are_taken_by_their_mass_per_area_and_not_by_their_mass():
    areas = on_cells(STRIPS, [5, 3, 2, np.nan], geographic=False).ulam.contours([0.3, 0.5, 0.9, 1])
    expected = [
        shapely.box(west, 0, east, 1) for west, east in ((1000, 1100), (1000, 1300), (0, 1300), (0, 1300))
    ]
    assert shapely.equals(areas.geometry.to_numpy(), expected).all()
    np.testing.assert_allclose(areas[["share", "total_area"]].T, [[0.3, 0.5, 1, 1], [100, 300, 1300, 1300]])
    assert areas.crs is None


def test_cells_that_are_equally_dense_are_all_taken():
    areas = on_cells(STRIPS, [10, 1, 2, 0], geographic=False).ulam.contours(0.05)
    assert areas.loc[0.05, "total_area"] == 1300


def test_areas_are_on_the_sphere_and_join_across_the_dateline():
    # In degrees the polar cell is the larger, but on the sphere it is a third the size of the others.
    cells = [shapely.box(170, 0, 180, 10), shapely.box(180, 0, 190, 10), shapely.box(170, 70, 180, 90)]
    areas = on_cells(cells, [1, 1, 1]).ulam.contours([0.3, 1])
    assert areas.geometry[0.3].equals(cells[2])
    assert len(areas.geometry[1].geoms) == 2
    zone = 6371.005**2 * np.radians(10) * (1 - np.sin(np.radians(70)))
    assert areas.loc[0.3, "total_area"] == pytest.approx(zone, rel=1e-6)
    assert areas.crs == "EPSG:4326"


def test_a_forecast_has_a_row_for_each_time_and_level_that_a_file_keeps(tmp_path):
    counts = xulam.from_counts(
        [[0, 1], [0, 0]], lag="1D", exits=[1, 1], polygons=geopandas.GeoSeries(STRIPS[:2], crs=3857)
    )
    counts.ulam.push_forward({"cell": [0]}, "2D").ulam.contours().to_file(tmp_path / "areas.gpkg")
    areas = geopandas.read_file(tmp_path / "areas.gpkg")
    assert areas[["elapsed", "level"]].values.tolist() == [
        [day, level] for day in range(3) for level in (0.5, 0.9)
    ]
    np.testing.assert_allclose(areas["total_area"], [1000, 1000, 100, 100, 0, 0])
    np.testing.assert_allclose(areas["share"], [1, 1, 1, 1, np.nan, np.nan])


@pytest.mark.parametrize(
    ("values", "attrs", "levels", "message"),
    [
        ([1, 1, 1, 1], {}, [50, 90], "shares above 0"),
        ([1, 1, 1, 1], {}, [], "shares above 0"),
        ([1, -1, 1, 1], {}, 0.5, "negative"),
        ([1, 1, 1, 1], {"cell_methods": "area: mean"}, 0.5, "no amount"),
    ],
)
def test_what_has_no_shares_is_refused(values, attrs, levels, message):
    with pytest.raises(ValueError, match=message):
        on_cells(STRIPS, values, geographic=False, **attrs).ulam.contours(levels)
