import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import xulam
from tests.cells.making import cover, result, scatter
from xulam._cells.coordinates import covering_of, crs_of
from xulam._cells.kinds.polygons import Polygons
from xulam._positions import OUTSIDE


def holder(polygons, x, y):
    inside = shapely.intersects_xy(np.array(polygons)[:, None], x, y)
    return np.where(inside.any(axis=0), inside.argmax(axis=0), OUTSIDE)


@settings(max_examples=20)
@given(st.integers(0, 999), st.integers(4, 60), st.sampled_from([1e-8, 1, 1e6]))
def test_a_position_is_in_the_polygon_that_holds_it(seed, n, scale):
    mesh = shapely.get_parts(
        shapely.delaunay_triangles(shapely.multipoints(scatter((0, 0, 1, 1), n, seed).T ** 3))
    )
    groups = np.random.default_rng(seed).integers(0, 6, len(mesh))
    polygons = [shapely.union_all(mesh[groups == k]) for k in np.unique(groups)[:5]]
    polygons = shapely.transform(polygons, lambda xy: xy * scale)
    covering = cover(polygons, geographic=False)
    x, y = scale * scatter((-0.1, -0.1, 1.1, 1.1), 3000, seed + 1) ** 3
    np.testing.assert_array_equal(covering.locate(x, y), holder(polygons, x, y))
    edges = shapely.get_coordinates(shapely.segmentize(polygons, scale / 20))
    labels = covering.locate(*edges.T)
    assert (labels >= 0).all()
    assert shapely.distance(polygons[labels], shapely.points(edges)).max() < 1e-13 * scale
    assert shapely.equals_exact(covering_of(result(covering)).polygons, polygons, 0).all()


def test_a_coastline_of_many_corners_with_an_island():
    angle = np.linspace(0, 2 * np.pi, 20_000, endpoint=False)
    radius = 2 + 0.5 * np.sin(300 * angle)
    island = shapely.Point(0, 0).buffer(1)
    sea = shapely.Polygon(
        np.column_stack([radius * np.cos(angle), radius * np.sin(angle)]), [island.exterior]
    )
    x, y = scatter((-3, -3, 3, 3), 5000)
    shapely.prepare(sea)
    np.testing.assert_array_equal(cover([sea, island]).locate(x, y), holder([sea, island], x, y))


def test_a_shared_edge_goes_east_or_north_and_the_outer_edge_is_inside():
    covering = cover([shapely.box(x, y, x + 1, y + 1) for y in (0, 1) for x in (0, 1)])
    assert covering.locate([1, 0.5, 1, 2, 0, 2.001], [0.5, 1, 1, 2, 0, 1]).tolist() == [
        1,
        2,
        3,
        3,
        0,
        OUTSIDE,
    ]


def test_polygons_may_be_in_any_convention_and_are_kept_as_given():
    polygons = [shapely.box(170, 0, 180, 1), shapely.box(-180, 0, -170, 2), shapely.box(350, 0, 370, 1)]
    covering = cover(polygons)
    assert covering.locate([175, 185, -175, 5, -5, 90], [0.5] * 6).tolist() == [0, 1, 1, 2, 2, OUTSIDE]
    assert list(covering.polygons) == polygons


def test_the_centre_of_a_cell_split_at_the_dateline_is_between_its_parts():
    split = shapely.MultiPolygon([shapely.box(170, 0, 180, 2), shapely.box(-180, 0, -176, 2)])
    np.testing.assert_allclose(cover([split]).centres, [[177, 1]])


@pytest.mark.parametrize(
    ("polygons", "error", "message"),
    [
        ([shapely.box(0, 0, 2, 1), shapely.box(1, 0, 3, 1)], ValueError, "0 and 1 overlap, by 50%"),
        ([shapely.box(0, 0, 9, 9), shapely.box(1, 1, 1.001, 1.001)], ValueError, "overlap"),
        ([shapely.box(0, 0, 1, 1)] * 20_000, ValueError, "overlap"),
        ([shapely.box(-20, 0, -10, 1), shapely.box(345, 0, 355, 1)], ValueError, "overlap"),
        (
            [shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])],
            ValueError,
            "Polygon 0 is not valid: Self-inter",
        ),
        ([shapely.box(0, 0, 1, 1), shapely.Polygon()], ValueError, "Polygon 1 is empty"),
        ([shapely.box(0, 0, 1, 1), None], TypeError, "Cell 1 is 'None'"),
        ([shapely.Point(0, 0)], TypeError, "not a polygon"),
        (["squares", "voronoi"], TypeError, "not a polygon"),
        ([[(0, 0), (1, 0), (1, 1)]], TypeError, "not a polygon"),
        ([], ValueError, "0 polygons"),
        (shapely.box(0, 0, 1, 1), TypeError, "domain="),
        ([shapely.box(0, 0, 5e5, 5e6)], ValueError, "not degrees"),
    ],
)
def test_bad_polygons_are_refused(polygons, error, message):
    with pytest.raises(error, match=message):
        cover(polygons)


def test_a_cell_that_would_go_the_long_way_round_the_globe_is_refused():
    polygons = [shapely.box(160, 0, 170, 5), shapely.box(170, 0, -170, 5)]
    message = "Polygon 1 has an edge from lon -170 to 170.* -170 as 190"
    with pytest.raises(ValueError, match=message):
        cover(polygons)
    with pytest.raises(ValueError, match=message):
        xulam.from_counts(np.eye(2), lag="1D", polygons=polygons)


