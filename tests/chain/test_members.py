"""Broadcasting, the options of a chain, and the errors and warnings that every analysis shares."""

import dask.array
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xulam
from tests.chain.chains import WORKED
from tests.same_result import assert_same_result
from tests.small_counts import FIRST, FOURTH, joined, strip, with_tallies, worked
from xulam._results.matrices import dense

pytestmark = pytest.mark.filterwarnings("ignore:The chain drops")
NO_SOURCE = WORKED * (np.arange(5) > 0)[:, None]


def jet():
    matrix = np.diag([4, 4, 4], 1) + np.eye(4)
    return xulam.from_counts(matrix, lag="1D", exits=[0, 0, 0, 4], entries=[4, 0, 0, 0])


@pytest.mark.parametrize("sparse", [False, True])
def test_each_member_gets_the_answer_that_it_gets_alone(sparse):
    grid = [
        [worked(WORKED + i * np.eye(5), lag=lag, sparse=sparse) for i in range(3)] for lag in ("1D", "3D")
    ]
    counts = joined([joined(row, "run") for row in grid], "lag").transpose("to_cell", "run", "cell", "lag")
    paths, currents = counts.ulam.tpt(FIRST, FOURTH), counts.ulam.currents(FIRST, FOURTH)
    for lag, run in np.ndindex(2, 3):
        alone = grid[lag][run]
        xr.testing.assert_equal(paths.isel(lag=lag, run=run).drop_vars("run"), alone.ulam.tpt(FIRST, FOURTH))
        assert_array_equal(
            dense(currents.reactive_current.isel(lag=lag, run=run).data),
            dense(alone.ulam.currents(FIRST, FOURTH).reactive_current.data),
        )


def test_the_lag_may_vary_along_a_dimension_of_the_users():
    paths = joined([worked(lag="1D"), worked(lag="2D")], "run").ulam.tpt(FIRST, FOURTH)
    assert_allclose(paths.transition_time, [3.4, 6.8])


def test_a_dimension_named_like_part_of_the_result_is_refused():
    with pytest.raises(ValueError, match="needs the name period"):
        joined([worked()] * 2, "period").ulam.timescales()


def test_lazy_counts_are_computed_once():
    calls = []

    def count():
        calls.append(1)
        return np.stack([WORKED] * 3)

    counts = joined([worked()] * 3, "sample")
    lazy = dask.array.from_delayed(dask.delayed(count)(), (3, 5, 5), int)
    paths = counts.assign(counts=counts.counts.copy(data=lazy)).ulam.tpt(FIRST, FOURTH)
    assert calls == [1]
    assert not paths.chunks


@pytest.mark.parametrize("sparse", [False, True])
def test_replicates_that_fail_are_nan_and_counted_in_one_warning(sparse):
    counts = joined(
        [worked(matrix, sparse=sparse) for matrix in (WORKED, NO_SOURCE, WORKED, NO_SOURCE)], "sample"
    )
    with pytest.warns(xulam.XulamWarning) as caught:
        paths = counts.ulam.tpt(FIRST, FOURTH)
    (message,) = [str(w.message) for w in caught if "cannot be solved" in str(w.message)]
    assert message.startswith("2 of the 4 members along sample")
    assert "sample=1: The target is unreachable" in message
    assert_allclose(paths.transition_time, [3.4, np.nan, 3.4, np.nan])
    assert_array_equal(paths.status.sel(cell=0), [2, 1, 2, 1])
    with pytest.warns(xulam.XulamWarning, match="2 of the 4"):
        current = dense(counts.ulam.currents(FIRST, FOURTH).reactive_current.data)
    assert_array_equal(np.isnan(current.sum(axis=(1, 2))), [False, True, False, True])


def test_it_is_an_error_if_every_member_fails():
    with pytest.raises(ValueError, match=r"None of the 2 members.*target is unreachable"):
        joined([worked(NO_SOURCE)] * 2, "sample").ulam.tpt(FIRST, FOURTH)


def test_dropping_many_pairs_warns_with_the_figure_and_dropping_few_does_not(recwarn):
    with pytest.warns(xulam.XulamWarning, match="drops 21% of the pairs") as caught:
        worked().ulam.chain()
    assert "closed" not in str(caught[0].message)
    assert caught[0].filename == __file__
    worked(WORKED + 100 * np.diag([1, 0, 0, 0, 0])).ulam.chain()
    assert not recwarn


def test_the_largest_component_of_a_through_flow_is_pointed_to_the_default():
    with pytest.warns(xulam.XulamWarning, match='Without component="largest"'):
        jet().ulam.chain(component="largest")
    with pytest.raises(ValueError, match=r'disconnected.*Without component="largest"'):
        jet().ulam.tpt(FIRST, FOURTH, component="largest")
    assert_allclose(jet().ulam.tpt(FIRST, FOURTH).transition_time, 2 * 5 / 4)
    assert_allclose(jet().ulam.tpt(FIRST, FOURTH, component="closed").transition_time, 2 * 5 / 4)


def test_exits_without_entries_fall_back_on_uniform():
    chain = worked(entries=None).ulam.chain()
    assert_array_equal(
        chain.stationary_density, worked().ulam.chain(reinjection="uniform").stationary_density
    )


