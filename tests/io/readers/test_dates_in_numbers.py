"""Dates that are spread over columns, counted in days of the year, or written clock first."""

import io

import numpy as np
import pandas as pd
import pytest

import xulam
from tests.io.readers.samples import pairs, stream_of

TIMES = pd.date_range("1999-12-31 21:20", periods=6, freq="h")


def text(header, pattern, times=TIMES):
    return "\n".join([f"id,lon,lat,{header}", *(f"7,1.5,2.5,{time:{pattern}}" for time in times), ""])


def times_of(ds):
    return ds[stream_of(ds).layout.time].values


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("YYYY,MM,DD,hh,mm", "%Y,%m,%d,%H,%M"),
        ("yyyy,mm,dd,hh,mm,ss", "%Y,%m,%d,%H,%M,%S"),
        ("YY,MM,DD,hh,mm", "%y,%m,%d,%H,%M"),
        ("mm,hh,DD,MM,YYYY", "%M,%H,%d,%m,%Y"),
        ("yyyy,mm,dd,HH,MM", "%Y,%m,%d,%H,%M"),
        ("DD,MM,YYYY,hh,mm", "%d,%m,%Y,%H,%M"),
        ("year,month,day,hour,minute,rain,mm", "%y,%m,%d,%H,%M,1,55"),
        ("Year,DOY,Hour,Min", "%Y,%j,%H,%M"),
        ("year,yday,time", "%Y,%j,%H:%M"),
        ("date,time", "%Y%j,%H:%M"),
        ("date,time", "%Y-%m-%d,%H%M"),
        ("date,time", "%Y%m%d,%H%M%S.00"),
        ("time", "%Y-%jT%H:%M"),
        ("Date", "%H:%M:%S %d-%b-%Y"),
        ("seen", "%H:%M %d/%m/%Y"),
        ("time", "%I:%M %p %m/%d/%Y"),
        ("time", "%a %b %d %H:%M:%S %Y"),
    ],
)
def test_each_spelling_gives_the_same_times_across_new_year(read, header, pattern):
    np.testing.assert_array_equal(times_of(read(text(header, pattern))), TIMES)


@pytest.mark.parametrize(
    ("header", "pattern"), [("yyyy,mm,dd,hh,mm", "%Y,%m,%d,%H,%M"), ("date,hour,min", "%Y%j,%H,%M")]
)
def test_frames_and_parquet_are_read_alike(tmp_path, header, pattern):
    frame = pd.read_csv(io.StringIO(text(header, pattern)))
    frame.to_parquet(tmp_path / "a.parquet")
    for source in (frame, tmp_path / "a.parquet"):
        np.testing.assert_array_equal(times_of(xulam.open_trajectories(source)), TIMES)


def day_of_year(time):
    return time.day_of_year + (time - time.normalize()) / pd.Timedelta("1D")


@pytest.mark.parametrize("decimals", [3, 4, 6])
def test_a_fraction_of_a_day_gets_back_its_round_time(read, decimals):
    rows = [f"7,1,2,{time.year},{day_of_year(time):.{decimals}f}\n" for time in TIMES]
    np.testing.assert_array_equal(read("id,lon,lat,year,doy\n" + "".join(rows)).time, TIMES)
    packed = [f"7,1,2,{time.year * 1000 + day_of_year(time):.{decimals}f}\n" for time in TIMES]
    np.testing.assert_array_equal(read("id,lon,lat,date\n" + "".join(packed)).date, TIMES)


def test_steps_of_a_hundredth_of_a_day_are_not_rounded(read):
    ds = read("id,lon,lat,year,doy\n" + "".join(f"7,1,2,2020,1.0{i}\n" for i in range(9)))
    np.testing.assert_array_equal(np.diff(ds.time), np.timedelta64(864, "s"))


