"""Cycles follow the calendar. The expected labels come from the dates of pandas."""

import calendar
import datetime

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xulam
from tests.analyses.flows import SEASONS, cells, normalised, random_pairs
from tests.same_result import assert_same_result
from xulam import XulamWarning

pytestmark = pytest.mark.filterwarnings("error::xulam.XulamWarning")

NAMES = list(calendar.month_name)[1:]
PAIRS = np.array([random_pairs(seed, size=4) for seed in range(366)])


def cycling(dim, labels, lag):
    pairs = xr.DataArray(PAIRS[: len(labels)], {dim: list(labels)}, (dim, "cell", "to_cell"))
    return xulam.from_counts(PAIRS[0], lag=lag).assign(counts=pairs)


def dates(first, lag, count):
    return xr.DataArray(pd.date_range(first, freq=lag, periods=count)).dt


def moved(matrices):
    masses = [np.eye(4)[0]]
    for pairs in matrices:
        masses.append(masses[-1] @ normalised(pairs))
    return masses


@pytest.mark.parametrize(
    ("dim", "labels", "lag", "start", "first", "read"),
    [
        ("month", range(1, 13), "20D", None, "2001-01-01", lambda dt: dt.month),
        ("month", range(1, 13), "45D", 7, "2001-07-01", lambda dt: dt.month),
        ("month", range(1, 13), "1D", 2, "2001-02-01", lambda dt: dt.month),
        ("month", sorted(NAMES), "20D", None, "2001-01-01", lambda dt: dt.strftime("%B")),
        ("group", sorted(n[:3] for n in NAMES), "7D", "Oct", "2001-10-01", lambda dt: dt.strftime("%b")),
        ("season", sorted(SEASONS), "5D", None, "2001-12-01", lambda dt: dt.season),
        ("season", np.roll(SEASONS, 2), "100D", None, "2001-06-01", lambda dt: dt.season),
        ("quarter", range(1, 5), "7D", 2, "2001-04-01", lambda dt: dt.quarter),
        ("dayofyear", range(1, 367), "4D", None, "2001-01-01", lambda dt: dt.dayofyear),
        ("hour", range(24), "1h", None, "2001-01-01", lambda dt: dt.hour),
        ("hour", range(24), "50min", 22, "2001-01-01T22", lambda dt: dt.hour),
        ("hour", range(24), "30h", None, "2001-01-01", lambda dt: dt.hour),
        ("year", range(2007, 2013), "5D", None, "2007-01-01", lambda dt: dt.year),
    ],
)
def test_each_step_uses_the_matrix_of_the_date_on_which_it_starts(dim, labels, lag, start, first, read):
    expected = read(dates(first, lag, 401)).values.tolist()
    forecast = cycling(dim, labels, lag).ulam.push_forward(
        cells(0), 400 * pd.Timedelta(lag), cycle=dim, start=start
    )
    assert forecast[dim].values.tolist() == expected
    assert_allclose(forecast.density, moved(PAIRS[list(labels).index(label)] for label in expected[:-1]))


@pytest.mark.parametrize("initial", ["stationary", cells(0)])
def test_a_long_horizon_does_not_drift(initial):
    paths = cycling("month", range(1, 13), "20D").ulam.tpt(
        cells(0), cells(2), cycle="month", horizon="6000D", initial=initial
    )
    months = dates("2001-01-01", "20D", 301).month.values
    assert paths.month.values.tolist() == months.tolist()
    steps = np.array([normalised(PAIRS[month - 1]) for month in months[:-1]])
    assert_allclose(paths.density[1:], np.einsum("ti,tij->tj", paths.density[:-1], steps))


@pytest.mark.parametrize(
    ("dim", "labels", "lag", "repeat"),
    [
        ("month", range(1, 13), "20D", [2, 1, 2, 1, 2, 2, 1, 2, 1, 2, 1, 1]),
        ("month", range(1, 13), "1D", [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]),
        ("season", SEASONS, "6h", [4 * 90, 4 * 92, 4 * 92, 4 * 91 + 1]),
        ("hour", range(24), "30min", 2),
        ("year", [2007, 2008], "10D", [37, 36]),
    ],
)
def test_a_period_has_the_steps_that_start_within_it(dim, labels, lag, repeat):
    ulam = cycling(dim, labels, lag).ulam
    ends = cells(0), cells(2)
    assert_same_result(ulam.tpt(*ends, cycle=dim), ulam.tpt(*ends, cycle=dim, repeat=repeat))


