"""Datasets that were joined, masked or labelled in ways that could mislead detection."""

import numpy as np
import pytest
import xarray as xr

import xulam
from tests import small_tracks as t
from tests.tracks.detection.test_detection import EXPECTED, TRACKS, pairs


def test_one_platform_name_does_not_make_a_fleet_one_track():
    ds = t.as_table(TRACKS).rename(id="sat_id").assign(platform="SVP")
    assert pairs(ds) == EXPECTED


def test_ids_left_as_characters_are_not_overlooked():
    ds = t.as_table(TRACKS)
    letters = np.array([list(str(number)) for number in ds.id.values], "S1")
    ds = ds.assign(id=(("obs", "strlen"), letters))
    with pytest.raises(ValueError, match=r"'id' is on \('obs', 'strlen'\).*decode_cf"):
        pairs(ds)
    assert pairs(xr.decode_cf(ds)) == EXPECTED


@pytest.mark.parametrize("row", [False, True])
def test_files_of_one_drifter_joined_along_obs_are_not_one_track(row):
    files = [t.as_ragged([track]).assign(id=("traj", [number])) for number, track in enumerate(TRACKS)]
    if row:
        files = [ds.assign(lon=ds.lon.expand_dims("traj"), lat=ds.lat.expand_dims("traj")) for ds in files]
    ds = xr.concat(files, "obs", data_vars="all")
    with pytest.raises(ValueError, match="squeeze"):
        pairs(ds)
    assert pairs(ds.squeeze()) == EXPECTED


@pytest.mark.parametrize("fill", [np.nan, -2147483647])
def test_a_lone_particle_may_repeat_its_id_beside_padding(fill):
    ds = t.as_array([[*TRACKS[0], t.Fix(None, None)]]).rename(trajectory="traj").drop_vars("traj")
    ds["trajectory"] = (("traj", "obs"), [[5, 5, 5, 5, fill]])
    assert pairs(ds.chunk(obs=2)) == {(0, 1): 1, (1, 2): 1, (2, 3): 1}


@pytest.mark.parametrize("axis", [0, 2])
def test_a_single_depth_is_dropped(axis, tmp_path):
    ds = t.as_array(TRACKS).expand_dims(depth=[15.0], axis=axis)
    assert "trajectories along 'trajectory'" in repr(ds.ulam)
    counts = t.cover(ds, where=ds.keep).ulam.transitions("1h", absorbed=ds.beached)
    assert t.pairs_of(counts) == EXPECTED
    for number in range(2):
        ds.isel(trajectory=[number]).to_netcdf(tmp_path / f"{number}.nc")
    assert pairs(xulam.open_trajectories(tmp_path / "*.nc")) == EXPECTED


def test_covered_tracks_with_a_where_can_be_masked_and_joined():
    ds = t.as_array(TRACKS)
    covered = t.cover(ds, where=ds.lon < 3)
    masked = covered.where(covered.trajectory == 100)
    assert t.pairs_of(masked.ulam.transitions("1h")) == {(0, 1): 1, (1, 2): 1}
    parts = [covered.isel(trajectory=[0]), t.cover(ds).isel(trajectory=[1])]
    joined = xr.concat(parts, "trajectory", coords="different", compat="equals")
    assert t.pairs_of(joined.ulam.transitions("1h")).keys() == EXPECTED.keys() - {(2, 3)}


def test_one_column_of_covered_tracks_is_not_a_track():
    with pytest.raises(ValueError, match="Only one observation of each trajectory"):
        t.cover(t.as_array(TRACKS)).isel(obs=0).ulam.transitions("4h")


def test_a_temperature_called_t_is_not_the_time():
    ds = t.as_table(TRACKS)
    ds["T"] = ds.lon + 20
    assert pairs(ds) == EXPECTED
    with pytest.raises(ValueError, match="'seen', 'T'"):
        pairs(ds.rename(time="seen"))


def test_a_lag_with_units_says_that_no_time_was_found():
    with pytest.raises(ValueError, match=r"No time variable was found.*time="):
        pairs(t.as_array(TRACKS).drop_vars("time"))


def test_months_of_a_360_day_calendar_count_the_same_decoded_or_not():
    attrs = {"units": "months since 2000-01-01", "calendar": "360_day"}
    ds = t.as_array(TRACKS).assign(time=("obs", np.arange(4), attrs))
    for version in (ds, xr.decode_cf(ds)):
        assert t.pairs_of(t.cover(version).ulam.transitions("30D")) == EXPECTED


def test_row_sizes_beside_an_index_do_not_group_the_observations():
    assert pairs(t.as_indexed(TRACKS).assign(rowsize=("traj", [4, 4]))) == EXPECTED


def test_an_index_whose_dimension_is_gone_is_an_id():
    assert pairs(t.as_indexed(TRACKS).drop_dims("traj")) == EXPECTED


def test_particle_counts_are_never_the_lengths_of_tracks():
    ds = t.as_by_time([t.track(range(4), [0, 1, 2, 3]), t.track(range(4), [3, 3, 1, 0])])
    assert t.pairs_of(t.cover(ds.drop_vars("time")).ulam.transitions(1)) == EXPECTED
    spread = ds.drop_vars("time").assign(when=("data", np.repeat(ds.time.values, 2)))
    assert pairs(spread) == pairs(spread, time="when") == EXPECTED
    renamed = ds.drop_vars(["time", "particle_count"]).assign(
        time=("nt", ds.time.values), n=("nt", [2] * 4, {"ragged_row_count": "particles"})
    )
    assert pairs(renamed) == EXPECTED


@pytest.mark.parametrize("dropped", ["id", "nobs"])
def test_rows_under_unknown_names_are_not_one_track(dropped):
    ds = t.as_ragged(TRACKS).rename(traj="instance", rowsize="nobs").drop_vars(dropped)
    with pytest.raises(ValueError, match=r"suggests several tracks.*'rowsize'"):
        pairs(ds)


@pytest.mark.parametrize("drop", [False, True])
def test_a_ragged_array_broken_by_where_is_refused(drop):
    ds = t.as_ragged(TRACKS)
    for mask in (ds.id == 100, ds.lon < 3):
        with pytest.raises(ValueError, match=r"cover\(where="):
            pairs(ds.where(mask, drop=drop))


def test_an_array_may_carry_the_lengths_of_its_rows():
    assert pairs(t.as_array(TRACKS).assign(rowsize=("trajectory", [4.0, 4.0]))) == EXPECTED
