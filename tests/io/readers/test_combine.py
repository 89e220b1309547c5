import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xulam
from tests.io.readers.samples import array, pairs, ragged, table
from xulam._tracks import chunks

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


@pytest.mark.parametrize("writers", MIXES, ids=str)
def test_files_with_different_ids_add_up(tmp_path, writers):
    ds = xulam.open_trajectories(write(tmp_path, writers, ((1, 2), range(4)), ((3, 4, 5), range(4, 10))))
    assert ds.lon.chunks
    assert pairs(ds, "1D") == 2 * 3 + 3 * 5


@pytest.mark.parametrize("writers", MIXES, ids=str)
def test_a_track_that_goes_on_is_joined_unless_the_user_says_otherwise(tmp_path, monkeypatch, writers):
    monkeypatch.setattr(chunks, "CHUNK", 3)
    files = write(tmp_path, writers, ((1, 2), range(4)), ((3, 2), range(4, 7)))
    apart = xulam.open_trajectories(files, repeated_ids="separate")
    assert ids_of(apart) == ["run0:1", "run0:2", "run1:2", "run1:3"]
    assert pairs(apart, "1D") == 3 + 3 + 2 + 2
    for choice in (None, "join"):
        joined = xulam.open_trajectories(files, repeated_ids=choice)
        assert (ids_of(joined), pairs(joined, "1D")) == ([1, 2, 3], 3 + 6 + 2)


def ids_of(ds):
    (ids,) = ds.coords.values()
    return sorted(ids.values.tolist())


def walks(seed, days=range(30), n=12):
    """Random walks with steps of a tenth of a degree, from anywhere in a box of 20 degrees."""
    rng = np.random.default_rng(seed)
    steps = rng.normal(0, 0.1, (2, n, len(days)))
    lon, lat = rng.uniform(0, 20, (2, n, 1)) + steps.cumsum(-1)
    time = np.datetime64("2020-01-01", "ns") + np.array(days) * np.timedelta64(1, "D")
    dims = ("trajectory", "time")
    return xr.Dataset({"lon": (dims, lon), "lat": (dims, lat)}, {"trajectory": range(n), "time": time})


def cut(ds, *spans):
    return [ds.isel(time=slice(*span)) for span in spans]


def opened(folder, pieces, **options):
    for number, piece in enumerate(pieces):
        piece.to_netcdf(folder / f"{number}.nc")
    return xulam.open_trajectories(folder / "*.nc", **options)


def later(ds, days):
    return ds.assign_coords(time=ds.time + np.timedelta64(days, "D"))


RUN, OTHER = walks(0), walks(1)
IDLE = RUN.where(RUN.trajectory < 2, RUN.isel(time=0, drop=True))
HALVES = (0, 15), (15, 30)
ONE_RUN = {
    "halves": cut(RUN, *HALVES),
    "in no order": cut(RUN, (20, 30), (0, 10), (10, 20)),
    "a restart repeats the last time": cut(RUN, (0, 16), (15, 30)),
    "a restart from a checkpoint": cut(RUN, (0, 20), (12, 30)),
    "short pieces": cut(RUN, *((day, day + 2) for day in range(0, 30, 2))),
    "a file for each time": cut(RUN, *((day, day + 1) for day in range(30))),
    "backward": cut(RUN.isel(time=slice(None, None, -1)), *HALVES),
    "no ids": cut(RUN.drop_vars("trajectory"), *HALVES),
    "the rows change places": [
        *cut(RUN, (0, 15)),
        *cut(RUN.isel(trajectory=slice(None, None, -1)), (15, 30)),
    ],
    "another range of longitude": [*cut(RUN, (0, 15)), *cut(RUN.assign(lon=RUN.lon - 360), (15, 30))],
}
TWO_RUNS = {
    "at the same time": [RUN, OTHER],
    "the same tracks": [RUN, RUN],
    "one after the other": [RUN, later(OTHER, 30)],
    "overlapping": [RUN, later(OTHER, 20)],
    "the same release, one after the other": [RUN, later(RUN, 30)],
    "most never move": [IDLE, later(IDLE, 30)],
    "an id twice in each": [ds.assign_coords(trajectory=[0, *range(11)]) for ds in (RUN, OTHER)],
    "a year apart": [RUN, later(OTHER, 365)],
    "no time": [RUN.drop_vars("time").rename(time="obs")] * 2,
}


