import pickle
from concurrent.futures import ThreadPoolExecutor

import dask
import numpy as np
import pytest
import shapely
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import ConvexHull, KDTree
from sklearn.cluster import KMeans
from threadpoolctl import threadpool_info, threadpool_limits

from tests.cells.making import (
    assert_nearest,
    assert_tiles,
    cover,
    distance_to_cell,
    on_globe,
    positions,
    scatter,
)
from xulam._cells.kinds.voronoi.tessellation import Voronoi
from xulam._cells.options.building import build_covering, prepare

WORLD = shapely.box(-180, -90, 180, 90)


def inertia(points, centres):
    return (KDTree(centres).query(points)[0] ** 2).sum()


def clouds(seed, size=1500):
    """Blobs whose widths differ by orders of magnitude."""
    random = np.random.default_rng(seed)
    blobs = [
        random.normal(random.normal(size=2), 10.0 ** random.uniform(-5, 0), (size // 3, 2)) for _ in range(3)
    ]
    return np.vstack(blobs).T.copy()


@settings(max_examples=15)
@given(st.integers(0, 99), st.integers(1, 300), st.sampled_from([1e-12, 1, 1e7]))
def test_a_position_belongs_to_its_nearest_centre(seed, n, scale):
    x, y = clouds(seed) * scale
    covering = cover("voronoi", x, y, False, n=n, seed=seed)
    assert covering.n_cells == n
    corners = shapely.get_coordinates(covering.polygons).T
    assert_nearest(covering, *np.hstack([[x, y], corners, scale * scatter((-9, -9, 9, 9), 300)]))
    assert distance_to_cell(covering, x, y).max() < 1e-9 * scale
    hull = ConvexHull(np.column_stack([x, y]) / scale)
    assert_tiles(covering, shapely.Polygon(hull.points[hull.vertices] * scale))


@pytest.mark.parametrize("shape", ["lattice", "circle", "line"])
def test_centres_in_degenerate_places_still_tile(shape):
    k = np.arange(100)
    centres = {
        "lattice": np.column_stack(np.divmod(k, 10)) * 0.1,
        "circle": np.column_stack([np.cos(k * np.pi / 50), np.sin(k * np.pi / 50)]),
        "line": np.column_stack([k, k]) * 0.01,
    }[shape]
    box = shapely.box(-1, -1, 1, 1)
    covering = Voronoi(centres, False, None, box.wkt, 0.0, "plane")
    assert_tiles(covering, box)
    assert_nearest(covering, *np.hstack([scatter(box.bounds, 2000), [[0], [0]]]))


@settings(max_examples=8)
@given(st.integers(0, 99), st.integers(4, 50), st.integers(9, 30), st.sampled_from([1, 3]))
def test_cells_do_not_depend_on_chunks_order_or_threads(seed, rows, columns, threads):
    x, y = clouds(seed)
    expected = cover("voronoi", x, y, n=40)
    order = np.random.default_rng(seed).permutation(1500).reshape(50, 30)
    with dask.config.set(num_workers=threads), threadpool_limits(threads):
        assert cover("voronoi", x[order], y[order], chunks=(rows, columns), n=40).digest == expected.digest


def test_threads_fit_alike_and_leave_the_thread_pools_as_they_were():
    shared = positions(*clouds(0), chunks=500)
    expected = [build_covering("voronoi", shared, n=30, seed=seed).digest for seed in range(4)]
    before = threadpool_info()
    with ThreadPoolExecutor(4) as pool:
        found = list(
            pool.map(lambda seed: build_covering("voronoi", shared, n=30, seed=seed).digest, range(4))
        )
    assert found == expected
    assert len(set(found)) == 4
    assert threadpool_info() == before
    assert pickle.loads(pickle.dumps(prepare("voronoi", shared, n=30)))(2).digest == expected[2]


@pytest.mark.parametrize("case", ["even", "corner", "outliers", "nested"])
@pytest.mark.parametrize("n", [12, 150])
def test_inertia_matches_k_means_on_all_positions(case, n):
    points = scatter((0, 0, 1, 1), 12_000).T.copy()
    if case == "corner":
        points[3:] *= 1e-3
    if case == "outliers":
        points[:3] = [[1e5, 0], [-2e4, 3e4], [5, 1e5]]
    if case == "nested":
        points[:2] = [[1e5, 1e5], [100, -100]]
    with threadpool_limits(1):
        expected = KMeans(n, random_state=0).fit(points).inertia_
    assert inertia(points, cover("voronoi", *points.T, False, n=n).centres) < 1.02 * expected


@pytest.mark.thorough
def test_an_absurd_outlier_costs_one_cell():
    points = scatter((0, 0, 1, 1), 5000).T.copy()
    expected = inertia(points, cover("voronoi", *points.T, False, n=49).centres)
    covering = cover("voronoi", *np.vstack([points, [1e12, 1e12]]).T, False, n=50)
    assert inertia(points, covering.centres) < 1.05 * expected
    assert_nearest(covering, *points.T)


def test_only_valid_included_positions_in_the_domain_are_fitted():
    x, y = [1, 1, 3, np.nan, 999.999, 50, 8], [1, 1, 2, 0, 0, 0, 8]
    some = positions(x, y, chunks=2, where=[True] * 6 + [False])
    covering = build_covering("voronoi", some, n=2, domain={"lon": (0, 10), "lat": (0, 10)})
    np.testing.assert_allclose(covering.centres, [[1, 1], [3, 2]], atol=1e-5)
    with pytest.raises(ValueError, match="more cells than the 2 distinct positions"):
        build_covering("voronoi", some, n=3, domain={"lon": (0, 10), "lat": (0, 10)})


def test_as_many_cells_as_distinct_positions():
    x, y = np.repeat(clouds(3, 300), 2, axis=1)
    assert len(set(cover("voronoi", x, y, False, n=300).locate(x, y))) == 300


@pytest.mark.parametrize("n", [1, 2, 3, 4, 7, 200])
def test_spherical_cells_tile_the_globe(n):
    x, y = np.hstack([on_globe(2000, seed=n), [[0, 50, 180, -180], [90, -90, 0, 89.999]]])
    covering = cover("voronoi", x, y, n=n, metric="sphere")
    assert_nearest(covering, x, y, "sphere", slack=1e-10)
    assert_tiles(covering, WORLD)
    assert distance_to_cell(covering, x, y).max() < 0.1


@pytest.mark.parametrize(
    "centres",
    [
        [(0, 0), (90, 0)],
        [(0, 90), (0, -90)],
        [(lon, 60) for lon in range(-180, 180, 60)],
        [(0, 90), (0, -90), (0, 0), (90, 0), (-90, 0), (-180, 0)],
        [(lon, lat) for lon in (-135, -45, 45, 135) for lat in (-30, 30)],
    ],
)
def test_spherical_borders_through_a_pole_or_along_the_dateline(centres):
    covering = Voronoi(np.array(centres, float), True, None, WORLD.wkt, -180.0, "sphere")
    assert_tiles(covering, WORLD)
    assert distance_to_cell(covering, *on_globe(2000)).max() < 0.1


def test_polar_cells_are_alike_in_true_area_and_keep_to_the_data():
    x, y = on_globe(6000, south=70)
    covering = cover("voronoi", x, y, n=30, metric="sphere")
    assert_nearest(covering, x, y, "sphere", slack=1e-10)
    assert distance_to_cell(covering, x, y).max() < 0.01
    counts = np.bincount(covering.locate(x, y))
    assert counts.max() < 2 * counts.min()
    assert shapely.total_bounds(covering.polygons) == pytest.approx([-180, 70, 180, 90], abs=0.2)


@pytest.mark.parametrize("bounds", [(170, -10, 200, 10), (4.0, 52.0, 4.02, 52.01)])
def test_regional_spherical_cells_are_whole(bounds):
    x, y = scatter(bounds, 2000)
    covering = cover("voronoi", (x + 180) % 360 - 180, y, n=50, metric="sphere")
    assert {polygon.geom_type for polygon in covering.polygons} == {"Polygon"}
    assert distance_to_cell(covering, x, y).max() < 1e-4 * (bounds[2] - bounds[0])


def test_inertia_on_real_drifters(data):
    with xr.open_dataset(data / "gdp_indian_2007.nc") as ds:
        points = np.column_stack([ds.lon, ds.lat]).astype(float)[::5]
    points = points[np.isfinite(points).all(axis=1) & (points[:, 0] > 0)]
    with threadpool_limits(1):
        expected = KMeans(200, random_state=0).fit(points).inertia_
    assert inertia(points, cover("voronoi", *points.T, n=200).centres) < 1.02 * expected
