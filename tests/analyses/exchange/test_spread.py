"""Amounts at places become amounts on cells, and keep their sum."""

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import xulam
from tests.analyses.exchange.grids import at_rest, frame, in_two_layers, on_plane, strip
from tests.analyses.flows import joined
from xulam import XulamWarning

pytestmark = pytest.mark.filterwarnings("error::xulam.XulamWarning")
ROW = on_plane(np.diag([1, 1, 1, 0, 0, 1]))
RIVERS = pd.DataFrame(
    {"name": ["Ash", "Elm", "Oak"], "land": ["B", "A", "B"], "x": [0.5, 2.5, 0.2], "y": 0.5, "t": [1, 2, 4]}
)


@pytest.mark.parametrize(
    ("place", "expected"),
    [
        (shapely.Point(1.5, 0.5), [0, 12, 0, 0, 0, 0]),
        (shapely.MultiPoint([(0.5, 0.5), (0.6, 0.5), (2.5, 0.5)]), [8, 0, 4, 0, 0, 0]),
        (strip(0.5, 2), [4, 8, 0, 0, 0, 0]),
        (shapely.Polygon([(0, 0), (2, 0), (0, 1)]), [9, 3, 0, 0, 0, 0]),
        (shapely.LineString([(0.75, 0.5), (1.5, 0.5)]), [4, 8, 0, 0, 0, 0]),
        (shapely.LineString([(1, 0.2), (1, 0.8), (1.6, 0.8)]), [3, 9, 0, 0, 0, 0]),
        (shapely.GeometryCollection([strip(0.5, 2), shapely.Point(2.5, 0.5)]), [2.4, 4.8, 4.8, 0, 0, 0]),
        (strip(2, 5.5), [0, 0, 8, 0, 0, 4]),
        ({"x": (-5, 1.5), "y": (0, 1)}, [8, 4, 0, 0, 0, 0]),
        ({"cell": [0, 2, 3]}, [6, 0, 6, 0, 0, 0]),
    ],
)
def test_a_place_divides_its_amount_among_its_cells_with_data(place, expected):
    assert_allclose(ROW.ulam.spread(place, 12), expected)


@pytest.mark.parametrize(
    "amounts",
    ["t", [1, 2, 4], RIVERS.t[::-1], RIVERS.t.astype("Int64"), {"Oak": 4, "Ash": 1, "Elm": 2, "Yew": 9}],
)
def test_amounts_are_a_column_numbers_or_labelled(amounts):
    assert_allclose(ROW.ulam.spread(RIVERS, amounts), [5, 0, 2, 0, 0, 0])


def test_by_keeps_places_apart_or_adds_up_groups():
    lands = ROW.ulam.spread(RIVERS, "t", by="land")
    assert lands.land.values.tolist() == ["B", "A"]
    assert_allclose(lands[:, :3], [[5, 0, 0], [0, 0, 2]])
    assert_allclose(ROW.ulam.spread(RIVERS.rename_axis("river"), "t", by="river").sum("cell"), [1, 2, 4])
    assert ROW.ulam.spread({"x": strip(0, 1), "y": strip(1, 2)}, by="bay").sel(bay="y")[1] == 1


def test_areas_are_those_of_the_sphere():
    counts = at_rest([shapely.box(0, 0, 10, 30), shapely.box(0, 30, 10, 90)])
    assert_allclose(counts.ulam.spread({"lon": (2, 3), "lat": (0, 90)}), [0.5, 0.5])


@pytest.mark.parametrize(
    "place",
    [
        {"lon": (179, -177), "lat": (1, 2)},
        frame(4326, a=shapely.box(-181, 1, -177, 2)),
        frame(4326, a=shapely.box(179, 1, 183, 2)).to_crs(3832),
        pd.DataFrame({"Longitude": [175, 185, -175, 545], "Latitude": 1}),
    ],
)
def test_places_cross_the_dateline_in_any_convention(place):
    spread = at_rest([shapely.box(170, 0, 180, 10), shapely.box(-180, 0, -170, 10)]).ulam.spread(place)
    assert_allclose(spread / spread.sum(), [0.25, 0.75])


@pytest.mark.parametrize(
    ("place", "cell", "distance"),
    [
        (shapely.Point(3.25, 0.5), 2, 0.25),
        (shapely.Point(4.25, 0.5), 5, 0.75),
        (shapely.Point(1.5, 3), 1, 2),
        (shapely.Polygon([(0.5, 1.5), (9, 30), (-9, 30)]), 0, 0.5),
    ],
)
def test_a_place_on_land_or_in_an_empty_cell_moves_to_the_nearest_with_data(place, cell, distance):
    with pytest.warns(XulamWarning, match=f"moved up to {distance} to the nearest one: 'mouth'"):
        assert ROW.ulam.spread(frame(mouth=place), 3)[cell] == 3
    assert ROW.ulam.spread(place, 3, max_distance=distance + 0.01)[cell] == 3
    with pytest.raises(ValueError, match=f"{distance} away"):
        ROW.ulam.spread(place, max_distance=distance - 0.01)


def test_on_cells_that_land_has_cut_a_mouth_far_inland_is_not_moved_silently():
    water = np.array([[0.25, 0.5], [3.5, 0.5]])
    pairs = xulam.from_pairs(water, water, lag="5D", names=("x", "y"))
    covered = pairs.ulam.cover("squares", size=1, domain={"x": (0, 4), "y": (0, 1)}, land=strip(0.5, 3))
    counts = covered.ulam.transitions("5D").compute()
    assert_allclose(counts.ulam.spread({"x": 0.6, "y": 0.5}), [1, 0])
    with pytest.warns(XulamWarning, match="moved up to 0.75"):
        assert_allclose(counts.ulam.spread({"x": 2.25, "y": 0.5}), [0, 1])
    with pytest.raises(ValueError, match=r"0\.1 away"):
        counts.ulam.spread({"x": 0.6, "y": 0.5}, max_distance=0.05)


