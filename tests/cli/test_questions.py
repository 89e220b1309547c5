"""The forecast, the connectivity and the inspection of a track that goes round four squares, one a day."""

import csv
import re
import sqlite3
from contextlib import closing

import geopandas
import matplotlib.image
import netCDF4
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import xulam
from tests.cli.test_command import CELLS, JOB, RING, contents
from xulam._cli import main

FORECAST = ["forecast", "ring.csv", *CELLS, "--source", "1.5W,0.5N", "--duration", "2D"]
CONNECTIVITY = ["connectivity", "ring.csv", *CELLS, "--duration", "1D"]
CORNERS = [(-1.5, 0.5), (-0.5, 0.5), (-0.5, 1.5), (-1.5, 1.5)]
NAMES = ["=1+1", "Île Tromelin", "007", "north"]


def sites(names=NAMES):
    discs = shapely.buffer(shapely.points(CORNERS), 0.2)
    return geopandas.GeoDataFrame({"name": names, "code": list("abcd")}, geometry=discs, crs=4326)


def lines(capsys):
    return {line[:16].strip(): line[17:] for line in capsys.readouterr().out.splitlines()}


def test_a_forecast_is_saved_in_the_format_of_each_suffix(capsys):
    outputs = [word for suffix in ("zarr", "nc", "CSV", "gpkg") for word in ("--output", f"a.{suffix}")]
    assert main([*FORECAST, "--half-life", "1D", *outputs, "--map", "a.png"]) == 0
    printed = lines(capsys)
    assert printed["mass"] == "25.0% afloat, 75.0% decayed"
    assert (printed["lon"][:12], printed["lat"][:11]) == ("median -0.5;", "median 1.5;")
    for table in (pd.read_csv("a.CSV"), geopandas.read_file("a.gpkg")):
        held = table.loc[table.density > 0, ["elapsed", "cell_lon", "cell_lat", "density"]]
        np.testing.assert_allclose(held, [[2, -0.5, 1.5, 0.25]])
    assert table[table.density > 0].total_bounds.tolist() == [-1, 1, 0, 2]
    with netCDF4.Dataset("a.nc") as file, closing(sqlite3.connect("a.gpkg")) as package:
        np.testing.assert_allclose(file["density"][:].sum(axis=1), [1, 0.5, 0.25])
        assert re.match(
            r"xulam \S+: xulam forecast ring.csv .*\n.*cover.*\n.*with_loss.*\n.*push_", file.history
        )
        assert "push_forward(" in str(package.execute("select metadata from gpkg_metadata").fetchall())
    np.testing.assert_allclose(xr.open_zarr("a.zarr").exited, [0, 0.5, 0.75])
    assert matplotlib.image.imread("a.png").std() > 0.05


def test_a_table_has_the_times_of_every_for_each_group():
    pd.concat([RING.assign(kind="a"), RING.assign(id=2, kind="b")]).to_csv("ring.csv", index=False)
    assert main([*FORECAST, "--every", "1D", "--by", "kind", "--output", "a.csv"]) == 0
    held = pd.read_csv("a.csv").query("density > 0")
    expected = [[kind, day, *CORNERS[day]] for kind in "ab" for day in range(3)]
    assert held[["kind", "elapsed", "cell_lon", "cell_lat"]].values.tolist() == expected


def test_sites_come_from_any_crs_and_their_names_stay_text(capsys):
    sites().to_crs(3857).to_file("sites.shp")
    assert main([*CONNECTIVITY, "--sites", "sites.shp", "--output", "a.csv", "--output", "a.gpkg"]) == 0
    assert "Île Tromelin -> 007: 100.0%" in capsys.readouterr().out
    with open("a.csv", encoding="utf-8", newline="") as file:
        assert file.read(1) == "\N{BYTE ORDER MARK}"
        links = [
            (row["region"], row["to_region"]) for row in csv.DictReader(file) if float(row["probability"])
        ]
    assert links == [("'=1+1", NAMES[1]), (NAMES[1], "'007"), ("'007", "north"), ("north", "'=1+1")]
    drawn = geopandas.read_file("a.gpkg").query("probability > 0")
    assert drawn.region.tolist() == NAMES
    ends = shapely.get_coordinates(drawn.geometry).reshape(4, 2, 2)
    np.testing.assert_allclose(ends, np.stack([CORNERS, np.roll(CORNERS, -1, 0)], 1), atol=0.02)


def test_larvae_from_a_table_of_sites_settle_on_a_part_of_a_layer(folder):
    (folder / "rivers.csv").write_text("Code;Latitude;Longitude\nAsh;0,5 N;1,5 W\n")
    sites().rename(columns={"code": "Code"}).to_file("all.gpkg", layer="reefs")
    sites()[:1].to_file("all.gpkg", layer="other")
    question = "--sites rivers.csv --to all.gpkg,layer=reefs,name=007 --names Code --duration 1D:3D --settle"
    assert main([*CONNECTIVITY, *question.split(), "--half-life", "1D", "--output", "a.nc"]) == 0
    links = xr.load_dataset("a.nc").probability.to_series()
    assert links.to_dict() == {("Ash", "c"): pytest.approx(0.25)}