def test_a_lag_may_skip_labels_or_outlast_the_cycle():
    ends = cells(0), cells(2)
    paths = cycling("month", range(1, 13), "73D").ulam.tpt(*ends, cycle="month")
    assert (paths.month.values.tolist(), paths.period) == ([1, 3, 5, 8, 10], 365)
    at_six = cycling("hour", range(24), "5D").ulam.tpt(*ends, cycle="hour", start=6)
    assert_allclose(
        at_six.transition_time, xulam.from_counts(PAIRS[6], lag="5D").ulam.tpt(*ends).transition_time
    )
    with pytest.raises(ValueError, match="18 hours fit badly"):
        cycling("hour", range(24), "18h").ulam.tpt(*ends, cycle="hour")


def test_each_lag_follows_the_calendar_by_itself():
    parts = [cycling("month", range(1, 13), lag) for lag in ("20D", "30D")]
    both = xr.concat(parts, "lag", data_vars="all", coords="different", compat="equals")
    forecast = both.ulam.push_forward(cells(0), "600D", cycle="month").sel(
        lag="30D", elapsed=range(0, 601, 30)
    )
    assert forecast.month.values.tolist() == dates("2001-01-01", "30D", 21).month.values.tolist()


def test_a_date_without_a_matrix_uses_the_pooled_pairs_and_says_so():
    ulam = cycling("month", [6, 7], "20D").ulam
    assert_allclose(ulam.push_forward(cells(0), "80D", cycle="month").density, moved(PAIRS[[0, 0, 1, 1]]))
    with pytest.warns(XulamWarning, match="no month 8, 9, so"):
        forecast = ulam.push_forward(cells(0), "120D", cycle="month")
    assert_allclose(forecast.density, moved([*PAIRS[[0, 0, 1, 1]], *[PAIRS[0] + PAIRS[1]] * 2]))
    assert forecast.month.values.tolist() == [6, 6, 7, 7, 8, 9, 9]
    with pytest.warns(XulamWarning, match="no month 1, 2, 3, 4 and 6 more"):
        assert ulam.tpt(cells(0), cells(2), cycle="month").period == 360


def test_hours_that_never_act_may_be_empty():
    counts = cycling("hour", range(24), "6h")
    counts["counts"] = counts.counts.where(counts.hour % 6 == 0, 0)
    assert counts.ulam.tpt(cells(0), cells(2), cycle="hour").borrowed_share == 0


