"""What a region means on cells, as a release, as a destination, and as a source or a target."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import xulam

EDGES = np.array([0, 3, 4, 5, 6])
WIDTHS = np.diff(EDGES)


def box(low, high):
    return {"x": (low, high), "y": (0, 1)}


@pytest.fixture(scope="module")
def strips():
    """Four cells of height 1, which mix completely in one step."""
    polygons = geopandas.GeoSeries(shapely.box(EDGES[:-1], 0, EDGES[1:], 1), crs=3857)
    return xulam.from_counts(10 * np.outer(WIDTHS, WIDTHS), lag="1D", polygons=polygons)


def released(counts, where):
    return counts.ulam.push_forward(where, "1D").density.isel(elapsed=0).fillna(0).values


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        (box(0, 6), [3, 1, 1, 1]),
        ("uniform", [3, 1, 1, 1]),
        (box(2.5, 4), [1, 2, 0, 0]),
        (shapely.Polygon([(0, 0), (6, 0), (0, 1)]), [27, 5, 3, 1]),
        ({"cell": [0, 1]}, [3, 1, 0, 0]),
        ({"x": 0.1, "y": 0.5}, [1, 0, 0, 0]),
        (shapely.MultiPoint([(1, 0.5), (3.5, 0.5)]), [1, 1, 0, 0]),
        ({"x": (2, 4.5), "y": 0.5}, [2, 2, 1, 0]),
    ],
)
def test_a_release_is_even_over_its_region(strips, where, expected):
    np.testing.assert_allclose(released(strips, where), np.divide(expected, sum(expected)))


def test_each_of_several_masks_is_released_by_area(strips):
    masks = xr.DataArray([[True, True, False, False], [False, False, True, True]], dims=("river", "cell"))
    np.testing.assert_allclose(released(strips, masks), [[0.75, 0.25, 0, 0], [0, 0, 0.5, 0.5]])


def test_area_on_the_globe_is_that_of_the_sphere():
    bands = shapely.box(0, [0, 30, 60], 10, [30, 60, 90])
    counts = xulam.from_counts(np.ones((3, 3)), lag="1D", polygons=bands)
    heights = np.diff(np.sin(np.radians([15, 30, 60, 90])))
    np.testing.assert_allclose(released(counts, {"lon": (0, 10), "lat": (15, 90)}), heights / heights.sum())


def test_cells_without_geometry_count_as_equal():
    counts = xulam.from_counts(np.outer(WIDTHS, WIDTHS), lag="1D")
    np.testing.assert_allclose(released(counts, "uniform"), 0.25)


def test_the_default_prior_is_even_by_area_and_a_find_reads_its_share(strips):
    found = strips.ulam.origins(box(0, 1), "1D")
    np.testing.assert_allclose(found.posterior, WIDTHS / 6)
    np.testing.assert_allclose(found.evidence, 1 / 6)


def test_a_dated_find_in_a_polygon_reads_its_share(strips):
    finds = geopandas.GeoDataFrame({"time": ["2020-01-03"]}, geometry=[shapely.box(2, 0, 3.5, 1)])
    np.testing.assert_allclose(strips.ulam.origins(finds, released="2020-01-01").evidence, 1.5 / 6)


@pytest.mark.parametrize("reinjection", [None, "uniform", box(0, 6)])
def test_a_reinjection_is_even_by_area(strips, reinjection):
    """Every cell loses a tenth of its mass, so an even return keeps the density even."""
    leaky = strips.assign(exits=strips.counts.sum("to_cell") / 9)
    density = leaky.ulam.chain(reinjection=reinjection).stationary_density
    np.testing.assert_allclose(density / density.sum(), WIDTHS / 6)


@pytest.mark.parametrize(
    ("target", "expected"),
    [
        (box(2.9, 5), [1, 2]),
        (box(1, 4.4), [0, 1]),
        (box(3, 4.5), [1]),  # Exactly half is not more than half.
        (box(2.9, 3.1), [0, 1]),  # It is too small,
        ({"x": (0, 5), "y": (0.4, 0.6)}, [0, 1, 2]),  # too thin,
        (box(1.8, 3.6), [0, 1]),  # or most of it lies in a cell that it does not fill.
    ],
)
def test_a_target_takes_the_cells_that_it_mostly_covers(strips, target, expected):
    paths = strips.ulam.tpt(box(5, 6), target)
    assert np.flatnonzero(paths.in_target).tolist() == expected
    hits = strips.ulam.hitting_time(target, initial=box(5, 6))
    np.testing.assert_allclose(hits.mean_hitting_time, 6 / WIDTHS[expected].sum())


def test_avoid_takes_the_cells_that_it_mostly_covers(strips):
    """Only cell 1 is avoided, and it is as likely to be met first as the target."""
    hits = strips.ulam.hitting_time(box(4, 5), initial=box(5, 6), avoid=box(2.9, 4))
    np.testing.assert_allclose(hits.mean_hitting_probability, 0.5)


def test_a_destination_has_its_share_of_each_cell(strips):
    links = strips.ulam.connectivity([box(0, 1), box(1, 2), box(2, 3.5)], "1D")
    np.testing.assert_allclose(links.probability, [[1 / 6, 1 / 6, 1 / 4]] * 3)
    np.testing.assert_allclose(links.elsewhere, 2.5 / 6)


@pytest.mark.parametrize("settle", [False, True])
def test_a_reserve_inside_a_zone_takes_nothing_from_it(strips, settle):
    places = {"zone": box(0, 2), "reserve": box(0, 1.5)}
    links = strips.ulam.connectivity([box(5, 6)], "2D", to=places, settle=settle)
    chances = 1 + (1 - 2 / 6) * settle  # What has not settled in the zone after one step gets a second one.
    np.testing.assert_allclose(links.probability, [[2 / 6 * chances, 1.5 / 6 * chances]])
    np.testing.assert_allclose(links.elsewhere, 1 - 2 / 6 * chances)


def layered(edges):
    """One square, whose layers mix completely in one step."""
    depth = np.array([50, 150, 350.0])
    z = np.array([(a, b) for a in depth for b in depth])
    dims = ("trajectory", "obs")
    tracks = xr.Dataset({"x": (dims, 0 * z + 0.5), "y": (dims, 0 * z + 0.5), "z": (dims, z)})
    covered = tracks.ulam.cover("squares", n=1, domain=box(0, 1), levels={"z": edges})
    return covered.ulam.transitions(1).compute()


def test_a_range_of_depth_follows_the_rules_of_area():
    counts = layered([0, 100, 300, 400])
    start = counts.ulam.push_forward({"z": (50, 250)}, 1).density.isel(elapsed=0)
    np.testing.assert_allclose(start, [0.25, 0.75, 0])
    links = counts.ulam.connectivity([{"z": (0, 100)}], 1, to=[{"z": (50, 250)}])
    np.testing.assert_allclose(links.probability, (0.5 + 0.75) / 3)
    paths = counts.ulam.tpt({"z": (300, 400)}, {"z": (0, 120)})
    assert paths.in_target.values.tolist() == [True, False, False]


def test_ranges_in_a_layer_with_no_bottom_add_up_to_all_of_it():
    counts = layered([0, 100, 300, np.inf])
    ranges = [{"z": (300, 500)}, {"z": (500, 2000)}, {"z": (2000, np.inf)}]
    shares = counts.ulam.connectivity([{"z": (0, 100)}], 1, to=ranges).to_share.sel(cell=2)
    assert (shares > 0).all()
    np.testing.assert_allclose(shares.sum(), 1)
    assert counts.ulam.tpt({"z": (0, 100)}, {"z": (100, 6000)}).in_target.values.tolist() == [
        False,
        True,
        True,
    ]


@pytest.fixture(scope="module")
def globe():
    tracks = xulam.from_pairs(*[np.column_stack([np.arange(-175, 180, 10), np.full(36, 5)])] * 2, lag="1D")
    domain = {"lon": (-180, 180), "lat": (0, 10)}
    return tracks.ulam.cover("squares", size=10, domain=domain, land=False)


@pytest.mark.parametrize(
    "shape",
    [
        shapely.Polygon([(170, 0), (-170, 0), (-170, 10), (170, 10)]),
        shapely.box(-80, 0, 120, 10),
        shapely.box(10, 0, 350, 10),
        shapely.LineString([(170, 5), (-170, 5)]),
    ],
)
def test_an_edge_that_would_go_round_the_globe_is_refused(globe, shape):
    counts = globe.ulam.transitions("1D")
    for call in (
        lambda: counts.ulam.push_forward(shape, "1D"),
        lambda: counts.ulam.spread(geopandas.GeoSeries([shape])),
        lambda: globe.ulam.follow(shape, {"lon": 0, "lat": 5}),
        lambda: globe.ulam.cover("squares", domain=shape),
    ):
        with pytest.raises(ValueError, match=r"round the globe. For the short way"):
            call()


@pytest.mark.parametrize(
    ("region", "n_cells"),
    [
        (shapely.box(170, 0, 190, 10), 2),
        (shapely.segmentize(shapely.box(-170, 0, 170, 10), 90), 34),
        (shapely.box(-180, 0, 180, 10), 36),
        (shapely.box(100, 0, 290, 10), 19),
        ({"lon": (100, -70), "lat": (0, 10)}, 19),
        ({"lon": (-10, 260), "lat": (0, 10)}, 27),
    ],
)
def test_either_way_round_the_globe_can_be_written(globe, region, n_cells):
    assert np.count_nonzero(released(globe.ulam.transitions("1D"), region)) == n_cells


def test_a_box_whose_ends_seem_exchanged_is_refused(globe):
    with pytest.raises(ValueError, match=r"write \(-100, -10\). For the long way, write \(-10, 260\)"):
        released(globe.ulam.transitions("1D"), {"lon": (-10, -100), "lat": (0, 10)})


def test_mass_that_starts_where_there_is_no_data_is_unresolved():
    counts = xulam.from_counts([[1, 1, 0], [1, 1, 0], [0, 0, 0]], lag="1D")
    tonnes = pd.Series([3.0, 0, 1])
    with pytest.warns(xulam.XulamWarning, match="25% of the mass reaches cells from which no pair starts"):
        forecast = counts.ulam.push_forward(tonnes, "2D")
    np.testing.assert_allclose(forecast.density.sum("cell"), [4, 3, 3])
    np.testing.assert_allclose(forecast.lost.sel(cause="unresolved"), [0, 1, 1])
    assert forecast.status.values.tolist() == [2, 2, 0]
    with pytest.raises(ValueError, match=r"25% of initial .* would vanish"):
        counts.ulam.push_forward(tonnes, "2D", component="largest")
    np.testing.assert_allclose(counts.ulam.origins({"cell": [0]}, "1D", prior=tonnes).prior[:2], [1, 0])
