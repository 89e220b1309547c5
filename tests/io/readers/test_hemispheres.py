"""Positions with hemispheres, minutes and seconds."""

import io

import numpy as np
import pandas as pd
import pytest

import xulam
from tests.io.readers.samples import pairs, stream_of
from xulam._tracks.detection.layout import detect

SOUTH_WEST = [
    ("lat,lon,lat_hem,lon_hem", "12.5,20.5,S,W"),
    ("lat,lon,NS,EW", "-12.5,-20.5,S,W"),
    ("NS,lat,EW,lon", "S,12.5,W,20.5"),
    ("lat,NS,lon,EW", "12.5,South,20.5,West"),
    ("Latitude,N/S,Longitude,E/W", "12.5,s,20.5,w"),
    ("LatDir,LonDir,lat,lon", "S,W,12.5,20.5"),
    ("lat,a,lon,b", "12.5,S,20.5,W"),
    ("deploy_lat,deploy_lat_hem,lat,lon,lat_hem,lon_hem", "1,N,12.5,20.5,S,W"),
    ("lat_deg,lat_min,NS,lon_deg,lon_min,EW", "12,30,S,20,30,W"),
    ("lat_deg,lat_min,lon_deg,lon_min", "-12,30,-20,30"),
    ("Lat (deg),Lat (min),a,Lon (deg),Lon (min),b", "12,30,S,20,30,W"),
    ("LatD,LatM,LatS,LatH,LonD,LonM,LonS,LonH", "12,29,60,S,20,30,0,W"),
    ("lat,lat_min,lon,lon_min", "-12.5,-13,-20.5,-21"),
    ("lat,lon", "12°30.0'S,20°30.0'W"),
    ("lat,lon", "12°30'00\"S,20°30'00\"W"),
    ("lat,lon", "12° 30\N{PRIME} 00\N{DOUBLE PRIME} S,20º 30\N{RIGHT SINGLE QUOTATION MARK} 00'' W"),
    ("lat,lon", "12 30.0 S,20 30 00 W"),
    ("lat,lon", "S12°30.0',W 020 30.0"),
    ("lat,lon", "-12:30:00,-20°30'"),
    ("lat,lon", "12.5 south,20.5w"),
    ("lat,lon", "1230.000S,02030.000W"),
    ("lat,NS,lon,EW", "1230.000,S,02030.000,W"),
    ("lat,NS,lon,EW", "1230,S,2030,W"),
]


def text(header, *rows):
    return "\n".join([f"id,time,{header}", *(f"a,2020-01-0{i + 1},{row}" for i, row in enumerate(rows)), ""])


def positions(ds):
    layout = stream_of(ds).layout
    assert layout.geographic
    return np.column_stack([ds[layout.y], ds[layout.x]])


@pytest.mark.parametrize(("header", "row"), SOUTH_WEST)
def test_each_spelling_gives_the_same_place(read, header, row):
    ds = read(text(header, row, row))
    np.testing.assert_allclose(positions(ds), [[-12.5, -20.5]] * 2)
    assert pairs(ds, "1D") == 1


@pytest.mark.parametrize(("header", "row"), [SOUTH_WEST[i] for i in (0, 8, 13, 20)])
def test_frames_and_parquet_are_read_alike(tmp_path, header, row):
    frame = pd.read_csv(io.StringIO(text(header, row)))
    frame.to_parquet(tmp_path / "a.parquet")
    for source in (frame, tmp_path / "a.parquet"):
        np.testing.assert_allclose(positions(xulam.open_trajectories(source)), [[-12.5, -20.5]])


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("lat_deg,lat_min,lon_deg,lon_min", ["-0,30,0,15", "0,30,-0,15"]),
        ("lat_deg,lat_min,lon_deg,lon_min", ["0,-30,0,15", "0,30,0,-15"]),
        ("lat,lon", ["-0°30',0°15'", "0°30',-0°15'"]),
        ("lat,NS,lon,EW", ["0030.00,S,00015.00,E", "0030.00,N,00015.00,W"]),
        ("lat,lon", ["0030.00S,00015.00E", "0030.00N,00015.00W"]),
        ("lat,,lon,", ["0.5,S,0.25,E", "0.5,N,0.25,W"]),
    ],
)
def test_signs_survive_within_a_degree_of_zero(read, header, rows):
    np.testing.assert_allclose(positions(read(text(header, *rows))), [[-0.5, 0.25], [0.5, -0.25]])


