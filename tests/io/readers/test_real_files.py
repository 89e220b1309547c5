import gzip

import dask
import numpy as np
import pytest
import xarray as xr

import xulam
from tests import small_tracks as t
from tests.io.readers.samples import accepted, assert_three_go_east, pairs, tracks_and_pairs

EXPECTED = [
    ("parcels.zarr", "1D", None, 5_500),
    ("parcels_toy_data_01.nc", "5D", None, 14_544),
    ("openoil.nc", "6h", None, 22_779),
    ("barents.nc", "1D", "20min", 3_163),
    ("gnome_nc_particles.nc", "3h", None, 1_060),
    ("xr_spotter_bulk_test_data.nc", "2h", "5min", 61),
    ("ir-multiple.nc", "2h", None, 50),
    ("buoydata_1_5000_test.dat", "5D", None, 4_122),
    ("argo_bgc_positions.csv.gz", "10D", "12h", 137_926),
    ("../gdp_indian_2007.nc", "5D", None, 181_156),
]


@pytest.mark.parametrize(("name", "lag", "tolerance", "expected"), EXPECTED)
def test_each_file_gives_the_pairs_that_independent_scripts_found(data, name, lag, tolerance, expected):
    ds = xulam.open_trajectories(data / "layouts" / name)
    assert pairs(ds, lag, tolerance=tolerance, max_speed=1e9) == expected


def test_drogue_flags_select_the_undrogued_pairs(data):
    ds = xulam.open_trajectories(data / "gdp_indian_2007.nc")
    assert pairs(ds, "5D", where=~ds.drogue_status) == 130_515


@pytest.mark.parametrize(("name", "lag", "tolerance", "expected"), EXPECTED[:8])
def test_a_file_beside_its_copy_counts_twice_apart_and_once_joined(
    data, tmp_path, name, lag, tolerance, expected
):
    files = [data / "layouts" / name, tmp_path / name]
    files[1].symlink_to(files[0].resolve())
    for repeated_ids, factor in (("separate", 2), ("join", 1)):
        ds = xulam.open_trajectories(files, repeated_ids=repeated_ids)
        assert pairs(ds, lag, tolerance=tolerance, max_speed=1e9) == factor * expected


def test_opening_runs_no_task_and_merges_the_tiny_chunks_of_parcels(data):
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        ds = xulam.open_trajectories(data / "layouts" / "parcels.zarr")
    assert ds.lon.encoding["chunks"] == (100, 1)
    assert ds.lon.chunks == ((100,), (61,))


def test_gzipped_buoydata_has_the_values_of_its_first_line(data, tmp_path):
    path = tmp_path / "buoydata.dat.gz"
    path.write_bytes(gzip.compress((data / "layouts" / "buoydata_1_5000_test.dat").read_bytes(), 1))
    first = xulam.open_trajectories(path).isel(obs=0, traj=0)
    assert (first.id, first.lat, first.lon, first.temp) == (7702986, -1.32, 274.848, 25.473)
    assert first.time == np.datetime64("1988-03-08")
    assert np.isnan(first.ve)


@pytest.mark.parametrize(
    ("name", "lag", "expected"),
    [
        ("float_?.nc", "10D", (2, 6)),
        ("own_dims.nc", "1h", (1, 3)),
        ("ordinal_date.csv", "1D", (1, 3)),
        ("year_doy.csv", "12h", (1, 3)),
        ("two_digit_year.csv", "1h", (1, 3)),
        ("clock_first.csv", "1h", (2, 4)),
        ("instrument.csv", "1h", (2, 4)),
        ("shared_ids.nc", "1h", (4, 8)),
        ("points.parquet", "1h", (1, 4)),
    ],
)
def test_each_small_case_is_right_with_no_options(data, name, lag, expected):
    assert tracks_and_pairs(xulam.open_trajectories(data / "cases" / name), lag) == expected


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("epoch_newest_first.csv", {}),
        ("no_id_time_restarts.csv", {}),
        ("two_date_columns.csv", {"date_format": "hours"}),
        ("suffix_id.csv", {}),
        ("spaced_id.csv", {}),
        ("has_cell.csv", {}),
        ("prefixed_names.nc", {}),
        ("vector_position.nc", {}),
        ("vector_position_by_time.nc", {}),
        ("lagranto_blocks.txt", {}),
        ("hysplit_tdump.txt", {}),
        ("no_header.dat", {"columns": ["id", "time", "lon", "lat"]}),
        ("no_header_numbers.csv", {"columns": ["id", "time (days)", "lon", "lat", "z"]}),
    ],
)
def test_each_small_case_of_three_tracks_moves_east(data, name, options):
    assert_three_go_east(xulam.open_trajectories(data / "cases" / name, **options))


def test_the_small_movebank_case_has_an_outlier(data):
    ds = xulam.open_trajectories(data / "cases" / "animal_tags.csv")
    assert tracks_and_pairs(ds, "1h", where=accepted(ds)) == (2, 2)


def test_bad_fixes_are_read_as_they_are_written(data):
    assert xulam.open_trajectories(data / "cases" / "zero_fix.csv").lon.values[2] == 0
    ds = xulam.open_trajectories(data / "cases" / "two_clocks.nc")
    with pytest.raises(ValueError, match="Say which: time='position_datetime' or"):
        pairs(ds, "1h")
    assert pairs(ds, "1h", time="position_datetime", where=ds.longitude < 0) == 2


def test_runs_that_number_their_codes_differently_each_strand_by_their_own(tmp_path):
    ds = t.as_array([[*t.track(range(2), [0, 1]), t.Fix(2, 1, absorbed=True)]])
    for name, meanings in (("a", "active stranded evaporated"), ("b", "active evaporated stranded")):
        status = xr.where(ds.beached, 1, 0).assign_attrs(flag_values=[0, 1, 2], flag_meanings=meanings)
        ds.assign(status=status).to_netcdf(tmp_path / f"{name}.nc")
    both = xulam.open_trajectories(tmp_path / "*.nc", repeated_ids="separate")
    assert t.pairs_of(t.cover(both).ulam.transitions("1h")) == {(0, 1): 2, (1, 1): 1, (1, -1): 1}