def test_the_nearest_cell_is_found_in_km_across_the_dateline():
    counts = at_rest([shapely.box(-179, 59, -177, 61), shapely.box(178, 61.5, 180, 63)])
    with pytest.warns(XulamWarning, match="111.2 km"):  # Two degrees of longitude at 60°N are one of arc.
        assert_allclose(counts.ulam.spread({"lon": 179, "lat": 60}), [1, 0])


def test_a_dead_end_gets_nothing_and_a_pair_in_any_season_is_enough():
    seasons = joined([on_plane(np.diag([1, 0, 0])), on_plane(np.diag([0, 1], 1))], "season", ["DJF", "JJA"])
    assert_allclose(seasons.chunk().ulam.spread(strip(0, 3), 2), [1, 1, 0])


@given(
    st.lists(
        st.tuples(*[st.floats(-3, 9)] * 2, st.sampled_from([0, 1e-4, 0.3, 4]), st.floats(0, 1e9)), min_size=1
    )
)
def test_the_sum_is_kept(rows):
    places = [shapely.Point(x, y).buffer(size, 2) if size else shapely.Point(x, y) for x, y, size, _ in rows]
    amounts = [row[-1] for row in rows]
    spread = ROW.ulam.spread(places, amounts, by="place", max_distance=np.inf)
    assert_allclose(spread.sum("cell"), amounts, rtol=1e-13, atol=1e-300)
    assert not spread[:, 3:5].any()


def test_in_layers_each_place_needs_its_layer():
    counts = in_two_layers()
    assert_allclose(counts.ulam.spread(RIVERS.assign(z=[0, 15, 15]), "t"), [1, 0, 0, 4, 0, 2])
    assert_allclose(counts.ulam.spread({"x": 0.5, "y": 1.5, "z": 12}, max_distance=1), [0, 0, 0, 1, 0, 0])
    for places in (RIVERS, {"x": 0.5, "y": 0.5}):
        with pytest.raises(ValueError, match="layers of 'z'"):
            counts.ulam.spread(places)
    with pytest.raises(ValueError, match="in no layer"):
        counts.ulam.spread(RIVERS.assign(z=99))


def test_cells_without_polygons_take_their_own_variables_or_numbers():
    positions = np.array([[0.5], [1.5]])
    pairs = xulam.from_pairs(positions, positions, lag="1D", names=("temp",))
    counts = pairs.ulam.cover("squares", size=1, domain={"temp": (0, 2)}).ulam.transitions("1D")
    assert_allclose(counts.ulam.spread(pd.DataFrame({"temp": [1.2, 0.1]}), [3, 4]), [4, 3])
    numbered = xulam.from_counts(np.eye(2), lag="1D")
    assert_allclose(numbered.ulam.spread({"cell": [1]}, 3), [0, 3])
    with pytest.raises(ValueError, match="no place"):
        numbered.ulam.spread(RIVERS)


def test_the_result_starts_a_forecast_and_can_be_stored_drawn_and_exported(tmp_path):
    waste = ROW.ulam.spread(RIVERS, xr.DataArray([1, 2, 4], attrs={"units": "t"}))
    forecast = ROW.ulam.push_forward(waste, "5D")
    assert (forecast.density[-1].sum(), forecast.density.units) == (7, "t")
    assert waste.ulam.to_geopandas().amount.sum() == 7
    lands = ROW.ulam.spread(RIVERS, "t", by="land")
    lands.ulam.to_zarr(tmp_path / "lands.zarr")
    assert_allclose(xulam.open_zarr(tmp_path / "lands.zarr"), lands)
    assert [ax.get_title() for ax in lands.ulam.plot(col="land").axes[:2]] == ["B", "A"]


@pytest.mark.parametrize(
    ("places", "options", "message"),
    [
        (RIVERS, {"amounts": [1, -2, 3]}, "'Elm' is -2"),
        (RIVERS, {"amounts": [1, 2, np.nan]}, "'Oak' is nan"),
        (RIVERS, {"amounts": [1, 2]}, "each of the 3 places"),
        (RIVERS, {"amounts": "tonnes"}, "has the columns"),
        (RIVERS, {"amounts": "land"}, "column of numbers"),
        (RIVERS, {"amounts": {"Ash": 1}}, "name of every place"),
        (RIVERS, {"by": "river"}, "rename_axis"),
        (RIVERS, {"by": True}, "name of the new dimension"),
        (RIVERS.assign(cell=1), {"by": "cell"}, "needs the name cell"),
        (RIVERS.assign(land=None), {"by": "land"}, "have no land"),
        (RIVERS, {"max_distance": "5 km"}, "max_distance must be a number"),
        (RIVERS[:0], {}, "from 1 to"),
        (RIVERS.drop(columns="y"), {}, "needs \\['x', 'y'\\]"),
        (RIVERS.assign(y=[0.5, np.nan, 0.5]), {}, "'Elm' in places has no position"),
        (RIVERS.assign(y="north"), {}, "does not hold numbers"),
        (RIVERS.assign(y=[0.5, 40, 0.5]), {}, "'Elm'. The first is 39 away"),
        (frame(a=strip(0, 1), b=None), {}, "'b' is an empty geometry"),
        (frame(a=shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])), {}, "make_valid"),
        (frame(4326, a=strip(0, 1)), {}, "positions are planar"),
        ({"cell": [3]}, {}, "would be lost"),
        ((0.5, 0.5), {}, "bare tuple"),
    ],
)
def test_bad_input_is_refused(places, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ROW.ulam.spread(places, **options)
