"""Tables with no header, and columns of time that need their names or their neighbours to be understood."""

import numpy as np
import pytest

import xulam
from tests.io.readers.samples import assert_same_rows, assert_three_go_east, table, three

NAMES = ["id", "time", "lon", "lat"]
HOURS = np.arange(18) % 6


@pytest.mark.parametrize(
    ("above", "style"),
    [
        ("", {}),
        ("* RAFOS float\n launch 2020\n\n# a 1 2 3\n", {"sep": "\t"}),
        ("", {"sep": ";", "decimal": ","}),
        ("", {"sep": " ", "decimal": ",", "date_format": "%Y-%m-%dT%H:%M"}),
        ("nr,Zeit,Ost,Nord\n", {}),
    ],
)
def test_columns_names_a_table_with_no_header_or_replaces_its_header(read, above, style):
    assert_same_rows(read(above + table().to_csv(header=False, index=False, **style), columns=NAMES), table())


def test_the_advice_for_a_table_with_no_header_leads_to_its_tracks(read):
    text = three(time=HOURS / 24).to_csv(header=False, index=False, float_format="%.5f")
    with pytest.raises(ValueError, match=r'columns=\["id", "time \(days\)", "lon", "lat"\]'):
        read(text)
    with pytest.raises(ValueError, match="columns has 3 names, but the rows have 4 fields"):
        read(text, columns=NAMES[1:])
    assert_three_go_east(read(text, columns=["id", "time (days)", "lon", "lat"]))


def test_a_first_row_that_lacks_a_field_is_not_skipped_as_a_title(read):
    with pytest.raises(ValueError, match="Line 1 has 3 of 4 fields"):
        read("1 0 20\n1 1 -29 20\n1 2 -28 20\n", columns=NAMES)


def test_columns_is_refused_where_the_columns_have_names(tmp_path):
    table().to_parquet(tmp_path / "a.parquet")
    for given in (table(), tmp_path / "a.parquet"):
        with pytest.raises(ValueError, match="columns="):
            xulam.open_trajectories(given, columns=NAMES)


@pytest.mark.parametrize("per_second", [1, 1000])
def test_unix_time_is_known_by_its_name_and_its_size(read, per_second):
    rows = three(**{"Peak Period (s)": 8 + HOURS % 2})
    rows["Epoch Time"] = rows.pop("time").to_numpy("M8[s]").astype(int) * per_second
    ds = read(rows[::-1].to_csv(index=False))
    assert ds["Epoch Time"].values[-1] == np.datetime64("2024-03-15")
    assert_three_go_east(ds)


def test_a_date_of_release_is_added_to_the_time_since_if_that_has_a_unit(read):
    text = three(time=30 * HOURS, date=np.repeat(["2024-03-15", "2024-03-15", "2024-07-01"], 6)).to_csv(
        index=False
    )
    assert_three_go_east(read(text), 30)
    for ds in (read(text, date_format="hours"), read(text.replace("time", "time (h)"))):
        assert ds.time.values[-1] == np.datetime64("2024-07-07T06")


def test_an_hour_of_the_day_is_not_taken_for_the_time_since_a_release(read):
    hours = 21 + HOURS
    text = three(time=hours % 24, date=np.where(hours < 24, "2024-03-15", "2024-03-16")).to_csv(index=False)
    with pytest.raises(ValueError, match="call it hour"):
        read(text)
    assert_three_go_east(read(text.replace("time", "hour")))


def test_a_list_of_releases_above_the_table_is_not_its_header(read):
    above = "id,deploy_date,deploy_lon,deploy_lat\n1,2020-01-30,-20.125,10.5\n\n"
    assert_same_rows(read(above + table().to_csv(index=False)), table())


def test_positions_with_a_prefix_are_parsed_like_any_others(read):
    rows = table().rename(columns={"lon": "buoy_lon", "lat": "buoy_lat"})
    written = rows.assign(
        buoy_lon=rows.buoy_lon.abs().astype(str) + "W", buoy_lat=rows.buoy_lat.astype(str) + "N"
    )
    ds = read(written.to_csv(index=False))
    assert_same_rows(ds, rows)
    assert "'buoy_lon', 'buoy_lat', degrees" in repr(ds.ulam)
