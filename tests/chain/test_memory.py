"""Counts with many replicates are made in small steps, or are refused with the memory that they need."""

import dask
import distributed.system
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from scipy.sparse import csr_array

import xulam
from xulam._chain.counting import tally, unpack
from xulam._memory import check_memory
from xulam._results import matrices
from xulam._tracks.scan import assembly

WEST, EAST = {"x": 0.5, "y": 0.5}, {"x": 1.5, "y": 0.5}


def memory(limit):
    return dask.config.set({"xulam.memory": limit})


@pytest.fixture(scope="module")
def covered():
    ds = xulam.datasets.double_gyre(60, 120).chunk(trajectory=20)
    return ds.ulam.cover("squares", size=0.25, domain={"x": (0, 1.75), "y": (0, 1)})


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("weight", [None, 0.5])
def test_small_steps_and_narrow_sums_give_each_track_a_whole_weight(covered, monkeypatch, sparse, weight):
    weights = weight and xr.full_like(covered.trajectory, weight, float)
    options = {"resample": 7, "by": "time.season", "sparse": sparse, "weights": weights}
    whole = covered.ulam.transitions(["2D", "5D"], **options).compute()
    for module, name in ((tally, "AT_ONCE"), (unpack, "AT_ONCE"), (assembly, "BLOCK")):
        monkeypatch.setattr(module, name, 300)
    parts = covered.ulam.transitions(["2D", "5D"], **options).compute()
    xr.testing.assert_identical(parts.as_numpy(), whole.as_numpy())
    assert parts.counts.dtype == parts.exits.dtype == (float if weight else np.int64)
    # Alone, a track has its plain counts times one whole number in each replicate.
    one = covered.isel(trajectory=[0]).ulam.transitions("5D", resample=40, sparse=sparse).counts.as_numpy()
    plain, cells = np.zeros((29, 29), int), covered.cell_id.values[0]
    np.add.at(plain, (cells[:-5], cells[5:]), 1)
    factors = one.values.sum(axis=(1, 2)) // plain[:-1, :-1].sum()
    assert factors.max() > 1
    np.testing.assert_array_equal(one, factors[:, None, None] * plain[:-1, :-1])


def test_narrow_sums_widen_before_they_overflow(monkeypatch):
    monkeypatch.setattr(tally, "AT_ONCE", 1)
    part = tally.Tally(np.array([3, 5]), np.array([[2**31 - 1, 1], [2, 3]]), np.zeros((1, 1), int))
    assert part.values.dtype == np.int32
    assert tally.add([part, part]).values.tolist() == [[2**32 - 2, 2], [4, 6]]


def test_a_count_that_plainly_cannot_fit_is_refused_by_the_call(covered):
    # Each of 28 cells has its exits, entries and absorbed exits in each replicate, at 8 bytes each.
    with memory("10MB"), pytest.raises(ValueError, match=r"2,800,000 rows .* 0\.0672 GB .* is 0\.01 GB"):
        covered.ulam.transitions("5D", resample=100_000)


def test_a_large_request_stays_lazy(covered):
    started = []
    with memory("100MB"), Callback(start=started.append):
        covered.ulam.transitions("5D", resample=100_000)
    assert not started


def test_too_many_replicates_are_refused_as_soon_as_the_links_are_known(covered):
    cells = covered.cell_id.values
    links = len(set(zip(cells[:, :-5].flat, cells[:, 5:].flat, strict=True)))
    with memory("100MB"), pytest.raises(ValueError, match=f"{links} links between cells in each of 100,000"):
        covered.ulam.transitions("5D", resample=100_000).compute()


def test_a_result_that_would_not_fit_is_refused(covered):
    with memory("200kB"), pytest.raises(ValueError, match=r"A result of [\d,]+ counts would need"):
        covered.ulam.transitions("5D", resample=50, sparse=True).compute()


