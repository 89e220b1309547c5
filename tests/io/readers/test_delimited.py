import bz2
import gzip
import io
import lzma
import re
import zipfile

import dask
import numpy as np
import pytest

import xulam
from tests.io.readers.samples import assert_same_rows, pairs, table

ROWS = table(("007", "7", "NA"))
CLEAN = ROWS.to_csv(index=False, lineterminator="\n")
HEADER, _, BODY = CLEAN.partition("\n")
SEMICOLONS = CLEAN.replace(",", ";")


def zipped(*names):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in names:
            archive.writestr(name, CLEAN)
    return buffer.getvalue()


def dated(pattern, rows=ROWS):
    return rows.to_csv(index=False, date_format=pattern)


SAVED = {
    "clean": CLEAN,
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-32": CLEAN.encode("utf-32"),
    "a title in another encoding": f"漂流ブイ、位置\n{CLEAN}".encode("shift_jis"),
    "windows-1252": f"Bouées dérivantes\n{CLEAN}".encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped("tracks.csv"),
    "semicolons": SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": ROWS.to_csv(index=False, decimal=","),
    "bars": CLEAN.replace(",", "|"),
    "aligned by spaces": CLEAN.replace(" ", "T").replace(",", "   "),
    "spaces around cells": CLEAN.replace(",", " , "),
    "all quoted": ROWS.to_csv(index=False, quoting=1),
    "title rows": f"Drifters, by lon, lat and time\n\nExported:,2024-05-01\n{CLEAN}",
    "separator line": f"sep=;\n{SEMICOLONS}",
    "group names": f"buoy,,position,\n{CLEAN}",
    "comments": f"# made by hand\n# {HEADER}\n{BODY}# 007,2021-01-01,0,0\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "blank rows": CLEAN.replace("\n7,", "\n\n  \n,,,\n7,"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in the data only": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "index column": ROWS.to_csv(),
    "capitals": f"{HEADER.upper()}\n{BODY}",
    "units in the names": f"id,time (UTC),lon [deg],lat (degrees_north)\n{BODY}",
    "row of units": f"{HEADER}\n,UTC,degrees_east,degrees_north\n{BODY}",
    "row of dashes": f"{HEADER}\n-,-,-,-\n{BODY}",
    "totals": f"{CLEAN}Total,,-223.5,138\n",
    "pasted end to end": CLEAN.replace("\nNA,", f"\n{HEADER}\nNA,", 1),
    "typographic minus": CLEAN.replace(",-", ",\N{MINUS SIGN}"),
    "hemispheres": re.sub(r",-([\d.]+),([\d.]+)", r",\1°W,\2 N", CLEAN),
    "date and time apart": "id,date,time,lon,lat\n" + BODY.replace(" ", ","),
    "a column for each part": "id,year,month,day,hour,minute,second,lon,lat\n"
    + dated("%Y;%m;%d;%H;%M;%S").partition("\n")[2].replace(";", ","),
    "date and hour": "id,time,hour,lon,lat\n" + dated("%Y-%m-%d;%H").partition("\n")[2].replace(";", ","),
    "offset from UTC": dated("%Y-%m-%dT08:30+02:30"),
    "offset and slashes": dated("%d/%m/%Y 01:00 -0500"),
} | {
    pattern: dated(pattern)
    for pattern in (
        *("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S UTC", "%Y/%m/%d %H:%M", "%Y%m%d%H%M", "%Y%m%dT%H%M%S"),
        *("%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%m/%d/%y %H:%M", "%d.%m.%Y %H:%M"),
        *("%d-%b-%Y %H:%M:%S", "%B %d, %Y %H:%M", "%a, %d %b %Y %H:%M:%S GMT"),
    )
}


@pytest.mark.parametrize("way", SAVED)
def test_each_way_of_saving_gives_the_clean_rows(read, way):
    assert_same_rows(read(SAVED[way]), ROWS)


def test_ids_that_look_like_numbers_or_gaps_stay_three_tracks(read):
    assert pairs(read(CLEAN), "1D") == 9


def test_whole_number_ids_keep_every_digit_beside_blank_rows(read):
    rows = table((2**53 + 1, 2**53))
    assert_same_rows(read(rows.to_csv(index=False) + "\n,,,\n"), rows)


