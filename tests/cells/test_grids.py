import pickle

import numpy as np
import pytest
import shapely

from tests.cells.making import GRIDS, assert_tiles, cover, distance_to_cell
from xulam._positions import OUTSIDE

BOX = {"lon": (-100, 15), "lat": (-9, 39)}


@pytest.mark.parametrize("kind", GRIDS)
@pytest.mark.parametrize("n", [20, 100, 500, 3000])
def test_n_gives_about_that_many_cells(kind, n):
    assert cover(kind, n=n, domain=BOX).n_cells == pytest.approx(n, rel=0.2 if n < 100 else 0.08)


@pytest.mark.parametrize(("kind", "sides"), [("squares", 4), ("hexagons", 6), ("triangles", 3)])
def test_size_is_the_side_of_a_regular_polygon(kind, sides):
    covering = cover(kind, size=2.5, domain=BOX)
    k = covering.locate([-40.0], [15.0])[0]
    ring = shapely.get_coordinates(covering.polygons[k])
    np.testing.assert_allclose(np.hypot(*np.diff(ring, axis=0).T), [2.5] * sides)
    np.testing.assert_allclose(np.hypot(*(ring - covering.centres[k]).T), 1.25 / np.sin(np.pi / sides))


def test_squares_that_fit_leave_no_sliver():
    assert cover("squares", geographic=False, n=100, domain={"x": (0, 1), "y": (0, 1)}).n_cells == 100
    assert cover("squares", size=0.1, domain={"lon": (0.1, 0.8), "lat": (0, 0.3)}).n_cells == 21


@pytest.mark.parametrize("shift", [0, 360, -720])
def test_a_decimal_position_on_a_line_goes_east_and_north_in_any_convention(shift):
    covering = cover("squares", size=0.1, domain={"lon": (-21, -19), "lat": (0, 2)})
    k = np.arange(21)
    labels = covering.locate((k - 210 + 10 * shift) / 10, k / 10)
    np.testing.assert_array_equal(labels, 21 * np.minimum(k, 19))


def test_cells_that_miss_the_domain_do_not_exist():
    ring = shapely.box(0, 0, 3, 3).difference(shapely.box(1, 1, 2, 2))
    covering = cover("squares", geographic=False, size=1, domain=ring)
    assert covering.n_cells == 8
    assert covering.locate([1.5, 1.5, 1.0, 2.5], [1.5, 1.0, 1.5, 1.5]).tolist() == [OUTSIDE, 1, 3, 4]


def test_planar_positions_are_never_wrapped():
    covering = cover("squares", [0, 720.0], [0, 360.0], geographic=False, size=360)
    assert covering.locate([10, 370, -350], [200, 200, 200]).tolist() == [0, 1, OUTSIDE]


def test_a_million_cells_travel_in_a_few_bytes():
    covering = cover("squares", geographic=False, size=1, domain={"x": (0, 1000), "y": (0, 1000)})
    sent = pickle.dumps(covering)
    assert len(sent) < 1000
    assert pickle.loads(sent).locate([998.5], [999.5]) == 999_998


@pytest.mark.parametrize("kind", GRIDS)
@pytest.mark.parametrize("options", [{"size": 1e-3}, {"size": 1e-300}, {"n": 10**30}])
def test_too_many_cells_are_refused(kind, options):
    with pytest.raises(ValueError, match="limit is 2,000,000"):
        cover(kind, domain=BOX, **options)


@pytest.mark.parametrize("kind", GRIDS)
def test_a_long_coastline_clips_every_cell(kind):
    angle = np.linspace(0, 2 * np.pi, 3000, endpoint=False)
    coast = shapely.Polygon(
        (5 + np.sin(40 * angle))[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    )
    assert_tiles(cover(kind, geographic=False, n=300, domain=coast), coast)


@pytest.mark.parametrize("kind", GRIDS)
def test_the_edge_of_a_polygon_holds_at_its_bounds_and_at_the_seam(kind):
    covering = cover(kind, n=40, domain=shapely.Polygon([(-180, 0), (180, 0), (180, 60)]))
    x, y = np.array([0, 180, -180, 180.0]), np.array([-1e-10, 30, 59, 60])
    assert distance_to_cell(covering, x, y).max() < 1e-8