@pytest.mark.parametrize(
    "reinjection",
    [
        {"cell": [1]},
        {"lon": 1.5, "lat": 0.5},
        [0, 7, 0, 0, 0],
        np.arange(5) == 1,
        xr.DataArray([np.nan, 2.0], {"cell": [4, 1]}),
    ],
)
def test_a_region_or_weights_reinject_as_entries_there_would(reinjection):
    chain = worked(entries=[9, 0, 0, 0, 0]).ulam.chain(reinjection=reinjection, component="largest")
    assert_allclose(chain.stationary_density[:4], np.array([14, 18, 8, 16]) / 59)
    assert_allclose(chain.probability[1], np.array([1, 2, 2, 0, 0]) / 6)
    assert_allclose(chain.ulam.tpt(FIRST, FOURTH).transition_rate, 14 / 295)


def test_the_options_of_a_chain_hold_until_others_are_given():
    chain = jet().ulam.chain(component="closed", reinjection=FOURTH)
    assert_allclose(chain.ulam.tpt(FIRST, FOURTH, reinjection="data").transition_time, 2.5)
    again = chain.ulam.chain(reinjection="data")
    assert_same_result(again, jet().ulam.chain(component="closed"))
    with pytest.raises(ValueError, match="does not name one reinjection"):
        joined([again, again.ulam.chain(reinjection="uniform")], "run").ulam.chain()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"component": "biggest"}, '"largest", "closed" or "all"'),
        ({"reinjection": "even"}, '"data", "uniform", "stationary"'),
        ({"reinjection": [3, 4]}, "each of the 5 cells"),
        ({"reinjection": [1, -1, 1, 1, 1]}, "not negative"),
        ({"reinjection": (1.5, 0.5)}, "bare tuple"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        worked().ulam.chain(**options)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda c: c.sel(cell=[0, 1, 3]), "cells were selected"),
        (lambda c: c.sel(cell=[0, 1, 3], to_cell=[0, 1, 3]), "cells were selected"),
        (lambda c: c.isel(to_cell=slice(None, None, -1)), "reordered"),
        (lambda c: c.sum("to_cell"), "needs cell and to_cell"),
        (lambda c: c[["counts"]], "lost their exits"),
        (lambda c: c.ulam.tpt(FIRST, FOURTH), "no variable named counts"),
        (lambda c: c + worked(lag="2D"), "lost their lag"),
        (lambda c: joined([c, worked(lag="2D")], "lag").sum("lag"), "lost their lag"),
        (lambda c: c + worked(polygons=strip(5, west=1)), "no `covering`"),
        (lambda c: joined([c, worked(polygons=strip(5, west=1))], "run"), "different coverings"),
        (lambda c: joined([c, c], "run").isel(run=[]), "no label left along run"),
        (lambda c: c.assign(counts=c.counts - 1), "negative"),
        (lambda c: c.assign(counts=c.counts.where(c.counts > 0)), "fillna"),
        (lambda c: c.assign(counts=worked(sparse=True).counts + 1), "wherever there was no pair"),
    ],
)
def test_counts_that_were_spoilt_are_refused(spoil, message):
    spoilt = spoil(worked())
    with pytest.raises(ValueError, match=message):
        spoilt.ulam.tpt(FIRST, FOURTH)


@pytest.mark.parametrize(
    ("lag", "tallies", "message"),
    [
        ("5D", {"unpaired": 9, "spacing": 7}, r'5 days apart.*7 days apart: try lag="7D".*tolerance="2D"'),
        ("1D", {"unpaired": 9, "spacing": 7}, r'try lag="7D"\.$'),
        ("25h", {"unpaired": 9, "spacing": 0.25}, r'try lag="1D".*tolerance="1h"'),
        (5, {"unpaired": 9, "spacing": 2.4}, r"try lag=4.8, .*tolerance=0.2\."),
        ("50D", {"unpaired": 9, "spacing": 1}, "shorter than the lag"),
        ("5D", {"unpaired": 9, "spacing": np.nan}, "No trajectory has two observations"),
        ("5D", {"unpaired": 9, "outside": 40}, "is in the domain"),
        ("5D", {"missing": 9}, "None of the 9 observations has a position"),
    ],
)
def test_counts_with_no_pair_say_why(lag, tallies, message):
    with pytest.raises(ValueError, match=message):
        with_tallies(xulam.from_counts(np.zeros((4, 4)), lag=lag), **tallies).ulam.tpt(FIRST, FOURTH)


def test_many_lacking_observations_and_few_trajectories_warn(recwarn):
    counts = xulam.from_counts(np.ones((4, 4)), lag=1)
    with pytest.warns(xulam.XulamWarning, match="25% of the observations have no position"):
        with_tallies(counts, paired=20, unpaired=10, lacking=10, missing=500).ulam.chain()
    with pytest.warns(xulam.XulamWarning, match="Only 6 of the trajectories"):
        with_tallies(joined([counts] * 2, "sample"), paired=16, n_trajectories=6).ulam.chain()
    with_tallies(counts, paired=20, unpaired=10, lacking=7, missing=500, n_trajectories=6).ulam.chain()
    assert not recwarn