def test_flags_stay_boolean_beside_blank_rows(read):
    ds = read("id,t,x,y,drogued\n1,0,0,0,True\n\n1,1,0,0,False\n")
    assert (~ds.drogued).values.tolist() == [False, True]


def test_ids_may_start_with_a_hash(read):
    rows = table(("#1", "#2"))
    assert_same_rows(read(rows.to_csv(index=False)), rows)


def test_a_line_that_may_be_a_comment_or_a_row_is_refused(read):
    with pytest.raises(ValueError, match=r"Line 14, '#8,2020.*remove the #.*space after it"):
        read(f"{CLEAN}#8,2020-01-01,0,0\n")
    assert read(f"{CLEAN}8,2020-01-01,0,0\n").id.values[-1] == "8"


@pytest.mark.parametrize("line", ["# 8,2020-01-01,0,0", "#7,2020-01-01,0,0", "#made,by,hand,today"])
def test_a_line_that_can_only_be_a_comment_is_left_out(read, line):
    assert_same_rows(read(f"{CLEAN}{line}\n"), ROWS)


def test_a_time_of_day_under_an_unknown_name_is_asked_about(read):
    content = "id,Datum,Zeit,lon,lat\n" + BODY.replace(" ", ",")
    with pytest.raises(ValueError, match=r"time='Zeit'.*time='Datum'"):
        read(content)
    np.testing.assert_array_equal(read(content, time="Zeit").Zeit, ROWS.time)
    np.testing.assert_array_equal(read(content, time="Datum").Datum, ROWS.time.dt.floor("D"))


def test_erddaps_columns_about_the_deployment_are_not_the_track(read):
    rows = table().assign(lon360=table().lon % 360, deploy_lon=5.0, deploy_lat=5.0, deploy_date="2019-01-01")
    names, _, body = rows.to_csv(index=False).partition("\n")
    units = ",UTC,degrees_east,degrees_north,degrees_east,degrees_east,degrees_north,UTC"
    assert pairs(read(f"{names}\n{units}\n{body}"), "1D") == 6


def test_erddap_fills_are_missing_and_its_units_are_kept(read):
    ds = read(
        "ID,time,latitude,longitude,salinity\n,UTC,degrees_north,degrees_east,1e-3\n"
        "1,2020-01-01T00:00:00Z,-1.0E34,NaN,35.1\n1,2020-01-01T06:00:00Z,10.5,20.5,-1.0E34\n"
    )
    np.testing.assert_array_equal([ds.latitude, ds.salinity], [[np.nan, 10.5], [35.1, np.nan]])
    assert ds.longitude.attrs["units"] == "degrees_east"


def test_numbers_under_cf_units_are_dates(read):
    ds = read("id,time,lon,lat\n,hours since 2020-01-01,,\n1,36,0,0\n")
    assert ds.time.values[0] == np.datetime64("2020-01-02T12")


def test_a_first_row_of_ones_is_data_not_units(read):
    assert read("id,t,x,y\nA,1,1,1\nA,2,3,4\n").x.values.tolist() == [1, 3]


def test_day_and_month_that_could_be_swapped_are_not_guessed(read):
    content = dated("%d/%m/%Y %H:%M", table(days=range(2, 5)))
    both = r'1 February 2020 \(date_format="day-first"\) or 2 January 2020 \(date_format="month-first"\)'
    with pytest.raises(ValueError, match=rf"'01/02/2020 06:00' in column time, line 2, may be {both}"):
        read(content)
    for date_format in ("day-first", "%d/%m/%Y %H:%M"):
        assert_same_rows(read(content, date_format=date_format), table(days=range(2, 5)))
    assert read(content, date_format="month-first").time.dt.month.values[:3].tolist() == [1, 2, 3]


def test_one_late_row_settles_the_order_of_the_whole_column(read):
    ds = read("id,time,lon,lat\n" + "1,01/02/2020,0,0\n" * 3000 + "1,13/02/2020,0,0\n")
    assert set(ds.time.dt.month.values) == {2}


def test_a_year_of_two_digits_could_come_first(read):
    with pytest.raises(ValueError, match=r"year-first.*day-first"):
        read(dated("%d/%m/%y %H:%M"))


def test_noon_and_midnight_on_a_twelve_hour_clock(read):
    ds = read(
        "id,time,lon,lat\n1,1/31/2020 12:10 AM,0,0\n1,1/31/2020 12:10 PM,0,0\n1,1/31/2020 1:10 pm,0,0\n"
    )
    assert ds.time.dt.hour.values.tolist() == [0, 12, 13]