def test_a_garbled_fix_or_a_fill_does_not_make_degrees_nmea(read):
    rows = ["10.1,N,30.1,W", "10.2,N,612.4,W", "10.3,N,30.3,W", *["999.999,,999.999,"] * 4, ",,,"]
    np.testing.assert_allclose(positions(read(text("lat,NS,lon,EW", *rows)))[0], [10.1, -30.1])


def test_minutes_may_have_a_decimal_comma(read):
    ds = read("id;time;lat;lon\na;2020-01-01;12°30,6'S;20°30,6'W\n")
    np.testing.assert_allclose(positions(ds), [[-12.51, -20.51]])


@pytest.mark.parametrize(
    ("header", "rows", "cause"),
    [
        ("lat,lon", ["20°30'W,12°30'S"], "in column lon, line 2, is not in a hemisphere of longitude"),
        ("lat,lon", ["12°75'S,20°30'W"], "60 or more minutes"),
        ("lat,lon", ["12.5°30'S,20°30'W"], "fraction before its last part"),
        ("lat,lon", ["-12.5S,20.5W"], "both a minus sign and a hemisphere"),
        ("lat,lon", ["1275.0S,02030.0W"], "neither in degrees nor in degrees and minutes"),
        ("lat,NS,lon,EW", ["12.5,S,20.5,O"], "'O' in column EW, line 2, is not a hemisphere"),
        ("lat,NS,lon,EW", ["12.5,S,20.5,W", "12.5,,20.5,W"], "'' in column NS, line 3, is not a hemisphere"),
        ("lat_deg,lat_min,lon_deg,lon_min", ["12,75,20,30"], "in column lat_min, line 2, is more than 60"),
        ("NS,hem,lat,lon", ["S,N,12.5,20.5"], "Both NS and hem"),
    ],
)
def test_what_is_unclear_is_refused(read, header, rows, cause):
    with pytest.raises(ValueError, match=cause):
        read(text(header, *rows))


def test_letters_under_an_unknown_name_are_refused_with_names_that_work(read):
    with pytest.raises(ValueError, match=r'Column side may hold.*call it NS.*"lat \(degrees_north\)"'):
        read(text("side,lat,lon", "S,12.5,-20.5"))
    assert read(text("side,lat (degrees_north),lon", "S,12.5,-20.5")).lat == 12.5
    assert read(text("side,lat,lon", "S,-12.5,-20.5")).lat == -12.5
    assert read(text("NS,lat,lon", "S,12.5,-20.5")).lat == -12.5


def test_hemispheres_that_were_not_applied_get_a_warning_with_a_way_that_works():
    frame, names = (
        pd.read_csv(
            io.StringIO(
                text("a,NS,b,EW", *["12.5,S,20.5,W"] * 2),
            ),
            parse_dates=["time"],
        ),
        ("b", "a"),
    )
    for ds in (frame.to_xarray(), xulam.open_trajectories(frame)):
        with pytest.raises(ValueError, match=r"'NS' holds hemispheres.*position=\('b', 'a'\)"):
            ds.ulam.cover("squares", size=1, domain={"x": (0, 30), "y": (0, 30)}, position=names)
        signed = xulam.open_trajectories(ds.to_dataframe(), position=names)
        np.testing.assert_allclose(positions(signed), [[-12.5, -20.5]] * 2)


def test_hemispheres_that_the_signs_already_show_do_no_harm():
    frame = pd.read_csv(io.StringIO(text("lat,NS,lon,EW", *["-12.5,S,339.5,W"] * 2)), parse_dates=["time"])
    assert pairs(frame.to_xarray(), "1D") == 1


@pytest.mark.parametrize(
    ("header", "row"), [("lat,NS,lon", "12.5,S,20.5"), ("lat,NS,lon,EW", "12.5,S,20.5,")]
)
def test_a_hemisphere_for_only_one_position_is_refused(read, header, row):
    with pytest.raises(ValueError, match=r"lat has hemispheres, but lon has none.*lon \(degrees_east\)"):
        read(text(header, row))
    labelled = read(text(header.replace("lon", "lon (degrees_east)"), row))
    np.testing.assert_allclose(positions(labelled), [[-12.5, 20.5]])


def test_one_word_of_one_name_does_not_make_degrees(read):
    names = ("long_offset", "y")
    assert not detect(read(text("long_offset,y", "500,700"), position=names), names).geographic
