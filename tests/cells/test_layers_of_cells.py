"""``levels=``: each cell times each layer of some variables."""

import bisect

import numpy as np
import pytest
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xulam

PLANE = {"x": (0, 2), "y": (0, 1)}
EDGES = [0, 200, 600]


def fixes(x, z, **more):
    columns = {"x": x, "y": np.full(len(x), 0.5), "z": z, **more}
    return xr.Dataset({name: (("trajectory", "obs"), [values]) for name, values in columns.items()})


def cover(ds, **levels):
    return ds.ulam.cover("squares", size=1, domain=PLANE, levels=levels or {"z": EDGES})


@pytest.fixture(scope="module")
def walks():
    rng = np.random.default_rng(0)
    ends = {"x": 2, "y": 1, "z": 600}
    steps = {name: rng.uniform(0, 2, (60, 1)) + rng.normal(0, 0.1, (60, 300)).cumsum(1) for name in ends}
    return xr.Dataset({k: (("trajectory", "obs"), ends[k] * abs(v % 2 - 1)) for k, v in steps.items()})


def test_the_layers_of_real_particles_give_the_published_counts(data):
    ds = xulam.open_trajectories(data / "osnap" / "backward_201301.nc")
    assert "'z' varies" in repr(ds.ulam)
    covered = ds.ulam.cover("squares", n=1, levels={"z": [0, 200, 600, 1500]}, land=False)
    counts = covered.ulam.transitions("5D", absorbed=False)
    assert counts.counts.values.tolist() == [[13784, 309, 0], [568, 18270, 223], [0, 436, 11396]]
    assert counts.cell_z.values.tolist() == [100, 400, 1050]
    assert "varies" not in repr(covered.ulam)


def test_only_a_depth_that_varies_is_shown_as_unused():
    assert "'depth' varies" in fixes([0, 1], [5, 5], depth=[0, 9]).ulam._repr_html_().replace("&#x27;", "'")
    assert "varies" not in repr(fixes([0, 1], [5, 5], temp=[0, 9]).ulam)
    assert "varies" not in repr(fixes([0, 1], [5, np.nan]).ulam)


def test_a_layer_holds_its_lower_edge_and_the_last_its_upper_too():
    z = [0, 199.9, 200, 600, 600.1, -1, np.nan, 9.97e36, 100, np.nan]
    covered = cover(fixes([0.5] * 7 + [1.5, 5, 5], z))
    assert covered.cell_id.values.tolist() == [[0, 0, 2, 2, -1, -1, -2, -2, -1, -2]]
    assert covered.cell_z_low.values.tolist() == [0, 0, 200, 200]
    assert covered.cell_z_high.values.tolist() == [200, 200, 600, 600]
    assert shapely.from_wkt(covered.polygon.values[3]).equals(shapely.box(1, 0, 2, 1))


def test_edges_may_fall_be_open_and_be_in_single_precision():
    ds = fixes([0.5] * 3, [-700, -100, 50], sigma=np.float32([27.7, 27.8, 27.9]))
    assert cover(ds, z=[0, -200, -np.inf]).cell_id.values.tolist() == [[0, 2, -1]]
    assert cover(ds, z=[0, -200, -np.inf]).cell_z.values.tolist() == [-200, -200, -100, -100]
    assert cover(ds, sigma=[27, 27.8, 28]).cell_id.values.tolist() == [[0, 2, 2]]


@given(st.integers(2, 40), st.integers(2, 4), st.integers(0, 99), st.booleans())
def test_two_variables_against_a_plain_loop(n_z, n_temp, seed, transposed):
    rng = np.random.default_rng(seed)
    columns = {"x": rng.uniform(0, 2, (7, 9)), "y": rng.random((7, 9))}
    columns |= {"z": rng.integers(-1, n_z + 1, (7, 9)), "temp": rng.uniform(0, n_temp - 1, (7, 9))}
    ds = xr.Dataset({name: (("trajectory", "obs"), values) for name, values in columns.items()})
    ds = ds.transpose() if transposed else ds.assign(z=ds.z.T).chunk(obs=4)
    found = cover(ds, z=range(n_z), temp=range(n_temp)).cell_id.transpose("trajectory", "obs").values
    for index, z in np.ndenumerate(columns["z"]):
        layer = min(bisect.bisect_right(range(n_z), z), n_z - 1) - 1
        cell = (layer * (n_temp - 1) + int(columns["temp"][index])) * 2 + int(columns["x"][index])
        assert found[index] == (cell if 0 <= z < n_z else -1)


