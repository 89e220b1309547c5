import warnings
from unittest.mock import Mock, call

import numpy as np
import pytest
import shapely
import xarray as xr

from tests.cells.making import cover, region_mask, result, scatter, separations
from xulam import XulamWarning
from xulam._cells.coordinates import cell_coords
from xulam._cells.kinds.numbered import Numbered
from xulam._cells.kinds.polygons import Polygons
from xulam._regions.messages import nearest_cell_hint
from xulam._regions.region import NoCell


@pytest.fixture(scope="module")
def grid():
    """Cells 0 to 3 from 160 to 200 east along the equator, and 4 to 7 north of them."""
    return result(cover("squares", size=10, domain={"lon": (160, -160), "lat": (0, 20)}))


def cells(obj, region):
    return np.flatnonzero(region_mask(obj, region, "source")).tolist()


@pytest.mark.parametrize(
    ("region", "expected"),
    [
        ({"lon": -175, "lat": 5}, [2]),
        ({"lat": np.float32(5), "lon": xr.DataArray(185)}, [2]),
        ({"lon": 180, "lat": 10}, [6]),
        ({"lon": (170, -170), "lat": (0, 10)}, [1, 2]),
        ({"lon": [170, 190], "lat": [0, 10.01]}, [1, 2]),
        ({"lon": [170, 190], "lat": [0, 15.1]}, [1, 2, 5, 6]),
        ({"lon": (-190, -170), "lat": (-50, 10)}, [1, 2]),
        ({"lon": (-180, 180), "lat": (10, 90)}, [4, 5, 6, 7]),
        ({"lon": (161, 161.000001), "lat": (1, 1.000001)}, [0]),
        ({"lon": 165, "lat": (0, 20)}, [0, 4]),
        (shapely.Polygon([(160, 0), (181, 0), (160, 21)]), [0, 1, 4]),
        (shapely.box(-180, 0, -170, 10), [2]),
        (shapely.LineString([(160, 0), (180, 20)]), [0, 5]),
        (shapely.MultiPoint([(165, 5), (-165, 15), (0, 0)]), [0, 7]),
        (shapely.GeometryCollection([shapely.Point(165, 5, 3), shapely.box(190, 10, 200, 20)]), [0, 7]),
        ({"cell": [3, 4, 3]}, [3, 4]),
        ({"cell": 3}, [3]),
        ({"cell": range(2)}, [0, 1]),
        ({"cell": []}, []),
    ],
)
def test_every_form(grid, region, expected):
    assert cells(grid, region) == expected


def test_masks_go_by_label(grid):
    assert cells(grid, (grid.value > 5).sortby("cell", ascending=False)) == [6, 7]
    assert cells(grid, xr.DataArray(np.arange(8) == 1, dims="cell")) == [1]


def test_a_geodataframe_in_any_crs(grid):
    geopandas = pytest.importorskip("geopandas")
    assert cells(grid, geopandas.GeoSeries([shapely.box(175, 2, 185, 8)], crs=4326).to_crs(3832)) == [1, 2]


def test_rounded_edges_only_touch():
    fine = result(cover("squares", size=0.1, domain={"lon": (-21, -20), "lat": (0, 1)}))
    assert cells(fine, shapely.box(339.1, 0.1 + 0.2, 339.3, 0.4)) == [31, 32]


@pytest.mark.parametrize(
    ("region", "error", "message"),
    [
        ((170, 5), TypeError, "bare tuple.*'lon'"),
        ([3, 4], TypeError, "bare list.*'cell'"),
        (None, TypeError, "bare NoneType"),
        ({"lon": 5, "lat": 170}, ValueError, r"swapped\? Try \{'lon': 170, 'lat': 5\}"),
        (shapely.Point(5, 170), ValueError, "swapped"),
        ({"lon": 150, "lat": 5}, NoCell, "no cell.*nearest cell is 0, at lon 165, lat 5"),
        ({"lon": (150, 160), "lat": (0, 20)}, NoCell, "touching"),
        ({"lon": 170}, ValueError, "needs 'lon' and 'lat'"),
        ({"x": 170, "y": 5}, ValueError, "needs 'lon' and 'lat'"),
        ({"lon": (1, 2, 3), "lat": 5}, TypeError, "pair"),
        ({"lon": "170E", "lat": 5}, TypeError, "number"),
        ({"lon": np.nan, "lat": 5}, ValueError, "finite"),
        ({"cell": [8]}, ValueError, "from 0 to 7"),
        ({"cell": [-1]}, ValueError, "from 0 to 7"),
        ({"cell": [1.5]}, TypeError, "whole numbers"),
        ({"cell": [True, False]}, TypeError, "whole numbers"),
        ({"cell": [1], "lon": 3}, ValueError, "either"),
        (shapely.Polygon(), ValueError, "empty"),
    ],
)
def test_bad_regions_are_refused(grid, region, error, message):
    with pytest.raises(error, match=message):
        cells(grid, region)