@pytest.mark.parametrize("case", ONE_RUN)
def test_a_run_that_is_split_in_time_keeps_the_pairs_across_the_cuts(case, tmp_path):
    ds = opened(tmp_path, ONE_RUN[case])
    assert (ids_of(ds), pairs(ds, "5D")) == (list(range(12)), 12 * 25)


@pytest.mark.parametrize("case", TWO_RUNS)
def test_independent_runs_stay_separate(case, tmp_path):
    ds = opened(tmp_path, TWO_RUNS[case])
    assert ds.lon.shape == (24, 30)


def test_two_runs_that_are_both_split_are_joined_each_by_itself(tmp_path):
    ds = opened(tmp_path, [*cut(RUN, *HALVES), *cut(OTHER, *HALVES)])
    assert ids_of(ds) == sorted(f"{file}.nc:{id_}" for file in (0, 2) for id_ in range(12))
    assert pairs(ds, "5D") == 24 * 25


def test_the_few_tracks_that_outlive_the_first_file_are_found(tmp_path):
    first, second = cut(walks(2, n=2000), *HALVES)
    ds = opened(tmp_path, [first, second.where(second.trajectory >= 1990)])
    assert pairs(ds, "5D") == 1990 * 10 + 10 * 25


def test_only_the_chunks_of_a_sample_are_read_to_decide(tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK", 1)
    for number, piece in enumerate(cut(walks(2, n=3000), *HALVES)):
        piece.chunk(trajectory=1500).to_zarr(tmp_path / f"{number}.zarr", consolidated=False)
        (tmp_path / f"{number}.zarr/lon/c/1/0").write_bytes(b"This cannot be read.")
    assert xulam.open_trajectories(tmp_path / "*.zarr").sizes["trajectory"] == 3000


@pytest.mark.parametrize(
    ("pieces", "cause"),
    [
        ([*cut(RUN, (0, 15)), *cut(RUN.where(RUN.trajectory < 6, OTHER), (15, 30))], "do not show whether"),
        (cut(RUN.assign(lon=RUN.lon * 1e6 % 20, lat=RUN.lat * 1e6 % 20), *HALVES), "do not show whether"),
        (cut(RUN, (0, 15), (15, 30), (15, 25)), r"1\.nc and .*2\.nc have the same ids at the same times"),
    ],
    ids=["half go on", "each step crosses the domain", "an ensemble after a spin-up"],
)
def test_an_ambiguous_case_is_refused_with_the_choices(pieces, cause, tmp_path):
    with pytest.raises(ValueError, match=f'{cause}.*repeated_ids="join".*repeated_ids="separate"'):
        opened(tmp_path, pieces)
    assert len(ids_of(opened(tmp_path, pieces, repeated_ids="separate"))) == 12 * len(pieces)


def test_real_drifters_that_are_split_by_month_keep_their_pairs(tmp_path, data):
    ds = xr.load_dataset(data / "gdp_indian_2007.nc")
    rows = pd.DataFrame({name: ds[name].values for name in ("time", "lon", "lat")})
    rows["id"] = np.repeat(np.arange(ds.rowsize.size), ds.rowsize)
    for month, piece in rows.groupby(rows.time.dt.to_period("M")):
        piece.to_parquet(tmp_path / f"{month}.parquet")
    joined = xulam.open_trajectories(tmp_path / "*.parquet")
    assert (len(ids_of(joined)), pairs(joined, "5D", land=False)) == (244, 181_156)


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