def test_a_level_may_have_one_value_for_each_track_of_a_ragged_array():
    ds = xr.Dataset(
        {"x": ("obs", [0.5, 1.5, 1.5, 0.5]), "y": ("obs", [0.5] * 4), "rowsize": ("traj", [2, 2])}
    ).assign(drogue=("traj", [15, 300]))
    counts = cover(ds, drogue=EDGES).ulam.transitions(1).counts.values
    assert np.argwhere(counts).tolist() == [[0, 1], [3, 2]]


@pytest.mark.parametrize(
    ("region", "cells"),
    [
        ({"z": (0, 200)}, [0, 1]),
        ({"z": 200}, [2, 3]),
        ({"z": 600}, [2, 3]),
        ({"x": 1.5, "y": 0.5}, [1, 3]),
        (shapely.box(0, 0, 1, 1), [0, 2]),
        ({"x": (0, 1), "y": (0, 1), "z": (300, np.inf)}, [2]),
    ],
)
def test_a_region_may_bound_the_layers(walks, region, cells):
    forecast = cover(walks).ulam.transitions(1).ulam.push_forward(region, 1)
    assert np.flatnonzero(forecast.density.isel(elapsed=0) > 0).tolist() == cells


def test_follow_tests_each_observation_against_a_range(walks, tmp_path):
    covered = cover(walks)
    source, target = {"x": (0, 1), "y": (0, 1), "z": (0, 100)}, {"z": (450, np.inf)}
    paths = covered.ulam.follow(source, target)
    marked = covered.ulam.follow((walks.x <= 1) & (walks.z <= 100), walks.z >= 450)
    assert float(paths.transition_time) == float(marked.transition_time)
    paths.ulam.to_zarr(tmp_path / "paths")
    time = walks.ulam.reactive_time(xulam.open_zarr(tmp_path / "paths"))
    assert float(time.sum()) == pytest.approx(float(paths.transition_time))


def test_stored_layers_cover_other_tracks_and_take_more_layers(walks, tmp_path):
    covered = walks.ulam.cover(n=5, levels={"z": [-np.inf, 200, np.inf]})
    covered.ulam.transitions(1).ulam.to_zarr(tmp_path / "counts")
    stored = xulam.open_zarr(tmp_path / "counts")
    assert walks.ulam.cover(stored).cell_id.equals(covered.cell_id)
    more = walks.assign(band=walks.y).ulam.cover(stored, levels={"band": [0, 0.5, 1]})
    assert (more.cell_id // 5 == 2 * (walks.z >= 200) + (walks.y >= 0.5)).all()
    assert stored.ulam.chain().ulam.to_geopandas().cell_z_high.tolist() == [200] * 5 + [np.inf] * 5


def test_an_edited_depth_is_located_again(walks):
    covered = cover(walks)
    counts = covered.assign(z=covered.z * 0).ulam.transitions(1).counts.values
    assert counts[:2, :2].sum() == counts.sum() == 60 * 299
    with pytest.raises(ValueError, match="layers of 'z', which this Dataset does not have"):
        covered.drop_vars("z").ulam.transitions(1)


@pytest.mark.parametrize(
    ("levels", "message"),
    [
        ([0, 200], "by variable"),
        ({"depth": EDGES}, "depth"),
        ({"z": 3}, "two or more edges"),
        ({"z": [0, 600, 200]}, "in order"),
        ({"z": [0, np.nan]}, "in order"),
        ({"x": [0, 1]}, "another name"),
        ({"mass": [0, 1]}, "needs numbers"),
        ({"z": np.arange(2e6)}, "limit is 2,000,000"),
    ],
)
def test_bad_levels_are_explained(levels, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fixes([0.5, 1], [0, 1], mass=["a", "b"]).ulam.cover("squares", size=1, domain=PLANE, levels=levels)


@pytest.mark.parametrize(
    ("region", "message"),
    [
        ({"z": (600, 900)}, "in no layer"),
        ({"depth": 5}, r"needs 'x' and 'y'.*\['z'\]"),
        ({"z": (9, 0)}, "down to"),
    ],
)
def test_bad_regions_are_explained(walks, region, message):
    with pytest.raises(ValueError, match=message):
        cover(walks).ulam.transitions(1).ulam.hitting_time(region)


def test_stitched_paths_keep_their_depth(walks):
    paths = cover(walks).ulam.sample_paths({"z": (0, 100)}, {"z": (450, 600)}, 30)
    ends = paths.rowsize.values.cumsum()
    assert paths.z.values[ends - paths.rowsize.values].max() <= 100
    assert paths.z.values[ends - 1].min() >= 450