def test_bad_masks_are_refused(grid):
    other = result(cover("squares", size=10, domain={"lon": (0, 40), "lat": (0, 20)})).value > 3
    for mask, message in [
        (other, "different coverings"),
        (other.drop_vars("covering"), "different coverings"),
        ((grid.value > 3)[:4], "mask on 4 cells"),
        ((grid.value > 3).expand_dims(lag=2), "only `cell`"),
        (grid.value, "boolean"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            cells(grid, mask)


@pytest.mark.parametrize("domain", [None, {"lon": (-100, 15), "lat": (-9, 39)}])
def test_far_beyond_the_hull_the_error_names_the_nearest_cell_or_a_swap(domain):
    covering = cover("voronoi", *scatter((-80, 0, -10, 30), 2000), n=30, domain=domain)
    nearest = separations(np.array([10.0]), np.array([38.0]), covering.centres).argmin()
    with pytest.raises(NoCell, match=rf"far from the data.*'cell': \[{nearest}\]"):
        cells(result(covering), {"lon": 10, "lat": 38})
    with pytest.raises(NoCell, match=r"swapped\? Try \{'lon': -18, 'lat': 17\}"):
        cells(result(covering), {"lon": 17, "lat": -18})


def ring(count=4000):
    """Positions from 20 to 30 degrees around an island on the dateline, in their order around it."""
    angle, radius = np.linspace(0, 2 * np.pi, count), np.random.default_rng(0).uniform(20, 30, count)
    return 180 + radius * np.cos(angle), radius * np.sin(angle)


@pytest.mark.parametrize("metric", ["plane", "sphere"])
def test_a_place_inside_the_hull_but_far_from_the_data_is_refused(metric):
    lon, lat = ring()
    around = result(cover("voronoi", lon, lat, n=60, metric=metric))
    for near in (
        shapely.multipoints(np.c_[lon, lat]),
        {"lon": -162, "lat": 0},
        {"lon": (-179, -150), "lat": 0},
        {"lon": (170, -170), "lat": (0, 30)},
    ):
        assert cells(around, near)
    for far in (
        {"lon": -178, "lat": 1},
        {"lon": -178, "lat": (-3, 3)},
        {"lon": (178, -178), "lat": (-2, 2)},
        shapely.MultiPoint([(205, 0), (182, 1), (179, 0)]),
    ):
        with pytest.raises(NoCell, match="source lies far from the data"):
            cells(around, far)


def test_a_sweep_warns_once_of_a_far_place():
    lon, lat = (np.tile(values, 2) for values in ring(500))
    track = xr.Dataset({"lon": ("obs", lon), "lat": ("obs", lat), "time": ("obs", np.arange(1000.0))})
    with pytest.warns(XulamWarning, match=r"2 of the 2 members.*far from the data") as caught:
        track.ulam.sweep({"lon": 183, "lat": 0}, {"lon": 155, "lat": 0}, n=[30, 40], lag=1, trajectory=False)
    assert len(caught) == 1


def test_the_threads_of_a_sweep_never_turn_all_warnings_off(monkeypatch):
    monkeypatch.setattr(warnings, "simplefilter", spy := Mock(wraps=warnings.simplefilter))
    lon, lat = (np.tile(values, 2) for values in ring(500))
    track = xr.Dataset({"lon": ("obs", lon), "lat": ("obs", lat), "time": ("obs", np.arange(1000.0))})
    with pytest.warns(XulamWarning):
        track.ulam.sweep({"lon": 183, "lat": 0}, {"lon": 155, "lat": 0}, n=[30, 40], lag=1, trajectory=False)
    assert call("always") in spy.call_args_list, "pytest.warns sets this one."
    assert call("ignore") not in spy.call_args_list


def test_mali_is_far_from_the_drifters_and_the_source_of_the_paper_is_not(data):
    tracks = xr.load_dataset(data / "gdp_tracks.nc")
    covered = tracks.ulam.cover(n=200, domain={"lon": (-100, 15), "lat": (-9, 39)})
    assert cells(covered, {"lon": -18, "lat": 17})
    with pytest.raises(NoCell, match="far from the data at lon -4, lat 17"):
        cells(covered, {"lon": -4, "lat": 17})


def test_bare_polygons_take_either_pair_of_names():
    pair = result(Polygons.of([shapely.box(0, 0, 1, 1), shapely.box(1, 0, 2, 1)]))
    assert cells(pair, {"x": 1.5, "y": 0.5}) == cells(pair, {"lon": 1.5, "lat": 0.5}) == [1]


def test_planar_regions_are_not_wrapped():
    plane = result(cover("squares", geographic=False, size=360, domain={"x": (0, 720), "y": (0, 360)}))
    assert cells(plane, {"x": (370, 380), "y": (100, 200)}) == [1]
    with pytest.raises(ValueError, match=r"Try 'x': \(10, 700\)"):
        cells(plane, {"x": (700, 10), "y": (0, 1)})


def test_abstract_cells_take_only_numbers_and_masks():
    abstract = xr.Dataset(coords=cell_coords(Numbered(3)))
    assert cells(abstract, abstract.cell > 0) == [1, 2]
    with pytest.raises(ValueError, match="no place"):
        cells(abstract, {"lon": 0, "lat": 0})


def test_the_hint_names_the_nearest_active_cell(grid):
    hint = nearest_cell_hint(grid, np.arange(8) == 0, np.isin(np.arange(8), [2, 7]))
    assert hint == "the nearest active cell is 2, at lon 185, lat 5"
