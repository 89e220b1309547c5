import io

import dask
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import sparse
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xulam
from tests.chain.chains import WORKED, ring
from tests.small_counts import FIRST, FOURTH, joined, strip, with_tallies, worked
from xulam._results.matrices import dense

pytestmark = pytest.mark.filterwarnings("ignore:The chain drops")


@pytest.mark.parametrize(
    "form",
    [
        np.ndarray.tolist,
        np.float32,
        np.uint8,
        scipy.sparse.csc_matrix,
        scipy.sparse.dok_array,
        sparse.COO.from_numpy,
        lambda matrix: xr.DataArray(matrix.T, dims=("to_cell", "cell")).chunk(2),
    ],
)
def test_any_form_of_matrix_gives_the_same_counts(form):
    counts = worked(form(WORKED)).counts
    assert counts.dtype == np.int64
    assert_array_equal(counts, WORKED)


def test_the_matrix_is_copied():
    matrix = WORKED.copy()
    counts = worked(matrix)
    matrix[:] = 0
    assert_array_equal(counts.counts, WORKED)


def test_weighted_counts_stay_as_they_are():
    counts = worked(WORKED / 8, exits=[0, 1 / 8, 0, 0, 0])
    assert_allclose(counts.ulam.tpt(FIRST, FOURTH).transition_time, 3.4)


def test_what_a_row_of_probabilities_lacks_leaves_the_domain():
    counts = xulam.from_counts([[0.5, 0.3, 0], [0.5, 0.5, 0], [0, 0, 0]], lag=1)
    assert_allclose(counts.exits, [0.2, 0, 0])
    assert_allclose(counts.ulam.push_forward({"cell": [0]}, 2).exited, [0, 0.2, 0.3])


@pytest.mark.parametrize(
    "form", [list, np.array, pd.DataFrame, scipy.sparse.csr_matrix, scipy.sparse.csr_array, xr.DataArray]
)
def test_rows_that_all_fall_short_are_refused_with_two_ways_out(form):
    matrix = form([[0.5, 0.3], [0.2, 0.6]])
    with pytest.raises(ValueError, match=r"0.8.*exits=1 - np.sum\(counts, axis=1\).*exits=np.zeros\(2\)"):
        xulam.from_counts(matrix, lag=1)
    for exits, lost in ((1 - np.sum(matrix, axis=1), 0.2), (np.zeros(2), 0)):
        forecast = xulam.from_counts(matrix, lag=1, exits=exits).ulam.push_forward({"cell": [0]}, 1)
        assert_allclose(forecast.exited, [0, lost])


@pytest.mark.parametrize("dtype", [np.float32, float])
@pytest.mark.parametrize("decimals", [2, 3, 4, 15])
def test_rounding_is_no_exit_but_a_leak_beside_it_is(decimals, dtype):
    exact = np.random.default_rng(0).dirichlet(np.ones(12), 12)
    exact[3] *= 0.9
    exits = xulam.from_counts(exact.round(decimals).astype(dtype), lag=1).exits.values
    assert np.flatnonzero(exits).tolist() == [3]
    assert exits[3] == pytest.approx(0.1, abs=0.02)


def test_thirds_and_weighted_counts_have_no_exits():
    for matrix in (np.full((3, 3), 0.33), [[0.5, 0.25], [7.5, 2]]):
        assert not xulam.from_counts(matrix, lag=1).exits.any()


def test_probabilities_that_add_up_along_the_columns_are_refused():
    matrix = np.array([[0.9, 0.4], [0.1, 0.6]])
    with pytest.raises(ValueError, match="transpose"):
        xulam.from_counts(matrix, lag=1)
    assert_array_equal(xulam.from_counts(matrix.T, lag=1).counts, matrix.T)


@pytest.mark.parametrize("convert", [lambda table: table, xr.DataArray], ids=["pandas", "xarray"])
@pytest.mark.parametrize("labels", [[0, 1, 2], [10, 20, 30], ["a", "b", "c"]])
@pytest.mark.parametrize(
    ("starts", "ends"), [([0, 1, 1], [1, 2, 2]), ([0, 0, 2], [0, 1, 2]), ([0, 1, 2], [2, 2, 1])]
)
def test_a_crosstab_that_lacks_a_row_or_a_column_is_read_by_its_labels(starts, ends, labels, convert):
    expected = np.zeros((3, 3), int)
    np.add.at(expected, (starts, ends), 1)
    table = pd.crosstab(np.take(labels, starts), np.take(labels, ends))
    counts = xulam.from_counts(convert(table), lag=1, exits=pd.Series([5], labels[2:]))
    assert_array_equal(counts.counts, expected)
    assert_array_equal(counts.exits, [0, 0, 5])