def test_a_lag_in_days_on_serial_dates_is_told_their_units(read):
    content = "id,time,lon,lat\n1,43860.25,0,0\n"
    with pytest.raises(ValueError, match="days since 1899-12-30"):
        pairs(read(content), "1D")
    assert read(content, date_format="days since 1899-12-30").time.values[0] == ROWS.time[0]


def test_columns_with_unusual_names_can_be_named(read):
    names = {"position": ("e", "n"), "time": "when", "trajectory": "who"}
    assert pairs(read(f"who,when,e,n\n{BODY}", **names), "1D", domain=None, **names) == 9


def test_thousands_marked_by_commas_beside_a_decimal_point(read):
    assert read('id,t,x,y\n1,0,"1,234.5",0\n1,1,"2,000",0\n').x.values.tolist() == [1234.5, 2000]


@pytest.mark.parametrize("separator", [";", "\t"])
@pytest.mark.parametrize(
    "content",
    [
        "id;t;lon;lat;z\n1;0;12,5;3,5;980\n1;1;12,6;3,5;1.250\n",
        "id;t;x;y;temp\n1;0;980;3;12,5\n1;1;1.250;3;12,6\n",
        "id;t;x;y\n1;980;12,5;3\n1;1.250;12,6;3\n",
        "id;t;x;y\n" + "1;0;980;3\n" * 3000 + "1;1;1.250;3,5\n",
    ],
    ids=["depth", "position", "time", "late"],
)
def test_a_point_beside_decimal_commas_may_mark_thousands(read, content, separator):
    content = content.replace(";", separator)
    with pytest.raises(ValueError, match=r"'1.250' in column \w+, line \d+, may mark decimals or thousands"):
        read(content)
    assert 1250 in read(content.replace("1.250", "1250")).to_dataframe().iloc[-1].tolist()


def test_a_point_beside_decimal_commas_is_refused_in_a_dataframe_too():
    with pytest.raises(ValueError, match="may mark decimals or thousands"):
        xulam.open_trajectories(table([1], [0]).assign(lon="12,5", z="1.250"))


def test_points_that_cannot_mark_thousands_are_decimal_beside_commas(read):
    ds = read("id;t;lon;lat;z;temp\n1.250;0;-20.125;3.125;0.125;12,5\n1.250;1;-20.250;3.125;1.250;35,125\n")
    assert (ds.id[0], ds.lon[1], ds.z[1], ds.temp[1]) == ("1.250", -20.25, 1.25, 35.125)


@pytest.mark.parametrize("separator", [",", "\t"])
def test_commas_that_may_mark_thousands_do_not_make_a_table_one_of_decimal_commas(read, separator):
    ds = read('id;t;x;y;count\n1;0;1.250;3;"1,234"\n'.replace(";", separator))
    assert (ds.x[0], ds["count"][0]) == (1.25, "1,234")


