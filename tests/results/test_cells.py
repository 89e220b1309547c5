import json

import numpy as np
import pytest
import shapely
import xarray as xr

from tests.cells.making import GRIDS, cover, result, scatter
from xulam._cells.bearings import directions
from xulam._cells.coordinates import (
    cell_coords,
    centres_of,
    check_covering,
    check_same_covering,
    covering_of,
    polygons_of,
)
from xulam._cells.geometry.shapes import exact_wkt
from xulam._cells.kinds.numbered import Numbered

X, Y = scatter((170, 0, 200, 20), 500)
WEDGE = shapely.Polygon([(170, 0), (200, 0), (185.1, 20 / 3)])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        *[(kind, {"n": 12, "domain": WEDGE}) for kind in (*GRIDS, "h3", "voronoi")],
        ("voronoi", {"n": 12, "metric": "sphere"}),
        ("voronoi", {"n": 12, "geographic": False}),
        ([WEDGE, shapely.box(1e-30, 1e-5 / 3, 1, 1)], {}),
    ],
)
def test_a_covering_comes_back_from_zarr_and_netcdf(kind, options, tmp_path):
    covering = cover(kind, X, Y, **options)
    result(covering).to_zarr(tmp_path / "a.zarr")
    result(covering).to_netcdf(tmp_path / "a.nc")
    for stored in (xr.open_zarr(tmp_path / "a.zarr"), xr.load_dataset(tmp_path / "a.nc")):
        back = covering_of(stored.value * 2)
        np.testing.assert_array_equal(back.locate(X, Y), covering.locate(X, Y))
        assert shapely.equals_exact(polygons_of(stored), covering.polygons, 0).all()
        xr.testing.assert_identical(result(back), result(covering))


def test_a_stored_covering_of_version_1_stays_readable():
    text = (
        '{"digest": "b7b347704ea1fad3ddee3d27279c2712", "geographic": true, "kind": "squares", "n_cells": 2, '
        '"parameters": {"domain": {"bounds": [0.0, 0.0, 2.0, 1.0], "wkt": null}, "size": 1.0}, "version": 1}'
    )
    stored = xr.Dataset(coords={"cell": [0, 1], "covering": text})
    assert covering_of(stored).locate([0.5, 1.5, 2.5], [0.5] * 3).tolist() == [0, 1, -1]


@pytest.fixture(scope="module")
def two():
    return [result(cover("voronoi", X, Y, n=10, seed=seed)) for seed in range(2)]


def test_damage_to_the_cells_is_named(two):
    a, b = two
    newer = json.dumps(json.loads(a.covering.item()) | {"version": 2})
    for damaged, message in [
        (a.drop_vars("covering"), "no `covering`"),
        (a + b, "no `covering`"),
        (a.isel(cell=slice(5)), "selected"),
        (a.isel(cell=0), "selected"),
        (a.isel(cell=slice(None, None, -1)), "reordered"),
        (a.assign_coords(to_cell=[0, 1]), "`to_cell` holds 2"),
        (xr.concat([a, b], "run", coords="different", compat="equals"), "different coverings"),
        (a.assign_coords(cell_lon=a.cell_lon - 360), "edited"),
        (a.assign_coords(covering="{"), "damaged"),
        (a.assign_coords(covering=newer), "Upgrade"),
    ]:
        with pytest.raises(ValueError, match=message):
            check_covering(damaged)


def test_results_on_one_covering_may_be_joined(two):
    joined = xr.concat([two[0], two[0]], "run", coords="all")
    assert covering_of(joined).digest == covering_of(two[0]).digest
    check_same_covering(joined, two[0], "the runs")
    with pytest.raises(ValueError, match="The runs come from different coverings"):
        check_same_covering(*two, "the runs")


def test_places_survive_selection_and_quantiles(two):
    some = two[0].value.expand_dims(sample=2).quantile(0.5, "sample").sel(cell=[7, 2])
    assert shapely.contains_xy(polygons_of(some), *centres_of(some).T).all()
    assert len(polygons_of(some.sel(cell=7))) == 1


def test_abstract_cells_have_no_place():
    cells = xr.Dataset(coords=cell_coords(Numbered(3)))
    assert check_covering(cells)["n_cells"] == 3
    assert centres_of(cells) is None
    with pytest.raises(ValueError, match="polygons="):
        covering_of(cells)


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        ((179, 45), (-179, 45), (1, 0)),
        ((-179, 0), (179, 0), (-1, 0)),
        ((0, 59.5), (2, 60.5), (0.5**0.5, 0.5**0.5)),
        ((0, 88), (180, 88), (0, 1)),
        ((5, 5), (5, 5), (0, 0)),
    ],
)
def test_directions_are_true_on_the_globe(start, end, expected):
    lon, lat = np.transpose([start, end])
    cells = xr.Dataset(coords={"cell_lon": ("cell", lon), "cell_lat": ("cell", lat)})
    np.testing.assert_allclose(
        np.ravel(directions(cells, np.array([0]), np.array([1]))), expected, atol=1e-12
    )


def test_planar_directions_are_not_wrapped():
    cells = xr.Dataset(coords={"cell_x": ("cell", [0, 300]), "cell_y": ("cell", [0, 400])})
    np.testing.assert_allclose(np.ravel(directions(cells, np.array([0]), np.array([1]))), [0.6, 0.8])


@pytest.mark.parametrize("exponent", range(-24, 25, 3))
def test_polygons_are_stored_to_the_last_bit(exponent):
    corners = np.random.default_rng(0).uniform(-30, 30, (100, 3, 2)) * 10.0**exponent
    back = shapely.from_wkt(exact_wkt(shapely.polygons(corners)))
    np.testing.assert_array_equal(shapely.get_coordinates(back).reshape(100, 4, 2)[:, :3], corners)
