"""cell_area and to_grid, against closed forms and against polygons that shapely clips."""

import numpy as np
import pytest
import shapely
import sparse
import xarray as xr
from dask.callbacks import Callback
from hypothesis import given
from hypothesis import strategies as st

import xulam
from tests.plot.figures import on_cells, squares

RADIUS = 6371.005
NO_COMPUTING = Callback(start=lambda _: pytest.fail("Something was computed."))


def box_area(west, south, east, north):
    return RADIUS**2 * np.radians(east - west) * (np.sin(np.radians(north)) - np.sin(np.radians(south)))


def clipped_area(shapes, geographic):
    """Follow the edges closely into an equal-area projection."""
    if not geographic:
        return shapely.area(shapes)
    fine = shapely.segmentize(shapes, 0.02)
    return shapely.area(
        shapely.transform(fine, lambda p: np.c_[p[:, 0], np.degrees(np.sin(np.radians(p[:, 1])))])
    )


def ragged_cells(seed, west, south):
    """Voronoi cells with an island, which leaves some with holes, bays or several parts."""
    rng = np.random.default_rng(seed)
    outline = shapely.box(west, south, west + 12, south + 9)
    seeds = shapely.multipoints(rng.uniform((west, south), (west + 12, south + 9), (6, 2)))
    island = shapely.LineString(rng.uniform((west, south), (west + 12, south + 9), (3, 2))).buffer(0.3, 2)
    cells = shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=outline))
    cells = shapely.intersection(cells, outline - island)
    return cells[shapely.area(cells) > 0], rng


def layered():
    rng = np.random.default_rng(0)
    start = rng.uniform((0, 0, 0), (4, 2, 600), (50, 3))
    pairs = xulam.from_pairs(start, start, lag="1D", names=("lon", "lat", "z"))
    domain = {"lon": (0, 4), "lat": (0, 2)}
    return pairs.ulam.cover(
        "squares", size=2, domain=domain, position=("lon", "lat"), levels={"z": [0, 200, 600]}
    )


def test_areas_on_the_sphere_follow_closed_forms():
    holed = shapely.box(20, 10, 30, 20) - shapely.box(22, 12, 24, 14)
    cells = [
        shapely.box(-180, 60, 180, 90),
        shapely.Polygon([(0, 0), (0, 40), (15, 0)]),
        holed,
        shapely.box(50, 50, 50.0001, 50.0001),
    ]
    triangle = RADIUS**2 * 15 / 40 * (1 - np.cos(np.radians(40)))
    expected = [
        box_area(-180, 60, 180, 90),
        triangle,
        box_area(20, 10, 30, 20) - box_area(22, 12, 24, 14),
        box_area(50, 50, 50.0001, 50.0001),
    ]
    area = on_cells(cells).ulam.cell_area()
    np.testing.assert_allclose(area, expected, rtol=1e-6)
    assert area.attrs["units"] == "km2"
    assert float(on_cells(cells).to_dataset().sel(cell=1).ulam.cell_area()) == pytest.approx(triangle)


def test_areas_on_a_plane_are_in_its_units():
    area = on_cells([shapely.box(0, 0, 3000, 2000)], geographic=False).ulam.cell_area()
    assert (area.item(), area.attrs["units"]) == (6e6, "1")


@pytest.mark.parametrize("kind", ["hexagons", "h3"])
def test_global_cells_add_up_to_the_globe_and_fill_each_box(kind):
    pairs = xulam.from_pairs([[0, 0]], [[1, 1]], lag="1D")
    area = pairs.ulam.cover(
        kind, n=120, domain={"lon": (-180, 180), "lat": (-90, 90)}, land=False
    ).ulam.cell_area()
    assert float(area.sum()) == pytest.approx(4 * np.pi * RADIUS**2, rel=1e-6)
    grid = area.ulam.to_grid(4)
    assert (grid.lon.values[[0, -1]].tolist(), grid.shape) == ([-178, 178], (45, 90))
    np.testing.assert_allclose(
        grid, box_area(0, grid.lat - 2, 4, grid.lat + 2).broadcast_like(grid), rtol=1e-5
    )


@given(
    st.integers(0, 10**6),
    st.sampled_from([-200.0, -6.0, 174.3, 352.0]),
    st.sampled_from([-90.0, -4.2, 70.0]),
    st.floats(0.2, 15),
    st.booleans(),
)
def test_conserve_keeps_the_sum(seed, west, south, size, geographic):
    cells, rng = ragged_cells(seed, west, south)
    values = np.where(rng.random(len(cells)) < 0.2, np.nan, 10 ** rng.uniform(-6, 6, len(cells)))
    grid = on_cells(cells, values, geographic=geographic).ulam.to_grid(min(size, 10), conserve=True)
    assert float(grid.sum()) == pytest.approx(np.nansum(values), rel=1e-12)
    assert not (grid < 0).any()


@pytest.mark.parametrize("geographic", [True, False])
@pytest.mark.parametrize(("seed", "size"), [(0, 1), (1, 2.5), (2, 0.7)])
def test_each_box_gets_what_clipping_gives(seed, size, geographic):
    cells, rng = ragged_cells(seed, 174.3, 61)
    values = np.r_[np.nan, rng.normal(size=len(cells) - 1)]
    array = on_cells(cells, values, geographic=geographic)
    mean, total = array.ulam.to_grid(size, conserve=False), array.ulam.to_grid(size, conserve=True)
    y, x = np.meshgrid(*(mean[dim] for dim in mean.dims), indexing="ij")
    boxes = shapely.box(x - size / 2, y - size / 2, x + size / 2, y + size / 2)
    shared = clipped_area(shapely.intersection(boxes[..., None], cells[1:]).ravel(), geographic)
    shared = shared.reshape(*x.shape, -1)
    covered = np.where(shared.sum(-1) > 1e-9, shared.sum(-1), np.nan)
    np.testing.assert_allclose(mean, shared @ values[1:] / covered, atol=1e-5)
    amounts = shared @ (values[1:] / clipped_area(cells[1:], geographic))
    np.testing.assert_allclose(total, amounts + 0 * covered, atol=1e-6)


