"""Observations with no recognised id are one track only if nothing suggests several."""

import numpy as np
import pandas as pd
import pytest

import xulam
from tests.io.readers.samples import tracks_and_pairs

HOURS = np.arange(12)


def drifter(lat=10.0, start="2020-01-01", **columns):
    time = pd.Timestamp(start) + pd.to_timedelta(HOURS, "h")
    return pd.DataFrame({"time": time, "lon": -30 + HOURS / 10, "lat": lat, **columns})


@pytest.mark.parametrize("start", ["2020-01-01", "2020-01-01 00:20", "2020-01-01 09:20", "2020-02-01"])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_label_under_an_unknown_name_is_offered_as_the_id(start, lazy):
    rows = pd.concat([drifter(turtle="Ann"), drifter(12.0, start, turtle="Bo")]).assign(site="Cape")
    ds = xulam.open_trajectories(rows.sort_values("time"))
    with pytest.raises(ValueError, match=r"name it: trajectory='turtle'\."):
        tracks_and_pairs(ds.chunk(5) if lazy else ds, "1h")
    assert tracks_and_pairs(ds, "1h", trajectory="turtle") == (2, 22)


@pytest.mark.parametrize("start", ["2020-01-01", "2020-01-01 00:20"])
def test_a_time_that_starts_again_at_another_place_is_refused(start):
    ds = xulam.open_trajectories(pd.concat([drifter(), drifter(12.0, start)]))
    with pytest.raises(ValueError, match="Add a variable called id"):
        tracks_and_pairs(ds, "1h")
    assert tracks_and_pairs(ds.assign(id=("obs", np.repeat([1, 2], 12))), "1h") == (2, 22)


def test_each_of_several_files_is_checked(tmp_path):
    drifter().to_csv(tmp_path / "a.csv", index=False)
    pd.concat([drifter(), drifter(12.0)]).to_csv(tmp_path / "b.csv", index=False)
    with pytest.raises(ValueError, match=r"b\.csv.*several tracks"):
        xulam.open_trajectories(tmp_path / "*.csv")


@pytest.mark.parametrize("order", [HOURS, HOURS[::-1], np.random.default_rng(0).permutation(12)])
def test_the_ordinary_columns_of_one_track_are_no_id(order):
    rows = drifter(site="Cape", battery=99 - HOURS // 4, source=["GPS", "GPS", "Argos"] * 4, n=HOURS)
    assert tracks_and_pairs(xulam.open_trajectories(rows.iloc[order]), "1h") == (1, 11)