def test_an_ice_buoy_is_dated_by_its_fix_and_not_by_its_report(read):
    reports = TIMES + pd.to_timedelta([5, 17, 55, 3, 41, 9], "min")
    rows = [
        f"55 {sent:%Y %H %M} {day_of_year(sent):.4f} {day_of_year(fix):.4f} 81.0 12.0 -999\n"
        for sent, fix in zip(reports, TIMES, strict=True)
    ]
    content = "BuoyID Year Hour Min DOY POS_DOY Lat Lon BP\n" + "".join(rows)
    np.testing.assert_array_equal(read(content).time, TIMES)
    np.testing.assert_array_equal(read(content, time="POS_DOY").POS_DOY, TIMES)
    np.testing.assert_array_equal(read(content, time="DOY").DOY, reports)


def test_two_digit_years_stay_in_order_across_69(read):
    ds = read("id,lon,lat,year,month,day\n1,0,0,68,12,31\n1,0,0,69,1,1\n")
    assert pairs(ds, "1D") == 1


@pytest.mark.parametrize("values", [(2000100, 2000200), (2451545, 2451546)])
def test_the_seconds_of_a_model_are_not_ordinal_dates(read, values):
    ds = read("id,t,x,y\n" + "".join(f"1,{value},0,0\n" for value in values))
    assert ds.t.values.tolist() == list(values)


@pytest.mark.parametrize("day", ["366", "0.5"])
def test_a_day_beyond_its_year_is_refused(read, day):
    with pytest.raises(ValueError, match=rf"no day {day} in the year 2021 \(line 2\)"):
        read(f"id,lon,lat,year,doy\n1,0,0,2021,{day}\n")


def test_a_pattern_gets_back_the_zero_that_a_number_lost():
    frame = pd.DataFrame({"id": 1, "lon": 0.0, "lat": 0.0, "date": [11220, 21220]})
    found = xulam.open_trajectories(frame, date_format="%d%m%y").date
    np.testing.assert_array_equal(found, np.array(["2020-12-01", "2020-12-02"], "M8[us]"))


def test_rounded_serial_dates_pair_up_once_their_units_are_given(read):
    content = "id,time,lon,lat\n" + "".join(f"1,{43860 + hour / 24:.4f},0,0\n" for hour in range(9))
    assert pairs(read(content, date_format="days since 1899-12-30"), "1h") == 8


def test_two_dates_for_one_clock_are_asked_about_before_the_clock_is_lost(read):
    content = text("date,date_utc,time", "2001-01-01,%Y-%m-%d,%H:%M")
    with pytest.raises(ValueError, match="Tell open_trajectories which: time='date' or time='date_utc'"):
        read(content)
    assert pairs(read(content, time="date_utc"), "1h", time="date_utc") == 5


def test_choosing_the_date_beside_an_unread_clock_is_refused(read):
    with pytest.raises(ValueError, match=r"only dates.*write it like 06:30.*remove that column"):
        read(text("date,time", "%Y-%m-%d,%H"), time="date")


def test_serial_dates_keep_their_clock_when_the_advice_is_followed(read):
    content = "id,date,time,lon,lat\n1,43860,06:00,0,0\n1,43860,07:00,0,0\n"
    with pytest.raises(ValueError, match="days since 1899-12-30"):
        read(content)
    found = times_of(read(content, date_format="days since 1899-12-30"))
    np.testing.assert_array_equal(found, np.array(["2020-01-30T06", "2020-01-30T07"], "M8[us]"))


def test_a_row_of_totals_may_add_up_the_dates_too(read):
    ds = read("id,date,lon,lat\na,2030365,1,1\na,2031001,1,1\nTotal,4061366,2,2\n")
    np.testing.assert_array_equal(ds.date, np.array(["2030-12-31", "2031-01-01"], "M8[us]"))


def test_a_time_that_was_left_as_text_is_read_when_the_advice_is_followed(read):
    content = text("a,b", "%d %b %Y %H:%M,1 Jan 2001")
    with pytest.raises(ValueError, match="name this variable there with time="):
        pairs(read(content), "1h", time="a")
    assert pairs(read(content, time="a"), "1h", time="a") == 5