def test_a_cell_that_a_crosstab_never_saw_does_not_renumber_the_others():
    saved = pd.crosstab(np.array([0, 3]), np.array([1, 0])).to_csv()
    counts = xulam.from_counts(pd.read_csv(io.StringIO(saved), index_col=0), lag=1).counts
    assert np.argwhere(counts.values).tolist() == [[0, 1], [3, 0]]
    counts = xulam.from_counts(pd.crosstab(np.array([1]), np.array([3])), lag=1, polygons=strip(5)).counts
    assert (counts.shape, np.argwhere(counts.values).tolist()) == ((5, 5), [[1, 3]])


@pytest.mark.parametrize(
    "labels", [{"index": [1, 2]}, {"index": ["from a", "from b"], "columns": ["a", "b"]}]
)
def test_labels_that_do_not_name_the_same_cells_leave_the_order_as_it_is(labels):
    matrix = [[1, 2], [3, 4]]
    assert_array_equal(xulam.from_counts(pd.DataFrame(matrix, **labels), lag=1).counts, matrix)


def test_large_matrices_are_sparse_and_cannot_be_made_dense():
    assert isinstance(xulam.from_counts(ring(4097), lag=1).counts.data, sparse.COO)
    with pytest.raises(ValueError, match="Leave out sparse=False"):
        xulam.from_counts(ring(100_000), lag=1, sparse=False)


def test_counts_beyond_32_bits_and_beyond_a_float_stay_exact():
    twice = scipy.sparse.coo_array((np.full(2, 2**31 - 1, np.int32), ([0, 0], [0, 0])))
    assert xulam.from_counts(twice, lag=1).counts.item() == 2**32 - 2
    huge = xulam.from_counts([[2**60 + 1]], lag=1)
    assert xulam.add_counts([huge] * 3).ulam.chain().counts.item() == 3 * 2**60 + 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"matrix": -WORKED}, "negative"),
        ({"matrix": scipy.sparse.csr_array(-WORKED)}, "negative"),
        ({"matrix": WORKED * np.nan}, "NaN"),
        ({"matrix": np.ma.masked_equal(WORKED, 4)}, "masked"),
        ({"matrix": WORKED[:4]}, "square"),
        ({"matrix": WORKED[0]}, "square"),
        ({"matrix": np.zeros((0, 0))}, "square"),
        ({"matrix": WORKED.astype(str)}, "real numbers"),
        ({"matrix": np.full((5, 5), 2**64 - 1, np.uint64)}, "beyond int64"),
        ({"exits": [1, 2]}, "each of the 5 cells"),
        ({"entries": [-1] * 5}, "entries holds a negative"),
        ({"polygons": strip(4)}, "4 polygons for 5 cells"),
        ({"lag": "0D"}, "positive"),
        ({"lag": np.nan}, "positive"),
        ({"lag": "soon"}, "not a length of time"),
        ({"lag": "300 years"}, "292 years"),
    ],
)
def test_bad_counts_are_refused(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        worked(**arguments)


@pytest.mark.parametrize("forms", [(False, False, False), (True, True, True), (False, True, False)])
def test_counts_add_up_lazily_in_any_mix_of_forms(forms):
    parts = [
        worked(WORKED * (i + 1), lag=lag, sparse=forms[i]) for i, lag in enumerate(["1D", "24h", "1 day"])
    ]
    parts[0] = parts[0].assign(counts=parts[0].counts.variable.chunk())
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("add_counts computed")):
        total = xulam.add_counts(parts)
    assert_array_equal(dense(total.counts.compute().data), 6 * WORKED)
    assert_array_equal(total.exits, [0, 3, 0, 0, 0])


def test_tallies_add_up_but_the_spacing_does_not_and_a_label_of_one_part_goes():
    parts = [with_tallies(worked(), paired=7, spacing=0.25).assign_coords(year=year) for year in (2001, 2002)]
    total = xulam.add_counts(parts)
    assert (total.observations.sel(fate="paired"), total.n_trajectories, total.spacing) == (14, 200, 0.25)
    assert "year" not in total.coords
    assert "observations" not in xulam.add_counts([*parts, worked()])


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: worked(polygons=strip(5, west=1)), "different coverings"),
        (lambda: worked(lag="2D"), "different lags"),
        (lambda: worked(lag=1), "different lags"),
        (lambda: joined([worked()] * 2, "run"), "different dimensions"),
        (lambda: worked().counts, "not a DataArray"),
    ],
)
def test_counts_that_do_not_belong_together_are_refused(other, message):
    with pytest.raises((ValueError, TypeError), match=message):
        xulam.add_counts([worked(), other()])


def test_groups_must_have_the_same_labels_and_there_must_be_something_to_add():
    runs = joined([worked()] * 2, "run")
    with pytest.raises(ValueError, match="different labels along run"):
        xulam.add_counts([runs, runs.isel(run=[1, 0])])
    with pytest.raises(ValueError, match="no counts to add"):
        xulam.add_counts([])
