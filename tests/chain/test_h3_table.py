"""Counts that come as a table of moves between H3 cells."""

import h3
import numpy as np
import pandas as pd
import pytest
import shapely

import xulam

PLACES = [(20, -30), (0, 180), (90, 0)]
A, B, C = (h3.latlng_to_cell(*place, 2) for place in PLACES)
TABLE = pd.DataFrame({"h3": [A, A, B, A], "to_h3": [A, B, C, B], "count": [5, 1, 7, 2]})


def moves(counts):
    names = counts.h3.values
    return {(names[i], names[j]): n for (i, j), n in np.ndenumerate(counts.counts.values) if n}


@pytest.mark.parametrize(
    "table",
    [
        TABLE,
        TABLE[["count", "to_h3", "h3"]].assign(year=2020),
        TABLE.assign(h3=TABLE.h3.map(h3.str_to_int), to_h3=TABLE.to_h3.map(h3.str_to_int)),
        TABLE.loc[TABLE.index.repeat(TABLE["count"]), ["h3", "to_h3"]].set_axis(["a", "b"], axis=1),
    ],
)
def test_a_table_and_its_file_give_the_same_moves(tmp_path, table):
    table.to_csv(tmp_path / "counts.csv.gz")
    for given in (table, tmp_path / "counts.csv.gz"):
        assert moves(xulam.from_counts(given, lag="5D")) == {(A, A): 5, (A, B): 3, (B, C): 7}


def test_each_cell_has_its_polygon_at_the_dateline_and_the_pole_too():
    counts = xulam.from_counts(TABLE, lag="5D", exits=pd.Series({C: 4}))
    assert counts.exits[counts.h3 == C].item() == 4
    lon, lat = np.meshgrid(
        np.r_[-31:-29:0.3, -180:-178:0.3, 178:180:0.3], np.r_[-2:2:0.3, 19:21:0.3, 88:90:0.3]
    )
    truth = np.vectorize(h3.latlng_to_cell)(lat, lon, 2)
    for index, polygon in zip(counts.h3.values, shapely.from_wkt(counts.polygon.values), strict=True):
        inside = np.any([shapely.intersects_xy(polygon, lon + turn, lat) for turn in (-360, 0, 360)], axis=0)
        assert inside.any()
        np.testing.assert_array_equal(inside, truth == index)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (TABLE.assign(to_h3=[A, B, "outside", B]), "'outside' is not an H3 cell"),
        (TABLE.assign(to_h3=[A, B, h3.cell_to_parent(A), B]), r"resolutions \[1, 2\]"),
        (TABLE.assign(count=[5, 1, None, 2]), "is no count"),
        (TABLE.assign(count=[5, -1, 7, 2]), "negative"),
        (TABLE.rename(columns={"count": "n"}).assign(year=2020), "Call the right one count"),
    ],
)
def test_a_bad_table_is_refused(table, cause):
    with pytest.raises(ValueError, match=cause):
        xulam.from_counts(table, lag="5D")
