"""to_geopandas and to_xvec, against the real libraries."""

import sys

import dask
import geopandas
import numpy as np
import pytest
import shapely
import xarray as xr

import xulam

pytestmark = pytest.mark.filterwarnings("ignore:The chain drops", "ignore:All-NaN slice")
MATRIX = [[2, 2, 0, 0, 0], [1, 2, 2, 0, 0], [0, 1, 1, 2, 0], [1, 0, 0, 3, 1], [0, 0, 0, 0, 4]]
ENDS = {"source": {"cell": [0]}, "target": {"cell": [3]}}
COMMITTOR = [0, 2 / 5, 4 / 5, 1, np.nan]


def strip(west=-20.1, width=1 / 3):
    return [shapely.box(west + i * width, 10, west + (i + 1) * width, 11) for i in range(5)]


def counts_on(polygons, lag="1D", **options):
    crossings = {"exits": [0, 1, 0, 0, 0], "entries": [0, 1, 0, 0, 0]}
    return xulam.from_counts(MATRIX, lag=lag, polygons=polygons, **crossings, **options)


def paths_on(polygons):
    return counts_on(polygons).ulam.tpt(**ENDS)


@pytest.fixture(scope="module")
def paths():
    return paths_on(strip())


@pytest.mark.parametrize("suffix", ["gpkg", "parquet"])
def test_a_result_survives_a_gis_file(suffix, paths, tmp_path):
    frame, path = paths.ulam.to_geopandas(), tmp_path / f"paths.{suffix}"
    (frame.to_file if suffix == "gpkg" else frame.to_parquet)(path)
    found = geopandas.read_file(path) if suffix == "gpkg" else geopandas.read_parquet(path).reset_index()
    assert found.crs.to_epsg() == 4326
    assert shapely.equals_exact(found.geometry.values, strip(), tolerance=0).all()
    assert found.cell.tolist() == [0, 1, 2, 3, 4]
    assert found.in_source.tolist() == [True, False, False, False, False]
    assert found.lag.tolist() == [1.0] * 5
    np.testing.assert_allclose(found.forward_committor, COMMITTOR)
    assert not {"polygon", "covering", "transition_time"} & set(found.columns)


def test_each_row_keeps_its_polygon_along_other_dimensions(tmp_path):
    lags = xr.concat([counts_on(strip(), lag) for lag in ("12h", "2D")], "lag", data_vars="all")
    time = lags.ulam.tpt(**ENDS).remaining_time.sel(cell=[2, 0]).transpose("cell", "lag")
    time.ulam.to_geopandas().to_file(tmp_path / "time.gpkg")
    found = geopandas.read_file(tmp_path / "time.gpkg")
    assert list(zip(found.lag, found.cell, strict=True)) == [(0.5, 2), (0.5, 0), (2, 2), (2, 0)]
    assert list(found.geometry) == [strip()[cell] for cell in found.cell]
    np.testing.assert_allclose(found.remaining_time, [0.95, 2.2, 3.8, 8.8])


def test_a_quantile_which_has_no_covering_still_exports(paths):
    spread = xr.concat([paths.forward_committor * k for k in (1, 3)], "sample").quantile(0.5, "sample")
    frame = spread.ulam.to_geopandas()
    assert frame.crs.to_epsg() == 4326
    np.testing.assert_allclose(frame.forward_committor, np.multiply(COMMITTOR, 2))


def test_one_cell_a_coordinate_and_an_unnamed_array(paths):
    assert list(paths.sel(cell=2).ulam.to_geopandas().geometry) == [strip()[2]]
    assert paths.sel(cell=2).ulam.to_xvec().geometry.values.tolist() == [strip()[2]]
    assert paths.in_target.ulam.to_geopandas().in_target.tolist() == [False, False, False, True, False]
    assert paths.status.rename(None).ulam.to_geopandas()["value"].tolist() == [2, 2, 2, 2, 1]


def test_matrices_are_left_out_but_their_sums_export():
    counts = counts_on(strip(), sparse=True)
    assert "counts" not in counts.ulam.to_geopandas()
    assert counts.counts.sum("to_cell").ulam.to_geopandas().counts.tolist() == [4, 5, 4, 5, 4]
    with pytest.raises(ValueError, match="take a row or a sum"):
        counts.counts.ulam.to_geopandas()