def test_a_grid_like_the_cells_gives_the_values_back_with_no_rim():
    cells = squares(0.1, 0.65, -0.3, -0.05, 0.1)
    values = np.where(np.arange(18) == 7, np.nan, np.arange(18))
    grid = on_cells(cells, values).ulam.to_grid(0.1, conserve=False)
    np.testing.assert_allclose(grid, values.reshape(3, 6))
    assert float(grid.sel(lon=0.35, lat=-0.25)) == pytest.approx(2)


def test_cells_that_are_split_at_the_dateline_give_a_grid_in_one_piece():
    split = shapely.MultiPolygon([shapely.box(179, 0, 180, 1), shapely.box(-180, 0, -179, 1)])
    array = on_cells([shapely.box(178, 0, 179, 1), split, shapely.box(-179, 0, -178, 1)], [1.0, 6, 5])
    grid = array.ulam.to_grid(1, conserve=True)
    assert grid.lon.values.tolist() == [178.5, 179.5, 180.5, 181.5]
    np.testing.assert_allclose(grid, [[1, 3, 3, 5]])


def test_a_cell_over_the_seam_of_a_global_grid_lands_on_both_ends():
    array = on_cells([shapely.box(-170, 0, 170, 10).segmentize(90), shapely.box(170, 0, 190, 10)], [34.0, 8])
    assert array.ulam.to_grid(20, conserve=False).lon.values[0] == -170
    np.testing.assert_allclose(array.ulam.to_grid(20, conserve=True), [[5, *[2] * 16, 5]])


def test_layers_stay_apart():
    covered = layered()
    area = covered.ulam.cell_area()
    np.testing.assert_allclose(area, box_area(0, 0, 2, 2), rtol=1e-6)
    numbers = area.copy(data=[1.0, 2, 3, 4]).assign_attrs(cell_methods="area: mean")
    grid = numbers.ulam.to_grid(2)
    assert (grid.dims, grid.z.values.tolist(), grid.z_high.values.tolist()) == (
        ("z", "lat", "lon"),
        [100, 400],
        [200, 600],
    )
    np.testing.assert_allclose(grid, [[[1, 2]], [[3, 4]]])
    np.testing.assert_allclose(numbers.sel(cell=[3, 0]).ulam.to_grid(2), [[[1, np.nan]], [[np.nan, 4]]])
    xr.testing.assert_identical(numbers.chunk(1).ulam.to_grid(2).compute(), grid)


def test_datasets_and_further_dimensions_are_gridded_lazily(tmp_path):
    one = on_cells(squares(0, 2, 0, 1, 1), [1.0, 3], cell_methods="area: mean")
    both = one * xr.DataArray([1, 10], {"season": ["DJF", "JJA"]})
    flags = one.astype(int).assign_attrs(flag_values=[1, 3])
    ds = xr.Dataset(
        {"a": both, "b": one > 2, "status": flags, "time": 4.0, "c": one.copy(data=sparse.as_coo(one.values))}
    )
    lazy = ds.assign(a=ds.a.variable.chunk(1), b=ds.b.variable.chunk(1))
    with NO_COMPUTING:
        grid = lazy.ulam.to_grid(2)
    assert set(grid.data_vars) == {"a", "b", "c"}
    np.testing.assert_allclose(
        [*grid.a.sel(season=["DJF", "JJA"]).values.ravel(), grid.b.values.item(), grid.c.values.item()],
        [2, 20, 0.5, 2],
    )
    grid.to_netcdf(tmp_path / "grid.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "grid.nc"), ds.ulam.to_grid(2))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x.ulam.to_grid(0), "positive number"),
        (lambda x: x.ulam.to_grid("1"), "positive number"),
        (lambda x: x.ulam.to_grid(1, conserve="yes"), "True or False"),
        (lambda x: x.ulam.to_grid(1e-6), "boxes of size=1e-06 would need"),
        (lambda x: x.ulam.to_grid(7), "divides 180"),
        (lambda x: x.expand_dims(sample=10**9).ulam.to_grid(1), "values would need about"),
        (lambda x: x.expand_dims(lon=2).ulam.to_grid(1), "Rename"),
        (lambda x: x.expand_dims(to_cell=2).ulam.to_grid(1), "Take a row"),
        (lambda x: x.astype(str).ulam.to_grid(1), "real numbers"),
        (lambda x: x.sum().ulam.to_grid(1), "dimension cell"),
        (lambda x: x.sum().ulam.cell_area(), "no 'cell' coordinate"),
        (lambda x: xulam.from_counts(np.eye(2), lag="1D").ulam.cell_area(), "no place"),
        (
            lambda x: (
                layered().ulam.cover(n=4, position=("lon", "lat", "z"), scale={"z": 200}).ulam.cell_area()
            ),
            "no polygons",
        ),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(on_cells(squares(-180, 180, 0, 30, 30), cell_methods="area: mean"))
