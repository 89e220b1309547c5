import numpy as np
import pytest
import shapely

from tests.cells.making import GRIDS, cover, on_globe, scatter
from xulam._positions import OUTSIDE

KINDS = [*GRIDS, "voronoi", "h3"]


def conventions(lon):
    turns = np.random.default_rng(0).integers(-2, 2, len(lon))
    return (lon + 180) % 360 - 180, lon % 360, lon + 360 * turns


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("bounds", [(150, -20, 230, 20), (-60, 0, 20, 40), (-180, -70, 180, 70)])
@pytest.mark.parametrize("decimals", [1, 15])
def test_every_convention_gives_the_same_cells(kind, bounds, decimals):
    x, y = np.round(scatter(bounds, 1500), decimals)
    expected = cover(kind, x, y, n=32)
    for lon in conventions(x):
        covering = cover(kind, lon, y, n=32)
        assert covering.digest == expected.digest
        np.testing.assert_array_equal(covering.locate(lon, y), expected.locate(x, y))


def test_float32_degrees_give_the_same_centres_in_a_domain():
    x, y = np.round(scatter((-60, 0, 20, 40), 3000), 3).astype("f4")
    domain = {"lon": (-70, 30), "lat": (0, 40)}
    east, west = (cover("voronoi", lon, y, n=30, domain=domain) for lon in (x % 360, x))
    np.testing.assert_array_equal(east.centres, west.centres)


@pytest.mark.parametrize("kind", [*GRIDS, "voronoi"])
def test_pacific_data_is_one_piece(kind):
    covering = cover(kind, [179.0, -179, 179.5, -179.5], [0.0, 1, 1, 0], n=4, metric="plane")
    assert shapely.total_bounds(covering.polygons) == pytest.approx([179, 0, 181, 1])


def test_global_data_is_cut_at_the_dateline():
    x, y = on_globe(2000)
    west, _, east, _ = shapely.total_bounds(cover("squares", x % 360, y).polygons)
    assert (west, east) == pytest.approx((x.min(), x.max()))


def test_a_domain_is_the_same_however_it_is_typed():
    typed = [{"lon": lon, "lat": (0, 10)} for lon in [(170.1, -170.1), (170.1, 189.9), (-189.9, -170.1)]]
    typed.append(shapely.box(530.1, 0, 549.9, 10))
    typed.append(shapely.MultiPolygon([shapely.box(170.1, 0, 180, 10), shapely.box(-180, 0, -170.1, 10)]))
    coverings = [cover("hexagons", n=20, domain=domain) for domain in typed]
    assert len({covering.digest for covering in coverings}) == 1
    assert (coverings[0].locate([170.1, -170.1, 189.9, -189.9, 180], [5] * 5) >= 0).all()
    assert (coverings[0].locate([170.0, -170.0, 0], [5] * 3) == OUTSIDE).all()


@pytest.mark.parametrize("lon", [(0, 360), (-180, 180), (180, -180), (20, 380), (-400, 400)])
def test_a_domain_all_around_holds_every_longitude(lon):
    covering = cover("squares", size=30, domain={"lon": lon, "lat": (0, 30)})
    x = np.concatenate([np.arange(-720, 720, 10.0), [-1e-12, 1e-12, 360 - 1e-12, 180 - 1e-12]])
    assert covering.n_cells == 12
    assert set(covering.locate(x, np.ones_like(x))) == set(range(12))


def test_a_box_typed_from_east_to_west_is_refused():
    with pytest.raises(ValueError, match=r"write \(-98, -92\)"):
        cover("squares", domain={"lon": (-92, -98), "lat": (0, 10)})
