"""The stored order stands in for the time only if nothing else could be one."""

import numpy as np
import pandas as pd
import pytest

import xulam
from tests import small_tracks as t
from tests.tracks.detection.test_detection import EXPECTED, TRACKS, pairs

BACKWARD = {(end, start): count for (start, end), count in EXPECTED.items()}


def newest_first(name, attrs=None):
    ds = t.as_table(TRACKS).sortby("time", ascending=False)
    seconds = ds.time.values.astype("M8[s]").astype(int)
    return ds.drop_vars("time").assign({name: ("obs", seconds, attrs)})


def counted(ds, lag, **options):
    return t.pairs_of(t.cover(ds, **options).ulam.transitions(lag))


@pytest.mark.parametrize(
    "ds",
    [
        newest_first("tau", {"units": "1"}),
        newest_first("c4"),
    ],
)
def test_a_variable_that_could_be_the_time_is_named(ds):
    name = list(ds)[-1]
    with pytest.raises(ValueError, match=f"time='{name}'.*time=False"):
        t.cover(ds)
    assert f"time='{name}'" in repr(ds.ulam)
    assert counted(ds, 3600, time=name) == EXPECTED
    assert counted(ds, 1, time=False) == counted(t.cover(ds, time=False), 1) == BACKWARD


@pytest.mark.parametrize("name", ["Epoch Time", "traj_time", "timeSec"])
def test_a_time_with_a_prefix_or_a_suffix_is_used(name):
    ds = newest_first(name)
    assert counted(ds.assign(time_to_fix=("obs", [5, 9, 7, 2, 8, 8, 1, 9])).chunk(), 3600) == EXPECTED


def test_the_stored_order_is_not_offered_against_a_time_that_falls():
    with pytest.raises(ValueError, match=r"time='Zeit'\. [^=]*$"):
        t.cover(newest_first("Zeit"))
    assert counted(newest_first("Zeit"), 3600, time="Zeit") == EXPECTED


def test_what_repeats_along_a_track_is_never_offered_as_its_time():
    ds = t.as_table(TRACKS).sortby("time")
    ds = ds.drop_vars("time").assign(release_time=ds.id, day=ds.time.dt.hour // 2, hour=ds.time.dt.hour % 2)
    with pytest.raises(ValueError, match="None can date the observations"):
        t.cover(ds)


def test_a_day_of_the_month_is_never_offered_as_the_time():
    rows = {"id": 1, "lon": [0.5, 1.5, 2.5], "lat": 0.5, "year": 2020, "month": [1, 2, 2], "day": [31, 1, 2]}
    ds = pd.DataFrame(rows).to_xarray()
    with pytest.raises(ValueError, match=r"None can date the observations.*give open_trajectories a table"):
        t.cover(ds)
    assert counted(xulam.open_trajectories(ds.to_dataframe()), "1D") == {(0, 1): 1, (1, 2): 1}


def test_units_of_time_on_an_array_are_not_overlooked():
    ds = t.as_array(TRACKS).drop_vars("time").assign(tau=("obs", np.arange(4), {"units": "hours"}))
    with pytest.raises(ValueError, match="time='tau'"):
        t.cover(ds)
    assert pairs(ds, time="tau") == EXPECTED


def test_dates_in_text_are_not_overlooked():
    ds = t.as_table(TRACKS)
    ds = ds.assign(seen=ds.time.astype(str)).drop_vars("time")
    with pytest.raises(ValueError, match=r"time='seen'.*open_trajectories"):
        t.cover(ds.chunk())
    assert pairs(xulam.open_trajectories(ds.to_dataframe(), time="seen")) == EXPECTED


def test_several_files_are_checked_before_they_are_combined(tmp_path):
    for id_, rows in newest_first("c4").to_dataframe().groupby("id"):
        rows.to_csv(tmp_path / f"{id_}.csv", index=False)
    with pytest.raises(ValueError, match=r"100.csv.*time='c4'"):
        xulam.open_trajectories(tmp_path / "*.csv")
    assert counted(xulam.open_trajectories(tmp_path / "*.csv", time="c4"), 3600) == EXPECTED
    assert counted(xulam.open_trajectories(tmp_path / "*.csv", time=False), 1) == BACKWARD


def test_a_system_with_no_time_needs_no_option():
    ds = t.as_table(TRACKS).sortby("time").drop_vars("time").rename(lon="x", lat="y")
    steps = np.arange(8)
    ds = ds.assign({"step": ("obs", steps % 4), "energy": ("obs", np.exp(-steps)), "u (m/sec)": ds.x})
    covered = ds.ulam.cover("squares", size=1, domain={"x": (0, 4), "y": (0, 1)})
    assert t.pairs_of(covered.ulam.transitions(1)) == EXPECTED


@pytest.mark.parametrize("layout", [t.as_array, t.as_table, t.as_by_time])
def test_a_time_is_ignored_if_the_user_says_so(layout):
    uneven = [t.track([0, 1, 5, 9], [0, 1, 2, 3]), t.track([0, 2, 3, 7], [3, 3, 1, 0])]
    assert counted(layout(uneven), 1, time=False) == EXPECTED


def test_a_time_on_another_dimension_is_refused_with_two_ways_out():
    ds = t.as_array(TRACKS).drop_vars("time").assign_coords(time=np.arange(4) / 2)
    with pytest.raises(ValueError, match=r"'time' is on .*assign_coords.*time=False"):
        t.cover(ds)
    assert counted(ds.assign_coords({"time": ("obs", ds["time"].values)}), 0.5) == EXPECTED
    assert counted(ds, 1, time=False) == EXPECTED


def test_a_bare_lag_is_refused_if_the_times_have_a_unit():
    ds = newest_first("time", {"units": "seconds"})
    with pytest.raises(ValueError, match='lag="1h" for 3600 seconds'):
        counted(ds, 3600)
    assert counted(ds, "1h") == EXPECTED
