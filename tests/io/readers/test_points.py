"""GeoDataFrames and GeoParquet files."""

import json

import geopandas as gpd
import numpy as np
import pyarrow.parquet as pq
import pytest
import shapely
import xarray as xr

import xulam
from tests.io.readers.samples import pairs, stream_of, table

ROWS = table()
POINTS = gpd.GeoDataFrame(ROWS[["id", "time"]], geometry=gpd.points_from_xy(ROWS.lon, ROWS.lat), crs=4326)


def from_parquet(**options):
    def read(frame, folder):
        frame.to_parquet(folder / "a.parquet", row_group_size=3, **options)
        return xulam.open_trajectories(folder / "a.parquet")

    return read


WAYS = {
    "frame": lambda frame, _: xulam.open_trajectories(frame),
    "plain xarray": lambda frame, _: stream_of(xr.Dataset.from_dataframe(frame)).ds,
    "wkb": from_parquet(),
    "geoarrow": from_parquet(geometry_encoding="geoarrow", write_covering_bbox=True),
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("crs", [4326, "OGC:CRS84", 3857, 32627])
def test_points_in_any_crs_become_degrees(tmp_path, way, crs):
    ds = WAYS[way](POINTS.to_crs(crs).rename_geometry("where"), tmp_path)
    np.testing.assert_allclose([ds.lon, ds.lat], [ROWS.lon, ROWS.lat])
    assert pairs(ds, "1D") == 6


@pytest.mark.parametrize("way", WAYS)
def test_absent_and_empty_points_are_missing(tmp_path, way):
    frame = POINTS.to_crs(3857)
    frame.loc[[0, 7], "geometry"] = [None, shapely.Point()]
    assert np.flatnonzero(WAYS[way](frame, tmp_path).lon.isnull()).tolist() == [0, 7]


@pytest.mark.parametrize("way", WAYS)
def test_points_with_no_crs_are_planar_unless_they_could_be_degrees(tmp_path, way):
    def covered(frame, **options):
        bare = frame.set_crs(None, allow_override=True)
        ds = xr.Dataset.from_dataframe(bare) if way == "plain xarray" else WAYS[way](bare, tmp_path)
        return ds.ulam.cover("squares", n=4, **options)

    assert "cell_x" in covered(POINTS.to_crs(3857)).coords
    with pytest.raises(ValueError, match=r"no CRS.*geographic=True"):
        covered(POINTS)
    assert "cell_lon" in covered(POINTS, geographic=True).coords
    ds = covered(POINTS, geographic=False)
    assert "cell_x" in ds.coords
    np.testing.assert_array_equal(ds.x, ROWS.lon)


@pytest.mark.parametrize("way", WAYS)
def test_other_geometries_are_refused(tmp_path, way):
    frame = POINTS.to_crs(3857)
    with pytest.raises(ValueError, match="each row must be one observation"):
        WAYS[way](frame.set_geometry(frame.buffer(1)), tmp_path).compute()


def test_geoparquet_that_omits_its_crs_is_in_degrees_and_lazy(tmp_path):
    POINTS.to_parquet(tmp_path / "a.parquet")
    described = {"primary_column": "geometry", "columns": {"geometry": {"encoding": "WKB"}}}
    stored = pq.read_table(tmp_path / "a.parquet").replace_schema_metadata({"geo": json.dumps(described)})
    pq.write_table(stored, tmp_path / "b.parquet")
    ds = xulam.open_trajectories(tmp_path / "b.parquet")
    assert ds.lon.chunks
    np.testing.assert_array_equal(ds.lon, ROWS.lon)


def test_columns_of_positions_come_before_the_points():
    assert (xulam.open_trajectories(POINTS.assign(lon=1.0, lat=2.0)).lon == 1).all()
    assert stream_of(xulam.open_trajectories(POINTS.to_crs(3857).assign(x=1.0, y=2.0))).layout.x == "x"
    assert stream_of(xulam.open_trajectories(POINTS.assign(x=ROWS.lon, y=ROWS.lat))).layout.geographic