@pytest.mark.parametrize(
    "source",
    ["0.9N:0.1N,1.9W:1.1W", "lon=1°30'w, lat=0 30 N", "W1.5,lat=0.5", "358.5E,0.5N", "sites.geojson,code=a"],
)
def test_each_way_to_give_a_region_means_the_same_place(source, capsys):
    sites().to_file("sites.geojson")
    assert main(["ring.csv", *JOB, "--source", source, "--output", "a.csv"]) == 0
    assert pd.read_csv("a.csv").query("in_source")[["cell_lon", "cell_lat"]].values.tolist() == [[-1.5, 0.5]]


def test_inspect_says_what_it_found_and_what_it_would_decide(capsys):
    moored = RING.assign(id=2, lon=[-0.5] + [-1.5] * 8, lat=1.5, drogue_status=0)
    pd.concat([RING.assign(drogue_status=1), RING[:1], moored]).to_csv("ring.csv", index=False)
    assert main(["inspect", "ring.csv", "--absorbed", "stuck"]) == 0
    expected = {
        "layout": "table, in any row order",
        "position": "'lon', 'lat', degrees",
        "extent": "lon -1.5 to -0.5, lat 0.5 to 1.5",
        "period": "2020-01-01 00:00 to 2020-01-09 00:00; the longest track lasts 8 days",
        "steps": "regular, 1 day",
        "left out": "0 rejected, 0 without a position or a time, 1 at a repeated time",
        "tracks": "1 stuck, 0 beached, 0 left by an open edge",
        "land": "does not cut the cells",
        "drogues": "mixed, so each question needs --where or --by",
    }
    assert expected.items() <= lines(capsys).items()


def test_the_history_holds_no_secret_of_the_command(monkeypatch):
    opened = xulam.open_trajectories("ring.csv")
    monkeypatch.setattr(xulam, "open_trajectories", lambda *_, **__: opened)
    secrets = ["--storage-options", '{"key": "hush"}', '--storage-options={"key": "hush"}']
    url = "http://ann:hush@127.0.0.1/ring.csv?token=hush"
    assert main([url, *JOB, *secrets, "--output", "a.nc"]) == 0
    history = xr.load_dataset("a.nc").history
    assert "xulam http://127.0.0.1/ring.csv --kind squares" in history
    assert "hush" not in history


def test_a_write_that_fails_leaves_the_earlier_file(folder, monkeypatch, capsys):
    def fill_the_disk(self, path, **_):
        path.write_text("half")
        raise RuntimeError("NetCDF: HDF error")

    (folder / "a.nc").write_text("earlier")
    before = contents(folder)
    monkeypatch.setattr(xr.Dataset, "to_netcdf", fill_the_disk)
    assert main([*FORECAST, "--output", "a.nc", "--overwrite"]) == 1
    assert "a.nc could not be written" in capsys.readouterr().err
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("flags", "status", "cause"),
    [
        ("--sites twice.gpkg --output a.xlsx", 1, "a.xlsx names no format"),
        ("--sites twice.gpkg --output s3://bucket/a.nc", 1, "only Zarr"),
        ("--sites twice.gpkg --output notes.csv", 1, "give --overwrite"),
        ("--sites twice.gpkg --output twice.gpkg --overwrite", 1, "is an input"),
        ("--sites absent.gpkg", 2, "'absent.gpkg' is not a file"),
        ("--sites twice.gpkg", 1, "twice.gpkg,layer=a"),
        ("--sites twice.gpkg,layer=a", 1, "repeated or missing: 'x'. Choose another column with --names"),
        ("--sites twice.gpkg,layer=a --names id", 1, "It has 'name', 'code'."),
        ("--sites twice.gpkg,layer=a,code=z", 1, "It has 'a', 'b', 'c', 'd'."),
        ("--sites notes.csv", 1, "the columns name, lon and lat"),
        ("--sites notes.shp", 1, "cannot be read as a GIS file"),
        ("--sites twice.gpkg --domain lon=2N:0,lat=0:2", 2, "'2N:0' is no longitude"),
        ("--sites twice.gpkg --domain 2W:0W,0E:2E", 2, "not a region"),
    ],
)
def test_a_bad_output_or_place_is_refused_before_the_tracks_are_opened(flags, status, cause, folder, capsys):
    for layer in "ab" if "twice.gpkg" in flags else ():
        sites(list("xxyz")).to_file("twice.gpkg", layer=layer)
    for name in ("notes.csv", "notes.shp"):
        (folder / name).write_text("a,b\nc,d\n")
    assert main(["connectivity", "absent.nc", "--duration", "1D", *flags.split()]) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