@pytest.mark.parametrize(
    "cell",
    [
        shapely.box(-180, 80, 180, 90),
        shapely.box(0, 80, 360, 86),
        shapely.box(-180, 80, 20, 86),
        shapely.segmentize(shapely.box(-170, 80, 170, 86), 90),
        shapely.Polygon([(-100, 90), (0, 80), (100, 90)]),
    ],
    ids=["polar cap", "band", "from the dateline", "with corners between", "edge at the pole"],
)
def test_a_wide_cell_is_accepted_if_its_way_is_clear(cell):
    assert cover([cell]).locate([5, 5], [85, 70]).tolist() == [0, OUTSIDE]


def test_planar_cells_may_have_edges_of_any_length():
    assert cover([shapely.box(-170, 0, 170, 5)], geographic=False).locate([0], [1]).tolist() == [0]


def test_stored_cells_with_a_long_edge_still_rebuild():
    stored = result(Polygons(np.array([shapely.box(-170, 0, 170, 5).wkt], object), geographic=True))
    assert covering_of(stored).locate([0, 175], [1, 1]).tolist() == [0, OUTSIDE]


def test_bare_polygons_are_degrees_if_they_can_be():
    assert Polygons.of([shapely.box(-100, -9, 15, 39)]).geographic
    assert not Polygons.of([shapely.box(0, 0, 100, 100)]).geographic


@pytest.mark.parametrize(
    ("crs", "west", "south"),
    [
        ("EPSG:32631", 2e5, 5e6),
        ("EPSG:3413", -3e5, -3e5),
        ("EPSG:3031", -2.5e5, -2.2e5),
        ("EPSG:3832", 3e6, 0),
    ],
)
def test_a_projected_geodataframe_is_brought_to_degrees(crs, west, south):
    geopandas = pytest.importorskip("geopandas")
    boxes = [shapely.box(x, y, x + 1, y + 1) for x in range(6) for y in range(5)] + [shapely.box(0, 5, 6, 6)]
    boxes = shapely.transform(boxes, lambda xy: xy * 1e5 + [west, south])
    covering = cover(geopandas.GeoDataFrame(geometry=boxes, crs=crs, index=np.arange(31)[::-1]))
    x, y = scatter((west - 1e5, south - 1e5, west + 7e5, south + 7e5), 4000)
    points = geopandas.GeoSeries.from_xy(x, y, crs=crs).to_crs(4326)
    assert shapely.is_valid(covering.polygons).all()
    assert (covering.locate(points.x, points.y) != holder(boxes, x, y)).sum() <= 4
    inner = geopandas.GeoSeries.from_xy(
        np.linspace(1, 6e5 - 1e3, 500) + west + 500, [south + 5e5] * 500, crs=crs
    )
    assert (covering.locate(inner.to_crs(4326).x, inner.to_crs(4326).y) >= 0).all()


def test_cells_that_meet_at_a_pole_leave_no_gap_there():
    geopandas = pytest.importorskip("geopandas")
    quarters = [shapely.box(x, y, x + 1e6, y + 1e6) for x in (-1e6, 0) for y in (-1e6, 0)]
    covering = cover(geopandas.GeoSeries(quarters, crs="EPSG:3413"))
    labels = covering.locate(np.arange(0.5, 360), np.full(360, 89.999))
    assert np.bincount(labels).tolist() == [90] * 4


def test_planar_positions_share_the_crs_of_a_geodataframe():
    geopandas = pytest.importorskip("geopandas")
    frame = geopandas.GeoDataFrame(geometry=[shapely.box(0, 0, 10, 10)], crs="EPSG:32631")
    assert crs_of(result(cover(frame, geographic=False))) == "EPSG:32631"
    assert not Polygons.of(frame).geographic
    with pytest.raises(ValueError, match="positions are planar"):
        cover(frame.to_crs(4326), geographic=False)


@pytest.mark.parametrize(
    ("boxes", "centre"),
    [([(-181, 0, -179, 1), (179, 1, 181, 2)], "cell_lon"), ([(0, 0, 200, 50), (200, 0, 400, 50)], "cell_x")],
)
def test_polygons_wider_than_360_are_degrees_if_they_fit_together_on_the_globe(boxes, centre):
    polygons = [shapely.box(*bounds) for bounds in boxes]
    assert centre in xulam.from_counts([[1, 1], [1, 1]], lag="1D", polygons=polygons).coords


@pytest.mark.parametrize(("crs", "west", "east"), [(4272, 170, 190), (4272, 175, 180), (4807, 190, 210)])
def test_a_box_over_the_dateline_stays_the_same_piece_in_another_geographic_crs(crs, west, east):
    geopandas = pytest.importorskip("geopandas")
    box = geopandas.GeoSeries([shapely.box(west, -45, east, -40)], crs=crs)
    # EPSG:4807 counts grads from Paris.
    expected = np.array([west, east]) * 0.9 + 2.337 if crs == 4807 else [west, east]
    np.testing.assert_allclose(cover(box).polygons[0].bounds[::2], expected, atol=0.01)