@pytest.mark.parametrize(("dim", "labels"), [("regime", ["wet", "dry"]), ("month", [0, 1]), ("week", [1, 2])])
def test_other_labels_need_repeat(dim, labels):
    with pytest.raises(ValueError, match="not those of a calendar"):
        cycling(dim, labels, "50D").ulam.push_forward(cells(0), "5000D", cycle=dim)
    forecast = cycling(dim, labels, "50D").ulam.push_forward(cells(0), "5000D", cycle=dim, repeat=4)
    assert forecast[dim].values.tolist() == [labels[step // 4 % 2] for step in range(101)]


def test_repeat_keeps_the_stored_order_unless_that_contradicts_the_calendar():
    counts = cycling("month", sorted(NAMES), "5D")
    with pytest.raises(ValueError, match=r"April, August.*not the calendar's"):
        counts.ulam.push_forward(cells(0), "15D", cycle="month", repeat=1)
    renamed = counts.assign_coords(month=list("abcdefghijkl"))
    forecast = renamed.ulam.push_forward(cells(0), "15D", cycle="month", repeat=1)
    assert_allclose(forecast.density, moved(PAIRS[:3]))


@pytest.mark.parametrize(
    ("dim", "labels", "lag", "start", "read"),
    [
        ("month", range(1, 13), "1D", "2008-02-27", lambda dt: dt.month),
        ("month", range(1, 13), "1D", "2099-12-20", lambda dt: dt.month),
        ("month", sorted(NAMES), "20D", "1897-06-30T18:00", lambda dt: dt.strftime("%B")),
        ("season", SEASONS, "5D", "2007-03-08", lambda dt: dt.season),
        ("season", sorted(SEASONS), "6h", "1969-11-30 12:00", lambda dt: dt.season),
        ("quarter", range(1, 5), "7D", "2014-03", lambda dt: dt.quarter),
        ("dayofyear", range(1, 367), "3D", "2011-12-31", lambda dt: dt.dayofyear),
        ("hour", range(24), "10min", "2024-05-05T22:50", lambda dt: dt.hour),
        ("year", range(2007, 2014), "5D", "2007-12-22", lambda dt: dt.year),
    ],
)
def test_from_a_date_the_steps_follow_the_real_calendar(dim, labels, lag, start, read):
    expected = read(dates(start, lag, 401)).values.tolist()
    forecast = cycling(dim, labels, lag).ulam.push_forward(
        cells(0), 400 * pd.Timedelta(lag), cycle=dim, start=start
    )
    assert forecast[dim].values.tolist() == expected
    assert_allclose(forecast.density, moved(PAIRS[list(labels).index(label)] for label in expected[:-1]))


@pytest.mark.parametrize(
    "start",
    [
        datetime.date(2007, 2, 27),
        datetime.datetime(2007, 2, 27, 23),
        np.datetime64("2007-02-27"),
        pd.Timestamp("2007-02-28 03:00", tz="Asia/Tokyo"),
        "2007-02-26T20:00-08:00",
        cftime.DatetimeGregorian(2007, 2, 27),
        xr.DataArray(np.datetime64("2007-02-27", "ns")),
    ],
)
def test_a_date_may_come_in_any_form_and_zone(start):
    forecast = cycling("month", range(1, 13), "1D").ulam.push_forward(
        cells(0), "3D", cycle="month", start=start
    )
    assert forecast.month.values.tolist() == [2, 2, 3, 3]


@pytest.mark.parametrize(
    ("dim", "labels", "lag", "start", "steps"),
    [("month", range(1, 13), "5D", "2008-02-20", 73), ("hour", range(24), "30min", "2007-01-01T22:30", 48)],
)
def test_a_period_may_start_on_a_date(dim, labels, lag, start, steps):
    paths = cycling(dim, labels, lag).ulam.tpt(cells(0), cells(2), cycle=dim, start=start)
    assert paths[dim].values.tolist() == getattr(dates(start, lag, steps), dim).values.tolist()


@pytest.mark.parametrize(
    ("dim", "labels", "options", "message"),
    [
        ("month", range(1, 13), dict(start="03/08/2007"), "year first"),
        ("month", range(1, 13), dict(start="2007-02-30"), "not a label of month"),
        ("month", range(1, 13), dict(start=np.datetime64("NaT", "D")), "not a label of month"),
        ("month", range(1, 13), dict(start=cftime.Datetime360Day(2007, 2, 30)), "360_day calendar"),
        ("month", range(1, 13), dict(start="2007-03-08", repeat=2), "ignore the calendar"),
        ("regime", ["wet", "dry"], dict(start="2007-03-08"), "have no dates"),
        ("year", [2007, 2008], dict(start="2009-01-01"), "years from 2007 to 2008"),
        ("year", [2007, 2008], dict(start="2006-12-31"), "years from 2007 to 2008"),
    ],
)
def test_a_date_that_the_cycle_cannot_place_is_refused(dim, labels, options, message):
    with pytest.raises(ValueError, match=message):
        cycling(dim, labels, "5D").ulam.push_forward(cells(0), "10D", cycle=dim, **options)


def test_dates_after_the_last_year_use_the_first_again_and_say_so():
    ulam = cycling("year", [2007, 2008], "5D").ulam
    ulam.push_forward(cells(0), "10D", cycle="year", start="2008-12-25")
    with pytest.warns(XulamWarning, match="end with the year 2008"):
        forecast = ulam.push_forward(cells(0), "15D", cycle="year", start="2008-12-25")
    assert_allclose(forecast.density, moved(PAIRS[[1, 1, 0]]))
