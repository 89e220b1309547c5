"""Observations with no recognised id are one track only if nothing suggests several."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import xulam
from tests.io.readers import samples
from tests.io.readers.samples import assert_three_go_east, three

HOURS = np.arange(12)
tracks_and_pairs = partial(samples.tracks_and_pairs, land=False)


def drifter(lat=10.0, start="2020-01-01", **columns):
    time = pd.Timestamp(start) + pd.to_timedelta(HOURS, "h")
    return pd.DataFrame({"time": time, "lon": -30 + HOURS / 10, "lat": lat, **columns})


@pytest.mark.parametrize("start", ["2020-01-01", "2020-01-01 00:20", "2020-01-01 09:20", "2020-02-01"])
@pytest.mark.parametrize("lazy", [False, True])
def test_the_one_label_that_must_be_the_id_is_used(start, lazy):
    rows = pd.concat([drifter(turtle="Ann"), drifter(12.0, start, turtle="Bo")]).assign(site="Cape")
    ds = xulam.open_trajectories(rows.sort_values("time"))
    assert tracks_and_pairs(ds.chunk(5) if lazy else ds, "1h") == (2, 22)


@pytest.mark.parametrize("name", ["floe_id", "Asset Id", "idCode"])
def test_an_id_may_have_a_prefix_or_a_suffix_and_stays_text(tmp_path, name):
    rows = three(image_id=np.arange(18) % 6, cruise_id="C1").sort_values("time")
    rows[name] = rows.pop("id").map({1: "NA", 2: "1e3", 3: "1000"})
    rows.to_csv(tmp_path / "floes.csv", index=False)
    assert_three_go_east(xulam.open_trajectories(tmp_path / "floes.csv"))


def test_a_label_that_holds_several_tracks_gives_way_to_one_that_tells_them_apart():
    starts = pd.date_range("2020-01-01", periods=4, freq="D")
    rows = pd.concat(
        drifter(3.0 * k, start, site=f"S{k // 2}", bird=f"B{k}") for k, start in enumerate(starts)
    )
    assert "'bird'" in repr(xulam.open_trajectories(rows).ulam)


def test_two_labels_that_could_each_be_the_id_are_both_named():
    rows = three(tag_serial_id=np.arange(18) // 3).rename(columns={"id": "floe_id"})
    ds = xulam.open_trajectories(rows)
    with pytest.raises(ValueError, match=r"trajectory='floe_id' or trajectory='tag_serial_id'\.$"):
        tracks_and_pairs(ds, "1h")
    assert tracks_and_pairs(ds, "1h", trajectory="tag_serial_id") == (6, 12)


def test_a_label_that_changes_along_one_smooth_track_is_not_used_unasked():
    ds = xulam.open_trajectories(drifter(phase=["out"] * 6 + ["home"] * 6))
    with pytest.raises(ValueError, match=r"trajectory='phase'.*trajectory=False"):
        tracks_and_pairs(ds, "1h")


@pytest.mark.parametrize("start", ["2020-01-01", "2020-01-01 00:20", "2019-12-31 21:00"])
@pytest.mark.parametrize("step", [1, -1])
def test_a_time_that_starts_again_begins_a_new_track(start, step):
    rows = pd.concat([drifter()[::step], drifter(22.0, start)[::step]]).assign(cruise_id="C1")
    rows.iloc[-1, 0] = pd.NaT
    ds = xulam.open_trajectories(rows)
    assert tracks_and_pairs(ds.chunk(5) if step < 0 else ds, "1h") == (2, 21)


def test_among_tracks_that_start_again_a_later_one_is_known_by_its_leap():
    rows = pd.concat([drifter(), drifter(12.0), drifter(14.0, "2020-01-01 12:00")])
    assert tracks_and_pairs(xulam.open_trajectories(rows), "1h") == (3, 33)


def test_a_label_that_two_tracks_share_does_not_join_them():
    rows = three(origin=np.repeat(["A", "B", "A"], 6)).drop(columns="id")
    rows = pd.concat([rows, rows.assign(origin=np.repeat(list("CDE"), 6), lat=rows.lat + 0.03)])
    assert tracks_and_pairs(xulam.open_trajectories(rows), "1h") == (6, 30)


def test_two_downloads_of_one_track_that_overlap_stay_one_track():
    assert tracks_and_pairs(xulam.open_trajectories(pd.concat([drifter()[:8], drifter()[4:]])), "1h") == (
        1,
        11,
    )


def test_one_stray_row_leaves_two_readings():
    rows = pd.concat([drifter()[1:2].assign(lat=11.0), drifter().drop(index=1)])
    with pytest.raises(ValueError, match="trajectory=False"):
        tracks_and_pairs(xulam.open_trajectories(rows), "1h")
    assert tracks_and_pairs(xulam.open_trajectories(rows, trajectory=False), "1h")[0] == 1


@pytest.mark.parametrize("order", [np.argsort(np.arange(18) % 6), np.random.default_rng(0).permutation(18)])
def test_tracks_that_take_turns_with_no_id_are_refused_with_no_advice_that_joins_them(order):
    rows = three(cruise_id="C1", sats=np.arange(18) % 7).drop(columns="id")
    with pytest.raises(ValueError, match=r"^[^=]*Add a variable called id[^=]*$"):
        tracks_and_pairs(xulam.open_trajectories(rows.iloc[order]), "1h")


def test_each_of_several_files_is_judged_by_itself(tmp_path):
    drifter(30.0).to_csv(tmp_path / "a.csv", index=False)
    pd.concat([drifter(), drifter(12.0)]).to_csv(tmp_path / "b.csv", index=False)
    assert tracks_and_pairs(xulam.open_trajectories(tmp_path / "*.csv"), "1h") == (3, 33)


@pytest.mark.parametrize("order", [HOURS, HOURS[::-1], np.random.default_rng(0).permutation(12)])
def test_the_ordinary_columns_of_one_track_are_no_id(order):
    rows = drifter(site="Cape", battery=99 - HOURS // 4, source=["GPS", "GPS", "Argos"] * 4, n=HOURS)
    assert tracks_and_pairs(xulam.open_trajectories(rows.iloc[order]), "1h") == (1, 11)
