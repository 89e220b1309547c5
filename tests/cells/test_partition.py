"""Each position in the domain is in exactly one cell, and that is the cell whose polygon holds it."""

import pickle

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.cells.making import GLOBE, GRIDS, assert_tiles, cover, distance_to_cell, on_globe, scatter
from xulam._positions import MISSING, OUTSIDE

KINDS = [*GRIDS, "voronoi", "h3"]


@st.composite
def outlines(draw):
    """A box, or a star with a hole, within the unit square."""
    if draw(st.booleans()):
        return shapely.box(0, 0, 1, draw(st.sampled_from([1, 0.5, 0.37, 0.02])))
    radii = np.array(draw(st.lists(st.floats(0.2, 0.5), min_size=5, max_size=30)))
    angles = np.linspace(0, 2 * np.pi, len(radii), endpoint=False)
    star = 0.5 + radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return shapely.Polygon(star, [shapely.box(0.45, 0.45, 0.55, 0.55).exterior])


def check_partition(kind, outline, geographic, n, tolerance):
    x, y = scatter(outline.buffer(0.05 * outline.length / 4).bounds, 1500)
    edge = shapely.get_coordinates(shapely.segmentize(outline, outline.length / 50))
    inside = shapely.intersects_xy(outline, x, y)
    seen = np.vstack([np.column_stack([x, y])[inside], edge])
    covering = cover(kind, *seen.T, geographic, n=n, domain=outline)
    assert_tiles(covering, outline)
    assert (covering.locate(x, y)[~inside] == OUTSIDE).all()
    borders = shapely.get_coordinates(shapely.segmentize(covering.polygons, outline.length / 40))
    assert distance_to_cell(covering, *np.vstack([seen, borders]).T).max() <= tolerance


@pytest.mark.parametrize("kind", [*GRIDS, "voronoi"])
@settings(max_examples=15)
@given(outlines(), st.sampled_from([1e-9, 1, 3e6]), st.sampled_from([0, -0.3, 100]), st.integers(1, 45))
def test_planar_cells_are_a_partition(kind, outline, scale, offset, n):
    check_partition(
        kind, shapely.transform(outline, lambda xy: (xy + offset) * scale), False, n, 1e-8 * scale
    )


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=8)
@given(outlines(), st.sampled_from([-100.1, 160.0]), st.integers(1, 45))
def test_cells_in_degrees_are_a_partition(kind, outline, west, n):
    outline = shapely.transform(outline, lambda xy: np.round(40 * xy + [west, -9], 6))
    check_partition(kind, outline, True, n, 1e-2 if kind == "h3" else 1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_global_cells_hold_the_poles_and_the_dateline(kind):
    x, y = np.hstack([on_globe(2000), [[-180, 180, 180, 0, 77, 179.999], [-90, 90, 3, 90, -90, 0]]])
    covering = cover(kind, x, y, n=100, domain=GLOBE)
    assert distance_to_cell(covering, x, y).max() < 1e-2
    assert covering.locate([180.0], [3.0]) == covering.locate([-180.0], [3.0])
    if kind != "voronoi":
        assert_tiles(covering, shapely.box(-180, -90, 180, 90))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("x", "y"),
    [
        ([3.3], [4.0]),
        ([0.0, 1.0, 5.0], [90.0, 90.0, 90.0]),
        ([2.0, 2.0], [0.0, 1.0]),
        ([0.0, 1, 2], [0.0, 1, 2]),
    ],
)
def test_with_no_domain_even_a_point_or_a_line_is_inside(kind, x, y):
    x, y = np.array(x), np.array(y)
    covering = cover(kind, x, y, n=len(x))
    assert distance_to_cell(covering, x, y).max() < 1e-3
    assert (shapely.area(covering.polygons) > 0).all()


@pytest.mark.parametrize("kind", [*KINDS, [shapely.box(0, 0, 5, 10), shapely.box(5, 0, 10, 10)]])
def test_locate_takes_any_array_and_tells_missing_from_outside(kind):
    x, y = np.rint(scatter((0, 0, 10, 10), 600)).reshape(2, 20, 30)
    options = {"n": 9, "domain": {"lon": (0, 10), "lat": (0, 10)}} if isinstance(kind, str) else {}
    covering = pickle.loads(pickle.dumps(cover(kind, x, y, **options)))
    expected = covering.locate(x, y)
    assert expected.dtype == np.int32
    for change in (np.transpose, lambda a: a[::2, ::-3], lambda a: a[:0], lambda a: a[3, 4]):
        np.testing.assert_array_equal(covering.locate(change(x), change(y)), change(expected), strict=True)
    for dtype in ("f4", "i2", ">f8"):
        np.testing.assert_array_equal(covering.locate(x.astype(dtype), y.astype(dtype)), expected)
    assert x.flags.writeable
    odd = covering.locate([np.nan, 1, 9.97e36, 999.999, 1, np.inf, 50], [1, np.nan, 1, 1, 91, 1, 1])
    assert odd.tolist() == [MISSING] * 6 + [OUTSIDE]
