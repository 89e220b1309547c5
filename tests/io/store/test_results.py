"""xulam's own results, saved and used again."""

import dask
import numpy as np
import pytest
import shapely
import xarray as xr

import xulam
from tests.io.store.samples import assert_same

ENDS = {"source": {"x": 0.5, "y": 0.5}, "target": {"x": 1.5, "y": 0.5}}


@pytest.fixture(scope="module")
def gyre():
    return xulam.datasets.double_gyre(60, 200)


@pytest.fixture(scope="module")
def covered(gyre):
    return gyre.chunk(trajectory=(7, 40, 13), obs=(150, 50)).ulam.cover(n=12)


def reopened(obj, folder):
    obj.ulam.to_zarr(folder / "result.zarr")
    return xulam.open_zarr(folder / "result.zarr")


@pytest.mark.parametrize("sparse", [False, True])
def test_reopened_counts_give_the_same_paths(sparse, covered, tmp_path):
    counts = covered.ulam.transitions(["1D", "5D"], resample=2, sparse=sparse)
    found = reopened(counts, tmp_path)
    assert_same(found, counts.compute())
    assert_same(found.ulam.tpt(**ENDS), counts.ulam.tpt(**ENDS))


@pytest.mark.parametrize("sparse", [False, True])
def test_lazy_counts_read_the_positions_once(sparse, gyre, tmp_path):
    reads = []

    def read(block):
        reads.append(block.size)
        return block

    x = gyre.x.chunk(trajectory=20).data.map_blocks(read, meta=np.empty((0, 0)))
    covered = gyre.assign(x=gyre.x.copy(data=x)).ulam.cover("squares", n=8, domain=shapely.box(0, 0, 2, 1))
    covered.ulam.transitions("5D", sparse=sparse).ulam.to_zarr(tmp_path)
    assert sum(reads) == gyre.x.size


def test_covered_trajectories_reopen_lazily_and_count_the_same(covered, tmp_path):
    covered.ulam.to_zarr(tmp_path)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        found = xulam.open_zarr(tmp_path)
        counts = found.ulam.transitions("5D")
    assert all(found[name].chunks for name in ("x", "y", "cell_id"))
    assert_same(found, covered)
    assert_same(counts.compute(), covered.ulam.transitions("5D").compute())


@pytest.mark.parametrize(
    "analyse",
    [
        lambda counts: counts.ulam.chain(),
        lambda counts: counts.ulam.currents(**ENDS),
        lambda counts: counts.ulam.tpt(**ENDS).ulam.geography(2),
        lambda counts: counts.ulam.tpt(**ENDS).reactive_density,
        lambda counts: counts.ulam.durations(**ENDS),
        lambda counts: counts.ulam.timescales(),
        lambda counts: counts.ulam.pathways(**ENDS),
    ],
)
def test_analyses_come_back_identical(analyse, covered, tmp_path):
    result = analyse(covered.ulam.transitions("5D"))
    assert_same(reopened(result, tmp_path), result)


def test_a_sweep_keeps_its_failures(gyre, tmp_path):
    with pytest.warns(xulam.XulamWarning, match="2 of the 4 members cannot be solved"):
        sweep = gyre.ulam.sweep(**ENDS, kind=["squares", "voronoi"], n=8, lag=["5D", "900D"])
    assert (sweep.failure != "").sum() == 2
    assert_same(reopened(sweep, tmp_path), sweep)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize(("zarr_format", "consolidated"), [(2, True), (3, True), (3, False)])
def test_counts_that_xarray_saved_open_too(zarr_format, consolidated, covered, tmp_path):
    counts = covered.ulam.transitions("5D").compute()
    counts.to_zarr(tmp_path / "plain", zarr_format=zarr_format, consolidated=consolidated)
    found = xulam.open_zarr(tmp_path / "plain")
    xr.testing.assert_identical(found, counts)
    assert (found.polygon.dtype, found.counts.chunks) == (object, None)
    xr.testing.assert_identical(found.ulam.tpt(**ENDS), counts.ulam.tpt(**ENDS))


def test_the_zeros_that_xarray_leaves_of_a_sparse_matrix_are_refused(covered, tmp_path):
    counts = covered.ulam.transitions("5D", sparse=True).compute()
    with pytest.raises((RuntimeError, TypeError, ValueError)):
        counts.to_zarr(tmp_path / "plain", consolidated=False)
    with pytest.raises(OSError, match="no values of 'counts'"):
        xulam.open_zarr(tmp_path / "plain")


@pytest.mark.parametrize(
    ("name", "lag", "pairs"),
    [
        ("gdp_indian_2007.nc", "5D", 181_156),
        ("layouts/parcels.zarr", "1D", 5_500),
        ("layouts/gnome_nc_particles.nc", "3h", 1_060),
        ("layouts/ir-multiple.nc", "2h", 50),
        ("layouts/buoydata_1_5000_test.dat", "5D", 4_122),
    ],
)
def test_real_trajectories_keep_their_pairs(name, lag, pairs, data, tmp_path):
    covered = xulam.open_trajectories(data / name).ulam.cover("squares", n=20, land=False, max_speed=1e9)
    found = reopened(covered, tmp_path)
    xr.testing.assert_identical(found, covered)
    assert found.ulam.transitions(lag).counts.sum().compute() == pairs