REFUSED = {
    "no rows of data": HEADER,
    "No row of column names": BODY,
    "'about 5' in column lon, line 14, is not a number": f"{CLEAN}7,2020-03-01,about 5,1\n",
    "'soon' in column time, line 14": f"{CLEAN}7,soon,5,1\n",
    "'now' in column time, line 14": f"{CLEAN}7,now,5,1\n",
    "'2020-02-30' in column time, line 14": f"{CLEAN}7,2020-02-30,5,1\n",
    "'2020-13-02' in column time, line 14": f"{CLEAN}7,2020-13-02,5,1\n",
    "not a (day|month)-first date like the others": f"{HEADER}\n1,13/01/2020,0,0\n1,01/14/2020,0,0\n",
    "not a time of day in UTC": dated("%Y-%m-%d %H:%M EST"),
    "holds times of day": dated("%H:%M"),
    "Line 14 has a position but no id": f"{CLEAN},2020-03-01,5,1\n",
    "Line 2 has more fields": CLEAN.replace(".", ","),
    "Line 3602 has more fields": CLEAN + BODY * 299 + "7,2020-03-01,5,1,2,3\n",
    "Line 13 has 3 of 4 fields": CLEAN[:-8],
    "quotation mark": f'{CLEAN}"7,2020',
    "Two columns are called lon": "id,time,lon,lat,lon\n1,2020-01-01,1,2,3\n",
    "rounded by a spreadsheet": CLEAN.replace("\n7,", "\n3.00234E+14,"),
    "decimals or thousands": 'id,t,x,y\n1,0,"1,234",0\n1,1,987,0\n',
    "Both commas and points": "id;t;x;y\n1;0;12,5;25.000\n",
    "not an hour of the day": "id,date,hour,lon,lat\n1,2020-04-01,0600,0,0\n",
    "no day 31 in month 4": "id,year,month,day,lon,lat\n1,2020,4,31,0,0\n",
    "archive of 2 files": zipped("a.csv", "b.csv"),
    "not netCDF, Zarr, Parquet, a workbook or text": bytes(range(256)),
    "UTF-16 with no byte-order mark": CLEAN.encode("utf-16-le"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_read_is_refused_with_the_file_and_the_cause(read, cause):
    with pytest.raises(ValueError, match=f"tracks .*{cause}"):
        read(REFUSED[cause])


@pytest.mark.parametrize("way", ["gzip", "bzip2", "xz", "zip"])
def test_a_truncated_archive_is_refused(read, way):
    with pytest.raises(OSError, match="cut short"):
        read(SAVED[way][:-6])


def test_an_empty_file_is_refused(read):
    with pytest.raises(OSError, match="is empty"):
        read("")


def test_a_file_that_unpacks_to_more_than_the_memory_is_refused(read):
    with dask.config.set({"xulam.memory": "1MB"}), pytest.raises(ValueError, match="whole would need"):
        read(gzip.compress(CLEAN.encode() * 2000))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_ids_keep_their_accents(read, encoding):
    rows = table(("Île", "Å1", "Müller"))
    assert_same_rows(read(rows.to_csv(index=False).encode(encoding)), rows)


def test_a_hemisphere_in_the_next_column_gives_the_sign(read):
    rows = ROWS.assign(lon=ROWS.lon.abs(), NS="N")
    rows.insert(3, "EW", "W")
    assert_same_rows(read(rows.to_csv(index=False)), ROWS)


@pytest.mark.parametrize("name", ["date", "seen"])
def test_a_temperature_called_t_leaves_the_dates_their_hours(read, name):
    rows = ROWS.assign(time=ROWS.time.dt.floor("D"), hour=6, T=21.5).rename(columns={"time": name})
    ds = read(rows.to_csv(index=False))
    np.testing.assert_array_equal(ds[name], ROWS.time)
    assert pairs(ds, "1D") == 9


@pytest.mark.parametrize("ids", [("007", "7"), ("1.1", "1.10"), ("9" * 21, "9" * 20 + "8")])
def test_ids_stay_apart_when_all_of_them_look_like_numbers(read, ids):
    assert_same_rows(read(table(ids).to_csv(index=False)), table(ids))


def test_rounded_ids_are_refused_when_all_of_them_are(read):
    with pytest.raises(ValueError, match="rounded by a spreadsheet"):
        read(table(("3.00234E+14", "3.00234E+14")).to_csv(index=False))


def test_dates_in_parts_may_be_padded_with_zeros(read):
    ds = read("id,year,month,day,hour,lon,lat\n1,2020,01,02,06,0,0\n1,2020,01,03,06,1,0\n")
    np.testing.assert_array_equal(ds.time, np.array(["2020-01-02T06", "2020-01-03T06"], "M8[us]"))


@pytest.mark.parametrize("unit", ["1/m", "1/s", "10-3", "10^-3", "1", "1e-3", "0.001", "10-6 m2"])
@pytest.mark.parametrize("position", ["degrees_east,degrees_north", "m,m"])
def test_a_unit_may_start_with_a_digit(read, unit, position):
    body = BODY.replace("\n", ",35.5\n")
    ds = read(f"{HEADER},s\n,UTC,{position},{unit}\n{body}")
    assert_same_rows(ds, ROWS)
    assert ds.s.attrs["units"] == unit


def test_a_first_row_that_names_its_time_zone_is_data(read):
    assert read("id,t,zone,x,y\nA,0,UTC,1,1\nA,1,UTC,3,4\n").x.values.tolist() == [1, 3]


def test_columns_may_be_named_with_their_units(read):
    names = {"position": ("E (m)", "N (m)"), "time": "when [UTC]"}
    assert pairs(read(f"id,when [UTC],E (m),N (m)\n{BODY}", **names), "1D", domain=None, **names) == 9