def test_a_sum_that_would_not_fit_is_refused(monkeypatch):
    monkeypatch.setattr(tally, "AT_ONCE", 300)
    part = tally.Tally(np.arange(1000), np.ones((1000, 3), int), np.zeros((1, 1), int))
    with memory("10kB"), pytest.raises(ValueError, match="Adding up 3,000 counts would need"):
        tally.add([part, part])


@pytest.mark.parametrize("sparse", [False, True])
def test_matrices_are_stacked_and_taken_apart_in_steps(monkeypatch, sparse):
    monkeypatch.setattr(matrices, "_AT_ONCE", 2)
    unsorted = csr_array(([1.5, 0, 2.5], [1, 0, 0], [0, 2, 3]), shape=(2, 2))
    listed = [csr_array((2, 2)), unsorted, csr_array([[1, 2], [3, 4]]), csr_array((2, 2))] * 2
    stacked = matrices.stack(listed, (2, 4), sparse)
    expected = np.array([matrix.toarray() for matrix in listed])
    np.testing.assert_array_equal(matrices.dense(stacked), expected.reshape(2, 4, 2, 2))
    np.testing.assert_array_equal([matrices.unstack(stacked)(k).toarray() for k in range(8)], expected)
    assert not sparse or stacked.nnz == 12


def test_by_cell_refuses_a_result_that_would_not_fit():
    covered = xulam.datasets.double_gyre(2, 5).ulam.cover("squares", n=8)
    with memory("100kB"), pytest.raises(ValueError, match=r"1000} would need about"):
        covered.ulam.by_cell(covered.x.expand_dims(member=1000))


@pytest.mark.parametrize("limit", ["much", -1, [1]])
def test_a_bad_setting_is_named(covered, limit):
    with memory(limit), pytest.raises(ValueError, match=r"xulam\.memory must be an amount"):
        covered.ulam.transitions("5D")


def test_the_limit_is_the_memory_of_the_machine_unless_it_is_set(monkeypatch):
    monkeypatch.setattr(distributed.system, "MEMORY_LIMIT", 4 * 10**9)
    with memory(None):
        check_memory(3.9e9, "This", "Do less.")
        with pytest.raises(ValueError, match=r'about 70 GB .* limit is 4 GB\. Do less\..*"71GB"'):
            check_memory(70e9, "This", "Do less.")
    with memory("71GB"):
        check_memory(70e9, "This", "Do less.")


def test_a_ragged_row_that_would_not_fit_is_refused_with_its_memory(monkeypatch):
    monkeypatch.setattr(assembly, "BLOCK", 1000)
    x = np.linspace(0.1, 0.9, 100_000)
    ds = xr.Dataset({"x": ("obs", x), "y": ("obs", x), "rowsize": ("traj", [x.size])}).chunk(obs=50_000)
    covered = ds.ulam.cover("squares", size=0.5, domain={"x": (0, 1), "y": (0, 1)})
    with memory("5MB"), pytest.raises(ValueError, match=r"row of 100,000 observations .* 0\.007 GB"):
        covered.ulam.transitions(1).compute()
    with memory("10MB"):
        assert covered.ulam.transitions(1).counts.sum() == 99_999


def test_too_many_followed_replicates_are_refused_with_their_memory(covered):
    with memory("1MB"), pytest.raises(ValueError, match=r"1,000 replicates of 28 cells .* 0\.0042 GB"):
        covered.ulam.follow(WEST, EAST, resample=1000)


def test_a_text_file_that_would_not_fit_is_refused_with_its_memory(tmp_path):
    (path := tmp_path / "tracks.csv").write_text(
        "id,time,x,y\n" + "".join(f"1,{t},2,3\n" for t in range(9000))
    )
    with memory("1MB"), pytest.raises(ValueError, match=r"table would need about 0\.001\d* GB .* Parquet"):
        xulam.open_trajectories(path)
    with memory("2MB"):
        assert xulam.open_trajectories(path).x.size == 9000
