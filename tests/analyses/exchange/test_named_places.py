"""The places that connectivity takes, its warnings and errors, and its figure."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose

import xulam
from tests.analyses.exchange.grids import at_rest, frame, in_two_layers, on_plane, strip
from tests.analyses.flows import cells, joined
from tests.plot.figures import tagged, ticks
from xulam import XulamWarning

pytestmark = pytest.mark.filterwarnings("error::xulam.XulamWarning")
MIXED = on_plane(np.ones((4, 4), int))
GAPPY = on_plane(np.diag([1, 1, 0, 1]))
ZONES = frame(a=strip(0, 0.5), b=strip(0.5, 1.75), c=strip(1.75, 3), d=strip(3, 4))


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def test_neighbouring_zones_share_cells_by_area():
    links = MIXED.ulam.connectivity(ZONES, "5D")
    assert_allclose(links.probability, [np.array([0.5, 1.25, 1.25, 1]) / 4] * 4)
    assert links.region.values.tolist() == links.to_region.values.tolist() == list("abcd")


def test_a_dict_means_the_same_as_a_table():
    zones = dict(zip(ZONES.name, ZONES.geometry, strict=True))
    xr.testing.assert_equal(MIXED.ulam.connectivity(zones, "5D"), MIXED.ulam.connectivity(ZONES, "5D"))


@pytest.mark.parametrize(
    ("places", "names"),
    [
        (ZONES[1:3], ["b", "c"]),
        (ZONES.set_index("name").geometry, list("abcd")),
        (ZONES.set_index(pd.Index([7, 8, 9, 5], name="id")), [7, 8, 9, 5]),
        (ZONES.drop(columns="name")[2:], [2, 3]),
        (pd.DataFrame({"NAME": ["Río", "$"], "x": [0.5, 1.5], "y": 0.5}), ["Río", "$"]),
        (xr.DataArray([3, 3, 8, np.nan], dims="cell"), [3, 8]),
        ({"x": (0, 1), "y": (0, 1)}, [0]),
        (MIXED.cell > 1, [0]),
    ],
)
def test_names_come_from_the_index_a_column_or_the_labels(places, names):
    assert MIXED.ulam.connectivity(ZONES, "5D", to=places).to_region.values.tolist() == names


def test_shares_are_areas_on_the_sphere_across_the_dateline():
    counts = at_rest([shapely.box(170, 0, 190, 90)])
    links = counts.ulam.connectivity([cells(0)], "5D", to=frame(4326, a=shapely.box(-180, 0, -175, 30)))
    assert_allclose(links.probability, 1 / 4 * 1 / 2)


def test_a_share_is_that_of_the_water_of_a_cell():
    water = np.array([[0.25, 0.5], [1.5, 0.5]])
    pairs = xulam.from_pairs(water, water, lag="5D", names=("x", "y"))
    covered = pairs.ulam.cover("squares", size=1, domain={"x": (0, 2), "y": (0, 1)}, land=strip(0.5, 1.2))
    links = covered.ulam.transitions("5D").ulam.connectivity([cells(0)], "5D", to=[strip(0.25, 1)])
    assert_allclose(links.probability, 0.5)


def test_in_layers_a_place_has_all_of_them_unless_it_names_one():
    counts, half = in_two_layers(), {"x": (1, 1.5), "y": (0, 1)}
    to = {"upper": half | {"z": (0, 10)}, "lower": half | {"z": 15}, "west": strip(0, 1)}
    links = counts.ulam.connectivity(frame(column=strip(0, 1)), "5D", to=to)
    assert_allclose(links.probability, [[0.25, 0, 0.5]])


def test_points_in_one_cell_divide_it_with_a_warning():
    points = frame(a=shapely.Point(0.2, 0.5), b=shapely.Point(0.7, 0.5), c=shapely.Point(3.5, 0.5))
    with pytest.warns(XulamWarning, match=r"share cells.*: 'a', 'b'\."):
        assert_allclose(MIXED.ulam.connectivity(points, "5D").probability[0], [1 / 8, 1 / 8, 1 / 4])


def test_a_point_without_data_moves_and_an_area_gets_nothing():
    with pytest.warns(XulamWarning, match="moved up to 0.25"):
        links = GAPPY.ulam.connectivity(frame(a=shapely.Point(2.75, 0.5), b=strip(0, 1)), "5D")
    assert_allclose(links.probability, np.eye(2))
    assert links.in_region[0].values.tolist() == [False, False, False, True]
    with pytest.warns(XulamWarning, match="nothing arrives in them: 'dry', 'far'"):
        links = GAPPY.ulam.connectivity(
            [cells(0)], "5D", to=frame(wet=strip(0, 1), dry=strip(2, 3), far=strip(8, 9))
        )
    assert_allclose(links.probability, [[1, 0, 0]])


def test_a_start_that_is_empty_in_one_season_is_nan_there_alone():
    seasons = joined([GAPPY, MIXED], "season", ["DJF", "JJA"])
    with pytest.warns(XulamWarning, match="hold NaN: 'b'"):
        links = seasons.ulam.connectivity(frame(a=strip(0, 1), b=strip(2, 3)), "5D")
    assert_allclose(links.probability, [[[1, 0], [np.nan] * 2], [[0.25] * 2] * 2])


@pytest.mark.parametrize(
    ("duration", "options", "message"),
    [
        (("60D", "20D"), {}, r"ends before it starts.*try \('20D', '60D'\)"),
        (("11D", "14D"), {}, "No step ends in the window from 11 days to 14 days"),
        ("0D", {"settle": True}, "No step ends"),
        (("-5D", "5D"), {}, "at least 0"),
        (("5D", "10D", "15D"), {}, "first and its last time"),
        ("5D", {"settle": ("5D", "9D")}, "True or False"),
        ("5D", {"start": "2007-01-01"}, "describe a cycle"),
        ("5D", {"to": ZONES.assign(name=list("abca"))}, "repeated or missing: 'a'"),
        ("5D", {"to": ZONES.assign(name=["a", None, "c", "d"])}, "repeated or missing"),
        ("5D", {"to": [strip(8, 9)]}, "No place in to"),
        ("5D", {"to": {}}, "from 1 to"),
        ("5D", {"to": pd.DataFrame({"x": np.zeros(20_001), "y": 0})}, "from 1 to 20,000"),
    ],
)
def test_bad_arguments_are_refused(duration, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        MIXED.ulam.connectivity(ZONES, duration, **options)


def test_too_much_work_is_refused_at_once():
    counts, places = xulam.from_counts(np.eye(1100), lag=1), [cells(k) for k in range(1000)]
    with pytest.raises(ValueError, match="1,000,000,000 steps in all"):
        counts.ulam.connectivity(places, 1_000_000, settle=True)


@pytest.mark.parametrize("start", ["2007-03-08", "JJA"])
def test_the_result_is_stored_and_drawn(start, tmp_path):
    seasons = joined([MIXED] * 4, "season", ["DJF", "MAM", "JJA", "SON"]).ulam.with_loss(half_life="9D")
    links = seasons.ulam.connectivity(
        ZONES[:1], ("5D", "10D"), to=ZONES[1:], settle=True, cycle="season", start=start
    )
    links.ulam.to_zarr(tmp_path / "links.zarr")
    links.to_netcdf(tmp_path / "links.nc")
    assert_allclose(xr.load_dataset(tmp_path / "links.nc").lost, links.lost)
    stored = xulam.open_zarr(tmp_path / "links.zarr").compute()
    xr.testing.assert_equal(stored, links)
    ax = stored.ulam.plot()
    assert list(ticks(ax.xaxis)) == ["b", "c", "d", "(elsewhere)", "(exited)"]
    assert ax.get_title().startswith("Settled from 5 days to 10 days, leaving")
    assert_allclose(tagged(ax, "table")[0].get_array().sum(), 1)


def test_a_wide_table_has_short_numbers_and_colours_that_span_the_probabilities():
    links = MIXED.ulam.connectivity(ZONES[:1], "5D", to=[strip(k / 2, k / 2 + 0.0016) for k in range(8)])
    ax = links.ulam.plot()
    assert [text.get_text() for text in ax.texts] == [*["0.04%"] * 8, ">99%", "0%"]
    assert_allclose(tagged(ax, "table")[0].norm.vmax, 0.0004)


def test_the_figure_of_many_regions_keeps_a_single_link():
    x = np.where(np.arange(1000) == 503, 0.5, 1.5)
    links = GAPPY.ulam.connectivity(pd.DataFrame({"x": x, "y": 0.5}), "5D", to=[strip(0, 0.001), strip(3, 4)])
    mesh = tagged(links.ulam.plot(), "table")[0]
    assert mesh.get_array().shape == (200, 2)
    assert np.argwhere(mesh.get_array()).tolist() == [[100, 0]]
    assert_allclose(mesh.norm.vmax, 0.001)