def test_planar_cells_have_no_crs_unless_they_came_with_one():
    metres = strip(west=500_000, width=1000)
    assert paths_on(metres).ulam.to_geopandas().crs is None
    assert paths_on(metres).ulam.to_xvec().xindexes["geometry"].crs is None
    projected = paths_on(geopandas.GeoDataFrame(geometry=metres, crs=32631))
    assert projected.ulam.to_geopandas().crs.to_epsg() == 32631
    assert projected.status.ulam.to_xvec().geometry.crs.to_epsg() == 32631


def test_cells_across_the_dateline_keep_their_area():
    frame = paths_on(strip(west=177.5, width=1)).ulam.to_geopandas()
    areas = frame.to_crs("+proj=cea +lon_0=180").area
    np.testing.assert_allclose(areas, 109.5e3 * 110.6e3, rtol=1e-2)


def test_covered_trajectories_export_their_cells():
    covered = xulam.datasets.double_gyre(20, 10).ulam.cover(
        "squares", size=0.5, domain=shapely.box(0, 0, 2, 1)
    )
    frame = covered.ulam.to_geopandas()
    assert frame.area.tolist() == [0.25] * 8
    assert frame.contains(geopandas.GeoSeries.from_xy(frame.cell_x, frame.cell_y), align=False).all()


def test_a_vector_data_cube_answers_queries_and_reprojects(paths):
    before = paths.copy(deep=True)
    cube = paths.ulam.to_xvec()
    found = cube.xvec.query("geometry", strip()[2].centroid)
    assert (found.cell.item(), found.forward_committor.item()) == (2, pytest.approx(4 / 5))
    assert cube.transition_time == pytest.approx(3.4)
    mercator = cube.xvec.to_crs(geometry=3857)
    assert mercator.geometry.values[0].bounds[0] == pytest.approx(np.radians(-20.1) * 6378137)
    np.testing.assert_allclose(cube.forward_committor.xvec.to_geodataframe().forward_committor, COMMITTOR)
    xr.testing.assert_identical(paths, before)


def test_routes_export_as_lines():
    share = counts_on(strip()).ulam.pathways(**ENDS).share
    frame = share.ulam.to_geopandas()
    assert frame.crs.to_epsg() == 4326
    centres = [polygon.centroid.coords[0] for polygon in strip()[:4]]
    np.testing.assert_allclose(frame.geometry.iloc[0].coords, centres)
    assert share.ulam.to_xvec().geometry.values[0] == frame.geometry.iloc[0]


@pytest.mark.parametrize("method", ["to_geopandas", "to_xvec"])
def test_what_has_no_polygons_is_refused(method, paths):
    for obj, message in [
        (paths.transition_time, "no 'cell' coordinate"),
        (paths_on(None), "numbers but no place"),
        (paths.rename(status="geometry"), "'geometry' is taken"),
    ]:
        with pytest.raises(ValueError, match=message):
            getattr(obj.ulam, method)()


@pytest.mark.parametrize("library", ["geopandas", "xvec"])
def test_a_missing_library_names_the_extra(library, paths, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ImportError, match=r"pip install .*\[geo\]"):
        getattr(paths.ulam, f"to_{library}")()


def test_a_table_that_would_not_fit_is_refused_with_its_memory():
    exits = counts_on(strip()).exits.expand_dims(member=9_000_000)
    wide = xr.Dataset({f"v{k}": exits for k in range(40)})
    message = r"45,000,000 rows would need about 4\d\.?\d? GB"
    with dask.config.set({"xulam.memory": "16GB"}), pytest.raises(ValueError, match=message):
        wide.ulam.to_geopandas()
    with dask.config.set({"xulam.memory": "10kB"}), pytest.raises(ValueError, match="50 rows would need"):
        wide.isel(member=slice(10)).ulam.to_geopandas()


def test_a_table_shares_no_values_with_its_dataset():
    counts = counts_on(strip())
    table = counts.ulam.to_geopandas()
    table.loc[1, "exits"] = 99
    assert counts.exits.values.tolist() == [0, 1, 0, 0, 0]
