import numpy as np
import pytest
import xarray as xr

import xulam
from tests.files.samples import array, pairs, ragged, table
from xulam._trajectories import chunks

WRITERS = {
    "array": lambda path, *rows: array(*rows).to_netcdf(path),
    "time first": lambda path, *rows: array(*rows).transpose().to_netcdf(path),
    "ragged": lambda path, *rows: ragged(*rows).to_netcdf(path),
    "csv": lambda path, *rows: table(*rows).to_csv(path, index=False),
    "parquet": lambda path, *rows: table(*rows).to_parquet(path),
}
MIXES = [(name, name) for name in WRITERS] + [("array", "time first"), ("ragged", "array"), ("csv", "ragged")]


def write(folder, writers, *contents):
    for number, (writer, rows) in enumerate(zip(writers, contents, strict=True)):
        WRITERS[writer](folder / f"run{number}", *rows)
    return folder / "run*"


@pytest.mark.filterwarnings("error::xulam.XulamWarning")
@pytest.mark.parametrize("writers", MIXES, ids=str)
def test_files_with_different_ids_add_up(tmp_path, writers):
    ds = xulam.open_trajectories(write(tmp_path, writers, ((1, 2), range(4)), ((3, 4, 5), range(4, 10))))
    assert ds.lon.chunks
    assert pairs(ds, "1D") == 2 * 3 + 3 * 5


@pytest.mark.parametrize("writers", MIXES, ids=str)
def test_repeated_ids_are_joined_only_on_request(tmp_path, monkeypatch, writers):
    monkeypatch.setattr(chunks, "CHUNK", 3)
    files = write(tmp_path, writers, ((1, 2), range(4)), ((3, 2), range(4, 7)))
    with pytest.warns(xulam.XulamWarning, match=r'such as 2 in .*run0 and .*run1.*repeated_ids="join"'):
        apart = xulam.open_trajectories(files)
    (ids,) = apart.coords.values()
    assert sorted(ids.values) == ["run0:1", "run0:2", "run1:2", "run1:3"]
    assert pairs(apart, "1D") == 3 + 3 + 2 + 2
    assert pairs(xulam.open_trajectories(files, repeated_ids="join"), "1D") == 3 + 6 + 2


def drifter(id_, days):
    ds = (
        array((id_,), days).drop_vars("trajectory").rename(trajectory="traj", lon="longitude", lat="latitude")
    )
    ds["lon360"] = ds.longitude % 360
    ds["deploy_lon"] = "traj", [float(id_)]
    ds["ID"] = "traj", np.array([str(id_)], "S15")
    for name in ("longitude", "lon360", "deploy_lon"):
        ds[name].attrs["units"] = "degrees_east"
    return ds.assign(latitude=ds.latitude.assign_attrs(units="degrees_north"))


def test_one_file_for_each_drifter_becomes_a_ragged_array_in_natural_order(tmp_path):
    for id_, days in ((10, range(3)), (2, range(3, 8)), (33, range(2))):
        drifter(id_, days).to_netcdf(tmp_path / f"drifter_{id_}.nc")
    ds = xulam.open_trajectories(f"{tmp_path}/drifter_*.nc")
    assert ds.ID.values.tolist() == ["2", "10", "33"]
    assert ds.rowsize.values.tolist() == [5, 3, 2]
    assert ds.deploy_lon.values.tolist() == [2, 10, 33]
    assert ds.longitude.chunks == ((10,),)
    assert pairs(ds, "1D") == 4 + 2 + 1


@pytest.mark.filterwarnings("error::xulam.XulamWarning")
def test_files_without_ids_are_a_track_each(tmp_path):
    for name, days in (("a", range(3)), ("b", range(3, 6))):
        table((1,), days).drop(columns="id").to_csv(tmp_path / f"{name}.csv", index=False)
    assert pairs(xulam.open_trajectories(tmp_path / "*.csv"), "1D") == 4
    with pytest.raises(ValueError, match="no ids to join by"):
        xulam.open_trajectories(tmp_path / "*.csv", repeated_ids="join")


def with_times(path, times, **attrs):
    array((1,), range(len(times))).assign(time=xr.Variable("obs", times, attrs)).to_netcdf(path)
    return path


def test_files_in_a_model_calendar_may_count_from_different_dates(tmp_path):
    files = [
        with_times(tmp_path / "a.nc", [0, 1], units="days since 2000-02-27", calendar="noleap"),
        with_times(tmp_path / "b.nc", [0, 24], units="hours since 2000-03-01", calendar="365_day"),
    ]
    assert xulam.open_trajectories(files, repeated_ids="join").time.values.tolist() == [0, 1, 2, 3]


def test_files_that_cannot_share_an_axis_are_refused(tmp_path):
    real = with_times(tmp_path / "a.nc", [0, 1], units="days since 2000-01-01")
    model = with_times(tmp_path / "b.nc", [0, 1], units="days since 2000-01-01", calendar="360_day")
    with pytest.raises(ValueError, match=r"a\.nc has dates, but .*b\.nc has dates in the 360_day calendar"):
        xulam.open_trajectories([real, model])
    array().rename(lon="x", lat="y").to_netcdf(tmp_path / "c.nc")
    with pytest.raises(ValueError, match="planar positions"):
        xulam.open_trajectories([real, tmp_path / "c.nc"])


def test_one_files_surplus_of_rows_does_not_hide_anothers_loss(tmp_path):
    ragged((1, 2)).assign(rowsize=("traj", [4, 5])).to_netcdf(tmp_path / "a.nc")
    ragged((3, 4)).assign(rowsize=("traj", [4, 3])).to_netcdf(tmp_path / "b.nc")
    with pytest.raises(ValueError, match=r"a\.nc: 'rowsize' adds up to 9"):
        xulam.open_trajectories(tmp_path / "*.nc")


def test_a_file_given_twice_is_refused(tmp_path):
    array().to_netcdf(tmp_path / "a.nc")
    with pytest.raises(ValueError, match="given twice"):
        xulam.open_trajectories([tmp_path / "a.nc", tmp_path / "*.nc"])
