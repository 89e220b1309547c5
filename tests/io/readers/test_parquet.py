import dask
import geopandas
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import xulam
from tests.io.readers.samples import assert_same_rows, pairs, table
from xulam._io.readers.formats import parquet


def test_small_row_groups_are_gathered_and_nothing_is_computed(tmp_path, monkeypatch):
    rows = table(("007", "NA"), range(5))
    rows.to_parquet(tmp_path / "run.parquet", row_group_size=2)
    monkeypatch.setattr(parquet, "CHUNK", 4)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        ds = xulam.open_trajectories(tmp_path / "run.parquet")
    assert ds.lon.chunks == ((4, 4, 2),)
    assert_same_rows(ds, rows)


def test_the_units_of_time_come_from_the_metadata_of_its_column(tmp_path):
    time = pa.field("t", pa.float64(), metadata={"units": "seconds since 2000-01-01 00:00:00"})
    schema = pa.schema([time, ("x", pa.float32()), ("y", pa.float32()), ("particle_id", pa.int64())])
    pq.write_table(pa.table([[0, 3600], [0, 1], [0, 1], [5, 5]], schema=schema), tmp_path / "run.parquet")
    assert xulam.open_trajectories(tmp_path / "run.parquet").t.values[1] == np.datetime64("2000-01-01T01")


def test_units_that_the_file_lacks_can_be_given(tmp_path):
    table().assign(time=[0, 1, 2, 3] * 2).to_parquet(tmp_path / "run.parquet")
    ds = xulam.open_trajectories(tmp_path / "run.parquet", date_format="days since 2020-01-30 06:00")
    assert ds.time.chunks
    assert_same_rows(ds, table())


def test_the_types_of_pandas_arrive_as_numpy(tmp_path):
    rows = table(("a", "b"))
    frame = rows.astype({"id": "category"}).assign(time=rows.time.dt.tz_localize("UTC").dt.tz_convert("CET"))
    frame["count"] = frame.lat.round().astype("Int64").mask(frame.id == "b")
    frame["drogued"] = (frame.lon < 0).astype("boolean").mask(frame.id == "b")
    frame.set_index("time").to_parquet(tmp_path / "run.parquet", row_group_size=4)
    ds = xulam.open_trajectories(tmp_path / "run.parquet")
    assert_same_rows(ds, rows.assign(count=[10] * 4 + [np.nan] * 4, drogued=[1] * 4 + [np.nan] * 4))


def test_dates_as_text_are_read_as_in_csv(tmp_path):
    table().assign(time=table().time.dt.strftime("%d/%m/%Y %H:%M")).to_parquet(tmp_path / "run.parquet")
    assert_same_rows(xulam.open_trajectories(tmp_path / "run.parquet"), table())


@pytest.mark.parametrize("column", ["id", "day"])
@pytest.mark.parametrize("prefix", ["", "memory://"])
def test_a_partitioned_folder_is_one_table(tmp_path, column, prefix):
    path = f"{prefix}{tmp_path}/run"
    table().assign(day=[0, 1, 2, 3] * 2).to_parquet(path, partition_cols=[column])
    assert pairs(xulam.open_trajectories(path), "1D") == 6


def test_a_file_without_its_footer_is_refused(tmp_path):
    (tmp_path / "run.parquet").write_bytes(table().to_parquet()[:-20])
    with pytest.raises(OSError, match=r"run\.parquet is cut short"):
        xulam.open_trajectories(tmp_path / "run.parquet")


def test_a_table_without_rows_is_refused(tmp_path):
    table().head(0).to_parquet(tmp_path / "run.parquet")
    with pytest.raises(ValueError, match="no rows"):
        xulam.open_trajectories(tmp_path / "run.parquet")


def test_runs_in_one_folder_keep_their_own_origins_of_time_and_their_partitions(tmp_path):
    for month in (1, 7):
        time = pa.field("t", pa.float64(), metadata={"units": f"seconds since 2000-0{month}-01"})
        schema = pa.schema([time, ("x", pa.float32()), ("y", pa.float32()), ("particle_id", pa.int64())])
        (tmp_path / f"release={month}").mkdir()
        rows = pa.table([[0, 3600], [0, 1], [0, 1], [5, 5]], schema=schema)
        pq.write_table(rows, tmp_path / f"release={month}" / "run.parquet")
    ds = xulam.open_trajectories(tmp_path)
    assert ds.t.dt.month.values.tolist() == ds.release.values.tolist() == [1, 1, 7, 7]
    assert ds.particle_id.values.tolist() == ["release=1/run.parquet:5", "release=7/run.parquet:5"]


def test_each_file_of_a_folder_has_its_own_crs(tmp_path):
    # An easting of 500 km is the central meridian of a UTM zone.
    for day, zone in enumerate((32631, 32632)):
        point = geopandas.points_from_xy([5e5], [0], crs=zone)
        geopandas.GeoDataFrame({"id": [1], "time": [day]}, geometry=point).to_parquet(
            tmp_path / f"{day}.parquet"
        )
    np.testing.assert_allclose(xulam.open_trajectories(tmp_path).lon, [3, 9])
    unplaced = geopandas.points_from_xy([5e5], [0])
    geopandas.GeoDataFrame({"id": [1], "time": [2]}, geometry=unplaced).to_parquet(tmp_path / "2.parquet")
    with pytest.raises(ValueError, match="others have none"):
        xulam.open_trajectories(tmp_path)
